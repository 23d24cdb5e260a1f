"""A row's stated total against its cells."""

import numpy as np

from parkems.arrays import Bools, Floats
from parkems.data.stamps import DAY_S
from parkems.importing import vocabulary as words
from parkems.importing.layouts.readings import Readings
from parkems.importing.layouts.selection import holds_numbers
from parkems.importing.report import Log
from parkems.tables.table import Column, Table, shown
from parkems.tables.units import UNITS, Unit

# Cells and totals are rounded apart.
_TOLERANCE = 0.01
_POWERS = {"Wh": "W", "kWh": "kW", "MWh": "MW", "varh": "var", "kvarh": "kvar", "Mvarh": "Mvar"}


def sum_among(table: Table, columns: list[Column], parts: list[Column]) -> Column | None:
    """The column that states the sum of `parts` in each row."""
    sums = _sums(table, parts)
    return next((c for c in columns if c not in parts and _mostly(table.rough_values(c), sums)), None)


def unit_by_total(table: Table, readings: Readings, stated: Unit | None, called_power: bool, log: Log) -> Unit | None:
    """The unit of a day's cells, if their total shows it: energies add up to it, and powers do once times the step.

    A `stated` unit stands, with a warning if the totals contradict it. So does any row that misses its total.
    A spreadsheet adds up anything, so a bare total does not outweigh a title in which the cells are `called_power`.
    """
    points = readings.columns
    sums, step_h = _sums(table, points), DAY_S / 3600 / _a_day(points)
    total = _total_of(table, readings, sums, step_h, stated)
    if total is None:
        return stated
    totals = table.rough_values(total)
    unit = total.unit or UNITS["kvarh" if log.source == "reactive" else "kWh"]
    name = shown(total.name)
    ratio, multiplied = _ratios(total, readings, stated)
    if _adds_up(totals, sums * multiplied, step_h):
        ratio = multiplied
    of_energy, of_power = _mostly(totals, sums * ratio), _mostly(totals, sums * ratio * step_h)
    if not (of_energy or of_power):
        if np.nan_to_num(totals).any():
            log.assumptions.append(
                f"The column {name} is not the sum of its row's cells. Check {log.source}.unit, "
                f"{log.source}.scale and {log.source}.decimal against it."
            )
        return stated
    missed = np.flatnonzero(~_agree(totals, sums * ratio * (1 if of_energy else step_h)) & np.isfinite(totals + sums))
    if len(missed):
        log.assumptions.append(
            f"In {len(missed):,} × row, from row {table.rows[missed[0]]} on, the cells miss the total in {name}. "
            "The cells are used."
        )
    if unit.name not in _POWERS or (of_energy and (of_power or called_power) and not total.unit):
        return stated
    shown_unit = unit if of_energy else UNITS[_POWERS[unit.name]]
    if stated is None:
        log.assume(
            f"No unit is given, but by the total in {name} the values are {shown_unit.name}.", "unit", is_proof=True
        )
    elif of_energy != of_power and stated.is_energy != of_energy and (total.unit or of_power):
        log.assumptions.append(
            f"The values are read as {stated.name}, but by the total in {name} they are {shown_unit.name}. "
            f"If so, add --set {log.source}.unit={shown_unit.name}."
        )
    return stated or shown_unit


def _total_of(table: Table, readings: Readings, sums: Floats, step_h: float, stated: Unit | None) -> Column | None:
    """The column that the cells add up to, whatever its name. Failing that, one that is named as their total."""
    others = [c for c in table.columns if c not in readings.columns and c.title not in words.NOT_A_FLOW]
    others = [c for c in others if holds_numbers(c) and (c.unit is None or c.unit.kind != "price")]
    named = [column for column in others if column.title in words.SUM]
    # One with a unit of energy tells the most.
    for column in sorted(others, key=lambda c: (not (c.unit and c.unit.is_energy), c not in named)):
        totals = table.rough_values(column)
        if any(_adds_up(totals, sums * ratio, step_h) for ratio in _ratios(column, readings, stated)):
            return column
    return next(iter(named), None)


def _ratios(total: Column, readings: Readings, stated: Unit | None) -> tuple[float, float]:
    """From the cells' multiple to the total's, as from Wh to kWh: without the meter's multiplier, and with it."""
    ratio = stated.factor / total.unit.factor if stated and total.unit else 1.0
    return ratio, ratio * float(np.median(readings.scale))


def _adds_up(totals: Floats, sums: Floats, step_h: float) -> bool:
    return _mostly(totals, sums) or _mostly(totals, sums * step_h)


def _a_day(points: list[Column]) -> int:
    """Without the spare columns for the 25-hour day."""
    return len(points) // 25 * 24 if len(points) % 25 == 0 else len(points) // 24 * 24


def _sums(table: Table, columns: list[Column]) -> Floats:
    """NaN in a row that has none of them."""
    cells = np.stack([column.cells for column in columns], axis=1)
    values = table.rough_values(columns[0], cells.ravel()).reshape(cells.shape)
    return np.where(np.isfinite(values).any(axis=1), np.nansum(values, axis=1), np.nan)


def _agree(totals: Floats, sums: Floats) -> Bools:
    return np.isclose(totals, sums, rtol=_TOLERANCE, atol=0)


def _mostly(totals: Floats, sums: Floats) -> bool:
    telling = np.isfinite(totals + sums) & (sums != 0)
    return bool(telling.any() and _agree(totals, sums)[telling].mean() > 0.5)
