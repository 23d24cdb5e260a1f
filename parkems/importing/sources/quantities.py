"""What a source's numbers measure: their unit, and whether they are a counter's."""

import re

import numpy as np

from parkems.arrays import Floats
from parkems.config.sources import Source
from parkems.errors import InputError
from parkems.importing import vocabulary as words
from parkems.importing.layouts.readings import Frame, Readings
from parkems.importing.report import Log
from parkems.importing.roles import ROLES, TYPICAL
from parkems.importing.sources.counters import counter_evidence, mostly_falls
from parkems.tables.remarks import lines_around, statements
from parkems.tables.table import Table, shown
from parkems.tables.times import dates
from parkems.tables.units import UNITS, Unit, is_unit, unit_in
from parkems.tables.words import TOTAL, plain

_SETTABLE = {
    "outdoor": ("C", "F", "K"),
    "price": ("Wh", "kWh", "MWh"),
    "reactive": ("var", "kvar", "Mvar", "varh", "kvarh", "Mvarh"),
}
_ELECTRIC = ("W", "kW", "MW", "Wh", "kWh", "MWh")
_DEAREST_KWH = 10
_AIR_KELVIN = (210, 335)


def check_settings(key: str, source: Source) -> None:
    allowed = _SETTABLE.get(key, _ELECTRIC)
    if key == "ess_soc" and (source.unit or source.combine == "add"):
        raise InputError("ess_soc is one battery's fraction or percentage. Remove ess_soc.unit and ess_soc.combine.")
    if source.unit is not None and source.unit not in allowed:
        raise InputError(f"{key}.unit = {source.unit} does not fit {key}. Use one of: {', '.join(allowed)}.")
    if source.cumulative and key in ("outdoor", "price", "ess_soc"):
        raise InputError(f"{key}.cumulative: only energy is counted up. Remove the setting.")
    if source.typical_year and key not in TYPICAL:
        raise InputError(f"{key}.typical_year: a load keeps its own dates and weekdays. Remove the setting.")
    if source.combine == "add" and key == "outdoor":
        raise InputError("outdoor.combine = add: temperatures cannot be added up. Remove the setting.")
    if source.interval_min is not None and source.start is None:
        raise InputError(f"{key}.interval_min is for a file with no timestamps. Remove it, or set {key}.start too.")
    if source.cumulative and source.unit and UNITS[source.unit].is_power:
        energies = ", ".join(name for name in allowed if UNITS[name].is_energy)
        raise InputError(f"{key}.cumulative with {key}.unit = {source.unit}: a counter counts energy. Use {energies}.")


def stated_unit(table: Table, readings: Readings, source: Source, log: Log) -> Unit | None:
    """From the setting, the cells, the header, a column of units or the titles, in that order."""
    kinds = ROLES[log.source].kinds
    written = readings.cell_unit or readings.columns[0].unit
    if log.source == "ess_soc":
        return _unit_of_charge(written, readings, source, log)
    if log.source == "reactive":
        _check_not_apparent(table, readings, log)
    unit = settled_unit(written, shown(readings.columns[0].name), source, log)
    if unit and (log.source != "price" or "per" in unit.name):
        return unit
    return next((unit for unit in _units_around(table, readings, log) if unit and unit.kind in kinds), None)


def _unit_of_charge(written: Unit | None, readings: Readings, source: Source, log: Log) -> Unit:
    if written and written.name != "%" and source.scale is None:
        raise InputError(
            f"{log.path}: {shown(readings.columns[0].name)} is in {shown(written.name)}, and a state of charge is a "
            "fraction or a percentage. Choose another ess_soc.column, or set ess_soc.scale to 1 over the capacity."
        )
    # A few wild readings must not decide it.
    is_percent = np.nanquantile(readings.values * readings.scale, 0.9) > 1.5
    return Unit("%", "other", 0.01) if is_percent else Unit("fraction", "other")


def settled_unit(written: Unit | None, name: str, source: Source, log: Log) -> Unit | None:
    """The setting's unit, or else the one that is written if it fits the source."""
    if log.source == "reactive" and written and written.kind == "apparent":
        raise _apparent_error(name, log)
    if log.source == "price" and written and written.kind == "energy":
        written = Unit(f"per {written.name}", "price", 1 / written.factor)
    if source.unit:
        unit = UNITS[source.unit]
        if log.source == "price":
            cents = 0.01 if written and written.name.startswith("cents") else 1
            unit = Unit(f"{'cents ' if cents < 1 else ''}per {unit.name}", "price", cents / unit.factor)
        if written and (written.kind, written.factor) != (unit.kind, unit.factor):
            log.assumptions.append(f"The file says {written.name}, but {log.source}.unit = {source.unit} wins.")
        return unit
    if written and written.kind == "unclear":
        choices = [each for each in written.name.split(" or ") if each in _SETTABLE.get(log.source, _ELECTRIC)]
        if choices:
            raise InputError(
                f"{log.path}: the header {name} names more than one unit. "
                f"Add {' or '.join(f'--set {log.source}.unit={each}' for each in choices)}."
            )
    if written and written.kind not in ROLES[log.source].kinds:
        raise InputError(
            f"{log.path}: the values of {name} are in {shown(written.name)}, which is no unit that "
            f"{log.source} takes. Say what they are with --set {log.source}.unit= and one of "
            f"{', '.join(_SETTABLE.get(log.source, _ELECTRIC))}, with any factor in {log.source}.scale. "
            f"Or choose another {log.source}.column."
        )
    return written


def is_counter(table: Table, readings: Readings, unit: Unit | None, source: Source, log: Log) -> bool:
    key, title = log.source, readings.columns[0].title
    evidence = counter_evidence(readings.values)
    if source.cumulative and mostly_falls(readings.values):
        raise InputError(
            f"{table.path}: {key}.cumulative is set, but {shown(readings.columns[0].name)} goes down about "
            f"as often as up, as no counter does. Remove the setting, or choose another {key}.column."
        )
    if source.cumulative and unit and unit.is_power:
        raise InputError(
            f"{table.path}: {key}.cumulative is set, but the values are in {unit.name}, and a counter counts "
            f"energy. Choose another {key}.column, or set {key}.unit."
        )
    if source.cumulative is not None:
        return source.cumulative
    if evidence == "none" or (unit.is_power if unit else title in words.POWER):
        return False
    if evidence == "some" and title not in words.COUNTER:
        raise InputError(
            f"{table.path}: {shown(readings.columns[0].name)} keeps rising, so it may be a counter or the "
            f"use in each interval. Add --set {key}.cumulative=true or --set {key}.cumulative=false."
        )
    log.assume("The values keep rising, so they are a counter's.", "cumulative=false")
    return True


def assumed_unit(frame: Frame, readings: Readings, counter: bool, log: Log) -> Unit:
    table = frame.table
    if log.source == "price":
        if np.nanmedian(np.abs(readings.values * readings.scale)) > _DEAREST_KWH:
            raise InputError(
                f"{table.path}: no unit is given, and prices this high are per MWh in most currencies. Add --set "
                "price.unit=MWh, or --set price.unit=kWh; for cents per kWh, --set price.scale=0.01."
            )
        log.assume("No unit is given, so prices are per kWh.", "unit=MWh")
        return Unit("per kWh", "price")
    if log.source == "outdoor":
        if np.nanquantile(degrees := readings.values * readings.scale, 0.9) > 50:
            raise InputError(
                f"{table.path}: no unit is given, and the temperatures are too high for °C. "
                f"Add {_temperature_remedies(degrees[np.isfinite(degrees)])}."
            )
        log.assume("No unit is given, so the values are °C.", "unit=F")
        return UNITS["C"]
    title = described_as(table, readings)
    energy = counter or (title in words.ENERGY and title not in words.POWER)
    power_unit, energy_unit = ("kvar", "kvarh") if log.source == "reactive" else ("kW", "kWh")
    if not energy and title not in words.POWER and (log.source == "reactive" or _may_be_energies(frame)):
        raise InputError(
            f"{table.path}: no unit is given, and the values may be the energy of each interval or its mean power. "
            f"Add --set {log.source}.unit={energy_unit} or --set {log.source}.unit={power_unit}."
        )
    unit = energy_unit if energy else power_unit
    log.assume(
        f"No unit is given, so the values are {unit}.",
        "unit" if counter else f"unit={power_unit if energy else energy_unit}",
    )
    return UNITS[unit]


def _temperature_remedies(degrees: Floats) -> str:
    """Kelvin look like a warm spell in tenths of a degree, but tenths are whole numbers."""
    tenths = "--set outdoor.scale=0.1 for tenths of a degree"
    low, high = np.quantile(degrees, [0.1, 0.9])
    if low < _AIR_KELVIN[0] or high > _AIR_KELVIN[1]:
        return f"--set outdoor.unit=F, or {tenths}"
    kelvin = "--set outdoor.unit=K for kelvin"
    return kelvin if (degrees % 1).any() else f"{kelvin}, or {tenths}"


def described_as(table: Table, readings: Readings) -> str:
    """The values' header. A day's cells have only times there, and are described around them."""
    if len(readings.columns) == 1:
        return readings.columns[0].title
    return " ".join([*(cell for row in table.preamble for cell in row), *_constants(table), readings.columns[0].title])


def _may_be_energies(frame: Frame) -> bool:
    """Settlement data come as a row a day, in half hours or under ranges of time, and mostly hold energy."""
    points = frame.points
    if points is None or points.clock_s[1] - points.clock_s[0] == 3600:
        return False
    return len(points.columns) in (48, 50) or any(dates.split_range(label) for label in points.columns[0].labels)


def _check_not_apparent(table: Table, readings: Readings, log: Log) -> None:
    """By its name, or by a label that all its rows have."""
    column = readings.columns[0]
    labels = [column.title] if column.title in words.REACTIVE else [column.title, *_constants(table)]
    if any(label in words.APPARENT and label not in words.REACTIVE for label in labels):
        raise _apparent_error(shown(column.name), log)


def _apparent_error(name: str, log: Log) -> InputError:
    return InputError(
        f"{log.path}: {name} is apparent power, in kVA or kVAh, which is not reactive power. "
        "Choose kvar or kvarh with reactive.column or reactive.where, or export them from the meter."
    )


def _constants(table: Table) -> list[str]:
    """Labels that every row repeats, such as the kind of reading."""
    return [c.sample[0] for c in table.columns[:12] if len(set(c.sample)) == 1 and not c.sample[0][0].isdecimal()]


def _units_around(table: Table, readings: Readings, log: Log) -> list[Unit | None]:
    units = []
    for column in table.columns:
        if (
            column not in readings.columns
            and column.sample
            and (column.title in words.UNIT or is_unit(column.sample[0]))
        ):
            names = {unit_in(cell) for cell in set(column.cells) if is_unit(cell.strip())}
            if len(names) > 1:
                raise InputError(
                    f"{table.path}: the rows differ in {shown(column.name)}. Keep those of one unit, as in "
                    f'--set "{log.source}.where={column.number}={shown(column.sample[0])}".'
                )
            # A lone F or W is more often a flag than a unit.
            units += list(names) if column.title in words.UNIT or len(column.sample[0]) > 1 else []
    units += [unit_in(label) for label in _constants(table) if re.search(r"[(\[（]", label)]
    for label, value in statements(table):
        if label in words.UNIT and len(value) < 20 and (unit := unit_in(f"({value})")):
            # A label that is no more than `Unit` speaks of the values, even if its unit is a foreign one.
            if len(plain(label).split()) == 1 and unit.kind in ("other", "unclear") and not any(units):
                settled_unit(unit, shown(readings.columns[0].name), Source(), log)
            units.append(unit)
    for line in lines_around(table):
        # A figure like 500 kW in a title is a rating, not the values' unit. Nor is a total's unit theirs.
        if (
            not re.search(r"\d ?[kKM]?W|[)\]]:? ?[-+]?\d", line)
            and (line not in TOTAL or not re.search(r"\d", line))
            and (unit := unit_in(line))
            and unit.kind != "unclear"
            and (len(unit.name) > 1 or line in words.UNIT or re.search(r"°|[(\[]W[)\]]|\bin [Ww]", line))
        ):
            if not any(units):
                log.assume(f"The line '{shown(line)}' gives the unit, {unit.name}.", "unit")
            units.append(unit)
    return units
