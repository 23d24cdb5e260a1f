"""Which columns hold a source's values: those to add up, and those of export. Where it is open, the user is asked."""

import numpy as np

from parkems.config.sources import Columns, ProductionSource, Source, as_tuple
from parkems.errors import InputError
from parkems.importing import vocabulary as words
from parkems.importing.layouts.selection import holds_numbers, listed_in
from parkems.importing.report import Log
from parkems.importing.roles import ADDED_UP, LOADS, ROLES, Role
from parkems.tables.table import Column, Table, listed, shown
from parkems.tables.times.timeline import holds_dates
from parkems.tables.words import TIME, Words, plain


def select_columns(table: Table, taken: list[Column], source: Source, log: Log) -> tuple[list[Column], list[Column]]:
    """The columns whose sum is the source, and those whose sum is its export."""
    numeric = [c for c in table.columns if c not in taken and holds_numbers(c) and not holds_dates(c)]
    setting = source.export_column if isinstance(source, ProductionSource) else None
    exported = _named(table, setting, "export_column", taken, log)
    own = _named(table, source.column, "column", taken, log) or _found(
        table, [column for column in numeric if column not in exported or column.title in words.IMPORT] or numeric, log
    )
    if both := [column for column in own if column in exported]:
        raise InputError(
            f"{table.path}: production.export_column names {listed(both)}, which is the column of import too. "
            "Name the column of import with production.column, and that of export with production.export_column."
        )
    if len(own) > 1 and log.source == "outdoor":
        raise InputError(f"{table.path}: temperatures cannot be added up. Name one column in outdoor.column.")
    if not exported and log.source in LOADS and may_net(source):
        exported = _of_export(table, own, numeric, source, log)
    return own, exported


def may_net(source: Source) -> bool:
    """Whether an export that the file shows is to be taken off."""
    return not isinstance(source, ProductionSource) or source.net_of_pv is not False


def are_tariff_periods(labels: list[str]) -> bool:
    """Whether the labels differ only as Import Day and Import Night do."""
    bare = [words.TARIFF_PERIOD.subn("", plain(label)) for label in labels]
    return all(count for _, count in bare) and len({" ".join(rest.split()) for rest, _ in bare}) == 1


def _named(table: Table, setting: Columns | None, key: str, taken: list[Column], log: Log) -> list[Column]:
    columns = []
    for wanted in as_tuple(setting):
        try:
            columns.append(table.column(wanted, key))
        except InputError:
            if not isinstance(wanted, str) or listed_in(wanted) == [wanted]:
                raise
            columns += [table.column(part, key) for part in listed_in(wanted)]
    if wrong := [column for column in columns if column in taken]:
        raise InputError(
            f"{table.path}: {log.source}.{key} names {listed(wrong)}, a column of timestamps or "
            f"multipliers. Columns count from 1: {listed(table.columns)}."
        )
    if len(set(columns)) < len(columns):
        raise InputError(f"{table.path}: {log.source}.{key} names a column twice: {listed(columns)}. Name each once.")
    return columns


def _found(table: Table, numeric: list[Column], log: Log) -> list[Column]:
    """The only column that fits the source, or the columns of one meter's tariff periods."""
    role = ROLES[log.source]
    exact = [column for column in numeric if plain(column.name) == plain(role.site_column)]
    # A lone column in a foreign unit is chosen, so that its unit is asked for.
    only = numeric if len(numeric) == 1 and (numeric[0].title in words.METER or numeric[0].unit) else []
    fitting = exact or _fitting(numeric, role) or only
    if not fitting:
        raise InputError(
            f"{table.path}: no column holds numbers that fit {log.source}. It has {listed(table.columns)}. "
            f"Check the file, or name the column with --set {log.source}.column=NAME."
        )
    if len(fitting) > 1 and log.source in LOADS:
        periods = [column for column in fitting if column.title in words.LOAD] or fitting
        if len(periods) > 1 and _take_turns(table, periods):
            log.assume(f"The columns {listed(periods)} are one meter's tariff periods, and are added up.", "column")
            return periods
    if len(fitting) > 1:
        adding = f", or list those to add up, as in --set {log.source}.column={fitting[0].number},{fitting[1].number}"
        raise InputError(
            f"{table.path}: several columns could be the {log.source} values: {listed(fitting)}. "
            f"Choose one by name or number, as in --set {log.source}.column={fitting[0].number}"
            f"{adding if log.source in ADDED_UP else ''}."
        )
    if len(numeric) > 1 and not exact:
        log.assume(f"Of {len(numeric)} columns of numbers, {shown(fitting[0].name)} is the one that fits.", "column")
    return fitting


def _take_turns(table: Table, columns: list[Column]) -> bool:
    """Whether these are named as tariff periods, and hardly ever count at the same time."""
    if not are_tariff_periods([column.name for column in columns]):
        return False
    active = np.zeros(len(table))
    for column in columns:
        values = table.numbers(column).values
        moves = np.nan_to_num(np.diff(values, prepend=np.nan))
        counts_up = np.isfinite(values).mean() > 0.9 and min((moves < 0).mean(), (moves > 0).mean()) < 0.002
        active += moves != 0 if counts_up and np.nanmin(values) > 0 else np.nan_to_num(values) != 0
    return bool(active.any() and (active > 1).mean() <= 0.1)


def _of_export(table: Table, own: list[Column], numeric: list[Column], source: Source, log: Log) -> list[Column]:
    """The export beside a grid meter's import. Beside the load itself it must not be taken off."""
    others = [column for column in numeric if column not in own]
    found = [
        column
        for column in others
        if column.title in words.EXPORT
        and column.title not in words.IMPORT
        and column.title not in words.NOT_A_LOAD
        and column.title not in words.NOT_EXPORT
        and (column.unit is None or column.unit.kind in ("power", "energy"))
    ]
    if not found or own[0].title in words.EXPORT or own[0].title in words.NET:
        return []
    # Where the file gives a power and an energy of each, take the one like the import.
    found = [column for column in found if column.unit == own[0].unit] or found
    beside_pv = any(column.title in words.PV for column in others if column not in found)
    title = own[0].title
    if title not in words.IMPORT and (beside_pv or title not in words.LOAD or title in words.GROSS_LOAD):
        return []
    clear = len(found) == 1 or are_tariff_periods([column.name for column in found])
    if source.column is None and clear:
        log.assume(f"The export in {listed(found)} is taken off, which gives the net.", f"column={_numbers(own)}")
        return found
    if log.source == "production":
        log.assumptions.append(
            f"The export in {listed(found)} is not taken off. For the net, set "
            f"production.export_column={_numbers(found if clear else found[:1])}."
        )
    return []


def _numbers(columns: list[Column]) -> str:
    return ",".join(str(column.number) for column in columns)


def _fitting(numeric: list[Column], role: Role) -> list[Column]:
    def says(column: Column, vocabularies: tuple[Words, ...]) -> bool:
        return any(column.title in each for each in vocabularies)

    def is_label(column: Column) -> bool:
        if column.unit or says(column, role.own) or column.title in words.COUNTER:
            return False
        # Meters' numbers repeat, and row numbers count up.
        ids = [int(bare[:18]) for cell in column.sample if (bare := cell.strip("=\"'")).isdecimal()]
        whole = len(ids) == len(column.sample) and (4 * len(set(ids)) <= len(ids) + 3 or ids == sorted(ids))
        unnamed = not column.labels and any(each.labels for each in numeric)
        return says(column, (words.INDEX, words.MULTIPLIER)) or (
            whole and (unnamed or says(column, (words.METER, TIME)))
        )

    fitting = [c for c in numeric if not is_label(c) and (c.unit is None or c.unit.kind in role.kinds)]
    if "power" in role.kinds:
        fitting = [c for c in fitting if c.title not in words.NOT_A_LOAD or (c.unit and len(fitting) == 1)] or [
            c for c in fitting if c.unit
        ]
    fitting = [
        c for c in fitting if not says(c, role.foreign) or (role is ROLES["pv"] and c.title in words.PV)
    ] or fitting
    return [column for column in fitting if column.unit or says(column, role.own)] or fitting
