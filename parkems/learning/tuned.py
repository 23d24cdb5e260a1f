"""The tuned recipe. docs/explanation/agent.md explains each part."""

import numpy as np
import torch

from parkems.arrays import Floats, Floats32, Ints
from parkems.controllers.agent.devices import HVAC, with_rating
from parkems.controllers.agent.observing.context import STAND_IN_KWH, Context
from parkems.controllers.agent.observing.stores import STORES
from parkems.controllers.agent.policy import Fitted, Normalisation, Policy
from parkems.controllers.agent.reward import Reward, plain_state
from parkems.controllers.agent.safety import SafetyLayer, to_action
from parkems.controllers.agent.tuned_policy import Network, Position, TunedPolicy
from parkems.controllers.agent.value_function import ValueFunction
from parkems.controllers.valuation.hindsight import lowest_peak_kw
from parkems.controllers.valuation.store import PooledStore
from parkems.forecasting.arrivals import even_charging_kw
from parkems.learning.ddpg import Ddpg
from parkems.learning.mlp import Mlp
from parkems.learning.remix import BLOCK_DAYS, remix, vary_erosion
from parkems.learning.replay import Replay
from parkems.learning.tuned_batch import DEVICES, TunedBatch, replay_width, return_steps, transitions
from parkems.model.scenario import Scenario
from parkems.model.simulator import State, step

# Not a day, so that training takes about as long at any step length.
_EPISODE_STEPS = 24
# Of the states in paired rollouts, so many are drawn afresh in each step.
_FRESH_SHARE = 0.5
# Paired rollouts differ in the batteries or in the temperature, never both, or comfort would drown the batteries' small
# slopes. This is how often it is the temperature, and how much larger their returns' differences then run.
_WARMTH_SHARE, _WARMTH_SPREAD = 0.3, 4.0
# Around the floor, in largest ratings: the least, likeliest and highest target that a stretch is played under.
_TARGETS = (-0.3, 0.0, 1.6)


class TunedTraining:
    def __init__(self, real: Scenario, device: torch.device) -> None:
        self.agent, self.recipe = real.settings.agent, real.settings.agent.tuned
        rng = np.random.default_rng([self.agent.seed, 2])
        even_kw = float(even_charging_kw(real.chargers)[real.rows].max()) if real.chargers else 0.0
        self.scenario = scenario = with_rating(remix(real, rng), even_kw or real.settings.ev.rated_kw)
        safety = SafetyLayer(scenario)
        safety.advance(scenario.stop - 1)
        context = Context(scenario, safety.vehicles, with_market=real.site.price is not None)
        vary_erosion(real, context, rng)
        usual_price, scales = real.usual_price, context.table.scales
        fitted = Fitted(
            features=scales.features,
            slack_kwh=context.slack_kwh,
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
        paired = self.recipe.twins
        self.replay = Replay(max(self.agent.replay_size // paired, 1), replay_width(paired, len(scenario.peaks)), float)
        self._floors_kw = np.full((len(scenario.site) // scenario.steps_in(24), len(scenario.peaks)), np.inf)
        if self.behaviour.learns_peaks:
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
        day, paired = scenario.steps_in(24), recipe.twins
        rows = rng.integers(BLOCK_DAYS * day, len(scenario.site) - 2 * day - 1, recipe.environments).repeat(paired)
        floors_kw = self._floors_kw[rows[::paired] // day]
        above_kw = policy.context.flexible_kw * rng.triangular(*_TARGETS, floors_kw.shape)
        targets_kw = np.maximum(floors_kw + above_kw, 0.0).repeat(paired, axis=0)
        state = self._random_state(rows, rng)
        at = policy.position(rows, state, targets_kw)
        powers_kw, rewards = policy.decide(at, targets_kw, paired), []
        for _ in range(0, _EPISODE_STEPS, span := return_steps(scenario)):
            noise_kw = rng.normal(0, self.agent.noise_scale, powers_kw.shape) * safety.rated_kw
            left, _ = self._step(at, state, safety.project(at.rows, powers_kw + noise_kw, at.ranges))
            left, spread = self._scatter(at.rows, left, rng)
            # What that leaves is worth the rewards that the policy then earns, and what it leaves in its turn.
            first, first_stores, earned = at, self._stores_after(at.rows, left), np.zeros(len(rows))
            for later in range(span):
                state, at = left, policy.position(at.rows + 1, left, targets_kw)
                powers_kw = policy.decide(at, targets_kw, paired)
                left, reward = self._step(at, state, powers_kw)
                rewards.append(reward - self._idle_reward[at.rows])
                earned += self.agent.discount ** (later * scenario.dt_h) * rewards[-1]
            self.replay.add(transitions(first, paired, spread, earned, first_stores, self._stores_after(at.rows, left)))
        return float(np.mean(rewards)) * day

    def _step(self, at: Position, state: State, powers_kw: Floats) -> tuple[State, Floats]:
        rewards, safety = self.behaviour.rewards, self.behaviour.safety
        left, outcome = step(rewards.scenario, at.rows, state, safety.request(at.rows, state, to_action(powers_kw)))
        return left, rewards.reward(at.rows, outcome, at.ceilings_kw, learnt=True)

    def _stores_after(self, rows: Ints, left: State) -> Floats32:
        """At the step's end. A car that has just gone is neither ahead nor behind."""
        if plugged := self.behaviour.safety.plugged:
            chargers = plugged.chargers
            ends_h = np.asarray((rows[:, None] + 1) * chargers.dt_h)
            due_kwh = plugged.latest_and_earliest_kwh(chargers.stay[rows], ends_h)[0]
            lead_kwh = ((left.charged_kwh - due_kwh) * ~chargers.leaves(rows)).sum(axis=1)
            left = left._replace(ev_soc=0.5 + lead_kwh / STAND_IN_KWH)
        return self.behaviour.context.stores(rows, left, after=True)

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
        late_kwh, early_kwh = plugged.latest_and_earliest_kwh(
            plugged.chargers.stay[rows], np.asarray(rows[:, None] * scenario.dt_h)
        )
        charged_kwh = late_kwh + rng.uniform(-0.1, 1.1, (parks, 1)).clip(0, 1) * (early_kwh - late_kwh)
        return state._replace(charged_kwh=charged_kwh, session_kw=0 * charged_kwh)

    def _scatter(self, rows: Ints, left: State, rng: np.random.Generator) -> tuple[State, Floats]:
        """Paired rollouts drift together under one policy, so parts of what their actions `left` are drawn afresh."""
        scenario, paired, safety = self.scenario, self.recipe.twins, self.behaviour.safety
        drawn, parks = self._random_state(rows + 1, rng), np.arange(len(rows))
        share = _WARMTH_SHARE * (HVAC in safety.devices) if len(safety.devices) > 1 else HVAC in safety.devices
        warmth = (rng.random(len(rows) // paired) < share).repeat(paired)

        def mixed(name: str, differs: np.ndarray) -> Floats:
            fresh = rng.random(len(rows)) < _FRESH_SHARE
            values = np.where(fresh, getattr(drawn, name).T, getattr(left, name).T).T
            return np.asarray(values[np.where(differs, parks, parks - parks % paired)])

        safe_soc = np.maximum(mixed("ev_soc", ~warmth), safety.needed_ev_soc(rows))
        ev_soc = np.where(scenario.ev_steps_left[rows] > 1, safe_soc, scenario.settings.ev.arrival_soc)
        state = left._replace(ess_soc=mixed("ess_soc", ~warmth), ev_soc=ev_soc, indoor_c=mixed("indoor_c", warmth))
        return state._replace(charged_kwh=mixed("charged_kwh", ~warmth)), np.where(warmth, _WARMTH_SPREAD, 1.0)

    def _in_numpy(self, network: Mlp) -> Network:
        return lambda inputs: network(self.learner.tensor(inputs)).cpu().numpy()


def _floors_kw(context: Context) -> Floats:
    """A row a day and a column a demand charge: the lowest peak that the stores could hold in that day's fortnight."""
    scenario, block = context.scenario, context.scenario.steps_in(24 * BLOCK_DAYS)
    floors_kw, store = scenario.peaks.floor_kw[::block].copy(), PooledStore(scenario, context.vehicles)
    store.advance(scenario.stop - 1)
    for (number, column), contracted_kw in np.ndenumerate(floors_kw):
        rows = np.arange(number * block, (number + 1) * block)
        if (counted := scenario.peaks.counted[rows, column]).any():
            size = store.largest(store.limits(int(rows[-1]), rows))
            load_kw = store.load_kw[rows] + store.postponed_kw(int(rows[-1]), rows)
            floors_kw[number, column] = max(lowest_peak_kw(size, load_kw, counted, scenario.dt_h), contracted_kw)
    return floors_kw.repeat(BLOCK_DAYS, axis=0)
