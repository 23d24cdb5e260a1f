"""The backward recursion, on plain arrays.

A table of values holds the expected cost to come by stored energy, by the level paid for under each
demand charge (an axis each), and by the state of the draw. It includes the open periods' demand charges.
Values are convex in energy, so the best move comes from comparing slopes, with no search over actions.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from parkems.arrays import Bools, Floats, Ints

Table = NDArray[np.float32]


class Steps(NamedTuple):
    """Each array is by step first. Energy is in cells of the table, and an outcome is one of the draw's."""

    moves: Floats
    """By step, corner and outcome: the changes of stored energy, rising, between which the cost is linear."""
    costs: Floats
    """At each corner. They must be convex."""
    draw_kw: Floats
    """By step and outcome."""
    charge_kw: Floats
    """The power that stores one cell in the step."""
    discharge_kw: Floats
    """The power that releases one."""
    counted: Bools
    """By step and demand charge."""


def backwards(
    steps: Steps, levels_kw: Sequence[Floats], chances: Floats, states: Ints, after: Table
) -> Iterator[Table]:
    """From the values after the last step, those before each step, the last step first.

    `chances` leads from each state to each outcome, and `states` from each outcome to the next state.
    """
    cells = len(after)
    shape = (cells, *map(len, levels_kw), len(states))
    follow, expect = _single(np.eye(len(chances))[:, states]), _single(chances.T)
    moves, breaches = _Moves(steps, levels_kw, cells), _Breaches(steps, levels_kw, cells)
    values, full = after, (-1, *[0] * len(levels_kw))
    for step in range(len(steps.moves) - 1, -1, -1):
        later = (values.reshape(-1, len(chances)) @ follow).reshape(cells, -1)
        total = moves.best(step, later).reshape(shape)
        if breaches.possible[step]:
            breaches.put_in(step, later, total)
        for axis in np.flatnonzero(steps.counted[step]):
            # A higher level may always be paid for.
            by_level = total.swapaxes(0, axis + 1)
            rising = np.ascontiguousarray(by_level)
            for level in range(len(rising) - 2, -1, -1):
                np.minimum(rising[level], rising[level + 1], out=rising[level])
            by_level[:] = rising
        values = (total.reshape(-1, len(states)) @ expect).reshape(*shape[:-1], -1)
        # No action changes the draw's state, so a constant for each can go. That spares single precision.
        values -= values[full].copy()
        yield values


class _Moves:
    """A column is one combination of levels and outcome. The import stays under the levels where it can."""

    def __init__(self, steps: Steps, levels_kw: Sequence[Floats], cells: int) -> None:
        cap_kw = np.full((len(steps.moves), 1), np.inf)
        for axis, levels in enumerate(levels_kw):
            own_kw = np.where(steps.counted[:, axis, None], levels, np.inf)
            cap_kw = np.minimum(cap_kw[:, :, None], own_kw[:, None]).reshape(len(cap_kw), -1)
        spare_kw = cap_kw[:, :, None] - steps.draw_kw[:, None]
        room = _single(np.minimum(*(spare_kw / kw[:, None, None] for kw in (steps.charge_kw, steps.discharge_kw))))
        lengths = np.diff(steps.moves, axis=1)
        slopes = np.diff(steps.costs, axis=1) / np.maximum(lengths, 1e-12)
        self._used = lengths.max(axis=2) > 1e-9
        by_column = (*self._used.shape, 1, -1)
        starts = _single(steps.moves[:, :-1, None])
        self._lengths = np.clip(room[:, None] - starts, 0.0, _single(lengths[:, :, None])).reshape(by_column)
        self._starts, self._slopes = (
            np.tile(_single(each), cap_kw.shape[1]).reshape(by_column) for each in (steps.moves[:, :-1], slopes)
        )
        width = self._starts.shape[-1]
        self._energy = _single(np.arange(cells)[:, None] + np.zeros(width))
        self._columns, self._zeros, self._last = (
            _single(np.arange(width)),
            0 * self._energy,
            0 * self._energy + cells - 2,
        )

    def best(self, step: int, later: Table) -> Table:
        """By energy and column. From the deepest discharge up, each linear piece is taken as far as it pays."""
        used, gains = self._used[step], later[:-1] - later[1:]
        slopes = self._slopes[step, used]
        worth_filling = np.add.reduce((gains > slopes).view(np.uint8), axis=1, dtype=np.uint8, keepdims=True)
        taken = (worth_filling - self._starts[step, used]) - self._energy
        np.maximum(taken, self._zeros, out=taken)
        np.minimum(taken, self._lengths[step, used], out=taken)
        reached = np.add.reduce(taken)
        reached += self._energy
        reached += self._starts[step, 0]
        taken *= slopes
        total: Table = np.add.reduce(taken)
        cell = np.floor(reached)
        np.maximum(cell, self._zeros, out=cell)
        np.minimum(cell, self._last, out=cell)
        reached -= cell
        cell *= later.shape[1]
        cell += self._columns
        index = cell.astype(np.intp)
        reached *= gains.take(index, mode="wrap")
        total -= reached
        total += later.take(index, mode="wrap")
        return total


class _Breaches:
    """Where a level cannot be held, the battery gives all it can, and the level rises to the import that is left."""

    def __init__(self, steps: Steps, levels_kw: Sequence[Floats], cells: int) -> None:
        self._counted, energy = steps.counted, np.arange(cells)
        lowest_kw = np.where(steps.counted, [levels[0] for levels in levels_kw], np.inf).min(axis=1, initial=np.inf)
        self.possible: Bools = steps.draw_kw.max(axis=1) > lowest_kw
        self._index = np.cumsum(self.possible) - 1
        moves, costs, draw_kw, _, discharge_kw, _ = (each[self.possible] for each in steps)
        # A limit on export cuts a discharge short only where nothing is imported, so one depth serves all outcomes.
        deepest = np.maximum(moves[:, 0].min(axis=1)[:, None], -energy)
        self._drain = _single(np.maximum(1 - abs((energy + deepest)[:, :, None] - energy), 0.0))
        self._import_kw = _single(draw_kw[:, None] + (deepest * discharge_kw[:, None])[:, :, None])
        lengths = np.maximum(np.diff(moves, axis=1), 1e-12)[:, :, None]
        done = np.clip((deepest[:, None, :, None] - moves[:, :-1, None]) / lengths, 0.0, 1.0)
        self._costs = _single(np.sum(done * np.diff(costs, axis=1)[:, :, None], axis=1))
        self._levels_kw = [_single(levels) for levels in levels_kw]

    def put_in(self, step: int, later: Table, total: Table) -> None:
        at, flat = self._index[step], (len(later), *[1] * len(self._levels_kw), -1)
        forced = (self._drain[at] @ later).reshape(total.shape)
        import_kw, lowest_kw = self._import_kw[at].reshape(flat), np.array(np.inf, dtype=np.float32)
        axes = [axis for axis, counts in enumerate(self._counted[step], start=1) if counts]
        for axis in axes:
            levels_kw = self._levels_kw[axis - 1]
            under = np.searchsorted(levels_kw[1:-1], import_kw)
            share = (import_kw - levels_kw[under]) / (levels_kw[under + 1] - levels_kw[under])
            low, high = (np.take_along_axis(forced, each, axis) for each in (under, under + 1))
            raised = low + share * (high - low)
            # Values rise with each level, so the higher of the two is that of the higher level.
            forced = np.maximum(forced, raised) if len(axes) > 1 else raised
            lowest_kw = np.minimum(lowest_kw, levels_kw.reshape(-1, *[1] * (total.ndim - axis - 1)))
        np.copyto(total, forced + self._costs[at].reshape(flat), where=import_kw > lowest_kw)


def _single(values: Floats | Ints) -> Table:
    return values.astype(np.float32)
