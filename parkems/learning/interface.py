"""Observations out and actions in, for one park. The Gymnasium environment and `compare` share it."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from parkems.arrays import Floats32
from parkems.controllers.agent import paper_policy
from parkems.controllers.agent.devices import with_rating
from parkems.controllers.agent.observing.basic import STATE_FEATURES, Observer
from parkems.controllers.agent.observing.context import Context
from parkems.controllers.agent.observing.features import Scales
from parkems.controllers.agent.observing.metering import OwnBaseline
from parkems.controllers.agent.observing.stores import STORES
from parkems.controllers.agent.reward import plain_of
from parkems.controllers.agent.safety import SafetyLayer
from parkems.errors import InputError
from parkems.model.scenario import Scenario
from parkems.model.simulator import Action, SessionAction, State

# Gymnasium's checker wants a finite space. Scaled observations stay well within this.
BOUND = 10.0


class Options(NamedTuple):
    """What an environment takes from its own window, and keeps for any other."""

    observations: str
    safety: bool
    names: tuple[str, ...]
    scales: Scales
    slack_kwh: float
    ev_kw: float
    """What an action of 1 asks of the vehicles."""

    @classmethod
    def of(cls, scenario: Scenario, observations: str | None, safety: bool) -> Self:
        observations = observations or ("full" if _outgrows_tuned(scenario) else "tuned")
        if observations not in ("tuned", "full", "paper"):
            raise InputError(f'observations={observations!r} is unknown. Use "tuned", "full" or "paper".')
        ev_kw = scenario.settings.ev.rated_kw
        if chargers := scenario.chargers:
            plugged_kw = chargers.max_kw[chargers.stay[scenario.rows]].sum(axis=1).max()
            ev_kw = min(float(plugged_kw), chargers.limit_kw) or ev_kw
        scenario = with_rating(scenario, ev_kw)
        if observations == "full":
            context = Context(scenario, SafetyLayer(scenario).vehicles)
            return cls(observations, safety, (*context.names, *STORES), context.table.scales, context.slack_kwh, ev_kw)
        if observations == "paper":
            scales = Scales(paper_policy.STATES, *paper_policy.fit_states(scenario))
            return cls(observations, safety, scales.features, scales, 0.0, ev_kw)
        scales = Observer(scenario).table.scales
        return cls(observations, safety, (*scales.features, *STATE_FEATURES), scales, 0.0, ev_kw)


class Interface:
    def __init__(self, scenario: Scenario, options: Options) -> None:
        self._scenario = scenario = with_rating(scenario, options.ev_kw)
        self._guarded, self.safety = options.safety, SafetyLayer(scenario)
        self._baseline = self._table = None
        self._observe: Callable[[int, State], Floats32]
        if options.observations == "paper":
            self._observe = paper_policy.PaperObserver(scenario, options.scales.mean, options.scales.scale)
        elif options.observations == "tuned":
            self._observe = observer = Observer(scenario, options.scales)
            self._table = observer.table
        else:
            self._baseline = OwnBaseline(scenario) if scenario.events else None
            scenario = self._baseline.scenario if self._baseline else scenario
            self._context = Context(scenario, self.safety.vehicles, options.scales, options.slack_kwh)
            self._observe, self._table = self._in_full, self._context.table

    def advance(self, row: int) -> None:
        """Take in the rows up to this one."""
        self.safety.advance(row)
        if self._table:
            self._table.advance(row)

    def observation(self, row: int, state: State) -> Floats32:
        if self._baseline:
            self._baseline.renew(row, state.ledger.meter_kw)
        self.advance(row)
        return np.asarray(self._observe(row, state)[0].clip(-BOUND, BOUND))

    def action(self, row: int, state: State, signal: Floats32) -> Action | SessionAction:
        if isinstance(signal, tuple) and len(signal) == 2:
            raise InputError("The policy returned a pair, as Stable-Baselines3's predict does. Return its first part.")
        signal = np.asarray(signal)
        if signal.shape != (len(paper_policy.ACTIONS),) or not np.isfinite(signal).all():
            raise InputError(f"An action is four finite numbers ({', '.join(paper_policy.ACTIONS)}), not {signal}.")
        action, safety = paper_policy.to_action(self._scenario.settings, signal[None].clip(-1, 1)), self.safety
        if not self._guarded:
            return action
        ess_kw, ev_kw, hvac_kw = safety.project(row, np.column_stack(action[:3]), safety.ranges(row, state)).T
        return safety.request(row, state, Action(ess_kw, ev_kw, hvac_kw, action.distribution_ratio))

    def _in_full(self, row: int, state: State) -> Floats32:
        context, rows = self._context, np.array([row])
        stores = context.stores(rows, plain_of(context, rows, state), after=False)
        return np.concatenate([context(rows, state.ledger.billed_peak_kw), stores], axis=1)


def _outgrows_tuned(scenario: Scenario) -> bool:
    """Whether the park has something that the set `tuned` cannot show."""
    settings, rates = scenario.settings, scenario.peaks.full_rate_per_kw
    timed_demand = rates.shape[1] > 1 or not rates.all()
    programme = settings.dr.basis == "meter" and settings.dr.programme is not None
    comfort_hours = settings.hvac.enabled and settings.hvac.comfort_when
    return bool(scenario.chargers or timed_demand or programme or comfort_hours or scenario.has_alerts)
