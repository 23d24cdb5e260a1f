"""From a plan's powers to the action of one step."""

import numpy as np

from parkems.arrays import Floats
from parkems.config import Settings
from parkems.config.devices import Battery
from parkems.controllers.planning.plan import Plan
from parkems.model.battery import power_range_kw, power_to_reach_kw
from parkems.model.scenario import Scenario
from parkems.model.simulator import Action, SessionAction, State

# Standby loss applies only at exactly zero power.
_TRICKLE_KW = 1e-10
_NOISE_KW = 1e-9


def follow(scenario: Scenario, plan: Plan, first: int, row: int, state: State) -> Action | SessionAction:
    """The action of `row`, from a plan that begins at row `first`."""
    return planned_action(scenario, row, state, *plan.at(row - first))


def planned_action(
    scenario: Scenario,
    row: int,
    state: State,
    ess_kw: float,
    ev_kw: float,
    hvac_kw: float,
    session_kw: Floats | None = None,
) -> Action | SessionAction:
    """The plan, with the solver's rounding taken out and the best distribution ratio put in."""
    settings = scenario.settings
    ess, ev, hvac = (np.array([kw if abs(kw) > _NOISE_KW else 0.0]) for kw in (ess_kw, ev_kw, hvac_kw))
    if scenario.ev_steps_left[row] == 1:
        needed_kw = power_to_reach_kw(settings.ev, state.ev_soc, settings.ev.departure_soc, scenario.dt_h)
        ev = np.where((ev < needed_kw) & (needed_kw - ev < 1e-4), needed_kw, ev)
    if settings.ess.standby_kw or settings.ev.standby_kw:
        limit_kw = settings.site.import_limit_kw
        load_kw = scenario.net_load_kw[row] + np.abs(hvac) + ess + ev
        may_charge = limit_kw is None or bool(load_kw[0] < limit_kw - _NOISE_KW)
        ess = _keep_awake(settings.ess, state.ess_soc, ess, scenario.dt_h, may_charge)
        ev = _keep_awake(settings.ev, state.ev_soc, ev, scenario.dt_h, may_charge)
    charging = settings.dr.basis == "production" and scenario.dr_price[row] > 0 and ess[0] + ev[0] > _NOISE_KW
    action = Action(ess, ev, hvac, 0.0 if charging else 1.0)
    return action if session_kw is None else SessionAction(action, session_kw[None])


def standby_notes(settings: Settings) -> list[str]:
    if not any(battery.enabled and battery.standby_kw for battery in (settings.ess, settings.ev)):
        return []
    return [
        "standby loss applies only at exactly 0 kW, so the plan avoids it with a vanishing trickle. "
        "A real battery would still lose that energy."
    ]


def _keep_awake(battery: Battery, soc: Floats, power_kw: Floats, dt_h: float, may_charge: bool) -> Floats:
    if not battery.standby_kw:
        return power_kw
    _, room_kw = power_range_kw(battery, soc, dt_h)
    if power_kw[0] > 0:
        # A little room is left to trickle into, since an export limit may forbid trickling out.
        return np.minimum(power_kw, room_kw - 100 * _TRICKLE_KW * (room_kw < battery.rated_kw))
    if power_kw[0] < 0:
        return power_kw
    return np.array([_TRICKLE_KW if may_charge and room_kw[0] > 0 else -_TRICKLE_KW])
