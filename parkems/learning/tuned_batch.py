"""The tuned recipe's transitions, and the two gradients that are taken from them."""

from collections.abc import Callable

import numpy as np
from torch import Tensor

from parkems.arrays import Floats, Floats32, Ints
from parkems.controllers.outlook import STATE_FEATURES
from parkems.controllers.tuned_policy import TunedPolicy, pick
from parkems.learning.mlp import Mlp
from parkems.model.simulator import State

DEVICES, _F = 3, len(STATE_FEATURES)
# One transition: its row, state and the features that its action left; the return; the same where that ends.
_ROW, _LAST_ROW, _RETURN = 0, 1, 2
_STATE, _AFTER, _LAST_AFTER = slice(3, 7), slice(7, 7 + _F), slice(7 + _F, 7 + 2 * _F)
WIDTH = _LAST_AFTER.stop

_LEVEL_WEIGHT = 0.02  # of the error that twins share: enough to anchor a level that no choice depends on
_ERROR_CLIP = 0.3  # Huber's δ, and the actor's like it: one peak or DR jump must not drown a hundred small steps
_PROBE = 0.1  # of the rating, either way, for the reward's slope
_SLACK = 0.3  # how far the actor is pushed past a safe range, so that it sits firmly on the end


def transitions(
    rows: Ints, before: list[State], after: list[Floats32], rewards: list[Floats], discount: float, twins: int
) -> Floats:
    """Replay rows, one transition of each twin in a row, from a stretch of steps that starts at `rows`.

    `after` has one more entry than `rewards`, which are those of the steps after the first.
    """
    span = len(rewards)
    table = np.empty((span, len(rows), WIDTH))
    table[:, :, _LAST_ROW], table[:, :, _LAST_AFTER] = rows + span, after[-1]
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
        self.critic_input = tensor(observer.join(rows, flat[:, _AFTER]))
        self._last_input = tensor(observer.join(last_rows, flat[:, _LAST_AFTER]))
        self.reward = tensor(flat[:, _RETURN, None])
        hours = (last_rows - rows)[:, None] * scenario.dt_h
        self.discount: Tensor | float = tensor(scenario.settings.agent.discount**hours)
        # Each of the actor's samples costs seven simulated steps, so it takes every other one.
        self._rows, self._state = rows[::2], State(*flat[::2, _STATE].T)
        self.observation = tensor(observer(self._rows, self._state))

    def next_critic_input(self, actor: Mlp, smoothing: Tensor | None) -> Tensor:
        """What the policy's own last action left. TD3's noise goes on the states that it moved."""
        if smoothing is not None:
            self._last_input[:, -_F : DEVICES - _F] += smoothing * self._policy.scenario.dt_h
        return self._last_input

    def weigh(self, error: Tensor) -> Tensor:
        """Twins share their weather, load and luck, so what their errors have in common says little."""
        if self._twins > 1:
            grouped = error.view(-1, self._twins)
            error = (grouped - (1 - _LEVEL_WEIGHT) * grouped.mean(1, keepdim=True)).view(-1, 1)
        return error.clamp_(-_ERROR_CLIP, _ERROR_CLIP)

    def policy_gradient(self, output: Tensor, critic: Mlp) -> Tensor:
        signal = output.cpu().numpy()
        slope, applied = self.q_slope(signal, critic)
        slope /= 1 + np.abs(slope) / _ERROR_CLIP
        # Past the safe range Q is flat. The slope at its end still pulls the actor back, but no further out.
        beyond = signal - applied
        slope *= np.where(slope * beyond > 0, np.maximum(1 - np.abs(beyond) / _SLACK, 0), 1)
        return self._tensor(slope - 0.1 * (signal - signal.clip(-1 - _SLACK, 1 + _SLACK)))

    def q_slope(self, signal: Floats32, critic: Mlp) -> tuple[Floats, Floats]:
        """How Q changes with each signal, per hour of step; and the signals as the safety layer applies them.

        The simulator gives the change in the reward and in the state, and backpropagation the state's worth.
        """
        policy, rows, parks = self._policy, self._rows, len(self._rows)
        rated_kw, ranges = policy.safety.rated_kw, policy.safety.ranges(rows, self._state)
        powers_kw = ranges.clip(signal * rated_kw)
        nudges_kw = np.concatenate([np.zeros((1, DEVICES)), np.eye(DEVICES), -np.eye(DEVICES)]) * _PROBE * rated_kw
        probes_kw = ranges.clip(powers_kw + nudges_kw[:, None]).reshape(-1, DEVICES)
        park = np.tile(np.arange(parks), len(nudges_kw))
        following, reward = policy.play(rows[park], pick(self._state, park), probes_kw)
        after = policy.observer.state_features(rows[park], following, after=True).reshape(-1, parks, _F)

        critic(self._tensor(policy.observer.join(rows, after[0])))
        q = reward.reshape(-1, parks) + np.einsum("kpf,pf->kp", after, critic.input_gradient(_F).cpu().numpy())
        rise = (q[1 : 1 + DEVICES] - q[1 + DEVICES :]).T
        return rise / (2 * _PROBE * policy.scenario.dt_h), powers_kw / rated_kw
