"""A URDB record's energy and demand structures, as charges."""

import calendar
import math
from collections.abc import Iterable, Iterator
from itertools import groupby, pairwise
from typing import Any

from parkems.config.tariffs.urdb.record import Record, Tier

Table = dict[str, Any]
KW_PER_HP = 0.7457
_MONTHS = range(1, 13)


def energy_rules(record: Record) -> list[Table]:
    periods = record.periods("energyratestructure")
    bought: list[Table] = []
    sold: list[Table] = []
    schedule = _schedule(record, "energy", periods)
    for number, whens in schedule.items():
        place, name = (
            f"energyratestructure[{number}]",
            f"energy, period {number + 1}" if len(schedule) > 1 else "energy",
        )
        if all(tier.rate is None for named in schedule for tier in periods[named]):
            raise record.refuse(f"the schedule names {place}, which has no rate")
        tiers = _merged(record, periods[number], place)
        bought += _priced(record, {"name": name, "price": tiers[0].rate}, tiers, whens, place)
        if sell := periods[number][0].sell:
            sold.append({"name": name.replace("energy", "export"), "direction": "export", "price": sell, "when": whens})
        if any(tier.sell != sell for tier in periods[number]):
            record.warn("Its sell rates differ by tier. All exports are paid at the first tier's.")
        if len(tiers) > 1 and any("hours" in when or "days" in when for when in whens):
            record.warn("Its tiers are filled in time order by all of a month's import. A utility may prorate them.")
    return bought + sold


def fuel_rules(record: Record) -> list[Table]:
    prices = record.monthly("fueladjustmentsmonthly") or []
    if any(prices):
        record.warn("Its monthly fuel adjustments are added to every kWh. They change often: check them on a bill.")
    return [
        {"name": "fuel adjustment", "price": price, "add": True, "when": _within([], months)}
        for price, months in _by_value(prices).items()
        if price
    ]


def demand_rules(record: Record) -> list[Table]:
    interval, ratchets = _interval(record), _ratchets(record)
    flat = list(_flat_demand(record, ratchets))
    periods, unit, timed = record.periods("demandratestructure"), record.text("demandrateunit"), list[Table]()
    for number, whens in _schedule(record, "demand", periods).items():
        rule = {"name": f"demand, period {number + 1}"}
        timed += _rated(record, rule, periods[number], unit, whens, f"demandratestructure[{number}]")
    if any(ratchets) and timed:
        record.warn("Its ratchet is not applied to its time-of-use demand charges, only to any on the month's peak.")
    elif any(ratchets) and not flat:
        record.warn("Its ratchet is not applied: it has no charge on the month's peak.")
    return [rule | interval for rule in flat + timed]


def reactive_rules(record: Record) -> list[Table]:
    """The database's rate is per kvar of the month's highest reactive power."""
    rate = record.number("demandreactivepowercharge")
    if rate < 0:
        record.warn("Its negative reactive power charge is not billed.")
    return [{"name": "reactive demand", "rate_per_kvar": rate} | _interval(record)] if rate > 0 else []


def _interval(record: Record) -> Table:
    if (window := record.number("demandwindow")) in (5, 10, 15, 20, 30, 60):
        return {"interval_min": int(window)}
    if window:
        record.warn(f"Its demand window of {window:g} minutes cannot be billed. Peaks are those of single steps.")
    return {}


def _flat_demand(record: Record, ratchets: list[Table]) -> Iterator[Table]:
    periods, unit = record.periods("flatdemandstructure"), record.text("flatdemandunit")
    given = record.monthly("flatdemandmonths")
    if not periods and not any(given or ()):
        return
    if given is None and len(periods) > 1:
        raise record.refuse("flatdemandstructure has several periods, but flatdemandmonths is missing")
    numbers = [record.period_number(each, "flatdemandmonths") for each in given or [0] * 12]
    _check_named(record, numbers, periods, "flatdemandmonths", "flatdemandstructure")
    shares = [ratchet.get("ratchet_share") for ratchet in ratchets]
    for (number, _), months in _by_value(zip(numbers, shares, strict=True)).items():
        rule = {"name": "demand"} | ratchets[months[0] - 1]
        yield from _rated(record, rule, periods[number], unit, _within([], months), f"flatdemandstructure[{number}]")


def _ratchets(record: Record) -> list[Table]:
    """The keys of each month's ratchet."""
    overall, reach = record.number("lookbackpercent"), record.number("lookbackrange")
    setting = [month for month, on in enumerate(record.monthly("lookbackmonths") or (), 1) if on]
    monthly = record.monthly("demandratchetpercentage") or [0.0] * 12
    shares = [max(each / 100 if each > 1 else each for each in (overall, share)) for share in monthly]
    if not all(0 <= each <= 100 for each in (overall, *monthly)) or reach not in range(61):
        raise record.refuse("a ratchet must be a share from 0 to 1, over a lookbackrange of at most 60 whole months")
    if (reach or setting) and not any(shares):
        record.warn("It has lookback months but no lookbackpercent, so no ratchet is applied.")
    if overall and any(monthly):
        record.warn("It has both lookbackpercent and demandratchetpercentage. Each month takes the higher.")
    keys = {"ratchet_months": int(reach or 11)} | ({"ratchet_from_months": setting} if setting else {})
    return [{"ratchet_share": share} | keys if share else {} for share in shares]


def _priced(record: Record, rule: Table, tiers: list[Tier], whens: list[Table], place: str) -> Iterator[Table]:
    if len(tiers) == 1:
        yield rule | {"when": whens}
        return
    units = {tier.unit for tier in tiers[:-1] if tier.unit} or {tiers[-1].unit or "kwh"}
    if len(units) > 1:
        raise record.refuse(f"{place} nests tiers in {' and '.join(sorted(units))}, which cannot be billed")
    unit = units.pop()
    daily, per = unit.endswith(" daily"), unit.removesuffix(" daily")
    if per != "kwh" and not per.startswith("kwh/"):
        raise record.refuse(f"{place} has tiers in the unknown unit {unit[:30]}")
    kw = 1.0 if per == "kwh" else _kw_per(record, per.removeprefix("kwh/"), place)
    tiers_per = "kw" if per != "kwh" else "day" if daily else "month"
    for days, part in _by_length(record, whens) if daily and tiers_per == "kw" else [(1, whens)]:
        later = [{"above_kwh": low.up_to * days / kw, "price": high.rate} for low, high in pairwise(tiers)]
        yield rule | {"tiers": later, "tiers_per": tiers_per, "when": part}


def _rated(
    record: Record, rule: Table, tiers: list[Tier], unit: str, whens: list[Table], place: str
) -> Iterator[Table]:
    if any(tier.sell for tier in tiers):
        record.warn("A sell rate among its demand charges is not paid.")
    tiers = _merged(record, tiers, place)
    rates = [tier.rate or 0.0 for tier in tiers]
    if not any(rates):
        return
    if min(rates) < 0:
        raise record.refuse(f"{place} has a negative rate, and a credit for a higher peak cannot be billed")
    unit = (unit or tiers[0].unit or "kw").lower()
    per, daily = unit.removesuffix(" daily"), unit.endswith(" daily")
    kw, rule = (1.0, rule | {"unit": "kva"}) if per == "kva" else (_kw_per(record, per, place), rule)
    if daily:
        record.warn("Its daily demand rate is billed on the month's peak, times the month's days.")
    for days, part in _by_length(record, whens) if daily else [(1, whens)]:
        first, *others = (round(rate * days / kw, 12) for rate in rates)
        later = [{"above_kw": low.up_to * kw, "rate_per_kw": rate} for low, rate in zip(tiers, others, strict=False)]
        yield rule | {"rate_per_kw": first, "tiers": later, "when": part}


def _kw_per(record: Record, unit: str, place: str) -> float:
    if unit == "kva":
        record.warn("Its energy tiers per kVA are taken as per kW. At a power factor below 1 they are wider.")
    elif unit == "hp":
        record.warn(f"It bills by horsepower, taken as the peak at {KW_PER_HP} kW each. A utility may use nameplates.")
    elif unit != "kw":
        raise record.refuse(f"{place} is in the unknown unit {unit[:30]}")
    return KW_PER_HP if unit == "hp" else 1.0


def _merged(record: Record, tiers: list[Tier], place: str) -> list[Tier]:
    """Checked, and with neighbours at one rate as one tier."""
    if any(tier.rate is None for tier in tiers):
        record.warn(f"A tier of {place} has no rate, and is billed at 0.")
    if tiers[-1].up_to < math.inf:
        record.warn(f"The last tier of {place} ends at {tiers[-1].up_to:,g}. Its rate is used beyond that too.")
    if len({tier.unit for tier in tiers[:-1] if tier.unit}) > 1:
        return tiers
    tiers = [tier._replace(rate=tier.rate or 0.0) for tier in tiers]
    tiers = [list(same)[-1] for _, same in groupby(tiers, key=lambda tier: tier.rate)]
    if any(low >= high for low, high in pairwise([0.0, *(tier.up_to for tier in tiers[:-1]), math.inf])):
        raise record.refuse(f"in {place}, each tier but the last needs a max above that of the one before")
    return tiers


def _schedule(record: Record, kind: str, periods: list[list[Tier]]) -> dict[int, list[Table]]:
    """The `when` of each period that is ever in force."""
    weekday, weekend = (record.schedule(f"{kind}{days}schedule") for days in ("weekday", "weekend"))
    if not periods and not any(cell for table in (weekday, weekend) for row in table or () for cell in row):
        return {}
    if weekday is None or weekend is None:
        if len(periods) != 1:
            raise record.refuse(f"{kind}ratestructure needs both {kind}weekdayschedule and {kind}weekendschedule")
        weekday = weekend = weekday or weekend or [[0] * 24] * 12
    numbers = sorted({cell for row in (*weekday, *weekend) for cell in row})
    _check_named(record, numbers, periods, f"the {kind} schedule", f"{kind}ratestructure")
    if weekday != weekend:
        record.warn("The record knows no holidays: they are billed as the weekdays that they fall on.")
    return {number: _whens(number, weekday, weekend) for number in numbers}


def _check_named(record: Record, numbers: list[int], periods: list[list[Tier]], schedule: str, structure: str) -> None:
    for number in numbers:
        if number >= len(periods) or not periods[number]:
            raise record.refuse(f"{schedule} names period {number} (counted from 0), which has no rate in {structure}")


def _whens(number: int, weekday: list[list[int]], weekend: list[list[int]]) -> list[Table]:
    months: dict[tuple[str, tuple[str, ...]], list[int]] = {}
    for month, *rows in zip(_MONTHS, weekday, weekend, strict=True):
        work, rest = (_spans([cell == number for cell in row]) for row in rows)
        for days, spans in [("", work)] if work == rest else [("weekday", work), ("weekend", rest)]:
            if spans:
                months.setdefault((days, spans), []).append(month)
    whens = []
    for (days, spans), chosen in months.items():
        when = ({"days": [days]} if days else {}) | ({} if spans == ("00:00-24:00",) else {"hours": list(spans)})
        whens += _within([when] if when else [], chosen)
    return whens


def _spans(on: list[bool]) -> tuple[str, ...]:
    edges = [hour for hour, (before, now) in enumerate(pairwise([False, *on, False])) if before != now]
    return tuple(f"{start:02}:00-{end:02}:00" for start, end in zip(edges[::2], edges[1::2], strict=True))


def _within(whens: list[Table], months: list[int]) -> list[Table]:
    """Empty both for always and for never, so the caller must know which it can be."""
    if len(months) == 12:
        return whens
    kept = ((when, [month for month in when.get("months", _MONTHS) if month in months]) for when in whens or [{}])
    return [when | {"months": chosen} for when, chosen in kept if chosen]


def _by_length(record: Record, whens: list[Table]) -> list[tuple[int, list[Table]]]:
    record.warn("For its daily rates per kW, February counts 28 days in leap years too.")
    lengths = _by_value(calendar.monthrange(2001, month)[1] for month in _MONTHS)
    return [(days, part) for days, months in lengths.items() if (part := _within(whens, months))]


def _by_value(monthly: Iterable[Any]) -> dict[Any, list[int]]:
    months: dict[Any, list[int]] = {}
    for month, value in enumerate(monthly, 1):
        months.setdefault(value, []).append(month)
    return months
