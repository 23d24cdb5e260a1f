"""What a state is worth, as a sum of ramps whose slopes the critic's network gives.

A slope is a shadow price: what one more kWh or degree is worth within that ramp. A network learns
prices as outputs far more exactly than as the derivative of one output.
"""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from parkems.arrays import Floats, Floats32

# A direction over the scaled holdings, and its ramps' edges.
Direction = tuple[Sequence[float], Iterable[float]]
_TENTHS = np.linspace(-2, 2, 11)
# Over the ESS's SoC, the EVs' surplus and the indoor temperature.
EACH: tuple[Direction, ...] = (
    ((1, 0, 0), _TENTHS),
    ((0, 1, 0), (-4, -3, *_TENTHS, 3, 4)),
    ((0, 0, 1), (-6, -3, -2, -1.5, -1, -0.5, 0, 0.5, 1, 1.5, 2, 3, 6)),
)
# The batteries complement each other for a DR tier, and stand in for each other at a peak.
BOTH: tuple[Direction, ...] = (((0.5, 0.5, 0), np.linspace(-2, 2, 9)), ((0.5, -0.5, 0), np.linspace(-2, 2, 9)))


class ValueFunction:
    def __init__(self, directions: Sequence[Direction], moving: Iterable[int], sizes: Floats | None = None) -> None:
        """`sizes` is, for each holding, its size over the one that the slopes were learnt for."""
        axes = np.eye(len(directions[0][0]))
        # One slope across each whole range, so that its ramps need only learn how they differ. Last, the level.
        every = (*directions, *((axes[axis], (-9, 9)) for axis in moving), (0 * axes[0], (1, 1)))
        table = np.array([(*direction, *span) for direction, edges in every for span in pairwise(edges)], np.float32)
        self._weights, self._lowest, self._highest = map(np.ascontiguousarray, (table[:, :-2].T, *table[:, -2:].T))
        self._at_zero = np.append(np.clip(0, self._lowest, self._highest)[:-1], 0).astype(np.float32)
        self._sizes = None if sizes is None else (sizes @ np.abs(self._weights)).astype(np.float32)

    @classmethod
    def of(cls, devices: Sequence[int], sizes: Floats | None = None) -> "ValueFunction":
        """For the devices that the park has, as columns of the holdings."""
        return cls([*(EACH[device] for device in devices), *(BOTH if {0, 1} <= {*devices} else ())], devices, sizes)

    def __len__(self) -> int:
        return len(self._lowest)

    def __call__(self, holdings: Floats | Floats32) -> Floats32:
        """How far each park's holdings have gone along each ramp, counted from zero."""
        along: Floats32 = holdings.astype(np.float32, copy=False) @ self._weights
        np.maximum(along, self._lowest, out=along)
        np.minimum(along, self._highest, out=along)
        along -= self._at_zero
        return along

    def slopes(self, outputs: Floats32) -> Floats32:
        return outputs if self._sizes is None else outputs * self._sizes

    def value(self, slopes: Floats32, holdings: Floats | Floats32) -> Floats32:
        return np.asarray(np.einsum("pk,pk->p", slopes, self(holdings)))
