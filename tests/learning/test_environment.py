import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st
from parks import make_scenario, make_site, random_site
from pytest import approx
from stable_baselines3 import DDPG
from stays import ONLY_CHARGERS, car_park
from tariff_cases import random_whole_tariffs

import parkems
from parkems.gym import ENV_ID, ParkEnv

DAY = {"first_day": "2025-09-09", "last_day": "2025-09-09"}


@pytest.mark.parametrize("observations", ["tuned", "full", "paper"])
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
    assert "flatters" in notes and "other settings under ageing, carbon, dr, site, tariff" in notes
    with pytest.raises(parkems.InputError, match="60-minute steps"):
        parkems.evaluate(parkems.Study(parkems.load_settings(), make_site(2, 15)), own["idle"])


@pytest.mark.parametrize("observations", ["tuned", "full", "paper"])
@pytest.mark.parametrize("days", [1, 2])
def test_the_window_s_last_observation_is_of_the_step_after_it(observations, days):
    """The last hour costs 3 and the next costs 1, also where the data ends and the day before stands in."""
    scenario = make_scenario(make_site(days, price=lambda hour: 1 + 2 * (hour == 23)), stop=24)
    env = ParkEnv(scenario, observations)
    first, price = env.reset(seed=0)[0], env.observation_names.index("price")
    *_, before, last = (env.step(np.zeros(4, np.float32))[0] for _ in range(24))
    assert last[price] == first[price] < before[price]


def test_the_default_spaces_stay_as_they_were_until_the_park_outgrows_them():
    for preset in ("paper", "realistic"):
        assert ParkEnv(make_scenario(random_site(0), preset)).observation_space.shape == (50,)
    evening = [{"rate_per_kw": 9, "when": {"hours": "16:00-21:00"}}]
    for overrides in ({"tariff__demand": evening}, {"hvac__comfort_when": {"hours": "08:00-18:00"}}):
        env = ParkEnv(make_scenario(random_site(0), "realistic", **overrides))
        check_env(env, skip_render_check=True)
        assert "room_now" in env.observation_names


def test_a_day_bears_its_share_of_each_charge_s_period():
    demand = [{"rate_per_kw": 2, "period": "day"}, {"rate_per_kw": 365, "period": "year"}]
    env = ParkEnv(make_scenario(tariff__demand=demand, hvac__enabled=False, ev__enabled=False))
    env.reset(seed=0)
    assert sum(env.step(np.zeros(4, np.float32))[4]["demand_charge"] for _ in range(24)) == approx(100 * (2 + 1))


@pytest.mark.parametrize(("signal", "ev_kw"), [(-1, [0, 0, 10, 15]), (1, [15, 10, 0, 0])])
def test_sessions_are_charged_between_the_last_moment_and_at_once(signal, ev_kw):
    env = ParkEnv(make_scenario(car_park((0, 4, 20, 10), (0, 4, 5, 10)), **ONLY_CHARGERS))
    env.reset(seed=0)
    infos = [env.step(np.float32([0, signal, 0, 0]))[4] for _ in range(4)]
    assert [info["ev_kw"] for info in infos] == approx(ev_kw) and "cars_slack" in env.observation_names


def test_on_the_meter_a_discharge_is_charged_for_what_it_costs_later_baselines():
    """Monday is a fifth of the baseline of Tuesday's event, which pays 2 a kWh."""
    site = make_site(2, dr_price=lambda hour: 2 * (np.arange(len(hour)) == 24), price=1)
    battery = {"hvac__enabled": False, "ev__enabled": False, "tariff__demand_charge_per_kw": 0, "dr__notice_h": 48}
    env = ParkEnv(make_scenario(site, "realistic", **battery))
    env.reset(seed=1)
    _, reward, *_, info = env.step(np.float32([-0.5, 0, 0, 0]))
    assert info["dr_upkeep"] == approx(50 * 2 / 5)
    assert -1000 * reward == approx(20 + info["grid_cost"] + info["carbon_cost"] + info["ageing_cost"])


def day_of(scenario, signals):
    """The cost of the scenario's one day by the rewards, less the baseline's erosion, and by `evaluate`."""
    env, remaining = ParkEnv(scenario, "paper", safety=False), iter(signals)
    env.reset(seed=0)
    steps = [env.step(signal) for signal in signals]
    study = parkems.Study(scenario.settings, scenario.site, scenario.window)
    bill = parkems.evaluate(study, env.controller(lambda observation: next(remaining))).bill
    return sum(-1000 * reward - info["dr_upkeep"] for _, reward, *_, info in steps), bill.objective


def test_the_rewards_price_an_excess_over_the_contract_as_the_bill_does():
    """400 kWh at 0.5, and a thirtieth of 10 kW at 40 and 85 kW at 80."""
    demand = [{"rate_per_kw": 40, "contracted_kw": 200, "tiers": [{"above_kw": 210, "rate_per_kw": 80}]}]
    battery = {"ess__soc_min": 0, "ess__initial_soc": 0, "ess__charge_efficiency": 1, "ageing__share": 0}
    battery |= {"hvac__enabled": False, "ev__enabled": False, "carbon__price_per_kg": 0}
    site = make_site(3, production_kw=195, price=0.5)
    scenario = make_scenario(site, "realistic", 24, 48, tariff__demand=demand, **battery)
    charging, idle = (np.array(day_of(scenario, np.float32([[share, 0, 0, 0]] * 24))) for share in (1, 0))
    assert charging - idle == approx([440, 440])


@settings(max_examples=25)
@given(random_whole_tariffs, st.sampled_from([30, 60]), st.integers(2, 4), st.sampled_from(["meter", "net_load"]))
def test_under_any_tariff_a_day_s_rewards_add_up_to_its_bill(tariff, step_min, day, basis):
    rows, rng = 1440 // step_min, np.random.default_rng(day)
    site = random_site(day, 6, step_min, first="2025-08-28")
    site.dr_price[: 2 * rows] = 0
    scenario = make_scenario(site, "realistic", day * rows, (day + 1) * rows, dr__basis=basis, **tariff)
    by_rewards, by_bill = day_of(scenario, np.float32(rng.uniform(-1, 1, (rows, 4))))
    assert by_rewards == approx(by_bill)
