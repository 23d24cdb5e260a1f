"""What a file proves is only a remark, and what it leaves open is a warning or a refusal."""

import pandas as pd
import pytest

from parkems import InputError, import_meters, load_settings
from parkems.notes import warnings_among

BERLIN = load_settings(overrides={"site.timezone": "Europe/Berlin", "hvac.enabled": False})
# Every day has 96 rows, also 30 March, when the clocks skip an hour.
STAMPS = pd.date_range("2025-03-01", "2025-04-30 23:45", freq="15min")


def imported(tmp_path, stamps, header="start", **columns):
    pd.DataFrame({header: stamps} | columns).to_csv(tmp_path / "meter.csv", index=False)
    return import_meters(tmp_path / "meter.csv", settings=BERLIN)


def shifts_kw(clock):
    return 20 + 80 * ((clock.day_of_week < 5) & (clock.hour >= 8) & (clock.hour < 17))


def test_days_padded_to_24_hours_keep_their_clock(tmp_path):
    result = imported(tmp_path, STAMPS, kW=shifts_kw(STAMPS))
    assert len(result.utc_s) == 61 * 96 - 4 and warnings_among(result.notes) == []
    assert set(result.site.hour[result.site.production_kw == 100] // 1) == set(range(8, 17))


def test_a_meter_on_standard_time_is_still_refused(tmp_path):
    on_the_wall = STAMPS.tz_localize("Etc/GMT-1").tz_convert("Europe/Berlin")
    with pytest.raises(InputError, match="keeps standard time"):
        imported(tmp_path, STAMPS, kW=shifts_kw(on_the_wall))


def test_a_load_that_ignores_the_week_proves_no_clock(tmp_path):
    with pytest.raises(InputError, match="keeps standard time"):
        imported(tmp_path, STAMPS, kW=20 + 80 * STAMPS.hour.isin(range(8, 17)))


def test_stamps_are_warned_of_only_if_nothing_tells(tmp_path):
    assert warnings_among(imported(tmp_path, STAMPS[:96], kW=50).notes) == []
    (warning,) = warnings_among(imported(tmp_path, STAMPS[:96], header="time", kW=50).notes)
    assert "nothing says otherwise" in warning


def test_a_column_is_warned_of_only_beside_a_rival(tmp_path):
    assert warnings_among(imported(tmp_path, STAMPS[:96], load_kW=50, kvar=12.5).notes) == []
    (warning,) = warnings_among(imported(tmp_path, STAMPS[:96], load_kW=50, pv_kW=12.5).notes)
    assert "is the one that fits" in warning


@pytest.mark.parametrize(("days", "count"), [(1, 1), (20, 0)])
def test_one_missing_reading_matters_only_in_a_short_file(tmp_path, days, count):
    result = imported(tmp_path, STAMPS[: 96 * days].delete(40), kW=50)
    assert "interpolated" in result.notes[-1] and len(warnings_among(result.notes)) == count
