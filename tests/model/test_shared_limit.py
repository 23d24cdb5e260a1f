"""The chargers' limit holds at every moment of a step, under every controller."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from parks import make_scenario
from pytest import approx
from stays import ONLY_CHARGERS, car_park

from parkems.controllers.agent.safety import SafetyLayer
from parkems.model.simulator import Action, SessionAction, initial_state, step
from parkems.studies.evaluation import run_named

CONTROLLERS = ["no-storage", "tou", "dr-rule", "peak-shave", "llf", "mpc", "optimum"]


def limited(*stays, step_min=60, limit_kw=11, **columns):
    site = car_park(*stays, step_min=step_min, **columns)
    return make_scenario(site, **ONLY_CHARGERS, sessions__limit_kw=limit_kw)


@pytest.mark.parametrize("name", CONTROLLERS)
@pytest.mark.parametrize(
    ("stays", "delivered_kwh", "short_kwh"),
    [
        ([(8.5, 9, 5.5, 11), (8.5, 9, 5.4, 11)], 5.5, 5.4),
        # A third, which is there all the hour, has the half that the others leave.
        ([(8.5, 9, 5.5, 11), (8.5, 9, 5.4, 11), (8, 9, 5.5, 11)], 11, 5.4),
        # Nobody is there from 08:15 to 08:45.
        ([(8, 8.25, 2.75, 11), (8, 8.25, 2, 11), (8.75, 9, 2.75, 11), (8.75, 9, 2, 11)], 5.5, 4),
    ],
)
def test_a_part_of_a_step_has_its_part_of_the_limit(name, stays, delivered_kwh, short_kwh):
    result = run_named(limited(*stays), name)
    assert (result.steps.ev_kw.sum(), result.bill.ev_shortfall_kwh) == approx((delivered_kwh, short_kwh), abs=1e-5)
    if name == "optimum":
        assert result.bound == approx(2400 + delivered_kwh + 100 * short_kwh, abs=0.01)


@pytest.mark.parametrize("name", ["mpc", "optimum"])
def test_a_plan_does_not_count_on_the_whole_limit_in_a_last_half_hour(name):
    scenario = limited((8, 9.5, 5, 11), (8, 9.5, 5, 11), price=lambda h: np.where(h == 9, 0.1, 1))
    assert run_named(scenario, name).steps.ev_kw[8:10] == approx([4.5, 5.5])


def test_a_vehicle_that_was_served_first_moves_aside():
    scenario = limited((0, 1, 5.5, 11, 0, 0.1), (0, 0.5, 5.5, 11))
    state, _ = step(scenario, 0, initial_state(scenario), Action(ev_kw=99))
    assert state.session_kw[0] == approx([5.5, 5.5])


def test_giving_back_is_limited_too():
    scenario = limited((0.5, 5, 1, 11, 20), (0.5, 5, 1, 11, 20))
    assert step(scenario, 0, initial_state(scenario), Action(ev_kw=-99))[1].ev_kw == approx([-5.5])


def test_the_safety_layer_gives_each_car_what_it_must_before_any_has_more():
    # Each has an hour after this one, so they must have 3 and 1 kWh of the 5.5 that there are now.
    scenario = limited((0.5, 2, 14, 11), (0.5, 2, 12, 11))
    safety, state = SafetyLayer(scenario), initial_state(scenario)
    safety.advance(0)
    assert safety.plugged.range_kw(0, state.charged_kwh)[1] == approx([5.5])
    request = safety.request(0, state, Action(ev_kw=np.array([5.5])))
    assert step(scenario, 0, state, request)[0].session_kw[0] == approx([4.5, 1])


STAY = st.tuples(st.integers(0, 11), st.integers(1, 12), st.floats(0.1, 15), st.sampled_from([3.7, 7, 11, 22]))


@given(st.lists(STAY, min_size=2, max_size=7), st.floats(3, 30))
def test_an_hour_delivers_what_the_best_plan_of_its_five_minutes_does(drawn, limit_kw):
    stays = [(first / 12, min(first + length, 12) / 12, kwh, kw) for first, length, kwh, kw in drawn]
    hourly, fine = (limited(*stays, step_min=minutes, limit_kw=limit_kw, days=1 / 12) for minutes in (60, 5))
    most_kwh = run_named(fine, "optimum").steps.ev_kw.sum() / 12
    best = run_named(hourly, "optimum")
    assert best.steps.ev_kw.sum() == approx(most_kwh, abs=1e-4) and best.bill.objective == approx(best.bound, abs=0.02)
    state, everything = initial_state(hourly, 2), np.full((2, hourly.chargers.slots), 99.0)
    for request in (Action(ev_kw=999), SessionAction(Action(), everything)):
        assert step(hourly, np.array([0, 1]), state, request)[1].ev_kw == approx([most_kwh, 0], abs=1e-4)


def test_a_busy_step_keeps_its_first_and_last_times():
    """Thirty cars come within ten seconds of each other, from 08:50 on."""
    scenario = limited(*[(8 + 50 / 60 + car / 360, 9, 5, 11) for car in range(30)], limit_kw=6)
    assert [run_named(scenario, name).steps.ev_kw.sum() for name in ("no-storage", "optimum")] == approx([1, 1])
