"""The explicit gradients and the update, against autograd and torch.optim."""

import copy

import numpy as np
import pytest
import torch
from pytest import approx
from torch import nn

from parkems.config.agent import Agent
from parkems.controllers.agent.network import forward
from parkems.learning.ddpg import Ddpg
from parkems.learning.mlp import Mlp
from parkems.learning.noise import ornstein_uhlenbeck
from parkems.learning.paper import PaperBatch
from parkems.learning.replay import Replay

CPU = torch.device("cpu")


def as_module(mlp):
    modules = []
    for weight, bias in mlp.layers:
        linear = nn.Linear(*weight.shape)
        linear.load_state_dict({"weight": weight.t(), "bias": bias})
        modules += [linear, nn.ReLU()]
    return nn.Sequential(*modules[:-1])


def flat(module, part=lambda parameter: parameter):
    return torch.cat([part(parameter).t().flatten() for parameter in module.parameters()]).detach()


# The larger sizes take the transposed products, and oneDNN where that is used.
@pytest.mark.parametrize(("width", "rows", "outputs"), [(8, 64, 1), (256, 64, 1), (256, 64, 4), (256, 128, 1)])
def test_gradients_match_autograd(width, rows, outputs):
    torch.manual_seed(0)
    mlp = Mlp((13, width, width, outputs), np.random.default_rng(0), CPU)
    module, inputs, upstream = as_module(mlp), torch.randn(rows, 13, requires_grad=True), torch.randn(rows, outputs)
    expected = module(inputs)
    (slopes,) = torch.autograd.grad(expected.sum(), inputs, retain_graph=True)
    expected.backward(upstream)

    torch.testing.assert_close(mlp(inputs.detach()), expected.detach())
    if outputs == 1:
        torch.testing.assert_close(mlp.input_gradient(4), slopes[:, -4:], rtol=1e-4, atol=1e-8)
    mlp.backward(upstream)
    torch.testing.assert_close(mlp.gradient, flat(module, lambda p: p.grad), rtol=1e-4, atol=1e-5)
    assert forward(mlp.to_numpy(), inputs.detach().numpy()) == approx(expected.detach().numpy(), abs=1e-6)


def test_updates_match_algorithm_1_written_with_autograd():
    torch.manual_seed(0)
    learner = Ddpg(Agent(recipe="paper", hidden_units=16, target_rate=0.1), (9, 4), (13, 1), CPU)
    actor, critic = as_module(learner.actor), as_module(learner.critics[0])
    target_actor, target_critic = copy.deepcopy(actor), copy.deepcopy(critic)
    actor_adam, critic_adam = torch.optim.Adam(actor.parameters(), 1e-4), torch.optim.Adam(critic.parameters(), 1e-3)
    for rows in torch.randn(5, 64, 23):
        state, action, reward, following = rows.split([9, 4, 1, 9], dim=1)
        with torch.no_grad():
            y = reward + 0.99 * target_critic(torch.cat([following, target_actor(following).tanh()], 1))
        critic_adam.zero_grad()
        (y - critic(torch.cat([state, action], 1))).square().mean().backward()
        critic_adam.step()
        actor_adam.zero_grad()
        (-critic(torch.cat([state, actor(state).tanh()], 1)).mean()).backward()
        actor_adam.step()
        for target, online in ((target_actor, actor), (target_critic, critic)):
            for old, new in zip(target.parameters(), online.parameters(), strict=True):
                old.data.lerp_(new.data, 0.1)
        learner.update(PaperBatch(rows, 0.99), np.random.default_rng(0))

    for mlp, online, target in ((learner.actor, actor, target_actor), (learner.critics[0], critic, target_critic)):
        torch.testing.assert_close(mlp.parameters, flat(online), rtol=0, atol=2e-6)
        torch.testing.assert_close(mlp.target, flat(target), rtol=0, atol=2e-6)


@pytest.mark.parametrize("algorithm", ["ddpg", "td3"])
def test_it_learns_a_toy_task(algorithm):
    """The best first action is half the first state."""
    rng = np.random.default_rng(0)
    agent = Agent(
        recipe="paper", algorithm=algorithm, hidden_units=32, actor_learning_rate=1e-3, critic_learning_rate=5e-3
    )
    learner = Ddpg(agent, (9, 4), (13, 1), CPU)
    for rows in learner.tensor(rng.uniform(-1, 1, (1000, 64, 23))):
        rows[:, 13] = -((rows[:, 9] - rows[:, 0] / 2) ** 2)
        learner.update(PaperBatch(rows, 0.0), rng)
    assert (learner.actor(rows[:, :9]).tanh()[:, 0] - rows[:, 0] / 2).abs().mean() < 0.1  # 0.25 untrained
    assert len(learner.critics) == (2 if algorithm == "td3" else 1)


def test_ou_noise_has_its_memory_and_spread():
    noise = ornstein_uhlenbeck(20_000, 1, 0.15, 0.2, np.random.default_rng(0))[:, 0]
    assert np.corrcoef(noise[1:], noise[:-1])[0, 1] == approx(0.85, abs=0.02)
    assert noise.std() == approx(0.2 / (1 - 0.85**2) ** 0.5, rel=0.05)


def test_the_replay_drops_its_oldest_rows():
    replay = Replay(4, 1)
    replay.add(np.array([[1], [2], [3]]))
    assert set(replay.sample(99, np.random.default_rng(0)).flat) == {1, 2, 3}
    replay.add(np.array([[4], [5], [6]]))
    assert set(replay.sample(99, np.random.default_rng(0)).flat) == {3, 4, 5, 6}
