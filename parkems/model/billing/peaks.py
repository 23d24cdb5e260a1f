"""The demand charges step by step, as the ledger and the controllers read them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from parkems.arrays import Bools, Floats, Ints, Rows
from parkems.model.billing.charges import Charges
from parkems.model.billing.demand import DemandCharge


class Expected(NamedTuple):
    """Of each row's month."""

    sides: Ints
    peak_kw: Floats
    kvar: Floats
    """The reactive power that comes with a peak."""
    adjustment: Floats
    """The power factor's share, with its taxes."""


@dataclass(frozen=True, eq=False)
class Peaks:
    """Each array has a row a step and a column a charge.

    A peak in kVA is kept as the import in kW that would set it at `usual_kvar`, so that controllers meet only kW.
    """

    charges: tuple[DemandCharge, ...]
    counted: Bools
    """Whether the row's import can raise the charge's peak, on either side of a threshold."""
    share: Floats
    """Of the period's charge, that the window bears; 0 on the side of a threshold that is not expected."""
    full_rate_per_kw: Floats
    """For a whole period, in the tier and on the side that are expected; 0 where the row does not count."""
    rate_per_kw: Floats
    """The same, times the share."""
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
    whole: Floats
    """The share of a window that holds all of the period. A short bill, or one that changes season, has less than 1."""
    markup: Floats
    """What one unit of the charge comes to, with its taxes and the power factor."""
    usual_kvar: Floats
    kvar: Floats
    """That of the row's metering interval, as far as it is known, and else the usual one."""

    def __len__(self) -> int:
        return len(self.charges)

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.charges]

    @cached_property
    def block_steps(self) -> Ints:
        """For each charge, the steps in a whole metering interval."""
        return np.asarray(self.block_length.max(axis=0, initial=1))

    @cached_property
    def tiered(self) -> list[int]:
        """The columns whose rate depends on the level."""
        return [column for column, each in enumerate(self.charges) if each.rule.tiers or each.kvar is not None]

    @cached_property
    def has_kva(self) -> bool:
        return any(each.kvar is not None for each in self.charges)

    def as_peak_kw(self, row: Rows, mean_kw: Floats) -> Floats:
        """The peak that a mean import sets in the row's interval."""
        return active_kw(np.hypot(mean_kw, self.kvar[row]), self.usual_kvar[row]) if self.has_kva else mean_kw

    def as_import_kw(self, row: Rows, peak_kw: Floats) -> Floats:
        """The reverse."""
        return active_kw(np.hypot(peak_kw, self.usual_kvar[row]), self.kvar[row]) if self.has_kva else peak_kw

    def cost(self, row: Rows, column: int, peak_kw: Floats) -> Floats:
        """Of a whole period."""
        billed = np.hypot(peak_kw, self.usual_kvar[row, column])
        return np.asarray(self.markup[row, column] * self.charges[column].cost(billed))

    def borne(self, share: float | Floats) -> Self:
        """With a rise of each peak costing this share of its whole period's charge, and the floors nothing."""
        return replace(
            self,
            share=np.where(self.share > 0, share * self.whole, 0.0),
            rate_per_kw=self.full_rate_per_kw * share * self.whole,
            floor_cost=np.zeros(len(self.floor_cost)),
        )

    def for_a_schedule(self) -> Self:
        """A new peak costs its whole period's charge, and no reactive power is known yet."""
        return replace(self.borne(1.0), kvar=self.usual_kvar.copy())

    def without_charges(self) -> Self:
        by_charge = {name: each[:, :0] for name, each in vars(self).items() if np.ndim(each) == 2}
        return replace(self, charges=(), floor_cost=0 * self.floor_cost, **by_charge)

    @classmethod
    def of(cls, charges: Charges, expected: Expected, grid_kw: Floats) -> Self:
        """`grid_kw` is read before the window."""
        frame, demand = charges.frame, charges.all_demand
        shape, rows = (len(frame.site), len(demand)), np.arange(len(frame.site))
        full_rate, share, floor_kw, markup, usual_kvar, kvar = np.zeros((6, *shape))
        (length, left), whole = np.ones((2, *shape), dtype=np.int64), np.ones(shape)
        (counted, closes), floor_cost = np.zeros((2, *shape), dtype=bool), np.zeros(len(rows))
        for column, each in enumerate(demand):
            applies = np.array([each in rates.demand for rates in charges.sides])[expected.sides]
            markup[:, column] = charges.markup("demand", each.name) + expected.adjustment
            if each.kvar is not None:
                usual_kvar[:, column] = _as_each_period_opens(expected.kvar, each)
                kvar[:, column] = each.blocks.mean(np.where(np.isnan(each.kvar), usual_kvar[:, column], each.kvar))
            floors, mean_kw = np.full(len(rows), each.rule.contracted_kw), each.measured_kw(grid_kw)
            # Peaks within the window are the controller's own, and the ledger adds them as they come.
            mean_kw[frame.start :] = 0.0
            for span in each.spans:
                first, floors[span.rows] = span.rows.start, each.floor(span, mean_kw).kw
                share[span.rows, column], whole[span.rows, column] = (
                    each.borne(span) * applies[span.rows],
                    each.whole(span),
                )
                floor_cost[first] += share[first, column] * markup[first, column] * each.cost(floors[first])
            floor_kw[:, column] = active_kw(floors, usual_kvar[:, column])
            rate = _rate_per_kw(each, np.maximum(expected.peak_kw, floor_kw[:, column]), usual_kvar[:, column])
            counted[:, column] = each.counted & each.tiers[1].any()
            full_rate[:, column] = rate * markup[:, column] * each.counted * applies
            closes[:-1, column] = np.diff(frame.numbers(each.rule.period)) != 0
            length[:, column] = each.blocks.steps[each.blocks.of_row]
            left[:, column] = each.blocks.firsts[each.blocks.of_row] + length[:, column] - rows
        rates = full_rate, full_rate * share
        return cls(
            demand, counted, share, *rates, closes, floor_kw, floor_cost, length, left, whole, markup, usual_kvar, kvar
        )


def active_kw(kva: Floats, kvar: Floats | float) -> Floats:
    """0 where the reactive power alone comes to more."""
    return np.where(np.equal(kvar, 0), kva, np.sqrt(np.maximum(kva**2 - np.square(kvar), 0.0)))


def _rate_per_kw(charge: DemandCharge, peak_kw: Floats, kvar: Floats) -> Floats:
    """Of one more kW beyond these peaks."""
    (edges, rises), billed = charge.tiers, np.hypot(peak_kw, kvar)
    rate = np.cumsum(rises)[np.searchsorted(edges, billed, side="right") - 1]
    return np.asarray(rate * np.divide(peak_kw, billed, out=np.ones(len(billed)), where=peak_kw > 0))


def _as_each_period_opens(values: Floats, charge: DemandCharge) -> Floats:
    """A period keeps its first value in the window, so that its peaks stay comparable."""
    numbers, start = charge.frame.numbers(charge.rule.period), charge.frame.start
    return values[np.maximum(np.searchsorted(numbers, numbers), np.minimum(np.arange(len(values)), start))]
