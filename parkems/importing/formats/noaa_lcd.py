"""NOAA's Local Climatological Data: an airport's reports in standard time, among daily and monthly summaries."""

from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from parkems.arrays import Bools, Floats
from parkems.config.sources import Source
from parkems.importing.formats.known import Known, by_name
from parkems.importing.report import Log
from parkems.importing.times.clock import only_reading
from parkems.tables.grid import texts
from parkems.tables.numbers import is_number
from parkems.tables.table import Column, Table
from parkems.tables.times.zones import offset_name, standard_offset_s

_DRY_BULB = ("hourlydrybulbtemperature", "hourlydrybulbtempc", "hourlydrybulbtempf")
_UNIT_IN_NAME = {"tempc": "C", "tempf": "F"}
_SUSPECT = "s"


def describe(table: Table, source: Source, log: Log) -> Known | None:
    columns = {name.replace(" ", ""): column for name, column in by_name(table).items()}
    name = next((name for name in _DRY_BULB if name in columns), None)
    if name is None or "date" not in columns or log.source != "outdoor":
        return None
    dates, air = columns["date"], columns[name]
    if isinstance(source.column, int | str):
        air = table.column(source.column, "column")
    settings: dict[str, object] = {"column": air.number, "time_column": dates.number, "stamp": "start"}
    wall_s = only_reading(table, dates, table.stamp_readings(dates)).wall_s
    if np.isnan(wall_s).all():
        return None
    settings["timezone"] = offset_name(standard_offset_s(ZoneInfo(log.timezone), float(np.nanmin(wall_s))))
    bare = replace(air, cells=texts([cell.strip().removesuffix(_SUSPECT) for cell in air.cells]))
    if source.unit is None:
        settings["unit"] = _UNIT_IN_NAME.get(air.name[-5:].lower()) or _unit(table, bare, columns, log)

    read = np.array([is_number(cell) for cell in bare.cells], dtype=bool) & np.isfinite(wall_s)
    apart_by = [columns[key] for key in ("station",) if key in columns]
    apart_by += [table.column(key, "where") for key in source.conditions]
    hour_s = np.round(np.nan_to_num(wall_s) / 3600) * 3600
    keep = _nearest(hour_s, np.where(read, np.abs(wall_s - hour_s), np.nan), apart_by)
    if not keep.any():
        return Known("NOAA LCD", "mdy", settings)
    if len(suspect := [row for row, cell in zip(table.rows[keep], air.cells[keep], strict=True) if _SUSPECT in cell]):
        log.assumptions.append(f"Kept {len(suspect):,} × reading that NOAA marks as suspect, from row {suspect[0]} on.")
    hours = texts(np.datetime_as_string(hour_s.astype(np.int64).astype("datetime64[s]")).tolist())
    changed = {air: bare, dates: replace(dates, cells=hours)}
    hourly = replace(table, columns=[changed.get(column, column) for column in table.columns]).take(keep)
    return Known("NOAA LCD, the report nearest to each hour", "mdy", settings, hourly)


def _nearest(hour_s: Floats, distance_s: Floats, apart_by: list[Column]) -> Bools:
    """Routine reports come a few minutes before the hour, and special ones at any time."""
    groups = pd.Series(distance_s).groupby([hour_s, *(column.cells for column in apart_by)])
    return np.asarray(groups.rank(method="first") == 1)


def _unit(table: Table, air: Column, columns: dict[str, Column], log: Log) -> str:
    """No header names it. Files in °F have whole degrees and inches of mercury; metric ones tenths and hPa."""
    metric = bool(np.nan_to_num(table.numbers(air).values % 1).any())
    pressures = [cell for name, column in columns.items() if name.endswith("stationpressure") for cell in column.sample]
    metric = metric or any(cell[:3].isdecimal() for cell in pressures)
    unit, other = ("C", "F") if metric else ("F", "C")
    log.assume(f"It looks like the {'metric' if metric else 'US'} edition, so the values are °{unit}.", f"unit={other}")
    return unit
