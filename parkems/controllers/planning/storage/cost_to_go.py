"""What the programme gives a controller: the expected cost from the end of a step on."""

from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats


class CostToGo(NamedTuple):
    """It includes the demand charges of the open periods, and leaves out a constant."""

    stop: int
    """It holds from this row on. That is the next one, unless rows are shorter than the programme's steps."""
    energy_kwh: Floats
    """Rising, over the SoC band."""
    levels_kw: tuple[Floats, ...]
    """For each demand charge. Under the lowest level the cost stays the same; over the highest it goes on straight."""
    cost: Floats
    """By stored energy, then by the level paid for under each demand charge."""

    def at(self, energy_kwh: Floats, paid_kw: Floats) -> Floats:
        """For each energy, with its own row of `paid_kw`, which has a column a demand charge."""
        cost = shares(self.energy_kwh, energy_kwh) @ self.cost.reshape(len(self.energy_kwh), -1)
        for levels_kw, kw in zip(self.levels_kw, paid_kw.T, strict=True):
            if len(levels_kw) > 1:
                cost = (shares(levels_kw, kw)[:, None] @ cost.reshape(len(kw), len(levels_kw), -1))[:, 0]
        return np.asarray(cost[:, 0])


def shares(grid: Floats, at: Floats) -> Floats:
    """Weights of linear interpolation, a row for each of `at`: level below the grid, and straight on above it."""
    under, rows = grid[1:-1].searchsorted(at), np.arange(len(at))
    low = grid[under]
    share = np.maximum((at - low) / (grid[under + 1] - low), 0.0)
    weights = np.zeros((len(at), len(grid)))
    weights[rows, under], weights[rows, under + 1] = 1 - share, share
    return weights
