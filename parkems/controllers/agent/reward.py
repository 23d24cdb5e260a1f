"""What a step is worth to the tuned agent: the simulator's objective, and what a step's bill leaves out."""

from dataclasses import replace

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.controllers.agent.context import STAND_IN_KWH, Context
from parkems.model.billing.ledger import Ledger
from parkems.model.billing.marginal_prices import Peaks
from parkems.model.scenario import Scenario
from parkems.model.simulator import Outcome, State

# The objective puts no price on breaking the import limit, so the agent is given one.
EXCESS_COST_IN_PRICES = 30.0
# Import above a level is priced by the kWh, as if the rise lasted so long. That frees the critic of the peaks' state.
_RISE_H = 1.0
# The critic learns a milder price, since a later day may pass the level anyway, and a ceiling on it, so that
# the few steps above a level don't drown the many below.
_LATER_SHARE, _MOST_IN_PRICES = 0.07, 12.0


class Reward:
    def __init__(self, context: Context, money: float, usual_price: float) -> None:
        """`money` is the critic's unit: an hour of the largest rating at the usual price."""
        self._context, self.money = context, money
        self.scenario = _without_peaks(context.scenario)
        self.stand_in = _one_battery(self.scenario) if self.scenario.chargers else self.scenario
        """Quick to step, for trying actions."""
        self._per_kwh = context.scenario.peaks.full_rate_per_kw / _RISE_H
        self._later_per_kwh = np.minimum(_LATER_SHARE * self._per_kwh, _MOST_IN_PRICES * usual_price)
        self._excess_per_kw = EXCESS_COST_IN_PRICES * usual_price * context.scenario.dt_h

    def reward(self, rows: Ints, outcome: Outcome, levels_kw: Floats, learnt: bool) -> Floats:
        """In the critic's unit. `learnt` is for a step that the critic looks ahead to."""
        context, dt_h = self._context, self.scenario.dt_h
        cost = outcome.objective(self.scenario.settings)
        if levels_kw.shape[1]:
            above_kw = np.maximum(outcome.grid_kw[:, None] - levels_kw, 0.0)
            cost = cost + dt_h * (above_kw * (self._later_per_kwh if learnt else self._per_kwh)[rows]).sum(axis=1)
        if context.erosion:
            cost = cost + context.erosion.cost(rows, outcome.grid_kw)
        return np.asarray((cost + self._excess_per_kw * outcome.import_excess_kw) / -self.money)

    def wear(self, given_kw: Floats) -> Floats:
        """Of energy that sessions give back, which the stand-in does not bill. In the critic's unit."""
        scenario = self.scenario
        there_and_back = 1 + 1 / scenario.chargers.round_trip if scenario.chargers else 0.0
        return np.maximum(given_kw, 0.0) * (there_and_back * scenario.dt_h * scenario.ev_wear_per_kwh / self.money)


def plain_of(context: Context, rows: Ints, state: State) -> State:
    """The stand-in's state. For sessions, its SoC holds how far their charging is ahead of the last moment."""
    ev_soc = state.ev_soc
    if context.scenario.chargers and context.vehicles:
        ev_soc = 0.5 + (state.charged_kwh.sum(axis=1) - context.vehicles.due_kwh[rows]) / STAND_IN_KWH
    return plain_state(state.ess_soc, ev_soc, state.indoor_c)


def plain_state(ess_soc: Floats, ev_soc: Floats, indoor_c: Floats) -> State:
    none = np.zeros((len(ess_soc), 0))
    return State(ess_soc, ev_soc, indoor_c, Ledger(np.zeros(len(ess_soc)), none, none), none, none)


def _without_peaks(scenario: Scenario) -> Scenario:
    peaks = scenario.peaks
    none, lengths = peaks.floor_kw[:, :0], peaks.block_left[:, :0]
    return replace(scenario, peaks=Peaks((), none, none, none > 0, none, 0 * peaks.floor_cost, lengths, lengths))


def _one_battery(scenario: Scenario) -> Scenario:
    assert scenario.chargers
    ev = {"enabled": True, "discharge": True, "capacity_kwh": STAND_IN_KWH, "rated_kw": np.inf, "standby_kw": 0.0}
    ev |= {"soc_min": 0.0, "soc_max": 1.0, "charge_efficiency": 1.0}
    ev |= {"discharge_efficiency": scenario.chargers.round_trip}
    settings = scenario.settings.model_copy(update={"ev": scenario.settings.ev.model_copy(update=ev)})
    present = np.ones(len(scenario.site), dtype=bool)
    return replace(scenario, settings=settings, chargers=None, ev_present=present, ev_wear_per_kwh=0.0)
