"""Charges on reactive power, which more import lowers through the free share or the power factor."""

from parkems.arrays import Floats
from parkems.config.riders import POWER_FACTOR
from parkems.controllers.planning.milp.sums import Sum, positive_part, stepped
from parkems.controllers.planning.milp.tariff.meter import MARGIN, Meter, Part
from parkems.model.billing.periods import Span
from parkems.model.billing.riders import power_factor
from parkems.model.billing.riders.reactive import ReactiveCharge


def reactive_parts(meter: Meter, month: Span, others: list[Part], netted_kwh: Sum | None) -> list[Part]:
    """`netted_kwh` are those that are billed, where that is not all the import."""
    charges, kvar = meter.charges, meter.charges.kvar
    if kvar is None:
        return []
    parts = [Part(_cost(meter, each, month, kvar), charges.markup("reactive", each.name)) for each in charges.reactive]
    if standard := charges.power_factor_standard:
        kwh = meter.import_kwh(month.rows)
        adjusted = sum(
            (part.cost for part in others if part.is_adjusted), (netted_kwh or kwh) * -charges.tariff.funds_per_kwh
        )
        edges_kwh = power_factor.least_kwh(float(kvar[month.rows].sum()) * meter.dt_h) * (
            1 + MARGIN * (not meter.exact)
        )
        cost = stepped(meter.program, kwh, edges_kwh, power_factor.shares(standard), adjusted)
        parts.append(Part(cost, charges.markup("reactive", POWER_FACTOR)))
        meter.hindsight.relaxed.add("the power factor's steps")
    return parts


def _cost(meter: Meter, charge: ReactiveCharge, month: Span, kvar: Floats) -> Sum:
    program, rule, rows = meter.program, charge.rule, month.rows
    if not (rule.price_per_kvarh and rule.free_share):
        return Sum(constant=charge.bill(meter.frame, month, 0 * kvar, kvar).amount)
    if rule.period == "month":
        excess_kvarh = meter.import_kwh(rows, -rule.free_share) + float(kvar[rows].sum()) * meter.dt_h
        return positive_part(program, excess_kvarh) * rule.price_per_kvarh
    excess_kvar = program.add(rows.stop - rows.start, kvar[rows])
    program.require((excess_kvar, 1.0), (meter.bought[rows], rule.free_share), at_least=kvar[rows])
    return Sum.of(excess_kvar, rule.price_per_kvarh * meter.dt_h)
