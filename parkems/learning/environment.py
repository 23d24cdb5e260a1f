"""The park as a Gymnasium environment, over the one simulator. docs/how-to/gymnasium.md has its tables."""

from collections.abc import Callable
from typing import Any, Literal

import gymnasium
import numpy as np
from gymnasium.spaces import Box

from parkems.arrays import Floats32
from parkems.config.settings import MODEL_SECTIONS
from parkems.controllers.agent import paper_policy
from parkems.controllers.agent.observing.metering import BaselineErosion
from parkems.controllers.base import Controller, StandingOrder
from parkems.errors import InputError
from parkems.learning.days import day_bill, in_days, whole_day_starts
from parkems.learning.interface import BOUND, Interface, Options
from parkems.model.scenario import Scenario
from parkems.model.simulator import Action, Outcome, SessionAction, State, initial_state, step

Observations = Literal["tuned", "full", "paper"] | None


class ParkEnv(gymnasium.Env[Floats32, Floats32]):
    """An episode is one day of the scenario's window, drawn at random, and ends by truncation."""

    def __init__(self, scenario: Scenario, observations: Observations = None, safety: bool = True):
        if scenario.settings.control.regulator != "ideal":
            raise InputError(
                'control.regulator = "measured": the environment shows each step its own load. Make it with "ideal", '
                "and give the measured regulator to the study in which its policy is evaluated."
            )
        self.scenario, self._options = in_days(scenario), Options.of(scenario, observations, safety)
        self.observation_names = self._options.names
        self.observation_space = Box(-BOUND, BOUND, (len(self.observation_names),), np.float32)
        self.action_space = Box(-1, 1, (len(paper_policy.ACTIONS),), np.float32)
        self._interface = Interface(scenario, self._options)
        self._erosion = BaselineErosion(scenario) if scenario.events else None
        for each in (self._interface, self._erosion) if self._erosion else (self._interface,):
            each.advance(min(scenario.stop, len(scenario.site) - 1))
        self._steps: list[Outcome] = []
        self._day_starts = whole_day_starts(scenario)
        self._state, self._row, self._stop = initial_state(scenario), 0, 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        super().reset(seed=seed)
        self._row = int(self.np_random.choice(self._day_starts))
        self._stop = self._row + self.scenario.steps_in(24)
        self._state = initial_state(self.scenario, row=self._row)
        self._steps = []
        if plugged := self._interface.safety.plugged:
            # Cars that came the day before have charged on arrival.
            stay, opens_h = plugged.chargers.stay[[self._row]], np.array(self._row * self.scenario.dt_h)
            self._state = self._state._replace(charged_kwh=plugged.latest_and_earliest_kwh(stay, opens_h)[1])
        return self._interface.observation(self._row, self._state), {}

    def step(self, action: Floats32) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        if self._row >= self._stop:
            raise gymnasium.error.ResetNeeded("The episode is over. Call reset().")
        settings, request = self.scenario.settings, self._interface.action(self._row, self._state, action)
        self._state, outcome = step(self.scenario, self._row, self._state, request)
        self._steps.append(outcome)
        if self._row == self._stop - 1:
            outcome = self._settled(outcome)
        info = {name: float(values[0]) for name, values in outcome._asdict().items()}
        info["dr_upkeep"] = float(self._erosion.cost(self._row, outcome.grid_kw)[0]) if self._erosion else 0.0
        reward = -settings.agent.paper.reward_per_money * (float(outcome.objective(settings)[0]) + info["dr_upkeep"])
        self._row += 1
        # Past the data's end, the same time of the day before stands in for the next step.
        row = self._row if self._row < len(self.scenario.site) else self._row - self.scenario.steps_in(24)
        observation = self._interface.observation(row, self._state)
        return observation, reward, False, self._row == self._stop, info

    def _settled(self, last: Outcome) -> Outcome:
        """The day's last step takes up whatever the steps' marginal prices have left of its bill."""
        steps = Outcome(*np.array(self._steps)[:, :, 0].T)
        bill = day_bill(self.scenario, self._stop - len(self._steps), steps.grid_kw)
        return last._replace(
            **{term: total - getattr(steps, term)[:-1].sum(keepdims=True) for term, total in bill.items()}
        )

    def controller(self, predict: Callable[[Floats32], Floats32]) -> Callable[[Scenario], Controller]:
        """A policy trained here, for `compare(own=...)`, with this environment's scaling and safety layer."""

        def make(scenario: Scenario) -> Controller:
            trained = self.scenario
            if scenario.site.step_s != trained.site.step_s:
                raise InputError(
                    f"This policy's environment has {trained.site.step_s // 60}-minute steps, but {scenario.site.name} "
                    f"has {scenario.site.step_s // 60}-minute steps. Make the environment with that site's data."
                )
            if (scenario.site.sessions is None) != (trained.site.sessions is None):
                raise InputError(
                    "Charging sessions are in only one of this policy's environment and the study. "
                    "Give both a sessions file, or neither."
                )
            controller = _Predicting(scenario, Interface(scenario, self._options), predict)
            if np.isin(scenario.site.utc_s[scenario.rows], trained.site.utc_s[trained.rows]).any():
                controller.notes.append(f"the window overlaps its environment's ({trained.window}), which flatters it.")
            changed = [
                name
                for name in sorted(MODEL_SECTIONS)
                if getattr(scenario.settings, name) != getattr(trained.settings, name)
            ]
            if changed:
                controller.notes.append(f"its environment has other settings under {', '.join(changed)}.")
            return controller

        return make


class _Predicting(StandingOrder):
    def __init__(self, scenario: Scenario, interface: Interface, predict: Callable[[Floats32], Floats32]) -> None:
        super().__init__(scenario)
        self._interface, self._predict = interface, predict

    def act(self, row: int, state: State) -> Action | SessionAction:
        return self._interface.action(row, state, self._predict(self._interface.observation(row, state)))
