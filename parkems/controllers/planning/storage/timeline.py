"""The programme's steps: rows joined into quarter hours, or into the meter's intervals."""

from math import ceil

import numpy as np

from parkems.arrays import Bools, Floats, Ints
from parkems.data.stamps import DAY_S
from parkems.model.scenario import Scenario

_SHORTEST_S = 900


class Timeline:
    """Arrays are by step of the window, and then by demand charge."""

    def __init__(self, scenario: Scenario) -> None:
        site, peaks = scenario.site, scenario.peaks
        interval_s = site.step_s * int(min(peaks.block_steps, default=1))
        self.step_s = interval_s * ceil(_SHORTEST_S / interval_s)
        if 3600 % self.step_s:
            self.step_s = 3600
        opens = site.local_s[scenario.rows] % self.step_s < site.step_s
        opens[0] = True
        self.edges: Ints = scenario.start + np.append(np.flatnonzero(opens), len(opens))
        """Each step's first row, and the row after the window."""
        self._step_of, self._day = np.cumsum(opens) - 1, site.day[self.edges[:-1]]
        self.day_steps = DAY_S // self.step_s
        self.dt_h: Floats = np.diff(self.edges) * site.dt_h
        self.rate_per_kw: Floats = np.maximum.reduceat(peaks.rate_per_kw[scenario.rows], np.flatnonzero(opens))
        self.floor_kw: Floats = peaks.floor_kw[self.edges[:-1]]
        self.closes: Bools = peaks.closes[self.edges[1:] - 1]
        self.closes[-1] = True

    def __len__(self) -> int:
        return len(self.dt_h)

    def step_of(self, row: int) -> int:
        return int(self._step_of[row - self.edges[0]])

    def midnight_after(self, step: int) -> int:
        return int(np.searchsorted(self._day, self._day[step], side="right"))

    def means(self, values: Floats, first: int, stop: int) -> Floats:
        """Of values for the rows of steps first to stop."""
        edges = self.edges[first : stop + 1]
        return np.asarray(np.add.reduceat(values, edges[:-1] - edges[0]) / np.diff(edges))
