"""The rows of a sessions file as numbers, and the account of those that cannot be used."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from parkems.arrays import Bools, Floats, Ints
from parkems.config import Settings
from parkems.config.sessions import USUAL_KW, SessionSource
from parkems.data.sessions import LONGEST_STAY_DAYS, MOST_SESSIONS, Sessions
from parkems.data.stamps import DAY_S
from parkems.errors import InputError
from parkems.importing.layouts.selection import options_for, select_rows, select_table
from parkems.importing.report import Log
from parkems.importing.sessions.columns import SessionColumns, UnclearColumnError, find_columns, spaced
from parkems.importing.sessions.times import read_times
from parkems.tables.grid import Grid
from parkems.tables.layout import HEAD_ROWS, find_layout
from parkems.tables.numbers import is_blank
from parkems.tables.table import Column, Table, read_grids, shown
from parkems.tables.units import UNITS, unit_in

# Above any vehicle's battery and any charger's rating.
_HIGHEST_KWH = _HIGHEST_KW = 5_000.0
_NAMED_ROWS = 5


@dataclass(eq=False)
class SessionRows:
    """Every row of the file, with NaN for what it lacks."""

    table: Table
    columns: SessionColumns
    sessions: Sessions
    usable: Bools
    notes: list[str]
    remarks: dict[str, Bools]
    """Said in the end, of the rows that are still usable."""

    def leave_out(self, which: Bools, why: str | None) -> None:
        """`why` reads on from `3 rows`. Without it, they are not missed."""
        which = which & self.usable
        if why and which.any():
            lost_kwh = self.sessions.energy_kwh[which]
            lost_kwh = lost_kwh[(lost_kwh > 0) & (lost_kwh <= _HIGHEST_KWH)]
            held = f", with {lost_kwh.sum():,.1f} kWh" if len(lost_kwh) else ""
            self.notes.append(f"Left out {which.sum():,} row(s) that {why}{held}: {self._named(which)}.")
        self.usable = self.usable & ~which

    def leave_out_bad_amounts(self) -> None:
        sessions = self.sessions
        for values, column, highest, unit in (
            (sessions.energy_kwh, self.columns.energy, _HIGHEST_KWH, "energy_unit"),
            (sessions.max_kw, self.columns.max_kw, _HIGHEST_KW, "power_unit"),
        ):
            large = np.isfinite(values) & (values > highest / 5) & self.usable
            if 2 * large.sum() > (self.usable & (values > 0)).sum() and (values[large] > highest).any():
                first = int(np.argmax(large))
                raise InputError(
                    f"{self.table.place(first, column)}: {values[first]:,.0f} {'kW' if 'power' in unit else 'kWh'} "
                    f"is too much for a vehicle, and most rows are like it. Name the true unit with sessions.{unit}."
                )
        for what, values, highest in (
            ("energy", sessions.energy_kwh, _HIGHEST_KWH),
            ("v2g energy", sessions.v2g_kwh, _HIGHEST_KWH),
            ("highest power", sessions.max_kw, _HIGHEST_KW),
        ):
            self.leave_out(~((values >= 0) & (values <= highest)), f"have no {what} from 0 to {highest:,.0f}")

    def finished(self) -> Sessions:
        sessions, table = self.sessions, self.table
        duration_s = sessions.departure_s - sessions.arrival_s
        if (long := self.usable & (duration_s > LONGEST_STAY_DAYS * DAY_S)).any():
            first = int(np.argmax(long))
            raise InputError(
                f"{table.place(first)}: a stay of {duration_s[first] / DAY_S:,.1f} days, more than the limit of "
                f"{LONGEST_STAY_DAYS}. Correct or remove it; {long.sum():,} row(s) are that long: {self._named(long)}."
            )
        reachable_kwh = np.where(self.usable, sessions.max_kw * duration_s, 0) / 3600
        beyond_kwh = np.where(self.usable, sessions.energy_kwh, 0) - reachable_kwh
        beyond = beyond_kwh > 1e-6
        repeats = pd.DataFrame({column.number: column.cells for column in table.columns}).duplicated().to_numpy()
        remarks = self.remarks | {
            f"ask for {beyond_kwh[beyond].sum():,.1f} kWh more than their highest power gives in their stay, "
            "which counts as unreachable": beyond,
            "repeat an earlier row, and count as further vehicles": repeats,
        }
        notes = self.notes + [
            f"{rows.sum():,} row(s) {what}: {self._named(rows)}."
            for what, which in remarks.items()
            if (rows := which & self.usable).any()
        ]
        named = tuple(f"{table.path.name}: {note}" for note in dict.fromkeys(notes))
        return replace(sessions.take(self.usable), notes=named)

    def _named(self, which: Bools) -> str:
        rows = self.table.rows[which]
        more = f" and {len(rows) - _NAMED_ROWS:,} more" if len(rows) > _NAMED_ROWS else ""
        return f"row {', '.join(map(str, rows[:_NAMED_ROWS]))}{more}"


def read_rows(path: Path, settings: Settings, source: SessionSource, plugged_in: bool = False) -> SessionRows | None:
    """None if the file has a header and nothing below it."""
    log = Log("sessions", path, settings.site.timezone)
    grids = read_grids(path, options_for("sessions", source))
    if _only_a_header(path, grids, plugged_in):
        return None
    whole = select_table(path, grids, source, log)
    table = select_rows(whole, source.conditions, log)
    columns = find_columns(table, source, plugged_in)
    _check_units_apply(path, source, columns)
    times = read_times(table, columns, source, log)
    notes = [*columns.notes(table), *log.assumptions]

    max_kw = _amounts(table, columns.max_kw, "power", source.power_unit, notes)
    # Some exports write 0 for a power that they did not record.
    unrated = np.isnan(max_kw) | (max_kw == 0)
    usual_kw, remarks = source.max_kw or USUAL_KW, dict(times.remarks)
    if source.max_kw is None:
        remarks[f"give no highest power, so {usual_kw:g} kW is assumed; set sessions.max_kw to yours"] = unrated
    elif not unrated.any():
        notes.append("Every row has its own highest power, so sessions.max_kw changes nothing.")
    if columns.stated_departure and source.use_stated_departures:
        cells = columns.stated_departure.columns[-1].cells
        unread = np.array([np.isnan(s) and not is_blank(cell) for s, cell in zip(times.stated_s, cells, strict=True)])
        remarks["have a stated departure that is no time, so their true one is known"] = unread
        remarks["state a departure before their arrival, taken as at once"] = times.stated_s < times.arrival_s
    v2g_kwh = _amounts(table, columns.v2g, "energy", source.energy_unit, notes)
    number: Ints = np.searchsorted(whole.rows, table.rows) + 1
    sessions = Sessions(
        name=path.name,
        number=number,
        arrival_s=times.arrival_s,
        departure_s=times.departure_s,
        stated_departure_s=np.where(times.stated_s < times.arrival_s, times.arrival_s, times.stated_s),
        energy_kwh=_amounts(table, columns.energy, "energy", source.energy_unit, notes),
        max_kw=np.where(unrated, usual_kw, max_kw),
        v2g_kwh=np.where(np.isnan(v2g_kwh), 0.0, v2g_kwh),
    )
    rows = SessionRows(table, columns, sessions, np.ones(len(table), dtype=bool), notes, remarks)
    timeless = np.isnan(times.arrival_s) & np.isnan(times.departure_s) & np.isnan(times.stated_s)
    remark = np.array([bad and table.is_remark(row) for row, bad in enumerate(timeless)], dtype=bool)
    sessions.energy_kwh[remark] = np.nan
    rows.leave_out(remark, "are totals or remarks")
    return rows


def _only_a_header(path: Path, grids: dict[str, Grid], plugged_in: bool) -> bool:
    if (rows := max(map(len, grids.values()), default=0)) > MOST_SESSIONS + HEAD_ROWS:
        raise InputError(f"{path}: {rows:,} rows, more than the limit of {MOST_SESSIONS:,}. Export a shorter span.")
    heads = [grid.head(HEAD_ROWS) for grid in grids.values()]
    if any(find_layout(head) for head in heads):
        return False
    filled = [row for head in heads for row in head if any(row)]
    if len(filled) == 1 and sum(cell[:1].isalpha() for cell in filled[0]) > 1:
        return True
    row = "12.5,2025-09-01 17:30" if plugged_in else "2025-09-01 08:15,2025-09-01 17:30,12.5"
    header = "energy_kwh,stated_departure" if plugged_in else "arrival,departure,energy_kwh"
    raise InputError(
        f"{path}: no column of dates in its first {HEAD_ROWS} rows. Write rows like {row} under the header {header}."
    )


def _check_units_apply(path: Path, source: SessionSource, columns: SessionColumns) -> None:
    for unit, role, column in (
        ("power_unit", "max_kw", columns.max_kw),
        ("duration_unit", "duration", columns.duration),
    ):
        if getattr(source, unit) and column is None:
            raise InputError(
                f"{path}: sessions.{unit} is set, but no such column is read. "
                f"Choose one with sessions.{role}_column, or remove the setting."
            )


def _amounts(table: Table, column: Column | None, kind: str, given: str | None, notes: list[str]) -> Floats:
    """In kWh or kW: NaN where a cell is blank, and infinite where it is no number."""
    if column is None or all(map(is_blank, set(column.cells))):
        return np.full(len(table), np.nan)
    numbers = table.numbers(column)
    written = numbers.unit or column.unit or unit_in(spaced(column.title))
    unit = UNITS[given] if given else written
    if unit is None or unit.kind != kind:
        example = "kWh or Wh" if kind == "energy" else "kW or W"
        cause = f"is in {shown(unit.name)}, which is no unit of {kind}" if unit else "names no unit"
        raise UnclearColumnError(
            f"{table.path}: the column {shown(column.name)} {cause}.", f"Set sessions.{kind}_unit to {example}."
        )
    if written and written != unit:
        notes.append(f"{shown(column.name)} was read in {unit.name}, as sessions.{kind}_unit says.")
    if numbers.assumed:
        notes.append(f"The mark in {numbers.assumed} was read as the decimal mark. If not, set sessions.decimal.")
    return np.where(numbers.unreadable, np.inf, numbers.values * unit.factor)
