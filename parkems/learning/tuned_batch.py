"""The tuned recipe's transitions, and the two gradients that are taken from them."""

from collections.abc import Callable

import numpy as np
from torch import Tensor

from parkems.arrays import Floats, Floats32
from parkems.controllers.agent.reward import plain_state
from parkems.controllers.agent.safety import Ranges
from parkems.controllers.agent.tuned_policy import Position, TunedPolicy
from parkems.learning.mlp import Mlp
from parkems.model.scenario import Scenario

DEVICES = 3
# A replay row: the step, and the first rollout's state and ranges; the peak targets; then each of the paired rollouts.
_ROW, _SPREAD, _EV_IDLE = range(3)
_STATE, _LOWEST, _HIGHEST = slice(3, 6), slice(6, 9), slice(9, 12)
# Of a rollout: the reward that followed, and the stores that its first action and its last one left.
_REWARD, _STORES, _NEXT_STORES = 0, slice(1, 4), slice(4, 7)

# Indoors it warms too little in a shorter time for the critic to learn what a degree is worth.
_WARMTH_H = 2.0
# Huber's δ: one DR jump must not drown a hundred small steps. It is wider where rare errors set a peak's reserve.
_ERROR_CLIP, _PEAK_ERROR_CLIP = 0.3, 1.5
_SLOPE_CLIP = 0.3  # the same for the actor
_PROBE = 0.1  # of the rating, either way, for Q's slope
_SLACK = 0.3  # how far the actor is pushed past a safe range, so that it sits firmly on the end
_ACTOR_EVERY = 4  # each of the actor's samples costs two simulated steps a device, so it takes only some


def return_steps(scenario: Scenario) -> int:
    """How many steps a transition spans."""
    return max(scenario.steps_in(_WARMTH_H), 1) if scenario.settings.hvac.enabled else 1


def replay_width(paired: int, charges: int) -> int:
    return _HIGHEST.stop + charges + paired * _NEXT_STORES.stop


def transitions(
    at: Position, paired: int, spread: Floats, reward: Floats, left: Floats32, next_left: Floats32
) -> Floats:
    """Replay rows. A transition is valued from the state that its action left, so `reward` is earned after it."""
    lowest_kw, highest_kw, ev_idle_kw = at.ranges
    shared = (at.rows, spread, ev_idle_kw, *at.plain[:3], lowest_kw, highest_kw, at.ceilings_kw)
    own = np.column_stack([reward, left, next_left]).reshape(len(reward) // paired, -1)
    return np.column_stack([*(values[::paired] for values in shared), own])


class TunedBatch:
    def __init__(self, sample: Floats, policy: TunedPolicy, tensor: Callable[[np.ndarray], Tensor]) -> None:
        scenario, size = policy.scenario, len(sample)
        self._policy, self._tensor, self._paired = policy, tensor, scenario.settings.agent.tuned.twins
        targets_kw, own = np.split(sample[:, _HIGHEST.stop :], [len(scenario.peaks)], axis=1)
        own, span = own.reshape(size * self._paired, -1), return_steps(scenario)
        rows = sample[:, _ROW].astype(np.int64) + np.array([[0], [span]])
        # Paired rollouts share the critic's input, so its network runs once for them all.
        seen = policy.context(rows.ravel(), np.tile(targets_kw, (2, 1)))
        self.critic_input, self._next_input = tensor(seen[:size]), tensor(seen[size:])
        self._ramps, self._next_stores = self._by_rollout(own[:, _STORES]), own[:, _NEXT_STORES]
        discount = scenario.settings.agent.discount**scenario.dt_h
        self.reward, self._spread = tensor(discount * own[:, _REWARD, None]), tensor(sample[:, _SPREAD, None])
        self.discount: Tensor | float = discount**span

        some = slice(max(size * min(self._paired, _ACTOR_EVERY) // _ACTOR_EVERY, 1))
        ranges = Ranges(sample[some, _LOWEST], sample[some, _HIGHEST], sample[some, _EV_IDLE])
        self._at = Position(rows[0, some], plain_state(*sample[some, _STATE].T), ranges, targets_kw[some])
        self.observation = tensor(policy.observation(seen[some], self._at))
        self._outputs: Tensor | None = None

    def next_critic_input(self, actor: Mlp, smoothing: Tensor | None) -> Tensor:
        """What the policy's own last action left. TD3's noise goes on the stores that it moved."""
        if smoothing is not None:
            self._next_stores = self._next_stores + smoothing.cpu().numpy() * self._policy.scenario.dt_h
        return self._next_input

    def value(self, output: Tensor, following: bool = False) -> Tensor:
        if not following and self._outputs is None:
            self._outputs = output
        along = self._by_rollout(self._next_stores) if following else self._ramps
        return (along * output[:, None]).sum(2).view(-1, 1)

    def weigh(self, error: Tensor) -> Tensor:
        """Paired rollouts share their weather, load and luck, so what their errors have in common says nothing."""
        grouped, most = (
            error.view(-1, self._paired),
            _PEAK_ERROR_CLIP if self._policy.learns_peaks else _ERROR_CLIP,
        )
        if self._paired == 1:
            return grouped.div(self._spread).clamp_(-most, most) * self._ramps[:, 0]
        clipped = (grouped - grouped.mean(1, keepdim=True)).div_(self._spread).clamp_(-most, most)
        return ((clipped - clipped.mean(1, keepdim=True))[:, :, None] * self._ramps).sum(1)

    def _by_rollout(self, stores: Floats) -> Tensor:
        return self._tensor(self._policy.value_function(stores)).view(
            -1, self._paired, len(self._policy.value_function)
        )

    def policy_gradient(self, output: Tensor, critic: Mlp) -> Tensor:
        signal = output.cpu().numpy()
        # The critic's outputs from before its own step serve as well, and save a pass.
        outputs = critic(self.critic_input) if self._outputs is None else self._outputs
        slope, applied = self._q_slope(signal, outputs.cpu().numpy())
        slope /= 1 + np.abs(slope) / _SLOPE_CLIP
        # Past the safe range Q is flat. The slope at its end still pulls the actor back, but no further out.
        beyond = signal - applied
        slope *= np.where(slope * beyond > 0, np.maximum(1 - np.abs(beyond) / _SLACK, 0), 1)
        far = signal - signal.clip(np.minimum(applied, -1) - _SLACK, np.maximum(applied, 1) + _SLACK)
        return self._tensor(slope - 0.1 * far)

    def _q_slope(self, signal: Floats32, outputs: Floats32) -> tuple[Floats, Floats]:
        """How Q changes with each signal, per hour of step; and the signals as the safety layer applies them.

        Q is piecewise linear in the action, with jumps, so central differences serve better than a derivative.
        """
        policy, ranges, parks = self._policy, self._at.ranges, len(signal)
        rated_kw, devices = policy.safety.rated_kw, list(policy.safety.devices)
        powers_kw, axes = ranges.clip(signal * rated_kw), np.eye(DEVICES)[devices]
        nudges_kw = np.concatenate([axes, -axes]) * _PROBE * rated_kw
        probes_kw = ranges.clip(powers_kw + nudges_kw[:, None]).reshape(-1, DEVICES)
        q = policy.q_function(self._at, outputs)(np.tile(np.arange(parks), len(nudges_kw)), probes_kw)
        above, below = q.reshape(2, len(devices), parks)
        return (above - below).T @ axes / (2 * _PROBE * policy.scenario.dt_h), powers_kw / rated_kw
