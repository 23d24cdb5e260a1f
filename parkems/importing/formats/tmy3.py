"""NREL's TMY3: a line on the station, then hours 01:00 to 24:00 in its standard time, each month from its own year."""

from pathlib import Path

import numpy as np

from parkems.importing.formats.calendar_rows import dated_rows, hours_s
from parkems.importing.sources.channels import Recording
from parkems.tables.grid import Grid
from parkems.tables.table import shown
from parkems.tables.times.timestamps import read_clocks, read_stamps
from parkems.tables.units import unit_in
from parkems.tables.words import plain

_NAME, _ZONE = 1, 3


def read(grid: Grid, path: Path) -> Recording | None:
    head = grid.head(10) if len(grid.columns) > _ZONE else []
    header = next(
        (n for n, row in enumerate(head) if [plain(c) for c in row[:2]] == ["date mm dd yyyy", "time hh mm"]), 0
    )
    station = next((row for row in reversed(head[:header]) if any(row)), None)
    if station is None or (offset_s := hours_s(station[_ZONE], grid)) is None:
        return None
    first = header + 1
    days = read_stamps(grid.columns[0][first:], "mdy")[0].day if len(grid) > first else np.empty(0)
    dates = np.nan_to_num(days).astype(np.int64).astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    year, month = np.divmod(np.where(np.isnan(days), np.nan, months.astype(np.int64)), 12)
    clock_s = read_clocks(grid.columns[1][first:])[0]
    rows = dated_rows(grid, path, first, year + 1970, month + 1, (dates - months).astype(np.float64) + 1, clock_s)
    channels = [
        rows.channel(index, name, unit, "outdoor" if plain(name).startswith("dry") else None)
        for index, name in enumerate(head[header])
        if (unit := unit_in(name)) and unit.kind == "temperature"
    ]
    name = f"TMY3 for {shown(station[_NAME])}"
    return Recording(
        name, channels, offset_s, offset_s, stamp="end", typical=rows.typical, modelled=True, notes=rows.notes
    )
