"""What a timetable says, and what a battery does with it."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats, Ints, Rows
from parkems.data.site import Site
from parkems.data.stamps import DAY_S

KINDS = ("working", "other")
MOST_SPANS = 8


class Span(NamedTuple):
    days: str
    """One of KINDS."""
    start: str
    end: str
    ess_kw: float
    """Positive charges."""


@dataclass(frozen=True, eq=False)
class Timetable:
    ess_kw: Floats
    """A row for each of KINDS, and a column for each of a day's equal slots."""
    cap_kw: float
    """On import; infinite for none."""

    def power_kw(self, site: Site, row: int, load_kw: Floats) -> Floats:
        wanted_kw = self.ess_kw.flat[int(slots(site, row, self.ess_kw.shape[1]))]
        return held_kw(wanted_kw, load_kw, self.cap_kw)

    def spans(self) -> list[Span]:
        def clock(slot: int) -> str:
            return "{:02}:{:02}".format(*divmod(slot * 1440 // self.ess_kw.shape[1], 60))

        return [
            Span(kind, clock(start), clock(stop), float(day_kw[start]))
            for kind, day_kw in zip(KINDS, self.ess_kw, strict=True)
            for start, stop in runs(day_kw)
            if day_kw[start]
        ]


def held_kw(wanted_kw: Floats | float, load_kw: Floats, cap_kw: Floats | float, may_export: bool = False) -> Floats:
    """A span's power, but never so high that the import passes the cap, nor so low that it exports."""
    lowest_kw = -np.inf if may_export else -np.maximum(load_kw, 0.0)
    return np.minimum(np.maximum(wanted_kw, lowest_kw), cap_kw - load_kw)


def round_step(kw: float) -> float:
    """The largest of 1, 2, 5, 10, 20 and so on that is no larger."""
    unit = 10.0 ** math.floor(math.log10(kw) + 1e-9)
    return unit * max(each for each in (1, 2, 5) if each * unit <= kw * (1 + 1e-9))


def slots(site: Site, rows: Rows, per_day: int) -> Ints:
    """Each row's place in a timetable's flattened powers."""
    return np.asarray(~site.working_day[rows] * per_day + site.local_s[rows] % DAY_S * per_day // DAY_S)


def runs(values: Floats) -> list[tuple[int, int]]:
    """The start and stop of each run of equal values, or of equal rows."""
    changes = np.diff(values.reshape(len(values), -1), axis=0).any(axis=1)
    edges = [0, *(np.flatnonzero(changes) + 1).tolist(), len(values)]
    return list(pairwise(edges))
