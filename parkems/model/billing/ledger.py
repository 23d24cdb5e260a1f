"""What the meter has recorded so far, for a batch of parks."""

from typing import NamedTuple

import numpy as np

from parkems.arrays import Bools, Floats, Ints, Rows
from parkems.model.billing.peaks import Peaks, active_kw


class Ledger(NamedTuple):
    """A row a park in each array."""

    peak_kw: Floats
    """The billing month's highest import in one step."""
    billed_peak_kw: Floats
    """A column a demand charge: the import up to which its period is already billed."""
    block_sum_kw: Floats
    """A column a demand charge: the imports of the steps so far in its metering interval, added up."""
    meter_kw: Floats | None = None
    """A column a row of the site: the grid power before the current row, and 0 from it on.

    `simulate` keeps it, where a DR baseline or the tariff depends on it. None stands for no control so far.
    """

    def take(self, parks: Ints) -> "Ledger":
        """Some of the parks, for a look ahead. That never writes the meter, which is too large to copy."""
        return Ledger(self.peak_kw[parks], self.billed_peak_kw[parks], self.block_sum_kw[parks])

    def ceiling_kw(self, peaks: Peaks, row: Rows) -> Floats:
        """For each charge, the import that this step and the rest of its interval can have at no cost."""
        sum_kw = peaks.as_import_kw(row, self.billed_peak_kw) * peaks.block_length[row]
        room_kw = (sum_kw - self.block_sum_kw) / peaks.block_left[row]
        return np.where(peaks.counted[row], np.maximum(room_kw, 0.0), np.inf)

    def billed_after_kw(self, peaks: Peaks, row: int, grid_kw: Floats) -> Floats:
        """For one park, a row for each `grid_kw`: what is billed if it lasts for the rest of each interval."""
        sums_kw = self.block_sum_kw + np.maximum(grid_kw, 0.0)[:, None] * peaks.block_left[row]
        peak_kw: Floats = peaks.as_peak_kw(row, sums_kw * (1 / peaks.block_length[row])) * peaks.counted[row]
        return np.maximum(peak_kw, self.billed_peak_kw)


def opening(peaks: Peaks, row: Rows, parks: int) -> Ledger:
    zeros = np.zeros((parks, len(peaks)))
    return Ledger(np.zeros(parks), zeros + peaks.floor_kw[row], zeros)


def book(peaks: Peaks, row: Rows, ledger: Ledger, import_kw: Floats, month_ends: Bools) -> tuple[Ledger, Floats]:
    """The ledger after a step, and what the step adds to the demand charges."""
    peak_kw = np.maximum(ledger.peak_kw, import_kw) * ~month_ends
    if not len(peaks):
        return Ledger(peak_kw, *ledger[1:]), np.zeros(len(import_kw))
    sum_kw, over = ledger.block_sum_kw + import_kw[:, None], peaks.block_left[row] == 1
    measured_kw = peaks.as_peak_kw(row, sum_kw / peaks.block_length[row])
    billed_peak_kw = np.maximum(ledger.billed_peak_kw, measured_kw * (over & peaks.counted[row]))
    costs = (billed_peak_kw - ledger.billed_peak_kw) * peaks.rate_per_kw[row]
    for column in peaks.tiered:
        before, after = (peaks.cost(row, column, kw[:, column]) for kw in (ledger.billed_peak_kw, billed_peak_kw))
        costs[:, column] = peaks.share[row, column] * (after - before)
    cost = costs.sum(axis=1) + peaks.floor_cost[row]
    if (closes := peaks.closes[row]).any():
        billed_peak_kw = np.where(closes, peaks.floor_kw[np.minimum(row + 1, len(peaks.closes) - 1)], billed_peak_kw)
    return Ledger(peak_kw, billed_peak_kw, sum_kw * ~over, ledger.meter_kw), cost


def with_ratchets(peaks: Peaks, row: int, ledger: Ledger) -> Ledger:
    """The ledger as a month opens at `row`, with what each park's own earlier peaks leave it to pay for."""
    billed_peak_kw = ledger.billed_peak_kw.copy()
    for column, charge in enumerate(peaks.charges):
        opened = [span for span in charge.spans if span.rows.start == row] if charge.rule.ratchet_share else []
        for park, grid_kw in enumerate(ledger.meter_kw if opened and ledger.meter_kw is not None else ()):
            floor = np.array(charge.floor(opened[0], charge.measured_kw(grid_kw)).kw)
            billed_peak_kw[park, column] = active_kw(floor, peaks.usual_kvar[row, column])
    return ledger._replace(billed_peak_kw=billed_peak_kw)
