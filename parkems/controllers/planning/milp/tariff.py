"""Constraints of a tariff that is not linear: tiers, ratchets, minimum bills and the threshold."""

from collections import defaultdict
from collections.abc import Hashable
from itertools import product

import numpy as np

from parkems.arrays import Bools, Floats
from parkems.controllers.planning.milp.connection import GridColumns
from parkems.controllers.planning.milp.hindsight import Hindsight, Sides
from parkems.controllers.planning.milp.program import Program
from parkems.controllers.planning.milp.sums import Sum, positive_part
from parkems.model.billing.blocks import Blocks
from parkems.model.billing.charges import Charges, Rates
from parkems.model.billing.demand import DemandCharge
from parkems.model.billing.energy import first_tier_price
from parkems.model.billing.periods import Span

# A plan keeps this share clear of the threshold, so that its replay ends on the same side.
_MARGIN = 1e-6
# With more periods of the threshold than this, there are too many combinations of sides to solve each.
_MOST_PERIODS = 3


def sides_to_try(charges: Charges, start: int, stop: int, guess_kw: Floats) -> list[Sides]:
    """Choices that cover every way in which the threshold's periods between these rows can end, the guess's first.

    A fractional binary pays less than either side does, so that a search that starts from it is slow.
    """
    spans = _beginning_in(charges.threshold_spans, start, stop)
    if not spans:
        return [()]
    threshold = charges.tariff.threshold
    assert threshold
    uses = {span.number: use for span, use in charges.bill(guess_kw).uses}
    likely = [uses[span.number] >= threshold.kwh for span in spans]
    if len(spans) > _MOST_PERIODS:
        # The likely sides give a good plan even if the search among binaries runs out of time.
        return [tuple(likely), ()]
    return list(product(*((passed, not passed) for passed in likely)))


def _beginning_in(spans: list[Span], start: int, stop: int) -> list[Span]:
    return [span for span in spans if start <= span.rows.start < stop]


class TariffRows:
    """The bill of the months in a programme, as `Charges.bill` makes it. One method for each kind of charge."""

    def __init__(self, program: Program, charges: Charges, hindsight: Hindsight, grid: GridColumns, exact: bool):
        self._program, self._charges, self._hindsight, self._exact = program, charges, hindsight, exact
        self._frame, self._dt_h = charges.frame, charges.frame.site.dt_h
        # Padded, so that the site's rows index them.
        self._bought, self._sold = (np.pad(columns, (hindsight.start, 0)) for columns in grid[:2])
        self._peaks: dict[tuple[int, int, bytes], Sum] = {}
        self._billed_peaks: dict[Hashable, Sum] = {}
        self._demands: dict[tuple[DemandCharge, int], Sum] = {}

    def add(self) -> None:
        months, sides = self._within(self._frame.spans("month")), self._charges.sides
        if len(sides) == 1:
            self._months(sides[0], months).pay(self._program)
        for number, span in enumerate(self._within(self._charges.threshold_spans)):
            inside = [month for month in months if span.rows.start <= month.rows.start < span.rows.stop]
            if self._hindsight.sides:
                passed = self._hindsight.sides[number]
                self._months(sides[passed], inside).pay(self._program)
                self._threshold(span, Sum(constant=float(passed)))
            else:
                self._either_side(span, *(self._months(rates, inside) for rates in sides))

    def _within(self, spans: list[Span]) -> list[Span]:
        return _beginning_in(spans, self._hindsight.start, self._hindsight.billed_until)

    def _months(self, rates: Rates, months: list[Span]) -> Sum:
        return sum((self._month(rates, month) for month in months), Sum())

    def _month(self, rates: Rates, month: Span) -> Sum:
        cost = self._energy(rates, month) + sum(float(each.by_step[month.rows].sum()) for each in rates.fixed)
        for charge in rates.demand:
            for span in charge.spans:
                inside = min(span.rows.stop, month.rows.stop) - max(span.rows.start, month.rows.start)
                cost += self._demand(charge, span) * (inside / span.steps) if inside > 0 else 0.0
        least = rates.least(month)
        return cost if least is None else positive_part(self._program, cost - least) + least

    def _energy(self, rates: Rates, month: Span) -> Sum:
        rows, dt_h = month.rows, self._dt_h
        price, export_price = (first_tier_price(rates.energy, exports)[rows] for exports in (False, True))
        cost = Sum.of(self._bought[rows], dt_h * price) - Sum.of(self._sold[rows], dt_h * export_price)
        rises: dict[tuple[float, bool], Floats] = defaultdict(lambda: np.zeros(len(price)))
        for each in rates.energy:
            per_kw = each.tiered is not None and each.tiered.tiers_per == "kw"
            for limit, rise in zip(each.limits_kwh(self._frame, month, 1.0), each.rises, strict=True):
                rises[float(limit), per_kw] += rise * each.share[rows]
        for (limit, per_kw), by_step in rises.items():
            cost += self._tier(month, limit, per_kw, by_step) if by_step.any() else 0.0
        return cost

    def _tier(self, month: Span, limit: float, per_kw: bool, rises: Floats) -> Sum:
        """What the import beyond a limit adds, at each step's rise in price."""
        program, bought, dt_h, blocks = self._program, self._bought[month.rows], self._dt_h, self._charges.blocks
        limit_kwh = self._peak(blocks, month.rows) * limit if per_kw else Sum(constant=limit)
        beyond_kwh = Sum.of(bought, dt_h) - limit_kwh
        if per_kw and rises.max() > 0:
            self._hindsight.relaxed.add("tiers per kW that rise in price")
        if np.ptp(rises) < 1e-12:
            return positive_part(program, beyond_kwh, rewarded=rises[0] < 0) * float(rises[0])
        self._hindsight.relaxed.add("tiers whose step in price changes within the month")
        if self._exact:
            # Any steps' import may be the part beyond the limit, once so much can have been imported.
            reachable = np.cumsum(program.upper[bought]) * dt_h > limit_kwh.span(program)[0]
            part = program.add(len(bought), program.upper[bought] * reachable)
            program.require((bought, 1.0), (part, -1.0), at_least=0.0)
            missing_kwh = positive_part(program, beyond_kwh, rewarded=True) - Sum.of(part, dt_h)
            for sign in (1.0, -1.0):
                (missing_kwh * sign).not_below_zero(program)
            return Sum.of(part, dt_h * rises)
        guess_kw = self._hindsight.meter_kw
        guess_kwh = limit * (blocks.mean_import_kw(guess_kw)[month.rows].max() if per_kw else 1.0)
        crossing = int(np.searchsorted(np.cumsum(np.maximum(guess_kw[month.rows], 0.0)) * dt_h, guess_kwh))
        if crossing == len(rises):
            return Sum()
        # More import before the crossing only brings the crossing forward.
        by_step = np.where(np.arange(len(rises)) < crossing, rises[crossing], rises)
        return Sum.of(bought, dt_h * by_step) - limit_kwh * float(rises[crossing])

    def _peak(self, blocks: Blocks, rows: slice, counted: Bools | None = None) -> Sum:
        """At least the highest block mean among these rows."""
        at = np.arange(rows.start, rows.stop)
        at = at if counted is None else at[counted[rows]]
        key = rows.start, int(blocks.steps.max()), at.tobytes()
        if key not in self._peaks:
            program, bought = self._program, self._bought[at]
            peak = program.add(1, float(program.upper[bought].max(initial=0.0)))
            numbers, block = np.unique(blocks.of_row[at], return_inverse=True)
            means = block, bought, 1 / blocks.steps[numbers][block]
            program.sum_up(len(numbers), means, (np.arange(len(numbers)), peak.repeat(len(numbers)), -1.0), at_most=0.0)
            self._peaks[key] = Sum.of(peak)
        return self._peaks[key]

    def _demand(self, charge: DemandCharge, span: Span) -> Sum:
        """The charge for a whole period."""
        if (charge, span.number) not in self._demands:
            program, earlier_kw = self._program, charge.blocks.mean_import_kw(self._hindsight.meter_kw)
            earlier_kw[self._hindsight.start :] = 0.0
            ratchets = charge.earlier_months(span.number) if charge.rule.ratchet_share else []
            least = [self._peak(charge.blocks, span.rows, charge.counted)] + [
                self._peak(charge.blocks, month.rows, charge.sets_ratchet) * charge.rule.ratchet_share
                for month in self._within(self._frame.spans("month"))
                if month.number in ratchets
            ]
            billed_kw = self._highest(least, charge.floor(span, earlier_kw).kw)
            tiers = zip(*(part.tolist() for part in charge.tiers), strict=True)
            self._demands[charge, span.number] = sum(
                (positive_part(program, billed_kw - edge_kw, rewarded=rise < 0) * rise for edge_kw, rise in tiers),
                Sum(),
            )
        return self._demands[charge, span.number]

    def _highest(self, peaks: list[Sum], floor_kw: float) -> Sum:
        """At least each of these. Charges that differ only in rate share the column, which tightens `_either_side`."""
        key = floor_kw, *((each.columns.tobytes(), each.values.tobytes()) for each in peaks)
        if key not in self._billed_peaks:
            program = self._program
            most_kw = max(floor_kw, *(each.span(program)[1] for each in peaks))
            billed_kw = Sum.of(program.add(1, most_kw, lower=floor_kw))
            for each in peaks:
                (billed_kw - each).not_below_zero(program)
            self._billed_peaks[key] = billed_kw
        return self._billed_peaks[key]

    def _threshold(self, span: Span, passed: Sum) -> None:
        """The period's import reaches the threshold if `passed` is 1, and falls short of it if that is 0."""
        program, use = self._program, self._charges.use(span, self._hindsight.meter_kw)
        size = Sum(constant=use.kva or 0.0)
        if use.kva is None:
            # The column may lie above the true peak, which lets a period pass for one below the threshold.
            self._hindsight.relaxed.add("a threshold of full-load hours")
            peak_kw = self._peak(self._charges.blocks, span.rows)
            size = positive_part(program, peak_kw - use.earlier_peak_kw) + use.earlier_peak_kw
        spare_kwh = Sum.of(self._bought[span.rows], self._dt_h) + use.earlier_kwh - size * use.hours
        lowest_kwh, highest_kwh = spare_kwh.span(program)
        margin_kwh = 0.0 if self._exact else _MARGIN * use.hours * size.span(program)[1]
        (spare_kwh - passed * margin_kwh + (passed - 1.0) * min(lowest_kwh, 0.0)).not_below_zero(program)
        (passed * max(highest_kwh, 0.0) + (passed - 1.0) * margin_kwh - spare_kwh).not_below_zero(program)

    def _either_side(self, span: Span, below: Sum, above: Sum) -> None:
        """One binary says which side's charges the period pays."""
        program = self._program
        passed = Sum.of(program.add_binaries(np.ones(1, dtype=bool)))
        self._threshold(span, passed)
        gain = below - above
        least_gain, most_gain = gain.span(program)
        missed = Sum.of(program.add(1, lower=-np.inf))
        (missed - gain + passed * most_gain).not_below_zero(program)
        (missed + (passed - 1.0) * least_gain).not_below_zero(program)
        (above + missed).pay(program)
