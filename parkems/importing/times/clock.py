"""From a source's timestamps to instants: its zone, and which end of an interval it stamps."""

from dataclasses import dataclass
from datetime import tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from parkems.arrays import Bools, Floats
from parkems.config.sources import TableFile
from parkems.data.stamps import DAY_S, wall_clock_s
from parkems.importing.report import Log
from parkems.importing.times.declared_zone import declared_zone
from parkems.tables.table import Column, Table
from parkems.tables.times.timestamps import Stamps
from parkems.tables.times.zones import Instants, parse_zone, runs_backwards, standard_offset_s, to_instants

OWN_OFFSETS = "the stamps' own offsets"


@dataclass(frozen=True, eq=False)
class Placed:
    instants: Instants
    old_clock: bool
    """Whether the stamp at a clock change shows the old time, as only the end of an interval does."""
    moved: Bools
    """Readings stamped in the hour that the clocks skip, which were given to the next."""


def zone_of(table: Table, column: Column, source: TableFile, wall_s: Floats, offset_s: Floats, log: Log) -> tzinfo:
    """The setting, or else what the file declares, or else the site's zone."""
    unplaced = not source.timezone and np.isnan(offset_s).any()
    declared = declared_zone(table, column, wall_s[np.isnan(offset_s)], log) if unplaced else None
    zone = (parse_zone(source.timezone) if source.timezone else declared) or ZoneInfo(log.timezone)
    log.read_as["time zone"] = f"{zone}{', as the file says' if declared else ''}"
    if isinstance(declared, ZoneInfo):
        first_s = float(np.nanmin(wall_s))
        if abs(standard_offset_s(declared, first_s) - standard_offset_s(ZoneInfo(log.timezone), first_s)) > 3 * 3600:
            log.assumptions.append(
                f"It keeps the time of {declared}, far from site.timezone = {log.timezone}. If the site is there, "
                f"correct site.timezone; if the file is not, set {log.source}.timezone."
            )
    if np.isfinite(offset_s).mean() > 0.5:
        log.read_as["time zone"] = f"{OWN_OFFSETS}, shown in {log.timezone}"
        if source.timezone:
            log.assumptions.append(f"The stamps carry offsets, which win over {log.source}.timezone.")
    return zone


def only_reading(table: Table, column: Column, readings: list[Stamps]) -> Stamps:
    if len(readings) > 1:
        raise table.ambiguous_dates(column, readings)
    return readings[0]


def with_closing_midnights(wall_s: Floats) -> tuple[Floats, bool]:
    """Some meters end a day 23:45, 00:00 without moving the date on."""
    forwards = slice(None, None, -1 if runs_backwards(wall_s) else 1)
    ordered_s = wall_s[forwards]
    steps_s = np.diff(ordered_s, prepend=np.nan)
    midnight = ordered_s % DAY_S == 0
    closing = midnight & (steps_s < -DAY_S / 2) & (steps_s > -DAY_S)
    closing[:-1] &= np.abs(steps_s[1:] - DAY_S / 2) >= DAY_S / 2  # or else the day merely starts again
    in_order = (steps_s[~midnight] < 0).sum() <= 0.02 * len(wall_s)
    if not in_order or 2 * closing.sum() <= midnight[1:].sum():
        return wall_s, False
    return (ordered_s + DAY_S * closing)[forwards], True


def counted_from_midnight(
    midnight_s: Floats, wall_s: Floats, offset_s: Floats, zone: tzinfo, values: Floats
) -> tuple[Floats, Bools]:
    """Offsets for days numbered straight through their 23 or 25 hours; and the cells past a day's end."""
    start_s, end_s = (to_instants(midnight_s + days, offset_s, zone).utc_s for days in (0, DAY_S))
    length_s, clock_s = end_s - start_s, wall_s - midnight_s
    spare, offset_s = (clock_s >= DAY_S) & (length_s == DAY_S), offset_s.copy()
    for midnight in np.unique(midnight_s[np.abs(length_s - DAY_S) > 0]):
        day = np.flatnonzero(midnight_s == midnight)
        beyond = clock_s[day] >= length_s[day]
        skipped = np.isnan(to_instants(wall_s[day], offset_s[day], zone).utc_s)
        if length_s[day[0]] > DAY_S:
            counted = bool((clock_s[day] >= DAY_S).any())
        else:
            tail, hole = values[day[beyond]], values[day[skipped]]
            counted = bool(np.isnan(tail).all() or (not np.nan_to_num(tail).any() and np.nan_to_num(hole).any()))
        if counted:
            offset_s[day], spare[day] = midnight - start_s[day], beyond
    return offset_s, spare


def place(wall_s: Floats, offset_s: Floats, zone: tzinfo, values: Floats, starts: bool) -> Placed:
    """Meters stamp the moment of a clock change in the new time or the old; take whichever fits."""
    new = to_instants(wall_s, offset_s, zone, values)
    as_new = _with_skipped_hour(new, wall_s, offset_s, zone, values, 0)
    if starts or (not new.repeated.any() and np.isfinite(new.utc_s).all()):
        return as_new
    early = to_instants(wall_s - 1, offset_s, zone, values)
    old = Instants(early.utc_s + 1, early.repeated)
    as_old = _with_skipped_hour(old, wall_s, offset_s, zone, values, 1)
    near = np.isin(wall_s // DAY_S, wall_s[new.repeated | np.isnan(new.utc_s)] // DAY_S)
    faults_old, faults_new = (_faults(each.instants.utc_s[near], values[near]) for each in (as_old, as_new))
    if faults_old == faults_new and as_new.moved.any() and not as_old.moved.any():
        # 01:00, 02:00, 04:00 fits both. Days that start with a stamp at midnight are stamped at starts.
        return as_new if wall_s.min() % DAY_S == 0 else as_old
    if faults_old == faults_new:
        # Two equal readings at one instant are no conflict, but only the right clock leaves every step in place.
        change = np.isin(wall_s // 3600, np.add.outer(wall_s[new.repeated] // 3600, [-1, 0, 1]))
        return as_old if _is_even(old.utc_s[change]) and not _is_even(new.utc_s[change]) else as_new
    return as_old if faults_old < faults_new else as_new


def _is_even(utc_s: Floats) -> bool:
    """Whether the instants of each night follow each other at one step."""
    steps_s = np.diff(np.sort(utc_s))
    return len(np.unique(steps_s[steps_s < DAY_S])) == 1


def _with_skipped_hour(
    instants: Instants, wall_s: Floats, offset_s: Floats, zone: tzinfo, values: Floats, early_s: int
) -> Placed:
    """Some meters call the hour after the spring change 02:00. It is theirs if that hour has no reading."""
    utc_s, moved = instants.utc_s.copy(), np.zeros(len(wall_s), dtype=bool)
    read = np.isfinite(values)
    skipped = np.isnan(utc_s) & read
    for day in np.unique((wall_s[skipped] - early_s) // DAY_S):
        rows = np.flatnonzero(skipped & ((wall_s - early_s) // DAY_S == day))
        later_s = to_instants(wall_s[rows] - 3 * 3600, offset_s[rows], zone).utc_s + 3 * 3600
        hour_s = later_s[0] - (wall_s[rows[0]] - early_s) % 3600
        if not (read & (utc_s >= hour_s) & (utc_s < hour_s + 3600)).any():
            utc_s[rows], moved[rows] = later_s, True
    return Placed(Instants(utc_s, instants.repeated), bool(early_s), moved)


def _faults(utc_s: Floats, values: Floats) -> float:
    """Readings at times that do not exist, hours without a row, and different readings at one instant."""
    exists, read = np.isfinite(utc_s), np.isfinite(values)
    distinct_s = np.unique(utc_s[exists])
    readings = np.unique(np.column_stack([utc_s, values])[exists & read], axis=0)
    # Meters fill a time that the clocks skip with a blank, and some with a zero.
    skipped = np.where(values == 0, 0.5, read)[~exists].sum()
    steps_s = np.diff(distinct_s)
    holes = (steps_s >= 3600) & (steps_s > steps_s.min(initial=np.inf))
    return float(skipped + holes.sum() + len(readings) - len(np.unique(readings[:, 0])))


def runs_to_midnight(wall_s: Floats, utc_s: Floats, timezone: str) -> bool:
    """Whether whole days run from 00:15 to 00:00, as stamps at the ends of intervals do.

    The file's own clock decides. The site's counts only where a file was cut at the site's midnights.
    """
    distinct_s = np.unique(utc_s[np.isfinite(utc_s)])
    if len(distinct_s) < 3:
        return False
    step_s = distinct_s[1] - distinct_s[0]
    own_s = wall_s[[np.nanargmin(utc_s), np.nanargmax(utc_s)]] % DAY_S
    site_s = wall_clock_s(distinct_s[[0, -1]].astype(np.int64), timezone) % DAY_S
    if step_s == 3600 and site_s[0] == 0:
        return False  # the site's whole days, on a clock one hour ahead
    first_s, last_s = site_s if own_s.all() else own_s
    return bool(first_s == step_s and last_s == 0)
