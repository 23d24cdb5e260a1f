"""The tuned agent's decision: the actor proposes, the safety layer projects, the critic snaps.

The critic is Q(s, a) = the step's reward, which the simulator knows exactly, plus a network's
value of the state that the action leaves behind. Only that second part has to be learnt.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats, Floats32, Ints
from parkems.controllers.agent import snapping
from parkems.controllers.agent.devices import EV
from parkems.controllers.agent.observing.context import Context
from parkems.controllers.agent.reward import Reward, plain_of, plain_state
from parkems.controllers.agent.safety import Ranges, SafetyLayer, to_action
from parkems.controllers.agent.value_function import ValueFunction
from parkems.model.scenario import Scenario
from parkems.model.simulator import State, step

Network = Callable[[Floats32], Floats32]
PeakCost = Callable[[Floats, State], Floats]
"""What the peaks make actions cost, by their import and the state that they leave."""


class Valued(NamedTuple):
    """What the valuation adds to a decision. Without it, as in training, a rise is priced by the kWh."""

    cost: PeakCost
    billed_ceilings_kw: Floats
    """A column a demand charge: the import above which this step raises what is billed so far."""
    critic_room_kw: float
    """The critic is asked about targets that are this much higher."""


class Position(NamedTuple):
    """All that a decision rests on, beside the context. A row a park."""

    rows: Ints
    plain: State
    """The stand-in's state."""
    ranges: Ranges
    ceilings_kw: Floats
    """A column a demand charge: the import above which this step passes its target."""


@dataclass(frozen=True, eq=False)
class TunedPolicy:
    context: Context
    safety: SafetyLayer
    rewards: Reward
    value_function: ValueFunction
    actor: Network
    critic: Network

    @property
    def scenario(self) -> Scenario:
        return self.context.scenario

    @property
    def learns_peaks(self) -> bool:
        """Whether the networks are told of the peaks' targets.

        The valuation knows all that a lone battery can do about a peak, but not how to precool or whom to charge first.
        """
        scenario, recipe = self.scenario, self.scenario.settings.agent.tuned
        return bool(len(scenario.peaks)) and not (scenario.is_battery_only and recipe.peak_floor and recipe.snapping)

    def position(self, rows: Ints, state: State, ceilings_kw: Floats) -> Position:
        return Position(rows, plain_of(self.context, rows, state), self.safety.ranges(rows, state), ceilings_kw)

    def observation(self, seen: Floats32, at: Position) -> Floats32:
        """What the actor sees: the context, and the stores."""
        return np.concatenate([seen, self.context.stores(at.rows, at.plain, after=False)], axis=1)

    def decide(self, at: Position, targets_kw: Floats, paired: int = 1, valued: Valued | None = None) -> Floats:
        """The powers of ESS, EV and HVAC, a row a park. So many parks in a row share their row and targets."""
        if not self.learns_peaks:
            targets_kw = targets_kw + np.inf
        seen = self.context(at.rows[::paired], targets_kw[::paired])
        signal = self.actor(self.observation(seen.repeat(paired, axis=0), at))
        powers_kw = self.safety.project(at.rows, signal * self.safety.rated_kw, at.ranges)
        if not self.scenario.settings.agent.tuned.snapping:
            return powers_kw
        if valued and valued.critic_room_kw:
            seen = self.context(at.rows, targets_kw + valued.critic_room_kw)
        q = self.q_function(at, self.critic(seen).repeat(paired, axis=0), valued.cost if valued else None)
        ceiling_kw = self.context.ceiling_kw(at.rows, at.ceilings_kw)
        families = [*snapping.families(self.safety.devices)]
        if (limit_kw := self.scenario.export_limit_kw) is not None:
            families.append(partial(snapping.at_grid, -limit_kw[at.rows]))
        if erosion := self.context.erosion:
            usual_kw = np.where(erosion.price[at.rows] > 0, erosion.usual_kw(at.rows), np.inf)
            families.append(partial(snapping.at_grid, usual_kw))
        if valued:
            billed_kw = self.context.ceiling_kw(at.rows, valued.billed_ceilings_kw)
            families.append(partial(snapping.between_peaks, billed_kw))
        return snapping.snap(families, self.safety, q, at.rows, powers_kw, at.ranges, ceiling_kw)

    def q_function(self, at: Position, outputs: Floats32, peak_cost: PeakCost | None = None) -> snapping.Q:
        """Q for any actions from this position, given the critic's outputs for its context."""
        rewards, slopes = self.rewards, self.value_function.slopes(outputs)

        def q(parks: Ints, powers_kw: Floats) -> Floats:
            rows, before = at.rows[parks], plain_state(*(values[parks] for values in at.plain[:3]))
            left, outcome = step(rewards.stand_in, rows, before, to_action(powers_kw))
            reward = rewards.reward(rows, outcome, at.ceilings_kw[parks, : 0 if peak_cost else None], learnt=False)
            if rewards.scenario.chargers:
                reward -= rewards.wear(at.ranges.ev_idle_kw[parks] - powers_kw[:, EV])
            if peak_cost:
                reward -= peak_cost(outcome.grid_kw, left) / rewards.money
            return reward + self.value_function.value(slopes[parks], self.context.stores(rows, left, after=True))

        return q
