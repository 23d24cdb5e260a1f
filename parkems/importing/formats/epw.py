"""EnergyPlus weather files: a typical year in standard time, whose dry bulb is the value at the stated hour."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from parkems.importing.formats.calendar_rows import dated_rows, hours_s, numbers
from parkems.importing.sources.channels import Recording
from parkems.tables.grid import Grid
from parkems.tables.table import shown
from parkems.tables.units import UNITS

_MONTH, _DAY, _HOUR, _MINUTE, _DRY_BULB, _ZONE = 1, 2, 3, 4, 6, 8
_MISSING_C = 99.9


def read(grid: Grid, path: Path) -> Recording | None:
    starts = [cell.strip().upper() for cell in grid.columns[0][:12]] if len(grid.columns) > _ZONE else []
    if starts[:1] != ["LOCATION"] or "DATA PERIODS" not in starts:
        return None
    first = starts.index("DATA PERIODS") + 1
    month, day, hour, minute = (numbers(grid.columns[index][first:], grid) for index in (_MONTH, _DAY, _HOUR, _MINUTE))
    # Hourly files write any minute, mostly 0 or 60. Finer ones count them within the hour that ends as stated.
    finer = len(np.unique(minute[np.isfinite(minute)] % 60)) > 1
    clock_s = hour * 3600 - (np.nan_to_num(-minute % 60) * 60 if finer else 0)
    rows = dated_rows(grid, path, first, None, month, day, clock_s)
    channel = rows.channel(_DRY_BULB, "dry-bulb temperature", UNITS["C"], "outdoor")
    channel = replace(channel, values=np.where(channel.values == _MISSING_C, np.nan, channel.values))
    return Recording(
        f"EPW for {shown(grid.columns[1][0])}",
        [channel],
        offset_s=None,
        place_offset_s=hours_s(grid.columns[_ZONE][0], grid),
        stamp="end",
        typical=True,
        modelled=True,
        notes=rows.notes,
    )
