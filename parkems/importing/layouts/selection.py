"""Which sheet and rows of a file are meant. Where it is open, the user is asked."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from parkems.arrays import Bools, Floats
from parkems.config.sources import Source, TableFile, as_tuple
from parkems.errors import InputError
from parkems.importing import vocabulary as words
from parkems.importing.report import Log
from parkems.importing.roles import ADDED_UP
from parkems.tables.grid import Grid
from parkems.tables.numbers import is_blank, is_number
from parkems.tables.table import Column, Options, Table, find_tables, shown
from parkems.tables.times import dates


def options_for(key: str, source: TableFile) -> Options:
    labels = [label for name, values in source.conditions.items() for label in (name, *values)]
    labels += [label for name in ("column", "scale") for label in as_tuple(getattr(source, name, None))]
    return Options(
        key=key,
        sheet=source.sheet,
        date_format=source.date_format,
        decimal={"point": ".", "comma": ",", None: None}[source.decimal],
        encoding=source.encoding,
        words=tuple(part.strip() for label in labels if isinstance(label, str) for part in label.split(",")),
        year=source.year if isinstance(source, Source) else None,
        takes_start=isinstance(source, Source),
    )


def select_table(path: Path, grids: dict[str, Grid], source: TableFile, log: Log) -> Table:
    tables = find_tables(path, grids, options_for(log.source, source))
    # A cover sheet may hold a date or two.
    longest = max(map(len, tables.values()))
    tables = {name: table for name, table in tables.items() if len(table) > 3 or longest < 24}
    if len(tables) > 1:
        raise InputError(
            f"{path}: several sheets hold dated rows: {', '.join(map(shown, tables))}. "
            f"Choose one with --set {log.source}.sheet=NAME."
        )
    (table,) = tables.values()
    log.read_as["format"] = table.form + ("" if table.has_header else ", no header")
    left_out = [
        number
        for number, row in enumerate(table.preamble, 1)
        if dates.is_dated(row[table.date_index]) and any(map(is_number, row))
    ]
    if len(left_out) > 1:
        log.assumptions.append(
            f"Skipped {len(left_out)} × dated row above the table that starts in row {table.rows[0]}, "
            f"from row {left_out[0]} on. To read those, save them as a file of their own."
        )
    return table


def select_rows(table: Table, conditions: dict[str, list[str]], log: Log) -> Table:
    for name, values in conditions.items():
        column = table.column(name, "where")
        position, distinct = pd.factorize(column.cells)
        keep = matching(list(distinct), values, shown(column.name), log)
        table = table.take(keep[position])
    return table


def matching(labels: list[str], values: list[str], name: str, log: Log) -> Bools:
    """Which labels `where` asks for. Each value must be found."""
    keep = np.zeros(len(labels), dtype=bool)
    for value in values:
        for part in [value] if _matching(labels, value).any() else listed_in(value):
            if not (found := _matching(labels, part)).any():
                raise InputError(
                    f"{log.path}: no row has {name} = {shown(part)}, as {log.source}.where asks. "
                    f"Choose one of: {some(labels)}."
                )
            keep |= found
    condition = f"{name} = {some(values)}"
    log.read_as["rows"] = ", ".join(filter(None, (log.read_as.get("rows"), condition)))
    return keep


def listed_in(text: str) -> list[str]:
    """The entries of a list as it is typed after --set: `a,b` or `[a, b]`."""
    inner = text[1:-1] if text.startswith("[") and text.endswith("]") else text
    return [part.strip(" \"'") for part in inner.split(",") if part.strip()] or [text]


def _matching(labels: list[str], value: str) -> Bools:
    for fits in (
        lambda cell: cell.strip() == value,
        lambda cell: _loosely(cell) == _loosely(value),
        # One series may run under several labels, such as Offtake Day and Offtake Night.
        lambda cell: value.endswith("*") and _loosely(cell).startswith(_loosely(value[:-1])),
    ):
        if (found := np.array(list(map(fits, labels)), dtype=bool)).any():
            break
    return found


def check_one_meter(table: Table, taken: list[Column], wall_s: Floats, log: Log) -> None:
    """Refuse a file in which a label column sets several series side by side."""
    dated = np.isfinite(wall_s)
    stamp, distinct_stamps = pd.factorize(wall_s[dated])
    repeats = len(stamp) - len(distinct_stamps)
    even = len(np.unique(np.diff(np.sort(distinct_stamps)))) <= 3 and repeats < 0.01 * len(stamp)
    others = [column for column in table.columns if column not in taken]
    for column in sorted(others, key=lambda column: column.title not in words.METER):
        named = column.title in words.METER and column.unit is None and column.title not in words.COUNTER
        if not named and repeats < 0.05 * len(stamp):
            continue
        label, names = pd.factorize(np.array([cell.strip() for cell in column.cells[dated]], dtype=object))
        numbers = not named and holds_numbers(column) and not all(name.isdecimal() for name in names)
        if not 1 < len(names) <= len(stamp) / (1 if named and repeats else 2) or numbers:
            continue
        explained = len(pd.unique(stamp * len(names) + label)) - len(distinct_stamps)
        spans = pd.Series(wall_s[dated]).groupby(label).agg(["min", "max"]).sort_values("min").to_numpy()
        interleaved = (spans[1:, 0] < spans[:-1, 1]).any()
        if (explained > repeats / 4 and (interleaved or not named)) or (named and interleaved and not even):
            name = shown(column.name) if column.labels else column.number
            example = shown(next(filter(None, (each.strip("=\"'") for each in names)), ""))
            raise InputError(
                f"{table.path}: it holds several meters, told apart by {shown(column.name)}: "
                f"{some(list(names))}. "
                f'Choose one, as in --set "{log.source}.where={name}={example}"'
                + (", or list those to add up, with commas between." if log.source in ADDED_UP else ".")
            )
        if named:
            log.assume(f"{some(list(names))} in {shown(column.name)} take turns in one series.", "where")


def _loosely(cell: str) -> str:
    """Spreadsheets turn the label 007 into 7, and 7 into 7.0."""
    return re.sub(r"^0+(?=\d+$)", "", cell.strip(" \t'\"=").casefold().removesuffix(".0"))


def some(values: list[str]) -> str:
    return ", ".join(map(shown, values[:12])) + (f" and {len(values) - 12} more" if len(values) > 12 else "")


def holds_numbers(column: Column) -> bool:
    filled = [cell for cell in column.sample if not is_blank(cell)]
    filled = filled or [cell for cell in pd.unique(column.cells)[:50] if not is_blank(cell)]
    return 2 * sum(map(is_number, filled)) > len(filled)
