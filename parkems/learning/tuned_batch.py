"""The tuned recipe's transitions, and the two gradients that are taken from them."""

from collections.abc import Callable

import numpy as np
from torch import Tensor

from parkems.arrays import Floats, Floats32, Ints
from parkems.controllers.outlook import PEAK, STATE_FEATURES, STORES
from parkems.controllers.tuned_policy import TunedPolicy
from parkems.controllers.worth import ramps
from parkems.learning.mlp import Mlp
from parkems.model.simulator import State

DEVICES, _F = 3, len(STATE_FEATURES)
# One transition: its row, state and the features that its action left; the return; the same where that ends.
_ROW, _LAST_ROW, _RETURN, _SPREAD = range(4)
_STATE, _AFTER, _LAST_AFTER = slice(4, 8), slice(8, 8 + _F), slice(8 + _F, 8 + 2 * _F)
WIDTH = _LAST_AFTER.stop

_LEVEL_WEIGHT = 0.0  # of the error that twins share: enough to anchor a level that no choice depends on
_ERROR_CLIP = 0.3  # Huber's δ, and the actor's like it: one peak or DR jump must not drown a hundred small steps
_PROBE = 0.1  # of the rating, either way, for the reward's slope
_SLACK = 0.3  # how far the actor is pushed past a safe range, so that it sits firmly on the end


def transitions(
    rows: Ints, before: list[State], after: list[Floats32], rewards: list[Floats], discount: float, twins: int, spread: Floats
) -> Floats:
    """Replay rows, one transition of each twin in a row, from a stretch of steps that starts at `rows`.

    `after` has one more entry than `rewards`, which are those of the steps after the first.
    """
    span = len(rewards)
    table = np.empty((span, len(rows), WIDTH))
    table[:, :, _LAST_ROW], table[:, :, _LAST_AFTER] = rows + span, after[-1]
    table[:, :, _SPREAD] = spread
    later = np.zeros(len(rows))
    for k in reversed(range(span)):
        later = discount * (rewards[k] + later)
        table[k, :, _ROW], table[k, :, _RETURN] = rows + k, later
        table[k, :, _STATE], table[k, :, _AFTER] = np.column_stack(before[k]), after[k]
    grouped = table.reshape(-1, twins, WIDTH)
    if twins > 1:
        grouped[:, :, _RETURN] -= grouped[:, :, _RETURN].mean(axis=1, keepdims=True)
    return grouped.reshape(len(grouped), -1)


class TunedBatch:
    def __init__(self, sample: Floats, policy: TunedPolicy, tensor: Callable[[np.ndarray], Tensor]) -> None:
        self._policy, self._tensor, self._twins = policy, tensor, sample.shape[1] // WIDTH
        observer, scenario = policy.observer, policy.scenario
        flat = sample.reshape(-1, WIDTH)
        rows, last_rows = flat[:, _ROW].astype(np.int64), flat[:, _LAST_ROW].astype(np.int64)
        after, last = flat[:, _AFTER], flat[:, _LAST_AFTER]
        self.critic_input, self._ramps = tensor(observer.join(rows, after[:, PEAK])), tensor(ramps(after[:, STORES]))
        self._last_input, self._last_stores = tensor(observer.join(last_rows, last[:, PEAK])), last[:, STORES]
        self.reward = tensor(flat[:, _RETURN, None])
        self._spread = tensor(flat[:, _SPREAD, None])
        hours = (last_rows - rows)[:, None] * scenario.dt_h
        self.discount: Tensor | float = tensor(scenario.settings.agent.discount**hours)
        # Each of the actor's samples costs six simulated steps, so it takes every other one.
        self._rows, self._state = rows[::2], State(*flat[::2, _STATE].T)
        self.observation = tensor(observer(self._rows, self._state))

    def next_critic_input(self, actor: Mlp, smoothing: Tensor | None) -> Tensor:
        """What the policy's own last action left. TD3's noise goes on the states that it moved."""
        if smoothing is not None:
            self._last_stores = self._last_stores + smoothing.cpu().numpy() * self._policy.scenario.dt_h
        return self._last_input

    def value(self, output: Tensor, following: bool = False) -> Tensor:
        return (output * (self._tensor(ramps(self._last_stores)) if following else self._ramps)).sum(1, keepdim=True)

    def weigh(self, error: Tensor) -> Tensor:
        """Twins share their weather, load and luck, so what their errors have in common says little."""
        if self._twins > 1:
            grouped = error.view(-1, self._twins)
            error = (grouped - (1 - _LEVEL_WEIGHT) * grouped.mean(1, keepdim=True)).view(-1, 1)
        return error.div_(self._spread).clamp_(-_ERROR_CLIP, _ERROR_CLIP) * self._ramps

    def policy_gradient(self, output: Tensor, critic: Mlp) -> Tensor:
        signal = output.cpu().numpy()
        slope, applied = self._q_slope(signal)
        slope /= 1 + np.abs(slope) / 0.3
        # Past the safe range Q is flat. The slope at its end still pulls the actor back, but no further out.
        beyond = signal - applied
        slope *= np.where(slope * beyond > 0, np.maximum(1 - np.abs(beyond) / _SLACK, 0), 1)
        return self._tensor(slope - 0.1 * (signal - signal.clip(-1 - _SLACK, 1 + _SLACK)))

    def _q_slope(self, signal: Floats32) -> tuple[Floats, Floats]:
        """How Q changes with each signal, per hour of step; and the signals as the safety layer applies them.

        Q is piecewise linear in the action, with jumps, so central differences serve better than a derivative.
        """
        policy, parks = self._policy, len(self._rows)
        rated_kw, ranges = policy.safety.rated_kw, policy.safety.ranges(self._rows, self._state)
        powers_kw = ranges.clip(signal * rated_kw)
        nudges_kw = np.concatenate([np.eye(DEVICES), -np.eye(DEVICES)]) * _PROBE * rated_kw
        probes_kw = ranges.clip(powers_kw + nudges_kw[:, None]).reshape(-1, DEVICES)
        q = policy.q_function(self._rows, self._state)(np.tile(np.arange(parks), len(nudges_kw)), probes_kw)
        above, below = q.reshape(2, DEVICES, parks)
        return (above - below).T / (2 * _PROBE * policy.scenario.dt_h), powers_kw / rated_kw
