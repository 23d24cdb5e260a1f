"""The tuned recipe's transitions, and the two gradients that are taken from them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from torch import Tensor

from parkems.arrays import Floats, Floats32, Ints
from parkems.controllers.agent.observations import Observer
from parkems.controllers.agent.tuned_policy import TunedPolicy
from parkems.controllers.agent.worth import TERMS, ramps
from parkems.learning.mlp import Mlp
from parkems.model.simulator import State, state_of

DEVICES = 3
# One transition: its row, state and what its action left; the return; the same where that ends.
_ROW, _LAST_ROW, _PEAK, _LAST_PEAK, _RETURN, _SPREAD = range(6)
_STATE, _HOLDINGS, _LAST_HOLDINGS = slice(6, 10), slice(10, 14), slice(14, 18)
WIDTH = _LAST_HOLDINGS.stop

_ERROR_CLIP = 0.3  # Huber's δ: one peak or DR jump must not drown a hundred small steps
_SLOPE_CLIP = 0.3  # the same for the actor
_PROBE = 0.1  # of the rating, either way, for Q's slope
_SLACK = 0.3  # how far the actor is pushed past a safe range, so that it sits firmly on the end
_ACTOR_EVERY = 4  # each of the actor's samples costs six simulated steps, so it takes only some


class Step(NamedTuple):
    before: State
    left: State
    reward: Floats


def columns(state: State) -> Floats:
    return np.array([*state[:3], state.peak_kw])


def transitions(observer: Observer, rows: Ints, steps: list[Step], spread: Floats) -> Floats:
    """Replay rows, one transition of each twin in a row, from a stretch of steps that starts at `rows`.

    A transition is valued from the state that its action left, so the first step's reward is in no return.
    """
    scenario, agent = observer.scenario, observer.scenario.settings.agent
    twins, span = agent.tuned.twins, len(steps) - 1
    table = np.empty((span + 1, len(rows), WIDTH))
    later = np.zeros(len(rows))
    for k, (before, left, reward) in reversed(list(enumerate(steps))):
        peak_kw = (left if twins > 1 else before).peak_kw.reshape(-1, twins).min(axis=1).repeat(twins)
        table[k, :, _ROW], table[k, :, _PEAK], table[k, :, _RETURN] = rows + k, peak_kw, later
        table[k, :, _STATE], table[k, :, _HOLDINGS] = (
            columns(before).T,
            observer.holdings(rows + k, left, peak_kw),
        )
        later = agent.discount**scenario.dt_h * (reward + later)
    for last, own in ((_LAST_ROW, _ROW), (_LAST_PEAK, _PEAK), (_LAST_HOLDINGS, _HOLDINGS)):
        table[:, :, last] = table[span, :, own]
    table[:, :, _SPREAD] = spread
    return table[:span].reshape(-1, twins * WIDTH)


class TunedBatch:
    def __init__(self, sample: Floats, policy: TunedPolicy, tensor: Callable[[np.ndarray], Tensor]) -> None:
        self._policy, self._tensor, self._twins = policy, tensor, sample.shape[1] // WIDTH
        observer, scenario = policy.observer, policy.scenario
        # Twins share the critic's input, so its network runs once for them all.
        flat, shared = sample.reshape(-1, WIDTH), sample[:, :WIDTH]
        rows, last_rows = shared[:, _ROW].astype(np.int64), shared[:, _LAST_ROW].astype(np.int64)
        self.critic_input = tensor(observer.context(rows, shared[:, _PEAK]))
        self._last_input = tensor(observer.context(last_rows, shared[:, _LAST_PEAK]))
        self._ramps, self._last_holdings = self._by_twin(flat[:, _HOLDINGS]), flat[:, _LAST_HOLDINGS]
        self.reward, self._spread = tensor(flat[:, _RETURN, None]), tensor(shared[:, _SPREAD, None])
        hours = (flat[:, _LAST_ROW, None] - flat[:, _ROW, None]) * scenario.dt_h
        self.discount: Tensor | float = tensor(scenario.settings.agent.discount**hours)
        some = flat[::_ACTOR_EVERY]
        self._rows, self._state = some[:, _ROW].astype(np.int64), state_of(scenario, *some[:, _STATE].T)
        self.observation = tensor(observer(self._rows, self._state))

    def next_critic_input(self, actor: Mlp, smoothing: Tensor | None) -> Tensor:
        """What the policy's own last action left. TD3's noise goes on the stores that it moved."""
        if smoothing is not None:
            noise = np.pad(smoothing.cpu().numpy(), ((0, 0), (0, 1)))
            self._last_holdings = self._last_holdings + noise * self._policy.scenario.dt_h
        return self._last_input

    def value(self, output: Tensor, following: bool = False) -> Tensor:
        along = self._by_twin(self._last_holdings) if following else self._ramps
        return (along * output[:, None]).sum(2).view(-1, 1)

    def weigh(self, error: Tensor) -> Tensor:
        """Twins share their weather, load and luck, so what their errors have in common says nothing."""
        grouped = error.view(-1, self._twins)
        if self._twins == 1:
            return grouped.div(self._spread).clamp_(-_ERROR_CLIP, _ERROR_CLIP) * self._ramps[:, 0]
        clipped = (grouped - grouped.mean(1, keepdim=True)).div_(self._spread).clamp_(-_ERROR_CLIP, _ERROR_CLIP)
        return ((clipped - clipped.mean(1, keepdim=True))[:, :, None] * self._ramps).sum(1)

    def _by_twin(self, holdings: Floats) -> Tensor:
        return self._tensor(ramps(holdings)).view(-1, self._twins, TERMS)

    def policy_gradient(self, output: Tensor, critic: Mlp) -> Tensor:
        signal = output.cpu().numpy()
        slope, applied = self._q_slope(signal)
        slope /= 1 + np.abs(slope) / _SLOPE_CLIP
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
