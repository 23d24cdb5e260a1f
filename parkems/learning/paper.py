"""The paper's recipe: Algorithm 1 with Table III."""

import numpy as np
import torch
from torch import Tensor

from parkems.arrays import Floats
from parkems.controllers.agent.paper_policy import ACTIONS, STATES, PaperObserver, fit_states, to_action
from parkems.controllers.agent.policy import Normalisation, Policy
from parkems.learning.days import day_by_day, whole_day_starts
from parkems.learning.ddpg import Ddpg
from parkems.learning.kernels import constant, tanh_backward
from parkems.learning.mlp import Mlp
from parkems.learning.noise import ornstein_uhlenbeck
from parkems.learning.replay import Replay
from parkems.model.building import outside_band_c
from parkems.model.scenario import Scenario
from parkems.model.simulator import Outcome, initial_state, step

_S, _A = len(STATES), len(ACTIONS)


class PaperBatch:
    """Rows of (state, action, reward, next state). An episode's end is a time limit, so d is always 0."""

    def __init__(self, rows: Tensor, discount: float) -> None:
        self.observation, self.critic_input = rows[:, :_S], rows[:, : _S + _A]
        self.reward, self._next_observation = rows[:, _S + _A : -_S], rows[:, -_S:]
        self.discount: Tensor | float = constant(discount, rows.device)

    def next_critic_input(self, actor: Mlp, smoothing: Tensor | None) -> Tensor:
        action = actor.of_target(self._next_observation).tanh_()
        if smoothing is not None:
            action = (action + smoothing).clamp_(-1, 1)
        return torch.cat([self._next_observation, action], 1)

    def value(self, output: Tensor, following: bool = False) -> Tensor:
        return output

    def weigh(self, error: Tensor) -> Tensor:
        return error

    def policy_gradient(self, output: Tensor, critic: Mlp) -> Tensor:
        action = output.tanh()
        critic(torch.cat([self.observation, action], 1))
        return tanh_backward(critic.input_gradient(_A), action)


def paper_reward(scenario: Scenario, outcome: Outcome) -> Floats:
    """The six terms. Any demand charge counts as grid cost; the comfort band is the tighter one."""
    settings, hvac = scenario.settings, scenario.settings.hvac
    if hvac.enabled:
        margin_c = min(settings.agent.paper.comfort_margin_c, (hvac.comfort_max_c - hvac.comfort_min_c) / 2)
        outside_c = outside_band_c(outcome.indoor_c, hvac.comfort_min_c + margin_c, hvac.comfort_max_c - margin_c)
        outcome = outcome._replace(discomfort_c_h=outside_c * scenario.dt_h)
    return -settings.agent.paper.reward_per_money * outcome.objective(settings)


class PaperTraining:
    def __init__(self, scenario: Scenario, device: torch.device) -> None:
        self.scenario, agent = day_by_day(scenario), scenario.settings.agent
        mean, scale = fit_states(scenario)
        self.normalisation = Normalisation(mean=mean, scale=scale)
        self.observe = PaperObserver(scenario, mean, scale)
        self.learner = Ddpg(agent, (_S, _A), (_S + _A, 1), device)
        self.replay = Replay(agent.replay_size, 2 * _S + _A + 1)
        self.day_starts = whole_day_starts(scenario)

    def episode(self, number: int, rng: np.random.Generator) -> float:
        """One training day, drawn at random, with an update after every step."""
        scenario, learner, agent = self.scenario, self.learner, self.scenario.settings.agent
        first, steps = int(rng.choice(self.day_starts)), scenario.steps_in(24)
        noise = ornstein_uhlenbeck(steps, _A, agent.paper.noise_reversion, agent.noise_scale, rng)
        state = initial_state(scenario, row=first)
        observation = self.observe(first, state)
        total = 0.0
        for row in range(first, first + steps):
            chosen = learner.actor(learner.tensor(observation)).tanh_().cpu().numpy()
            signal = (chosen + noise[row - first]).clip(-1, 1)
            state, outcome = step(scenario, row, state, to_action(scenario.settings, signal))
            reward = paper_reward(scenario, outcome)
            # The window's last step must not see what lies beyond the window.
            following = self.observe(min(row + 1, scenario.stop - 1), state)
            self.replay.add(np.concatenate([observation, signal, reward[:, None], following], axis=1))
            if len(self.replay) >= agent.batch_size:
                rows = learner.tensor(self.replay.sample(agent.batch_size, rng))
                learner.update(PaperBatch(rows, agent.discount), rng)
            observation = following
            total += float(reward[0])
        return total

    def policy(self) -> Policy:
        networks = (self.learner.actor.to_numpy(), self.learner.critics[0].to_numpy())
        return Policy(self.scenario.settings.agent, self.normalisation, *networks)
