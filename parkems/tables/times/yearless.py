"""Dates that name no year, such as 6月15日, 15 Jun or 06/15 14:00."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from parkems.arrays import Floats
from parkems.tables.grid import Grid, Texts, texts
from parkems.tables.layout import HEAD_ROWS, find_layout
from parkems.tables.times import dates
from parkems.tables.times.timestamps import is_numeric_date

_LEAP_YEAR = 2000
_SAMPLED_ROWS = 40
# A step back of more days than this is the turn of a year.
_NEW_YEAR_DAYS = 300


def yearless_column(grid: Grid) -> int | None:
    """The index of the column of such dates, unless another has whole ones."""
    middle = slice(len(grid) // 2, len(grid) // 2 + _SAMPLED_ROWS)
    samples = [[cell for cell in map(str.strip, cells[middle]) if cell] for cells in grid.columns[:12]]
    found = next(
        (i for i, cells in enumerate(samples) if 2 * sum(_day(c) is not None for c in cells) > len(cells)), None
    )
    if found is None or (layout := find_layout(grid.head(HEAD_ROWS))) is None:
        return found
    # A title's date is found too. Whole dates in the rows make these labels, such as 1-2.
    cells = [cell for cell in map(str.strip, grid.columns[layout.date_column][middle]) if cell]
    return None if 2 * sum(dates.is_dated(cell) or is_numeric_date(cell) for cell in cells) > len(cells) else found


def days_of_year(cells: Texts) -> Floats:
    """Each cell's day, counted through the turn of a year, or NaN. Day and month have the order that jumps least."""
    position, distinct = pd.factorize(cells)
    days = [_day(cell) for cell in distinct]
    readings = []
    for order in dict.fromkeys(order for day in days if day for order in day.orders):
        numbers = np.array([day.number(order) if day else None for day in days], dtype=np.float64)[position]
        read = np.isfinite(numbers)
        steps = np.diff(numbers[read], prepend=numbers[read][:1])
        numbers[read] -= 366 * np.cumsum(np.sign(steps) * (np.abs(steps) > _NEW_YEAR_DAYS))
        readings.append((-read.sum(), np.abs(np.diff(numbers[read])).sum(), numbers))
    first_day = dates.Day((_LEAP_YEAR, 1, 1), ("ymd",)).number("ymd") or 0
    return np.asarray(min(readings, key=lambda reading: reading[:2])[2] - first_day)


def with_year(grid: Grid, index: int, year: int) -> Grid:
    """`year` is that of the earliest row."""
    cells, years = grid.columns[index], days_of_year(grid.columns[index]) // 366
    years += year - np.nanmin(years)
    dated = [cell if np.isnan(own) else _dated(cell, int(own)) for cell, own in zip(cells, years, strict=True)]
    return replace(grid, columns=[*grid.columns[:index], texts(dated), *grid.columns[index + 1 :]])


def _day(cell: str) -> dates.Day | None:
    text, clock = (each.strip() for each in dates.split_stamp(cell[:60]))
    # 15.06 alone is a number.
    if not re.search(r"\d", text) or re.fullmatch(r"[-+]?\d+" if clock else r"[-+]?\d*[.,]?\d*", text):
        return None
    day = dates.parse_day(_dated(text, _LEAP_YEAR))
    return day if day and not day.clock and any(day.number(order) is not None for order in day.orders) else None


def _dated(cell: str, year: int) -> str:
    text, clock = (each.strip() for each in dates.split_stamp(cell))
    if re.search("[月월]", text):
        return f"{year}年{text} {clock}".strip()
    mark = next((each for each in "/-." if each in text), " ")
    return f"{text.rstrip('.,')}{mark}{year} {clock}".strip()
