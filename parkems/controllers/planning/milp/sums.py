"""One linear expression over any columns, for the few rows that bill a whole period."""

from dataclasses import dataclass, field

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.controllers.planning.milp.program import Program


@dataclass(frozen=True, eq=False)
class Sum:
    columns: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    values: Floats = field(default_factory=lambda: np.zeros(0))
    constant: float = 0.0

    @staticmethod
    def of(columns: Ints, values: Floats | float = 1.0) -> "Sum":
        return Sum(columns, values + np.zeros(len(columns)))

    def __add__(self, other: "Sum | float") -> "Sum":
        if not isinstance(other, Sum):
            return Sum(self.columns, self.values, self.constant + other)
        columns, position = np.unique(np.append(self.columns, other.columns), return_inverse=True)
        values = np.bincount(position, np.append(self.values, other.values)).astype(np.float64)
        return Sum(columns, values, self.constant + other.constant)

    def __mul__(self, factor: float) -> "Sum":
        return Sum(self.columns, self.values * factor, self.constant * factor)

    def __sub__(self, other: "Sum | float") -> "Sum":
        return self + other * -1.0

    def span(self, program: Program) -> tuple[float, float]:
        """Its lowest and highest value within the columns' bounds."""
        ends = self.values * np.array([program.lower[self.columns], program.upper[self.columns]])
        return float(ends.min(axis=0).sum() + self.constant), float(ends.max(axis=0).sum() + self.constant)

    def not_below_zero(self, program: Program) -> None:
        program.sum_up(1, (0, self.columns, self.values), at_least=-self.constant)

    def is_zero(self, program: Program) -> None:
        program.sum_up(1, (0, self.columns, self.values), at_least=-self.constant, at_most=-self.constant)

    def pay(self, program: Program) -> None:
        """Add it to the objective."""
        program.cost[self.columns] += self.values
        program.constant += self.constant


def positive_part(program: Program, value: Sum, rewarded: bool = False) -> Sum:
    """max(value, 0). Where more of it is `rewarded`, a binary has to hold it down."""
    lowest, highest = value.span(program)
    if lowest >= 0 or highest <= 0:
        return value if lowest >= 0 else Sum()
    part = Sum.of(program.add(1, highest))
    (part - value).not_below_zero(program)
    if rewarded:
        positive = Sum.of(program.add_binaries(np.ones(1, dtype=bool)))
        (positive * highest - part).not_below_zero(program)
        (value + (positive - 1.0) * lowest - part).not_below_zero(program)
    return part


def stepped(program: Program, level: Sum, edges: Floats, factors: Floats, amount: Sum) -> Sum:
    """`amount` times a factor that changes at each of some rising edges of `level`.

    A binary for each edge says whether it is passed. At an edge itself, either factor may be taken.
    """
    (lowest, highest), (least, most) = level.span(program), amount.span(program)
    matters = (edges > lowest) & (edges < highest) & (np.diff(factors) != 0)
    first, changes, edges = float(factors[np.sum(edges <= lowest)]), np.diff(factors)[matters], edges[matters]
    if not len(edges):
        return amount * first
    passed, whole = program.add_binaries(np.ones(len(edges), dtype=bool)), _as_column(program, amount)
    gaps = np.diff(edges, prepend=lowest, append=highest)
    program.require((passed[:-1], 1.0), (passed[1:], -1.0), at_least=0.0)
    (level - Sum.of(passed, gaps[:-1]) - lowest).not_below_zero(program)
    (Sum.of(passed, gaps[1:]) + float(edges[0]) - level).not_below_zero(program)
    # Each part is the amount where its edge is passed, and else 0.
    part, whole = program.add(len(edges), max(most, 0.0), lower=min(least, 0.0)), whole.repeat(len(edges))
    for bound, sign in ((least, 1.0), (most, -1.0)):
        program.require((part, sign), (passed, -sign * bound), at_least=0.0)
        program.require((whole, sign), (part, -sign), (passed, sign * bound), at_least=sign * bound)
    return Sum.of(whole[:1], first) + Sum.of(part, changes)


def _as_column(program: Program, value: Sum) -> Ints:
    lowest, highest = value.span(program)
    column = program.add(1, highest, lower=lowest)
    (Sum.of(column) - value).is_zero(program)
    return column
