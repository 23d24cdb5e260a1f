"""Demand-response events, from a list of starts and ends."""

import re
from dataclasses import dataclass

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.config import Settings
from parkems.data.site_file.columns import HIGHEST_KW, HIGHEST_PRICE
from parkems.data.stamps import DAY_S
from parkems.errors import InputError
from parkems.importing import vocabulary as words
from parkems.importing.report import Log
from parkems.importing.times import clock
from parkems.notes import Remark
from parkems.tables.grid import Texts, texts
from parkems.tables.numbers import is_blank, is_number
from parkems.tables.table import Column, Table, listed, shown
from parkems.tables.times import dates
from parkems.tables.times.timeline import holds_clocks, holds_dates
from parkems.tables.times.timestamps import read_clocks, split_ranges
from parkems.tables.times.zones import to_instants
from parkems.tables.words import END, START, Words

ASSUMED_PRICE = 2.0
_LONGEST_EVENT_S = 7 * DAY_S
_NOTICE = Words("notif* notice announce* issued created 通知 发布")
_NOT_PER_ENERGY = re.compile(r"(?:/|per|每) ?(?:(?:[km]w|[千兆]瓦)(?![ ·.*-]?(?:h|小?时))|event|次)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Events:
    table: Table
    log: Log
    start_s: Floats
    end_s: Floats
    price: Floats
    target_kw: Floats
    """Prices and targets are NaN where the list gives none, and infinite where they are unreadable."""


def read_events(table: Table, settings: Settings, log: Log) -> Events:
    undated = np.isnan(table.stamp_readings(table.dates, (split_ranges(table.dates.cells) or [None])[0])[0].day)
    remark = np.array([bad and table.is_remark(position) for position, bad in enumerate(undated)], dtype=bool)
    table = table if remark.all() else table.take(~remark)
    table = _without_other_notices(table, log)
    start_s, end_s, used = _times(table, settings, log)
    rest = [column for column in table.columns if column not in used]
    price, target = _price_and_target(table, rest, log)
    log.read_as["times"] = listed(used)
    for name, column in (("price", price), ("target", target)):
        if column:
            log.read_as[name] = listed([column])
    return Events(table, log, start_s, end_s, _amounts(table, price, "price"), _amounts(table, target, "power"))


def on_steps(events: Events, edges_s: Floats, settings: Settings) -> tuple[dict[str, Floats], int]:
    """The site file's columns that mark the events, and the number of events in the span."""
    log, step_s = events.log, edges_s[1] - edges_s[0]
    inside = np.flatnonzero((np.maximum(events.start_s, events.end_s) > edges_s[0]) & (events.start_s < edges_s[-1]))
    _check(events, inside)
    if outside := len(events.start_s) - len(inside):
        log.assumptions.append(
            Remark(f"{outside} of its {len(events.start_s)} events lie outside the span, and are left out.")
        )
    prices = _prices(events, inside, settings)
    targets_kw = np.where(events.target_kw > 0, events.target_kw, settings.dr.target_kw)

    # Outside events the target stays 0, so that a month without any is paid on whatever dr.target_kw is by then.
    price, target_kw, covered = np.zeros((3, len(edges_s) - 1))
    reached_s, previous = -np.inf, -1
    for event in inside[np.argsort(events.start_s[inside], kind="stable")].tolist():
        start_s, end_s = max(events.start_s[event], reached_s), events.end_s[event]
        if start_s > events.start_s[event] and (prices[event], targets_kw[event]) != (
            prices[previous],
            targets_kw[previous],
        ):
            raise InputError(
                f"{events.table.place(event)}: this event overlaps the one in row "
                f"{events.table.rows[previous]}, with another price or target. Remove or shorten one of "
                "them."
            )
        if end_s > reached_s:
            first, last = np.searchsorted(edges_s, [start_s, end_s])
            steps = np.arange(max(first - 1, 0), min(last, len(price)))
            share = (np.minimum(edges_s[steps + 1], end_s) - np.maximum(edges_s[steps], start_s)) / step_s
            price[steps] += prices[event] * share
            covered[steps] += share
            target_kw[steps[share > 0]] = targets_kw[event]
            reached_s, previous = end_s, event
    partial = inside[
        ((events.start_s[inside] - edges_s[0]) % step_s > 0) | ((events.end_s[inside] - edges_s[0]) % step_s > 0)
    ]
    what = "event that covers part of a step, and is paid for that share"
    log.fault("partial_step", what, events.start_s[partial], events.end_s[partial])
    columns = {"dr_price": price}
    if (events.target_kw[inside] > 0).any():
        columns["dr_target_kw"] = target_kw
    if len(partial):
        columns["dr_share"] = covered
    return columns, len(inside)


def _prices(events: Events, inside: Ints, settings: Settings) -> Floats:
    dr, given, log = settings.dr, settings.events.price, events.log
    unpriced = int(np.isnan(events.price[inside]).sum())
    if dr.price_per_kwh or dr.price_per_kw_month:
        key = "dr.price_per_kwh" if dr.price_per_kwh else "dr.price_per_kw_month"
        log.assumptions.append(
            Remark(f"The programme pays by {key}. While that is set, dr_price only marks the events.")
        )
    elif unpriced and given is None:
        log.assume(
            f"No price is given for {unpriced} of the events, so they pay {ASSUMED_PRICE:g} "
            f"{settings.site.currency}/kWh. That is a placeholder, and all their revenue rests on it.",
            "price",
        )
    if given is not None and not unpriced:
        log.assumptions.append(Remark("Every event in the span has its own price, so events.price changes nothing."))
    return np.where(np.isnan(events.price), given or dr.price_per_kwh or ASSUMED_PRICE, events.price)


def _without_other_notices(table: Table, log: Log) -> Table:
    other = np.zeros(len(table), dtype=bool)
    for column in table.columns:
        if labels := [cell for cell in dict.fromkeys(column.cells) if cell in words.NOT_AN_EVENT]:
            marked = np.isin(column.cells, labels)
            other |= marked
            log.assumptions.append(
                f"Left out {marked.sum()} × row whose {shown(column.name)} is {' or '.join(map(shown, labels[:3]))}: "
                "only a reduction of load that takes place is paid."
            )
    if other.all():
        raise InputError(f"{table.path}: every notice is cancelled, or asks for more load. Leave out --events.")
    return table.take(~other)


def _check(events: Events, inside: np.ndarray) -> None:
    length_s = events.end_s - events.start_s
    for wrong, message in (
        (length_s <= 0, "the event does not end after it starts. Correct its start or its end"),
        (length_s > _LONGEST_EVENT_S, "the event lasts more than a week. Correct its start or its end"),
        (
            (events.price <= 0) | (events.price > HIGHEST_PRICE),
            "the price is not a number above 0. Correct it, or remove the event",
        ),
        (
            (events.target_kw < 0) | (events.target_kw > HIGHEST_KW),
            "the target is not a number of kW, 0 or more. Correct it",
        ),
    ):
        if wrong[inside].any():
            raise InputError(f"{events.table.place(inside[np.argmax(wrong[inside])])}: {message}.")


def _times(table: Table, settings: Settings, log: Log) -> tuple[Floats, Floats, list[Column]]:
    timed = [
        c
        for c in table.columns
        if (c is table.dates or holds_dates(c) or any(map(_is_time, c.sample))) and c.title not in _NOTICE
    ]
    lasting = next((column for column in table.columns if column.title in words.DURATION), None)
    timed = sorted((c for c in timed if c is not lasting), key=lambda c: c.title in END and c.title not in START)
    days: list[Texts] = []
    clocks: list[Texts] = []
    for column in timed:
        for cells in split_ranges(column.cells) or [column.cells]:
            (clocks if holds_clocks(Column(column.number, (), cells)) else days).append(cells)
    if len(days) == 3 and not clocks:
        days = days[1:]  # the day, and then a full start and end
    if not 1 <= len(days) <= 2 or len(clocks) > 2 or (len(days) + len(clocks) < 2 and not lasting):
        raise InputError(
            f"{table.path}: its columns do not give one start and one end for each event: "
            f"{listed(table.columns)}. Write rows like 2025-09-09 14:00,2025-09-09 16:00,2.5 under the "
            "header start,end,price."
        )
    # Starts and ends are read as one column, so that both have the same order of day and month.
    both = np.concatenate([days[0], days[-1]])
    doubled = table.repeated(2)
    column = Column(timed[0].number, timed[0].labels, both)
    stamps = clock.only_reading(doubled, column, doubled.stamp_readings(column))
    wall_s, offset_s = stamps.wall_s.reshape(2, -1), stamps.offset_s.reshape(2, -1)
    open_ended = len(days) == 1 and (not clocks or (len(clocks) == 1 and np.isnan(stamps.clock_s).all()))
    if not clocks and np.isnan(stamps.clock_s).all() and np.isfinite(stamps.day).any():
        raise InputError(f"{table.place(0)}: the events have no time of day. Write them like 2025-09-09 14:00.")
    for end, cells in zip((0, 1) if open_ended or len(clocks) == 2 else (1,), clocks, strict=False):
        clock_s, own_offset_s = read_clocks(cells)
        wall_s[end] = stamps.day.reshape(2, -1)[end] * DAY_S + clock_s
        offset_s[end] = np.where(np.isnan(own_offset_s), offset_s[end], own_offset_s)
    if open_ended:
        wall_s[1] = wall_s[0] + np.clip(_durations_s(table, lasting), 0, 2 * _LONGEST_EVENT_S)
    elif len(days) == 1:
        wall_s[1] += DAY_S * ((wall_s[1] < wall_s[0]) & (wall_s[0] - wall_s[1] >= DAY_S / 2))  # over midnight

    zone = clock.zone_of(table, timed[0], settings.events, wall_s[0], offset_s[0], log)
    utc_s = np.full(wall_s.shape, np.nan)
    for end, readable in enumerate(np.isfinite(wall_s)):
        if readable.all():
            utc_s[end] = to_instants(wall_s[end], offset_s[end], zone).utc_s
        if np.isnan(utc_s[end]).any():
            position = int(np.argmin(readable if not readable.all() else np.isfinite(utc_s[end])))
            cells = texts([shown(column.cells[position]) for column in timed])
            raise InputError(
                f"{table.place(position)}: '{', '.join(cells)}' gives no {('start', 'end')[end]} that "
                f"exists in {zone}. Write it like 2025-09-09 14:00, or set events.date_format."
            )
    return utc_s[0], utc_s[1], timed + ([lasting] if lasting else [])


def _is_time(cell: str) -> bool:
    return dates.is_dated(cell) or dates.clock_in(cell) is not None


def _durations_s(table: Table, column: Column | None) -> Floats:
    if column and holds_clocks(column):
        return read_clocks(column.cells)[0]
    for unit, unit_s in ((Words("min minutes mins 分"), 60), (Words("h hours hrs stunden 小时"), 3600)):
        if column and (column.title in unit or all(cell in unit for cell in column.sample)):
            return table.numbers(column, texts([re.sub(r"[^\d.,]", "", cell) for cell in column.cells])).values * unit_s
    raise InputError(f"{table.path}: the events have no end. Add a column named end, or duration_h, or duration_min.")


def _price_and_target(table: Table, rest: list[Column], log: Log) -> tuple[Column | None, Column | None]:
    numeric = [column for column in rest if any(map(is_number, column.sample))]
    if not table.has_header:
        price, target, *_ = [*(c for c in numeric if c.number > table.dates.number), None, None]
        if price:
            also = f", and column {target.number} the target in kW" if target else ""
            log.assumptions.append(f"With no header, column {price.number} is the price per kWh{also}.")
        return price, target
    prices = [
        c for c in rest if c.title in words.EVENT_PRICE or (c.unit and c.unit.name.endswith(("per kWh", "per MWh")))
    ]
    targets = [
        c for c in rest if c not in prices and (c.title in words.EVENT_TARGET or (c.unit and c.unit.kind == "power"))
    ]
    for name, found in (("price", prices), ("target", targets)):
        if len(found) > 1:
            raise InputError(f"{table.path}: several columns could be the {name}: {listed(found)}. Keep only one.")
    if unused := [column for column in numeric if column not in prices + targets]:
        log.assumptions.append(f"Not named as a price or a target, and left out: {listed(unused)}.")
    return next(iter(prices), None), next(iter(targets), None)


def _amounts(table: Table, column: Column | None, kind: str) -> Floats:
    if column is None:
        return np.full(len(table), np.nan)
    numbers = table.numbers(column)
    unit = numbers.unit or column.unit
    factor = unit.factor if unit else 1.0
    if unit and kind == "price" and unit.kind == "energy":
        factor = 1 / unit.factor  # price_per_mwh
    elif (unit and unit.kind != kind) or (kind == "price" and _NOT_PER_ENERGY.search(column.title)):
        raise InputError(
            f"{table.path}: {shown(column.name)} is not {'per kWh' if kind == 'price' else 'in kW'}. "
            "Convert the column, and name its unit in the header."
        )
    given = np.array([not is_blank(cell) or "#" in cell for cell in column.cells], dtype=bool)
    return np.where(given & np.isnan(numbers.values), np.inf, numbers.values * factor)
