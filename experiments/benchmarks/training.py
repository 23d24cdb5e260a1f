"""The paper's recipe beside Stable-Baselines3's DDPG, and the default `parkems train` (synthetic data).

Both learners get Table III's networks, batch and update rate, the same park, and one thread. They
take turns, so that a change in the machine's speed meets both.
"""

import statistics
import tempfile
import time

from experiments.benchmarks.measure import best_s, command

ROUNDS, EPISODES = 9, 15


def side_by_side():
    import numpy as np
    import torch
    from stable_baselines3 import DDPG
    from stable_baselines3.common.noise import OrnsteinUhlenbeckActionNoise

    from parkems.gym import make_env
    from parkems.learning.paper import PaperTraining
    from parkems.learning.training import lean_torch

    torch.set_num_threads(1)
    env = make_env("paper", safety=False, overrides=["agent.recipe=paper"])
    theirs = DDPG(
        "MlpPolicy",
        env,
        batch_size=64,
        learning_starts=64,
        tau=0.001,
        train_freq=1,
        gradient_steps=1,
        action_noise=OrnsteinUhlenbeckActionNoise(np.zeros(4), np.full(4, 0.2), theta=0.15, dt=1),
        policy_kwargs={"net_arch": [256, 256]},
        device="cpu",
        seed=0,
    )
    ours, rng = PaperTraining(env.scenario, torch.device("cpu")), np.random.default_rng(0)

    def our_round():
        with lean_torch():
            for number in range(EPISODES):
                ours.episode(number, rng)

    def their_round():
        theirs.learn(24 * EPISODES, reset_num_timesteps=False)

    # The first round fills both replays, and is left out.
    rounds_s = [(best_s(our_round, 1), best_s(their_round, 1)) for _ in range(ROUNDS + 1)][1:]
    our_ms, their_ms = (1000 * statistics.median(each) / (24 * EPISODES) for each in zip(*rounds_s, strict=True))
    print(f"a step: parkems {our_ms:.2f} ms, Stable-Baselines3 {their_ms:.2f} ms, {their_ms / our_ms:.2f} times")


def main():
    # Before torch is loaded here: a child's peak memory counts what it inherits.
    for preset in ("paper", "realistic"):
        with tempfile.TemporaryDirectory() as folder:
            start_s = time.perf_counter()
            mib = command("train", "--preset", preset, folder=folder)
            print(f"parkems train --preset {preset}: {time.perf_counter() - start_s:.0f} s, {mib:.0f} MiB")
    side_by_side()


if __name__ == "__main__":
    main()
