"""The optimum and its bound under every kind of charge, and with each switch."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from parks import make_scenario, make_site, random_site
from tariff_cases import random_whole_tariffs

from parkems.controllers.planning.milp.solver import Solver
from parkems.model.simulator import Action, initial_state, simulate
from parkems.studies.evaluation import evaluate, run_named
from parkems.studies.study import prepare

LOSSLESS = {
    "ev__enabled": False,
    "hvac__enabled": False,
    "ageing__share": 0,
    "carbon__price_per_kg": 0,
    "ess__charge_efficiency": 1,
    "ess__discharge_efficiency": 1,
    "ess__initial_soc": 0.2,
    "solver__gap": 0,
}
FLAT = [{"price": 1}]
BATTERY_ONLY = {"hvac.enabled": False, "ev.enabled": False, "carbon.price_per_kg": 0}


def optimum(site, preset=None, **overrides):
    return run_named(make_scenario(site, preset, **(LOSSLESS | overrides)), "optimum")


def evening_spike(days=1, step_min=60):
    return make_site(days, step_min, production_kw=lambda h: 100 + 200 * (h // 1 == 18))


def lowest_nearby(result, rng, parks=100):
    """The likeliest to beat the bound: the plan itself, with a few powers nudged."""
    scenario = result.scenario

    def act(row, state):
        plan = np.array([values[row - scenario.start] for values in result.steps[:4]])[:, None]
        return Action(*plan + rng.normal(0, 8, (4, parks)) * (rng.random((4, parks)) < 0.03))

    return simulate(scenario, act, initial_state(scenario, parks)).objective(scenario.settings).sum(axis=0).min()


@pytest.mark.parametrize(
    ("demand", "billed"),
    [
        ({"rate_per_kw": 30}, 30 * 200),
        ({"rate_per_kw": 30, "contracted_kw": 250}, 30 * 250),
        ({"rate_per_kw": 30, "tiers": [{"above_kw": 150, "rate_per_kw": 6}]}, 30 * 150 + 6 * 50),
        ({"rate_per_kw": 30, "when": {"hours": "12:00-16:00"}}, 30 * 20),
    ],
)
def test_each_kind_of_peak_is_shaved_by_hand(demand, billed):
    # One day bears a thirtieth of September. 320 kWh take 80 kW off four hours, and the rating 100 off one.
    result = optimum(evening_spike(), tariff__energy=FLAT, tariff__demand=[demand])
    assert result.bill.demand_charge == pytest.approx(billed / 30, abs=1e-3)
    assert result.bound == pytest.approx(2600 + billed / 30, abs=1e-3)


def test_a_meter_that_averages_leaves_less_to_shave():
    site = make_site(1, 5, production_kw=lambda h: 100 + 390 * np.isclose(h, 18))
    result = optimum(site, tariff__energy=FLAT, tariff__demand=[{"rate_per_kw": 30, "interval_min": 15}])
    assert result.bill.demand_charge == pytest.approx(130, abs=1e-3) == result.bound - result.bill.grid_cost


def test_nothing_is_spent_to_get_under_a_minimum_bill():
    result = optimum(evening_spike(), tariff__energy=FLAT, tariff__demand=[{"rate_per_kw": 30}], ageing__share=1,
                     tariff__minimum=[{"amount": 2850, "period": "day"}])  # fmt: skip
    assert result.bill.peak_import_kw == pytest.approx(250, abs=1e-3)
    assert result.bill.total_cost - result.bill.ageing_cost == pytest.approx(2850, abs=1e-3)


def test_a_threshold_within_reach_is_passed():
    # 2,600 kWh in a day are 260 kWh per kVA a month for 300 kVA. With 310 it takes 86.67 kWh more.
    rates = [{"rate_per_kw": 600, "side": "below"}, {"rate_per_kw": 540, "side": "above"}]
    result = optimum(evening_spike(), tariff__energy=FLAT, tariff__demand=rates, site__transformer_kva=310,
                     tariff__threshold={"kwh": 260, "per": "kva"})  # fmt: skip
    assert result.bill.total_cost == pytest.approx(260 * 310 / 30 + 18 * 200, abs=0.02)
    assert result.bound == pytest.approx(result.bill.objective, abs=0.02)


def test_out_of_time_a_side_that_only_the_relaxation_reaches_is_not_taken():
    # 2,600 kWh and a full battery fall short of 3,100. Charging and discharging at once would burn the rest.
    rates = [{"rate_per_kw": 600, "side": "below"}, {"rate_per_kw": 60, "side": "above"}]
    site = make_site(production_kw=lambda h: np.where(h < 12, 10, 200) + 80 * (h == 18))
    given = {"tariff__energy": FLAT, "tariff__demand": rates, "site__export_limit_kw": 0.0}
    given |= {"site__transformer_kva": 300, "tariff__threshold": {"kwh": 310, "per": "kva"}}
    given |= {"ess__charge_efficiency": 0.9, "ess__discharge_efficiency": 0.9}
    hurried, patient = optimum(site, **given, solver__time_limit_s=1e-9), optimum(site, **given)
    assert hurried.bound <= patient.bound + 1e-6
    assert hurried.bill.objective == pytest.approx(patient.bill.objective, abs=0.01)


def test_a_threshold_is_stayed_under_where_passing_it_costs_more():
    # The idle site's 2,400 kWh pass 2,350. The 320 kWh that the battery starts with bring it under.
    rates = [*FLAT, {"price": 0.5, "add": True, "side": "above"}]
    result = optimum(make_site(), tariff__energy=rates, tariff__demand=[], ess__initial_soc=1,
                     site__transformer_kva=235, tariff__threshold={"kwh": 300, "per": "kva"})  # fmt: skip
    assert result.bill.total_cost == pytest.approx(2400 - 320, abs=1e-3) == result.bound


@pytest.fixture
def solved(monkeypatch):
    """How many binaries each programme had that was solved."""
    counts, relax = [], Solver.relax

    def counted(solver, program):
        counts.append(len(program.binaries))
        return relax(solver, program)

    monkeypatch.setattr(Solver, "relax", counted)
    return counts


def test_a_year_under_a_yearly_threshold_takes_one_programme_for_each_side(solved):
    # 2,342 full-load hours as it is, and 3,123 once the battery's 100 kW are off the daily peak of 400 kW.
    site = make_site(365, first="2025-01-01", production_kw=lambda h: np.where(h == 18, 400, 94.2), price=0.1)
    result = optimum(site, tariff="germany", solver__gap=1e-4, ageing__share=1, ess__price_per_kwh=100)
    kwh = 365 * (400 + 23 * 94.2)
    expected = kwh * (0.1 + 0.04607 + 0.0232) + 300 * 70.14 + 365 * 200 * result.scenario.ess_wear_per_kwh
    assert result.bound == pytest.approx(expected, abs=0.01) == result.bill.objective
    assert solved == [0, 0]
    assert not any("optimum:" in note for note in result.notes)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("per", "kwh"), [("kva", 310), ("kw", 480)])
def test_solving_each_side_agrees_with_binaries(monkeypatch, seed, per, kwh):
    site = random_site(seed, days=4, first="2025-08-30", dr_price=0)
    settings = {
        "tariff__energy": [*FLAT, {"price": 0.1, "add": True, "side": ("below", "above")[seed % 2]}],
        "tariff__demand": [{"rate_per_kw": 40, "side": "below"}, {"rate_per_kw": 30, "side": "above"}],
        "tariff__threshold": {"kwh": kwh, "per": per},
        "site__transformer_kva": 300,
    }
    apart = optimum(site, **settings)
    monkeypatch.setattr("parkems.controllers.planning.optimum.sides_to_try", lambda *_: [()])
    assert apart.bound == pytest.approx(optimum(site, **settings).bound, abs=1e-3)
    assert apart.bill.objective >= apart.bound - 1e-6


def test_many_periods_that_a_ratchet_ties_each_find_their_side():
    # 100 kW are 240 kWh per kVA in 30 days and 248 in 31, so only the long months pass 246.
    rates = [{"rate_per_kw": rate, "side": side, "ratchet_share": 0.5} for side, rate in (("below", 9), ("above", 6))]
    site = make_site(122, first="2025-06-01")
    result = optimum(site, tariff__energy=FLAT, tariff__demand=rates, site__transformer_kva=300,
                     tariff__threshold={"kwh": 246, "per": "kva"}, ess__enabled=False)  # fmt: skip
    assert result.bound == pytest.approx(122 * 2400 + 100 * (9 + 6 + 6 + 9), abs=1e-3) == result.bill.objective


def test_a_ratchet_makes_an_early_peak_worth_shaving():
    site = make_site(2, first="2025-08-31", production_kw=100 + 200 * (np.arange(48) == 18))
    demand = [{"rate_per_kw": 30, "ratchet_share": 1, "when": {"months": [9]}}]
    result = optimum(site, tariff__energy=FLAT, tariff__demand=demand)
    assert result.bill.demand_charge == pytest.approx(200, abs=1e-3) == result.bound - result.bill.grid_cost


def test_a_plan_that_is_not_proven_best_says_so():
    dear = {"price": 2, "when": {"hours": "00:00-04:00"}, "tiers": [{"above_kwh": 30_000, "price": 0.1}]}
    result = optimum(evening_spike(), tariff__energy=[*FLAT, dear])
    assert result.bound <= result.bill.objective + 1e-6
    assert any("not proven best" in note for note in result.notes) == (result.bill.objective - result.bound > 0.01)
    late = dear | {"when": {"hours": "08:00-09:00"}}
    assert any("not proven best" in note for note in optimum(evening_spike(), tariff__energy=[*FLAT, late]).notes)


def test_each_switch_holds():
    sunny = make_site(production_kw=50, pv_kw=lambda h: 150.0 * (h == 12), price=lambda h: np.where(h == 20, 2, 0.5))
    assert optimum(sunny).steps.grid_kw[20] == pytest.approx(-50)
    assert optimum(sunny, site__battery_export=False).steps.grid_kw[20] == pytest.approx(0, abs=1e-6)
    solar = optimum(sunny, ess__grid_charging=False).steps.ess_kw
    assert np.flatnonzero(solar > 1e-6).tolist() == [12]
    fleet = {"ev__enabled": True, "ess__enabled": False}
    dear = make_site(price=lambda h: np.where(h == 12, 5, 0.5))
    assert optimum(dear, **fleet).steps.ev_kw.min() < -50
    assert optimum(dear, **fleet, ev__discharge=False).steps.ev_kw.min() == 0


def test_a_surplus_is_curtailed_at_a_negative_price_only_where_that_is_set():
    site = make_site(production_kw=50, pv_kw=lambda h: 150.0 * (h == 12), price=1, export_price=-0.4)
    bills = [optimum(site, ess__enabled=False, site__curtail_at_negative_price=on).bill for on in (False, True)]
    assert [(bill.grid_cost, bill.curtailed_kwh) for bill in bills] == [(1190, 0), (1150, 100)]


def test_outside_comfort_hours_the_wider_band_holds():
    hot = {"hvac__enabled": True, "hvac__comfort_when": {"hours": "08:00-18:00"}, "ess__enabled": False}
    steps = optimum(make_site(outdoor_c=28, price=0.1), **hot).steps
    assert steps.indoor_c[8:18].max() == pytest.approx(24)
    assert steps.indoor_c[-1] > 26
    assert (steps.discomfort_c_h.sum(), steps.hvac_kw[18:].any()) == (pytest.approx(0, abs=1e-6), False)


def test_a_long_window_does_not_shave_what_the_next_month_passes_anyway():
    hour = np.arange(24 * 40)
    site = make_site(40, first="2025-08-12", production_kw=100 + 300 * (hour // 24 == 30) + 100 * (hour == 20 * 24))
    result = optimum(site, tariff__energy=FLAT, tariff__demand=[{"rate_per_kw": 30}], ageing__share=1)
    assert result.steps.ess_kw[19 * 24 : 22 * 24] == pytest.approx(0, abs=1e-6)


SWITCHES = st.fixed_dictionaries(
    {},
    optional={
        "site__battery_export": st.just(False),
        "ess__grid_charging": st.just(False),
        "ess__auxiliary_kw": st.just(3),
        "ev__discharge": st.just(False),
        "hvac__comfort_when": st.just({"days": "working"}),
    },
)


@settings(max_examples=15)
@given(st.integers(0, 999), random_whole_tariffs, SWITCHES)
def test_no_controller_beats_the_bound_on_random_tariffs(seed, tariff, switches):
    site = random_site(seed, days=3, first="2025-08-30")
    scenario = make_scenario(site, "realistic", 24, **tariff, **switches, solver__time_limit_s=5)
    best = run_named(scenario, "optimum")
    others = [run_named(scenario, name).bill.objective for name in ("tou", "no-storage", "mpc")]
    assert min(best.bill.objective, *others, lowest_nearby(best, np.random.default_rng(seed), 20)) >= best.bound - 1e-4
    if not any(words in note for note in best.notes for words in ("not proven", "time_limit", "before money")):
        assert best.bill.objective - best.bound < 3


@pytest.mark.parametrize("case", ["metal 2018-10 sce_tou8_d", "steel 2018-10 pge_e19", "music 2018-07 sce_tou8_d"])
def test_the_optimum_on_real_loads_and_tariffs(real_data, case):
    expected = json.loads((real_data / "loads/expected.json").read_text())[case]
    load, month, record = case.split()
    study = prepare(real_data / f"loads/{load}.csv", month=month, preset="realistic", overrides=BATTERY_ONLY,
                    tariff=real_data / f"tariffs/urdb/{record}.json")  # fmt: skip
    gain = expected["no-storage"] - expected["optimum"]
    assert evaluate(study, "optimum").bill.objective == pytest.approx(expected["optimum"], abs=1e-3 * gain)
