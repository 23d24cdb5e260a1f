"""Clock changes, leap days, ambiguous dates and spans."""

import os
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from exports import START, findings, first_stamp, load_kw, said, table, times

from parkems.config import load_settings
from parkems.data.site_file.reading import read_site
from parkems.errors import InputError

ZURICH = "site.timezone=Europe/Zurich"
QUARTER = timedelta(minutes=15)
# The first instant of a day on which the clocks change, and the day's quarters of an hour.
CHANGES = [(datetime(2025, 3, 29, 23, tzinfo=UTC), 92), (datetime(2025, 10, 25, 22, tzinfo=UTC), 100)]


def wall(instant):
    return instant.astimezone(ZoneInfo("Europe/Zurich")).replace(tzinfo=None)


@pytest.mark.parametrize(("start", "steps"), CHANGES)
@pytest.mark.parametrize("order", ["as measured", "newest first", "sorted by the clock", "given twice"])
@pytest.mark.parametrize(
    ("mark", "stamp"),
    [("start", wall), ("end", lambda t: wall(t + QUARTER)), ("end", lambda t: wall(t) + QUARTER)],
    ids=["start", "end in the new time", "end in the old time"],
)
def test_days_of_23_and_25_hours(run, tmp_path, start, steps, order, mark, stamp):
    kw = load_kw(steps)
    rows = [f"{stamp(t)},{v}" for t, v in zip(times(steps, 15, start), kw, strict=True)]
    rows = {
        "as measured": rows,
        "newest first": rows[::-1],
        "sorted by the clock": sorted(rows, key=lambda row: row[:19]),
        "given twice": rows + rows,
    }[order]
    out = tmp_path / "site.csv"
    result = run("\n".join(["time,kW", *rows]), ZURICH, f"production.stamp={mark}", out=out)
    assert result.site.production_kw.tolist() == kw
    assert result.site.utc_s[0] == start.timestamp()
    assert read_site(out, load_settings(overrides=[ZURICH])).fingerprint() == result.site.fingerprint()


@pytest.mark.parametrize(("start", "steps"), CHANGES)
def test_periods_numbered_through_a_clock_change(run, start, steps):
    day, kw = wall(start).date(), load_kw(96 + steps)
    before = day - timedelta(1)
    header = ",".join(["date", *(f"p{k}" for k in range(1, 101))])
    wide = "\n".join([header, ",".join(map(str, [before, *kw[:96]])), ",".join(map(str, [day, *kw[96:]]))])
    cells = [(before, k) for k in range(1, 97)] + [(day, k) for k in range(1, steps + 1)]
    long = "\n".join(["date,period,kW", *(f"{d},{k},{v}" for (d, k), v in zip(cells, kw, strict=True))])
    assert run(wide, ZURICH).site.production_kw.tolist() == kw
    assert run(long, ZURICH).site.production_kw.tolist() == kw


def test_fixed_columns_leave_the_skipped_hour_blank(run):
    kw = load_kw(23)
    header = ",".join(["date", *(f"{hour}:00" for hour in range(24))])
    row = ",".join(map(str, ["2025-03-30", *kw[:2], "", *kw[2:]]))
    assert run(f"{header}\n{row}", ZURICH).site.production_kw.tolist() == kw


def test_a_meter_on_standard_time_needs_its_zone(run):
    text = table(load_kw(72), start=datetime(2025, 3, 29))
    with pytest.raises(InputError, match=r"clocks skipped.*production\.timezone=UTC\+1"):
        run(text, ZURICH)
    assert "clocks skipped" in said(run(text, ZURICH, first="2025-03-31"))
    site = run(text, ZURICH, "production.timezone=UTC+1").site
    assert site.production_kw.tolist() == load_kw(72)
    assert site.hour[24:28].tolist() == [0, 1, 3, 4]


def test_a_leap_day_keeps_its_place(run):
    result = run(table(load_kw(72), start=datetime(2024, 2, 28), row="{t:%d/%m/%Y %H:%M},{v}"), month="2024-03")
    assert result.site.production_kw.tolist() == load_kw(72)[48:]


@pytest.mark.parametrize(
    ("setting", "first"),
    [("%d/%m/%Y", "2025-09-01"), ("%m/%d/%Y %H:%M", "2025-01-09"), ("DD/MM/YYYY", "2025-09-01"), ("mdy", "2025-01-09")],
)
def test_day_or_month_first_is_never_guessed(run, setting, first):
    text = table(load_kw(24), start=datetime(2025, 9, 1), row="{t:%d/%m/%Y %H:%M},{v}")
    with pytest.raises(InputError, match=r"row 2.*01/09/2025.*production\.date_format=%d/%m/%Y"):
        run(text)
    assert first_stamp(run(text, f"production.date_format={setting}")) == f"{first} 00:00"


def test_mixed_orders_are_refused(run):
    text = table(load_kw(48), row="{t:%d/%m/%Y %H:%M},{v}").replace("16/09", "09/16")
    with pytest.raises(InputError, match=r"row 2.*day first.*row 26.*month first"):
        run(text)


def test_the_hosts_zone_and_locale_do_not_matter(run, tmp_path):
    path = tmp_path / "load.csv"
    path.write_text(table(load_kw(72), "时间,负荷", start=datetime(2025, 3, 8), row="{t:%d %b %Y %H:%M},{v}"), "utf-8")
    script = "import sys; from parkems import import_meters as f; print(f(sys.argv[1]).csv, end='')"
    foreign = os.environ | {"TZ": "America/New_York", "LC_ALL": "C", "PYTHONUTF8": "0"}
    assert subprocess.check_output([sys.executable, "-c", script, path], env=foreign, text=True) == run(path).csv


def test_steps_follow_the_sites_clock_at_half_hour_offsets(run):
    text = table([10, 20, 30, 40, 50, 60], minutes=30, row="{t:%Y-%m-%dT%H:%M}Z,{v}")
    result = run(text, "site.timezone=Asia/Kolkata", step="1h")
    assert (first_stamp(result), result.site.production_kw.tolist()) == ("2025-09-15 06:00", [25, 45])
    assert "do not fill a step" in said(result)


def test_the_span_is_what_all_sources_share(run):
    result = run(table(load_kw(72)), office=table([5] * 72, start=START + timedelta(1)))
    assert (first_stamp(result), len(result.site)) == ("2025-09-16 00:00", 48)
    assert "starts at 2025-09-16 00:00" in said(result)
    with pytest.raises(InputError, match="office has a gap"):
        run(table(load_kw(72)), office=table([5] * 72, start=START + timedelta(1)), first="2025-09-15")
    with pytest.raises(InputError, match="do not overlap"):
        run(table(load_kw(24)), office=table([5] * 24, start=START + timedelta(9)))
    with pytest.raises(InputError, match=r"outside its data.*2025-09-15 00:00 to 2025-09-16 00:00"):
        run(table(load_kw(24)), month="2025-10")


def test_faults_outside_the_window_neither_block_nor_show(run):
    kw = [*load_kw(5), *[None] * 10, "broken", 1e6, *load_kw(55)]
    result = run(table(kw) + "2025-09-15 01:00,7\n1999-01-01 00:00,7\n", first="2025-09-16", last="2025-09-17")
    assert (result.site.production_kw.tolist(), findings(result)) == (kw[24:], {})


def test_one_mistyped_year_is_refused_even_with_fill(run):
    with pytest.raises(InputError, match=r"2052-09-17.*too long to fill"):
        run(table(load_kw(48)) + "2052-09-17 00:00,7\n", fill="similar-days")
