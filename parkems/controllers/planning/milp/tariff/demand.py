"""Demand charges, with their tiers, contracts and ratchets."""

from collections.abc import Hashable

from parkems.controllers.planning.milp.sums import Sum, positive_part
from parkems.controllers.planning.milp.tariff.meter import Meter
from parkems.model.billing.demand import DemandCharge
from parkems.model.billing.periods import Span


class DemandRows:
    def __init__(self, meter: Meter) -> None:
        self._meter = meter
        self._billed_peaks: dict[Hashable, Sum] = {}
        self._costs: dict[tuple[DemandCharge, int], Sum] = {}

    def in_month(self, charge: DemandCharge, month: Span) -> Sum:
        cost = Sum()
        for span in charge.spans:
            inside = min(span.rows.stop, month.rows.stop) - max(span.rows.start, month.rows.start)
            if inside > 0:
                cost += self._whole(charge, span) * (inside / span.steps * (charge.borne(span) / span.share))
        return cost

    def _whole(self, charge: DemandCharge, span: Span) -> Sum:
        """The charge for a whole period."""
        if (charge, span.number) not in self._costs:
            meter, earlier_kw = self._meter, charge.measured_kw(self._meter.hindsight.meter_kw)
            earlier_kw[meter.hindsight.start :] = 0.0
            ratchets = charge.earlier_months(span.number) if charge.rule.ratchet_share else []
            least = [meter.peak(charge.blocks, span.rows, charge.counted, charge.kvar)] + [
                meter.peak(charge.blocks, month.rows, charge.sets_ratchet, charge.kvar) * charge.rule.ratchet_share
                for month in meter.within(meter.frame.spans("month"))
                if month.number in ratchets
            ]
            billed_kw = self._highest(least, charge.floor(span, earlier_kw).kw)
            tiers = zip(*(part.tolist() for part in charge.tiers), strict=True)
            self._costs[charge, span.number] = sum(
                (positive_part(meter.program, billed_kw - edge, rewarded=rise < 0) * rise for edge, rise in tiers),
                Sum(),
            )
        return self._costs[charge, span.number]

    def _highest(self, peaks: list[Sum], floor_kw: float) -> Sum:
        """At least each of these. Charges that differ only in rate share the column, which tightens `either_side`."""
        key = floor_kw, *((each.columns.tobytes(), each.values.tobytes()) for each in peaks)
        if key not in self._billed_peaks:
            program = self._meter.program
            most_kw = max(floor_kw, *(each.span(program)[1] for each in peaks))
            billed_kw = Sum.of(program.add(1, most_kw, lower=floor_kw))
            for each in peaks:
                (billed_kw - each).not_below_zero(program)
            self._billed_peaks[key] = billed_kw
        return self._billed_peaks[key]
