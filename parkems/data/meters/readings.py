"""A table's readings of one meter: one number for each instant, in order of time."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from parkems.arrays import Bools, Floats, Ints
from parkems.config.sources import Source
from parkems.data.meters import clock
from parkems.data.meters import vocabulary as words
from parkems.data.meters.report import Log
from parkems.data.meters.selection import check_one_meter, select_column
from parkems.data.meters.series import duration
from parkems.data.meters.wide import Points, find_points
from parkems.data.stamps import DAY_S
from parkems.data.tables.numbers import Numbers
from parkems.data.tables.table import Column, Table, listed, shown
from parkems.data.tables.timeline import Mark, Timeline, read_timeline
from parkems.data.tables.timestamps import Stamps
from parkems.data.tables.units import Unit
from parkems.data.tables.words import END, START
from parkems.data.tables.zones import to_instants
from parkems.errors import InputError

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
    """Why the mark is believed, unless the user set it or the layout leaves no doubt."""
    numbered: bool
    """Whether rows or columns stand for whole intervals, stamped here at their start."""
    columns: list[Column]
    cell_unit: Unit | None
    skipped_s: Floats
    """Where readings carry a time that the zone's clock skipped."""
    conflicts_s: Floats


def read_readings(table: Table, source: Source, log: Log) -> Readings:
    chosen = None if source.time_column is None else table.column(source.time_column, "time_column")
    timeline = read_timeline(table, chosen)
    _check_dated(table, timeline, log)
    daily = len(np.unique(np.nan_to_num(timeline.readings[0].clock_s))) == 1
    points = find_points(table) if daily else None
    if points is None:
        _check_fine_enough(table, timeline, log)
    stamps = clock.only_reading(table, timeline.columns[0], timeline.readings)
    multiplier = _multiplier_column(table, source, log)
    taken = timeline.columns + ([multiplier] if multiplier else [])
    if points and source.column is not None:
        raise InputError(
            f"{table.path}: it has a row a day and {len(points.columns)} columns of values, so "
            f"{log.source}.column does not apply. Remove it; {log.source}.where chooses among meters."
        )
    columns = points.columns if points else [select_column(table, taken, source, log)]
    check_one_meter(table, timeline.columns + columns, stamps.wall_s, log)
    if multiplier and source.scale is None:
        _assume_multiplier(table, multiplier, columns[0], log)
    if source.scale is None and not multiplier and log.source not in LONGEST_STEP_S:
        _mention_ratios(table, log)
    log.read_as["values"] = f"a row a day, {len(columns)} points" if points else listed(columns)
    log.read_as["times"] = f"{listed(timeline.columns)}, {stamps.form}"

    dated = np.flatnonzero(np.isfinite(stamps.day))
    row = np.repeat(dated, len(columns))
    numbers = table.numbers(columns[0], np.stack([column.cells[dated] for column in columns], axis=1).ravel())
    if numbers.assumed:
        log.assume(f"The mark in {numbers.assumed} is the decimal mark.", "decimal")
    scale = _scale(table, multiplier, source, log)[row]
    values = np.where(np.isnan(scale) | np.isin(numbers.values, _NO_READING_CODES), np.nan, numbers.values)
    zone = clock.zone_of(table, timeline.columns[0], source, stamps.offset_s[dated], log)
    numbered = (points.mark if points else timeline.mark) is not None
    utc_s, skipped_s, evidence = _instants(stamps, row, points, numbered, zone, values, log)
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
            f"or their column with {log.source}.time_column."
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


def _multiplier_column(table: Table, source: Source, log: Log) -> Column | None:
    if isinstance(source.scale, str):
        return table.column(source.scale, "scale")
    found = [column for column in table.columns if column.title in words.MULTIPLIER and column.unit is None]
    if source.scale is None and len(found) > 1:
        raise InputError(
            f"{table.path}: several columns are multipliers: {listed(found)}. "
            f"Name one, or give a number, with --set {log.source}.scale=."
        )
    return found[0] if found and source.scale is None else None


def _assume_multiplier(table: Table, multiplier: Column, values: Column, log: Log) -> None:
    name = shown(multiplier.name)
    # Beside the register's readings, a statement's energy is usually multiplied already.
    if values.title not in words.REGISTER and any(column.title in words.REGISTER for column in table.columns):
        raise InputError(
            f"{table.path}: {shown(values.name)} may or may not include the multiplier {name}. "
            f"Add --set {log.source}.scale={name} to apply it, or --set {log.source}.scale=1."
        )
    log.assume(f"The values still need multiplying by the column {name}.", "scale=1")


def _mention_ratios(table: Table, log: Log) -> None:
    """A ratio in a title, or in CT and PT columns, may or may not be in the values already."""
    titles = (" ".join(filter(None, row)) for row in table.preamble)
    found = [f"'{shown(title)}'" for title in titles if title in words.MULTIPLIER or title in words.TRANSFORMER]
    found += [f"the column {shown(column.name)}" for column in table.columns if column.title in words.TRANSFORMER]
    if found:
        log.assume(f"The values already include the ratio in {' and '.join(found[:2])}.", "scale to the whole ratio")


def _scale(table: Table, multiplier: Column | None, source: Source, log: Log) -> Floats:
    if multiplier is None:
        factor = source.scale if isinstance(source.scale, float) else 1.0
        if factor != 1:
            log.read_as["multiplier"] = f"{factor:g}"
        return np.full(len(table), factor)
    scale = table.numbers(multiplier).values
    known = np.unique(scale[np.isfinite(scale) & (scale != 0)])
    if not len(known):
        raise InputError(
            f"{table.place(0, multiplier)}: no multiplier in this column. Give a number or another column "
            f"with {log.source}.scale."
        )
    span = f"{known[0]:g}" + (f" to {known[-1]:g}" if len(known) > 1 else "")
    log.read_as["multiplier"] = f"{shown(multiplier.name)} ({span})"
    # Merged cells give the multiplier only once.
    return np.full(len(table), known[0]) if len(known) == 1 else np.where(scale == 0, np.nan, scale)


def _instants(
    stamps: Stamps, row: Ints, points: Points | None, numbered: bool, zone: tzinfo, values: Floats, log: Log
) -> tuple[Floats, Floats, str | None]:
    """Each cell's instant, those that the clock skipped, and any sign that stamps are ends."""
    offset_s, evidence = stamps.offset_s[row], None
    if points:
        midnight_s, clock_s = stamps.day[row] * DAY_S, np.resize(points.clock_s, len(row))
        wall_s = midnight_s + clock_s
        if points.clock_s.min() > 0 and points.clock_s.max() == DAY_S:
            evidence = "the day's columns run to 24:00"
    else:
        wall_s, closing = clock.with_closing_midnights(stamps.wall_s[row])
        if closing:
            evidence = "each day closes with 00:00"
            log.read_as["midnight"] = "00:00 closes the day whose date it carries"
        elif (stamps.clock_s == DAY_S).any() and not (stamps.clock_s == 0).any():
            evidence = "each day closes with 24:00"

    spare = np.zeros(len(row), dtype=bool)
    if numbered:
        offset_s, spare = clock.counted_from_midnight(stamps.day[row] * DAY_S, wall_s, offset_s, zone, values)
    placed = clock.place(wall_s, offset_s, zone, values, numbered)
    utc_s = np.where(spare, np.nan, placed.instants.utc_s)
    if placed.old_clock and not points:
        evidence = evidence or "the moment of a clock change is stamped in the old time"
    if not evidence and clock.runs_to_midnight(utc_s, log.timezone):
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
        return "end" if title in END else "start", f"the header says {shown(title)}"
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
