"""Values over intervals of time, and their means over other intervals."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from parkems.arrays import Bools, Floats

LONGEST_INTERPOLATED_S = 2 * 3600


@dataclass(frozen=True, eq=False)
class Series:
    """Intervals in order of time, which do not overlap. Whatever lies between them is a gap."""

    start_s: Floats
    end_s: Floats
    values: Floats
    """Mean kW, °C or price."""

    def __len__(self) -> int:
        return len(self.values)

    @property
    def covers_s(self) -> tuple[float, float]:
        return float(self.start_s[0]), float(self.end_s[-1])

    @property
    def width_s(self) -> Floats:
        return self.end_s - self.start_s

    def take(self, keep: Bools) -> Self:
        return replace(self, start_s=self.start_s[keep], end_s=self.end_s[keep], values=self.values[keep])

    def touching(self, first_s: float, last_s: float) -> Self:
        return self.take((self.end_s > first_s) & (self.start_s < last_s))

    def plus(self, other: "Series") -> "Series":
        start_s = np.concatenate([self.start_s, other.start_s])
        order = np.argsort(start_s, kind="stable")
        end_s, values = np.concatenate([self.end_s, other.end_s]), np.concatenate([self.values, other.values])
        return Series(start_s[order], end_s[order], values[order])

    def gaps(self, first_s: float, last_s: float) -> tuple[Floats, Floats]:
        """Starts and ends of the stretches without a value, cut to this span."""
        start_s = np.maximum(np.concatenate([[first_s], self.end_s]), first_s)
        end_s = np.minimum(np.concatenate([self.start_s, [last_s]]), last_s)
        real = end_s - start_s > 1e-3
        return start_s[real], end_s[real]

    def usual_width_s(self) -> float:
        """The length of interval in which the series spends most of its time."""
        width_s = np.sort(self.width_s)
        elapsed_s = np.cumsum(width_s)
        return float(width_s[np.searchsorted(elapsed_s, elapsed_s[-1] / 2)])

    def integrals(self, edges_s: Floats) -> tuple[Floats, Floats]:
        """Value × seconds between each pair of edges, and the seconds that have a value.

        Summed piece by piece: differences of a running total would let one wild value spoil all later steps.
        """
        steps = len(edges_s) - 1
        if not len(self):
            return np.zeros(steps), np.zeros(steps)
        cuts_s = np.sort(np.concatenate([edges_s, self.start_s, self.end_s]), kind="stable")
        cuts_s = cuts_s[(cuts_s >= edges_s[0]) & (cuts_s <= edges_s[-1])]
        real = np.diff(cuts_s) > 0
        from_s, seconds = cuts_s[:-1][real], np.diff(cuts_s)[real]
        own = np.searchsorted(self.start_s, from_s, side="right") - 1
        seconds = np.where((own >= 0) & (from_s < self.end_s[own]), seconds, 0.0)
        step = np.searchsorted(edges_s, from_s, side="right") - 1
        return (
            np.bincount(step, seconds * self.values[own], steps).astype(np.float64),
            np.bincount(step, seconds, steps).astype(np.float64),
        )


def subdivide(start_s: Floats, end_s: Floats, longest_s: Floats) -> tuple[Floats, Floats]:
    """Each interval cut into equal parts no longer than its `longest_s`."""
    parts = np.maximum(np.ceil((end_s - start_s) / longest_s - 1e-9), 1).astype(np.int64)
    own = np.repeat(np.arange(len(parts)), parts)
    place = np.arange(parts.sum()) - np.repeat(np.cumsum(parts) - parts, parts)
    width_s = ((end_s - start_s) / parts)[own]
    last = place + 1 == parts[own]
    return start_s[own] + place * width_s, np.where(last, end_s[own], start_s[own] + (place + 1) * width_s)


def duration(seconds: float) -> str:
    for unit_s, name in ((86_400, "d"), (3600, "h"), (60, "min")):
        if seconds >= unit_s:
            return f"{round(seconds / unit_s, 2):g} {name}"
    return f"{seconds:.3g} s"
