"""The tuned recipe's critic, transitions and explicit gradients."""

import numpy as np
import pytest
import torch
from parks import make_scenario, make_site, random_site
from pytest import approx

from parkems.controllers.agent.reward import plain_state
from parkems.controllers.agent.safety import Ranges
from parkems.controllers.agent.tuned_policy import Position
from parkems.controllers.agent.value_function import ValueFunction
from parkems.learning.tuned import TunedTraining
from parkems.learning.tuned_batch import TunedBatch, replay_width, transitions

RAMPS = ValueFunction.of([0, 1, 2])
TERMS = len(RAMPS)


def batch_of(twins):
    scenario = make_scenario(
        random_site(0, days=9), "realistic", agent__episodes=3, agent__tuned__environments=8, agent__tuned__twins=twins
    )
    recipe, rng = TunedTraining(scenario, torch.device("cpu")), np.random.default_rng(0)
    for number in range(3):
        recipe.episode(number, rng)
    return recipe, TunedBatch(recipe.replay.sample(32, rng), recipe.behaviour, recipe.learner.tensor)


def test_worth_adds_up_the_slopes_of_the_ramps_that_are_crossed():
    slopes = np.zeros((3, TERMS), np.float32)
    slopes[:, :10] = np.arange(10)  # the ESS's tenths, each 0.4 wide, with the sixth starting at zero
    holdings = np.array([[0.0, 0, 0], [0.5, 0, 0], [-0.5, 1, 1]])
    assert RAMPS.value(slopes, holdings) == approx([0, 5 * 0.4 + 6 * 0.1, -4 * 0.4 - 3 * 0.1], abs=1e-6)
    assert RAMPS(holdings)[0].tolist() == [0] * (TERMS - 1) + [1]


def test_a_battery_twice_the_size_is_worth_twice_as_much_when_full():
    value_function = ValueFunction.of([0], np.array([2.0, 1, 1]))
    slopes = value_function.slopes(np.float32([[1] * 10 + [0, 0]]))
    assert value_function.value(slopes, np.array([[2.0, 0, 0]])) == approx(2 * 2)


@pytest.mark.parametrize(("hvac", "steps"), [(False, 1), (True, 2)])
def test_a_transition_spans_a_step_or_two_hours_and_paired_rollouts_share_their_context(hvac, steps):
    tuned = {"agent__tuned__twins": 2, "agent__tuned__environments": 2, "hvac__enabled": hvac}
    scenario = make_scenario(make_site(3), "realistic", agent__episodes=1, agent__discount=0.5, **tuned)
    policy = TunedTraining(scenario, torch.device("cpu")).behaviour
    state, targets_kw = plain_state(*np.full((3, 2), 0.5)), np.full((2, 1), 125.0)
    ranges = Ranges(np.zeros((2, 3)), np.ones((2, 3)), np.zeros(2))
    at, stores = Position(np.array([30, 30]), state, ranges, targets_kw), np.zeros((2, 3), np.float32)
    sample = transitions(at, 2, np.ones(2), np.array([4.0, 8.0]), stores, stores)
    assert sample.shape == (1, replay_width(2, 1))
    batch = TunedBatch(sample, policy, lambda values: torch.tensor(values, dtype=torch.float32))
    assert (batch.reward.ravel().tolist(), batch.discount) == ([0.5 * 4, 0.5 * 8], 0.5**steps)
    seen = torch.cat([batch.critic_input, batch.next_critic_input(None, None)])
    assert seen.numpy() == approx(policy.context(np.array([30, 30 + steps]), targets_kw))


@pytest.mark.parametrize("twins", [1, 4])
def test_the_critic_s_gradient_is_autograd_s_of_a_huber_loss(twins):
    recipe, batch = batch_of(twins)
    output = recipe.learner.critics[0](batch.critic_input).clone().requires_grad_()
    error = batch.value(output) - batch.reward
    grouped = error.view(-1, twins)
    grouped = grouped - grouped.mean(1, keepdim=True) if twins > 1 else grouped
    huber = torch.nn.functional.huber_loss(grouped / batch._spread, 0 * grouped, reduction="none", delta=1.5)
    (huber * batch._spread).sum().backward()
    assert output.grad.abs().max() > 0.1
    assert batch.weigh(error.detach()).numpy() == approx(output.grad.numpy(), abs=1e-5)


def test_the_actor_s_gradient_is_the_worth_of_a_kwh_less_its_cost():
    scenario = make_scenario(make_site(9, price=1), agent__tuned__environments=8, agent__tuned__redraw_days=False)
    recipe, rng = TunedTraining(scenario, torch.device("cpu")), np.random.default_rng(0)
    recipe.episode(0, rng)
    slopes = torch.tensor([2.0] * 10 + [0] * (TERMS - 10)).repeat(64, 1)
    batch = TunedBatch(recipe.replay.sample(64, rng), recipe.behaviour, recipe.learner.tensor)
    ascent = batch.policy_gradient(torch.tensor([[0.5, 0, 0]]).repeat(64, 1), lambda context: slopes).numpy()
    # An hour at the rating stores 95 of the band's 320 kWh, which spans 4. It costs 100, the critic's unit, times this.
    slope = 2 * 4 * 95 / 320 - (1 + 0.28088 * 0.06 + 0.0032207)
    has_room = (batch._at.plain.ess_soc < 0.8) & (recipe.scenario.dr_price[batch._at.rows] == 0)
    assert has_room.sum() > 20 and ascent[has_room, 0] == approx(slope / (1 + slope / 0.3), rel=1e-4)


def test_the_setting_of_longer_returns_is_accepted_and_said_to_have_no_effect():
    plain, given = (" ".join(each.notes) for each in (make_scenario(), make_scenario(agent__tuned__return_steps=3)))
    assert "return_steps has no effect" in given and "return_steps" not in plain
