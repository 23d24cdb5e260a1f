"""A site's steps by days and by the clock's hours, and what is usual at each."""

import numpy as np

from parkems.arrays import Floats, Ints, Rows
from parkems.data.site import Site
from parkems.data.stamps import DAY_S

# The rest of this hour and the hours after it. One more could reach back to a step that is yet to come.
LEADS = 23
USUAL_DAYS, _HALF_LIFE_DAYS = 35, 12.0
# How much more the same day of the week counts, for a rest day and a working day. Some sites work Saturdays.
_SAME_WEEKDAY = (8.0, 3.0)
_OTHER_KIND = 1e-4


class Calendar:
    def __init__(self, site: Site) -> None:
        self.site, self.day = site, site.day - site.day[0]
        self.slots, self._slot = DAY_S // site.step_s, site.local_s % DAY_S // site.step_s
        self.working = np.zeros(self.day[-1] + 1, dtype=bool)
        self.working[self.day] = site.working_day
        opens = site.local_s % 3600 < site.step_s
        opens[0] = True
        self.hour, self._firsts = np.cumsum(opens) - 1, np.flatnonzero(opens)
        self._steps = np.diff(self._firsts, append=len(site))
        self.rest_h: Floats = (3600 - site.step_s - site.local_s % 3600).clip(0) / 3600
        """From each step's end to the end of its hour."""
        # Past the data, its last day repeats.
        beyond = np.resize(np.arange(len(self._firsts))[-24:], LEADS)
        self._hours = np.lib.stride_tricks.sliding_window_view(np.append(np.arange(len(self._firsts)), beyond), LEADS)

    def leads(self, rows: Rows) -> Ints:
        """For each row, the hours ahead, as indices into what `hourly` returns."""
        return np.asarray(self._hours[self.hour[rows]])

    def widths_h(self, rows: Ints) -> Floats:
        """How much of each of those hours comes after the row."""
        widths_h = np.ones((len(rows), LEADS))
        widths_h[:, 0] = self.rest_h[rows]
        return widths_h

    def hourly(self, values: Floats) -> Floats:
        return np.asarray((np.add.reduceat(values, self._firsts).T / self._steps).T)

    def by_day(self, values: Floats) -> Floats:
        """A row a day and a column a time of the clock; NaN where a day lacks that time."""
        table = np.full((len(self.working), self.slots, *values.shape[1:]), np.nan)
        table[self.day, self._slot] = values
        return table

    def usual(self, values: Floats) -> Floats:
        """For each row, a mean of earlier days at its time: the more recent and alike, the heavier. NaN with none."""
        table = self.by_day(values).reshape(len(self.working), -1)
        known, table = ~np.isnan(table), np.nan_to_num(table)
        total, weight = np.zeros((2, *table.shape))
        for lag in range(1, min(USUAL_DAYS + 1, len(table))):
            working = self.working[lag:]
            alike = np.take(_SAME_WEEKDAY, working * 1) if lag % 7 == 0 else 1.0
            share = np.where(working == self.working[:-lag], alike, _OTHER_KIND)[:, None] / 2 ** (lag / _HALF_LIFE_DAYS)
            total[lag:] += share * table[:-lag]
            weight[lag:] += share * known[:-lag]
        mean = np.where(weight > 0, total / np.maximum(weight, 1e-300), np.nan)
        return np.asarray(mean.reshape(len(table), self.slots, *values.shape[1:])[self.day, self._slot])
