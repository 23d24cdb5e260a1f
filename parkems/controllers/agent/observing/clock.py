"""The hours after a row, and the rows that a table has yet to take in."""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from parkems.arrays import Bools, Floats, Ints
from parkems.forecasting.week import Days
from parkems.model.billing.periods import RECENT_DAYS
from parkems.model.scenario import Scenario

# How far the agent looks. Yesterday's same hours have then all passed, even after a day of 23 hours.
HOURS = 22
Spans = Sequence[tuple[int, int]]
# So that one freak day does not count in full.
_TOP_DAYS = 3


class Clock:
    def __init__(self, scenario: Scenario, first_row: int) -> None:
        self._scenario, self.days, self._next_row = scenario, Days(scenario.site, scenario.site.step_s), first_row
        self.per_hour = scenario.steps_in(1)
        self.leads: Ints = 1 + np.arange(HOURS * self.per_hour)

    def new_rows(self, row: int) -> Iterator[Ints]:
        """Those up to `row` that have not been given yet, a day at a time. The data's first day has no day before it
        to learn from, but only its own past, and so comes row by row."""
        while (first := self._next_row) <= row:
            day = self.days.day[first]
            self._next_row = max(min(int(self.days.first_row[day + 1]), row + 1) if day else 0, first + 1)
            yield np.arange(first, self._next_row)

    def ahead(self, rows: Ints) -> Ints:
        """For each row, those of the HOURS after it. Past the data, its last day repeats."""
        later = rows[:, None] + self.leads
        return np.where(later < len(self.days.day), later, np.maximum(later - 24 * self.per_hour, 0))

    def hourly(self, by_lead: Floats | Bools) -> Floats:
        """Of values for the rows `ahead`, a mean for each hour."""
        return np.asarray(by_lead.reshape(len(by_lead), HOURS, -1).sum(axis=2) / self.per_hour)

    def recent_high_kw(self, rows: Ints) -> Floats:
        """For one day's rows, the mean of the highest daily net loads before it; on the first day, its high so far."""
        day, load_kw = self.days.day[rows[0]], self._scenario.net_load_kw
        if not day:
            return np.asarray(np.maximum.accumulate(load_kw[: rows[-1] + 1])[rows])
        firsts = self.days.first_row[max(day - RECENT_DAYS, 0) : day + 1]
        highs_kw = np.maximum.reduceat(load_kw[: firsts[-1]], firsts[:-1])
        return np.full(len(rows), np.sort(highs_kw)[-_TOP_DAYS:].mean())


def span_means(hourly: Floats, spans: Spans) -> Floats:
    """A column for each span of hours."""
    return hourly @ _weights(spans)


@cache
def _weights(spans: Spans) -> Floats:
    hours = np.arange(HOURS)
    return np.column_stack([((hours >= first) & (hours < last)) / (last - first) for first, last in spans])
