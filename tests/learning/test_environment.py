import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from parks import make_site
from pytest import approx
from stable_baselines3 import DDPG

import parkems
from parkems.gym import ENV_ID

DAY = {"first_day": "2025-09-09", "last_day": "2025-09-09"}


@pytest.mark.parametrize("observations", ["tuned", "paper"])
@pytest.mark.parametrize("safety", [True, False])
def test_it_passes_gymnasium_s_checks(observations, safety):
    env = gymnasium.make(ENV_ID, observations=observations, safety=safety, preset="realistic").unwrapped
    check_env(env)
    assert len(env.observation_names) == len(env.reset()[0])


def test_an_episode_s_reward_is_the_objective_that_compare_reports():
    env, signal = gymnasium.make(ENV_ID, **DAY), np.float32([0.3, -1, 1, 0])
    env.reset(seed=0)
    steps = [env.step(signal) for _ in range(24)]
    assert [step[2:4] for step in steps] == [(False, False)] * 23 + [(False, True)]
    own = {"constant": env.unwrapped.controller(lambda observation: signal)}
    bill = parkems.compare(parkems.prepare(**DAY), "tou", own=own).results[0].bill
    assert sum(step[1] for step in steps) == approx(-bill.objective / 1000) and bill.ev_shortfall_kwh == 0


def test_observations_do_not_lag_actions():
    env = gymnasium.make(ENV_ID, observations="paper", **DAY)
    env.reset(seed=0)
    observation, *_, info = env.step(np.float32([1, 0, 1, 0]))
    assert (observation[7] + 1) / 2 == approx(info["ess_soc"]) == approx(0.7375)


def test_it_trains_under_stable_baselines3():
    model = DDPG(
        "MlpPolicy", gymnasium.make(ENV_ID), learning_starts=24, batch_size=16, policy_kwargs={"net_arch": [16]}, seed=0
    )
    before = [parameter.detach().clone() for parameter in model.actor.parameters()]
    model.learn(96)
    assert len(model.ep_info_buffer) == 4
    assert all(
        (new != old).any() and new.isfinite().all() for new, old in zip(model.actor.parameters(), before, strict=True)
    )


def test_a_policy_used_away_from_its_environment_is_flagged():
    own = {"idle": gymnasium.make(ENV_ID, **DAY).unwrapped.controller(lambda observation: np.zeros(4))}
    notes = " ".join(parkems.compare(parkems.prepare(**DAY, preset="realistic"), "tou", own=own).notes)
    assert "flatters" in notes and "other settings under ageing, carbon, dr, tariff" in notes
    with pytest.raises(parkems.InputError, match="60-minute steps"):
        parkems.evaluate(parkems.Study(parkems.load_settings(), make_site(2, 15)), own["idle"])
