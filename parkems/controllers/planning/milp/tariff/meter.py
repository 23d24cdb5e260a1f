"""The meter's columns in a programme, and the peaks that it shows."""

from typing import NamedTuple

import numpy as np

from parkems.arrays import Bools, Floats, Ints
from parkems.controllers.planning.milp.connection import GridColumns
from parkems.controllers.planning.milp.hindsight import Hindsight
from parkems.controllers.planning.milp.program import Program
from parkems.controllers.planning.milp.sums import Sum
from parkems.model.billing.blocks import Blocks
from parkems.model.billing.charges import Charges
from parkems.model.billing.periods import MONTH_H, Span

# A plan keeps this share clear of an edge of the tariff, so that its replay ends on the same side.
MARGIN = 1e-6
# A peak in kVA is followed by tangents at so many levels: for about a month, and for a longer programme.
_TANGENTS, _FEWER_TANGENTS = 24, 8


class Part(NamedTuple):
    """Some of a month's charges."""

    cost: Sum
    markup: float
    """With their taxes."""
    is_adjusted: bool = False
    """Whether the power-factor adjustment is on them."""


class Meter:
    def __init__(self, program: Program, charges: Charges, hindsight: Hindsight, grid: GridColumns, exact: bool):
        self.program, self.charges, self.hindsight, self.exact = program, charges, hindsight, exact
        self.frame, self.dt_h = charges.frame, charges.frame.site.dt_h
        # Padded, so that the site's rows index them.
        self.bought, self.sold = (np.pad(columns, (hindsight.start, 0)) for columns in grid[:2])
        self._peaks: dict[tuple[int, int, bytes, bool], Sum] = {}

    def within(self, spans: list[Span]) -> list[Span]:
        return beginning_in(spans, self.hindsight.start, self.hindsight.billed_until)

    def import_kwh(self, rows: slice, weights: Floats | float = 1.0) -> Sum:
        return Sum.of(self.bought[rows], self.dt_h * weights)

    def export_kwh(self, rows: slice, weights: Floats | float = 1.0) -> Sum:
        return Sum.of(self.sold[rows], self.dt_h * weights)

    def guess_kwh(self, rows: slice) -> Floats:
        """Each step's import."""
        return np.maximum(self.hindsight.meter_kw[rows], 0.0) * self.dt_h

    def peak(self, blocks: Blocks, rows: slice, counted: Bools | None = None, kvar: Floats | None = None) -> Sum:
        """At least the highest block mean among these rows. With `kvar`, that of the apparent power."""
        at = np.arange(rows.start, rows.stop)
        at = at if counted is None else at[counted[rows]]
        key = rows.start, int(blocks.steps.max()), at.tobytes(), kvar is None
        if not len(at):
            return Sum()
        if key not in self._peaks:
            self._peaks[key] = self._active_peak(blocks, at) if kvar is None else self._apparent_peak(blocks, at, kvar)
        return self._peaks[key]

    def _active_peak(self, blocks: Blocks, at: Ints) -> Sum:
        peak = self.program.add(1, float(self.program.upper[self.bought[at]].max()))
        self._hold_under(peak, blocks, at, np.ones(len(at)), np.zeros(len(at)))
        return Sum.of(peak)

    def _apparent_peak(self, blocks: Blocks, at: Ints, kvar: Floats) -> Sum:
        """√(kW² + kvar²) lies above each of its tangents, so they never overstate it."""
        most_kw = np.zeros(len(kvar))
        most_kw[at] = self.program.upper[self.bought[at]]
        mean_kvar, most_kw = blocks.mean(kvar)[at], blocks.mean(most_kw)[at]
        guess_kw, most_kva = blocks.mean_import_kw(self.hindsight.meter_kw)[at], np.hypot(most_kw, mean_kvar)
        peak = self.program.add(1, float(most_kva.max()), lower=float(mean_kvar.max()))
        # The devices can lower the import by about as much as they can raise it.
        lowest_kva = np.hypot(np.maximum(2 * guess_kw - most_kw, 0.0), mean_kvar).max()
        is_long = (self.hindsight.billed_until - self.hindsight.start) * self.dt_h > 2 * MONTH_H
        spacing = np.linspace(0.0, 1.0, _FEWER_TANGENTS if is_long else _TANGENTS) ** 1.5
        under_kva = 0.0
        for kva in np.unique(np.maximum(lowest_kva + (most_kva.max() - lowest_kva) * spacing, 1e-9)).tolist():
            near = most_kva > under_kva
            sine, under_kva = np.minimum(mean_kvar[near] / kva, 1.0), kva
            self._hold_under(peak, blocks, at[near], np.sqrt(1 - sine**2), sine * mean_kvar[near])
        self.hindsight.relaxed.add("a peak in kVA, whose curve is followed by straight lines")
        return Sum.of(peak)

    def _hold_under(self, peak: Ints, blocks: Blocks, at: Ints, slope: Floats, offset: Floats) -> None:
        """For each block of these rows: its mean import times the slope, plus the offset. Each has a value a row."""
        numbers, first, block = np.unique(blocks.of_row[at], return_index=True, return_inverse=True)
        means = block, self.bought[at], slope / blocks.steps[numbers][block]
        peaks = np.arange(len(numbers)), peak.repeat(len(numbers)), -1.0
        self.program.sum_up(len(numbers), means, peaks, at_most=-offset[first])


def beginning_in(spans: list[Span], start: int, stop: int) -> list[Span]:
    return [span for span in spans if start <= span.rows.start < stop]
