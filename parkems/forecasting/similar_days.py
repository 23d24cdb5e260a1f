"""Finding the same time of the clock on earlier days."""

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.data.site import Site
from parkems.data.stamps import DAY_S

# The HVAC and the vehicles follow the weather and the season, so two weeks are as far back as is still alike.
SIMILAR_DAYS, _REST_DAYS = 10, 4
# Enough to find so many, even after a week of holidays.
LOOKBACK_DAYS = 21


class SimilarDays:
    """Working days are like working days, and rest days like rest days."""

    def __init__(self, site: Site) -> None:
        self._working = site.working_day
        key = site.local_s % DAY_S * 2 + site.working_day
        order = np.argsort(key, kind="stable")
        # The extra last element is what row -1 reads.
        self._earlier = earlier = np.full(len(key) + 1, -1)
        follows = np.diff(key[order]) == 0
        earlier[order[1:][follows]] = order[:-1][follows]
        # An hour that the clock shows twice does not follow itself.
        twice = np.flatnonzero((earlier[:-1] >= 0) & (site.day[earlier[:-1]] == site.day))
        earlier[twice] = earlier[earlier[twice]]

    def latest(self, rows: Ints, now: int) -> Ints:
        """Each row itself if it is measured by `now`, or else the last one like it that is; -1 with none."""
        while rows.max(initial=-1) > now:
            rows = np.where(rows > now, self._earlier[rows], rows)
        return rows

    def known_or_latest(self, values: Floats, rows: Ints, now: int) -> Floats:
        """Values that are known a little ahead, and NaN after that, where the last measured like row stands in."""
        like = self.latest(rows, now)
        return np.where(np.isnan(values[rows]) & (like >= 0), values[like], values[rows])

    def usual(self, values: Floats, rows: Ints, now: int) -> Floats:
        """For each row, the mean over the like rows of the last two weeks that are measured by `now`; 0 with none."""
        source, days = self.latest(self._earlier[rows], now), np.where(self._working[rows], SIMILAR_DAYS, _REST_DAYS)
        total, count = np.zeros((*values.shape[1:], len(rows))), np.zeros(len(rows))
        for back in range(SIMILAR_DAYS):
            found = (source >= 0) & (back < days)
            total += np.where(found, values[source].T, 0.0)
            count += found
            source = self._earlier[source]
        return np.asarray((total / np.maximum(count, 1)).T)
