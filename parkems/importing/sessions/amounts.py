"""A log's energies and powers, in kWh and kW."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from parkems.arrays import Floats
from parkems.config.sessions import SessionSource
from parkems.importing.sessions.choosing import UnclearColumnError, spaced
from parkems.importing.sessions.columns import SessionColumns
from parkems.importing.sessions.energy_columns import is_asked, is_part_or_limit
from parkems.notes import Remark
from parkems.tables.numbers import is_blank
from parkems.tables.table import Column, Table, shown
from parkems.tables.units import UNITS, unit_in
from parkems.tables.words import plain

HIGHEST = 5_000.0
"""Above any vehicle's battery in kWh, and any charger's rating in kW."""
# OCPP 1.6 gives meterStart and meterStop in whole Wh. The back end SteVe keeps them as start_value and stop_value.
_OCPP = {"meterstart", "meterstop", "startvalue", "stopvalue"}


@dataclass(frozen=True, eq=False)
class Amounts:
    kind: Literal["energy", "power"]
    column: Column | None
    values: Floats
    """NaN where a cell is blank, and infinite where it is no number."""
    unit: str | None = None
    """The one that the cells were read in."""
    unproven: str | None = None
    """A cell like 1.234 whose mark was taken for the decimal one without proof."""
    is_wanted: bool = False
    """Whether it is what drivers asked for, rather than what they had."""


def read_energy(table: Table, columns: SessionColumns, source: SessionSource, notes: list[str]) -> Amounts:
    """From its own column, or as the rise of the charger's meter."""
    if columns.energy:
        energy = read_amounts(table, columns.energy, "energy", source.energy_unit, notes)
        if source.energy_column is None and is_part_or_limit(columns.energy):
            notes.append(
                f"{shown(columns.energy.name)} was taken for each stay's whole energy, though it is named like a part "
                "or a limit. If another column has the whole, set sessions.energy_column."
            )
        return replace(energy, is_wanted=is_asked(columns.energy))
    readings = [column for column in (columns.meter_start, columns.meter_stop) if column]
    is_ocpp = all(
        plain(column.title).replace(" ", "") in _OCPP and all(is_blank(c) or c.isdecimal() for c in column.sample)
        for column in readings
    )
    if is_ocpp and not source.energy_unit:
        notes.append("The meter's readings were taken to be in Wh, as in OCPP. If not, set sessions.energy_unit.")
    start, stop = (
        read_amounts(table, column, "energy", source.energy_unit or ("Wh" if is_ocpp else None), notes)
        for column in readings
    )
    unreadable = np.isinf(start.values) | np.isinf(stop.values)
    rise_kwh = np.subtract(stop.values, start.values, out=np.full(len(table), np.inf), where=~unreadable)
    return replace(stop, values=rise_kwh.round(6))


def read_amounts(
    table: Table, column: Column | None, kind: Literal["energy", "power"], given: str | None, notes: list[str]
) -> Amounts:
    if column is None or all(map(is_blank, set(column.cells))):
        return Amounts(kind, column, np.full(len(table), np.nan))
    numbers = table.numbers(column)
    written = numbers.unit or column.unit or unit_in(spaced(column.title))
    unit = UNITS[given] if given else written
    if unit is None or unit.kind != kind:
        example = "kWh or Wh" if kind == "energy" else "kW or W"
        cause = f"is in {shown(unit.name)}, which is no unit of {kind}" if unit else "names no unit"
        if unit and unit.kind == "unclear":
            cause = "names more than one unit"
        raise UnclearColumnError(
            f"{table.path}: the column {shown(column.name)} {cause}.", f"Set sessions.{kind}_unit to {example}."
        )
    if written and written != unit:
        notes.append(Remark(f"{shown(column.name)} was read in {unit.name}, as sessions.{kind}_unit says."))
    if numbers.assumed:
        notes.append(f"The mark in {numbers.assumed} was read as the decimal mark. If not, set sessions.decimal.")
    values = np.where(numbers.unreadable, np.inf, numbers.values * unit.factor)
    return Amounts(kind, column, values, unit.name, numbers.assumed)
