"""A table as one meter's series, whatever its blocks, registers and columns."""

from dataclasses import replace

from parkems.config.sources import Source
from parkems.errors import InputError
from parkems.importing import vocabulary as words
from parkems.importing.layouts.blocks import split_blocks
from parkems.importing.layouts.readings import Frame, read_frame
from parkems.importing.layouts.registers import is_export, split_registers
from parkems.importing.layouts.selection import check_one_meter, matching, select_rows
from parkems.importing.layouts.value_columns import may_net, select_columns
from parkems.importing.report import Log
from parkems.importing.roles import LOADS
from parkems.importing.sources.combining import Meter, added, joined_meters
from parkems.importing.sources.source import Measured, measure
from parkems.notes import Remark
from parkems.tables.phases import with_lettered_phases
from parkems.tables.remarks import with_stated_units
from parkems.tables.table import Column, Table, listed, shown

Parts = dict[str, Measured]


def read_table(table: Table, source: Source, log: Log) -> Meter:
    blocks = {str(number): block for number, block in enumerate(split_blocks(table), 1)}
    conditions = source.conditions
    if len(blocks) == 1:
        return _read_block(table, source, log)
    if wanted := conditions.pop("block", None):
        keep = matching(list(blocks), wanted, "block", log)
        blocks = {name: block for (name, block), kept in zip(blocks.items(), keep, strict=True) if kept}
        where = tuple(f"{name}={value}" for name, values in conditions.items() for value in values)
        source = source.model_copy(update={"where": where or None})
    meters = {
        f"block {name} (from row {block.rows[0]})": _read_block(block, source, log.part())
        for name, block in blocks.items()
    }
    fed = [name for name, block in zip(meters, blocks.values(), strict=True) if _holds_export(block)]
    exports = {name: meters.pop(name) for name in fed if log.source in LOADS and len(fed) < len(blocks)}

    def together(parts: dict[str, Meter], into: Log) -> Meter:
        if wanted and len(parts) > 1:
            return Meter(_sum({name: meter.own for name, meter in parts.items()}, into))
        remedy = (
            f"Choose a block of {table.path}, as in --set {log.source}.where=block=1, "
            f"or list those to add up, as in --set {log.source}.where=block=1,2."
        )
        return joined_meters(parts, remedy, into)

    meter = together(meters, log)
    if exports and not may_net(source):
        log.assumptions.append(Remark("Its blocks of export are left out, since production.net_of_pv = false."))
    return replace(meter, export=together(exports, log.part()).own) if exports and may_net(source) else meter


def _holds_export(block: Table) -> bool:
    titles = [column.title for column in block.columns]
    return any(map(is_export, titles)) and not any(title in words.IMPORT for title in titles)


def _read_block(table: Table, source: Source, log: Log) -> Meter:
    table = with_lettered_phases(with_stated_units(table))
    own, fed = _parts(select_rows(table, source.conditions, log), source, log)
    if not any(len(part.whole) for part in own.values()):
        raise InputError(
            f"{table.path}: fewer than two readings in column {next(iter(own))}. "
            f"Export a span that has readings, or choose another {log.source}.column."
        )
    for name in [name for name, part in (*own.items(), *fed.items()) if not len(part.whole)]:
        log.assumptions.append(f"{name} has no readings, and is left out.")
    own, fed = ({name: part for name, part in parts.items() if len(part.whole)} for parts in (own, fed))
    return Meter(_sum(own, log), _sum(fed, log.part()) if fed else None)


def _parts(table: Table, source: Source, log: Log) -> tuple[Parts, Parts]:
    """The series to add up, and those of export."""
    frame = read_frame(table, source, log)
    if registers := split_registers(frame, source, log):
        own: Parts = {}
        fed: Parts = {}
        for parts, tables in zip((own, fed), registers, strict=True):
            for label, rows in tables.items():
                drawn, exported = _parts(rows, source, log)
                for each in drawn.values():
                    each.log.read_as.setdefault("rows", shown(label))
                parts.update({f"{name}, {label}": each for name, each in drawn.items()})
                fed.update({f"{name}, {label}": each for name, each in exported.items()})
        return own, fed
    if frame.points:
        _check_no_columns(frame, source, log)
        check_one_meter(table, frame.timeline.columns + frame.points.columns, frame.times_s, log)
        return {listed(frame.points.columns[:1]): measure(frame, frame.points.columns, source, log.part())}, {}
    columns, exported_columns = select_columns(table, frame.taken, source, log)
    check_one_meter(table, frame.timeline.columns + columns + exported_columns, frame.times_s, log)
    if not columns:
        # Only the reverse direction of reactive power is there.
        parts = _measured(frame, exported_columns, source, log)
        return {name: part.mapped(lambda values: -abs(values)) for name, part in parts.items()}, {}
    # Of reactive power, either direction's register may be the one that stands still.
    like = exported_columns[0] if exported_columns and log.source == "reactive" else None
    return _measured(frame, columns, source, log, like), _measured(frame, exported_columns, source, log, columns[0])


def _measured(frame: Frame, columns: list[Column], source: Source, log: Log, like: Column | None = None) -> Parts:
    """Columns that go together are read alike: a counter that hardly moves does not look like one."""
    parts = {listed([column]): measure(frame, [column], source, log.part()) for column in columns}
    first = measure(frame, [like], source, log.part()) if like and columns else None
    counters = [part for part in (first, *parts.values()) if part and part.counts_kwh is not None]
    for column in columns:
        name = listed([column])
        if counters and parts[name].counts_kwh is None and not (column.unit and column.unit.is_power):
            parts[name] = measure(frame, [column], source.model_copy(update={"cumulative": True}), log.part())
    units = {part.log.read_as["unit"] for part in (first, *parts.values()) if part and "unit" in part.log.read_as}
    if len(units) > 1 and (bare := [column for column in (like, *columns) if column and column.unit is None]):
        energy, power = ("kvarh", "kvar") if log.source == "reactive" else ("kWh", "kW")
        raise InputError(
            f"{frame.table.path}: {shown(bare[0].name)} has no unit, and goes with columns that seem to be in "
            f"another. Name the unit of all with --set {log.source}.unit={energy} or --set {log.source}.unit={power}."
        )
    return parts


def _check_no_columns(frame: Frame, source: Source, log: Log) -> None:
    for key, setting in (("column", source.column), source.opposite):
        if setting is not None:
            raise InputError(
                f"{frame.table.path}: it has a row a day and a column for each interval, so "
                f"{log.source}.{key} does not apply. Remove it; {log.source}.where chooses among meters."
            )


def _sum(parts: Parts, log: Log) -> Measured:
    log.absorb({name: part.log for name, part in parts.items()})
    return added(list(parts.values()), log)
