"""Bills worked by hand."""

from datetime import date

import numpy as np
import pytest
from parks import make_scenario, make_site

from parkems import InputError, load_settings
from parkems.model.billing.charges import Charges
from parkems.model.billing.periods import Frame
from parkems.model.billing.warnings import tariff_warnings
from parkems.studies.evaluation import run_named

FREE = [{"price": 0}]


def charges_of(site, start=0, stop=None, location=(), **tariff):
    settings = load_settings(overrides={"tariff": {"energy": FREE} | tariff, "site": dict(location)})
    return Charges.of(settings, Frame(site, start, stop or len(site))), settings.site


def billed(site, **given):
    statement = charges_of(site, **given)[0].bill(site.production_kw - site.pv_kw)
    assert sum(line.amount for line in statement.lines) == pytest.approx(sum(statement.by_step.values()).sum())
    return statement


def total(site, **given):
    return pytest.approx(sum(line.amount for line in billed(site, **given).lines))


def demand_by_month(site, **given):
    lines = [line for line in billed(site, **given).lines if line.term == "demand_charge"]
    return pytest.approx([sum(x.amount for x in lines if x.month == m) for m in sorted({x.month for x in lines})])


def with_peaks(days, first, peaks_kw, **columns):
    """100 kW, but for noon of the listed days."""
    site = make_site(days, first=first, **columns)
    for day, kw in peaks_kw.items():
        site.production_kw[24 * (date.fromisoformat(day) - date.fromisoformat(first)).days + 12] = kw
    return site


@pytest.mark.parametrize("step_min", [60, 30, 15, 5])
def test_a_half_hour_boundary(step_min):
    energy = [{"price": 1}, {"price": 3, "when": {"hours": "08:30-11:00"}}]
    assert total(make_site(1, step_min), energy=energy) == 100 * (21.5 * 1 + 2.5 * 3)


def test_a_later_rule_overrides_and_a_levy_adds():
    energy = [
        {"price": 1},
        {"price": 0.1, "add": True},
        {"price": 2, "when": {"hours": "22:00-06:00"}},
        {"price": 5, "when": {"hours": "05:00-07:00"}},
    ]
    assert total(make_site(), energy=energy) == 100 * (15 * 1 + 7 * 2 + 2 * 5 + 24 * 0.1)


def test_exports_are_billed_step_by_step():
    site = make_site(pv_kw=lambda h: 150 * ((h >= 10) & (h < 14)), price=0.5)
    energy = [
        {"column": "price", "factor": 2, "adder": 0.1},
        {"direction": "export", "price": 0.3, "when": {"hours": "12:00-24:00"}},
    ]
    assert total(site, energy=energy, export_price=0.05) == 20 * 100 * 1.1 - 100 * 0.05 - 100 * 0.3


@pytest.mark.parametrize(
    ("when", "days"), [({}, 3), ({"whole_break": True}, 8), ({"whole_break": True, "first_days": 2}, 2)]
)
def test_a_holidays_deep_valley(when, days):
    # In 2025, National Day was 1 to 3 October, and its break ran to the 8th.
    energy = [{"price": 1}, {"price": 0.2, "when": {"holidays": "National Day", "hours": "10:00-14:00"} | when}]
    assert total(make_site(12, first="2025-09-29"), energy=energy) == 100 * (12 * 24 - days * 4 * 0.8)


def test_a_holiday_is_not_taken_for_another_that_contains_its_name():
    energy = [{"price": 0}, {"price": 1, "when": {"holidays": "Independence Day"}}]
    site = make_site(30, first="2025-06-10")
    assert total(site, energy=energy, location={"country": "US"}) == 2400


@pytest.mark.parametrize(("first", "hours", "at_two"), [("2025-03-30", 23, 0), ("2025-10-26", 25, 2)])
def test_a_clock_change(first, hours, at_two):
    site = make_site(hours / 24, first=first, timezone="Europe/Berlin")
    energy = [{"price": 1}, {"price": 11, "when": {"hours": "02:00-03:00"}}]
    daily = {"fixed": [{"amount": 7, "period": "day"}], "demand": [{"rate_per_kw": 2, "period": "day"}]}
    assert total(site, energy=energy, **daily) == 100 * (hours + 10 * at_two) + 7 + 200


def test_a_leap_day():
    site = make_site(30, first="2024-02-01")
    energy = [{"price": 0}, {"price": 1, "when": {"months": 3}}]
    fixed = [{"amount": 1, "period": "day"}, {"amount": 310}, {"amount": 366, "period": "year"}]
    assert total(site, energy=energy, fixed=fixed) == 2400 + 30 + (310 + 10) + 30


@pytest.mark.parametrize(("rows", "peak_kw"), [([0], 200), ([1, 2], 300), ([2, 3], 200), ([3, 4, 5], 400)])
def test_a_15_minute_meter_on_5_minute_data(rows, peak_kw):
    site = make_site(1, 5)
    site.production_kw[np.add(rows, 120)] = 400
    (_, line) = billed(site, demand=[{"rate_per_kw": 30, "interval_min": 15}]).lines
    assert (line.quantity, line.amount, line.peak_row) == pytest.approx((peak_kw, peak_kw, 120 + rows[0] // 3 * 3))


def test_peak_hour_demand_beside_the_months():
    site = make_site(30, production_kw=lambda h: 100 + 200 * (h == 3) + 50 * (h == 17))
    site.production_kw[5 * 24 + 17] = 250  # a Saturday
    demand = [{"rate_per_kw": 10}, {"rate_per_kw": 20, "when": {"days": "weekday", "hours": "16:00-21:00"}}]
    assert total(site, demand=demand) == 300 * 10 + 150 * 20


@pytest.mark.parametrize(("peak_kw", "expected"), [(150, 200 * 40), (208, 208 * 40), (250, 210 * 40 + 40 * 80)])
def test_contracted_demand(peak_kw, expected):
    rule = {"rate_per_kw": 40, "contracted_kw": 200, "tiers": [{"above_kw": 210, "rate_per_kw": 80}]}
    assert total(with_peaks(30, "2025-09-01", {"2025-09-09": peak_kw}), demand=[rule]) == expected


@pytest.mark.parametrize(
    ("keys", "expected_kw"),
    [
        ({}, [500, 400, 400, 400]),
        ({"ratchet_months": 2}, [500, 400, 400, 240]),
        ({"ratchet_from_months": [2]}, [500, 300, 240, 240]),
    ],
)
def test_a_ratchet_rests_on_measured_peaks(keys, expected_kw):
    site = with_peaks(120, "2025-01-01", {"2025-01-09": 500, "2025-02-09": 300})
    assert demand_by_month(site, demand=[{"rate_per_kw": 1, "ratchet_share": 0.8} | keys]) == expected_kw


def test_a_yearly_peak_is_shared_by_its_own_years_months():
    site = with_peaks(92, "2025-11-01", {"2025-12-09": 300})
    assert demand_by_month(site, demand=[{"rate_per_kw": 365, "period": "year"}]) == [300 * 30, 300 * 31, 100 * 31]


def test_a_summer_peak_ignores_the_given_peaks_of_other_months():
    rule = {"rate_per_kw": 365, "period": "year", "when": {"months": [7, 8, 9]}}
    location = {"earlier_peaks_kw": [["2025-01", 900], ["2025-07", 200]]}
    assert total(make_site(30), demand=[rule], location=location) == 200 * 30


@pytest.mark.parametrize(
    ("grid_kw", "given", "peak_kw", "word"),
    [
        (None, None, 300, "the park with no control"),
        (250, None, 250, "the grid_kw column"),
        (250, [["2025-08", 180]], 180, "2025-01 to 2025-07 count towards the bill, but are unknown"),
        (None, 420, 420, "A later, higher one"),
    ],
)
def test_earlier_peaks_from_each_source(grid_kw, given, peak_kw, word):
    site = with_peaks(32, "2025-08-01", {"2025-08-09": 300}, grid_kw=grid_kw)
    off = {f"{device}__enabled": False for device in ("ess", "ev", "hvac")}
    demand = [{"rate_per_kw": 365, "period": "year"}]
    scenario = make_scenario(site, start=31 * 24, tariff__demand=demand, site__earlier_peaks_kw=given, **off)
    assert run_named(scenario, "no-storage").bill.demand_charge == pytest.approx(peak_kw)
    assert word in " ".join(scenario.notes)


@pytest.mark.parametrize(("busy_h", "rate"), [(259, 40), (260, 36)])
def test_each_side_of_260_kwh_per_kva(busy_h, rate):
    site = make_site(30, production_kw=500.0 * (np.arange(720) < busy_h))
    demand = [{"rate_per_kw": 40, "side": "below"}, {"rate_per_kw": 36, "side": "above"}]
    threshold = {"kwh": 260, "per": "kva"}
    assert total(site, demand=demand, threshold=threshold, location={"transformer_kva": 500}) == 500 * rate


@pytest.mark.parametrize(("daily_h", "rate"), [(6, 1), (7, 2)])
def test_a_part_of_a_year_is_scaled_to_2500_hours(daily_h, rate):
    site = make_site(10, first="2025-01-01", production_kw=lambda h: 100 * (h < daily_h))
    given = {
        "energy": [{"price": 1, "side": "below"}, {"price": 2, "side": "above"}],
        "threshold": {"kwh": 2500, "period": "year"},
    }
    assert total(site, **given) == 1000 * daily_h * rate
    assert billed(site, **given).uses[0][1] == pytest.approx(365 * daily_h)
    assert "scaled up" in " ".join(tariff_warnings(*charges_of(site, **given)))


@pytest.mark.parametrize(("per", "above_kwh"), [("month", 30_000), ("day", 1000), ("kw", 300)])
@pytest.mark.parametrize("days", [30, 15])
def test_tiers_of_which_a_window_bears_its_share(per, above_kwh, days):
    energy = [{"price": 2, "tiers": [{"above_kwh": above_kwh, "price": 1}], "tiers_per": per}]
    assert total(make_site(days), energy=energy) == (30_000 * 2 + 42_000) * days / 30


def test_tiers_are_filled_in_time_order_by_all_imports():
    dear = {"price": 1, "tiers": [{"above_kwh": 24_000, "price": 3}], "when": {"hours": "12:00-24:00"}}
    assert total(make_site(30), energy=[*FREE, dear]) == 1200 * (10 * 1 + 20 * 3)


@pytest.mark.parametrize(("least", "top_up"), [(1000, 0), (2000, 180)])
def test_a_minimum_is_compared_with_energy_demand_and_fixed(least, top_up):
    given = {"energy": [{"price": 0.01}], "demand": [{"rate_per_kw": 10}], "fixed": [{"amount": 100}]}
    minimum = [{"amount": 1, "period": "day", "name": "daily"}, {"amount": least, "name": "monthly"}]
    lines = billed(make_site(30), minimum=minimum, **given).lines
    assert [(x.name, x.amount) for x in lines[3:]] == [("monthly", pytest.approx(top_up))] * bool(top_up)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"energy": [{"price": 1, "when": {"hours": "00:00-12:30"}}]}, "no import price for 2025-09-01 12:00"),
        ({"energy": [{"column": "price"}]}, "column price is missing"),
        ({"fixed": [{"amount": 25, "per_kva": True}]}, "site.transformer_kva"),
        ({"demand": [{"rate_per_kw": 1, "interval_min": 20}]}, "metering interval"),
        ({"energy": [*FREE, {"price": 1, "when": {"holidays": "Easter"}}]}, "not in the calendar"),
    ],
)
def test_what_cannot_be_billed_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        billed(make_site(1, 15) if "demand" in given else make_site(), **given)
