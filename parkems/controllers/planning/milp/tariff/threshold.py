"""The use of the connection from which other rates hold."""

from itertools import product

import numpy as np

from parkems.arrays import Floats
from parkems.controllers.planning.milp.hindsight import Sides
from parkems.controllers.planning.milp.sums import Sum, positive_part
from parkems.controllers.planning.milp.tariff.meter import MARGIN, Meter, beginning_in
from parkems.model.billing.charges import Charges
from parkems.model.billing.periods import Span
from parkems.model.billing.statement import threshold_uses

# With more periods of the threshold than this, there are too many combinations of sides to solve each.
_MOST_PERIODS = 3


def sides_to_try(charges: Charges, start: int, stop: int, guess_kw: Floats) -> list[Sides]:
    """Choices that cover every way in which the threshold's periods between these rows can end, the guess's first.

    A fractional binary pays less than either side does, so that a search that starts from it is slow.
    """
    spans = beginning_in(charges.threshold_spans, start, stop)
    if not spans:
        return [()]
    threshold = charges.tariff.threshold
    assert threshold
    uses = {span.number: use for span, use in threshold_uses(charges, guess_kw)[1]}
    likely = [uses[span.number] >= threshold.kwh for span in spans]
    if len(spans) > _MOST_PERIODS:
        # The likely sides give a good plan even if the search among binaries runs out of time.
        return [tuple(likely), ()]
    return list(product(*((passed, not passed) for passed in likely)))


def hold_side(meter: Meter, span: Span, passed: Sum) -> None:
    """The period's import reaches the threshold if `passed` is 1, and falls short of it if that is 0."""
    program, use = meter.program, meter.charges.use(span, meter.hindsight.meter_kw)
    size = Sum(constant=use.kva or 0.0)
    if use.kva is None:
        # The column may lie above the true peak, which lets a period pass for one below the threshold.
        meter.hindsight.relaxed.add("a threshold of full-load hours")
        peak_kw = meter.peak(meter.charges.blocks, span.rows)
        size = positive_part(program, peak_kw - use.earlier_peak_kw) + use.earlier_peak_kw
    spare_kwh = meter.import_kwh(span.rows) + use.earlier_kwh - size * use.hours
    lowest_kwh, highest_kwh = spare_kwh.span(program)
    margin_kwh = 0.0 if meter.exact else MARGIN * use.hours * size.span(program)[1]
    (spare_kwh - passed * margin_kwh + (passed - 1.0) * min(lowest_kwh, 0.0)).not_below_zero(program)
    (passed * max(highest_kwh, 0.0) + (passed - 1.0) * margin_kwh - spare_kwh).not_below_zero(program)


def either_side(meter: Meter, span: Span, below: Sum, above: Sum) -> None:
    """One binary says which side's charges the period pays."""
    program = meter.program
    passed = Sum.of(program.add_binaries(np.ones(1, dtype=bool)))
    hold_side(meter, span, passed)
    gain = below - above
    least_gain, most_gain = gain.span(program)
    missed = Sum.of(program.add(1, lower=-np.inf))
    (missed - gain + passed * most_gain).not_below_zero(program)
    (missed + (passed - 1.0) * least_gain).not_below_zero(program)
    (above + missed).pay(program)
