"""What a banked kWh or credit will really offset: a later bill if the bank runs out, else only the true-up's price."""

from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats
from parkems.model.billing.energy import first_tier_price
from parkems.model.billing.periods import MONTH_H, RECENT_DAYS, Frame
from parkems.model.billing.riders.rollover import Banks


class Worth(NamedTuple):
    """For each bank, of one of its units."""

    now: Floats
    """Used or earned within a bill."""
    later: Floats
    """Left after it."""


class CreditWorth:
    """A bill that is not known yet is taken to be like that of a year before, or else like the last four weeks."""

    def __init__(self, banks: Banks, frame: Frame, grid_kw: Floats) -> None:
        self._banks, self._frame = banks, frame.whole
        self._months = {month.number: month for month in self._frame.spans("month")}
        kwh = np.maximum(np.outer([1, -1], grid_kw), 0.0) * frame.site.dt_h
        if banks.rule.of == "money":
            kwh *= np.array([first_tier_price(banks.energy, exports) for exports in (False, True)])
        flows = kwh[:, None] * banks.shares
        self._so_far = np.concatenate([np.zeros((2, len(banks), 1)), flows.cumsum(axis=2)], axis=2)

    def in_bill(self, number: int, known_rows: int) -> Worth:
        banks, bank, runs_out = self._banks, np.zeros(len(self._banks)), []
        each = min(self._months)
        while True:
            billed, bank = banks.net(bank, *self._flows(each, known_rows))
            runs_out += [(each, billed > 0)] * (each >= number)
            if banks.trues_up(self._frame, each):
                if each >= number:
                    break
                bank = 0 * bank
            each += 1
        now = later = np.full(len(banks), banks.rule.paid_per_unit)
        for each, is_billed in reversed(runs_out):
            prices = banks.prices(self._months[each].rows if each in self._months else slice(None))
            now, later = np.where(is_billed, prices, now), now
        return Worth(now, later)

    def _flows(self, number: int, known_rows: int) -> Floats:
        """What a bill uses and earns, by bank."""
        site, month, year_before = self._frame.site, self._months.get(number), self._months.get(number - 12)
        like = slice(max(known_rows - round(24 * RECENT_DAYS / site.dt_h), 0), known_rows)
        if year_before and year_before.rows.stop <= known_rows and year_before.share > 0.9:
            like = year_before.rows
        per_row = self._sum(like) / max(like.stop - like.start, 1)
        if month is None:
            return per_row * (MONTH_H / site.dt_h)
        known = slice(month.rows.start, min(max(known_rows, month.rows.start), month.rows.stop))
        # What the first bill had before the data began is left out, as it is on the bill.
        steps = month.rows.stop if month.first == 0 and month.rows.stop < len(site) else month.steps
        return np.asarray(self._sum(known) + per_row * (steps - (known.stop - known.start)))

    def _sum(self, rows: slice) -> Floats:
        return np.asarray(self._so_far[:, :, rows.stop] - self._so_far[:, :, rows.start])
