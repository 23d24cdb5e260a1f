"""The tuned recipe. docs/agent.md explains each part, and docs/results.md shows what it adds."""

import numpy as np
import torch

from parkems.arrays import Floats, Ints
from parkems.controllers.agent.observations import Observer, fit_features, flexible_kw
from parkems.controllers.agent.policy import Normalisation, Policy
from parkems.controllers.agent.safety import SafetyLayer
from parkems.controllers.agent.tuned_policy import Network, TunedPolicy
from parkems.controllers.agent.worth import TERMS
from parkems.learning.days import remix
from parkems.learning.ddpg import Ddpg
from parkems.learning.mlp import Mlp
from parkems.learning.peak_floor import best_offset_kw, deepest_shave_kw
from parkems.learning.replay import Replay
from parkems.learning.tuned_batch import DEVICES, WIDTH, Step, TunedBatch, columns, transitions
from parkems.model.scenario import Scenario
from parkems.model.simulator import State, state_of

_EPISODE_STEPS = 24  # at least; so that training takes about as long at any step length
_FRESH_SHARE = 0.5
# What twins differ in (ESS, EV, indoor, peak), how often, and how large their returns' differences then run.
# One thing at a time, or comfort and the demand charge would drown the batteries' small slopes.
_CONTRASTS = (((1, 1, 0, 0), 0.6, 1.0), ((0, 0, 1, 0), 0.25, 4.0), ((0, 0, 0, 1), 0.15, 12.0))


class TunedTraining:
    def __init__(self, real: Scenario, device: torch.device) -> None:
        self.agent, self.recipe = real.settings.agent, real.settings.agent.tuned
        self.scenario = scenario = remix(real, np.random.default_rng([self.agent.seed, 2]))
        mean, scale = fit_features(scenario)
        self._flexible_kw, self._lowest_offset_kw = flexible_kw(real), -deepest_shave_kw(real)
        money = self._flexible_kw * (float(np.abs(real.price[real.rows]).mean()) or 1.0)
        self.normalisation = Normalisation(mean=mean, scale=scale, money=money)

        observer = Observer(scenario, mean, scale)
        self.learner = Ddpg(self.agent, (observer.size, DEVICES), (observer.size - DEVICES, TERMS), device)
        actor, critic = self._in_numpy(self.learner.actor), self._in_numpy(self.learner.critics[0])
        self.behaviour = TunedPolicy(observer, SafetyLayer(scenario), actor, critic, money)
        twins = self.recipe.twins
        self.replay = Replay(max(self.agent.replay_size // twins, 1), twins * WIDTH, np.float64)

        # What no action changes: the base load's bill and the DR windfall.
        rows, ones = np.arange(len(scenario.site)), np.ones(len(scenario.site))
        calm = state_of(scenario, ones, ones, ones * real.settings.hvac.initial_c, ones * 1e12)
        self._idle_reward = self.behaviour.play(rows, calm, np.zeros((len(rows), DEVICES)))[1]

    def episode(self, number: int, rng: np.random.Generator) -> float:
        """Play, then learn. The first episode only fills the replay, so one episode gives an untrained agent."""
        reward = self._play(rng)
        rate_share = min(1.0, 1.5 * (1 - number / self.agent.episodes))
        for _ in range(self.recipe.updates_per_episode if number else 0):
            sample = self.replay.sample(max(self.agent.batch_size // self.recipe.twins, 1), rng)
            self.learner.update(TunedBatch(sample, self.behaviour, self.learner.tensor), rng, rate_share)
        return reward

    def policy(self) -> Policy:
        normalisation = self.normalisation
        if self.recipe.peak_floor and self.scenario.settings.tariff.demand_charge_per_kw:
            offset_kw = best_offset_kw(self.behaviour, self._lowest_offset_kw)
            normalisation = normalisation.model_copy(update={"peak_offset_kw": offset_kw})
        return Policy(self.agent, normalisation, self.learner.actor.to_numpy(), self.learner.critics[0].to_numpy())

    def _play(self, rng: np.random.Generator) -> float:
        """Stretches of steps from random starts, into the replay. Returns the mean reward per 24 hours."""
        scenario, recipe, policy, safety = self.scenario, self.recipe, self.behaviour, self.behaviour.safety
        day, span = scenario.steps_in(24), recipe.return_steps
        rows = rng.integers(7 * day, len(scenario.site) - 2 * day - 1, recipe.environments).repeat(recipe.twins)
        state = self._random_state(rows, rng)
        powers_kw = policy.decide(rows, state)
        means = []
        for _ in range(0, _EPISODE_STEPS, span):
            # Only a stretch's first action is noisy, so the returns that follow it are the policy's own.
            noise_kw = rng.normal(0, self.agent.noise_scale, powers_kw.shape) * safety.rated_kw
            left, _ = policy.play(rows, state, safety.project(rows, powers_kw + noise_kw, safety.ranges(rows, state)))
            left, spread = self._scatter(rows, left.with_peak(state.peak_kw), rng)
            steps = [Step(state, left, np.zeros(len(rows)))]
            for now in rows + np.arange(1, span + 1)[:, None]:
                state = left
                powers_kw = policy.decide(now, state)
                left, reward = policy.play(now, state, powers_kw)
                steps.append(Step(state, left, reward - self._idle_reward[now]))
            self.replay.add(transitions(policy.observer, rows, steps, spread))
            means.append(np.mean([step.reward for step in steps[1:]]))
            rows = rows + span
        return float(np.mean(means)) * day

    def _random_state(self, rows: Ints, rng: np.random.Generator) -> State:
        settings, parks = self.scenario.settings, len(rows)
        ess, ev, hvac = settings.ess, settings.ev, settings.hvac
        above_kw = self._flexible_kw * rng.triangular(-0.1, 0.5, 2.0, self.recipe.environments)
        peak_kw = self.behaviour.observer.recent_high_kw[rows] + self._lowest_offset_kw
        return state_of(
            self.scenario,
            # Some start exactly full or empty, as a battery so often is.
            rng.uniform(ess.soc_min - 0.05, ess.soc_max + 0.05, parks).clip(ess.soc_min, ess.soc_max),
            rng.uniform(ev.soc_min, ev.soc_max, parks),
            rng.uniform(hvac.comfort_min_c - 0.5, hvac.comfort_max_c + 1, parks),
            np.maximum(peak_kw + above_kw.repeat(self.recipe.twins), 0),
        )

    def _scatter(self, rows: Ints, state: State, rng: np.random.Generator) -> tuple[State, Floats]:
        """Twins drift together under one policy, so parts of their states are drawn afresh."""
        fresh = rng.random((4, len(rows))) < _FRESH_SHARE
        mixed = state_of(self.scenario, *np.where(fresh, columns(self._random_state(rows, rng)), columns(state)))
        # Their peaks stay close, since they share the critic's input.
        twins = self.recipe.twins
        peak_kw = mixed.peak_kw[::twins].repeat(twins) + rng.normal(0, 0.1 * self._flexible_kw, len(rows))
        safe_soc = np.maximum(mixed.ev_soc, self.behaviour.safety.needed_ev_soc[rows])
        ev_soc = np.where(self.scenario.ev_steps_left[rows] > 1, safe_soc, self.scenario.settings.ev.arrival_soc)
        mixed = mixed._replace(ev_soc=ev_soc).with_peak(np.maximum(peak_kw, 0))
        differ, shares, spreads = (np.array(column) for column in zip(*_CONTRASTS, strict=True))
        shares = shares * [1, 1, self.scenario.settings.tariff.demand_charge_per_kw > 0]
        kind = rng.choice(len(shares), self.recipe.environments, p=shares / shares.sum()).repeat(twins)
        own = columns(mixed)
        return state_of(self.scenario, *np.where(differ[kind].T, own, own[:, ::twins].repeat(twins, axis=1))), spreads[
            kind
        ]

    def _in_numpy(self, network: Mlp) -> Network:
        return lambda inputs: network(self.learner.tensor(inputs)).cpu().numpy()
