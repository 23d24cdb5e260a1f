"""A Chinese region's two-part tariff, from its table of hours and its months of published prices."""

from collections.abc import Iterator
from datetime import date, timedelta
from itertools import groupby, pairwise
from typing import Any

Table = dict[str, Any]
# Each overrides those before it. Holidays add only valleys, so those come last.
_PERIODS = ("flat", "peak", "sharp", "valley", "deep_valley")
_DISCOUNT_FROM_KWH_PER_KVA, _DISCOUNTED_SHARE = 260, 0.9
_DAY = timedelta(1)


def two_part_tariff(region: Table, by_capacity: bool) -> Table:
    prices, months = region["prices"], [row["month"] for row in region["prices"]]
    hours_from = min(row["from_date"] for row in region["hours"])
    nearest = "the nearest of its season" if "season" in prices[0] else "the nearest"
    warnings = [
        f"It has the prices of {', '.join(months)}. Any other month takes {nearest}, and days before {hours_from} "
        "take the hours in force from then. The figures are from a secondary source: check them against your own bill.",
        *region.get("warnings", ()),
    ]
    if "export_price" not in region:
        warnings.append("Exports earn nothing until you set tariff.export_price.")
    return {
        "name": f"{region['region']}, two-part, 1-10 kV, by {'capacity' if by_capacity else 'demand'}",
        "currency": "RMB",
        "source": "The grid company's monthly notices, as compiled by slingjie/tou-tariff-workbench; the notices "
        "themselves were not read. Sharp and deep-valley prices that a month lacks follow from the region's "
        f"published ratios. Hours: {'; '.join(region['documents'])}. For the power-factor "
        "adjustment, set tariff.power_factor_standard and tariff.funds_per_kwh.",
        "valid_from": _opening(_number(months[0])),
        "valid_to": _opening(_number(months[-1]) + 1) - _DAY,
        "export_price": region.get("export_price", 0.0),
        "energy": [rule for period in _PERIODS for rule in _energy(period, prices, _open_ended(region["hours"]))],
        "warnings": warnings,
    } | (_capacity(prices) if by_capacity else _demand(prices, warnings))


def _energy(period: str, prices: list[Table], hours: list[Table]) -> Iterator[Table]:
    clocks = _clocks(period, hours)
    priced = [row for row in prices if period in row]
    for season in dict.fromkeys(tuple(row.get("season", ())) for row in priced):
        rows = [row for row in priced if tuple(row.get("season", ())) == season]
        for row, dates in zip(rows, _reaches(rows), strict=True):
            reach = dates | ({"months": list(season)} if season else {})
            whens = [when for clock in clocks if (when := _both(reach, clock))] if period != "flat" else [reach]
            if whens:
                yield {
                    "name": f"{period.replace('_', ' ')} ({row['month']} price)",
                    "price": row[period],
                    "when": whens,
                }


def _clocks(period: str, hours: list[Table]) -> list[Table]:
    """The `when` of each row that has the period. Rows that differ only in their months become one."""
    clocks: dict[str, Table] = {}
    for row in (row for row in hours if period in row):
        when = {key: value for key, value in row.items() if key not in (*_PERIODS, "months")} | {"hours": row[period]}
        months = clocks.setdefault(str(when), when | {"months": []})["months"]
        months += row.get("months", range(1, 13))
    return [{k: v for k, v in when.items() if k != "months" or len(v) < 12} for when in clocks.values()]


def _demand(prices: list[Table], warnings: list[str]) -> Table:
    sides = (("demand", "below", 1.0), ("demand, 10% off", "above", _DISCOUNTED_SHARE))
    unconfirmed = "It is unconfirmed whether the 10% off the demand rate from 260 kWh/kVA outlasted July 2026."
    return {
        "demand": [
            {"name": name, "rate_per_kw": round(share * rate, 6), "interval_min": 15, "side": side, "when": whens}
            for rate, whens in _rates(prices, "demand_per_kw")
            for name, side, share in sides
        ],
        "threshold": {"kwh": _DISCOUNT_FROM_KWH_PER_KVA, "per": "kva", "period": "month"},
        "warnings": [*warnings, unconfirmed],
    }


def _capacity(prices: list[Table]) -> Table:
    rates = _rates(prices, "capacity_per_kva")
    return {"fixed": [{"name": "capacity", "amount": rate, "per_kva": True, "when": whens} for rate, whens in rates]}


def _rates(prices: list[Table], key: str) -> Iterator[tuple[float, list[Table]]]:
    """Each rate with the `when` of the months that share it."""
    for rate, pairs in groupby(zip(prices, _reaches(prices), strict=True), key=lambda pair: pair[0][key]):
        reaches = [reach for _, reach in pairs]
        edges = {"from_date": reaches[0].get("from_date"), "to_date": reaches[-1].get("to_date")}
        when = {name: day for name, day in edges.items() if day}
        yield rate, [when] if when else []


def _reaches(rows: list[Table]) -> list[Table]:
    """For each row, the dates of the months that lie nearest to it. A tie goes to the earlier."""
    reaches: list[Table] = [{} for _ in rows]
    for index, (before, after) in enumerate(pairwise(_number(row["month"]) for row in rows)):
        turn = _opening((before + after) // 2 + 1)
        reaches[index]["to_date"], reaches[index + 1]["from_date"] = turn - _DAY, turn
    return reaches


def _open_ended(hours: list[Table]) -> list[Table]:
    """The earliest hours reach back, and the latest ones on, so that every day has some."""
    first, last = min(row["from_date"] for row in hours), max(row.get("to_date", date.max) for row in hours)
    return [{k: v for k, v in row.items() if (k, v) not in (("from_date", first), ("to_date", last))} for row in hours]


def _both(one: Table, other: Table) -> Table | None:
    """The `when` in which both hold, or None if they never do."""
    when = one | other
    for key, pick in (("from_date", max), ("to_date", min)):
        if key in one and key in other:
            when[key] = pick(one[key], other[key])
    first, last = when.get("from_date", date.min), when.get("to_date", date.max)
    touched = {month % 12 + 1 for month in range(_number(str(first)), _number(str(last)) + 1)[:12]}
    if "months" in when:
        when["months"] = sorted(touched.intersection(*(each["months"] for each in (one, other) if "months" in each)))
    return when if touched and when.get("months", True) else None


def _number(month: str) -> int:
    return int(month[:4]) * 12 + int(month[5:7]) - 1


def _opening(month: int) -> date:
    return date(month // 12, month % 12 + 1, 1)
