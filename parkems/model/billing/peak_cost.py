"""What ending a billing period at any peak would cost: its tiers, its contract, later ratchets and a threshold."""

from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats
from parkems.model.billing.charges import Charges
from parkems.model.billing.demand import DemandCharge
from parkems.model.billing.energy import first_tier_price
from parkems.model.billing.ledger import Ledger
from parkems.model.billing.peaks import Peaks, active_kw
from parkems.model.billing.periods import Span


class Expectation(NamedTuple):
    """What a peak's cost depends on, beside its own level."""

    grid_kw: Floats
    """For every row of the site: what the meter has read, and then a forecast."""
    now: int
    """The first row that is forecast."""
    later_peaks_kw: Floats
    """Equally likely values of the peak that later months will reach by themselves. With none, no ratchet counts."""


def alike(charges: Charges) -> list[list[int]]:
    """The demand charges by their columns, in groups that bill the same measured peak."""
    groups: dict[tuple[str, bool, bytes, bytes], list[int]] = {}
    for column, each in enumerate(charges.all_demand):
        key = each.rule.period, each.kvar is None, each.blocks.firsts.tobytes(), each.counted.tobytes()
        groups.setdefault(key, []).append(column)
    return list(groups.values())


class PeakCost:
    """Of one measured peak, in the period of `row`. The window bears its share, or all of it if time `goes_on`."""

    def __init__(
        self,
        charges: Charges,
        peaks: Peaks,
        columns: list[int],
        row: int,
        ledger: Ledger,
        expected: Expectation,
        goes_on: bool,
    ) -> None:
        self._kvar, self._markups = float(peaks.usual_kvar[row, columns[0]]), peaks.markup[row, columns]
        self._charges, self._row, self._expected, self._goes_on = charges, row, expected, goes_on
        self._demand = [charges.all_demand[column] for column in columns]
        self._span = _span_of(charges.frame.spans(self._demand[0].rule.period), row)
        self._measured_kw = self._demand[0].measured_kw(expected.grid_kw)
        self._measured_kw[expected.now :] = 0.0
        self._floors_kw = np.hypot(ledger.billed_peak_kw[0, columns], self._kvar).tolist()
        if self._span.rows.start > expected.now:
            self._floors_kw = [each.floor(self._span, self._measured_kw).kw for each in self._demand]
        self._above_until_kw, self._above_extra = self._threshold()

    def __call__(self, peak_kw: Floats) -> Floats:
        by_side, billed = [], np.hypot(peak_kw, self._kvar)
        for rates in self._charges.sides:
            cost = np.zeros(len(peak_kw))
            for charge, floor_kw, markup in zip(self._demand, self._floors_kw, self._markups, strict=True):
                if charge in rates.demand:
                    borne = charge.whole(self._span) if self._goes_on else charge.borne(self._span)
                    cost += markup * borne * charge.cost(np.maximum(billed, floor_kw))
                    cost += markup * self._later_ratchets(charge, billed)
            by_side.append(cost)
        return np.where(peak_kw <= self._above_until_kw, by_side[-1] + self._above_extra, by_side[0])

    @property
    def floor_kw(self) -> float:
        """Up to here, the period is billed anyway."""
        return float(active_kw(np.min(self._floors_kw), self._kvar))

    @property
    def kinks_kw(self) -> Floats:
        """Where the cost bends or jumps."""
        billed = np.concatenate([self._floors_kw, *(each.tiers[0] for each in self._demand)])
        kinks_kw = np.append(active_kw(billed, self._kvar), self._above_until_kw)
        return np.unique(kinks_kw[np.isfinite(kinks_kw)])

    def _later_ratchets(self, charge: DemandCharge, peak_kw: Floats) -> Floats:
        """The expected charge of the later months that this one's peak carries into."""
        cost, rule, later_kw = np.zeros(len(peak_kw)), charge.rule, self._expected.later_peaks_kw
        own_peaks_kw = np.hypot(np.maximum(later_kw, 0.0), self._kvar)
        if not (rule.ratchet_share and len(own_peaks_kw)):
            return cost
        borne = {span.number: charge.borne(span) for span in charge.spans}
        for month in range(self._span.number + 1, self._span.number + rule.ratchet_months + 1):
            if self._span.number in charge.earlier_months(month) and (self._goes_on or month in borne):
                floor_kw = charge.floor_of_month(month, self._row, self._measured_kw).kw
                billed_kw = np.maximum(rule.ratchet_share * peak_kw[:, None], np.maximum(own_peaks_kw, floor_kw))
                cost += (1.0 if self._goes_on else borne[month]) * charge.cost(billed_kw).mean(axis=1)
        return cost

    def _threshold(self) -> tuple[float, float]:
        """The peak up to which the rates above the threshold hold, and what they add in energy and fixed charges."""
        charges, grid_kw, threshold = self._charges, self._expected.grid_kw, self._charges.tariff.threshold
        if threshold is None or len(charges.sides) == 1:
            return np.inf, 0.0
        span = _span_of(charges.threshold_spans, self._row)
        use, import_kwh = charges.use(span, grid_kw), np.maximum(grid_kw[span.rows], 0.0) * charges.frame.site.dt_h
        largest_size = (use.earlier_kwh + float(import_kwh.sum())) / use.hours
        own = self._demand[0]
        if use.kva or own.rule.period != threshold.period or not own.counted[span.rows].all():
            # This peak is not what the threshold is counted per, so it cannot change the side.
            size = use.kva or max(use.earlier_peak_kw, float(charges.blocks.mean_import_kw(grid_kw)[span.rows].max()))
            return (np.inf if size <= largest_size else -np.inf), 0.0
        below, above = (
            first_tier_price(rates.energy, exports=False)[span.rows] @ import_kwh
            + sum(each.by_step[span.rows].sum() for each in rates.fixed)
            for rates in charges.sides
        )
        return (largest_size if use.earlier_peak_kw <= largest_size else -np.inf), float(
            above - below
        ) * charges.markup("energy")


def _span_of(spans: list[Span], row: int) -> Span:
    return next(span for span in spans if row < span.rows.stop)
