"""What each demand charge is taken to be billed for already, when a schedule begins."""

import numpy as np
import pandas as pd
import pytest

from parkems.errors import InputError
from parkems.studies.dispatch.schedule import dispatch

SATURDAY = "2025-06-28"
BATTERY = {"ev.enabled": False, "hvac.enabled": False, "carbon.price_per_kg": 0, "tariff.energy": [{"price": 0.6}]}
EVENING = {"name": "evening", "rate_per_kw": 40, "when": {"hours": "16:00-21:00"}}
YEARLY = {"name": "yearly", "rate_per_kw": 480, "period": "year"}


@pytest.fixture
def plan(tmp_path):
    """May and June at 150 kW, but for the hours in `highs`."""

    def run(demand, highs, at=SATURDAY, settings=None, **state):
        load_kw = pd.Series(150.0, pd.date_range("2025-05-01", "2025-06-29 23:00", freq="h", name="timestamp"))
        load_kw[pd.to_datetime(list(highs))] = list(highs.values())
        pd.DataFrame({"production_kw": load_kw, "grid_kw": load_kw}).to_csv(tmp_path / "site.csv")
        overrides = BATTERY | {"tariff.demand": demand} | (settings or {})
        return dispatch(tmp_path / "site.csv", at, preset="realistic", overrides=overrides, **state)

    return run


def test_a_morning_s_peak_is_not_the_evening_charge_s(plan):
    cheap_at_five = {"tariff.energy": [{"price": 0.6}, {"price": 0.1, "when": {"hours": "17:00-18:00"}}]}
    planned = plan([EVENING], {"2025-06-10 09:00": 400}, settings=cheap_at_five, ess_soc=0.2, peak_kw=400)
    assert planned.peaks_kw == {"evening": 150}
    assert planned.trace().grid_kw[16:21].max() <= 150 + 1e-6
    assert any('--peak-kw "evening=X" was not given, so it is taken as 150' in note for note in planned.notes)


def test_the_month_s_peak_does_not_replace_the_year_s(plan):
    cheap_nights = {"tariff.energy": [{"price": 0.9}, {"price": 0.3, "when": {"hours": "00:00-08:00"}}]}
    planned = plan([YEARLY], {"2025-05-13 09:00": 600}, settings=cheap_nights, ess_soc=0.2, peak_kw=150)
    assert planned.peaks_kw == {"yearly": 600}
    # The band of 320 kWh is filled at night, and given back by day.
    assert planned.result.bill.grid_cost == pytest.approx(150 * (8 * 0.3 + 16 * 0.9) + 320 * (0.3 / 0.95 - 0.9 * 0.95))


HIGHS = {"2025-05-13 09:00": 300, "2025-06-10 09:00": 400, "2025-06-11 17:00": 250, f"{SATURDAY} 03:00": 170}


@pytest.mark.parametrize(
    ("charge", "peak_kw", "earlier_kw", "billed_kw"),
    [
        ({}, 500, None, 500),
        ({"when": {"months": 6}}, 500, None, 500),
        ({"when": {"hours": "16-21"}}, 500, None, 250),
        ({"when": {"hours": "16-21"}}, 200, None, 200),
        ({"when": {"days": "weekday", "hours": "16-21"}}, 500, None, 250),
        ({"when": {"days": "weekday"}}, {"own": 380}, None, 380),
        ({"period": "day"}, 500, None, 170),
        ({"period": "year"}, None, None, 400),
        ({"period": "year"}, 500, None, 500),
        ({"period": "year"}, 350, None, 350),
        ({"period": "year"}, 200, None, 300),
        ({"period": "year"}, 200, 700, 700),
        ({"period": "year"}, None, [["2025-05", 220], ["2025-06", 230]], 230),
        ({"period": "year"}, {"own": 210}, None, 210),
        ({"period": "year", "when": {"hours": "16-21"}}, 500, None, 250),
    ],
)
def test_the_month_s_peak_tells_only_so_much_of_each_charge(plan, charge, peak_kw, earlier_kw, billed_kw):
    demand, settings = [{"name": "own", "rate_per_kw": 40} | charge], {"site.earlier_peaks_kw": earlier_kw}
    planned = plan(demand, HIGHS, f"{SATURDAY} 06:00", settings, peak_kw=peak_kw, controller="no-storage")
    assert planned.peaks_kw == {"own": billed_kw}


def test_a_day_opens_with_no_peak_whatever_the_month_s(plan):
    daily = [{"name": "daily", "rate_per_kw": 2, "period": "day"}]
    assert plan(daily, {}, peak_kw=400, controller="no-storage").result.bill.demand_charge == pytest.approx(2 * 150)
    with pytest.raises(InputError, match="the day's first instant"):
        plan(daily, {}, peak_kw={"daily": 400})


def test_a_peak_holds_on_both_sides_of_a_threshold(plan):
    sides = [{"name": side, "side": side, "rate_per_kw": rate} for side, rate in (("below", 40), ("above", 36))]
    threshold = {"tariff.threshold": {"kwh": 260, "per": "kva"}, "site.transformer_kva": 1000}
    for peak_kw in (420, {"below": 420}):
        planned = plan(sides, {}, settings=threshold, peak_kw=peak_kw, controller="no-storage")
        np.testing.assert_array_equal(planned.state.ledger.billed_peak_kw, [[420, 420]])
