"""The trained agent, in NumPy: no torch and no solver."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, NonNegativeFloat, PositiveFloat

from parkems.arrays import Floats32
from parkems.config.agent import Agent
from parkems.controllers.agent import format_1, paper_policy
from parkems.controllers.agent.devices import with_rating
from parkems.controllers.agent.network import Layers, forward
from parkems.controllers.agent.observing.basic import STATE_FEATURES, Observer
from parkems.controllers.agent.observing.context import HEADROOM, Context
from parkems.controllers.agent.observing.features import Scales, feature_names
from parkems.controllers.agent.observing.metering import OwnBaseline
from parkems.controllers.agent.observing.stores import STORES
from parkems.controllers.agent.reward import Reward
from parkems.controllers.agent.safety import SafetyLayer, to_action
from parkems.controllers.agent.tuned_policy import TunedPolicy, Valued
from parkems.controllers.agent.value_function import ValueFunction
from parkems.controllers.base import Controller, StandingOrder
from parkems.model.scenario import Scenario
from parkems.model.simulator import Action, SessionAction, State

_LAYERS = 3


class Fitted(BaseModel):
    """What the tuned recipe takes from its data from format 2 on."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    features: tuple[str, ...]
    persistence: tuple[tuple[float, ...], ...] = ()
    """Only in format 2, whose agent had a forecast of its own. Its values are not read."""
    slack_kwh: NonNegativeFloat
    devices: tuple[Literal[0, 1, 2], ...]
    """Of the ESS, the vehicles and the HVAC."""
    flexible_kw: PositiveFloat
    ess_kwh: PositiveFloat
    """What the ESS delivers from full."""
    ev_kw: PositiveFloat
    """What a signal of 1 asks of the vehicles."""
    sessions: bool


class Normalisation(BaseModel):
    """What training took from its data, beside the weights."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    mean: tuple[float, ...]
    scale: tuple[PositiveFloat, ...]
    money: PositiveFloat = 1.0
    """Tuned: the money that one unit of the critic's output stands for."""
    peak_offset_kw: float | None = None
    """Tuned, format 1: the month's expected peak, less the recent high load. None: expect none."""
    fitted: Fitted | None = None


@dataclass(frozen=True, eq=False)
class Policy:
    agent: Agent
    normalisation: Normalisation
    actor: Layers
    critic: Layers

    def tensors(self) -> dict[str, Floats32]:
        return {
            f"{name}.{index}.{part}": values
            for name, layers in (("actor", self.actor), ("critic", self.critic))
            for index, layer in enumerate(layers)
            for part, values in zip(("weight", "bias"), layer, strict=True)
        }

    @classmethod
    def from_tensors(cls, agent: Agent, normalisation: Normalisation, tensors: Mapping[str, Floats32]) -> Self:
        actor, critic = (
            tuple((tensors[f"{name}.{i}.weight"], tensors[f"{name}.{i}.bias"]) for i in range(_LAYERS))
            for name in ("actor", "critic")
        )
        width, fitted = len(normalisation.mean), normalisation.fitted
        if agent.recipe == "paper":
            shapes = [(width, len(paper_policy.ACTIONS))]
        elif fitted is None:
            shapes = [(width + len(STATE_FEATURES), 3), (width + len(STATE_FEATURES) - 3, len(format_1.RAMPS))]
        else:
            if len(fitted.features) != width or not fitted.devices:
                raise ValueError("what was fitted to the training days is incomplete")
            shapes = [
                (width + len(HEADROOM) + len(STORES), 3),
                (width + len(HEADROOM), len(ValueFunction.of(fitted.devices))),
            ]
        for name, layers, shape in zip(("actor", "critic"), (actor, critic), shapes, strict=False):
            if (len(layers[0][0]), len(layers[-1][1])) != shape or len(normalisation.scale) != width:
                raise ValueError(f"the {name}'s shape is not that of its recipe and normalisation")
        return cls(agent, normalisation, actor, critic)

    def controller(self, scenario: Scenario) -> Controller:
        # The run decides what its networks observe, whatever the scenario's own agent settings are.
        scenario = replace(scenario, settings=scenario.settings.model_copy(update={"agent": self.agent}))
        scales = self.normalisation
        if self.agent.recipe == "paper":
            return PaperAgent(scenario, self)
        if scales.fitted:
            return TunedAgent(scenario, self, scales.fitted)
        observer = Observer(scenario, Scales(feature_names(scenario), scales.mean, scales.scale))
        return format_1.FirstTunedAgent(observer, self.actor, self.critic, scales.money, scales.peak_offset_kw)


class PaperAgent(StandingOrder):
    """The paper's Algorithm 2."""

    def __init__(self, scenario: Scenario, policy: Policy) -> None:
        super().__init__(scenario)
        self._actor = partial(forward, policy.actor)
        self._observe = paper_policy.PaperObserver(scenario, policy.normalisation.mean, policy.normalisation.scale)

    def act(self, row: int, state: State) -> Action:
        return paper_policy.to_action(self.scenario.settings, np.tanh(self._actor(self._observe(row, state))))


class TunedAgent(StandingOrder):
    def __init__(self, scenario: Scenario, policy: Policy, fitted: Fitted) -> None:
        super().__init__(scenario)
        scenario, trained = with_rating(scenario, fitted.ev_kw), policy.normalisation
        self._baseline = OwnBaseline(scenario) if scenario.events else None
        scenario = self._baseline.scenario if self._baseline else scenario
        safety = SafetyLayer(scenario)
        scales = Scales(fitted.features, trained.mean, trained.scale)
        context = Context(scenario, safety.vehicles, scales, fitted.slack_kwh)
        # The critic's slopes are prices, so a larger battery's ramps are worth more.
        value_function = ValueFunction.of(fitted.devices, np.array([context.usable_kwh / fitted.ess_kwh, 1.0, 1.0]))
        rewards = Reward(context, trained.money, trained.money / fitted.flexible_kw)
        networks = (partial(forward, layers) for layers in (policy.actor, policy.critic))
        self._policy = TunedPolicy(context, safety, rewards, value_function, *networks)
        # A critic of format 2 learnt only tight targets, so part of the premium is in it. Cars need that urgency.
        self._critic_room_kw = context.flexible_kw / 2 * bool(fitted.persistence and not fitted.sessions)
        self._targets = None
        if scenario.has_caps and policy.agent.tuned.peak_floor:
            # The compiler takes a while to load.
            from parkems.controllers.agent.peak_targets import PeakTargets

            self._targets = PeakTargets(scenario, safety.vehicles)

    def act(self, row: int, state: State) -> Action | SessionAction:
        policy, targets, rows = self._policy, self._targets, np.array([row])
        if self._baseline:
            self._baseline.renew(row, state.ledger.meter_kw)
        policy.safety.advance(row)
        policy.context.advance(row)
        targets_kw = targets.update(row, state) if targets else state.ledger.billed_peak_kw
        ceilings_kw = state.ledger._replace(billed_peak_kw=targets_kw).ceiling_kw(self.scenario.peaks, rows)
        position = policy.position(rows, state, ceilings_kw)
        valued = None
        if targets:
            valued = Valued(targets.cost, state.ledger.ceiling_kw(self.scenario.peaks, rows), self._critic_room_kw)
            targets_kw = targets.held_kw(targets_kw)
        powers_kw = policy.decide(position, targets_kw, valued=valued)
        return policy.safety.request(rows, state, to_action(powers_kw))
