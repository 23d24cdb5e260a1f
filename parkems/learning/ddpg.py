"""The DDPG update (the paper's Algorithm 1), with TD3 as three switches on the same path."""

from typing import Protocol

import numpy as np
import torch
from torch import Tensor

from parkems.config.agent import Agent
from parkems.learning.kernels import constant
from parkems.learning.mlp import Mlp

# Fujimoto et al. 2018.
_TD3_DELAY, _TD3_NOISE, _TD3_NOISE_CLIP = 2, 0.2, 0.5


class Batch(Protocol):
    """Sampled transitions. The recipes differ in how an action reaches the critic."""

    observation: Tensor
    critic_input: Tensor
    reward: Tensor
    discount: Tensor | float

    def next_critic_input(self, actor: Mlp, smoothing: Tensor | None) -> Tensor:
        """Where the return is bootstrapped."""

    def value(self, output: Tensor, following: bool = False) -> Tensor:
        """Q from the critic's output, at `critic_input` or at the next one."""

    def weigh(self, error: Tensor) -> Tensor:
        """Half the gradient of the loss at the critic's output, given the errors in Q."""

    def policy_gradient(self, output: Tensor, critic: Mlp) -> Tensor:
        """How Q changes with the actor's output."""


class Ddpg:
    def __init__(self, settings: Agent, actor: tuple[int, int], critic: tuple[int, int], device: torch.device) -> None:
        """`actor` and `critic` are each network's numbers of inputs and outputs."""
        self.settings, self.device = settings, device
        self.td3 = settings.algorithm == "td3"
        rng = np.random.default_rng([settings.seed, 0])
        hidden = (settings.hidden_units,) * 2
        self.actor = Mlp((actor[0], *hidden, actor[1]), rng, device)
        self.critics = [Mlp((critic[0], *hidden, critic[1]), rng, device) for _ in range(1 + self.td3)]
        self.updates = 0
        self._actions = actor[1]

    def update(self, batch: Batch, rng: np.random.Generator, rate_share: float = 1.0) -> None:
        """One gradient step, at `rate_share` of the learning rates."""
        settings, size = self.settings, batch.reward.shape[0]
        smoothing = None
        if self.td3:
            noise = rng.normal(0, _TD3_NOISE, (size, self._actions))
            smoothing = self.tensor(noise.clip(-_TD3_NOISE_CLIP, _TD3_NOISE_CLIP))
        following = batch.next_critic_input(self.actor, smoothing)
        future = batch.value(self.critics[0].of_target(following), following=True)
        if self.td3:
            future = torch.minimum(future, batch.value(self.critics[1].of_target(following), following=True))
        target = future.mul_(batch.discount).add_(batch.reward)

        for critic in self.critics:
            error = batch.value(critic(batch.critic_input)).sub_(target)
            critic.backward(batch.weigh(error).mul_(constant(2 / size, self.device)))
            critic.descend(settings.critic_learning_rate * rate_share)

        self.updates += 1
        if self.td3 and self.updates % _TD3_DELAY:
            return
        ascent = batch.policy_gradient(self.actor(batch.observation), self.critics[0])
        self.actor.backward(ascent.mul_(constant(-1 / ascent.shape[0], self.device)))
        self.actor.descend(settings.actor_learning_rate * rate_share)
        for network in (self.actor, *self.critics):
            network.move_target(settings.target_rate)

    def tensor(self, values: np.ndarray) -> Tensor:
        return torch.from_numpy(values.astype(np.float32, copy=False)).to(self.device)

    def is_finite(self) -> bool:
        return all(bool(tensor.sum().isfinite()) for tensor in self.state().values())

    def state(self) -> dict[str, Tensor]:
        networks = {"actor": self.actor} | {f"critic{i}": critic for i, critic in enumerate(self.critics)}
        return {f"{name}.{key}": value for name, net in networks.items() for key, value in net.state().items()}
