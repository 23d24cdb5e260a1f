"""The optimum and MPC where the DR baseline is the meter's own."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from parks import make_scenario, make_site, random_site
from test_optimum_tariffs import BATTERY_ONLY, LOSSLESS, lowest_nearby

from parkems.forecasting.events import MeteredBaseline
from parkems.studies.evaluation import evaluate, run_named
from parkems.studies.study import prepare

METER = LOSSLESS | {"dr__basis": "meter", "dr__over_response": "cap", "tariff__export_price": 0}


def at_16(days, event_days, dr_price, **columns):
    hour = np.arange(24 * days)
    called = np.isin(hour // 24, event_days) & (hour % 24 == 16)
    return make_site(days, production_kw=300, dr_price=dr_price * called, working_day=True, **columns)


@pytest.mark.parametrize(("spread", "first_day_kw", "revenue"), [(1, 0, 200), (3, -100, 0)])
def test_the_optimum_weighs_a_discharge_against_the_next_baseline(spread, first_day_kw, revenue):
    # Day one is the whole baseline. Its 100 kWh earn the spread, or keep 2 a kWh of DR pay.
    site = at_16(2, [1], 2.0, price=lambda h: 1 + spread * (h == 16))
    result = run_named(make_scenario(site, **METER), "optimum")
    assert (result.steps.ess_kw[16], result.bill.dr_revenue) == pytest.approx((first_day_kw, revenue), abs=1e-3)
    assert result.bound == pytest.approx(result.bill.objective, abs=1e-3)


@pytest.mark.parametrize("controller", ["optimum", "mpc"])
@pytest.mark.parametrize("hvac", [False, True])
@pytest.mark.parametrize("programme", [{}, {"dr__adjustment": "ratio"}])
def test_no_money_is_spent_to_raise_a_baseline(controller, hvac, programme):
    # Charging at 16:00, or before an event, would cost 0.1 a kWh more than at night, and be paid 9.
    site = at_16(12, [3, 5, 7, 9, 11], 9.0, price=lambda h: 1 + 0.1 * (h >= 8))
    overrides = METER | programme | {"hvac__enabled": hvac, "ess__initial_soc": 1, "ageing__share": 0.2}
    result = run_named(make_scenario(site, start=24 * 8, **overrides), controller)
    assert result.steps.grid_kw.reshape(4, 24)[:, 8:].max() <= 300 + 1e-6
    assert result.bill.dr_revenue - result.bill.dr_unearned == pytest.approx(2 * 900, rel=0.01)


@pytest.mark.parametrize("hvac", [False, True])
def test_mpc_protects_its_baseline_only_where_events_are_common(hvac):
    def on_a_quiet_day_kw(event_days, **overrides):
        site = at_16(40, event_days, 3.0, price=lambda h: 1 + 0.5 * (h == 16))
        scenario = make_scenario(site, start=24 * 32, **(METER | {"hvac__enabled": hvac} | overrides))
        return run_named(scenario, "mpc").steps.ess_kw[16]

    assert on_a_quiet_day_kw(range(1, 40, 2)) == pytest.approx(0, abs=1e-6)
    assert on_a_quiet_day_kw(range(1, 40, 2), mpc__protect_baseline=False) == pytest.approx(-100)
    assert on_a_quiet_day_kw([5]) == pytest.approx(-100)


def test_the_outlook_knows_its_own_baseline_and_no_event_beyond_its_notice():
    scenario = make_scenario(at_16(8, [2, 7], 2.0), **METER)
    meter_kw, rows = np.full(24 * 8, 300.0), np.array([24 * 7 + 16])
    meter_kw[24 * 5 + 16] = 200
    horizon = MeteredBaseline(scenario)
    assert horizon.baseline_kw(meter_kw, 24 * 7, rows) == pytest.approx(280)
    assert horizon.baseline_kw(2 * meter_kw, 24 * 7, rows) == pytest.approx(300)
    assert np.isnan(horizon.baseline_kw(meter_kw, 24 * 6, rows))
    other, ahead = MeteredBaseline(make_scenario(at_16(8, [2], 2.0), **METER)), np.arange(24 * 6, 24 * 8)
    assert np.array_equal(horizon.erosion(24 * 6, ahead), other.erosion(24 * 6, ahead))


@settings(max_examples=8)
@given(st.integers(0, 999), st.sampled_from(["fujian", "elrp", "pge-cbp", "nyiso"]), st.sampled_from([
    {}, {"dr__settlement": "event"}, {"dr__adjustment": "difference"}, {"dr__outlier_share": 0.9}]))  # fmt: skip
def test_no_controller_beats_the_bound_under_any_programme(seed, programme, changes):
    site = random_site(seed, days=5)
    site = replace(site, dr_price=site.dr_price * (site.day > site.day[0] + 2))
    scenario = make_scenario(site, "realistic", 24, dr__programme=programme, solver__time_limit_s=5, **changes)
    best = run_named(scenario, "optimum")
    others = [run_named(scenario, name).bill.objective for name in ("tou", "dr-rule", "mpc")]
    assert min(best.bill.objective, *others, lowest_nearby(best, np.random.default_rng(seed), 20)) >= best.bound - 1e-4
    assert best.bill.objective <= min(others)
    assert best.bill.objective - best.bound < 3 or any("not proven" in note for note in best.notes)


@pytest.mark.parametrize("site", ["metalworks", "steel"])
def test_the_reference_on_real_sites(real_data, site):
    expected = json.loads((real_data / "sites/expected-meter.json").read_text())[site]
    study = prepare(real_data / f"sites/{site}.csv", month="2018-09", preset="realistic", overrides=BATTERY_ONLY)
    for name in ("no-storage", "tou", "dr-rule"):
        result = evaluate(study, name).to_dict()
        assert {key: result[key] for key in expected[name]} == pytest.approx(expected[name], rel=1e-4, abs=0.01)
    lowest, highest = expected["optimum"]["objective"]
    slack = 1e-3 * (expected["no-storage"]["objective"] - highest)
    assert lowest - 0.01 <= evaluate(study, "optimum").bill.objective <= highest + slack
