"""A column of timestamps: the order of day and month is decided for the column as a whole."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import pandas as pd

from parkems.arrays import Floats
from parkems.tables.grid import Texts, texts
from parkems.tables.times import DAY_S, dates

ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first", "ydm": "year, day, month"}
_SERIAL_OF_1970 = 25_569
# What a bare number can be: its range over the years 1982 to 2064, seconds per unit, and its name.
_NUMERIC = (
    (30_000, 60_000, DAY_S, "spreadsheet serial numbers"),
    (4e8, 3e9, 1, "Unix seconds"),
    (4e11, 3e12, 1e-3, "Unix milliseconds"),
)


@dataclass(frozen=True, eq=False)
class Stamps:
    """One reading of a column. Arrays hold NaN where a cell does not give that part."""

    day: Floats
    """Counted from 1970."""
    clock_s: Floats
    offset_s: Floats
    order: str = "ymd"
    form: str = "year first"

    @property
    def wall_s(self) -> Floats:
        """Spreadsheets leave out the time at midnight."""
        return self.day * DAY_S + np.nan_to_num(self.clock_s)

    def with_clocks(self, clock_s: Floats, offset_s: Floats) -> "Stamps":
        """The same dates at other times of day. A row without one has no stamp."""
        return replace(self, day=np.where(np.isnan(clock_s), np.nan, self.day), clock_s=clock_s, offset_s=offset_s)


class MixedOrderError(Exception):
    """Some dates make sense only day first, and others only month first."""

    def __init__(self, day_first: int, month_first: int) -> None:
        self.positions = day_first, month_first


def date_order(date_format: str) -> str | None:
    """The order of the fields in `%d/%m/%Y`, `DD.MM.YYYY`, `dmy` or `day-first`."""
    text = date_format.lower()
    if named := re.fullmatch(r"(day|month|year|iso)[-_ ]?(?:first|8601)?", text):
        return {"day": "dmy", "month": "mdy"}.get(named[1], "ymd")
    if "%" in text:
        fields = re.findall(r"%-?([dembByY])", date_format.replace("%F", "%Y%m%d").replace("%D", "%m%d%y"))
        order = "".join(fields).lower().translate(str.maketrans("eb", "dm"))
    else:
        match = re.search(r"(?<![a-z])([dmytja])\1*[-/. ]?([dmytja])\2*[-/. ]?([dmytja])\3*(?![a-z])", text)
        order = "".join(match.groups()).translate(str.maketrans("tja", "dyy")) if match else ""
    return order if order in ORDER_NAMES else None


def is_numeric_date(cell: str) -> bool:
    """Whether bare digits could be a date: 20250901, a spreadsheet's serial number or Unix time."""
    if not re.fullmatch(r"\d{5,14}(?:[.,]\d+)?", cell):
        return False
    value = float(cell.replace(",", "."))
    return is_compact_date(cell) or any(low <= value < high for low, high, *_ in _NUMERIC)


def is_compact_date(digits: str) -> bool:
    """Whether they spell a date, as 20250901 and 2025090114 do."""
    day = dates.parse_day(digits)
    return day is not None and day.number("ymd") is not None


def read_stamps(cells: Texts, date_format: str | None = None, hint: str | None = None) -> list[Stamps]:
    """Every reading that the column allows, the shortest span first. `hint` is the header's order."""
    if numeric := _from_numbers(cells):
        return [numeric]
    day_texts, clock_texts = _split_stamps(cells)
    clock_s, offset_s, bad_clock = _clocks(clock_texts, lambda text: dates.parse_clock(text.lstrip()))
    position, distinct = pd.factorize(day_texts)
    days = [dates.parse_day(text) for text in distinct]
    if any(day and day.clock for day in days):
        own = _clock_arrays([day.clock if day else None for day in days])
        clock_s, offset_s = np.where(np.isnan(clock_s), own[:, position], [clock_s, offset_s])

    given = date_order(date_format) if date_format else None
    by_order = _day_numbers(days, given, hint, position)
    readings = [
        Stamps(np.where(bad_clock, np.nan, numbers[position]), clock_s, offset_s, order, ORDER_NAMES[order])
        for order, numbers in by_order.items()
    ]
    if date_format and "%" in date_format and np.isnan(readings[0].day).mean() > 0.5:
        exact = _from_format(cells, date_format)
        return [exact] if np.isfinite(exact.day).any() else readings
    return readings


def read_clocks(cells: Texts) -> tuple[Floats, Floats]:
    """Seconds since midnight and offsets, from a column of times without dates."""
    return _clocks(cells, lambda cell: dates.clock_in(cell.strip()))[:2]


def split_ranges(cells: Texts) -> tuple[Texts, Texts] | None:
    """The starts and ends of a column like `2025-09-01 00:00 - 00:15`."""
    sample = [ends for cell in cells[:200] if (ends := dates.split_range(cell.strip()))]
    if 2 * len(sample) < len(cells[:200]):
        return None
    # 14:00-05:00 is a time with an offset if the second part hardly changes and could be one.
    seconds = {end for _, end in sample}
    tight = len(seconds) > 2 or any(dates.parse_offset(f"-{end}") is None for end in seconds)
    tight = tight or all(dates.clock_in(start) for start, _ in sample)
    halves = [dates.split_range(cell.strip(), tight) or (cell, "") for cell in cells]
    starts, ends = zip(*halves, strict=True)
    return (texts(starts), texts(ends)) if any(ends) else None


def example_format(cell: str, order: str) -> str:
    """The date_format that reads this cell in this order."""
    mark = next((each for each in cell if each in "/-."), "/")
    year = "%Y" if re.search(r"\d{4}", dates.split_stamp(cell)[0]) else "%y"
    return mark.join({"d": "%d", "m": "%m", "y": year}[letter] for letter in order)


def _split_stamps(cells: Texts) -> tuple[Texts, Texts]:
    """Most cells part two places before their first colon. Only the others need the slow search."""
    cuts = [cell.find(":") - 2 for cell in cells]
    days = texts([cell[:cut] for cell, cut in zip(cells, cuts, strict=True)])
    clocks = texts([cell[cut:] for cell, cut in zip(cells, cuts, strict=True)])
    (day, distinct_days), (clock, distinct_clocks) = pd.factorize(days), pd.factorize(clocks)
    plain_day = np.array(
        [re.fullmatch(r"[0-9]+[-/.][0-9]+[-/.][0-9]+[ T]?", text) is not None for text in distinct_days]
    )
    whole_clock = np.array([dates.CLOCK.fullmatch(text.lstrip()) is not None for text in distinct_clocks])
    apart = np.array([text[-1:] in " T" for text in distinct_days])[day]
    apart |= np.array([text[:1] == " " for text in distinct_clocks])[clock]
    for position in np.flatnonzero(~(plain_day[day] & whole_clock[clock] & apart)).tolist():
        days[position], clocks[position] = dates.split_stamp(cells[position])
    return days, clocks


def _clock_arrays(clocks: list[dates.Clock | None]) -> Floats:
    return np.array([clock or (None, None) for clock in clocks], dtype=np.float64).reshape(-1, 2).T


def _clocks(cells: Texts, parse: Callable[[str], dates.Clock | None]) -> tuple[Floats, Floats, np.ndarray]:
    position, distinct = pd.factorize(cells)
    clock_s, offset_s = _clock_arrays([parse(text) for text in distinct])[:, position]
    return clock_s, offset_s, np.isnan(clock_s) & (cells != "")


def _day_numbers(
    days: list[dates.Day | None], given: str | None, hint: str | None, position: np.ndarray
) -> dict[str, Floats]:
    def under(order: str, forced: bool) -> Floats:
        def number(day: dates.Day) -> int | None:
            # A year of four digits in front, or a month's name, leaves no doubt.
            if day.orders == ("ymd",) and order != "ydm" and (day.fields[0] > 99 or not forced):
                return day.number("ymd")
            if order == "ydm" and day.fields[2] > 99 and max(day.fields[:2]) > 12:
                # A spreadsheet that swaps day and month leaves a date as text if its day is above 12.
                return day.number("dmy") or day.number("mdy")
            return day.number(order) if forced or order in day.orders else None

        return np.array([number(day) if day else None for day in days], dtype=np.float64)

    possible = sorted({order for day in days if day and day.orders != ("ymd",) for order in day.orders})
    if given:
        return {given if possible or given == "ydm" else "ymd": under(given, True)}
    if not possible:
        return {"ymd": under("ymd", False)}
    readings = {order: under(order, False) for order in possible}
    if possible == ["dmy"] and np.isnan(readings["dmy"]).any():
        readings["mdy"] = under("mdy", True)
    faults = {order: int(np.isnan(numbers).sum()) for order, numbers in readings.items()}
    best = {order: numbers for order, numbers in readings.items() if faults[order] == min(faults.values())}
    if "dmy" in readings and "mdy" in readings and "ymd" not in best:
        day_first, month_first = (np.isfinite(readings[order])[position] for order in ("dmy", "mdy"))
        if (day_first & ~month_first).any() and (month_first & ~day_first).any():
            raise MixedOrderError(int(np.argmax(day_first & ~month_first)), int(np.argmax(month_first & ~day_first)))
    if hint in best:
        return {hint: best[hint]}
    return _compact_first(best)


def _compact_first(readings: dict[str, Floats]) -> dict[str, Floats]:
    spans = {order: np.ptp(n[np.isfinite(n)]) if np.isfinite(n).any() else 0 for order, n in readings.items()}
    first, *others = sorted(readings, key=lambda order: spans[order])
    kept = {first: readings[first]}
    for order in others:
        # Taking days for two-digit years scatters a file over decades.
        scattered = "ymd" in (first, order) and spans[order] > 2 * spans[first] + 300
        if not scattered and not any(np.array_equal(readings[order], n, equal_nan=True) for n in kept.values()):
            kept[order] = readings[order]
    return kept


def _from_numbers(cells: Texts) -> Stamps | None:
    sample = [cell.strip() for cell in cells[:50]]
    digits = [cell for cell in sample if is_numeric_date(cell)]
    compact = sum(map(is_compact_date, digits))
    if 2 * len(digits) <= len(sample) or compact == len(digits):
        return None
    values = pd.to_numeric(pd.Series([cell.replace(",", ".") for cell in cells]), errors="coerce").to_numpy(float)
    low, high, unit_s, form = max(_NUMERIC, key=lambda kind: ((kind[0] <= values) & (values < kind[1])).sum())
    seconds = np.where((low <= values) & (values < high), values, np.nan) * unit_s
    offset_s = np.zeros(len(cells))
    if unit_s == DAY_S:
        seconds, offset_s = seconds - _SERIAL_OF_1970 * DAY_S, offset_s + np.nan
        # Four decimals of a day are exact to five seconds.
        minutes = np.round(seconds / 60) * 60
        seconds = np.round(seconds) if (np.abs(seconds - minutes) > 5).any() else minutes
    days = np.floor(seconds / DAY_S)
    return Stamps(days, seconds - days * DAY_S, offset_s, form=form)


def _from_format(cells: Texts, date_format: str) -> Stamps:
    def parts(cell: str) -> tuple[float | None, ...]:
        try:
            moment = datetime.strptime(cell.strip(), date_format)
        except (ValueError, re.error):
            return None, None, None
        offset = moment.utcoffset()
        return (
            moment.toordinal() - dates.EPOCH_ORDINAL if moment.year in dates.YEARS else None,
            moment.hour * 3600 + moment.minute * 60 + moment.second,
            None if offset is None else offset.total_seconds(),
        )

    day, clock_s, offset_s = np.array([parts(cell) for cell in cells], dtype=np.float64).T
    return Stamps(day, clock_s, offset_s, form=date_format)
