"""The tuned agent's decision: the actor proposes, the safety layer projects, the critic snaps.

The critic is Q(s, a) = the step's reward, which the simulator knows exactly, plus a network's
value of the state that the action leaves behind. Only that second part has to be learnt.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from parkems.arrays import Bools, Floats, Floats32, Ints
from parkems.controllers.agent import snapping
from parkems.controllers.agent.observations import Observer, ceiling, flexible_kw
from parkems.controllers.agent.safety import SafetyLayer, to_action
from parkems.controllers.agent.worth import worth
from parkems.model.scenario import Scenario
from parkems.model.simulator import State, step

Network = Callable[[Floats32], Floats32]
# Of some parks of a batch, and a row of powers for each.
Q = Callable[[Ints, Floats], Floats]
# The objective puts no price on breaking the import limit, so the agent is given one.
_EXCESS_COST_IN_PRICES = 30.0


@dataclass(frozen=True, eq=False)
class TunedPolicy:
    observer: Observer
    safety: SafetyLayer
    actor: Network
    critic: Network
    money: float
    """The critic's unit: an hour of `flexible_kw` at the usual price."""

    @property
    def scenario(self) -> Scenario:
        return self.safety.scenario

    def decide(self, rows: Ints, state: State) -> Floats:
        """The powers of ESS, EV and HVAC, a row a park."""
        ranges = self.safety.ranges(rows, state)
        signal = self.actor(self.observer(rows, state))
        powers_kw = self.safety.project(rows, signal * self.safety.rated_kw, ranges)
        if not self.scenario.settings.agent.tuned.snapping:
            return powers_kw
        ceiling_kw, q = ceiling(self.scenario, state.peak_kw), self.q_function(rows, state)
        for family in snapping.FAMILIES:
            offered = [
                (applies, self.safety.hold_limit(rows, option_kw, ranges))
                for applies, option_kw in family(self.safety, rows, powers_kw, ranges, ceiling_kw)
            ]
            powers_kw = _best(q, powers_kw, offered)
        return powers_kw

    def play(self, rows: Ints, state: State, powers_kw: Floats) -> tuple[State, Floats]:
        """The next state, and the step's reward in the critic's unit."""
        following, outcome = step(self.scenario, rows, state, to_action(powers_kw))
        reward = -outcome.objective(self.scenario.settings) / self.money
        if self.scenario.settings.site.import_limit_kw is not None:
            excess_kwh = outcome.import_excess_kw * self.scenario.dt_h
            reward -= _EXCESS_COST_IN_PRICES * excess_kwh / flexible_kw(self.scenario)
        return following, reward

    def q_function(self, rows: Ints, state: State) -> Q:
        """Q for any actions from these states, with one pass through the network."""
        slopes = self.critic(self.observer.context(rows, state.peak_kw))

        def q(parks: Ints, powers_kw: Floats) -> Floats:
            before = state.take(parks)
            left, reward = self.play(rows[parks], before, powers_kw)
            return reward + worth(slopes[parks], self.observer.holdings(rows[parks], left, before.peak_kw))

        return q


def _best(q: Q, powers_kw: Floats, offered: list[tuple[Bools, Floats]]) -> Floats:
    """For each park, whichever of its powers and their alternatives has the highest Q."""
    if not offered:
        return powers_kw
    options_kw = np.stack([powers_kw, *(option_kw for _, option_kw in offered)])
    wanted = np.stack([np.zeros(len(powers_kw), dtype=bool), *(applies for applies, _ in offered)])
    wanted &= (np.abs(options_kw - powers_kw) > 1e-9).any(axis=2)
    wanted[0] = wanted.any(axis=0)
    options, parks = np.nonzero(wanted)
    values = np.full(wanted.shape, -np.inf)
    if len(parks):
        values[options, parks] = q(parks, options_kw[options, parks])
    best_kw: Floats = options_kw[values.argmax(axis=0), np.arange(len(powers_kw))]
    return best_kw


def expecting_peak(observer: Observer, rows: Ints, state: State, offset_kw: Floats | float | None) -> State:
    """The state with the peak that the month will probably reach anyway counted as reached."""
    if offset_kw is None:
        return state
    return state.with_peak(np.maximum(state.peak_kw, observer.recent_high_kw[rows] + offset_kw))
