"""The demand charges step by step, as the ledger and the controllers read them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from parkems.arrays import Bools, Floats, Ints
from parkems.model.billing.charges import Charges
from parkems.model.billing.demand import DemandCharge


@dataclass(frozen=True, eq=False)
class Peaks:
    """Each array has a row a step and a column a charge."""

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
        return [column for column, each in enumerate(self.charges) if each.rule.tiers]

    def borne(self, share: float | Floats) -> Self:
        """With a rise of each peak costing this share of its whole period's charge, and the floors nothing."""
        return replace(
            self,
            share=np.where(self.share > 0, share, 0.0),
            rate_per_kw=self.full_rate_per_kw * share,
            floor_cost=np.zeros(len(self.floor_cost)),
        )

    def without_charges(self) -> Self:
        by_charge = {name: each[:, :0] for name, each in vars(self).items() if np.ndim(each) == 2}
        return replace(self, charges=(), floor_cost=0 * self.floor_cost, **by_charge)

    @classmethod
    def of(cls, charges: Charges, sides: Ints, usual_peak_kw: Floats, grid_kw: Floats) -> Self:
        """`sides` and `usual_peak_kw` are what is expected in each row, and `grid_kw` is read before the window."""
        frame, demand = charges.frame, charges.all_demand
        shape, rows = (len(frame.site), len(demand)), np.arange(len(frame.site))
        full_rate, share, floor_kw = np.zeros((3, *shape))
        length, left = np.ones((2, *shape), dtype=np.int64)
        (counted, closes), floor_cost = np.zeros((2, *shape), dtype=bool), np.zeros(len(rows))
        for column, each in enumerate(demand):
            applies = np.array([each in rates.demand for rates in charges.sides])[sides]
            floor_kw[:, column], mean_kw = each.rule.contracted_kw, each.blocks.mean_import_kw(grid_kw)
            # Peaks within the window are the controller's own, and the ledger adds them as they come.
            mean_kw[frame.start :] = 0.0
            for span in each.spans:
                kw = each.floor(span, mean_kw).kw
                floor_kw[span.rows, column], share[span.rows, column] = kw, span.share * applies[span.rows]
                floor_cost[span.rows.start] += share[span.rows.start, column] * each.cost(np.array(kw))
            edges_kw, rises = each.tiers
            tier = np.searchsorted(edges_kw, np.maximum(usual_peak_kw, floor_kw[:, column]), side="right") - 1
            counted[:, column] = each.counted & rises.any()
            full_rate[:, column] = np.cumsum(rises)[tier] * each.counted * applies
            closes[:-1, column] = np.diff(frame.numbers(each.rule.period)) != 0
            length[:, column] = each.blocks.steps[each.blocks.of_row]
            left[:, column] = each.blocks.firsts[each.blocks.of_row] + length[:, column] - rows
        return cls(demand, counted, share, full_rate, full_rate * share, closes, floor_kw, floor_cost, length, left)
