"""The rows of a sessions file as numbers, and the account of those that cannot be used."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from parkems.arrays import Bools, Ints
from parkems.config import Settings
from parkems.config.sessions import USUAL_KW, SessionSource
from parkems.data.sessions import MOST_SESSIONS, Sessions
from parkems.errors import InputError
from parkems.files import read_bytes
from parkems.importing.formats import acn
from parkems.importing.layouts.selection import options_for, select_rows, select_table
from parkems.importing.report import Log
from parkems.importing.sessions.amounts import HIGHEST, Amounts, read_amounts, read_energy
from parkems.importing.sessions.columns import SessionColumns, find_columns
from parkems.importing.sessions.times import Swapped, read_times
from parkems.notes import Remark, prefixed
from parkems.tables.grid import Grid
from parkems.tables.layout import HEAD_ROWS, find_layout
from parkems.tables.limits import FILE_BYTES
from parkems.tables.numbers import is_blank
from parkems.tables.table import Table, grids_in

_NAMED_ROWS = 5


@dataclass(eq=False)
class SessionRows:
    """Every row of the file, with NaN for what it lacks."""

    table: Table
    source: SessionSource
    columns: SessionColumns
    sessions: Sessions
    energy: Amounts
    power: Amounts
    assumed_power: Bools
    """Rows whose highest power neither the file nor a setting gives."""
    swapped: Swapped | None
    usable: Bools
    notes: list[str]
    remarks: dict[str, Bools]
    """Said in the end, of the rows that are still usable."""

    def leave_out(self, which: Bools, why: str | None) -> None:
        """`why` reads on from `3 rows`. Without it, they are not missed."""
        which = which & self.usable
        if why and which.any():
            lost_kwh = self.sessions.energy_kwh[which]
            lost_kwh = lost_kwh[(lost_kwh > 0) & (lost_kwh <= HIGHEST)]
            held = f", with {lost_kwh.sum():,.1f} kWh" if len(lost_kwh) else ""
            self.notes.append(f"Left out {which.sum():,} row(s) that {why}{held}: {self._named(which)}.")
        self.usable = self.usable & ~which

    def finished(self) -> Sessions:
        sessions, table = self.sessions, self.table
        duration_s = sessions.departure_s - sessions.arrival_s
        reachable_kwh = np.where(self.usable, sessions.max_kw * duration_s, 0) / 3600
        beyond_kwh = np.where(self.usable, sessions.energy_kwh, 0) - reachable_kwh
        beyond = beyond_kwh > 1e-6
        repeats = pd.DataFrame({column.number: column.cells for column in table.columns}).duplicated().to_numpy()
        remarks = self.remarks | {
            f"give no highest power, so {USUAL_KW:g} kW is assumed; set sessions.max_kw to yours": self.assumed_power,
            f"ask for {beyond_kwh[beyond].sum():,.1f} kWh more than their highest power gives in their stay, "
            "which counts as unreachable": beyond,
            "repeat an earlier row, and count as further vehicles": repeats,
        }
        notes = self.notes + [
            f"{rows.sum():,} row(s) {what}: {self._named(rows)}."
            for what, which in remarks.items()
            if (rows := which & self.usable).any()
        ]
        named = tuple(prefixed(table.path.name, note) for note in dict.fromkeys(notes))
        return replace(sessions.take(self.usable), notes=named)

    def _named(self, which: Bools) -> str:
        rows = self.table.rows[which]
        more = f" and {len(rows) - _NAMED_ROWS:,} more" if len(rows) > _NAMED_ROWS else ""
        return f"row {', '.join(map(str, rows[:_NAMED_ROWS]))}{more}"


def read_rows(path: Path, settings: Settings, source: SessionSource, plugged_in: bool = False) -> SessionRows | None:
    """None if the file has a header and nothing below it."""
    log = Log("sessions", path, settings.site.timezone)
    options, data = options_for("sessions", source), read_bytes(path, FILE_BYTES)
    from_json = acn.read(data, path, options)
    grids = grids_in(data, path, options) if from_json is None else {"": from_json}
    if _only_a_header(path, grids, plugged_in):
        return None
    whole = select_table(path, grids, source, log)
    if from_json is not None:
        # It has no header row, so its sessions count from 1.
        whole = replace(whole, rows=whole.rows - 1)
    table = select_rows(whole, source.conditions, log)
    columns = find_columns(table, source, plugged_in)
    _check_units_apply(path, source, columns)
    times = read_times(table, columns, source, log)
    notes = [*columns.notes(table), *log.assumptions]

    power = read_amounts(table, columns.max_kw, "power", source.power_unit, notes)
    # Some exports write 0 for a power that they did not record.
    unrated, remarks = np.isnan(power.values) | (power.values == 0), dict(times.remarks)
    if source.max_kw is not None and not unrated.any():
        notes.append(Remark("Every row has its own highest power, so sessions.max_kw changes nothing."))
    if columns.stated_departure and source.use_stated_departures:
        cells = columns.stated_departure.columns[-1].cells
        unread = np.array([np.isnan(s) and not is_blank(cell) for s, cell in zip(times.stated_s, cells, strict=True)])
        remarks["have a stated departure that is no time, so their true one is known"] = unread
        remarks["state a departure before their arrival, taken as at once"] = times.stated_s < times.arrival_s
    v2g_kwh = read_amounts(table, columns.v2g, "energy", source.energy_unit, notes).values
    energy = read_energy(table, columns, source, notes)
    if plugged_in:
        energy = replace(energy, is_wanted=True)
    elif energy.is_wanted and source.energy_column is None:
        notes.append(
            "The energy is what drivers asked for, which is usually more than they take. "
            "If a column has what was delivered, name it in sessions.energy_column."
        )
    number: Ints = np.searchsorted(whole.rows, table.rows) + 1
    sessions = Sessions(
        name=path.name,
        number=number,
        arrival_s=times.arrival_s,
        departure_s=times.departure_s,
        stated_departure_s=np.where(times.stated_s < times.arrival_s, times.arrival_s, times.stated_s),
        energy_kwh=energy.values,
        max_kw=np.where(unrated, source.max_kw or USUAL_KW, power.values),
        v2g_kwh=np.where(np.isnan(v2g_kwh), 0.0, v2g_kwh),
    )
    assumed, usable = unrated & (source.max_kw is None), np.ones(len(table), dtype=bool)
    rows = SessionRows(table, source, columns, sessions, energy, power, assumed, times.swapped, usable, notes, remarks)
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
