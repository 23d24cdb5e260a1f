"""The optimum against sums done by hand, and its bound against everything the simulator can do."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from parks import make_scenario, make_site, random_site

from parkems.model.simulator import Action, initial_state, simulate
from parkems.studies.evaluation import evaluate, run_named
from parkems.studies.study import prepare

ESS_ONLY = {"ev__enabled": False, "hvac__enabled": False, "ageing__share": 0, "carbon__price_per_kg": 0}
LOSSLESS = ESS_ONLY | {"ess__charge_efficiency": 1, "ess__discharge_efficiency": 1, "ess__initial_soc": 0.2}


def optimum(site, preset=None, start=0, **overrides):
    return run_named(make_scenario(site, preset, start, **overrides), "optimum")


def event_site(drop_kw=0):
    """Two flat days at price 1, with an hour's event at price 2 on the second."""
    hour = np.arange(48)
    return make_site(2, price=1, production_kw=300 - drop_kw * (hour == 39), dr_price=2.0 * (hour == 39))


def test_arbitrage_by_hand():
    result = optimum(make_site(price=lambda h: np.where(h < 12, 0.2, 1.0)), **ESS_ONLY, ess__initial_soc=0.2)
    assert result.bill.objective == pytest.approx(1200 * 0.2 + 1200 + 320 / 0.95 * 0.2 - 320 * 0.95)
    assert result.bound == pytest.approx(result.bill.objective)


@pytest.mark.parametrize(
    ("rated_kw", "over_response", "paid_kw"),
    [
        (49, "cap", 0),
        (50, "cap", 30),
        (80, "cap", 48),
        (81, "cap", 81),
        (200, "double", 200),
        (201, "double", 402),
        (300, "cap", 200),
    ],
)
def test_each_tier_is_earned_on_replay(rated_kw, over_response, paid_kw):
    result = optimum(event_site(), start=24, **LOSSLESS, ess__rated_kw=rated_kw, dr__over_response=over_response)
    assert result.bill.dr_revenue == pytest.approx(2 * paid_kw)
    assert result.bound == pytest.approx(result.bill.objective, abs=0.01)


def test_a_tier_edge_is_cleared_by_a_hair_where_discharging_loses_money():
    # At 1.5 a kWh of wear each way, only the jump at 80 kW pays.
    scenario = make_scenario(event_site(drop_kw=75), start=24, **LOSSLESS)
    result = run_named(type(scenario)(**vars(scenario) | {"ess_wear_per_kwh": 1.5}), "optimum")
    assert 80 < result.steps.dr_response_kw.max() < 80.001
    assert result.bill.dr_revenue == pytest.approx(160, abs=0.01)
    assert result.bound <= result.bill.objective


def test_charging_in_an_event_is_left_out_by_the_ratio():
    hour = np.arange(48)
    site = make_site(
        2, production_kw=300 - 100 * (hour == 39), price=1 - 6.0 * (hour == 39), dr_price=2.0 * (hour == 39)
    )
    result = optimum(site, start=24, **LOSSLESS)
    assert (result.steps.ess_kw[15], result.steps.distribution_ratio[15]) == (100, 0)
    assert result.bill.dr_revenue == pytest.approx(200)


def test_the_peak_is_shaved():
    site = make_site(price=1, production_kw=lambda h: 100 + 150 * (h == 12))
    assert optimum(site, "realistic", **LOSSLESS).bill.peak_import_kw == pytest.approx(150)


@pytest.mark.parametrize(("outdoor_c", "hvac_kw"), [(28, -22.5), (16, 22.5)])
def test_comfort_is_held_at_the_nearer_edge(outdoor_c, hvac_kw):
    result = optimum(make_site(price=1, outdoor_c=outdoor_c), ess__enabled=False, ev__enabled=False)
    assert result.steps.hvac_kw[12] == pytest.approx(hvac_kw)  # 4 °C × 18 kW/°C / 3.2
    assert result.steps.discomfort_c_h[:20] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("preset", ["paper", "realistic"])
def test_negative_prices_are_not_milked_by_running_both_ways(preset):
    result = optimum(random_site(1, days=1, price=lambda h: np.where(h < 12, -0.8, 0.5)), preset)
    assert result.bill.objective == pytest.approx(result.bound, abs=0.5)


def test_a_departure_is_kept_even_when_missing_it_is_free():
    result = optimum(make_site(price=1), ess__enabled=False, penalty__ev_shortfall_per_kwh=0)
    assert result.bill.ev_shortfall_kwh == 0
    assert result.bound < result.bill.objective - 100
    assert any("before money" in note for note in result.notes)


def test_an_unreachable_departure_is_missed_by_the_least():
    result = optimum(make_site(), ev__rated_kw=5)
    assert result.bill.ev_shortfall_kwh == pytest.approx(100 - 10 * 5 * 0.95)
    assert any("short" in note for note in result.notes)


def test_the_ess_discharges_to_hold_the_import_limit_and_reports_the_rest():
    site = make_site(price=1, production_kw=lambda h: 100 + 250 * (h == 12))
    result = optimum(site, **ESS_ONLY, site__import_limit_kw=200)
    assert result.steps.ess_kw[12] == pytest.approx(-100)
    assert result.bill.import_excess_kwh == pytest.approx(50)
    assert any("beyond the limit" in note for note in result.notes)


def test_surplus_is_stored_before_it_is_curtailed():
    site = make_site(price=1, pv_kw=lambda h: 250 * (h == 12))
    result = optimum(site, **LOSSLESS, site__export_limit_kw=0)
    assert result.bill.curtailed_kwh == pytest.approx(50)
    assert result.bill.objective == pytest.approx(2200)


def test_a_heatwave_runs_the_hvac_flat_out():
    result = optimum(make_site(outdoor_c=45))
    assert result.steps.hvac_kw[:20] == pytest.approx(-50)
    assert result.bill.discomfort_c_h > 100


def test_a_start_below_the_band_lends_no_energy():
    site = make_site(price=lambda h: np.where(h < 12, 0.9, 1.0))
    result = optimum(site, **LOSSLESS | {"ess__initial_soc": 0.0})
    # The first 80 kWh could never come out again, which costs more than the spread earns.
    assert result.bill.objective == pytest.approx(2280)
    assert result.bound == pytest.approx(2280, abs=0.3)


def test_a_time_out_still_gives_a_plan_and_a_true_bound():
    site = random_site(2, dr_price=lambda h: 2.0 * ((h >= 10) & (h < 18)))
    best, rushed = optimum(site, start=24), optimum(site, start=24, solver__time_limit_s=1e-9)
    assert any("time_limit_s" in note for note in rushed.notes)
    assert rushed.bound <= best.bill.objective <= rushed.bill.objective + 0.5
    assert rushed.bill.objective < run_named(rushed.scenario, "no-storage").bill.objective
    assert rushed.bill.ev_shortfall_kwh == 0


def test_splitting_by_month_brackets_the_whole_solution(monkeypatch):
    # Cheap before midnight and dear after it, with the fleet staying overnight: much crosses the split.
    site = random_site(3, days=4, first="2025-09-29", price=lambda h: np.where(h >= 18, 0.2, 0.9))
    overnight = {"ev__arrival_hour": 18, "ev__departure_hour": 6}
    whole = optimum(site, "realistic", **overnight)
    monkeypatch.setattr("parkems.controllers.planning.optimum._WHOLE_H", 1)
    split = optimum(site, "realistic", **overnight)
    assert any("month by month" in note for note in split.notes)
    assert 0.98 * whole.bill.objective < split.bound <= whole.bill.objective + 1e-6
    assert split.bill.objective == pytest.approx(whole.bill.objective, rel=1e-3)


PARKS = st.fixed_dictionaries(
    {"ess__initial_soc": st.sampled_from([0.1, 0.5, 1.0])},
    optional={
        "site__import_limit_kw": st.sampled_from([180, 300]),
        "site__export_limit_kw": st.just(0),
        "ess__standby_kw": st.just(2),
        "ess__soc_max": st.just(0.9),
        "ev__arrival_soc": st.just(0.1),
        "penalty__ev_shortfall_per_kwh": st.just(0.1),
        "hvac__enabled": st.just(False),
    },
)


@settings(max_examples=20)
@given(st.integers(0, 999), st.sampled_from(["paper", "realistic"]), st.booleans(), PARKS)
def test_no_controller_is_below_the_bound(seed, preset, market, overrides):
    rng = np.random.default_rng(seed)
    site = random_site(seed, days=2, price=rng.uniform(-0.3, 1.2, 48) if market else None)
    scenario = make_scenario(site, preset, 24, **overrides)
    best = run_named(scenario, "optimum")
    others = [run_named(scenario, name).bill.objective for name in ("dr-rule", "tou", "no-storage", "mpc")]

    def near_the_plan(row, state):
        """The likeliest to beat the bound: the plan itself, with a few powers nudged."""
        plan = np.array([values[row - 24] for values in best.steps[:4]])[:, None]
        return Action(*plan + rng.normal(0, 5, (4, 200)) * (rng.random((4, 200)) < 0.02))

    nudged = simulate(scenario, near_the_plan, initial_state(scenario, 200)).objective(scenario.settings)
    assert min(best.bill.objective, *others, nudged.sum(axis=0).min()) >= best.bound - 1e-5
    if not any("before money" in note for note in best.notes):
        assert best.bill.objective - best.bound < 2 + 24 * scenario.settings.ess.standby_kw * 0.3


@pytest.mark.parametrize(("site", "preset"), [("metalworks", "paper"), ("metalworks", "realistic"), ("steel", "paper")])
def test_the_optimum_matches_the_reference(real_data, site, preset):
    expected = json.loads((real_data / "sites/expected.json").read_text())[site][preset]["optimum"]
    basis = {"dr.basis": "net_load"} if preset == "realistic" else {}
    result = evaluate(
        prepare(real_data / f"sites/{site}.csv", month="2018-09", preset=preset, overrides=basis), "optimum"
    )
    assert expected["objective_at_least"] <= result.bill.objective <= 1.001 * expected["objective_at_most"]
    assert 0.999 * expected["objective_at_least"] <= result.bound <= expected["objective_at_most"]
    assert result.bill.ev_shortfall_kwh == 0
