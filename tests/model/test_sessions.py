"""Charging sessions in the simulator, under the rules, and as one's own controller sees them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from parks import make_scenario, random_site
from pytest import approx
from stays import ONLY_CHARGERS, car_park, with_stays

import parkems
from parkems.controllers.base import StandingOrder
from parkems.controllers.regulator import Regulator
from parkems.model.simulator import Action, SessionAction
from parkems.studies.evaluation import run_controller, run_named


def run(site, name="no-storage", **settings):
    return run_named(make_scenario(site, **ONLY_CHARGERS, **settings), name)


def scripted(scenario, act):
    script = type("Script", (StandingOrder,), {"act": lambda self, row, state: act(row)})
    return run_controller("script", Regulator(scenario, script))


def powers(result, session):
    return result.session_trace().query(f"session == {session}")["ev_kw"].tolist()


def test_a_partial_step_has_its_share_of_the_rating():
    result = run(car_park((8.75, 10.5, 14, 8), (8.25, 8.5, 1, 8)))
    assert powers(result, 1) == approx([2, 8, 4]) and powers(result, 2) == approx([1])
    assert result.session_trace()["timestamp"].tolist()[:3] == ["2025-09-01 08:00"] * 2 + ["2025-09-01 09:00"]
    bill = result.bill
    assert (bill.grid_cost, bill.ageing_cost, bill.ev_shortfall_kwh) == approx((2415, 0, 0))


def test_overnight_and_weekend_stays():
    result = run(car_park((22, 30, 10, 4), (4 * 24 + 17, 7 * 24 + 8, 60, 1), days=8))
    assert powers(result, 1) == approx([4, 4, 2, 0, 0, 0, 0, 0])
    assert powers(result, 2) == approx([1] * 60 + [0] * 3)
    assert result.stays()["departure"].tolist() == ["2025-09-02 06:00", "2025-09-08 08:00"]


def test_a_windows_edge_gives_each_part_its_share_by_time():
    site = car_park((22, 30, 16, 4), days=2)
    before, after = run(site, stop=24), run(site, start=24)
    assert (before.steps.ev_kw.sum(), after.steps.ev_kw.sum()) == approx((4, 12))
    assert before.bill.ev_shortfall_kwh == after.bill.ev_shortfall_kwh == 0
    assert after.stays()["asked_kwh"].tolist() == approx([12]) and any("cut 1 stay" in note for note in after.notes)


def test_the_chargers_limit_serves_the_least_laxity_first():
    result = run(car_park((8, 18, 14, 7), (8, 10, 14, 7), (8, 10, 10, 7)), sessions__limit_kw=10)
    assert result.steps.ev_kw[8:12] == approx([10, 10, 7, 7])
    assert [powers(result, session)[0] for session in (1, 2, 3)] == approx([0, 7, 3])
    assert result.stays()["short_kwh"].sum() == approx(4) == result.bill.ev_shortfall_kwh
    assert result.bill.objective - result.bill.total_cost == approx(400)


def test_laxity_follows_the_stated_departure():
    result = run(car_park((8, 9, 7, 7, 0, 18), (8, 18, 7, 7, 0, 12)), sessions__limit_kw=7)
    assert result.stays()[["delivered_kwh", "short_kwh"]].to_numpy().tolist() == [[0, 7], [7, 0]]


def test_unreachable_energy_is_no_shortfall():
    scenario = make_scenario(car_park((8, 10, 30, 7), (9, 10, 3, 7)), **ONLY_CHARGERS)
    served, idle = run_named(scenario, "no-storage"), scripted(scenario, lambda row: Action())
    assert (served.bill.ev_unreachable_kwh, served.bill.ev_shortfall_kwh) == approx((16, 0))
    assert (idle.bill.ev_unreachable_kwh, idle.bill.ev_shortfall_kwh) == approx((16, 17))
    assert "17.0 kWh short, over 2 departure(s)" in idle.notes[-1]


def test_energy_given_back_bears_both_losses_and_wear():
    efficiencies = {"ev__charge_efficiency": 0.8, "ev__discharge_efficiency": 0.9}
    site = car_park((8, 12, 5, 20, 10))
    scenario = make_scenario(site, **ONLY_CHARGERS, **efficiencies)
    result = scripted(scenario, lambda row: Action(ev_kw=-50 if row < 10 else 50))
    # 10 kWh of the battery give 9 at the plug, and take 12.5 to put back.
    assert powers(result, 1) == approx([-9, 0, 17.5, 0])
    assert result.bill.ageing_cost == approx(scenario.ev_wear_per_kwh * (9 + 12.5))
    assert result.stays()["delivered_kwh"].tolist() == approx([5]) and result.bill.ev_shortfall_kwh == 0
    barred = make_scenario(site, **ONLY_CHARGERS, ev__discharge=False)
    assert powers(scripted(barred, lambda row: Action(ev_kw=50 if row < 9 else -50)), 1) == approx([5, 0, 0, 0])


def test_llf_keeps_its_cap_and_needs_sessions():
    result = run(car_park((8, 18, 14, 7), (8, 10, 14, 7)), "llf", sessions__llf_cap_kw=8)
    assert powers(result, 2) == approx([7, 7]) and powers(result, 1)[:4] == approx([1, 1, 7, 5])
    with pytest.raises(parkems.InputError, match=r"llf.*--sessions"):
        run_named(make_scenario(), "llf")


def test_llf_takes_its_cap_from_the_past_alone():
    """Four cars that want 20 kWh in 10 hours need 8 kW together."""
    past = [(24 * day + 8, 24 * day + 18, 20, 7) for day in range(9) for _ in range(4)]
    result = run(car_park(*past, *[(9 * 24 + 8, 9 * 24 + 18, 70, 7)] * 9, days=10), "llf", start=9 * 24)
    assert result.steps.ev_kw.max() == approx(8, rel=0.06) and any("capped at" in note for note in result.notes)
    first = run(car_park(*past, days=9), "llf")
    assert first.steps.ev_kw[:24].max() == 28 and first.steps.ev_kw[-24:].max() == approx(8, rel=0.06)
    assert any("no cap until" in note for note in first.notes)


def views_of(scenario, look, act=lambda view: Action()):
    seen = []

    class Watcher(parkems.OwnController):
        def decide(self, view):
            seen.append(look(view))
            return act(view)

    return seen, run_controller("own", Regulator(scenario, Watcher))


def test_an_own_controller_sees_vehicles_from_their_arrival_with_their_stated_departure():
    scenario = make_scenario(car_park((8.5, 11.25, 14, 7, 0, 17), (9, 10, 2, 4)), **ONLY_CHARGERS)
    seen, _ = views_of(scenario, lambda view: view.vehicles, lambda view: Action(ev_kw=3))
    assert [len(each) for each in seen[7:13]] == [0, 1, 2, 1, 1, 0]
    assert seen[8][0] == approx((1, 0.5, 9, 0, 14, 7, 6.5, 0))
    assert [each.session for each in seen[9]] == [2, 1] and seen[11][0].departure_h == 6
    with pytest.raises(parkems.InputError, match=r"view\.vehicles"):
        views_of(scenario, lambda view: view.ahead("ev_present", 4))


def test_an_own_controller_sees_paid_levels_the_band_and_its_own_baseline():
    settings = {"dr__adjustment": "ratio", "hvac__comfort_when": [{"hours": "07:00-19:00"}]}
    site = random_site(1, days=4, dr_price=np.isin(np.arange(96), [87, 88]) * 2.0)
    scenario = make_scenario(site, "realistic", **settings)
    seen, result = views_of(
        scenario,
        lambda view: (view.now("dr_baseline_kw"), view.demand[0].paid_kw, view.now("comfort_max_c")),
        lambda view: Action(ess_kw=-60 if 12 <= view.now("hour") < 17 else 30),
    )
    baseline_kw, paid_kw, highest_c = np.array(seen).T
    assert baseline_kw == approx(np.nan_to_num(result.dr_baseline_kw))
    assert abs(baseline_kw - scenario.dr_baseline_kw)[87] > 1
    assert paid_kw[1:] == approx(np.maximum.accumulate(result.steps.grid_kw)[:-1])
    assert highest_c[[6, 7]].tolist() == [30, 24]


@st.composite
def stays(draw, earliest_h=-5):
    arrival_h = draw(st.integers(earliest_h * 60, 47 * 60)) / 60
    departure_h = arrival_h + draw(st.integers(1, 1500)) / 60
    amounts = draw(st.floats(0.1, 60)), draw(st.floats(1, 22)), draw(st.sampled_from([0, 0, 8]))
    return arrival_h, departure_h, *amounts, draw(st.sampled_from([np.nan, arrival_h + 2, departure_h + 3]))


LIMITS = st.fixed_dictionaries(
    {"sessions__limit_kw": st.none() | st.floats(1, 40), "site__import_limit_kw": st.none() | st.floats(50, 300)}
)


@given(st.lists(stays(0), min_size=1, max_size=8), st.sampled_from([60, 30]), LIMITS, st.integers(0, 99), st.booleans())
def test_any_action_keeps_each_session_within_its_stay_rating_and_energy(given_stays, step_min, limits, seed, planned):
    scenario = make_scenario(with_stays(random_site(seed, 2, step_min), *given_stays), **limits)
    rng, dt_h = np.random.default_rng(seed), step_min / 60

    def act(row):
        action = Action(ev_kw=rng.normal(5, 20), ess_kw=rng.normal(0, 50))
        return SessionAction(action, rng.normal(2, 10, (1, scenario.chargers.slots))) if planned else action

    result = scripted(scenario, act)
    step_of = {stamp: step for step, stamp in enumerate(result.trace()["timestamp"])}
    trace, table = result.session_trace(), result.stays()
    step, stay = trace["timestamp"].map(step_of).to_numpy(), np.array(given_stays)[trace["session"] - 1]
    plugged_h = np.minimum(stay[:, 1], (step + 1) * dt_h) - np.maximum(stay[:, 0], step * dt_h)
    assert (plugged_h > 0).all() and (trace["ev_kw"].abs() <= stay[:, 3] * plugged_h / dt_h + 1e-6).all()
    assert (trace["ev_kw"][stay[:, 4] == 0] >= -1e-9).all()
    assert np.bincount(step, trace["ev_kw"], len(step_of)) == approx(result.steps.ev_kw, abs=1e-9)
    assert np.abs(result.steps.ev_kw).max() <= (limits["sessions__limit_kw"] or np.inf) + 1e-9
    assert (table["delivered_kwh"] <= table["asked_kwh"] + 1e-9).all()
    assert table["short_kwh"].sum() == approx(result.bill.ev_shortfall_kwh, abs=1e-5)


@given(
    st.lists(stays(), min_size=1, max_size=6),
    st.lists(stays(30), min_size=1, max_size=4),
    st.sampled_from(["no-storage", "tou", "dr-rule", "llf"]),
    LIMITS,
)
def test_later_arrivals_change_no_earlier_action(earlier, later, name, limits):
    site, earlier = random_site(0, 2), [(9, 17, 20, 7), *earlier]
    one, other = (
        run_named(make_scenario(with_stays(site, *each), sessions__llf_cap_kw=9, **limits), name)
        for each in (earlier, earlier + later)
    )
    assert np.array(one.steps)[:, :30] == approx(np.array(other.steps)[:, :30], abs=1e-9)
    traces = [result.session_trace().query("timestamp < '2025-09-02 06:00'") for result in (one, other)]
    assert traces[0]["ev_kw"].to_numpy() == approx(traces[1]["ev_kw"].to_numpy(), abs=1e-9)


@pytest.mark.parametrize(("tariff", "objective"), [(None, 69_449.40), ("tariffs/urdb/sce_tou8_d.json", 25_531.59)])
def test_charging_on_arrival_in_a_real_car_park(real_data, tariff, objective):
    study = parkems.prepare(
        real_data / "loads/music.csv",
        month="2018-07",
        preset="realistic",
        tariff=tariff and real_data / tariff,
        sessions=real_data / "vehicles/sessions.csv",
        overrides={"site.country": "US"} | {key.replace("__", "."): value for key, value in ONLY_CHARGERS.items()},
    )
    result = parkems.evaluate(study, "no-storage")
    assert result.bill.objective == approx(objective, rel=1e-4) and result.bill.peak_import_kw == approx(372, abs=0.05)
    assert len(result.stays()) == 1376
