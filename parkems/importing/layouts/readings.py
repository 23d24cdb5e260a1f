"""A table's readings of one meter: one number for each instant, in order of time."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd

from parkems.arrays import Bools, Floats, Ints
from parkems.config.sources import Source
from parkems.data.stamps import DAY_S
from parkems.errors import InputError
from parkems.importing import vocabulary as words
from parkems.importing.layouts.multipliers import assume_multiplier, mention_ratios, multiplier_column, scale_of_rows
from parkems.importing.layouts.wide import Points, find_points
from parkems.importing.report import Log
from parkems.importing.sources.series import duration
from parkems.importing.times import clock
from parkems.importing.times.declared_zone import names_a_zone, with_row_zones
from parkems.notes import Remark
from parkems.tables.numbers import Numbers
from parkems.tables.table import Column, Table, listed, shown
from parkems.tables.times.timeline import Mark, Timeline, read_timeline
from parkems.tables.times.timestamps import Stamps
from parkems.tables.times.zones import to_instants
from parkems.tables.units import Unit
from parkems.tables.words import END, START

LONGEST_STEP_S = {"outdoor": 6 * 3600, "price": DAY_S}
_NO_READING_CODES = (-999.0, -999.9, -9999.0, -9999.9, -99999.0, -999999.0)


@dataclass(frozen=True, eq=False)
class Readings:
    utc_s: Floats
    values: Floats
    """NaN where a row has a time but no number."""
    scale: Floats
    mark: Mark
    mark_reason: str | None
    """Why the mark is believed, unless the user set it or the layout leaves no doubt. A `Remark` if it is proof."""
    numbered: bool
    """Whether rows or columns stand for whole intervals, stamped here at their start."""
    columns: list[Column]
    cell_unit: Unit | None
    skipped_s: Floats
    """Where readings carry a time that the zone's clock skipped."""
    conflicts_s: Floats
    zone: tzinfo


@dataclass(frozen=True, eq=False)
class Frame:
    """What all of a table's columns of values share."""

    table: Table
    timeline: Timeline
    stamps: Stamps
    points: Points | None
    multiplier: Column | None

    @property
    def times_s(self) -> Floats:
        """Equal for rows of the same time, whatever the zone turns out to be."""
        return self.stamps.wall_s - np.nan_to_num(self.stamps.offset_s)

    @property
    def taken(self) -> list[Column]:
        return self.timeline.columns + ([self.multiplier] if self.multiplier else [])


def read_frame(table: Table, source: Source, log: Log) -> Frame:
    chosen = None if source.time_column is None else table.column(source.time_column, "time_column")
    timeline = read_timeline(table, chosen)
    _check_dated(table, timeline, log)
    daily = len(np.unique(np.nan_to_num(timeline.readings[0].clock_s))) == 1
    points = find_points(table) if daily else None
    if points is None:
        _check_fine_enough(table, timeline, log)
    stamps = with_row_zones(table, clock.only_reading(table, timeline.columns[0], timeline.readings))
    return Frame(table, timeline, stamps, points, multiplier_column(table, source, log))


def read_readings(frame: Frame, columns: list[Column], source: Source, log: Log) -> Readings:
    """`columns` is one column, or all the points of a day."""
    table, timeline, stamps, points, multiplier = (
        frame.table,
        frame.timeline,
        frame.stamps,
        frame.points,
        frame.multiplier,
    )
    if multiplier and source.scale is None:
        assume_multiplier(table, multiplier, columns[0], log)
    if source.scale is None and not multiplier and log.source not in LONGEST_STEP_S:
        mention_ratios(table, log)
    log.read_as["values"] = f"a row a day, {len(columns)} points" if points else listed(columns)
    log.read_as["times"] = f"{listed(timeline.columns)}, {stamps.form}"

    dated = np.flatnonzero(np.isfinite(stamps.day))
    row = np.repeat(dated, len(columns))
    numbers = table.numbers(columns[0], np.stack([column.cells[dated] for column in columns], axis=1).ravel())
    if numbers.assumed:
        log.assume(f"The mark in {numbers.assumed} is the decimal mark.", "decimal")
    scale = scale_of_rows(table, multiplier, source, log)[row]
    values = np.where(np.isnan(scale) | np.isin(numbers.values, _NO_READING_CODES), np.nan, numbers.values)
    if np.isnan(values).any():
        values[np.isnan(values) & ~numbers.unreadable & _nothing_used(table)[row]] = 0.0
    named = next((c for c in timeline.columns if names_a_zone(c.title)), timeline.columns[0])
    zone = clock.zone_of(table, named, source, stamps.wall_s[dated], stamps.offset_s[dated], log)
    numbered = (points.mark if points else timeline.mark) is not None
    utc_s, skipped_s, evidence = _instants(frame, row, numbered, zone, values, log)
    _report_cells(table, numbers, row, columns, utc_s, log)

    mark, reason = ("start", None) if numbered else _mark(source, timeline, evidence)
    keep, conflicts_s = _one_per_instant(utc_s, values, log)
    keep = keep[_at_own_step(utc_s[keep], values[keep], LONGEST_STEP_S.get(log.source, 3600))]
    return Readings(
        utc_s[keep],
        values[keep],
        scale[keep],
        mark,
        reason,
        numbered,
        columns,
        numbers.unit,
        skipped_s,
        conflicts_s,
        zone,
    )


def _check_dated(table: Table, timeline: Timeline, log: Log) -> None:
    """A few spoilt rows leave gaps; many mean that the timestamps are not understood."""
    undated = np.flatnonzero(np.isnan(timeline.readings[0].day)).tolist()
    spoilt = [position for position in undated[:2000] if not table.is_remark(position)]
    if len(undated) == len(table) or len(spoilt) > max(2, 0.05 * min(len(table), 20_000)):
        position = (spoilt or undated)[0]
        cell = " ".join(shown(column.cells[position]) for column in timeline.columns)
        raise InputError(
            f"{table.place(position, timeline.columns[0])}: '{cell}' is not a date and time, nor are "
            f'{len(undated) - 1:,} more. Give their form with {log.source}.date_format, such as "%d/%m/%Y %H:%M", '
            f"or their column with {log.source}.time_column. If it has no timestamps, set {log.source}.start."
        )
    if undated:
        rows = ", ".join(str(table.rows[position]) for position in (spoilt or undated)[:5])
        why = "with no readable timestamp" if spoilt else "of totals or remarks"
        more = " and others" if len(spoilt or undated) > 5 else ""
        log.assumptions.append(f"Skipped {len(spoilt or undated):,} × row {why}: row {rows}{more}.")


def _check_fine_enough(table: Table, timeline: Timeline, log: Log) -> None:
    wall_s = timeline.readings[0].wall_s
    steps_s = np.diff(np.unique(wall_s[np.isfinite(wall_s)]))
    longest_s = LONGEST_STEP_S.get(log.source, 3600)
    if not len(steps_s) and len(table) < 24:
        raise InputError(f"{table.path}: only one timestamp, so there is no step. Export a longer span.")
    step_s = float(np.quantile(steps_s, 0.25, method="lower")) if len(steps_s) else DAY_S
    if step_s > 1.1 * longest_s:
        what = "daily totals" if step_s == DAY_S else f"readings {duration(step_s)} apart"
        if step_s == DAY_S and len(table.columns) > 20:
            what += " (a row a day needs all its 24, 48 or 96 columns, named like p1 or 00:15)"
        lost = len(table) > 20 * (len(steps_s) + 1)
        raise InputError(
            f"{table.path}: its {'dates have no time of day, which makes them' if lost else 'rows are'} "
            f"{what}, too coarse to dispatch on. Export readings at least every {duration(longest_s)}, each "
            "with its time."
        )


def _nothing_used(table: Table) -> Bools:
    """Rows whose status says that their blank is a zero."""
    said = np.zeros(len(table), dtype=bool)
    for column in table.columns[:40]:
        if any(cell[:1].isalpha() for cell in column.sample) or not column.sample:
            position, distinct = pd.factorize(column.cells)
            if len(distinct) < 50:
                said |= np.array([cell in words.NOTHING_USED for cell in distinct], dtype=bool)[position]
    return said


def _instants(
    frame: Frame, row: Ints, numbered: bool, zone: tzinfo, values: Floats, log: Log
) -> tuple[Floats, Floats, str | None]:
    """Each cell's instant, those that the clock skipped, and any sign that stamps are ends."""
    stamps, points = frame.stamps, frame.points
    offset_s = stamps.offset_s[row]
    evidence: str | None = None
    if points:
        midnight_s, clock_s = stamps.day[row] * DAY_S, np.resize(points.clock_s, len(row))
        wall_s = midnight_s + clock_s
        if points.clock_s.min() > 0 and points.clock_s.max() == DAY_S:
            evidence = Remark("the day's columns run to 24:00")
    else:
        wall_s, closing = clock.with_closing_midnights(stamps.wall_s[row])
        if closing:
            evidence = Remark("each day closes with 00:00")
            log.read_as["midnight"] = "00:00 closes the day whose date it carries"
        elif (stamps.clock_s == DAY_S).any() and not (stamps.clock_s == 0).any():
            evidence = Remark("each day closes with 24:00")

    spare = np.zeros(len(row), dtype=bool)
    if numbered and (points or frame.timeline.counted):
        offset_s, spare = clock.counted_from_midnight(stamps.day[row] * DAY_S, wall_s, offset_s, zone, values)
    placed = clock.place(wall_s, offset_s, zone, values, numbered)
    utc_s = np.where(spare, np.nan, placed.instants.utc_s)
    log.fault(
        "skipped_hour", "reading stamped in the hour that the clocks skip, given to the next", utc_s[placed.moved]
    )
    if placed.old_clock and not points:
        evidence = evidence or "the moment of a clock change is stamped in the old time"
    if not evidence and clock.runs_to_midnight(wall_s, utc_s, log.timezone):
        evidence = "the file starts one step after midnight and ends at midnight"
    steps_s = np.diff(wall_s)
    if min((steps_s < 0).sum(), (steps_s > 0).sum()) > 0.1 * len(steps_s):
        what = "reading in the hour that the clock repeats, whose first row was taken as the earlier"
        log.fault("repeated_hour", what, utc_s[placed.instants.repeated])
    # A day's fixed columns hold blanks or zeros for the hour that the clock skips.
    skipped = np.isnan(utc_s) & ~spare & (np.nan_to_num(values) != 0)
    return utc_s, to_instants(wall_s[skipped] - 3 * 3600, offset_s[skipped], zone).utc_s + 3 * 3600, evidence


def _mark(source: Source, timeline: Timeline, evidence: str | None) -> tuple[Mark, str | None]:
    title = timeline.columns[-1].title
    if source.stamp:
        return source.stamp, None
    if (title in END) != (title in START):
        return "end" if title in END else "start", Remark(f"the header says {shown(title)}")
    return ("end", evidence) if evidence else ("start", "nothing says otherwise")


def _report_cells(table: Table, numbers: Numbers, row: Ints, columns: list[Column], utc_s: Floats, log: Log) -> None:
    if numbers.unreadable.any():
        first = int(np.argmax(numbers.unreadable))
        column = columns[first % len(columns)]
        example = f"'{shown(column.cells[row[first]])}' in row {table.rows[row[first]]}"
        if numbers.unreadable.sum() > max(3, 0.2 * len(row)):
            raise InputError(
                f"{table.path}, {shown(column.name)}: {numbers.unreadable.sum():,} cells are not numbers, "
                f"such as {example}. Choose another {log.source}.column, or set {log.source}.decimal."
            )
        what = f"cell that is no number (the file's first is {example}), treated as missing"
        log.fault("unreadable", what, utc_s[numbers.unreadable])
    log.fault("unreadable", "code for no reading, such as -9999", utc_s[np.isin(numbers.values, _NO_READING_CODES)])


def _at_own_step(utc_s: Floats, values: Floats, longest_s: float) -> Bools:
    """An hourly column in a table of quarter hours has no gaps: its empty rows are not its own."""
    read = np.isfinite(values)
    steps_s = np.diff(utc_s[read])
    if len(steps_s) >= 12 and read.mean() <= 0.55:
        step_s = np.median(steps_s)
        if (steps_s == step_s).mean() > 0.9 and np.median(np.diff(utc_s)) < step_s <= longest_s:
            return read
    return np.ones(len(values), dtype=bool)


def _one_per_instant(utc_s: Floats, values: Floats, log: Log) -> tuple[Ints, Floats]:
    """The cells to keep, in order of time. Of repeated readings the last wins, as a correction would."""
    timed = np.flatnonzero(np.isfinite(utc_s))
    order = timed[np.lexsort((np.isfinite(values[timed]), utc_s[timed]))]
    last: Bools = np.diff(utc_s[order], append=np.inf) > 0
    winner = order[last][np.cumsum(last) - last]
    lost = ~last & np.isfinite(values[order])
    differs = lost & (values[order] != values[winner])
    conflicts_s = np.unique(utc_s[order[differs]])
    log.fault("duplicate", "duplicate reading with the same value, dropped", utc_s[order[lost & ~differs]])
    what = "conflicting duplicate, of which the later row was kept"
    if len(conflicts_s) and np.ptp(conflicts_s % DAY_S) < 3600:
        what += f" (if the clocks went back then, set site.timezone, now {log.timezone})"
    log.fault("conflict", what, conflicts_s)
    return order[last], conflicts_s
