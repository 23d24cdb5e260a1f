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
from parkems.controllers.agent.context import OUTLOOK, STORES, Context, Scales
from parkems.controllers.agent.draw import PERSISTENCE_SHAPE, Persistence
from parkems.controllers.agent.levels import Levels
from parkems.controllers.agent.metering import OwnBaseline
from parkems.controllers.agent.network import Layers, forward
from parkems.controllers.agent.observations import STATE_FEATURES, Observer
from parkems.controllers.agent.reserve import Reserve
from parkems.controllers.agent.reward import Reward
from parkems.controllers.agent.safety import SafetyLayer, to_action
from parkems.controllers.agent.sessions import with_rating
from parkems.controllers.agent.tuned_policy import TunedPolicy
from parkems.controllers.agent.value_function import ValueFunction
from parkems.controllers.base import Controller
from parkems.model.scenario import Scenario
from parkems.model.simulator import Action, SessionAction, State

_LAYERS = 3


class Fitted(BaseModel):
    """What the tuned recipe takes from its data from format 2 on."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    features: tuple[str, ...]
    persistence: Persistence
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
            if len(fitted.features) != width or np.shape(fitted.persistence) != PERSISTENCE_SHAPE or not fitted.devices:
                raise ValueError("what was fitted to the training days is incomplete")
            shapes = [
                (width + len(OUTLOOK) + len(STORES), 3),
                (width + len(OUTLOOK), len(ValueFunction.of(fitted.devices))),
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
        observer = Observer(scenario, scales.mean, scales.scale)
        return format_1.FirstTunedAgent(observer, self.actor, self.critic, scales.money, scales.peak_offset_kw)


class PaperAgent(Controller):
    """The paper's Algorithm 2."""

    def __init__(self, scenario: Scenario, policy: Policy) -> None:
        super().__init__(scenario)
        self._actor = partial(forward, policy.actor)
        self._observe = paper_policy.PaperObserver(scenario, policy.normalisation.mean, policy.normalisation.scale)

    def act(self, row: int, state: State) -> Action:
        return paper_policy.to_action(self.scenario.settings, np.tanh(self._actor(self._observe(row, state))))


class TunedAgent(Controller):
    def __init__(self, scenario: Scenario, policy: Policy, fitted: Fitted) -> None:
        super().__init__(scenario)
        scenario, trained = with_rating(scenario, fitted.ev_kw), policy.normalisation
        self._baseline = OwnBaseline(scenario) if scenario.events else None
        scenario = self._baseline.scenario if self._baseline else scenario
        safety = SafetyLayer(scenario)
        scales = Scales(fitted.features, trained.mean, trained.scale, fitted.persistence, fitted.slack_kwh)
        context = Context(scenario, safety.plugged, scales)
        # The critic's slopes are prices, so a larger battery's ramps are worth more.
        value_function = ValueFunction.of(fitted.devices, np.array([context.usable_kwh / fitted.ess_kwh, 1.0, 1.0]))
        rewards = Reward(context, trained.money, trained.money / fitted.flexible_kw)
        networks = (partial(forward, layers) for layers in (policy.actor, policy.critic))
        self._policy, self._levels = TunedPolicy(context, safety, rewards, value_function, *networks), Levels(context)

    def act(self, row: int, state: State) -> Action | SessionAction:
        policy, rows, levels_kw = self._policy, np.full(len(state.ess_soc), row), self._levels(row, state)
        if self._baseline:
            self._baseline.renew(row, state.ledger.meter_kw)
        ceilings_kw = state.ledger._replace(billed_peak_kw=levels_kw).ceiling_kw(self.scenario.peaks, rows)
        reserve = Reserve(policy.context, row, levels_kw) if self._levels.expects else None
        powers_kw = policy.decide(policy.position(rows, state, ceilings_kw), levels_kw, reserve=reserve)
        return policy.safety.request(rows, state, to_action(powers_kw))
