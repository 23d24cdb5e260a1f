"""The load behind a meter that may trail the battery by an unknown time.

The meter less the battery's present power is wrong for as long as the meter trails, and a loop that acts on that
hunts. So the load is worked out for every possible lag, and it stays as it was while some likely lag explains that.
"""

import math
from collections import deque

import numpy as np

# A lag is ruled out once it has made the load jump by a whole rating more than the best one has.
_DOUBT, _MOST_DOUBT = 1.0, 3.0
# A battery that reads this share of its rating off its set point has not got there yet.
_ON_ITS_WAY = 0.05


class LoadBehindMeter:
    def __init__(self, rated_kw: float, lag_s: float, sample_s: float) -> None:
        self._rated_kw, lags = rated_kw, 2 + math.floor(lag_s / sample_s)
        self._ess_kw = np.full(lags, np.nan)
        """The set point, in case the battery's own reading trails. Then its readings, the newest first."""
        self._loads_kw = np.full(lags, np.nan)
        self._doubts = np.where(np.arange(lags) == 1, 0.0, _DOUBT * 1.001)
        self._sets_kw: deque[float] = deque(maxlen=lags)
        self.load_kw = math.nan

    def update(self, grid_kw: float, ess_kw: float, set_kw: float | None) -> float:
        if math.isnan(self.load_kw):
            self._ess_kw[:], self._loads_kw[:] = ess_kw, grid_kw - ess_kw
            self.load_kw = grid_kw - ess_kw
        self._ess_kw[2:] = self._ess_kw[1:-1]
        self._ess_kw[:2] = ess_kw if set_kw is None else set_kw, ess_kw
        loads_kw = grid_kw - self._ess_kw
        likely_kw = loads_kw[self._doubts <= _DOUBT]
        self._sets_kw.append(float(self._ess_kw[0]))
        if abs(self._sets_kw[-1] - ess_kw) > _ON_ITS_WAY * self._rated_kw and len(set(self._sets_kw)) > 1:
            # Its own reading may trail, and its power then lies anywhere between that and the recent set points.
            likely_kw = np.append(likely_kw, grid_kw - np.array(self._sets_kw))
        self.load_kw = float(min(max(self.load_kw, likely_kw.min()), likely_kw.max()))
        self._doubts += np.abs(loads_kw - self._loads_kw) / self._rated_kw
        self._doubts, self._loads_kw = np.minimum(self._doubts - self._doubts.min(), _MOST_DOUBT), loads_kw
        return self.load_kw

    def forget(self) -> None:
        """After a gap in the readings. What it has learnt of the lag stays."""
        self.load_kw = math.nan
