"""A column that was left out, but looks like a phase, a register or the other direction of the same meter."""

import numpy as np

from parkems.errors import InputError
from parkems.importing import vocabulary as words
from parkems.importing.layouts.meter_parts import fills_pauses, flowing, numbers_of, siblings
from parkems.importing.report import Log
from parkems.importing.roles import ADDED_UP
from parkems.tables.table import Column, Table, listed, shown


def check_left_out(table: Table, own: list[Column], others: list[Column], asked_for: bool, log: Log) -> None:
    """`others` are the unused columns of numbers. A choice that the user has `asked_for` only gets a warning."""
    if log.source not in ADDED_UP:
        return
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
        return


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
    if own[0].title in words.PV:
        return
    alike = [each for each in others if each.unit == own[0].unit and each.title not in words.NOT_A_LOAD]
    alike = [each for each in alike if each.unit or each.title in words.PV]
    if found := [each for each in alike[:12] if fills_pauses(table, each, own)]:
        remedies = [f"If it is a further register, add --set {log.source}.column={numbers_of(own + found[:1])}."]
        if log.source == "production":
            remedies.insert(0, f"If it is the export, add --set production.export_column={found[0].number}.")
        log.assumptions.append(
            f"Left out: {listed(found[:1])}, which counts just when {listed(own)} stands still. {' '.join(remedies)}"
        )
