"""The optimum and MPC with charging sessions."""

import numpy as np
import pytest
import stays
from hypothesis import given, settings
from hypothesis import strategies as st
from parks import make_scenario, make_site, random_site
from stays import ONLY_CHARGERS

from parkems.studies.evaluation import evaluate, run_named
from parkems.studies.study import prepare


def with_stays(site, arrival_h, departure_h, energy_kwh, stated_h=np.nan, v2g_kwh=0.0):
    columns = np.broadcast_arrays(np.atleast_1d(arrival_h), departure_h, energy_kwh, 10.0, v2g_kwh, stated_h)
    return stays.with_stays(site, *zip(*columns, strict=True))


def random_stays(seed, days, stated):
    rng = np.random.default_rng(seed)
    arrival_h = np.sort(rng.uniform(0, 24 * days, 8 * days))
    departure_h = arrival_h + rng.uniform(0.3, 14, len(arrival_h))
    stated_h = departure_h + rng.uniform(-0.2, 3, len(arrival_h)) if stated else np.nan
    v2g_kwh = 10.0 * (rng.random(len(arrival_h)) < 0.3)
    return [arrival_h, departure_h, rng.uniform(2, 40, len(arrival_h)), stated_h, v2g_kwh]


@pytest.mark.parametrize("controller", ["optimum", "mpc"])
def test_a_stay_is_charged_in_its_cheapest_hours(controller):
    # Half of the hour at 0.1 gives 5 kWh, the hour at 0.2 gives 10, and the last 3 cost 1.
    price = {8: 0.1, 11: 0.2, 13: 0.01}
    site = with_stays(make_site(production_kw=0, price=[price.get(h, 1) for h in range(24)]), 8.5, 13, 18)
    bill = run_named(make_scenario(site, **ONLY_CHARGERS), controller).bill
    assert (bill.total_cost, bill.ev_shortfall_kwh) == pytest.approx((5.5, 0))


def test_a_vehicle_gives_back_no_more_than_it_offers():
    site = with_stays(make_site(price=lambda h: np.where(h == 8, 9, 1)), 8, 14, 10, v2g_kwh=4)
    result = run_named(make_scenario(site, **ONLY_CHARGERS, ageing__share=0), "optimum")
    assert result.steps.ev_kw[8] == pytest.approx(-4 * 0.95)
    assert result.steps.ev_kw[9:].sum() == pytest.approx(10 + 4 / 0.95)


def test_under_the_chargers_limit_the_least_is_left_short():
    site = with_stays(make_site(), [8, 8], [10, 11], 20)
    result = run_named(make_scenario(site, **ONLY_CHARGERS, sessions__limit_kw=12), "optimum")
    assert result.bill.ev_shortfall_kwh == pytest.approx(40 - 12 - 12 - 10)


def test_mpc_charges_early_where_drivers_leave_early():
    days = np.arange(15) * 24.0
    site = make_site(15, price=lambda h: np.where(h >= 14, 0.5, 1), working_day=True)

    def short_kwh(leaves_h, **overrides):
        cars = with_stays(site, days + 8, days + leaves_h, 20, stated_h=days + 18)
        result = run_named(make_scenario(cars, start=14 * 24, **ONLY_CHARGERS, **overrides), "mpc")
        return result.bill.ev_shortfall_kwh, result.steps.ev_kw[:14].sum()

    assert short_kwh(12) == pytest.approx((0, 20))
    assert short_kwh(12, mpc__departure_caution=0) == pytest.approx((20, 0))
    assert short_kwh(18, mpc__departure_caution=0.02) == pytest.approx((0, 0))


def test_mpc_makes_room_for_the_arrivals_that_it_expects():
    days = np.arange(10) * 24.0
    arrival_h, departure_h = np.append(days + 8, days + 10), np.tile(days + 12, 2)
    site = with_stays(make_site(10, price=1, working_day=True), arrival_h, departure_h, 20)
    result = run_named(make_scenario(site, start=9 * 24, **ONLY_CHARGERS, tariff__demand_charge_per_kw=300), "mpc")
    assert result.steps.ev_kw[8:12] == pytest.approx([10] * 4)


@settings(max_examples=6)
@given(st.integers(0, 999), st.booleans())
def test_what_is_not_yet_known_changes_no_action(seed, stated):
    site, log, cut = random_site(seed, 4), random_stays(seed, 4, stated), 80
    changed = [np.copy(each) for each in log]
    changed[2][log[0] >= cut] *= 0.3
    changed[0][log[0] >= cut] += 0.1
    if stated:
        changed[1] = np.where(log[1] > cut, np.minimum(log[1] + 1, np.maximum(log[1], 96)), log[1])
        changed[1] = np.where(log[1] > 96, log[1], changed[1])
    before, after = (
        run_named(make_scenario(with_stays(site, *each), "realistic", 48), "mpc").steps for each in (log, changed)
    )
    assert np.array(before[:3])[:, : cut - 48] == pytest.approx(np.array(after[:3])[:, : cut - 48], abs=1e-6)


@settings(max_examples=10)
@given(st.integers(0, 999), st.sampled_from([{}, {"sessions__limit_kw": 15}, {"site__battery_export": False}]))
def test_no_controller_beats_the_bound_and_the_plan_meets_it(seed, overrides):
    site = with_stays(random_site(seed, 3), *random_stays(seed, 3, stated=False))
    scenario = make_scenario(site, "realistic", 24, ageing__share=0.01, **overrides)
    best, planned, rule = (run_named(scenario, name) for name in ("optimum", "mpc", "no-storage"))
    assert best.bound - 1e-5 <= min(each.bill.objective for each in (best, planned, rule))
    assert planned.session_kw.sum(axis=1) == pytest.approx(planned.steps.ev_kw, abs=1e-9)
    if "sessions__limit_kw" not in overrides:
        assert best.bill.objective - best.bound < 2
        assert (best.bill.ev_shortfall_kwh, planned.bill.ev_shortfall_kwh) == (0, 0)


def test_a_long_window_keeps_its_bound_and_stays_across_months():
    site = with_stays(make_site(35, first="2025-08-15"), *random_stays(1, 35, stated=False))
    best = run_named(make_scenario(site, "realistic", **ONLY_CHARGERS), "optimum")
    assert best.bill.ev_shortfall_kwh == 0
    assert best.bill.objective - 100 < best.bound <= best.bill.objective


def test_the_optimum_in_a_real_car_park(real_data):
    overrides = {key.replace("__", "."): value for key, value in ONLY_CHARGERS.items()}
    files = {"sessions": real_data / "vehicles/sessions.csv", "tariff": real_data / "tariffs/urdb/sce_tou8_d.json"}
    study = prepare(real_data / "loads/music.csv", month="2018-07", preset="realistic", overrides=overrides, **files)
    assert evaluate(study, "optimum").bill.objective == pytest.approx(20_321.23, abs=1e-3 * (25_531.59 - 20_321.23))
