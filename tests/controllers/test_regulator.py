"""Orders once an interval, carried out on rows of a minute or five from earlier rows only."""

from dataclasses import replace

import numpy as np
import pytest
from parks import make_scenario, make_site
from pytest import approx

import parkems
from parkems.controllers.base import Controller
from parkems.controllers.regulator import Regulator, sharp_rise_kw
from parkems.model.simulator import Action
from parkems.studies.evaluation import run_controller, run_named

BATTERY = {"hvac__enabled": False, "ev__enabled": False, "carbon__price_per_kg": 0, "ess__initial_soc": 1}
QUARTERLY = {"tariff__demand": [{"rate_per_kw": 300, "interval_min": 15}], "tariff__energy": [{"price": 0.6}]}
TINY = {"agent__episodes": 6, "agent__tuned__environments": 16, "agent__hidden_units": 16}
DAYS = 8


def metered(site, start=0, stop=None, regulator="measured", **overrides):
    return make_scenario(
        site, "realistic", start, stop, control__regulator=regulator, **(BATTERY | QUARTERLY | overrides)
    )


def works(step_min):
    """150 kW and some noise, with a rush that rises to 240 kW from 10:00, and is over by 12:00."""
    noise_kw = np.random.default_rng(0).uniform(-4, 4, DAYS * 1440 // step_min)
    return make_site(
        DAYS, step_min, production_kw=lambda h: np.interp(h, [10, 10.75, 11.25, 12], [150, 240, 240, 150]) + noise_kw
    )


def last_day(site, first_h, last_h, **overrides):
    start, stop = (round((24 * (DAYS - 1) + hour) / site.dt_h) for hour in (first_h, last_h))
    return metered(site, start, stop, **overrides)


def quarters_kw(result):
    return result.steps.grid_kw.reshape(-1, result.scenario.steps_in(0.25)).mean(axis=1)


class Cap(parkems.OwnController):
    def decide(self, view):
        return Action(ess_kw=min(160 - view.now("production_kw"), 0))


def run_own(scenario):
    return parkems.evaluate(parkems.Study(scenario.settings, scenario.site, scenario.window), Cap)


@pytest.fixture(scope="module")
def agent(tmp_path_factory):
    """Trained on all but the last day, from rows of five minutes."""
    scenario = metered(works(5), stop=(DAYS - 1) * 288, **TINY)
    study = parkems.Study(scenario.settings, scenario.site, scenario.window)
    return parkems.train(study, tmp_path_factory.mktemp("agent") / "run")


@pytest.mark.parametrize(
    ("step_min", "interval_min", "rows"),
    [(1, 15, [7, 15, 30]), (5, 30, [7, *range(12, 40, 6)]), (60, 15, range(7, 40))],
)
def test_an_order_is_given_at_the_start_and_as_each_interval_opens(step_min, interval_min, rows):
    class Counter(Controller):
        def order(self, row, state):
            ordered.append(row)
            return lambda later, state: Action(ess_kw=-row / 10)

    ordered, demand = [], [{"rate_per_kw": 1, "interval_min": interval_min}]
    scenario = metered(make_site(2, step_min), 7, 40, tariff__demand=demand)
    ess_kw = run_controller("counter", Regulator(scenario, Counter)).steps.ess_kw
    assert ordered == list(rows)
    assert ess_kw == approx(np.repeat(ordered, np.diff(ordered, append=40)) / -10)


@pytest.mark.parametrize(("regulator", "rise_kw"), [("ideal", 0), ("measured", 30)])
def test_the_sharp_rise_is_one_that_comes_daily_and_not_a_freak(regulator, rise_kw):
    freak_kw = 500 * (np.arange(8 * 288) == 1000)
    site = make_site(8, 5, production_kw=lambda hour: 100 + 30 * (hour >= 8) + freak_kw)
    assert sharp_rise_kw(metered(site, regulator=regulator), 7 * 288) == approx(rise_kw)


@pytest.mark.parametrize("step_min", [1, 5])
def test_the_rest_of_an_interval_makes_up_for_a_rise_that_was_seen_late(step_min):
    """The load jumps from 160 to 220 kW as a quarter opens. Its other rows share the 60 kW that the first let by."""
    rows, jump = 15 // step_min, 600 // step_min
    result = run_own(metered(make_site(1, step_min, production_kw=lambda h: 160 + 60 * (h // 1 == 10))))
    assert result.steps.ess_kw[jump : jump + rows] == approx([0] + [-60 - 60 / (rows - 1)] * (rows - 1))
    assert quarters_kw(result).max() == approx(160)


@pytest.mark.parametrize(("quarter", "ess_kw"), [(49, [10, 10, 10]), (50, [0, 0, 0])])
def test_charging_leaves_room_for_the_sharper_rises_of_a_time_of_day(quarter, ess_kw):
    """At 12:40 the load rises by 0 or 60 kW on alternate days: 30 + 3.09 x 30 kW is sharp then, and 60 elsewhere.

    The order accepts the peak that 10 kW of charging set, so the further 62.7 kW over 3 rows take all of that.
    """

    class Charge(Controller):
        def order(self, row, state):
            return lambda later, state: Action(ess_kw=10.0)

    rows = np.arange(9 * 288)
    site = make_site(9, 5, production_kw=100 + 60 * (rows % 288 == 152) * (rows // 288 % 2))
    scenario = metered(site, 8 * 288 + 3 * quarter, 8 * 288 + 3 * quarter + 3, ess__initial_soc=0.5)
    assert run_controller("charge", Regulator(scenario, Charge)).steps.ess_kw == approx(ess_kw)


def test_with_rows_as_long_as_the_interval_the_battery_lags_by_a_row():
    site = make_site(1, 15, production_kw=160 + 60 * (np.arange(96) == 40))
    late, at_once = (run_own(metered(site, regulator=each)).steps.grid_kw[40] for each in ("measured", "ideal"))
    assert (late, at_once) == approx((220, 160))


@pytest.mark.parametrize("step_min", [1, 5])
def test_an_own_controller_s_cap_holds_in_every_interval_on_a_noisy_load(step_min):
    assert 157 < quarters_kw(run_own(metered(works(step_min), (DAYS - 1) * 1440 // step_min))).max() < 160.5


@pytest.mark.parametrize("step_min", [1, 5])
@pytest.mark.parametrize(("name", "hvac"), [("mpc", False), ("mpc", True), ("peak-shave", False), ("agent", False)])
def test_most_of_the_ideal_cut_in_the_peak_is_kept(agent, name, hvac, step_min):
    """The battery can take the whole rush of 90 kW."""
    site = works(step_min)
    ideal_kw, measured_kw = (
        quarters_kw(run_named(last_day(site, 9, 13, regulator=each, hvac__enabled=hvac), name, agent)).max()
        for each in ("ideal", "measured")
    )
    assert ideal_kw < 160 and 240 - measured_kw > 0.9 * (240 - ideal_kw)


@pytest.mark.parametrize("step_min", [1, 5])
@pytest.mark.parametrize(("name", "hvac"), [("mpc", False), ("mpc", True), ("peak-shave", False), ("agent", False)])
def test_a_row_s_own_load_changes_only_later_actions(agent, name, hvac, step_min):
    site = works(step_min)
    scenario, cut = last_day(site, 9, 13, hvac__enabled=hvac), 65 // step_min
    changed = replace(site, production_kw=site.production_kw + 40 * (np.arange(len(site)) >= scenario.start + cut))
    before, after = (
        run_named(each, name, agent).steps.ess_kw for each in (scenario, last_day(changed, 9, 13, hvac__enabled=hvac))
    )
    assert np.array_equal(before[: cut + 1], after[: cut + 1])
    assert not np.array_equal(before, after)


def test_the_agent_trains_by_the_interval_and_refuses_longer_rows(agent):
    assert agent.record.step_s == 900
    with pytest.raises(parkems.InputError, match=r"15-minute steps, but test\.csv has 60-minute"):
        run_named(metered(works(60)), "agent", agent)


@pytest.mark.parametrize("name", ["mpc", "agent"])
def test_an_event_changes_no_action_before_its_notice(agent, name):
    """It is called for 15:00 to 16:00, and announced an hour ahead."""
    site = works(5)
    called = replace(site, dr_price=30.0 * (np.arange(len(site)) // 12 == 24 * (DAYS - 1) + 15))
    given = {"dr__notice_h": 1, "dr__basis": "net_load"}
    calm, busy = (run_named(last_day(each, 13, 17, **given), name, agent).steps for each in (site, called))
    assert np.array_equal(calm.ess_kw[:13], busy.ess_kw[:13])
    assert busy.dr_revenue.sum() > 0.8 * 30 * 100


def test_a_fixed_schedule_is_the_same_under_either_regulator():
    ideal, measured = (
        parkems.dispatch(None, "2025-09-10", preset="realistic", overrides={"control.regulator": each})
        for each in ("ideal", "measured")
    )
    assert measured.trace().equals(ideal.trace())
    assert [note[:36] for note in measured.notes if note not in ideal.notes] == ["control.regulator has no effect on d"]


def test_gymnasium_refuses_the_measured_regulator():
    from parkems.gym import make_env

    with pytest.raises(parkems.InputError, match=r"control\.regulator"):
        make_env(overrides={"control.regulator": "measured"})


@pytest.mark.parametrize(("step_min", "is_warned"), [(5, False), (15, True)])
def test_rows_as_long_as_the_interval_come_with_a_warning(step_min, is_warned):
    assert any("cannot follow the meter" in note for note in metered(works(step_min)).notes) == is_warned
