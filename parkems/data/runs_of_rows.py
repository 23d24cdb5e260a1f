"""Unbroken runs of marked rows."""

import numpy as np

from parkems.arrays import Bools, Floats


def runs_of(marked: Bools) -> list[slice]:
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    return [slice(start, stop) for start, stop in edges.tolist()]


def largest_run(values: Floats) -> float:
    """The highest sum of positive values that follow each other."""
    return max((float(values[run].sum()) for run in runs_of(values > 0)), default=0.0)
