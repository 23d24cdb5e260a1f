"""Reading a site file. It is strict: repairing data is the job of `parkems import`."""

from collections.abc import Collection
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from parkems.arrays import Bools, Floats, Ints
from parkems.config import Settings
from parkems.data.calendar import working_days
from parkems.data.site import ESS_LOG, STEP_MINUTES, Site
from parkems.data.site_file.columns import match_columns, read_values, site_table
from parkems.data.stamps import DAY_S, format_stamps, wall_clock_s
from parkems.errors import InputError
from parkems.notes import Remark
from parkems.tables.table import Column, Options, Table, find_tables, read_grids, shown
from parkems.tables.times.timeline import Timeline, read_timeline
from parkems.tables.times.timestamps import ORDER_NAMES, Stamps
from parkems.tables.times.zones import to_instants


def read_site(path: Path, settings: Settings, may_be_blank: Collection[str] = ()) -> Site:
    """An empty cell in a column of `may_be_blank` becomes NaN."""
    utc_s, given, notes = read_columns(path, settings, ("production_kw",), may_be_blank)
    zone = settings.site.timezone
    if "production_kw" not in given:
        given["production_kw"] = _load_behind_meter(path, utc_s, given, zone, "production_kw" in may_be_blank)
        notes += _notes_on_the_load(path, utc_s, given, zone)
    if "dr_share" in given and (empty := (given["dr_share"] == 0) & (given.get("dr_price", 0.0) > 0)).any():
        raise InputError(
            f"{path}: dr_share is 0 at {format_stamps(utc_s[empty][:1], zone)[0]}, where dr_price marks an event. "
            "Write the share of the step that the event covers, or leave the cell empty for all of it."
        )
    if "working_day" in given:
        working = given["working_day"] > 0
    else:
        working, warnings = working_days(wall_clock_s(utc_s, zone) // DAY_S, settings.site.country)
        notes.extend(warnings)
    return Site(
        name=path.name,
        timezone=zone,
        step_s=int(utc_s[1] - utc_s[0]),
        utc_s=utc_s,
        production_kw=given["production_kw"],
        office_kw=given.get("office_kw", np.zeros(len(utc_s))),
        pv_kw=given.get("pv_kw", np.zeros(len(utc_s))),
        dr_price=np.nan_to_num(given.get("dr_price", np.zeros(len(utc_s)))),
        working_day=working,
        outdoor_c=given.get("outdoor_c"),
        price=given.get("price"),
        export_price=given.get("export_price"),
        dr_target_kw=given.get("dr_target_kw"),
        grid_kw=given.get("grid_kw"),
        notes=tuple(notes),
        reactive_kvar=given.get("reactive_kvar"),
        peak_alert=np.nan_to_num(given["peak_alert"]) if "peak_alert" in given else None,
        dr_share=given.get("dr_share"),
        ess_kw=given.get("ess_kw"),
        ess_soc=given.get("ess_soc"),
    )


def _load_behind_meter(path: Path, utc_s: Ints, given: dict[str, Floats], zone: str, may_be_blank: bool) -> Floats:
    grid_kw = given.get("grid_kw", np.full(len(utc_s), np.nan))
    if np.isnan(grid_kw).any() and not may_be_blank:
        raise InputError(
            f"{path}: grid_kw is empty at {format_stamps(utc_s[np.isnan(grid_kw)][:1], zone)[0]}, and there is no "
            "production_kw to stand in for it. Write a number, or let `parkems import` fill the gap."
        )
    ess_kw = np.nan_to_num(given.get("ess_kw", 0.0))
    return np.asarray(grid_kw + given.get("pv_kw", 0.0) - given.get("office_kw", 0.0) - ess_kw)


def _notes_on_the_load(path: Path, utc_s: Ints, given: dict[str, Floats], zone: str) -> list[str]:
    beside = "any PV and the battery" if "ess_kw" in given else "any PV"
    notes: list[str] = [
        Remark(f"{path.name} has no production_kw, so the load is what its grid_kw leaves beside {beside}.")
    ]
    if (blank := np.isnan(given.get("ess_kw", 0.0)) & ~np.isnan(given["production_kw"])).any():
        notes.append(
            f"{path.name}: ess_kw is blank in {blank.sum():,} step(s), the first at "
            f"{format_stamps(utc_s[blank][:1], zone)[0]}. Whatever the battery did there stays in the load."
        )
    return notes


def read_columns(
    path: Path, settings: Settings, required: Collection[str], may_be_blank: Collection[str]
) -> tuple[Ints, dict[str, Floats], list[str]]:
    """The start of each step, the site file's columns that this file has, and notes."""
    options = Options("site", date_format=settings.site.date_format, adjustable=False)
    table = site_table(find_tables(path, read_grids(path, options), options))
    columns, notes = match_columns(table, required)
    timeline = read_timeline(table, columns.pop("timestamp"))
    keep = _data_rows(table, timeline, notes)
    table = table.take(keep)
    columns = {name: table.columns[column.number - 1] for name, column in columns.items()}
    zone = settings.site.timezone
    utc_s, order = _steps(table, timeline, keep, zone, notes)

    values = {}
    for name, column in columns.items():
        try:
            values[name] = read_values(table, name, column, notes, name in may_be_blank)
        except InputError as fault:
            # Only an audit needs a battery's log, unless the load comes from it.
            if name not in ESS_LOG or (name == "ess_kw" and "production_kw" not in columns):
                raise
            notes.append(f"{fault} Until then, {name} is ignored.")
    given = {name: each[order] for name, each in values.items() if each is not None}
    if "working_day" in given:
        day = wall_clock_s(utc_s, zone) // DAY_S
        _check_whole_days(table, columns["working_day"], given["working_day"], day, order, zone)
    return utc_s, given, notes


def _data_rows(table: Table, timeline: Timeline, notes: list[str]) -> Bools:
    """Totals and remarks are skipped. Any other row needs a timestamp."""
    keep: Bools = np.isfinite(timeline.readings[0].day)
    skipped = np.flatnonzero(~keep).tolist()
    for position in skipped:
        if not table.is_remark(position):
            cell = " ".join(shown(column.cells[position]) for column in timeline.columns).strip()
            date_format = table.options.date_format
            cause = f"{cell} is not a date and time" if cell else "the timestamp is empty"
            raise InputError(
                f"{table.place(position, timeline.columns[0])}: {cause}"
                f"{f' under site.date_format = {date_format}' if date_format else ''}. "
                "Write it like 2025-09-01 00:15, or give its form in site.date_format."
            )
    if keep.sum() < 2:
        raise InputError(f"{table.path}: fewer than two rows of data, so there is no step. Give one row a step.")
    if skipped:
        more = f" and {len(skipped) - 1} more" if len(skipped) > 1 else ""
        notes.append(Remark(f"{table.place(skipped[0])}{more}: skipped, as a total or a remark."))
    return keep


def _steps(table: Table, timeline: Timeline, keep: Bools, zone: str, notes: list[str]) -> tuple[Ints, Ints]:
    """The start of each step, and the row that holds it."""
    column = table.columns[timeline.columns[0].number - 1]
    even: list[tuple[Stamps, Ints, Ints]] = []
    faults = []
    for each in timeline.readings:
        stamps = Stamps(each.day[keep], each.clock_s[keep], each.offset_s[keep], each.order)
        try:
            even.append((stamps, *_even_steps(table, column, stamps, zone)))
        except InputError as fault:
            faults.append(fault)
    # Steps are even, so swapping day and month can only fit a file of a single day.
    if len(even) > 1:
        raise table.ambiguous_dates(column, [stamps for stamps, _, _ in even])
    if not even:
        raise faults[0]
    stamps, utc_s, order = even[0]
    if faults:
        notes.append(
            Remark(
                f"{table.path}: dates were read {ORDER_NAMES[stamps.order]}, the only order that gives even "
                "steps. site.date_format names another."
            )
        )
    if (np.diff(order) < 0).any():
        notes.append(Remark(f"{table.path}: the rows were not in order of time, and have been sorted."))
    offset_s = stamps.offset_s[order]
    if np.nan_to_num(offset_s).any() and (np.abs(offset_s - (wall_clock_s(utc_s, zone) - utc_s)) > 0).any():
        notes.append(
            f"{table.path}: its offsets are not those of site.timezone = {zone}, whose clock sets the "
            "tariff, the EV hours and the days. If the site is elsewhere, set site.timezone."
        )
    return utc_s, order


def _even_steps(table: Table, column: Column, stamps: Stamps, zone: str) -> tuple[Ints, Ints]:
    def at(position: int) -> str:
        return f"{table.place(position, column)}: {shown(column.cells[position])}"

    if np.isnan(stamps.day).any():
        raise InputError(f"{at(int(np.argmax(np.isnan(stamps.day))))} is not a date. Set site.date_format.")
    instants = to_instants(np.round(stamps.wall_s), stamps.offset_s, ZoneInfo(zone)).utc_s
    if np.isnan(instants).any():
        raise InputError(
            f"{at(int(np.argmax(np.isnan(instants))))} does not exist in {zone}, where the clocks went "
            "forward. Correct site.timezone, or write the timestamps with their offset, like 2025-03-30 "
            "02:00+01:00."
        )
    order = np.argsort(instants, kind="stable")
    utc_s = instants[order].astype(np.int64)
    gaps_s = np.diff(utc_s)
    if not gaps_s.all():
        first = int(np.argmin(gaps_s))
        raise InputError(
            f"{at(order[first + 1])} repeats the timestamp of row {table.rows[order[first]]}. Remove one of "
            f"them, or set site.timezone (now {zone}) if the clocks changed then. `parkems import` merges "
            "repeated rows."
        )
    lengths_s, counts = np.unique(gaps_s, return_counts=True)
    step_s = int(lengths_s[np.argmax(counts)])
    if len(lengths_s) > 1:
        first = int(np.argmax(gaps_s != step_s))
        expected = format_stamps(utc_s[first : first + 1] + step_s, zone)[0]
        raise InputError(
            f"{at(order[first + 1])} makes the timestamps uneven: steps are {step_s / 60:g} minutes, so "
            f"{expected} should follow row {table.rows[order[first]]}. Add or correct the rows, or set "
            f"site.timezone (now {zone}) if the clocks changed then. `parkems import` fills gaps."
        )
    if step_s / 60 not in STEP_MINUTES:
        raise InputError(
            f"{at(order[1])} makes a step of {step_s / 60:g} minutes, and a step must be 1, 5, 15, 30 or 60 "
            "minutes. `parkems import --step` resamples other data."
        )
    return utc_s, order


def _check_whole_days(table: Table, column: Column, working: Floats, day: Ints, order: Ints, zone: str) -> None:
    changes = np.flatnonzero((np.diff(working) != 0) & (np.diff(day) == 0))
    if len(changes):
        raise InputError(
            f"{table.place(order[changes[0] + 1], column)}: the value changes within a day in {zone}. "
            "Give all rows of a day the same value, or correct site.timezone."
        )
