"""The time zone that a file declares: in a header, a column, a title, a table above the data or a footer."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from parkems.arrays import Floats
from parkems.data.stamps import DAY_S
from parkems.errors import InputError
from parkems.importing import vocabulary as words
from parkems.importing.report import Log
from parkems.tables.remarks import lines_around, statements
from parkems.tables.table import Column, Table, shown
from parkems.tables.times.dates import ZONE_HOURS
from parkems.tables.times.timestamps import Stamps
from parkems.tables.times.zones import offset_name, parse_zone, standard_offset_s, to_instants
from parkems.tables.words import plain

# A zone with summer time, the names of its standard time, and the names that mean its wall clock.
_REGIONS = (
    ("Europe/Brussels", "CET|MEZ", "CEST|MESZ|Central European (?:Summer )?Time"),
    ("Europe/Helsinki", "EET", "EEST"),
    ("Europe/Lisbon", "WET", "WEST"),
    ("Europe/London", "", "BST|UK [Tt]ime"),
    ("Australia/Brisbane", "", "AEST|NEM [Tt]ime|Australian Eastern Standard Time"),
    ("America/New_York", "EST|Eastern Standard Time", "EDT|EPT|Eastern (?:Prevailing |Daylight )?[Tt]ime"),
    ("America/Chicago", "", "CDT|CPT|Central (?:Prevailing|Daylight) [Tt]ime"),
    ("America/Denver", "MST|Mountain Standard Time", "MDT|MPT|Mountain (?:Prevailing |Daylight )?[Tt]ime"),
    ("America/Los_Angeles", "PST|Pacific Standard Time", "PDT|PPT|Pacific (?:Prevailing |Daylight )?[Tt]ime"),
    ("Australia/Sydney", "", "AEDT"),
    ("Australia/Perth", "", "AWST"),
    ("Asia/Tokyo", "", "JST"),
    ("Asia/Seoul", "", "KST"),
    ("Africa/Johannesburg", "", "SAST"),
    ("Asia/Shanghai", "", "北京时间|Beijing [Tt]ime"),
)
_UTC = re.compile(r"(?<![a-z])(?:utc|gmt)(?: ?[-+]\d\d?(?::?\d\d)?)?(?![a-z])", re.IGNORECASE)
_IANA = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Etc)/[\w/+-]+")
_LOCAL = re.compile(r"local(?![ _]standard)|本地|当地|ortszeit", re.IGNORECASE)
_STANDARD = re.compile(r"(?<![A-Za-z])(?:LST|(?i:local standard time|normalzeit|winterzeit))(?![a-z])")
# Windows calls every zone so, summer time and all.
_MAYBE_STANDARD = re.compile("standard time", re.IGNORECASE)
# A title that merely holds a time, as in `Created 10:00 UTC`, says nothing of the rows.
_SENTENCE = re.compile(
    r"\b(?:times?|timestamps?|dates?|hours?|zeit\w*)\b.*?\b(?:in|are|is) (?P<zone>\D.*)", re.IGNORECASE
)


def names_a_zone(text: str) -> bool:
    named = any(_has(name, text) for _, *names in _REGIONS for name in names)
    return named or any(pattern.search(text) for pattern in (_UTC, _IANA, _LOCAL, _STANDARD, _MAYBE_STANDARD))


def declared_zone(table: Table, column: Column, wall_s: Floats, log: Log) -> tzinfo | None:
    """`wall_s` are the stamps that need it. None leaves them to the site's zone."""
    wall_s = wall_s[np.isfinite(wall_s)]
    text = next(filter(names_a_zone, _declarations(table, column)), None)
    if text is None or not len(wall_s):
        return None
    site = ZoneInfo(log.timezone)
    if (iana := _IANA.search(text)) and (zone := parse_zone(iana[0])):
        return zone
    utc = _UTC.search(text)
    for name, standard, wall in _REGIONS:
        if _has(wall, text):
            return ZoneInfo(name)
        if _has(standard, text) and not utc:
            return _fixed_or_not(ZoneInfo(name), text, wall_s, log)
    if _LOCAL.search(text):
        return None
    site_s = standard_offset_s(site, wall_s[0])
    if utc and (zone := parse_zone(utc[0].replace(" ", ""))):
        # Windows names a zone by its standard offset and its cities: (UTC+01:00) Amsterdam, Berlin.
        cities = re.match(r"\) ?[A-Z][a-z]", text[utc.end() :]) and standard_offset_s(zone, wall_s[0]) == site_s
        return None if cities else zone
    if _STANDARD.search(text):
        return _fixed(site_s)
    return _fixed_or_not(site, text, wall_s, log) if _MAYBE_STANDARD.search(text) else None


def with_row_zones(table: Table, stamps: Stamps) -> Stamps:
    """Offsets from a column that gives each row's zone, such as EST and EDT."""
    column = next((each for each in table.columns if each.name in words.ZONE), None)
    if column is None:
        return stamps
    position, distinct = pd.factorize(column.cells)
    offsets_s = np.array([_offset_s(cell.strip()) for cell in distinct[:50]] + [np.nan])[np.minimum(position, 50)]
    # One label for every row is the zone's name, and may hide its summer time.
    if len({cell for cell in distinct if cell.strip()}) < 2:
        return stamps
    return replace(stamps, offset_s=np.where(np.isnan(stamps.offset_s), offsets_s, stamps.offset_s))


def _offset_s(label: str) -> float:
    if label.lower() in ZONE_HOURS:
        return ZONE_HOURS[label.lower()] * 3600
    zone = parse_zone(_as_offset(label))
    return zone.utcoffset(None).total_seconds() if isinstance(zone, timezone) else np.nan


def _declarations(table: Table, column: Column) -> Iterator[str]:
    yield column.title
    for each in table.columns:
        if each.name in words.ZONE and len(set(each.sample)) == 1:
            yield _as_offset(each.sample[0])
    said = list(statements(table))
    yield from (_as_offset(value) for label, value in said if label in words.ZONE and _IANA.search(value))
    for label, value in said:
        if plain(label) == "utc offset seconds" and re.fullmatch(r"-?[0-4]?\d{1,4}", value):
            yield offset_name(int(value))
        elif label in words.ZONE and not value.lower().endswith("zone"):
            yield _as_offset(value)
    yield from (found["zone"] for line in lines_around(table) if (found := _SENTENCE.search(line)))


def _as_offset(value: str) -> str:
    """A bare number is hours east of Greenwich."""
    if re.fullmatch(r"[-+]?(?:0?\d|1[0-4])(?:\.\d+)?", value):
        return offset_name(float(value) * 3600)
    return f"UTC{value}" if re.fullmatch(r"[-+]\d\d:?\d\d", value) else value


def _has(names: str, text: str) -> bool:
    return bool(names) and re.search(f"(?<![A-Za-z])(?:{names})(?![A-Za-z])", text) is not None


def _fixed(offset_s: float) -> tzinfo:
    return timezone(timedelta(seconds=offset_s))


def _fixed_or_not(region: ZoneInfo, text: str, wall_s: Floats, log: Log) -> tzinfo:
    """CET or PST is written both for standard time all year and for the clock on the wall."""
    standard_s = standard_offset_s(region, wall_s[0])
    wall_s = np.sort(wall_s)
    instants = to_instants(wall_s, np.full(len(wall_s), np.nan), region)
    if (instants.utc_s == wall_s - standard_s).all():
        return region
    # Where the clocks change, a file on the wall clock lacks an hour or has one twice.
    repeated_s = wall_s[instants.repeated]
    twice = len(repeated_s) > len(np.unique(repeated_s)) and len(wall_s) < 1.5 * len(np.unique(wall_s))
    changes = np.diff(wall_s - instants.utc_s) > 0
    if twice or (changes & (np.diff(wall_s) < DAY_S / 4)).any():
        return region
    site = ZoneInfo(log.timezone)
    on_site_s = to_instants(wall_s, np.full(len(wall_s), np.nan), site).utc_s
    if np.isnan(instants.utc_s).any() or len(repeated_s) or (on_site_s == wall_s - standard_s).all():
        return _fixed(standard_s)
    if log.source == "price" and region.key.startswith("Europe"):
        log.assume(f"'{shown(text)}' includes summer time, as on the exchanges.", f"timezone={offset_name(standard_s)}")
        return region
    raise InputError(
        f"{log.path}: '{shown(text)}' may mean the clock with summer time, or standard time all year, and the rows "
        f"do not show which. Add --set {log.source}.timezone={region.key} or "
        f"--set {log.source}.timezone={offset_name(standard_s)}."
    )
