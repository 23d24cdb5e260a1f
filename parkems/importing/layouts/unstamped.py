"""A file of values without timestamps, whose first row's time is set."""

import re
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from parkems.arrays import Ints
from parkems.config.sources import Source
from parkems.data.stamps import DAY_S
from parkems.errors import InputError
from parkems.importing.layouts.selection import options_for
from parkems.importing.layouts.tabular import read_table
from parkems.importing.report import Log
from parkems.importing.sources.combining import Meter
from parkems.importing.sources.series import duration
from parkems.tables.grid import Grid, texts
from parkems.tables.layout import HEAD_ROWS
from parkems.tables.numbers import is_blank, is_number
from parkems.tables.table import Column, Table, shown
from parkems.tables.times import dates
from parkems.tables.times.yearless import days_of_year, yearless_column
from parkems.tables.times.zones import parse_zone
from parkems.tables.words import TOTAL

# By the rows of a whole year.
_ROWS_A_DAY = {days * rows: rows for days in (365, 366) for rows in (24, 48, 96, 144, 288, 1440)}


def read_unstamped(grids: dict[str, Grid], source: Source, log: Log, step_s: int | None) -> Meter:
    """Rows follow each other in elapsed time, straight through any clock change."""
    key = log.source
    for name in ("date_format", "time_column", "year"):
        if getattr(source, name) is not None:
            raise InputError(f"{log.path}: {key}.start is for a file with no timestamps. Remove {key}.{name}, or it.")
    filled = {name: grid for name, grid in grids.items() if len(grid) > 1}
    if len(filled) > 1:
        raise InputError(
            f"{log.path}: it has the sheets {', '.join(map(shown, filled))}. Choose one with --set {key}.sheet=NAME."
        )
    grid = _with_decimal_commas(next(iter(filled.values()), Grid([], "")), source, log)
    first, stop = _rows_of_values(grid, log)
    positions = _without_spacing(grid, np.arange(first, stop), log)
    interval_s = _interval_s(len(positions), source, step_s, log)
    start = datetime.fromisoformat(str(source.start))
    _check_own_dates(grid, positions, start, interval_s, log)
    zone = (parse_zone(source.timezone) if source.timezone else None) or ZoneInfo(log.timezone)
    start_s = start.replace(tzinfo=start.tzinfo or zone).timestamp()
    utc = (start_s + interval_s * np.arange(len(positions))).astype(np.int64).astype("datetime64[s]")
    if utc[-1] >= np.datetime64("2100"):
        raise InputError(
            f"{log.path}: its rows would run past the year 2100. Check {key}.start and {key}.interval_min."
        )

    above = grid.head(first)
    header = max((number for number, row in enumerate(above) if any(row)), default=None)
    columns = [
        Column(index + 1, () if header is None or not above[header][index] else (above[header][index],), c[positions])
        for index, c in enumerate(grid.columns)
    ]
    columns.append(Column(len(columns) + 1, (), texts(np.datetime_as_string(utc, timezone="UTC").tolist())))
    rows = positions + 1
    options = options_for(key, source)
    table = Table(log.path, options, grid.form, grid.separator, columns, len(columns) - 1, rows, above[:header])
    meter = read_table(table, source.model_copy(update={"stamp": source.stamp or "start", "timezone": None}), log)
    log.assumptions = [each for each in log.assumptions if "stamp changes nothing" not in each or source.stamp]
    log.read_as.update(
        {"format": grid.form, "times": f"counted from {source.start} in row {rows[0]}", "time zone": str(zone)}
    )
    return meter


def _check_own_dates(grid: Grid, positions: Ints, start: datetime, interval_s: int, log: Log) -> None:
    """Dates without a year may be passed over only if counting the rows comes to the same days."""
    if (index := yearless_column(grid)) is None:
        return
    days = days_of_year(grid.columns[index][positions])
    days = days[np.isfinite(days)]
    counted = (start.hour * 3600 + start.minute * 60 + interval_s * (len(positions) - 1)) // DAY_S
    if len(set(days)) > 1 and (days[-1] < days[0] or abs(days[-1] - days[0] - counted) > 1):
        raise InputError(
            f"{log.path}: its rows have dates without a year, which counting from {log.source}.start contradicts. "
            f"Remove that setting, and add --set {log.source}.year={start.year}."
        )


def _with_decimal_commas(grid: Grid, source: Source, log: Log) -> Grid:
    """A lone column of numbers like 204,5 looks like two columns."""
    rows = [row for row in grid.head(HEAD_ROWS) if any(row)]
    if grid.separator != "," or len(grid.columns) != 2 or not rows or (rows[0][1] and not rows[0][1].isdecimal()):
        return grid
    if not all(re.fullmatch(r"-?[\d.]+,\d*", ",".join(row)) for row in rows[1:]) or not any(row[1] for row in rows[1:]):
        return grid
    if source.decimal == "comma":
        cells = [f"{whole},{part}" if part else whole for whole, part in zip(*grid.columns, strict=True)]
        return replace(grid, columns=[texts(cells)], separator=";")
    if source.decimal is None and source.column is None:
        raise InputError(
            f"{log.path}: {','.join(rows[-1])} may be one number or two columns. Add --set {log.source}.decimal=comma, "
            f"or choose a column with --set {log.source}.column=2."
        )
    return grid


def _rows_of_values(grid: Grid, log: Log) -> tuple[int, int]:
    head = grid.head(HEAD_ROWS)
    if any(
        sum(dates.is_dated(row[c]) for row in head) > max(2, len(head) / 2) for c in range(min(40, len(grid.columns)))
    ):
        raise InputError(f"{log.path}: it has timestamps, so {log.source}.start does not apply. Remove the setting.")

    def row(number: int) -> list[str]:
        return [cells[number].strip() for cells in grid.columns[:40]]

    def holds_values(cells: list[str]) -> bool:
        return any(map(is_number, cells)) and not any(cell in TOTAL for cell in cells if cell[:1].isalpha())

    ending = range(len(grid) - 1, max(-1, len(grid) - HEAD_ROWS), -1)
    last = next((number for number in ending if holds_values(row(number))), None)
    numeric = [] if last is None else [is_number(cell) for cell in row(last)]
    # A title such as `Year,2025` has words where the data have numbers.
    alike = (
        number
        for number, cells in enumerate(head)
        if holds_values(cells)
        and any(is_number(c) for c, n in zip(cells, numeric, strict=False) if n)
        and all(is_number(c) or is_blank(c) for c, n in zip(cells, numeric, strict=False) if n)
    )
    first = next(alike, None)
    if last is None or first is None or last <= first:
        raise InputError(f"{log.path}: fewer than two rows of numbers. Give one value a row.")
    while (
        first
        and any(head[first - 1])
        and all(is_blank(cell) and not re.match(r"#.*[ :]", cell) for cell in head[first - 1])
    ):
        first -= 1  # the first readings are missing
    if first and (garbled := next((cell for cell in head[first - 1] if re.match(r"[-+.]?\d", cell)), None)):
        log.assumptions.append(
            f"Row {first}, with {shown(garbled)}, was taken for a header. If it is the first reading, correct it, "
            "or every value comes one row early."
        )
    if after := [number + 1 for number in range(last + 1, min(len(grid), last + HEAD_ROWS)) if any(row(number))]:
        log.assumptions.append(f"Skipped {len(after):,} × row after the last value, from row {after[0]} on.")
    return first, last + 1


def _without_spacing(grid: Grid, positions: Ints, log: Log) -> Ints:
    """An empty line is a missing reading, unless every other line is empty or the rest make a year."""
    empty = np.ones(len(positions), dtype=bool)
    for cells in grid.columns:
        empty[empty] = [not cell.strip() for cell in cells[positions[empty]]]
    if not empty.any():
        return positions
    spacing = bool(empty[1::2].all()) or int((~empty).sum()) in _ROWS_A_DAY
    log.assumptions.append(
        f"{empty.sum():,} × empty line, from row {positions[empty][0] + 1} on, "
        + ("skipped." if spacing else "taken as a missing reading. If none is missing, delete the line.")
    )
    return positions[~empty] if spacing else positions


def _interval_s(rows: int, source: Source, step_s: int | None, log: Log) -> int:
    if source.interval_min is not None:
        return round(source.interval_min * 60)
    a_day = _ROWS_A_DAY.get(rows)
    interval_s = DAY_S // a_day if a_day else step_s or 3600
    reason = "which makes a year" if a_day else "as --step is" if step_s else "for want of any sign"
    log.assume(f"Its {rows:,} rows are {duration(interval_s)} apart, {reason}.", "interval_min")
    return interval_s
