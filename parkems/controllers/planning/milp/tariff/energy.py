"""Prices per kWh, with their tiers."""

from collections import defaultdict

import numpy as np

from parkems.arrays import Floats
from parkems.controllers.planning.milp.sums import Sum, positive_part, stepped
from parkems.controllers.planning.milp.tariff.meter import Meter, Part
from parkems.model.billing.energy import EnergyCharge, first_tier_price
from parkems.model.billing.periods import Span

# For a bound on tiers that are shared pro rata: shares of the guessed import, closest where a battery's losses lead.
_IMPORT_STEPS = 1 + np.array([-0.4, -0.2, -0.1, -0.05, -0.02, *np.arange(-0.005, 0.04, 0.0025), 0.05, 0.07, 0.1, 0.2])


def energy_parts(meter: Meter, charges: list[EnergyCharge], month: Span) -> list[Part]:
    """Charges that are taxed and adjusted alike are summed together."""
    alike: dict[tuple[float, bool], list[EnergyCharge]] = defaultdict(list)
    for each in charges:
        is_adjusted = bool(meter.charges.power_factor_standard) and each.is_adjusted
        alike[meter.charges.markup("energy", each.name), is_adjusted].append(each)
    return [Part(energy_cost(meter, each, month), *key) for key, each in alike.items()]


def energy_cost(meter: Meter, charges: list[EnergyCharge], month: Span) -> Sum:
    rows = month.rows
    price, export_price = (first_tier_price(charges, exports)[rows] for exports in (False, True))
    cost = meter.import_kwh(rows, price) - meter.export_kwh(rows, export_price)
    rises: dict[tuple[float, bool], Floats] = defaultdict(lambda: np.zeros(len(price)))
    for each in (each for each in charges if each.tiered and each.share[rows].any()):
        if each.fill == "own_period":
            cost += tiers_of(meter, each, month, meter.import_kwh(rows, each.share[rows]))
            continue
        for limit, rise in zip(each.limits_kwh(meter.frame, month, 1.0), each.rises, strict=True):
            rises[float(limit), each.is_per_kw] += rise * each.share[rows]
    for (limit, per_kw), by_step in rises.items():
        cost += _shared_tier(meter, month, limit, per_kw, by_step) if by_step.any() else 0.0
    return cost


def tiers_of(meter: Meter, charge: EnergyCharge, month: Span, kwh: Sum) -> Sum:
    """What a charge's later tiers add, if these kWh fill them."""
    cost = Sum()
    for limit, rise in zip(charge.limits_kwh(meter.frame, month, 1.0).tolist(), charge.rises.tolist(), strict=True):
        beyond_kwh = kwh - limit_kwh(meter, month, limit, charge.is_per_kw, rise)
        cost += positive_part(meter.program, beyond_kwh, rewarded=rise < 0) * rise
    return cost


def limit_kwh(meter: Meter, month: Span, limit: float, per_kw: bool, highest_rise: float) -> Sum:
    if per_kw and highest_rise > 0:
        meter.hindsight.relaxed.add("tiers per kW that rise in price")
    return meter.peak(meter.charges.blocks, month.rows) * limit if per_kw else Sum(constant=limit)


def _shared_tier(meter: Meter, month: Span, limit: float, per_kw: bool, rises: Floats) -> Sum:
    """What all of the month's import beyond a limit adds, at each step's rise in price."""
    program, rows, hindsight = meter.program, month.rows, meter.hindsight
    edge_kwh = limit_kwh(meter, month, limit, per_kw, rises.max())
    beyond_kwh = meter.import_kwh(rows) - edge_kwh
    if np.ptp(rises) < 1e-12:
        return positive_part(program, beyond_kwh, rewarded=rises[0] < 0) * float(rises[0])
    hindsight.relaxed.add("tiers whose step in price changes within the month")
    is_pro_rata = meter.charges.tariff.tiers_fill == "pro_rata"
    if meter.exact:
        if is_pro_rata and not per_kw:
            return _least_pro_rata(meter, month, limit, rises)
        return _least_in_any_order(meter, month, edge_kwh, rises, in_time=not is_pro_rata)
    guess_kwh = meter.guess_kwh(rows)
    guessed_edge_kwh = limit * (meter.charges.blocks.mean_import_kw(hindsight.meter_kw)[rows].max() if per_kw else 1.0)
    if guess_kwh.sum() <= guessed_edge_kwh:
        return Sum()
    if is_pro_rata:
        # Each kWh bears its own rise on the share beyond the limit, and pushes the rest of a mean kWh beyond it.
        within, mean_rise = guessed_edge_kwh / guess_kwh.sum(), float(guess_kwh @ rises / guess_kwh.sum())
        return meter.import_kwh(rows, (1 - within) * rises + within * mean_rise) - edge_kwh * mean_rise
    # More import before the crossing only brings the crossing forward.
    crossing = min(int(np.searchsorted(np.cumsum(guess_kwh), guessed_edge_kwh)), len(rises) - 1)
    by_step = np.where(np.arange(len(rises)) < crossing, rises[crossing], rises)
    return meter.import_kwh(rows, by_step) - edge_kwh * float(rises[crossing])


def _least_in_any_order(meter: Meter, month: Span, edge_kwh: Sum, rises: Floats, in_time: bool) -> Sum:
    """Any steps' import may be the part beyond the limit; `in_time`, only once so much can have been imported."""
    program, bought, dt_h = meter.program, meter.bought[month.rows], meter.dt_h
    reachable = (np.cumsum(program.upper[bought]) * dt_h > edge_kwh.span(program)[0]) | (not in_time)
    part = program.add(len(bought), program.upper[bought] * reachable)
    program.require((bought, 1.0), (part, -1.0), at_least=0.0)
    (positive_part(program, Sum.of(bought, dt_h) - edge_kwh, rewarded=True) - Sum.of(part, dt_h)).is_zero(program)
    return Sum.of(part, dt_h * rises)


def _least_pro_rata(meter: Meter, month: Span, limit: float, rises: Floats) -> Sum:
    """The least rise is paid exactly, and the rest on a share beyond the limit that is rounded down in steps."""
    program, kwh, least = meter.program, meter.import_kwh(month.rows), float(rises.min())
    edges_kwh = _IMPORT_STEPS * float(meter.guess_kwh(month.rows).sum())
    edges_kwh = edges_kwh[edges_kwh > limit]
    rest = stepped(
        program, kwh, edges_kwh, np.append(0.0, 1 - limit / edges_kwh), meter.import_kwh(month.rows, rises - least)
    )
    return positive_part(program, kwh - limit, rewarded=least < 0) * least + rest + left_out(meter, kwh, np.ptp(rises))


def left_out(meter: Meter, kwh: Sum, most_per_kwh: float) -> Sum:
    """What an understated tier may really add. Under a minimum bill, a dearer charge can make a cheaper bill."""
    return Sum.of(meter.program.add(1, most_per_kwh * max(kwh.span(meter.program)[1], 0.0)))
