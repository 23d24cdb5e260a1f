"""The park as a Gymnasium environment, over the one simulator. docs/extending.md has its tables."""

from collections.abc import Callable
from typing import Any, Literal

import gymnasium
import numpy as np
from gymnasium.spaces import Box

from parkems.arrays import Floats32
from parkems.config.settings import MODEL_SECTIONS
from parkems.controllers.agent import paper_policy
from parkems.controllers.agent.observations import STATE_FEATURES, Observer, features_of, fit_features
from parkems.controllers.agent.safety import SafetyLayer
from parkems.controllers.base import Controller
from parkems.errors import InputError
from parkems.learning.days import day_by_day, whole_day_starts
from parkems.model.scenario import Scenario
from parkems.model.simulator import Action, State, initial_state, step

_BOUND = 10.0
Scales = tuple[tuple[float, ...], tuple[float, ...]]


class Interface:
    """Observations out and actions in, for one park. Training and `compare` share it."""

    def __init__(self, scenario: Scenario, observations: str, safety: bool, scales: Scales) -> None:
        self._scenario = scenario
        self._observe = (paper_policy.PaperObserver if observations == "paper" else Observer)(scenario, *scales)
        self._safety = SafetyLayer(scenario) if safety else None

    def observation(self, row: int, state: State) -> Floats32:
        return np.asarray(self._observe(row, state)[0].clip(-_BOUND, _BOUND))

    def action(self, row: int, state: State, signal: Floats32) -> Action:
        if isinstance(signal, tuple) and len(signal) == 2:
            raise InputError("The policy returned a pair, as Stable-Baselines3's predict does. Return its first part.")
        signal = np.asarray(signal)
        if signal.shape != (len(paper_policy.ACTIONS),) or not np.isfinite(signal).all():
            raise InputError(f"An action is four finite numbers ({', '.join(paper_policy.ACTIONS)}), not {signal}.")
        action = paper_policy.to_action(self._scenario.settings, signal[None].clip(-1, 1))
        if self._safety is None:
            return action
        powers_kw = self._safety.project(row, np.column_stack(action[:3]), self._safety.ranges(row, state))
        return Action(powers_kw[:, 0], powers_kw[:, 1], powers_kw[:, 2], action.distribution_ratio)


class ParkEnv(gymnasium.Env[Floats32, Floats32]):
    """An episode is one day of the scenario's window, drawn at random, and ends by truncation."""

    def __init__(self, scenario: Scenario, observations: Literal["tuned", "paper"] = "tuned", safety: bool = True):
        if observations not in ("tuned", "paper"):
            raise InputError(f'observations={observations!r} is unknown. Use "tuned" or "paper".')
        self.scenario = day_by_day(scenario)
        is_paper = observations == "paper"
        self.observation_names = paper_policy.STATES if is_paper else (*features_of(scenario), *STATE_FEATURES)
        self.observation_space = Box(-_BOUND, _BOUND, (len(self.observation_names),), np.float32)
        self.action_space = Box(-1, 1, (len(paper_policy.ACTIONS),), np.float32)
        self._options = observations, safety, (paper_policy.fit_states if is_paper else fit_features)(scenario)
        self._interface = Interface(scenario, *self._options)
        self._day_starts = whole_day_starts(scenario)
        self._state, self._row, self._stop = initial_state(scenario), 0, 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        super().reset(seed=seed)
        self._row = int(self.np_random.choice(self._day_starts))
        self._stop = self._row + self.scenario.steps_in(24)
        self._state = initial_state(self.scenario, row=self._row)
        return self._interface.observation(self._row, self._state), {}

    def step(self, action: Floats32) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        if self._row >= self._stop:
            raise gymnasium.error.ResetNeeded("The episode is over. Call reset().")
        settings, request = self.scenario.settings, self._interface.action(self._row, self._state, action)
        self._state, outcome = step(self.scenario, self._row, self._state, request)
        self._row += 1
        observation = self._interface.observation(min(self._row, self.scenario.stop - 1), self._state)
        reward = -settings.agent.paper.reward_per_money * float(outcome.objective(settings)[0])
        info = {name: float(values[0]) for name, values in outcome._asdict().items()}
        return observation, reward, False, self._row == self._stop, info

    def controller(self, predict: Callable[[Floats32], Floats32]) -> Callable[[Scenario], Controller]:
        """A policy trained here, for `compare(own=...)`, with this environment's scaling and safety layer."""

        def make(scenario: Scenario) -> Controller:
            trained = self.scenario
            if scenario.site.step_s != trained.site.step_s:
                raise InputError(
                    f"This policy's environment has {trained.site.step_s // 60}-minute steps, but {scenario.site.name} "
                    f"has {scenario.site.step_s // 60}-minute steps. Make the environment with that site's data."
                )
            controller = _Predicting(scenario, Interface(scenario, *self._options), predict)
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


class _Predicting(Controller):
    def __init__(self, scenario: Scenario, interface: Interface, predict: Callable[[Floats32], Floats32]) -> None:
        super().__init__(scenario)
        self._interface, self._predict = interface, predict

    def act(self, row: int, state: State) -> Action:
        return self._interface.action(row, state, self._predict(self._interface.observation(row, state)))
