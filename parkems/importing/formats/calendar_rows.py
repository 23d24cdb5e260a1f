"""Weather and PV models' files, whose rows are placed by month, day and hour."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.data.stamps import DAY_S
from parkems.errors import InputError
from parkems.importing.sources.channels import Channel, Use
from parkems.tables.grid import Grid, Texts
from parkems.tables.numbers import AmbiguousNumberError, parse_numbers
from parkems.tables.units import Unit


@dataclass(frozen=True, eq=False)
class Rows:
    grid: Grid
    positions: Ints
    start_s: Floats
    step_s: float
    typical: bool
    notes: list[str]

    def channel(self, index: int, name: str, unit: Unit | None, use: Use | None) -> Channel:
        values = numbers(self.grid.columns[index][self.positions], self.grid)
        return Channel(name, unit, use, self.start_s, np.full(len(values), self.step_s), values, number=index + 1)


def numbers(cells: Texts, grid: Grid) -> Floats:
    """These formats write a decimal point, unless a spreadsheet has saved them again."""
    found = parse_numbers(cells, grid.separator, "." if grid.separator == "," else None)
    if found.assumed and "." in found.assumed and grid.separator == ";":
        raise AmbiguousNumberError(found.assumed)
    return found.values


def dated_rows(
    grid: Grid, path: Path, first: int, year: Floats | None, month: Floats, day: Floats, clock_s: Floats
) -> Rows:
    """The arrays start at row `first`. Without years, or where the year jumps between months, it is a typical year."""
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31) & (clock_s >= 0) & (clock_s <= DAY_S)
    valid &= True if year is None else (year >= 1900) & (year <= 2100)
    if valid.sum() < 2:
        raise InputError(f"{path}: fewer than two rows with a date and an hour. Download the hourly file again.")
    month, day, clock_s = month[valid], day[valid], clock_s[valid]
    months = month - 1 + (0 if year is None else 12 * (year[valid] - 1970))
    jumps = np.diff(months)
    typical = year is None or bool(((jumps % 12 <= 1) & ((jumps < 0) | (jumps > 1))).any())
    if typical:
        # 28 February's closing hour must fall on 1 March, unless the file has a 29th.
        months = month - 1 + 12 * ((2004 if ((month == 2) & (day == 29)).any() else 2001) - 1970)
    days = months.astype(np.int64).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) + day - 1
    start_s = days * DAY_S + clock_s
    steps_s = np.diff(np.unique(start_s))
    step_s = min(float(np.median(steps_s)), 3600.0) if len(steps_s) else 3600.0
    positions = first + np.flatnonzero(valid)
    spoilt = [row + 1 for row in (first + np.flatnonzero(~valid)).tolist() if grid.columns[0][row][:1].isdecimal()]
    notes = [f"Skipped {len(spoilt):,} × row with no readable date, from row {spoilt[0]} on."] if spoilt else []
    return Rows(grid, positions, start_s, step_s, typical, notes)


def hours_s(cell: str, grid: Grid) -> float | None:
    """A zone, given as hours east of Greenwich."""
    hours = float(numbers(np.array([cell], dtype=object), grid)[0])
    return round(hours * 60) * 60 if abs(hours) <= 14 else None
