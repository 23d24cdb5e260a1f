"""When each session of a log begins and ends."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from parkems.arrays import Bools, Floats
from parkems.config.sessions import SessionSource
from parkems.data.clock_change import either_side
from parkems.data.stamps import DAY_S, wall_clock_s
from parkems.errors import InputError
from parkems.importing.report import Log
from parkems.importing.sessions.choosing import spaced
from parkems.importing.sessions.columns import ZONE, SessionColumns, When
from parkems.importing.times.clock import only_reading, zone_of
from parkems.importing.times.declared_zone import with_row_zones
from parkems.tables.grid import Texts, texts
from parkems.tables.numbers import is_number
from parkems.tables.table import Column, Table, listed, shown
from parkems.tables.times.timestamps import Stamps, read_clocks, read_stamps
from parkems.tables.words import END, START, Words

_UNIT_S = {"s": 1, "min": 60, "h": 3600}
_UNIT_WORDS = {
    "h": Words("h hh hr hrs hour* std stunden heures horas uur 小时"),
    "min": Words("min mm mins minut* 分"),
    "s": Words("s sec secs second* sek sekunden 秒"),
}
# Each with its opposite.
_DATE_FORMATS = {"%d/%m/%Y": "%m/%d/%Y", "%m/%d/%Y": "%d/%m/%Y", "%Y-%d-%m": "%Y-%m-%d", "%Y-%m-%d": "%Y-%d-%m"}
_COLONS = re.compile(r"(?:(\d{1,4})(?: ?d(?:ays?)?,? ?|[.:](?=\d+:\d+:)))?(\d{1,5}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_SPELT = re.compile(
    r"(?:(\d{1,4}) ?(?:d|days?|天) ?)?(?:(\d{1,5}(?:[.,]\d\d?)?) ?(?:h|hrs?|hours?|std\.?|小?时) ?)?"
    r"(?:(\d{1,6}) ?(?:m|mins?\.?|minutes?|分钟?) ?)?(?:(\d{1,8}) ?(?:s|secs?|seconds?|秒))?"
)


class Swapped(NamedTuple):
    """The same dates with day and month exchanged: the setting that reads them so, and how far each row's move."""

    date_format: str
    present_format: str
    """The setting that reads them as they are."""
    arrival_shift_days: Floats
    departure_shift_days: Floats


class Times(NamedTuple):
    """Seconds since 1970; NaN where a row gives none."""

    arrival_s: Floats
    departure_s: Floats
    stated_s: Floats
    remarks: dict[str, Bools]
    """What had to be decided, and for which rows."""
    swapped: Swapped | None
    """None if the dates allow only one order."""


def read_times(table: Table, columns: SessionColumns, source: SessionSource, log: Log) -> Times:
    whens = [columns.arrival, columns.departure, columns.stated_departure if source.use_stated_departures else None]
    stamps = _stamps(table, whens)
    utc_s, wall_s = np.full((2, 3, len(table)), np.nan)
    twice, skipped, overnight = np.zeros((3, len(table)), dtype=bool)
    for index, (when, own) in enumerate(zip(whens, stamps, strict=True)):
        if when is None or own is None:
            continue
        wall_s[index] = own.wall_s
        if index and whens[0] and when.date in (None, whens[0].date):
            next_day = wall_s[index] < wall_s[0]
            wall_s[index] += DAY_S * next_day
            overnight |= next_day
        zoned = _with_own_zone(table, END if index else START)
        offset_s = with_row_zones(zoned, own).offset_s
        naive_s = np.where(np.isnan(offset_s), wall_s[index], np.nan)
        utc_s[index] = wall_s[index] - offset_s
        if np.isfinite(naive_s).any():
            column = replace(when.columns[0], labels=tuple(spaced(each.title) for each in when.columns))
            zone = zone_of(zoned, column, source, naive_s, np.full(len(table), np.nan), log)
            before_s, after_s = either_side(naive_s, zone)
            # A departure is in the second pass of the clock only if the first would precede the arrival.
            chosen_s = np.where((before_s < after_s) & (before_s <= utc_s[0]) & (index > 0), after_s, before_s)
            utc_s[index] = np.where(np.isnan(offset_s), chosen_s, utc_s[index])
            twice, skipped = twice | (before_s < after_s), skipped | (before_s > after_s)
        elif source.timezone and np.isfinite(offset_s).any() and index == 0:
            log.assumptions.append("The times carry offsets, which win over sessions.timezone.")
    if columns.duration:
        utc_s[1] = utc_s[0] + _durations_s(table, columns.duration, source.duration_unit)
    placed = np.isfinite(utc_s + wall_s)
    moved = wall_clock_s(utc_s[placed].astype(np.int64), log.timezone) != wall_s[placed] // 1
    if not source.timezone and moved.sum() > skipped.sum():
        log.assumptions.append(
            f"Its times are not on the clock of site.timezone = {log.timezone}, and were converted to it. "
            "If the site is elsewhere, set site.timezone."
        )
    remarks = {
        "end at an earlier time of day than they begin, and were taken to end on the next day": overnight,
        "have a time that the clocks showed twice; the first was taken, where the stay allows it": twice,
        "have a time that the clocks skipped, taken as an hour later; check sessions.timezone": skipped,
    }
    return Times(utc_s[0], utc_s[1], utc_s[2], remarks, _swapped(whens[:2], stamps[:2]))


def _swapped(whens: list[When | None], stamps: list[Stamps | None]) -> Swapped | None:
    """Each distinct date is read again as the setting would read it, so that advice to set it holds."""
    first = whens[0].date if whens[0] else None
    if first is None or stamps[0] is None:
        return None
    dated = [(when.date or first, own) for when, own in zip(whens, stamps, strict=True) if when and own]
    day = np.concatenate([own.day for _, own in dated])
    cells: Texts = np.concatenate([column.cells for column, _ in dated])
    known = np.isfinite(day)
    distinct, position, inverse = np.unique(day[known], return_index=True, return_inverse=True)
    if not len(distinct):
        return None
    shifts = {form: read_stamps(cells[known][position], form)[0].day - distinct for form in _DATE_FORMATS}
    for form, present in _DATE_FORMATS.items():
        # A two-digit year must stay the year.
        if (np.abs(shifts[form]) < 366).all() and shifts[form].any():
            shift = np.zeros(len(day))
            shift[known] = shifts[form][inverse]
            by_column = np.split(shift, len(dated))
            same = [each for each in (present, *shifts) if not shifts[each].any()]
            return Swapped(form, same[0] if same else present, by_column[0], by_column[-1])
    return None


def _stamps(table: Table, whens: list[When | None]) -> list[Stamps | None]:
    """All dates are read as one column, so that all have the same order of day and month."""
    dated = list(dict.fromkeys(when.date for when in whens if when and when.date))
    if not dated or (whens[0] is None and any(when and not when.date for when in whens)):
        raise InputError(f"{table.path}: its times have no dates. Write them like 2025-09-01 17:30.")
    filled = [column for column in dated if column.sample] or dated
    cells = np.concatenate([column.cells for column in filled])
    joined, repeated = Column(filled[0].number, filled[0].labels, cells), table.repeated(len(filled))
    given = np.array([bool(cell.strip()) for cell in cells], dtype=bool)
    parts = np.full((3, len(cells)), np.nan)
    if given.any():
        joined, repeated = replace(joined, cells=cells[given]), replace(repeated, rows=repeated.rows[given])
        read = only_reading(repeated, joined, repeated.stamp_readings(joined))
        parts[:, given] = read.day, read.clock_s, read.offset_s
    by_column = dict(zip(filled, np.split(parts, len(filled), axis=1), strict=True))

    found: list[Stamps | None] = []
    for when in whens:
        if when is None or (part := by_column.get(when.date or dated[0])) is None:
            found.append(None)
            continue
        stamps = Stamps(part[0], part[1], part[2])
        if when.clock:
            stamps = stamps.with_clocks(*read_clocks(when.clock.cells))
        elif np.isfinite(stamps.day).any() and np.isnan(stamps.clock_s).all():
            raise InputError(
                f"{table.path}: column {listed(when.columns)} has no time of day. Write it like 2025-09-01 17:30, "
                "or list a date's column and a time's, as in --set sessions.arrival_column=[1,2]."
            )
        found.append(stamps)
    return found


def _with_own_zone(table: Table, words: Words) -> Table:
    """Exports may give the start and the end a column of zones each."""
    zones = [column for column in table.columns if column.title in ZONE]
    own = [column for column in zones if column.title in words] or zones
    others = [column for column in table.columns if column not in zones]
    return replace(table, columns=[*others, *(replace(column, labels=("timezone",)) for column in own[:1])])


def _durations_s(table: Table, column: Column, unit: str | None) -> Floats:
    """From numbers, or from texts like 26:30:00 and 1h 20min."""
    unit = unit or next((name for name, words in _UNIT_WORDS.items() if column.title in words), None)
    bare = np.array([is_number(cell) for cell in column.cells], dtype=bool)
    position, distinct = pd.factorize(column.cells)
    lengths_s = np.array([_written_s(cell.strip().lower(), unit) for cell in distinct])[position]
    if bare.any() and unit is None:
        raise InputError(
            f"{table.place(int(np.argmax(bare)), column)}: {shown(column.cells[np.argmax(bare)])} has no unit. "
            "Add --set sessions.duration_unit=h, min or s."
        )
    if unit and bare.any():
        lengths_s[bare] = table.numbers(column, texts(list(column.cells[bare]))).values * _UNIT_S[unit]
    return np.asarray(lengths_s)


def _written_s(cell: str, unit: str | None) -> float:
    match = _COLONS.fullmatch(cell) or _SPELT.fullmatch(cell)
    if not cell or not match:
        return np.nan
    days, hours, minutes, seconds = (float((part or "0").replace(",", ".")) for part in match.groups())
    length_s = days * DAY_S + hours * 3600 + minutes * 60 + seconds
    return length_s / 60 if unit == "min" and cell.count(":") == 1 else length_s
