"""The valuation's steps: the window's rows, joined into quarter hours or into the meter's intervals."""

from math import ceil

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.forecasting.forecaster import SHORTEST_SLOT_S
from parkems.model.scenario import Scenario


class Timeline:
    def __init__(self, scenario: Scenario) -> None:
        site = scenario.site
        self.step_s = scenario.interval_s * ceil(SHORTEST_SLOT_S / scenario.interval_s)
        opens = site.local_s[scenario.rows] % self.step_s < site.step_s
        opens[0] = True
        self.edges: Ints = scenario.start + np.append(np.flatnonzero(opens), len(opens))
        """Each step's first row, and the row after the window."""
        self._step_of = np.cumsum(opens) - 1
        self.dt_h: Floats = np.diff(self.edges) * site.dt_h
        self.midnights: Ints = np.append(1 + np.flatnonzero(np.diff(site.day[self.edges[:-1]])), len(self))
        """The steps that open a day, and the window's end."""

    def __len__(self) -> int:
        return len(self.dt_h)

    def step_of(self, row: int) -> int:
        return int(self._step_of[row - self.edges[0]])

    def midnight_after(self, step: int, hours: float) -> int:
        """The first one that is at least so many hours from the start of `step`, or else the window's end."""
        return int(self.midnights[np.searchsorted(self.midnights[:-1], step + max(hours * 3600 / self.step_s, 1))])

    def first_rows(self, steps: range) -> Ints:
        return self.edges[steps.start : steps.stop]

    def rows(self, steps: range) -> Ints:
        return np.arange(self.edges[steps.start], self.edges[steps.stop])

    def means(self, by_row: Floats, steps: range) -> Floats:
        """Of values for `rows(steps)`."""
        edges = self.edges[steps.start : steps.stop + 1]
        return np.asarray(np.add.reduceat(by_row, edges[:-1] - edges[0]) / np.diff(edges))
