"""What a named format gives, channels of intervals with their units, and the source chosen from them."""

from dataclasses import dataclass, field, replace
from datetime import timedelta, timezone, tzinfo
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from parkems.arrays import Bools, Floats
from parkems.config.sources import Columns, Source, as_tuple
from parkems.errors import InputError
from parkems.importing.layouts.selection import listed_in, matching, some
from parkems.importing.layouts.value_columns import may_net
from parkems.importing.report import Log
from parkems.importing.roles import ADDED_UP, LOADS, ROLES
from parkems.importing.sources.combining import Meter, added
from parkems.importing.sources.quantities import settled_unit
from parkems.importing.sources.series import Series, duration
from parkems.importing.sources.source import Measured, in_site_units
from parkems.tables.table import shown
from parkems.tables.times.zones import offset_name, parse_zone, standard_offset_s, to_instants
from parkems.tables.units import Unit
from parkems.tables.words import plain

Use = Literal["import", "export", "pv", "outdoor", "price", "lagging", "leading"]
_FIXED_BY_FORMAT = ("time_column", "date_format", "decimal", "start", "year")
_OPTIONS = {"import": "production", "export": "production", "lagging": "reactive", "leading": "reactive"}


@dataclass(frozen=True, eq=False)
class Channel:
    name: str
    unit: Unit | None
    use: Use | None
    """What it is read as unless the settings choose. None: only on request."""
    start_s: Floats
    """On the recording's clock, in the file's order."""
    width_s: Floats
    values: Floats
    meter: str = ""
    number: int | None = None
    """Its column in the file, from 1."""
    estimated: Bools | None = None


@dataclass(frozen=True, eq=False)
class Recording:
    format: str
    channels: list[Channel]
    offset_s: float | None
    """Of its clock, which keeps no summer time. None: the site's standard time."""
    place_offset_s: float | None = None
    """The standard time of the place that it is from, if it says."""
    absolute: bool = False
    """Whether its times are instants, which no setting can move."""
    summer_time: bool = False
    """Whether the site's clock, or the one that the settings name, applies as it is on the wall."""
    scale: float = 1.0
    """A multiplier that mends a known fault of the file, unless the settings give one."""
    stamp: str = "start"
    typical: bool = False
    modelled: bool = False
    notes: list[str] = field(default_factory=list)
    doubts: dict[str, tuple[str, str]] = field(default_factory=dict)
    """By the setting that ends it: what is assumed, and what to set otherwise."""


def read_recording(recording: Recording, source: Source, log: Log) -> Meter:
    _check_settings(recording, source, log)
    log.read_as["format"] = recording.format
    log.assumptions += recording.notes
    channels = _of_meters(recording, source, log)
    for key, (assumption, otherwise) in recording.doubts.items():
        if getattr(source, key) is None:
            log.assume(assumption, otherwise)
    if source.scale is None:
        source = source.model_copy(update={"scale": recording.scale})
    key, setting = source.opposite
    own, exported = _named(channels, source.column, "column", log), _named(channels, setting, key, log)
    if not own:
        own = _usual(recording, channels, log)
        opposite = "leading" if log.source == "reactive" else "export" if log.source in LOADS else None
        if opposite and may_net(source):
            exported = exported or [each for each in channels if each.use == opposite and each not in own]
    elif log.source == "reactive" and not exported and any(each.use != "leading" for each in own):
        own, exported = ([each for each in own if (each.use == "leading") == way] for way in (False, True))
    if set(own) & set(exported) or (log.source == "outdoor" and len(own) > 1):
        raise InputError(f"{log.path}: {_listed(own)} cannot be used together so. Name one in {log.source}.column.")
    if log.source == "reactive" and all(each.use == "leading" for each in own):
        own = [replace(each, values=-np.abs(each.values)) for each in own]
        channels = [each for each in channels if each.use != "leading"]
    if not recording.modelled and (unused := [each for each in channels if each not in own + exported]):
        log.assumptions.append(f"Left out: {_listed(unused)}. {log.source}.column chooses channels.")
    zone = _zone(recording, float(own[0].start_s[0]), source, log)

    def total(chosen: list[Channel], into: Log) -> Measured:
        parts = {name: _measured(each, zone, source, log.part()) for name, each in _by_name(chosen).items()}
        into.absorb({name: part.log for name, part in parts.items()})
        whole = added(list(parts.values()), into, own_spans=True)
        return replace(whole, typical=recording.typical, modelled=recording.modelled)

    return Meter(total(own, log), total(exported, log.part()) if exported else None)


def _check_settings(recording: Recording, source: Source, log: Log) -> None:
    fixed = [key for key in _FIXED_BY_FORMAT if getattr(source, key) is not None]
    fixed += ["stamp"] * (source.stamp not in (None, recording.stamp)) + ["cumulative"] * bool(source.cumulative)
    fixed += ["scale as a column"] * isinstance(source.scale, str)
    if fixed:
        raise InputError(
            f"{log.path}: it is {recording.format}, a format that leaves no choice of {log.source}.{fixed[0]}. "
            "Remove the setting."
        )


def _of_meters(recording: Recording, source: Source, log: Log) -> list[Channel]:
    channels = [channel for channel in recording.channels if np.isfinite(channel.values).any()]
    meters = list(dict.fromkeys(channel.meter for channel in channels if channel.use))
    for name, values in source.conditions.items():
        if plain(name) not in ("meter", "nmi", "area") or not any(meters):
            remedy = f"Write it as meter={shown(meters[0])}" if any(meters) else "Remove it"
            raise InputError(
                f"{log.path}: {log.source}.where names {shown(name)}, which this file has no choice of. "
                f"{remedy}; {log.source}.column chooses among channels."
            )
        kept = {meter for meter, keep in zip(meters, matching(meters, values, name, log), strict=True) if keep}
        channels = [channel for channel in channels if channel.meter in kept]
    chosen = {channel.meter for channel in channels if channel.use}
    if len(chosen) > 1 and not (source.where and log.source in ADDED_UP):
        raise InputError(
            f"{log.path}: it holds several meters or areas: {some(meters)}. Choose one, as in --set "
            f'"{log.source}.where=meter={shown(meters[0])}"'
            + (", or list those to add up, with commas between." if log.source in ADDED_UP else ".")
        )
    return channels


def _named(channels: list[Channel], setting: Columns | None, key: str, log: Log) -> list[Channel]:
    def fitting(name: str) -> list[Channel]:
        exact = [c for c in channels if plain(name) == plain(c.name) or name == str(c.number)]
        return exact or [c for c in channels if plain(name) == plain(c.name.partition("(")[0])]

    found = []
    for wanted in map(str, as_tuple(setting)):
        for name in [wanted] if fitting(wanted) else listed_in(wanted):
            if not fitting(name):
                raise InputError(
                    f"{log.path}: {log.source}.{key} names {shown(name)}, which is no channel that can be read. "
                    f"Choose among: {_listed(channels)}."
                )
            found += fitting(name)
    return list(dict.fromkeys(found))


def _usual(recording: Recording, channels: list[Channel], log: Log) -> list[Channel]:
    def used_as(use: str) -> list[Channel]:
        return [channel for channel in channels if channel.use == use]

    if found := used_as("import" if log.source in LOADS else "lagging" if log.source == "reactive" else log.source):
        return found
    if log.source == "reactive" and used_as("leading"):
        return used_as("leading")
    if log.source == "pv" and used_as("export"):
        log.assumptions.append("Its export is taken as the PV output, which holds only if the PV has this meter alone.")
        return used_as("export")
    options = dict.fromkeys(f"--{_OPTIONS.get(c.use, c.use)}" for c in channels if c.use)
    fitting = [c for c in channels if c.unit is None or c.unit.kind in ROLES[log.source].kinds]
    remedies = [f"give it as {' or '.join(options)}"] if options and f"--{log.source}" not in options else []
    remedies += [f"choose with {log.source}.column among {_listed(fitting)}"] if fitting else []
    raise InputError(
        f"{log.path}: it is {recording.format}, and has no readings for --{log.source}. "
        f"Export it again with them{''.join(f', or {remedy}' for remedy in remedies)}."
    )


def _zone(recording: Recording, first_s: float, source: Source, log: Log) -> tzinfo:
    site_s = standard_offset_s(ZoneInfo(log.timezone), first_s)
    offset_s = site_s if recording.offset_s is None else recording.offset_s
    place_s, zone = recording.place_offset_s, parse_zone(source.timezone) if source.timezone else None
    if recording.summer_time and (zone or recording.offset_s is None):
        log.read_as["time zone"] = str(zone or log.timezone)
        return zone or ZoneInfo(log.timezone)
    if zone and recording.absolute:
        log.assumptions.append(f"Its times are in UTC by its format, which wins over {log.source}.timezone.")
    elif zone:
        offset_s = standard_offset_s(zone, first_s)
    elif place_s is not None and place_s != site_s and recording.offset_s is None:
        said = f"Its place keeps {offset_name(place_s)}, but its hours are laid on the site's standard time"
        log.assume(f"{said}, {offset_name(site_s)}.", "timezone")
    elif place_s is not None and abs(place_s - site_s) >= 3600:
        log.assumptions.append(
            f"Its place keeps {offset_name(place_s)}, but site.timezone = {log.timezone} keeps "
            f"{offset_name(site_s)}. If the site is there, correct site.timezone."
        )
    log.read_as["time zone"] = f"UTC, shown in {log.timezone}" if not offset_s else f"{offset_name(offset_s)} all year"
    return timezone(timedelta(seconds=offset_s))


def _measured(channel: Channel, zone: tzinfo, source: Source, log: Log) -> Measured:
    unit = settled_unit(channel.unit, shown(channel.name), source, log)
    if unit is None:
        raise InputError(
            f"{log.path}: it gives no unit for {shown(channel.name)}. Name it with --set {log.source}.unit=."
        )
    scale = source.scale if isinstance(source.scale, float) else 1.0
    log.read_as.update(values=shown(channel.name), unit=unit.name + " per interval" * unit.is_energy)
    log.read_as.update({"multiplier": f"{scale:g}"} if scale != 1 else {})
    utc_s = to_instants(channel.start_s, np.full(len(channel.start_s), np.nan), zone, channel.values).utc_s
    if skipped := int((np.isnan(utc_s) & (np.nan_to_num(channel.values) != 0)).sum()):
        log.assume(f"The clocks of {zone} skip the times of {skipped:,} × reading, which is dropped.", "timezone")
    read = np.flatnonzero(np.isfinite(channel.values) & np.isfinite(utc_s))
    if not len(read):
        raise InputError(f"{log.path}: no reading has a time that exists in {zone}. Check {log.source}.timezone.")
    read = read[np.argsort(utc_s[read], kind="stable")]
    start_s, width_s = utc_s[read], channel.width_s[read]
    if np.median(width_s) > 3600 and log.source in ADDED_UP:
        raise InputError(
            f"{log.path}: its readings each cover {duration(np.median(width_s))}, too coarse to dispatch on. "
            "Export readings at least every hour."
        )
    with np.errstate(over="ignore", invalid="ignore"):
        values = in_site_units(channel.values[read] * scale, unit, width_s)
    if channel.estimated is not None:
        log.fault("estimated", "reading that its provider marks as estimated, kept", start_s[channel.estimated[read]])
    # Of two readings for one time the later wins, as a correction would.
    last = np.diff(start_s, append=np.inf) > 0
    differs = ~last & (values != np.roll(values, -1))
    log.fault("duplicate", "duplicate reading with the same value, dropped", start_s[~last & ~differs])
    log.fault("conflict", "conflicting duplicate, of which the later one was kept", start_s[differs])
    start_s, width_s, values = start_s[last], width_s[last], values[last]
    series = Series(start_s, np.minimum(start_s + width_s, np.append(start_s[1:], np.inf)), values)
    return Measured(log, series, zone=zone)


def _by_name(channels: list[Channel]) -> dict[str, Channel]:
    several = len({channel.meter for channel in channels}) > 1
    return {f"{channel.name} of {channel.meter}" if several else channel.name: channel for channel in channels}


def _listed(channels: list[Channel]) -> str:
    return some(list(_by_name(channels)))
