"""A DR programme and its events, in a plant manager's words."""

from collections.abc import Sequence
from datetime import date
from itertools import groupby

from parkems.config import Settings
from parkems.config.demand_response import DemandResponse
from parkems.studies.settlement import Event
from parkems.views.text import NO_VALUE, number


def programme(settings: Settings) -> list[str]:
    """What counts as a response, and what it is paid."""
    dr = settings.dr
    return [*_baseline(dr), *(_pay_table(dr) if dr.pay_table else _tiers(dr)), *_capacity(dr, settings.site.currency)]


def settlement_span(dr: DemandResponse, step_s: int) -> str:
    return {"step": f"{step_s // 60}-minute step", "hour": "clock hour", "event": "event"}[dr.settlement]


def baseline_days(days: Sequence[str]) -> str:
    """As in: 29 Aug; 1, 2 Sep."""
    months = groupby(map(date.fromisoformat, days), lambda day: f"{day:%b}")
    return "; ".join(f"{', '.join(str(day.day) for day in group)} {month}" for month, group in months) or NO_VALUE


def adjustment(event: Event, dr: DemandResponse) -> str:
    if event.adjustment is None:
        return NO_VALUE
    return f"× {event.adjustment:.3f}" if dr.adjustment == "ratio" else f"{event.adjustment:+z,.1f} kW"


def event_in_a_line(event: Event, settings: Settings) -> str:
    if event.baseline_kw is None:
        return f"{event.start}: no earlier day gives a baseline, so nothing is paid."
    adjusted = "" if event.adjustment is None else f", adjusted {adjustment(event, settings.dr)}"
    unearned = f", of which {number(event.unearned)} unearned" if event.unearned >= 0.005 else ""
    return (
        f"{event.start}: response {number(event.response_kw, 1)} kW, pay {number(event.revenue)} "
        f"{settings.site.currency}{unearned}. Baseline {number(event.baseline_kw, 1)} kW, from "
        f"{baseline_days(event.baseline_days)}{adjusted}."
    )


def _baseline(dr: DemandResponse) -> list[str]:
    days = f"the last {dr.baseline_working_days} working or {dr.baseline_other_days} non-working days"
    if dr.basis != "meter":
        load, mean = {
            "production": ("production load, less PV and the batteries' share,", "production"),
            "net_load": (
                "net load (production and office, less PV, plus battery charging)",
                "net load without batteries",
            ),
        }[dr.basis]
        return [
            f"The response is how far the {load} falls below the baseline: the mean {mean} at that time over {days}."
        ]
    lines = [
        f"The response is how far the meter falls below the baseline: its own mean at that time over {days} "
        f"without an event, within {dr.lookback_days} days. Daily discharge therefore lowers it."
    ]
    if dr.skipped_days:
        lines.append(f"The {dr.skipped_days} day(s) just before the event are skipped.")
    if dr.outlier_share:
        lines.append(f"A day under {_percent(dr.outlier_share)} of their mean gives way to an older one.")
    for kind, highest in (("working", dr.highest_working_days), ("non-working", dr.highest_other_days)):
        if highest:
            lines.append(f"Of the {kind} days, only the highest {highest} count.")
    if dr.adjustment != "none":
        limit = "" if dr.adjustment_limit is None else f", by at most {_percent(dr.adjustment_limit)}"
        lines.append(
            f"The baseline is {'scaled' if dr.adjustment == 'ratio' else 'shifted'} to the event day's own load over "
            f"{dr.adjustment_span_h:g} h from {dr.adjustment_before_h:g} h before the event{limit}."
        )
    return lines


def _tiers(dr: DemandResponse) -> list[str]:
    doubled = dr.over_response == "double"
    above = f"{dr.over_factor:g} times the response" if doubled else f"{dr.over_ratio:g} times the target"
    return [
        f"Below {_percent(dr.partial_ratio)} of the target, nothing is paid.",
        f"Up to {_percent(dr.full_ratio)}, {_percent(dr.partial_share)} of the response is paid, "
        f"and up to {_percent(dr.over_ratio)}, all of it. Above that, {above} is paid.",
    ]


def _pay_table(dr: DemandResponse) -> list[str]:
    pieces = [f"below {_percent(dr.pay_table[0][0])} of the target, {_paid(dr.pay_below, 0)}"]
    pieces += [f"from {_percent(edge)}, {_paid(constant, slope)}" for edge, constant, slope in dr.pay_table]
    return [f"The power paid for depends on the response: {'; '.join(pieces)}."]


def _paid(constant: float, slope: float) -> str:
    target = f"{_percent(abs(constant))} of the target"
    if not slope:
        return "nothing" if not constant else target if constant > 0 else f"a penalty of {target}"
    response = "the response" if slope == 1 else f"{_percent(slope)} of the response"
    return f"{response} {'plus' if constant > 0 else 'less'} {target}" if constant else response


def _capacity(dr: DemandResponse, currency: str) -> list[str]:
    if not dr.price_per_kw_month:
        return []
    return [f"The price is {dr.price_per_kw_month:g} {currency} per kW a month, spread over the month's event hours."]


def _percent(share: float) -> str:
    return f"{100 * share:g}%"
