"""Between instants and the site's wall clock. The host's own zone is never used."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from parkems.arrays import Ints
from parkems.tables.times import DAY_S as DAY_S


def wall_clock_s(utc_s: Ints, timezone: str) -> Ints:
    """What the clock on the wall shows at each instant, in seconds since 1970."""
    local = pd.DatetimeIndex(utc_s.astype("datetime64[s]"), tz="UTC").tz_convert(timezone)
    return local.tz_localize(None).as_unit("s").to_numpy().astype(np.int64)


def instant_s(wall_clock: datetime, timezone: str) -> int:
    """The instant of a wall-clock time; the first one, where the clock shows it twice."""
    return int(wall_clock.replace(tzinfo=ZoneInfo(timezone)).timestamp())


def month_length_s(month: int, timezone: str) -> int:
    """Length of a calendar month counted from January 1970, clock changes included."""
    first, following = (datetime(1970 + m // 12, m % 12 + 1, 1) for m in (month, month + 1))
    return instant_s(following, timezone) - instant_s(first, timezone)


def format_stamps(utc_s: Ints, timezone: str) -> list[str]:
    """Wall-clock texts. They carry offsets if the span has a clock change, to stay unambiguous."""
    local_s = wall_clock_s(utc_s, timezone)
    stamps = [text.replace("T", " ") for text in np.datetime_as_string(local_s.astype("datetime64[s]"), "m")]
    offsets_min = ((local_s - utc_s) // 60).tolist()
    suffixes = {m: f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in set(offsets_min)}
    if len(suffixes) <= 1:
        return stamps
    return [stamp + suffixes[offset] for stamp, offset in zip(stamps, offsets_min, strict=True)]


def format_day(day: int) -> str:
    return str(np.datetime64(int(day), "D"))
