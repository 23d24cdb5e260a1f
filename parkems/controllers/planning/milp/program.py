"""A mixed-integer linear programme, written down a whole array of columns or rows at a time."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from parkems.arrays import Bools, Floats, Ints

Numbers = NDArray[np.floating[Any]] | float
Term = tuple[Ints, Numbers]
"""Columns and their coefficients: one column for each row, or a matrix with several for each."""
Entries = tuple[Ints | int, Ints, Numbers]
"""For each of some columns, its row among the new ones, and its coefficient."""


class Matrix(NamedTuple):
    """The programme as the solver takes it, with its coefficients row by row."""

    cost: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    starts: Ints
    columns: Ints
    values: Floats


class Program:
    def __init__(self, capacity: int = 1024) -> None:
        self.size = self.row_count = 0
        self._columns = np.zeros((3, capacity))
        self._blocks: list[tuple[Ints, Ints, Floats, Floats]] = []
        self.constant = 0.0
        """The part of the objective that no column changes."""
        self.binaries: Ints = np.zeros(0, dtype=np.int64)
        self.pairs: list[Ints] = []
        """Columns of which only one may be above zero. They get a binary only if they turn out to need it."""

    @property
    def cost(self) -> Floats:
        return self._columns[0, :]

    @property
    def lower(self) -> Floats:
        return self._columns[1, :]

    @property
    def upper(self) -> Floats:
        return self._columns[2, :]

    def add(self, count: int, upper: Numbers = np.inf, cost: Numbers = 0.0, lower: Numbers = 0.0) -> Ints:
        """New columns, by their numbers."""
        first, self.size = self.size, self.size + count
        if self.size > self._columns.shape[1]:
            self._columns = np.concatenate([self._columns, np.zeros((3, self.size))], axis=1)
        block = self._columns[:, first : self.size]
        block[0], block[1], block[2] = cost, lower, upper
        return np.arange(first, self.size)

    def add_binaries(self, allowed: Bools) -> Ints:
        """Binary columns in the shape of `allowed`, held at 0 where it is false."""
        columns = self.add(allowed.size, 1.0 * allowed.ravel())
        self.binaries = np.append(self.binaries, columns[allowed.ravel()])
        return columns.reshape(allowed.shape)

    def require(self, *terms: Term, at_least: Numbers = -np.inf, at_most: Numbers = np.inf) -> Ints:
        """New rows that bound the sum of the terms, by their numbers."""
        count = len(terms[0][0])
        width = sum(1 if columns.ndim == 1 else columns.shape[1] for columns, _ in terms)
        index, values = np.empty((count, width), dtype=np.int64), np.empty((count, width))
        at = 0
        for columns, coefficients in terms:
            place = at if columns.ndim == 1 else slice(at, at + columns.shape[1])
            index[:, place], values[:, place] = columns, coefficients
            at += 1 if columns.ndim == 1 else columns.shape[1]
        return self._add_rows(np.full(count, width), index.ravel(), values.ravel(), at_least, at_most)

    def sum_up(self, count: int, *entries: Entries, at_least: Numbers = -np.inf, at_most: Numbers = np.inf) -> Ints:
        """New rows of any lengths. Where a row names a column twice, the coefficients add up."""
        rows, columns, values = (
            np.concatenate([np.broadcast_to(each[part], each[1].shape).ravel() for each in entries])
            for part in range(3)
        )
        cells, position = np.unique(rows * self.size + columns, return_inverse=True)
        widths = np.bincount(cells // self.size, minlength=count)
        return self._add_rows(widths, cells % self.size, np.bincount(position, values), at_least, at_most)

    def _add_rows(self, widths: Ints, index: Ints, values: NDArray[Any], at_least: Numbers, at_most: Numbers) -> Ints:
        count = len(widths)
        limits = np.empty((2, count))
        limits[0], limits[1] = at_least, at_most
        self._blocks.append((widths, index, values, limits))
        self.row_count += count
        return np.arange(self.row_count - count, self.row_count)

    def equate(self, *terms: Term, to: Numbers = 0.0) -> Ints:
        return self.require(*terms, at_least=to, at_most=to)

    def exclude(self, first: Ints, second: Ints) -> None:
        """Never both above zero. Both need finite upper bounds."""
        possible = (self.upper[first] > 0) & (self.upper[second] > 0)
        self.pairs.append(np.array([first[possible], second[possible]]))

    def matrix(self) -> Matrix:
        widths, index, values, (row_lower, row_upper) = (
            np.concatenate(part, axis=-1) for part in zip(*self._blocks, strict=True)
        )
        cost, lower, upper = self._columns[:, : self.size]
        return Matrix(
            cost,
            lower,
            upper,
            row_lower,
            row_upper,
            np.cumsum(widths) - widths,
            index,
            values,
        )
