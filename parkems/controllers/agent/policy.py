"""The trained agent, in NumPy: no torch and no solver."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from pydantic import BaseModel, ConfigDict, PositiveFloat

from parkems.arrays import Floats32
from parkems.config.agent import Agent
from parkems.controllers.agent import paper_policy
from parkems.controllers.agent.network import Layers, forward
from parkems.controllers.agent.observations import STATE_FEATURES, Observer
from parkems.controllers.agent.safety import SafetyLayer, to_action
from parkems.controllers.agent.tuned_policy import TunedPolicy, expecting_peak
from parkems.controllers.agent.worth import TERMS
from parkems.controllers.base import Controller
from parkems.model.scenario import Scenario
from parkems.model.simulator import Action, State

_LAYERS = 3


class Normalisation(BaseModel):
    """What training took from its data, beside the weights."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    mean: tuple[float, ...]
    scale: tuple[PositiveFloat, ...]
    money: PositiveFloat = 1.0
    """Tuned: the money that one unit of the critic's output stands for."""
    peak_offset_kw: float | None = None
    """Tuned: the month's expected peak, less the recent high load. None: expect none."""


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
        on_paper = agent.recipe == "paper"
        inputs = len(normalisation.mean) + (0 if on_paper else len(STATE_FEATURES))
        fits = (len(actor[0][0]), len(actor[-1][1])) == (inputs, len(paper_policy.ACTIONS) if on_paper else 3)
        if not fits or len(normalisation.scale) != len(normalisation.mean):
            raise ValueError("the actor's shape is not that of its recipe and normalisation")
        if not on_paper and (len(critic[0][0]), len(critic[-1][1])) != (inputs - 3, TERMS):
            raise ValueError("the critic's shape is not that of its recipe and normalisation")
        return cls(agent, normalisation, actor, critic)

    def controller(self, scenario: Scenario) -> Controller:
        # The run decides what its networks observe, whatever the scenario's own agent settings are.
        scenario = replace(scenario, settings=scenario.settings.model_copy(update={"agent": self.agent}))
        return PaperAgent(scenario, self) if self.agent.recipe == "paper" else TunedAgent(scenario, self)


class PaperAgent(Controller):
    """The paper's Algorithm 2."""

    def __init__(self, scenario: Scenario, policy: Policy) -> None:
        super().__init__(scenario)
        self._actor = partial(forward, policy.actor)
        self._observe = paper_policy.PaperObserver(scenario, policy.normalisation.mean, policy.normalisation.scale)

    def act(self, row: int, state: State) -> Action:
        return paper_policy.to_action(self.scenario.settings, np.tanh(self._actor(self._observe(row, state))))


class TunedAgent(Controller):
    def __init__(self, scenario: Scenario, policy: Policy) -> None:
        super().__init__(scenario)
        scales = policy.normalisation
        self._peak_offset_kw = scales.peak_offset_kw
        self._policy = TunedPolicy(
            Observer(scenario, scales.mean, scales.scale),
            SafetyLayer(scenario),
            partial(forward, policy.actor),
            partial(forward, policy.critic),
            scales.money,
        )

    def act(self, row: int, state: State) -> Action:
        rows = np.full(len(state.ess_soc), row)
        state = expecting_peak(self._policy.observer, rows, state, self._peak_offset_kw)
        return to_action(self._policy.decide(rows, state))
