"""Green Button XML (NAESB's ESPI): an Atom feed whose links tie blocks of readings to their type and meter."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from parkems.data.stamps import DAY_S
from parkems.errors import InputError
from parkems.importing.sources.channels import Channel, Recording, Use
from parkems.importing.sources.counters import counter_evidence
from parkems.tables.files.xml_tree import text_in
from parkems.tables.table import shown
from parkems.tables.units import UNITS, Unit

MARK = re.compile(r"naesb\.org/espi|<(?:\w{1,20}:)?Interval(?:Block|Reading)\b")
_UNITS = {"72": UNITS["Wh"], "38": UNITS["W"], "73": UNITS["varh"], "63": UNITS["var"]}
_FLOWS = {
    "": "forward",
    "0": "forward",
    "1": "forward",
    "19": "reverse",
    "4": "net",
    "20": "total",
    "2": "lagging",
    "3": "leading",
}
_ENDINGS = {"power": "demand", "reactive energy": "reactive", "reactive power": "reactive demand"}
_OPOWER = "Opower ESPI Third Party Batch Feed"
_REACTIVE_USES: dict[str, Use] = {
    "forward": "lagging", "reverse": "leading", "lagging": "lagging", "leading": "leading", "net": "lagging",
    "total": "lagging",
}  # fmt: skip
_ELECTRICITY = ("", "0", "1", "2")
_INTERVAL_DATA = "4"
_ESTIMATES = {"8", "9", "12"}
_YEARS_S = (0, 4e9)


@dataclass(frozen=True, eq=False)
class _Entry:
    content: Element
    own: list[str]
    """Its own address, and that of its collection."""
    related: list[str]


def read(root: Element, path: Path) -> Recording:
    entries = _entries(root)
    types = [entry for entry in entries if entry.content.tag == "ReadingType"]
    type_at = {href: entry for entry in types for href in entry.own[:1]}
    # A meter reading points to its type, and to its blocks, whose addresses may also continue its own.
    linked = {
        href: kind
        for entry in entries
        if entry.content.tag == "MeterReading" and (kind := next(filter(None, map(type_at.get, entry.related)), None))
        for href in (*entry.own[:1], *entry.related)
    }
    rows: dict[tuple[str, _Entry | None], list[tuple[float, float, float, bool]]] = defaultdict(list)
    before, unlinked = None, set()
    for entry in entries:
        if entry.content.tag == "ReadingType":
            before = entry
        elif entry.content.tag == "IntervalBlock":
            addresses = (href for own in entry.own for href in (own, own.partition("/IntervalBlock")[0]))
            kind = next(filter(None, map(linked.get, addresses)), None)
            if kind is None:
                unlinked.add(kind := before or (types[0] if types else None))
            meter = re.search(r"UsagePoint/([^/]+)", " ".join(entry.own[:1]))
            rows[meter[1] if meter else "", kind] += _readings(entry.content, kind, path)
    if unlinked and len({kind for _, kind in rows}) < len({_name(kind) for kind in types}) and _repeats(rows):
        raise InputError(
            f"{path}: it has several kinds of reading, and no links that tell which block is of which. "
            "Download it again, or as CSV."
        )
    channels = [_channel(meter, kind, np.array(found)) for (meter, kind), found in rows.items() if found]
    if not channels:
        raise InputError(f"{path}: a Green Button file without interval readings. Download the usage, not the bills.")
    offset = text_in(next(root.iter("LocalTimeParameters"), None), "tzOffset")
    place_s = int(offset) if re.fullmatch(r"-?[0-4]?\d{1,4}", offset) else None
    recording = Recording("Green Button XML", _with_uses(_merged(channels)), 0, place_s, absolute=True)
    in_thousands = all(text_in(kind.content, "powerOfTenMultiplier") == "3" for _, kind in rows if kind)
    return _mended(recording, in_thousands and bool(types) and text_in(root, "title").startswith(_OPOWER))


def _mended(recording: Recording, like_con_edison: bool) -> Recording:
    """Opower's feed for Con Edison gives Wh a multiplier of 1,000, as gbdata's README notes, and local times as UTC."""
    own = recording.channels[0]
    # Downloads are of whole days at the meter's place.
    utc_days = own.start_s.min() % DAY_S == 0 and (own.start_s + own.width_s).max() % DAY_S == 0
    doubts = {}
    if like_con_edison:
        doubts["scale"] = "Its values are Wh, though Opower's feed gives them a multiplier of 1,000.", "scale=1"
        recording = replace(recording, scale=1e-3)
    if like_con_edison and own.start_s.min() % DAY_S == 0:
        doubts["timezone"] = (
            "Its times are the site's wall clock, which Opower's feed writes as if it were UTC.",
            "timezone=UTC",
        )
        recording = replace(recording, offset_s=None, summer_time=True)
    elif like_con_edison or (utc_days and recording.place_offset_s):
        doubts["timezone"] = (
            "Its times are UTC, though feeds like it may write the wall clock so.",
            "timezone to the site's",
        )
        recording = replace(recording, summer_time=True)
    return replace(recording, doubts=doubts)


def _entries(root: Element) -> list[_Entry]:
    entries = []
    for entry in list(root.iter("entry")) or [root]:
        links = [(link.get("rel"), link.get("href", "").rstrip("/")) for link in entry if link.tag == "link"]
        own, related = (
            [href for kind in kinds for rel, href in links if rel == kind] for kinds in (("self", "up"), ("related",))
        )
        entries += [
            _Entry(each, own, related)
            for each in entry.iter()
            if each.tag in ("ReadingType", "MeterReading", "IntervalBlock")
        ]
    return entries


def _repeats(rows: dict[tuple[str, _Entry | None], list[tuple[float, float, float, bool]]]) -> bool:
    return any(len({row[0] for row in found}) < 0.75 * len(found) for found in rows.values())


def _readings(block: Element, kind: _Entry | None, path: Path) -> list[tuple[float, float, float, bool]]:
    """Each reading's start, length, value, and whether it is an estimate."""
    usual = text_in(kind.content if kind else None, "intervalLength")
    following, found = text_in(block, "interval", "start"), []
    for reading in block.iter("IntervalReading"):
        start = text_in(reading, "timePeriod", "start") or following
        length, value = text_in(reading, "timePeriod", "duration") or usual, text_in(reading, "value")
        try:
            start_s, length_s, amount = float(start), float(length), float(value or "nan")
        except ValueError:
            start_s = length_s = amount = np.nan
        if not (_YEARS_S[0] < start_s < _YEARS_S[1] and 0 < length_s < _YEARS_S[1]):
            raise InputError(
                f"{path}: the reading with start '{shown(start)}', duration '{shown(length)}' and value "
                f"'{shown(value)}' is not three numbers, with times in seconds. Correct it, or download the file again."
            )
        length_s += length_s % 60 == 59  # some end each interval a second early
        estimated = any(text_in(each, "quality") in _ESTIMATES for each in reading if each.tag == "ReadingQuality")
        found.append((start_s, length_s, amount, estimated))
        following = repr(start_s + length_s)
    return found


def _name(kind: _Entry | None) -> str:
    flow = text_in(kind.content if kind else None, "flowDirection")
    return _FLOWS.get(flow, f"flow {flow}")


def _channel(meter: str, kind: _Entry | None, rows: np.ndarray) -> Channel:
    about = kind.content if kind else None
    code, power = text_in(about, "uom"), text_in(about, "powerOfTenMultiplier")
    unit = _UNITS.get(code, Unit(f"unit {code}", "other")) if code else None
    if text_in(about, "commodity") not in _ELECTRICITY:
        unit = Unit(f"commodity {text_in(about, 'commodity')}", "other")
    if power and not re.fullmatch(r"[-+]?\d\d?", power):
        unit, power = Unit(f"10^{power}", "other"), ""
    start_s, width_s, values, estimated = rows[np.argsort(rows[:, 0], kind="stable")].T
    if text_in(about, "accumulationBehaviour") != _INTERVAL_DATA and counter_evidence(values) == "strong":
        unit = Unit("register readings", "other")
    name = _name(kind)
    if unit and unit.kind != "energy":
        name += f" {_ENDINGS.get(unit.kind, unit.name)}"
    name += " totals" * bool(np.median(width_s) > 3600)
    return Channel(name, unit, None, start_s, width_s, values * 10.0 ** int(power or 0), meter, estimated=estimated > 0)


def _merged(channels: list[Channel]) -> list[Channel]:
    """A feed may start a new meter reading for each bill. It may also hold the same hours at two resolutions."""
    groups: dict[tuple[str, str], list[Channel]] = defaultdict(list)
    for channel in sorted(channels, key=lambda each: float(np.median(each.width_s))):
        group = groups[channel.meter, channel.name]
        finer = [each for each in group if np.median(each.width_s) < np.median(channel.width_s)]
        covered = np.isin(channel.start_s, np.concatenate([each.start_s for each in finer] or [np.empty(0)]))
        group.append(replace(channel, values=np.where(covered, np.nan, channel.values)))
    return [
        replace(
            group[0],
            start_s=np.concatenate([each.start_s for each in group]),
            width_s=np.concatenate([each.width_s for each in group]),
            values=np.concatenate([each.values for each in group]),
            estimated=np.concatenate([each.estimated for each in group if each.estimated is not None]),
        )
        for group in groups.values()
    ]


def _with_uses(channels: list[Channel]) -> list[Channel]:
    """Each meter's import and export if it has both, else its net, else its import; as energy, else as demand."""
    uses: dict[tuple[str, str], Use] = {}
    for meter in {channel.meter for channel in channels}:
        names = {channel.name for channel in channels if channel.meter == meter}
        for ending in ("", " demand", " totals"):
            forward, reverse, net = (flow + ending for flow in ("forward", "reverse", "net"))
            if net in names and not {forward, reverse} <= names:
                uses[meter, net] = "import"
            else:
                uses[meter, forward], uses[meter, reverse] = "import", "export"
            if names & {forward, reverse, net}:
                break
        for ending in (" reactive", " reactive demand"):
            if found := [flow for flow in _REACTIVE_USES if flow + ending in names]:
                # The net or the total counts only where the directions are not given apart.
                apart = [flow for flow in found if flow not in ("net", "total")]
                uses |= {(meter, flow + ending): _REACTIVE_USES[flow] for flow in apart[:2] or found[:1]}
                break
    return [replace(channel, use=uses.get((channel.meter, channel.name))) for channel in channels]
