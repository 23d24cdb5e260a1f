"""Whether a meter that answers is really measuring, judged by its own habits and by the battery's moves."""

import math
from collections import deque

# What was found broken, and cannot show at rest that it is mended, is tried again after this long.
RETRY_S = 600.0
# In shares of the battery's rating: a change that is none, one that the meter must show, and one that tells its sign.
_STILL, _MOVED, _TELLING = 0.02, 0.1, 0.2
# A meter whose last readings each changed within the first time has frozen if one lasts for the second.
_LIVELY_S, _FROZEN_S, _READINGS, _FEWEST_READINGS = 3.0, 10.0, 20, 5
_AGAINST_S = 2.0
# The battery may report a move this much later than the meter shows it.
_BATTERY_LAG_S = 6.0


class MeterWatch:
    def __init__(self, rated_kw: float, lag_s: float) -> None:
        self._rated_kw, self._lag_s = rated_kw, lag_s
        self._held_kw, self._held_since_s, self._ess_kw_then = math.nan, math.nan, 0.0
        self._holds_s: deque[float] = deque(maxlen=_READINGS)
        self._unanswered_s, self._has_changed = math.inf, False
        self._last_ess_kw, self._before = math.nan, (math.nan, math.nan)
        """The meter and the battery before its present move."""
        self._move_s = self._against_s = math.inf
        self._reversed_s = -math.inf

    def doubt(self, grid_kw: float, ess_kw: float, steady_s: float) -> str | None:
        is_frozen, is_reversed = (
            self._is_frozen(grid_kw, ess_kw, steady_s),
            self._is_reversed(grid_kw, ess_kw, steady_s),
        )
        if is_reversed:
            return "it moves against the battery. Check its sign, and those of ess_kw and set_ess_kw"
        return f"it is frozen at {grid_kw:g}" if is_frozen else None

    def _is_frozen(self, grid_kw: float, ess_kw: float, steady_s: float) -> bool:
        """A gateway may go on serving the last value of a meter that it has lost."""
        held_s, is_still = steady_s - self._held_since_s, abs(ess_kw - self._last_ess_kw) <= _STILL * self._rated_kw
        if grid_kw != self._held_kw:
            # Only what it does by itself shows its habits.
            if held_s > _LIVELY_S or is_still:
                self._holds_s.append(held_s)
            self._held_kw, self._held_since_s, self._unanswered_s = grid_kw, steady_s, math.inf
            self._ess_kw_then, self._has_changed = ess_kw, not math.isnan(held_s)
        elif self._has_changed and held_s <= _BATTERY_LAG_S:
            self._ess_kw_then = ess_kw
        elif abs(ess_kw - self._ess_kw_then) > _MOVED * self._rated_kw:
            self._unanswered_s = min(self._unanswered_s, steady_s)
        is_lively = len(self._holds_s) >= _FEWEST_READINGS and max(self._holds_s) <= _LIVELY_S
        has_died = is_lively and steady_s - self._held_since_s > _FROZEN_S
        return has_died or steady_s - self._unanswered_s > self._lag_s

    def _is_reversed(self, grid_kw: float, ess_kw: float, steady_s: float) -> bool:
        """The load may have moved by chance. Then the battery's stop shows the right sign, and ends the doubt."""
        rise_kw, move_kw = grid_kw - self._before[0], ess_kw - self._before[1]
        is_over = abs(ess_kw - self._last_ess_kw) <= _STILL * self._rated_kw or math.isnan(move_kw)
        if abs(move_kw) > _TELLING * self._rated_kw:
            is_settled = is_over
            self._move_s = min(self._move_s, steady_s) if is_settled else steady_s
            is_with, is_against = (abs(rise_kw - sign * move_kw) < abs(move_kw) / 4 for sign in (1, -1))
            self._against_s = min(self._against_s, steady_s) if is_against and is_settled else math.inf
            is_proven = _AGAINST_S <= steady_s - self._against_s <= self._lag_s
            self._reversed_s = steady_s if is_proven else -math.inf if is_with else self._reversed_s
            is_over = is_with or is_proven or steady_s - self._move_s > self._lag_s
        if is_over:
            self._before, self._move_s, self._against_s = (grid_kw, ess_kw), math.inf, math.inf
        self._last_ess_kw = ess_kw
        return steady_s - self._reversed_s < RETRY_S
