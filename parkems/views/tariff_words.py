"""A tariff's charges as sentences."""

import calendar
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from parkems.config.riders import Coincident, Reactive, Rollover, Tax
from parkems.config.tariff import Charge, Demand, Energy, Fixed, Tariff
from parkems.config.when import WEEKDAYS, When

_DAYS = dict(zip(WEEKDAYS, (f"{name}s" for name in calendar.day_name), strict=True)) | {
    "weekday": "weekdays",
    "weekend": "weekends",
    "working": "working days",
    "rest": "rest days",
    "holiday": "public holidays",
}
_OBSERVED = {
    "calendar": "",
    "sunday_to_monday": "(a Sunday's holiday also counts on Monday)",
    "weekend_to_monday": "(a weekend's holiday also counts on Monday)",
    "never": "(holidays on their own dates only)",
}
_TIERS_PER = {"month": "kWh a month", "day": "kWh a day, over the month", "kw": "kWh per kW of the month's peak"}
_TIERS_FILL = {"pro_rata": "shared among the prices by their kWh", "own_period": "each price fills its own"}


def tariff_words(tariff: Tariff, currency: str) -> dict[str, list[str]]:
    """Headings, each with a sentence a charge."""
    bought, sold = ([_energy(r) for r in tariff.energy if r.direction == way] for way in ("import", "export"))
    usual = "the import price" if tariff.export_price == "import" else figure(tariff.export_price)
    sections = {
        f"Import, {currency} per kWh; a later line overrides an earlier one": [*_named_periods(tariff), *bought],
        f"Export, {currency} per kWh": [] if tariff.nets_kwh else [f"{usual}{', except:' * bool(sold)}", *sold],
        "Energy tiers": [_TIERS_FILL[tariff.tiers_fill]] if tariff.tiers_fill != "in_order" else [],
        "Rollover": [_rollover(tariff.rollover)] if tariff.rollover else [],
        f"Demand, {currency} per kW": [_demand(rule) for rule in tariff.all_demand],
        f"Fixed, {currency}": [_fixed(rule) for rule in tariff.fixed],
        f"Minimum bill, {currency}": [_line(r, f"{figure(r.amount)} a {r.period}") for r in tariff.minimum],
        f"Reactive power, {currency}": [*map(_reactive, tariff.reactive), *_power_factor(tariff)],
        f"Coincident peaks, {currency} per kW": [_coincident(rule) for rule in tariff.coincident],
        "Percentages, in order": [_tax(rule) for rule in tariff.tax],
        "Meter reads": list(_reads(tariff)),
    }
    if limit := tariff.threshold:
        size = "kW of its peak" if limit.per == "kw" else "kVA of site.transformer_kva"
        sections["Threshold"] = [f"{figure(limit.kwh)} kWh imported in a {limit.period}, per {size}"]
    return {heading: lines for heading, lines in sections.items() if lines}


def figure(value: float) -> str:
    """With the digits that it has, up to eight decimals."""
    return f"{value:z,.8f}".rstrip("0").rstrip(".")


def when_words(whens: Sequence[When]) -> str:
    return "; or ".join(map(_when, whens))


def _when(when: When) -> str:
    days = [*(_DAYS[kind] for kind in when.days), *when.holidays, *map(str, when.dates)]
    reach = ["the whole break"] * when.whole_break + [f"the first {when.first_days} days"] * bool(when.first_days)
    excepted = [*when.except_holidays, *map(str, when.except_dates)]
    parts = [
        f"from {when.from_date}" if when.from_date else "",
        f"until {when.to_date}" if when.to_date else "",
        f"in {_months(when.months)}" if when.months else "",
        f"on {', '.join(days)}" if days else "",
        f"({', '.join(reach)})" if reach else "",
        f"but not on {', '.join(excepted)}" if excepted else "",
        _OBSERVED[when.observed],
        f"at {', '.join(when.hours)}" if when.hours else "",
    ]
    return " ".join(filter(None, parts)) or "always"


def _months(months: Iterable[int]) -> str:
    runs = [[m for _, m in run] for _, run in groupby(enumerate(sorted(set(months))), lambda pair: pair[1] - pair[0])]
    return ", ".join("-".join(calendar.month_abbr[m] for m in dict.fromkeys((run[0], run[-1]))) for run in runs)


def _line(rule: Charge, cost: str) -> str:
    side = {None: "", "below": "below the threshold", "above": "from the threshold on"}[rule.side]
    return _named(rule.name, cost, side, when_words(rule.when))


def _named(name: str, *parts: str) -> str:
    return (f"{name}: " if name else "") + ", ".join(filter(None, parts))


def _named_periods(tariff: Tariff) -> Iterator[str]:
    if tariff.flat_price is not None:
        yield f"flat: {figure(tariff.flat_price)}"
    for name in ("valley", "peak", "critical"):
        spans = [
            "-".join(f"{int(h):02}:{round(h % 1 * 60):02}" for h in span) for span in getattr(tariff, f"{name}_hours")
        ]
        months = f"in {_months(tariff.critical_months) or 'no month'} " if name == "critical" else ""
        if spans:
            yield f"{name}: {figure(getattr(tariff, f'{name}_price'))}, {months}at {', '.join(spans)}"


def _energy(rule: Energy) -> str:
    cost = figure(rule.price or 0.0)
    if rule.column:
        cost = f"the site file's {rule.column} column" + (f" × {figure(rule.factor)}" if rule.factor != 1 else "")
        cost += f" {'+' if rule.adder > 0 else '-'} {figure(abs(rule.adder))}" if rule.adder else ""
    tiers = [f"{figure(tier.price)} above {figure(tier.above_kwh)} {_TIERS_PER[rule.tiers_per]}" for tier in rule.tiers]
    return _line(rule, ", then ".join([cost + " on top" * rule.add, *tiers]))


def _demand(rule: Demand) -> str:
    length = f"{rule.interval_min} minutes" if rule.interval_min else "step"
    parts = [f"{figure(rule.rate_per_kw)} on the {rule.period}'s highest {length}{', in kVA' * (rule.unit == 'kva')}"]
    parts += [f"then {figure(tier.rate_per_kw)} above {figure(tier.above_kw)} kW" for tier in rule.tiers]
    parts += [f"for at least {figure(rule.contracted_kw)} kW"] if rule.contracted_kw else []
    if rule.ratchet_share:
        among = f" (only {_months(rule.ratchet_from_months)})" if rule.ratchet_from_months else ""
        share = figure(100 * rule.ratchet_share)
        parts.append(f"for at least {share}% of the peak of the last {rule.ratchet_months} months{among}")
    return _line(rule, ", ".join(parts))


def _fixed(rule: Fixed) -> str:
    return _line(rule, f"{figure(rule.amount)}{' per kVA' * rule.per_kva} a {rule.period}")


def _reads(tariff: Tariff) -> Iterator[str]:
    if tariff.read_day or tariff.read_dates:
        yield f"on day {tariff.read_day} of each month" if tariff.read_day else ", ".join(map(str, tariff.read_dates))
        peak = "its own season's peak" if tariff.season_peak == "own" else "the whole cycle's peak"
        yield f"across a change of season, each demand rate is on {peak}, by its share of the days"


def _rollover(rule: Rollover) -> str:
    banked = "surplus kWh" if rule.of == "kwh" else f"export credits{', from the next bill on,' * rule.from_next_bill}"
    paid = f"{figure(rule.paid_per_unit)} a kWh" if rule.of == "kwh" else f"{figure(100 * rule.paid_per_unit)}%"
    return f"{banked} offset later energy charges; {calendar.month_name[rule.true_up_month]} pays {paid} for the rest"


def _reactive(rule: Reactive) -> str:
    if rule.price_per_kvarh is None:
        return _named(rule.name, f"{figure(rule.rate_per_kvar or 0.0)} per kvar of the month's highest")
    free = f"beyond {figure(100 * rule.free_share)}% of each {rule.period}'s kWh" if rule.free_share else ""
    return _named(rule.name, f"{figure(rule.price_per_kvarh)} per kvarh", free)


def _power_factor(tariff: Tariff) -> Iterator[str]:
    if standard := tariff.power_factor_standard:
        funds = f"less {figure(tariff.funds_per_kwh)} a kWh of funds" if tariff.funds_per_kwh else ""
        yield _named(
            "power factor", f"China's adjustment against {standard:.2f}", "on energy and demand or capacity", funds
        )


def _coincident(rule: Coincident) -> str:
    tag = f"on a tag of {figure(rule.tag_kw or 0.0)} kW"
    if rule.tag_kw is None:
        ends = ", ".join(f"{end:%Y-%m-%d %H:%M}" for end in rule.peak_ends) or "times still unknown"
        tag = f"on {figure(rule.factor)} × the mean import in the {rule.interval_min} minutes up to {ends}"
    return _named(
        rule.name, f"{figure(rule.rate_per_kw)} a {rule.period}", tag, f"for 12 months from {rule.billed_from}"
    )


def _tax(rule: Tax) -> str:
    lines = ", ".join(rule.on) if rule.on else "all before it"
    return _named(rule.name, f"{figure(100 * rule.rate)}% of {lines}{' and of itself' * rule.gross_up}")
