"""When each row is: a date column, joined with whichever column gives the time of day."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from parkems.arrays import Floats
from parkems.errors import InputError
from parkems.tables.numbers import is_number
from parkems.tables.table import Column, Table
from parkems.tables.times import dates
from parkems.tables.times.timestamps import Stamps, is_numeric_date, read_clocks, split_ranges
from parkems.tables.words import END, START, TIME, Words

Mark = Literal["start", "end"]
# A period's length, by the number of them in a day; 25, 50 and 100 leave room for the 25-hour day.
PERIOD_S = {24: 3600, 48: 1800, 96: 900, 144: 600, 288: 300, 25: 3600, 50: 1800, 100: 900}
_PERIOD = Words(
    "hour hr he hh period* interval* slot time heure hora ora stunde uhrzeit zeit 小时 时段 时刻 时点 时间 点 ^时$"
)
_MINUTE = Words("minute* min mi 分钟 ^分$")


@dataclass(frozen=True, eq=False)
class Timeline:
    readings: list[Stamps]
    """More than one where the dates are ambiguous."""
    columns: list[Column]
    """Where they come from, the dates first."""
    mark: Mark | None = None
    """Which end of its interval a stamp is, where the table's own shape settles it."""
    counted: bool = False
    """Whether times are the numbers of periods, which may run straight through a clock change."""


def holds_dates(column: Column) -> bool:
    named = column.title in TIME
    return _mostly(column, lambda cell: named and is_numeric_date(cell) if is_number(cell) else dates.is_dated(cell))


def holds_clocks(column: Column) -> bool:
    return _mostly(column, lambda cell: dates.clock_in(cell) is not None)


def read_timeline(table: Table, chosen: Column | None = None) -> Timeline:
    """`chosen` overrides the table's own column of dates, or of times."""
    clocks = [chosen] if chosen and holds_clocks(chosen) else []
    column = chosen if chosen and not clocks else _starts_if_paired(table)
    ranges = split_ranges(column.cells)
    readings = table.stamp_readings(column, ranges[0] if ranges else None)
    if np.nan_to_num(readings[0].clock_s).any():
        paired = column.title in START and any(c.title in END and holds_dates(c) for c in table.columns)
        return Timeline(readings, [column], "start" if ranges or paired else None)

    others = [each for each in table.columns[:40] if each is not column]
    clocks = clocks or sorted(filter(holds_clocks, others), key=lambda each: each.title in END)
    if clocks:
        ranged = any(dates.split_range(cell) for cell in clocks[0].sample[:5])
        paired = len(clocks) > 1 and clocks[1].title in END
        clock_s, offset_s = read_clocks(clocks[0].cells)
        readings = [_carried_down(each, column).with_clocks(clock_s, offset_s) for each in readings]
        return Timeline(readings, [column, clocks[0]], "start" if ranged or paired else None)
    # A day column may stand before the full timestamps.
    for other in [] if chosen else filter(holds_dates, others):
        full = read_timeline(table, other)
        if len(np.unique(np.nan_to_num(full.readings[0].wall_s))) > 4 * len(set(column.cells)):
            return full
    return _with_numbered_times(table, column, others, readings) or Timeline(readings, [column])


def _carried_down(stamps: Stamps, column: Column) -> Stamps:
    """Merged cells give the date only in each day's first row."""
    blank = column.cells == ""
    if blank.mean() < 0.9:
        return stamps
    return replace(stamps, day=stamps.day[np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank))))])


def _mostly(column: Column, test: Callable[[str], bool]) -> bool:
    sample = column.sample[:: 1 + len(column.sample) // 12]
    return 2 * sum(map(test, sample)) > len(sample)


def _starts_if_paired(table: Table) -> Column:
    """Of several columns of dates, the intervals' starts; failing that, one with offsets."""
    others = [each for each in table.columns[:40] if each is not table.dates and holds_dates(each)]
    varied = [each for each in others if len(set(each.sample)) >= 0.8 * len(set(table.dates.sample))]

    def preference(column: Column) -> tuple[bool, bool]:
        clock = dates.parse_clock(dates.split_stamp(column.sample[-1])[1]) if column.sample else None
        return column.title not in END, clock is not None and clock.offset_s is not None

    return max([table.dates, *varied], key=preference)


def _with_numbered_times(table: Table, column: Column, others: list[Column], readings: list[Stamps]) -> Timeline | None:
    """Times of day as hours, numbered periods, HHMM or fractions of a day."""
    if len(set(column.cells)) == len(column.cells):
        return None
    for other in others:
        if other.title not in _PERIOD or other.unit or not _mostly(other, lambda c: bool(re.fullmatch(r"[\d.,]+", c))):
            continue
        numbers = table.numbers(other).values
        if np.isnan(numbers).all():
            continue
        minutes = next((each for each in others if each is not other and each.title in _MINUTE), None)
        mark: Mark | None = None
        if minutes:
            clock_s = numbers * 3600 + table.numbers(minutes).values * 60
        else:
            clock_s, mark = _seconds_of(numbers, table, other)
        no_offset = np.full(len(table), np.nan)
        used = [column, other, *([minutes] if minutes else [])]
        return Timeline([each.with_clocks(clock_s, no_offset) for each in readings], used, mark, mark is not None)
    return None


def _seconds_of(numbers: Floats, table: Table, column: Column) -> tuple[Floats, Mark | None]:
    lowest, highest = np.nanmin(numbers), np.nanmax(numbers)
    hundredths = np.round(np.nan_to_num(numbers) % 1 * 100)
    if (hundredths % 25).any() and hundredths.max() < 60 and 1 < highest <= 24:
        return numbers // 1 * 3600 + hundredths * 60, None  # 14.15 for 14:15
    if hundredths.any() and highest <= 24:
        return np.round(numbers * (1440 if highest <= 1 else 60)) * 60, None
    if highest == 23 or (lowest == 0 and highest <= 24):
        return numbers * 3600, None
    if 2300 <= highest <= 2400:
        return numbers // 100 * 3600 + numbers % 100 * 60, None
    count = int(highest + 1 - lowest)
    if lowest in (0, 1) and count in PERIOD_S:
        return (numbers - lowest) * PERIOD_S[count], "start"
    raise InputError(
        f"{table.place(0, column)}: the periods run from {lowest:g} to {highest:g}, which does not tell "
        "their length. Give each row a time of day, such as 00:15."
    )
