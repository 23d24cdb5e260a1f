"""NREL's PVWatts hourly results: a typical year by month, day and hour from 0, in local standard time."""

import re
from pathlib import Path

import numpy as np

from parkems.importing.formats.calendar_rows import dated_rows, numbers
from parkems.importing.sources.channels import Recording, Use
from parkems.tables.grid import Grid
from parkems.tables.units import unit_in
from parkems.tables.words import plain

_DATE = ("month", "day", "hour")
_USES: dict[str, Use] = {"ac system output": "pv", "ambient temperature": "outdoor"}


def read(grid: Grid, path: Path) -> Recording | None:
    head = grid.head(80) if len(grid.columns) < 40 else []
    header = next((n for n, row in enumerate(head) if set(_DATE) <= {cell.lower() for cell in row}), None)
    titles = [] if header is None else head[header]
    names = [plain(re.split(r"[(（]", title)[0]) for title in titles]
    if header is None or "year" in names or not {"ac system output", "dc array output"} & set(names):
        return None
    month, day, hour = (numbers(grid.columns[names.index(name)][header + 1 :], grid) for name in _DATE)
    ends = (hour == 24).any() and not (hour == 0).any()
    rows = dated_rows(grid, path, header + 1, None, month, day, (hour - np.float64(ends)) * 3600)
    channels = [
        rows.channel(index, title, unit, _USES.get(names[index]))
        for index, title in enumerate(titles)
        if (unit := unit_in(title)) and unit.kind != "other"
    ]
    return Recording("PVWatts hourly results", channels, None, typical=True, modelled=True, notes=rows.notes)
