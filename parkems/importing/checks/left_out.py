"""A column that was left out, but looks like a phase, a register or the other direction of the same meter."""

import numpy as np

from parkems.errors import InputError
from parkems.importing import vocabulary as words
from parkems.importing.checks.totals import sum_among
from parkems.importing.layouts.meter_parts import fills_pauses, flowing, numbers_of, siblings
from parkems.importing.layouts.reactive_columns import by_direction, named_reactive, registers_of
from parkems.importing.report import Log
from parkems.importing.roles import ADDED_UP
from parkems.tables.table import Column, Table, listed, shown


def check_left_out(table: Table, own: list[Column], others: list[Column], asked_for: bool, log: Log) -> list[Column]:
    """`others` are the unused columns of numbers. A choice that the user has `asked_for` only gets a warning.

    Returns those that the warning names.
    """
    if log.source not in ADDED_UP:
        return []
    for part, name in ((words.PHASE, "phases"), (words.TARIFF_PERIOD, "registers")):
        rest = [each for each in siblings(own[0], others, part) if np.nan_to_num(table.rough_values(each)).any()]
        if not rest:
            continue
        whole = numbers_of(sorted(own + rest, key=lambda each: each.number))
        doubt = (
            f"{listed(rest)} may be further {name} of the meter in {listed(own)}. "
            f"To add them, use --set {log.source}.column={whole}"
        )
        if not asked_for:
            raise InputError(f"{table.path}: {doubt}; to leave them out, --set {log.source}.column={numbers_of(own)}.")
        log.assumptions.append(f"Left out: {doubt}.")
        return rest
    return []


def check_reactive(
    table: Table, forward: list[Column], reverse: list[Column], others: list[Column], reverse_key: str, log: Log
) -> None:
    """Whatever its name, a further reactive column may be a register. `reverse_key` names the reverse ones."""
    unused = [each for each in named_reactive(others) if np.nan_to_num(table.rough_values(each)).any()]
    lagging, leading = (
        _further_registers(table, own, rest, (forward + reverse)[0])
        for own, rest in zip((forward, reverse), by_direction(unused), strict=True)
    )
    if reverse_key == "column":
        settings = {"column": (forward + reverse, lagging + leading)}
    else:
        settings = {"column": (forward, lagging), reverse_key: (reverse, leading)}
    for key, (own, missed) in settings.items():
        if missed:
            is_opposite = (lagging and not forward) or (leading and not reverse)
            what = "of the other direction" if is_opposite else "which may be of the same meter"
            log.assumptions.append(
                f"Left out: {listed(missed)}, {what}. "
                f"To count that too, use --set reactive.{key}={numbers_of(own + missed)}."
            )


def _further_registers(table: Table, own: list[Column], unused: list[Column], like: Column) -> list[Column]:
    """Those of one direction's `unused` columns that do not repeat `own`: as a total, as its parts, or as a power."""
    if any(each.title in words.SUM for each in own):
        return []
    alike = [each for each in unused if not (each.unit and like.unit) or each.unit.kind == like.unit.kind]
    if not own:
        return registers_of(alike or unused)
    alike = [each for each in alike if each.title not in words.SUM]
    if len(alike) > 1 and sum_among(table, own, alike):
        return []
    total = sum_among(table, alike, own) if len(own) > 1 else None
    return [each for each in alike if each is not total]


def check_two_directions(table: Table, pair: list[Column]) -> None:
    """Two columns that take turns may be import and export, which must not be offered for adding up alone."""
    drawn, fed = sorted(pair, key=lambda column: -int(flowing(table, column).sum()))
    if fills_pauses(table, fed, [drawn]):
        raise InputError(
            f"{table.path}: several columns could be the production values: {listed(pair)}. They take turns, as one "
            f"meter's do. If {shown(fed.name)} is its export, add --set production.export_column={fed.number}; "
            f"if both count what it draws, --set production.column={numbers_of(pair)}."
        )


def check_pauses(table: Table, own: list[Column], others: list[Column], log: Log) -> None:
    """Whatever its name, a flow that runs only while the load reads 0 belongs to the same meter."""
    if own[0].title in words.PV or own[0].title in words.EXPORT:
        return
    flows = list(filter(_is_active_flow, others))
    if found := [each for each in flows[:12] if fills_pauses(table, each, own)]:
        remedies = [f"If it is a further register, add --set {log.source}.column={numbers_of(own + found[:1])}."]
        if log.source == "production":
            remedies.insert(0, f"If it is the export, add --set production.export_column={found[0].number}.")
        log.assumptions.append(
            f"Left out: {listed(found[:1])}, which counts just when {listed(own)} stands still. {' '.join(remedies)}"
        )


def _is_active_flow(column: Column) -> bool:
    if column.unit:
        return column.unit.kind in ("power", "energy", "unclear")
    return (column.title in words.PV or column.title in words.EXPORT) and column.title not in words.NOT_A_LOAD
