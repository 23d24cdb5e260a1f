"""The columns of a site file: their names, units and ranges."""

import re
from collections.abc import Collection
from difflib import get_close_matches

import numpy as np

from parkems.arrays import Floats
from parkems.data.site import ESS_LOG
from parkems.errors import InputError
from parkems.tables.grid import texts
from parkems.tables.table import Column, Table, listed, shown
from parkems.tables.times.timeline import holds_clocks
from parkems.tables.units import Unit
from parkems.tables.words import plain

HIGHEST_KW = 1e9
HIGHEST_PRICE = 1e6
OUTDOOR_RANGE_C = (-90.0, 65.0)
RANGES = {
    "production_kw": (-HIGHEST_KW, HIGHEST_KW),
    "office_kw": (-HIGHEST_KW, HIGHEST_KW),
    "pv_kw": (-HIGHEST_KW, HIGHEST_KW),
    "outdoor_c": OUTDOOR_RANGE_C,
    "price": (-HIGHEST_PRICE, HIGHEST_PRICE),
    "export_price": (-HIGHEST_PRICE, HIGHEST_PRICE),
    "dr_price": (0.0, HIGHEST_PRICE),
    "dr_target_kw": (0.0, HIGHEST_KW),
    "dr_share": (0.0, 1.0),
    "working_day": (0.0, 1.0),
    "grid_kw": (-HIGHEST_KW, HIGHEST_KW),
    "reactive_kvar": (-HIGHEST_KW, HIGHEST_KW),
    "peak_alert": (0.0, 1.0),
    "ess_kw": (-HIGHEST_KW, HIGHEST_KW),
    "ess_soc": (0.0, 1.0),
}
_NAMES = ("timestamp", *RANGES)
_MAY_BE_BLANK = ("dr_price", "dr_target_kw", "dr_share", "grid_kw", "peak_alert", *ESS_LOG)
_SWITCHES = {
    **dict.fromkeys(["true", "yes", "wahr", "vrai", "verdadero", "是"], "1"),
    **dict.fromkeys(["false", "no", "falsch", "faux", "falso", "否"], "0"),
}


def site_table(tables: dict[str, Table]) -> Table:
    """Of a workbook's sheets, the one with a production_kw column, or else with grid_kw."""
    with_load, with_meter = (
        {name: table for name, table in tables.items() if wanted in map(_known_as, table.columns)}
        for wanted in ("production_kw", "grid_kw")
    )
    fitting = with_load or with_meter
    table = next(iter((fitting or tables).values()))
    if len(fitting) > 1:
        raise InputError(
            f"{table.path}: several sheets hold a site table ({', '.join(map(shown, fitting))}). "
            "Save the one that is meant as a file of its own."
        )
    return table


def match_columns(table: Table, required: Collection[str]) -> tuple[dict[str, Column], list[str]]:
    """The known columns by name, and a note on the others."""
    columns: dict[str, Column] = {}
    unknown = []
    for column in table.columns:
        name = _known_as(column)
        if name in columns:
            raise InputError(
                f"{table.path}: columns {columns[name].number} and {column.number} are both {name}. Remove one."
            )
        if name:
            columns[name] = column
        elif column is not table.dates:
            unknown.append(column)
    # A column like grid_kwh is often there for other uses, and is no reason to refuse the file.
    absent = [
        name
        for name in RANGES
        if name not in columns and name not in ("grid_kw", "reactive_kvar", "peak_alert", "dr_share", *ESS_LOG)
    ]
    for column in unknown:
        if meant := _misspelling_of(column, absent):
            raise InputError(
                f"{table.path}: the header names a column {shown(column.name)}, and {meant} is missing. Did "
                f"you mean {meant}? Rename it, or remove it. `parkems import` converts other units."
            )
    for name in ("timestamp", *required):
        if name not in columns and not (name == "production_kw" and "grid_kw" in columns):
            has = f"has {listed(table.columns)}" if table.has_header else "has no header row"
            raise InputError(
                f"{table.path}: the column {name} is missing; the file {has}. Name the columns as in "
                "`timestamp,production_kw`, or turn a raw export into a site file with `parkems import`."
            )
    ignored = [column for column in unknown if column.sample and not holds_clocks(column)]
    return columns, [f"{table.path}: not a site file's columns, and ignored: {listed(ignored)}."] if ignored else []


def read_values(table: Table, name: str, column: Column, notes: list[str], may_be_blank: bool) -> Floats | None:
    """None for an optional column that is empty throughout."""
    cells = column.cells
    if name != "production_kw" and not any(cell.strip() for cell in cells):
        if name not in _MAY_BE_BLANK:
            notes.append(f"{table.path}: the column {name} is empty, and is treated as absent.")
        return None
    if name == "working_day":
        cells = texts([_SWITCHES.get(cell.strip().casefold(), cell) for cell in cells])
    numbers = table.numbers(column, cells)
    for unit in filter(None, (numbers.unit, column.unit)):
        if not _fits(unit, name):
            raise InputError(
                f"{table.place(0, column)}: the unit {unit.name} does not fit {name}. "
                "Convert the values, or let `parkems import` do it."
            )
    if numbers.assumed:
        notes.append(f"{table.path}, {name}: the mark in {numbers.assumed} was read as the decimal mark.")

    values = numbers.values
    # Rows that reach past the load, for `dispatch`, have no reactive power either.
    load = next((each for each in table.columns if _known_as(each) == "production_kw"), None)
    for position in np.flatnonzero(np.isnan(values)).tolist():
        cell = shown(cells[position])
        if name == "reactive_kvar" and load and not (cell or load.cells[position].strip()):
            continue
        if cell or not (may_be_blank or name in _MAY_BE_BLANK):
            remedy = "Write 1 or 0" if name == "working_day" else "Write a number, or let `parkems import` fill the gap"
            cause = f"{cell} is not a finite number" if cell else "the cell is empty"
            raise InputError(f"{table.place(position, column)}: {cause}. {remedy}.")
    _check_range(table, name, column, values)
    if name.endswith("_kw") and name not in ("grid_kw", "ess_kw") and (values < 0).any():
        first = table.place(int(np.argmax(values < 0)), column)
        notes.append(f"{first}: negative values ({(values < 0).sum()} in all) are used as they are.")
    return values


def _check_range(table: Table, name: str, column: Column, values: Floats) -> None:
    lowest, highest = RANGES[name]
    wrong = (values < lowest) | (values > highest)
    allowed = f"between {lowest:g} and {highest:g}"
    if name == "working_day":
        wrong, allowed = wrong | (values % 1 != 0), "1 or 0"
    if wrong.any():
        position = int(np.argmax(wrong))
        raise InputError(
            f"{table.place(position, column)}: {shown(column.cells[position])} is not {allowed}. "
            "Correct the value, or its unit."
        )


def _squeezed(label: str) -> str:
    return plain(label).replace(" ", "")


def _known_as(column: Column) -> str | None:
    labels = [*column.labels, column.title]
    spellings = {_squeezed(each) for label in labels for each in (label, re.sub(r"[(\[（].*", "", label))}
    return next((name for name in _NAMES if _squeezed(name) in spellings), None)


def _misspelling_of(column: Column, absent: list[str]) -> str | None:
    """The absent column that this one was probably meant to be."""

    def stem(label: str) -> str:
        return re.sub(r" (?:[km]?wh?|c|f|power|load|temp\w*)\b", "", plain(label)).replace(" ", "")

    for form in (stem, _squeezed):
        names = {form(name): name for name in absent}
        own = form(column.name)
        close = get_close_matches(own, names, n=1, cutoff=0.8) or [n for n in names if sorted(n) == sorted(own)]
        if close:
            return names[close[0]]
    return None


def _fits(unit: Unit, name: str) -> bool:
    if name.endswith("price"):
        return unit.factor == 1 and unit.kind in ("price", "other")
    if name == "ess_soc":
        return False
    if name == "reactive_kvar":
        return unit.name == "kvar"
    return name in ("working_day", "peak_alert", "dr_share") or unit.name == ("C" if name == "outdoor_c" else "kW")
