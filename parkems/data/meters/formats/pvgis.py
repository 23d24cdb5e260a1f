"""The European Commission's PVGIS: hourly series and typical years, in UTC, with power in W."""

import re
from pathlib import Path

import numpy as np

from parkems.data.meters.channels import Recording, Use
from parkems.data.meters.formats.calendar_rows import dated_rows
from parkems.data.tables.grid import Grid
from parkems.data.tables.units import UNITS, unit_in

_STAMP = re.compile(r"(\d{4})(\d\d)(\d\d):(\d\d)\d\d")
_COLUMNS: dict[str, tuple[str, Use]] = {
    "P": ("W", "pv"),
    "EPV": ("W", "pv"),
    "T2m": ("C", "outdoor"),
    "Tamb": ("C", "outdoor"),
}
_OWN_NAMES = {"T2m", "H_sun", "G(i)", "G(h)", "WS10m", "EPV"}


def read(grid: Grid, path: Path) -> Recording | None:
    first = next((n for n, cell in enumerate(grid.columns[0][:80]) if _STAMP.fullmatch(cell.strip())), 0)
    header = next((row for row in reversed(grid.head(first)) if any(row)), [])
    if not _OWN_NAMES & set(header):
        return None
    # The minutes tell when the satellite looked. The value stands for the whole hour.
    found = [_STAMP.fullmatch(cell.strip()) for cell in grid.columns[0][first:]]
    year, month, day, hour = np.array([each.groups() if each else [np.nan] * 4 for each in found], dtype=np.float64).T
    rows = dated_rows(grid, path, first, year, month, day, hour * 3600)
    legend = dict(cell.strip().partition(":")[::2] for cell in grid.columns[0][rows.positions[-1] + 1 :][:40])
    channels = [
        rows.channel(index, name, unit_in(legend.get(name, "")) or UNITS[_COLUMNS[name][0]], _COLUMNS[name][1])
        for index, name in enumerate(header)
        if name in _COLUMNS
    ]
    typical = rows.typical or header[0] == "time(UTC)"
    return Recording(
        f"PVGIS {'typical year' if typical else 'hourly data'}",
        channels,
        0,
        typical=typical,
        modelled=True,
        notes=rows.notes,
    )
