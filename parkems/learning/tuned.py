"""The tuned recipe. docs/agent.md explains each part, and docs/results.md shows what it adds."""

import numpy as np
import torch

from parkems.arrays import Floats, Ints
from parkems.controllers.agent.context import STAND_IN_KWH, STORES, Context
from parkems.controllers.agent.peak_floor import PeakFloor
from parkems.controllers.agent.policy import Fitted, Normalisation, Policy
from parkems.controllers.agent.reward import Reward, plain_state
from parkems.controllers.agent.safety import HVAC, SafetyLayer, to_action
from parkems.controllers.agent.sessions import with_rating
from parkems.controllers.agent.tuned_policy import Network, Position, TunedPolicy
from parkems.controllers.agent.value_function import ValueFunction
from parkems.forecasting.arrivals import even_charging_kw
from parkems.learning.ddpg import Ddpg
from parkems.learning.mlp import Mlp
from parkems.learning.remix import BLOCK_DAYS, remix, vary_erosion
from parkems.learning.replay import Replay
from parkems.learning.tuned_batch import DEVICES, Step, TunedBatch, replay_width, transitions
from parkems.model.scenario import Scenario
from parkems.model.simulator import State, step

_EPISODE_STEPS = 24  # at least; so that training takes about as long at any step length
_FRESH_SHARE = 0.5
# Twins differ in the batteries or in the temperature, never both, or comfort would drown the batteries' small
# slopes. This is how often it is the temperature, and how much larger their returns' differences then run.
_WARMTH_SHARE, _WARMTH_SPREAD = 0.3, 4.0
# Around the floor, in largest ratings: the least, likeliest and highest level that a stretch is played under.
_LEVELS = (-0.3, 0.0, 0.5)


class TunedTraining:
    def __init__(self, real: Scenario, device: torch.device) -> None:
        self.agent, self.recipe = real.settings.agent, real.settings.agent.tuned
        rng = np.random.default_rng([self.agent.seed, 2])
        even_kw = float(even_charging_kw(real.chargers)[real.rows].max()) if real.chargers else 0.0
        self.scenario = scenario = with_rating(remix(real, rng), even_kw or real.settings.ev.rated_kw)
        safety = SafetyLayer(scenario)
        context = Context(scenario, safety.plugged)
        vary_erosion(real, context, rng)
        usual_price, scales = float(np.abs(real.price[real.rows]).mean()) or 1.0, context.scales
        fitted = Fitted(
            features=scales.features,
            persistence=scales.persistence,
            slack_kwh=scales.slack_kwh,
            devices=safety.devices,
            flexible_kw=context.flexible_kw,
            ess_kwh=context.usable_kwh or 1.0,
            ev_kw=scenario.settings.ev.rated_kw,
            sessions=scenario.site.sessions is not None,
        )
        money = context.flexible_kw * usual_price
        self.normalisation = Normalisation(mean=scales.mean, scale=scales.scale, money=money, fitted=fitted)

        value_function, width = ValueFunction.of(safety.devices), len(context.names)
        self.learner = Ddpg(self.agent, (width + len(STORES), DEVICES), (width, len(value_function)), device)
        actor, critic = self._in_numpy(self.learner.actor), self._in_numpy(self.learner.critics[0])
        rewards = Reward(context, money, usual_price)
        self.behaviour = TunedPolicy(context, safety, rewards, value_function, actor, critic)
        twins = self.recipe.twins
        self.replay = Replay(max(self.agent.replay_size // twins, 1), replay_width(twins, len(scenario.peaks)), float)
        self._floors_kw = _floors_kw(context)

        # What no action changes: the base load's bill and the DR windfall.
        rows, ones = np.arange(len(scenario.site)), np.ones(len(scenario.site))
        calm = plain_state(ones, ones, ones * real.settings.hvac.initial_c)
        idle = step(rewards.stand_in, rows, calm, to_action(np.zeros((len(rows), DEVICES))))[1]
        self._idle_reward = rewards.reward(rows, idle, np.zeros((len(rows), 0)), learnt=True)

    def episode(self, number: int, rng: np.random.Generator) -> float:
        """Play, then learn. The first episode only fills the replay, so one episode gives an untrained agent."""
        reward = self._play(rng)
        rate_share = min(1.0, 1.5 * (1 - number / self.agent.episodes))
        for _ in range(self.recipe.updates_per_episode if number else 0):
            sample = self.replay.sample(max(self.agent.batch_size // self.recipe.twins, 1), rng)
            self.learner.update(TunedBatch(sample, self.behaviour, self.learner.tensor), rng, rate_share)
        return reward

    def policy(self) -> Policy:
        return Policy(self.agent, self.normalisation, self.learner.actor.to_numpy(), self.learner.critics[0].to_numpy())

    def _play(self, rng: np.random.Generator) -> float:
        """Stretches of steps from random starts, into the replay. Returns the mean reward per 24 hours."""
        scenario, recipe, policy, safety = self.scenario, self.recipe, self.behaviour, self.behaviour.safety
        day, span, twins = scenario.steps_in(24), recipe.return_steps, recipe.twins
        rows = rng.integers(BLOCK_DAYS * day, len(scenario.site) - 2 * day - 1, recipe.environments).repeat(twins)
        floors_kw = self._floors_kw[rows[::twins] // day]
        above_kw = policy.context.flexible_kw * rng.triangular(*_LEVELS, floors_kw.shape)
        levels_kw = np.maximum(floors_kw + above_kw, 0.0).repeat(twins, axis=0)
        state = self._random_state(rows, rng)
        at = policy.position(rows, state, levels_kw)
        powers_kw = policy.decide(at, levels_kw, twins)
        means = []
        for _ in range(0, _EPISODE_STEPS, span):
            # Only a stretch's first action is noisy, so the returns that follow it are the policy's own.
            noise_kw = rng.normal(0, self.agent.noise_scale, powers_kw.shape) * safety.rated_kw
            left, _ = self._step(at, state, safety.project(at.rows, powers_kw + noise_kw, at.ranges))
            left, spread = self._scatter(at.rows, left, rng)
            stores = policy.context.stores(at.rows, self._plain_after(at.rows, left), after=True)
            steps = [Step(at, stores, np.zeros(len(rows)))]
            for _ in range(span):
                state = left
                at = policy.position(at.rows + 1, state, levels_kw)
                powers_kw = policy.decide(at, levels_kw, twins)
                left, reward = self._step(at, state, powers_kw)
                stores = policy.context.stores(at.rows, self._plain_after(at.rows, left), after=True)
                steps.append(Step(at, stores, reward - self._idle_reward[at.rows]))
            self.replay.add(transitions(self.agent, scenario.dt_h, steps, spread))
            means.append(np.mean([step.reward for step in steps[1:]]))
        return float(np.mean(means)) * day

    def _step(self, at: Position, state: State, powers_kw: Floats) -> tuple[State, Floats]:
        rewards, safety = self.behaviour.rewards, self.behaviour.safety
        left, outcome = step(rewards.scenario, at.rows, state, safety.request(at.rows, state, to_action(powers_kw)))
        return left, rewards.reward(at.rows, outcome, at.ceilings_kw, learnt=True)

    def _plain_after(self, rows: Ints, left: State) -> State:
        """The stand-in's state at the step's end. A car that has just gone is neither ahead nor behind."""
        if (plugged := self.behaviour.safety.plugged) is None:
            return left
        chargers = plugged.chargers
        due_kwh = plugged.due_kwh(chargers.stay[rows], np.asarray((rows[:, None] + 1) * chargers.dt_h))[0]
        lead_kwh = ((left.charged_kwh - due_kwh) * ~chargers.leaves(rows)).sum(axis=1)
        return left._replace(ev_soc=0.5 + lead_kwh / STAND_IN_KWH)

    def _random_state(self, rows: Ints, rng: np.random.Generator) -> State:
        """At the start of `rows`."""
        scenario, parks, safety = self.scenario, len(rows), self.behaviour.safety
        ess, ev = scenario.settings.ess, scenario.settings.ev
        state = plain_state(
            # Some start exactly full or empty, as a battery so often is.
            rng.uniform(ess.soc_min - 0.05, ess.soc_max + 0.05, parks).clip(ess.soc_min, ess.soc_max),
            rng.uniform(ev.soc_min, ev.soc_max, parks),
            rng.uniform(safety.band_c[0][rows - 1] - 0.5, safety.band_c[1][rows - 1] + 1),
        )
        if (plugged := safety.plugged) is None:
            return state
        late_kwh, early_kwh = plugged.due_kwh(plugged.chargers.stay[rows], np.asarray(rows[:, None] * scenario.dt_h))
        charged_kwh = late_kwh + rng.uniform(-0.1, 1.1, (parks, 1)).clip(0, 1) * (early_kwh - late_kwh)
        return state._replace(charged_kwh=charged_kwh, session_kw=0 * charged_kwh)

    def _scatter(self, rows: Ints, left: State, rng: np.random.Generator) -> tuple[State, Floats]:
        """Twins drift together under one policy, so parts of what their actions `left` are drawn afresh."""
        scenario, twins, safety = self.scenario, self.recipe.twins, self.behaviour.safety
        drawn, parks = self._random_state(rows + 1, rng), np.arange(len(rows))
        share = _WARMTH_SHARE * (HVAC in safety.devices) if len(safety.devices) > 1 else HVAC in safety.devices
        warmth = (rng.random(len(rows) // twins) < share).repeat(twins)

        def mixed(name: str, differs: np.ndarray) -> Floats:
            fresh = rng.random(len(rows)) < _FRESH_SHARE
            values = np.where(fresh, getattr(drawn, name).T, getattr(left, name).T).T
            return np.asarray(values[np.where(differs, parks, parks - parks % twins)])

        safe_soc = np.maximum(mixed("ev_soc", ~warmth), safety.needed_ev_soc[rows])
        ev_soc = np.where(scenario.ev_steps_left[rows] > 1, safe_soc, scenario.settings.ev.arrival_soc)
        state = left._replace(ess_soc=mixed("ess_soc", ~warmth), ev_soc=ev_soc, indoor_c=mixed("indoor_c", warmth))
        return state._replace(charged_kwh=mixed("charged_kwh", ~warmth)), np.where(warmth, _WARMTH_SPREAD, 1.0)

    def _in_numpy(self, network: Mlp) -> Network:
        return lambda inputs: network(self.learner.tensor(inputs)).cpu().numpy()


def _floors_kw(context: Context) -> Floats:
    """A row a day and a column a demand charge: the floor, renewed with each month and every four weeks."""
    scenario, day = context.scenario, context.scenario.steps_in(24)
    peaks, days = scenario.peaks, np.arange(len(scenario.site) // day)
    if not len(peaks):
        return np.zeros((len(days), 0))
    floor = PeakFloor(scenario, context.calendar, context.draw.kw, context.vehicles)
    # Seasons change with the month, and a charge that is out of season has no floor.
    parts = np.cumsum((np.diff(scenario.site.month[::day], prepend=0) != 0) | (days % (2 * BLOCK_DAYS) == BLOCK_DAYS))
    _, firsts, part = np.unique(parts, return_index=True, return_inverse=True)
    return np.array([floor.levels_kw(row, peaks.floor_kw[row]) for row in (firsts * day).tolist()])[part]
