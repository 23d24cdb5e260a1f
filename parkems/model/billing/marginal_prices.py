"""The tariff as controllers meet it: a price for one more kWh, and for one more kW of each peak.

For a linear tariff that is the whole of it. Otherwise each month takes the tier and the side of the
threshold that the site's recent past points to, and `simulate` settles the difference at the end.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from parkems.arrays import Bools, Floats, Ints
from parkems.model.billing.charges import Charges
from parkems.model.billing.demand import DemandCharge
from parkems.model.billing.energy import first_tier_price
from parkems.model.billing.periods import Frame, Span

_RECENT_DAYS = 28
# A later month's prices must not betray loads that a plan looking into it cannot know yet.
_LEAD_DAYS = 7


@dataclass(frozen=True, eq=False)
class Peaks:
    """The demand charges. Each array has a row a step and a column a charge."""

    charges: tuple[DemandCharge, ...]
    full_rate_per_kw: Floats
    """For a whole period; 0 where the row does not count."""
    rate_per_kw: Floats
    """The same, times the share of the period that the window bears."""
    closes: Bools
    """Whether the period ends with this row."""
    floor_kw: Floats
    """What the row's period is billed for anyway."""
    floor_cost: Floats
    """One value a row: the charge on the floors of the periods that it opens."""
    block_length: Ints
    """The steps in the row's metering interval."""
    block_left: Ints
    """Those of them still to come, this one included."""

    def __len__(self) -> int:
        return len(self.charges)

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.charges]

    @property
    def block_steps(self) -> Ints:
        """For each charge, the steps in a whole metering interval."""
        return np.asarray(self.block_length.max(axis=0, initial=1))

    def borne(self, share: float | Floats) -> Self:
        """With a rise of each peak costing this share of its whole period's rate, and the floors nothing."""
        return replace(self, rate_per_kw=self.full_rate_per_kw * share, floor_cost=np.zeros(len(self.floor_cost)))

    @classmethod
    def of(cls, charges: Charges, sides: Ints, usual: "_Usual", grid_kw: Floats) -> Self:
        frame = charges.frame
        demand = tuple(dict.fromkeys(each for rates in charges.sides for each in rates.demand))
        shape, rows = (len(frame.site), len(demand)), np.arange(len(frame.site))
        full, rate, floor_kw = np.zeros((3, *shape))
        length, left = np.ones((2, *shape), dtype=np.int64)
        closes, floor_cost = np.zeros(shape, dtype=bool), np.zeros(len(rows))
        for column, each in enumerate(demand):
            applies = np.array([each in rates.demand for rates in charges.sides])[sides]
            floor_kw[:, column], mean_kw = each.rule.contracted_kw, each.blocks.mean_import_kw(grid_kw)
            # Peaks within the window are the controller's own, and the ledger adds them as they come.
            mean_kw[frame.start :] = 0.0
            shares = np.zeros(len(rows))
            for span in each.spans:
                kw = each.floor(span, mean_kw).kw
                floor_kw[span.rows, column], shares[span.rows] = kw, span.share
                floor_cost[span.rows.start] += applies[span.rows.start] * span.share * each.cost(np.array(kw))
            edges_kw, rises = each.tiers
            tier = np.searchsorted(edges_kw, np.maximum(usual.peak_kw, floor_kw[:, column]), side="right") - 1
            full[:, column] = np.cumsum(rises)[tier] * each.counted * applies
            rate[:, column] = full[:, column] * shares
            closes[:-1, column] = np.diff(frame.numbers(each.rule.period)) != 0
            length[:, column] = each.blocks.steps[each.blocks.of_row]
            left[:, column] = each.blocks.firsts[each.blocks.of_row] + length[:, column] - rows
        return cls(demand, full, rate, closes, floor_kw, floor_cost, length, left)


class MarginalPrices(NamedTuple):
    price: Floats
    export_price: Floats
    fixed_charge: Floats
    peaks: Peaks


class _Usual(NamedTuple):
    """For each row, the site's import before its month."""

    mean_kw: Floats
    peak_kw: Floats
    year_hours: Floats
    """Full-load hours a year."""


def marginal_prices(charges: Charges, grid_kw: Floats) -> MarginalPrices:
    """`grid_kw` is the site's with no control."""
    frame, threshold = charges.frame, charges.tariff.threshold
    rows = np.arange(len(frame.site))
    usual = _Usual(*np.zeros((3, len(rows)))) if charges.is_linear else _usual(charges, grid_kw)
    sides = np.zeros(len(rows), dtype=np.int64)
    if threshold and len(charges.sides) > 1:
        kwh = usual.mean_kw * frame.steps(threshold.period) * frame.site.dt_h
        per_kw = usual.year_hours if threshold.period == "year" else kwh / np.maximum(usual.peak_kw, 1e-9)
        sides += (per_kw if threshold.per == "kw" else kwh / (charges.kva or 1.0)) >= threshold.kwh

    by_side = np.zeros((3, len(charges.sides), len(rows)))
    for side, rates in enumerate(charges.sides):
        by_side[0, side], by_side[1, side] = (first_tier_price(rates.energy, exports) for exports in (False, True))
        by_side[2, side] = sum(each.by_step for each in rates.fixed)
        for each in (each for each in rates.energy if each.tiered):
            for month in _whole_months(charges):
                first = month.rows.start
                kwh_due = usual.mean_kw[first] * month.steps * frame.site.dt_h * month.share
                passed = each.limits_kwh(frame, month, usual.peak_kw[first]) <= kwh_due
                by_side[0, side, month.rows] += each.share[month.rows] * each.rises[passed].sum()
    price, export_price, fixed_charge = by_side[:, sides, rows]
    return MarginalPrices(price, export_price, fixed_charge, Peaks.of(charges, sides, usual, grid_kw))


def _whole_months(charges: Charges) -> list[Span]:
    site = charges.frame.site
    return Frame(site, 0, len(site)).spans("month")


def _usual(charges: Charges, grid_kw: Floats) -> _Usual:
    frame, day = charges.frame, round(24 / charges.frame.site.dt_h)
    mean_kw = charges.blocks.mean_import_kw(grid_kw)
    usual = _Usual(*np.zeros((3, len(grid_kw))))
    for month in _whole_months(charges):
        until = max(month.first - _LEAD_DAYS * day, min(frame.start, month.rows.stop), 1)
        recent_kw, year_kw = (mean_kw[max(until - days * day, 0) : until] for days in (_RECENT_DAYS, 365))
        usual.mean_kw[month.rows], usual.peak_kw[month.rows] = recent_kw.mean(), recent_kw.max()
        usual.year_hours[month.rows] = 8760 * year_kw.mean() / max(year_kw.max(), 1e-9)
    return usual
