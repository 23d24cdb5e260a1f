"""What a state is worth, as a sum of ramps whose slopes the critic's network gives.

A slope is a shadow price: what one more kWh or degree is worth within that ramp. A network learns
prices as outputs far more exactly than as the derivative of one output.
"""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from parkems.arrays import Floats, Floats32

# Directions over the scaled ESS SoC, EV surplus, indoor temperature and peak's rise, each with its ramps' edges.
_TENTHS = np.linspace(-2, 2, 11)
_DIRECTIONS: tuple[tuple[Iterable[float], Iterable[float]], ...] = (
    ((1, 0, 0, 0), _TENTHS),
    ((0, 1, 0, 0), (-4, -3, *_TENTHS, 3, 4)),
    ((0, 0, 1, 0), (-6, -3, -2, -1.5, -1, -0.5, 0, 0.5, 1, 1.5, 2, 3, 6)),
    ((0, 0, 0, 1), (0, 0.5, 1, 2, 4, 8)),
    # The batteries complement each other for a DR tier, and stand in for each other at a peak.
    ((0.5, 0.5, 0, 0), np.linspace(-2, 2, 9)),
    ((0.5, -0.5, 0, 0), np.linspace(-2, 2, 9)),
    # One slope across each whole range, so that its ramps need only learn how they differ.
    *((direction, (-9, 9)) for direction in np.eye(4)),
    # A constant: the level.
    ((0, 0, 0, 0), (1, 1)),
)
_RAMPS = np.array([(*direction, *span) for direction, edges in _DIRECTIONS for span in pairwise(edges)], np.float32)
_WEIGHTS, _LOWEST, _HIGHEST = (np.ascontiguousarray(part) for part in (_RAMPS[:, :4].T, _RAMPS[:, 4], _RAMPS[:, 5]))
_AT_ZERO = np.append(np.clip(0, _LOWEST, _HIGHEST)[:-1], 0).astype(np.float32)
TERMS = len(_RAMPS)


def ramps(holdings: Floats | Floats32) -> Floats32:
    """How far each park's holdings have gone along each ramp, counted from zero."""
    along: Floats32 = holdings.astype(np.float32, copy=False) @ _WEIGHTS
    np.maximum(along, _LOWEST, out=along)
    np.minimum(along, _HIGHEST, out=along)
    along -= _AT_ZERO
    return along


def worth(slopes: Floats32, holdings: Floats | Floats32) -> Floats32:
    return np.asarray(np.einsum("pk,pk->p", slopes, ramps(holdings)))
