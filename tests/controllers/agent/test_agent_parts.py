"""The tuned agent's observations, safety layer and view of the meter, against values worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from parks import make_scenario, make_site, random_site
from pytest import approx
from stays import ONLY_CHARGERS, car_park

from parkems.controllers.agent.devices import EV
from parkems.controllers.agent.observing.context import Context
from parkems.controllers.agent.observing.metering import BaselineErosion, OwnBaseline
from parkems.controllers.agent.safety import SafetyLayer, to_action
from parkems.learning.remix import remix
from parkems.model.simulator import initial_state, simulate

BATTERY = {"hvac__enabled": False, "ev__enabled": False, "ess__charge_efficiency": 1, "ess__discharge_efficiency": 1}


def guarded(scenario, powers_kw):
    """The window under the safety layer, with `powers_kw(row)` asked for."""
    safety = SafetyLayer(scenario)

    def act(row, state):
        safety.advance(row)
        safe_kw = safety.project(row, np.array([powers_kw(row)], float), safety.ranges(row, state))
        return safety.request(row, state, to_action(safe_kw))

    return simulate(scenario, act)


@pytest.mark.parametrize("basis", ["net_load", "meter"])
@pytest.mark.parametrize("notice_h", [0, 1, 3])
def test_no_observation_shows_an_event_before_its_notice(basis, notice_h):
    calm, event = random_site(0, 9, dr_price=lambda hour: 2 * (np.arange(len(hour)) == 60)), 8 * 24 + 15
    called = replace(calm, dr_price=calm.dr_price + 3 * (np.arange(len(calm)) == event))
    scenarios = [make_scenario(site, "realistic", dr__notice_h=notice_h, dr__basis=basis) for site in (calm, called)]
    rows, contexts = np.arange(len(calm)), [Context(scenarios[0], None)]
    contexts.append(Context(scenarios[1], None, contexts[0].table.scales))
    contexts[1].advance(rows[-1])
    for observe in (
        lambda context: context.table.values,
        lambda context: context(rows, np.full((len(rows), 1), 200.0)),
    ):
        differs = (observe(contexts[0]) != observe(contexts[1])).any(axis=1)
        assert np.argmax(differs) == event - max(notice_h - 1, 0)


def test_the_own_baseline_follows_the_meter_down_and_never_up():
    site = make_site(3, dr_price=lambda hour: 2 * (np.arange(len(hour)) == 66))
    scenario = make_scenario(site, "realistic", **BATTERY)
    own = OwnBaseline(scenario)
    for evenings_kw, response_kw in (((40, 80), -40), ((150, 150), 0)):
        meter_kw = np.full((1, 72), 100.0)
        meter_kw[0, [18, 42]] = evenings_kw
        own.renew(60, meter_kw)
        assert own.scenario.dr_baseline_kw[66] == approx(100 + response_kw)
        own.renew(66, meter_kw)
        assert own.scenario.dr_idle_response_kw[66] == approx(response_kw)
    assert scenario.dr_baseline_kw[66] == 100


def test_erosion_charges_for_drawing_less_and_pays_nothing_for_drawing_more():
    """The first day has no history, so its only stake is as a fifth of the baseline of tomorrow's event, at 2."""
    site = make_site(3, dr_price=lambda hour: 2 * (np.arange(len(hour)) == 42))
    erosion = BaselineErosion(make_scenario(site, "realistic", dr__notice_h=48, **BATTERY))
    erosion.advance(18)
    assert erosion.cost(np.array([18, 18, 17]), np.array([70.0, 130, 70])) == approx([30 * 2 / 5, 0, 0])


@pytest.mark.parametrize("outdoor_c", [14, 30])
def test_the_building_is_ready_when_its_comfort_hours_begin_and_drifts_outside_them(outdoor_c):
    scenario = make_scenario(make_site(2, outdoor_c=outdoor_c), hvac__comfort_when={"hours": "08:00-18:00"})
    steps = guarded(scenario, lambda row: (0, 0, 0))
    assert not steps.discomfort_c_h.any() and not steps.hvac_kw[18:24].any() and abs(steps.indoor_c[23, 0] - 22) > 4


def test_the_safe_ranges_follow_the_switches():
    scenario = make_scenario(make_site(pv_kw=130), ev__discharge=False, ess__grid_charging=False)
    safety = SafetyLayer(scenario)
    safety.advance(10)
    ranges = safety.ranges(10, initial_state(scenario))
    assert (ranges.highest_kw[0, 0], ranges.lowest_kw[0, EV]) == (30, 0)


def test_each_car_gets_what_it_must_and_the_least_lax_gets_the_rest():
    scenario = make_scenario(car_park((0, 2, 14, 10), (0, 3, 25, 10), (0, 9, 10, 10)), **ONLY_CHARGERS)
    safety = SafetyLayer(scenario)
    safety.advance(0)
    plugged, empty = safety.plugged, np.zeros((1, 3))
    assert np.ravel(plugged.range_kw(0, empty)[:2]).tolist() == [4 + 5, 30]
    assert plugged.share(0, empty, np.array([16.0]))[0] == approx([6, 10, 0])


STAYS = st.tuples(st.floats(0, 14), st.floats(0.1, 9), st.floats(0.1, 60), st.floats(3, 22), st.sampled_from([0, 15]))


@given(st.lists(STAYS, min_size=1, max_size=8), st.sampled_from([15, 60]), st.integers(0, 99))
def test_no_car_with_a_known_departure_leaves_short_whatever_is_asked(stays, step_min, seed):
    site = car_park(*((arrival, arrival + hours, *rest) for arrival, hours, *rest in stays), step_min=step_min)
    asked_kw = np.random.default_rng(seed).uniform(-60, 20, len(site))
    assert not guarded(make_scenario(site, **ONLY_CHARGERS), lambda row: (0, asked_kw[row], 0)).ev_shortfall_kwh.any()


def test_cars_under_a_shared_limit_do_not_all_wait_for_the_last_hour():
    scenario = make_scenario(car_park(*[(0, 8, 10, 10)] * 4), sessions__limit_kw=12, **ONLY_CHARGERS)
    assert not guarded(scenario, lambda row: (0, 0, 0)).ev_shortfall_kwh.any()


def test_a_stated_departure_is_hedged_by_how_drivers_really_left():
    """Every driver states 17:00, and leaves at 11:00."""
    stays = [(24 * day + 8, 24 * day + 11, 10, 10, 0, 24 * day + 17) for day in range(14) for _ in range(20)]
    scenario = make_scenario(car_park(*stays, days=14), start=13 * 24, **ONLY_CHARGERS)
    steps = guarded(scenario, lambda row: (0, 0, 0))
    assert not steps.ev_shortfall_kwh.any() and steps.ev_kw[8] == 0


def test_remixed_days_keep_their_weekday_and_meet_the_seasons_that_the_window_lacks():
    summer = {"rate_per_kw": 30, "when": {"months": [7], "days": "weekday", "hours": "16:00-21:00"}}
    site = car_park(*((24 * day + 8, 24 * day + 12, 9, 7) for day in range(5)), days=14, first="2025-01-06", price=None)
    made = remix(make_scenario(site, tariff__demand=[summer], **ONLY_CHARGERS), np.random.default_rng(0))
    weekday, counted = (made.site.day + 3) % 7, made.peaks.full_rate_per_kw[:, 0] > 0
    assert np.array_equal(made.site.working_day, weekday < 5)
    assert set(made.site.month[counted] % 12) == {6} and set(made.site.hour[counted]) == {16, 17, 18, 19, 20}
    assert len(made.chargers) > 100 and made.site.working_day[made.chargers.first_row[:-1]].all()
