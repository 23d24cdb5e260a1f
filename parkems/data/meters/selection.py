"""Which sheet, rows and column of a file are meant. Where it is open, the user is asked."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from parkems.arrays import Floats
from parkems.config.sources import Source, TableFile
from parkems.data.meters import vocabulary as words
from parkems.data.meters.report import Log
from parkems.data.tables.grid import Grid
from parkems.data.tables.numbers import is_blank, is_number
from parkems.data.tables.table import Column, Options, Table, find_tables, listed, shown
from parkems.data.tables.timeline import holds_dates
from parkems.data.tables.units import Kind
from parkems.data.tables.words import TIME, Words, plain
from parkems.errors import InputError


@dataclass(frozen=True)
class Role:
    """What a source's column looks like."""

    site_column: str
    kinds: tuple[Kind, ...]
    own: tuple[Words, ...]
    foreign: tuple[Words, ...]


_ELECTRIC: tuple[Kind, ...] = ("power", "energy")
_LOAD = (words.LOAD, words.POWER, words.ENERGY)
ROLES = {
    "production": Role("production_kw", _ELECTRIC, (*_LOAD, words.FACTORY), (words.PV, words.EXPORT, words.OFFICE)),
    "office": Role("office_kw", _ELECTRIC, (*_LOAD, words.OFFICE), (words.PV, words.EXPORT, words.FACTORY)),
    "pv": Role("pv_kw", _ELECTRIC, (words.PV, words.POWER, words.ENERGY), (words.LOAD, words.EXPORT, words.OFFICE)),
    "outdoor": Role("outdoor_c", ("temperature",), (words.TEMPERATURE,), (words.NOT_OUTDOOR,)),
    "price": Role("price", ("price",), (words.PRICE,), (words.NOT_IMPORT_PRICE,)),
}


def options_for(key: str, source: TableFile) -> Options:
    labels = (source.where or "").split("=") + [getattr(source, name, "") for name in ("column", "scale")]
    return Options(
        key=key,
        sheet=source.sheet,
        date_format=source.date_format,
        decimal={"point": ".", "comma": ",", None: None}[source.decimal],
        encoding=source.encoding,
        words=tuple(label.strip() for label in labels if isinstance(label, str)),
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
    if source.where is None:
        return table
    name, _, value = (part.strip() for part in source.where.partition("="))
    column = table.column(name, "where")
    position, distinct = pd.factorize(column.cells)
    for fits in (
        lambda cell: cell.strip() == value,
        lambda cell: _loosely(cell) == _loosely(value),
        # One series may run under several labels, such as Offtake Day and Offtake Night.
        lambda cell: value.endswith("*") and _loosely(cell).startswith(_loosely(value[:-1])),
    ):
        keep = np.array(list(map(fits, distinct)))[position]
        if keep.any():
            log.read_as["rows"] = f"{shown(column.name)} = {shown(value)}"
            return table.take(keep)
    raise InputError(
        f"{path}: no row has {shown(column.name)} = {shown(value)}, as {log.source}.where asks. "
        f"Choose one of: {_some(list(distinct))}."
    )


def select_column(table: Table, taken: list[Column], source: Source, log: Log) -> Column:
    """The values' column: the one that is set, or the only one that fits the source."""
    if source.column is not None:
        column = table.column(source.column, "column")
        if column in taken:
            raise InputError(
                f"{table.path}: {log.source}.column = {source.column} is a column of timestamps or "
                f"multipliers. Columns count from 1: {listed(table.columns)}."
            )
        return column
    role = ROLES[log.source]
    numeric = [c for c in table.columns if c not in taken and _holds_numbers(c) and not holds_dates(c)]
    exact = [column for column in numeric if plain(column.name) == plain(role.site_column)]
    only = numeric if len(numeric) == 1 and numeric[0].title in words.METER else []
    fitting = exact or _fitting(numeric, role) or only
    if not fitting:
        raise InputError(
            f"{table.path}: no column holds numbers that fit {log.source}. It has {listed(table.columns)}. "
            f"Check the file, or name the column with --set {log.source}.column=NAME."
        )
    if len(fitting) > 1:
        raise InputError(
            f"{table.path}: several columns could be the {log.source} values: {listed(fitting)}. "
            f"Choose one by name or number, as in --set {log.source}.column={fitting[0].number}."
        )
    if len(numeric) > 1 and not exact:
        log.assume(f"Of {len(numeric)} columns of numbers, {shown(fitting[0].name)} is the one that fits.", "column")
    return fitting[0]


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
        numbers = not named and _holds_numbers(column) and not all(name.isdecimal() for name in names)
        if not 1 < len(names) <= len(stamp) / (1 if named and repeats else 2) or numbers:
            continue
        explained = len(pd.unique(stamp * len(names) + label)) - len(distinct_stamps)
        spans = pd.Series(wall_s[dated]).groupby(label).agg(["min", "max"]).sort_values("min").to_numpy()
        interleaved = (spans[1:, 0] < spans[:-1, 1]).any()
        if (explained > repeats / 4 and (interleaved or not named)) or (named and interleaved and not even):
            name = shown(column.name) if column.labels else column.number
            raise InputError(
                f"{table.path}: it holds several meters, told apart by {shown(column.name)}: "
                f"{_some(list(names))}. "
                f'Choose one, as in --set "{log.source}.where={name}={shown(names[0])}".'
            )
        if named:
            log.assume(f"{_some(list(names))} in {shown(column.name)} take turns in one series.", "where")


def _loosely(cell: str) -> str:
    """Spreadsheets turn the label 007 into 7, and 7 into 7.0."""
    return re.sub(r"^0+(?=\d+$)", "", cell.strip(" \t'\"=").casefold().removesuffix(".0"))


def _some(values: list[str]) -> str:
    return ", ".join(map(shown, values[:12])) + (f" and {len(values) - 12} more" if len(values) > 12 else "")


def _holds_numbers(column: Column) -> bool:
    filled = [cell for cell in column.sample if not is_blank(cell)]
    filled = filled or [cell for cell in pd.unique(column.cells)[:50] if not is_blank(cell)]
    return 2 * sum(map(is_number, filled)) > len(filled)


def _fitting(numeric: list[Column], role: Role) -> list[Column]:
    def says(column: Column, vocabularies: tuple[Words, ...]) -> bool:
        return any(column.title in each for each in vocabularies)

    def is_label(column: Column) -> bool:
        if column.unit or says(column, role.own) or column.title in words.COUNTER:
            return False
        # Meters' numbers repeat, and row numbers count up.
        ids = [int(cell[:18]) for cell in column.sample if cell.isdecimal()]
        whole = len(ids) == len(column.sample) and (4 * len(set(ids)) <= len(ids) + 3 or ids == sorted(ids))
        unnamed = not column.labels and any(each.labels for each in numeric)
        return says(column, (words.INDEX, words.MULTIPLIER)) or (
            whole and (unnamed or says(column, (words.METER, TIME)))
        )

    fitting = [c for c in numeric if not is_label(c) and (c.unit is None or c.unit.kind in role.kinds)]
    if role.kinds == _ELECTRIC:
        fitting = [c for c in fitting if c.title not in words.NOT_A_LOAD or (c.unit and len(fitting) == 1)] or [
            c for c in fitting if c.unit
        ]
    fitting = [
        c for c in fitting if not says(c, role.foreign) or (role is ROLES["pv"] and c.title in words.PV)
    ] or fitting
    return [column for column in fitting if column.unit or says(column, role.own)] or fitting
