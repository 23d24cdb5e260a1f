"""The park that nobody controls: a thermostat, EVs charged on arrival, and an idle ESS."""

import numpy as np

from parkems.arrays import Bools, Floats, Rows
from parkems.model.battery import power_to_reach_kw
from parkems.model.scenario import Scenario
from parkems.model.simulator import Action, State, clip, initial_state, step

# History is played a week a park, each after running in for a day, or for the longest stay.
_WEEK_H, _RUN_IN_H = 168, 24


def uncontrolled(scenario: Scenario, row: Rows, state: State) -> Action:
    """Its ev_kw is what the vehicles can take."""
    hvac, ev = scenario.settings.hvac, scenario.settings.ev
    mode = 1.0 * (state.indoor_c < scenario.comfort_min_c[row]) - (state.indoor_c > scenario.comfort_max_c[row])
    hvac_kw = mode * (hvac.rated_kw if hvac.enabled else 0.0)
    if chargers := scenario.chargers:
        wanted_kw = chargers.possible_kw(row, state.charged_kwh, None)[1].sum(axis=1)
        return Action(0.0, np.minimum(wanted_kw, chargers.limit_kw), hvac_kw, 1.0)
    needed_kw = power_to_reach_kw(ev, state.ev_soc, ev.departure_soc, scenario.dt_h)
    # What rounding leaves of a finished charge must not count as running, which stops standby loss.
    return Action(0.0, clip(needed_kw * (needed_kw > 1e-9), 0.0, ev.rated_kw) * scenario.ev_present[row], hvac_kw, 1.0)


def uncontrolled_grid_kw(scenario: Scenario, in_window: bool) -> Floats:
    """For every row of the site. If `in_window`, the window's rows are exactly those of the `no-storage` run."""
    settings, count = scenario.settings, len(scenario.site)
    if not (settings.hvac.enabled or scenario.ev_present.any() or scenario.chargers):
        return step(scenario, np.arange(count), initial_state(scenario, count), Action())[1].grid_kw
    week, run_in = scenario.steps_in(_WEEK_H), scenario.steps_in(_RUN_IN_H)
    if chargers := scenario.chargers:
        run_in = max(run_in, int((chargers.last_row - chargers.first_row).max()))
    firsts = np.arange(0, count, week)
    grid_kw = np.empty(count)
    state = initial_state(scenario, len(firsts))
    for offset in range(-run_in, min(week, count)):
        rows = firsts + offset
        following, outcome = step(scenario, at := rows.clip(0, count - 1), state, uncontrolled(scenario, at, state))
        state = following if offset >= 0 else _unless_before_the_data(following, state, rows < 0)
        if offset >= 0:
            grid_kw[rows[rows < count]] = outcome.grid_kw[rows < count]
    state = initial_state(scenario)
    for row in range(scenario.start, scenario.stop) if in_window else ():
        state, outcome = step(scenario, row, state, uncontrolled(scenario, row, state))
        grid_kw[row] = outcome.grid_kw[0]
    return grid_kw


def _unless_before_the_data(following: State, state: State, before: Bools) -> State:
    for name in ("ev_soc", "indoor_c", "charged_kwh"):
        getattr(following, name)[before] = getattr(state, name)[before]
    return following
