"""MPC under tariffs whose peaks have no single rate."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from parks import make_scenario, make_site
from pytest import approx
from tariff_cases import random_tariffs

import parkems
from parkems.studies.evaluation import run_named

BATTERY_ONLY = {"hvac__enabled": False, "ev__enabled": False, "carbon__price_per_kg": 0}
# 400 kWh and 100 kW, empty at first, with no losses and no wear.
LOSSLESS = {"ess__charge_efficiency": 1, "ess__discharge_efficiency": 1, "ageing__share": 0}
LOSSLESS |= {"ess__soc_min": 0, "ess__initial_soc": 0}
FLAT = [{"price": 0.6}]
# MPC plans with the solver as soon as there is a second device. At 22 °C the HVAC never runs.
PARKS = pytest.mark.parametrize("hvac", [False, True], ids=["battery", "park"])


def under(site, first_day, energy, *demand, **overrides):
    tariff = {"tariff__energy": energy, "tariff__demand": list(demand)}
    return make_scenario(site, "realistic", 24 * first_day, **(BATTERY_ONLY | tariff | overrides))


def april(production_kw, day_price, demand, **overrides):
    """After March as history. A kWh costs 0.5 until 08:00."""
    energy = [{"price": day_price}, {"price": 0.5, "when": {"hours": "00:00-08:00"}}]
    site = make_site(61, first="2025-03-01", production_kw=production_kw)
    return under(site, 31, energy, demand, **LOSSLESS, **overrides)


def bills(scenario, *names):
    return [run_named(scenario, name).bill for name in names]


def test_a_free_first_tier_is_used_up_to_its_edge():
    """20 kW of room fill 160 kWh a night, which gain 0.1 each. A further kW would gain 24 a month and cost 60."""
    scenario = april(280, 0.6, {"rate_per_kw": 0, "tiers": [{"above_kw": 300, "rate_per_kw": 60}]})
    idle, own = bills(scenario, "no-storage", "mpc")
    assert own.peak_import_kw == approx(300, abs=0.01)
    assert (idle.objective, idle.objective - own.objective) == approx((114_240, 480), abs=1)


def test_a_dear_excess_is_kept_clear_of():
    """A kW of room gains 48 a month. 5 kW are contracted, 10 more cost 40 each, and the rest 80."""
    rule = {"rate_per_kw": 40, "contracted_kw": 200, "tiers": [{"above_kw": 210, "rate_per_kw": 80}]}
    idle, own = bills(april(195, 0.7, rule), "no-storage", "mpc")
    assert own.peak_import_kw == approx(210, abs=0.01)
    assert (idle.objective, idle.objective - own.objective) == approx((96_920, 320), abs=1)


def test_a_cheap_top_tier_does_not_hide_the_dear_one_under_it():
    """22 hours of charging meet two of 310 kW: 22·(peak − 210) = 2·(310 − peak), so 218.3 kW can be held."""
    rule = {"rate_per_kw": 40, "tiers": [{"above_kw": 300, "rate_per_kw": 2}]}
    scenario = april(lambda hour: 210 + 100 * np.isin(hour, [5, 6]), 0.6, rule, ess__capacity_kwh=200)
    study = parkems.Study(scenario.settings, scenario.site, scenario.window)
    (size,) = parkems.size(study, capacity_kwh=[200], jobs=1).sizes
    assert size.yearly_demand_saving > 0.95 * 365 / 30 * (10 * 2 + (300 - 218.3) * 40)


def test_a_charge_for_each_hour_of_the_day_is_planned_for():
    """The battery takes 100 kW off two hours at 30 a kW, and puts them back in hours at 2 a kW."""
    site = make_site(29, first="2025-05-19", production_kw=lambda hour: 200 + 100 * np.isin(hour, [14, 15]))
    hourly = [
        {"rate_per_kw": 30 if hour in (14, 15) else 2, "when": {"hours": f"{hour:02}:00-{hour + 1:02}:00"}}
        for hour in range(24)
    ]
    result = run_named(under(site, 28, FLAT, *hourly, **LOSSLESS), "mpc")
    assert result.steps.grid_kw[14:16] == approx([200, 200], abs=1)
    assert result.bill.demand_charge == approx((24 * 200 * 2 + 2 * 200 * 28 + 200 * 2) / 30, rel=0.01)


@PARKS
@pytest.mark.parametrize("days", [36, 43], ids=["last days", "mid-period"])
def test_the_battery_is_ready_for_a_sunday_that_is_worked_without_warning(hvac, days):
    """At one price, refilling on Friday night costs no more than on Monday morning."""
    site = make_site(
        days, first="2025-05-19", production_kw=lambda h: 150 * (h >= 8) * (h < 18) + 100 * (h >= 8) * (h < 11)
    )
    worked = site.working_day | (np.arange(len(site)) // 24 == 34)
    site = replace(site, production_kw=50 + site.production_kw * worked)
    scenario = under(site, 32, FLAT, {"rate_per_kw": 300}, ess__initial_soc=1, hvac__enabled=hvac)
    assert run_named(scenario, "mpc").bill.peak_import_kw == approx(200, abs=2)


@PARKS
@pytest.mark.parametrize("rated_kw", [100, 1000])
def test_with_no_history_charging_barely_raises_the_peak_on_a_flat_load(hvac, rated_kw):
    sizes = {"ess__rated_kw": rated_kw, "ess__capacity_kwh": 4 * rated_kw, "ess__initial_soc": 0.2}
    site = make_site(10, first="2025-04-01", production_kw=150)
    scenario = under(site, 0, FLAT, {"rate_per_kw": 40}, hvac__enabled=hvac, **sizes)
    assert run_named(scenario, "mpc").bill.peak_import_kw == approx(150, abs=0.025 * rated_kw)


@pytest.mark.parametrize(
    "rule", [{"rate_per_kw": 480, "period": "year"}, {"rate_per_kw": 40, "ratchet_share": 1}], ids=["year", "ratchet"]
)
def test_a_peak_that_is_billed_for_months_is_not_risked_for_a_day_s_gain(rule):
    """A noisy shift, with a rush of two hours on some days. That suits peak-shave, which never risks anything."""
    rng, site = np.random.default_rng(0), make_site(days := 28 + 45, first="2024-12-04")
    rush = np.repeat(rng.random(days) < 0.25, 24) & ((site.hour - np.repeat(rng.integers(9, 15, days), 24)) // 2 == 0)
    shift = site.working_day & (site.hour >= 7) & (site.hour < 17)
    site = replace(site, production_kw=40 + shift * (160 + 80 * rush + rng.normal(0, 12, len(site))))
    scenario = under(site, 28, FLAT, rule, ess__capacity_kwh=200, site__earlier_peaks_kw=0.0)
    idle, by_rule, own, best = (
        each.objective for each in bills(scenario, "no-storage", "peak-shave", "mpc", "optimum")
    )
    by_rule, own = ((idle - each) / (idle - best) for each in (by_rule, own))
    assert own >= 0.8 and own >= by_rule - 0.1


LOADS = {
    "flat": lambda hour: 180 + 0 * hour,
    "shift": lambda hour: 90 + 170 * ((hour >= 8) & (hour < 17)),
    "evening": lambda hour: 150 + 140 * ((hour >= 18) & (hour < 20)),
}


@settings(max_examples=25, phases=[Phase.generate])
@given(random_tariffs, st.sampled_from(sorted(LOADS)))
def test_on_a_regular_load_it_never_does_worse_than_an_idle_battery(tariff, load):
    """The battery starts empty, so that selling its charge hides no loss.

    Keeping it ready may cost 0.1% of the bill, and a tenth of a cycle's wear. MPC does not plan for a minimum bill.
    """
    tariff = tariff | {"tariff__minimum": []}
    site = make_site(19, first="2025-08-16", production_kw=LOADS[load])
    scenario = make_scenario(site, "realistic", 14 * 24, ess__initial_soc=0.2, **BATTERY_ONLY, **tariff)
    idle, own = bills(scenario, "no-storage", "mpc")
    assert own.objective <= idle.objective + 1e-3 * abs(idle.objective) + 1
