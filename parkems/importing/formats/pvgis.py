"""The European Commission's PVGIS: hourly series and typical years, in UTC, with power in W."""

import re
from pathlib import Path

import numpy as np

from parkems.importing.formats.calendar_rows import dated_rows
from parkems.importing.sources.channels import Recording, Use
from parkems.tables.grid import Grid
from parkems.tables.units import UNITS, unit_in
from parkems.tables.words import plain

_STAMP = re.compile(r"(\d{4})(\d\d)(\d\d):(\d\d)\d\d")
# Older versions write EPV and Tamb.
_COLUMNS: dict[str, tuple[str, Use]] = {
    **dict.fromkeys(("p", "epv"), ("W", "pv")),
    **dict.fromkeys(("t2m", "tamb"), ("C", "outdoor")),
}
_OWN_NAMES = {"t2m", "h sun", "g i", "g h", "ws10m", "epv"}


def read(grid: Grid, path: Path) -> Recording | None:
    stamped = (
        (row, cells)
        for cells in grid.columns[:15]
        for row, cell in enumerate(cells[:80])
        if _STAMP.fullmatch(cell.strip())
    )
    first, stamps = next(stamped, (0, grid.columns[0]))
    header = next((row for row in reversed(grid.head(first)) if _OWN_NAMES & set(map(plain, row))), None)
    if header is None:
        return None
    # The minutes tell when the satellite looked. The value stands for the whole hour.
    found = [_STAMP.fullmatch(cell.strip()) for cell in stamps[first:]]
    year, month, day, hour = np.array([each.groups() if each else [np.nan] * 4 for each in found], dtype=np.float64).T
    rows = dated_rows(grid, path, first, year, month, day, hour * 3600)
    legend = dict(cell.strip().partition(":")[::2] for cell in grid.columns[0][rows.positions[-1] + 1 :][:40])
    channels = []
    for index, name in enumerate(header):
        if known := _COLUMNS.get(plain(name.partition("(")[0])):
            unit = unit_in(name) or unit_in(legend.get(name, "")) or UNITS[known[0]]
            channels.append(rows.channel(index, name, unit, known[1]))
    typical = rows.typical or "time utc" in map(plain, header)
    name = f"PVGIS {'typical year' if typical else 'hourly data'}"
    return Recording(name, channels, 0, typical=typical, modelled=True, notes=rows.notes)
