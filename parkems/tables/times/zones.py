"""From wall-clock times to instants, across 23- and 25-hour days."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from parkems.arrays import Bools, Floats
from parkems.tables.times import DAY_S
from parkems.tables.times.dates import parse_offset


@dataclass(frozen=True, eq=False)
class Instants:
    utc_s: Floats
    """NaN where the clock skipped that time."""
    repeated: Bools
    """Rows whose time the clock showed twice, so that the order of the rows decided."""


def parse_zone(name: str) -> tzinfo | None:
    """An IANA name, or a fixed offset such as UTC+1."""
    if match := re.fullmatch(r"(?:UTC|GMT)? ?([-+][\d:]+)?", name.strip(), re.IGNORECASE):
        offset_s = parse_offset(match[1]) if match[1] else 0 if match[0] else None
        return None if offset_s is None else timezone(timedelta(seconds=offset_s))
    try:
        return ZoneInfo(name.strip())
    except (KeyError, ValueError, OSError):
        return None


def to_instants(wall_s: Floats, offset_s: Floats, zone: tzinfo, values: Floats | None = None) -> Instants:
    """Times with an offset keep it. `values` tell a row given twice from the second pass of the clock."""
    whole_s = np.floor(wall_s)
    index = pd.DatetimeIndex(whole_s.astype(np.int64).astype("datetime64[s]"))
    both = [_localize(index, zone, summer) + (wall_s - whole_s) for summer in (True, False)]
    first, second = np.minimum(*both), np.maximum(*both)
    naive = np.isnan(offset_s)
    repeated = naive & (first < second)
    utc_s = np.where(naive, first, wall_s - offset_s)
    rows = np.flatnonzero(repeated)
    if runs_backwards(wall_s):
        rows = rows[::-1]
    night = (wall_s[rows] + DAY_S / 2) // DAY_S
    for each in np.unique(night):
        group = rows[night == each]
        later = group[_second_pass(wall_s[group], None if values is None else values[group])]
        if not len(later) and wall_s[group].min() == wall_s.min() and wall_s[group].max() < wall_s.max():
            later = group  # the file begins in the second pass
        utc_s[later] = second[later]
    if len(rows) and not naive.all():
        # Where only summer time is labelled, the rows without a label are the second pass.
        later = rows[np.isin(first[rows], utc_s[~naive])]
        utc_s[later] = second[later]
    return Instants(utc_s, repeated)


def standard_offset_s(zone: tzinfo, utc_s: float) -> int:
    """The zone's offset without summer time, in the year of this instant."""
    year = datetime.fromtimestamp(utc_s, UTC).year
    offsets = (datetime(year, month, 15, tzinfo=zone).utcoffset() or timedelta() for month in (1, 7))
    return int(min(offsets).total_seconds())


def offset_name(offset_s: float) -> str:
    """As a timezone setting spells it: UTC-8, UTC+9:30."""
    hours, minutes = divmod(round(abs(offset_s) / 60), 60)
    return f"UTC{'-' if offset_s < 0 else '+'}{hours}" + (f":{minutes:02}" if minutes else "")


def runs_backwards(wall_s: Floats) -> bool:
    """Whether the newest row comes first."""
    steps = np.diff(wall_s)
    return bool((steps < 0).sum() > 3 * (steps > 0).sum())


def _localize(index: pd.DatetimeIndex, zone: tzinfo, summer: bool) -> Floats:
    local = index.tz_localize(zone, ambiguous=np.full(len(index), summer), nonexistent="NaT")
    seconds = local.tz_convert(UTC).tz_localize(None).as_unit("s").to_numpy().astype(np.int64)
    return np.where(local.isna(), np.nan, seconds)


def _second_pass(wall_s: Floats, values: Floats | None) -> Bools:
    turns = np.diff(wall_s, prepend=-np.inf) <= 0
    if turns.sum() <= 1:
        return np.cumsum(turns) > 0
    # The file was sorted by its wall clock, or repeats rows: each time's first row is the first pass.
    later = np.zeros(len(wall_s), dtype=bool)
    order = np.argsort(wall_s, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(wall_s[order])) + 1):
        later[rows[1::2]] = True
        if values is not None and len(rows) > 2 and (differs := values[rows] != values[rows[0]]).any():
            later[rows] = differs
    return later
