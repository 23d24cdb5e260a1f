"""Whether a meter's stamps follow summer time, judged by when the site works."""

from zoneinfo import ZoneInfo

import numpy as np

from parkems.arrays import Floats
from parkems.data.stamps import DAY_S, wall_clock_s
from parkems.importing.sources.series import Series

_WEEKS_S = 28 * DAY_S
# The rises and falls of the working day must correlate this well at the same hours, and this badly an hour off.
_ALIKE, _UNLIKE = 0.7, 0.35


def keeps_its_hours(series: Series, zone: ZoneInfo, change_s: float) -> bool:
    """On a clock without summer time, such as UTC, work would seem to begin an hour earlier after the spring change."""
    slot_s = 900 if series.usual_width_s() <= 900 else 1800 if series.usual_width_s() <= 1800 else 3600
    before, after = (_ramps_kw(series, zone, first_s, slot_s) for first_s in (change_s - _WEEKS_S, change_s))
    if before is None or after is None:
        return False
    same, an_hour_off = (np.corrcoef(before, np.roll(after, shift))[0, 1] for shift in (0, 3600 // slot_s))
    return bool(same >= _ALIKE and an_hour_off <= _UNLIKE)


def _ramps_kw(series: Series, zone: ZoneInfo, first_s: float, slot_s: int) -> Floats | None:
    """By time of day, how the weekdays' excess over Sundays changes. The sun, which keeps no clock, cancels out."""
    weeks = series.take((series.start_s >= first_s) & (series.start_s < first_s + _WEEKS_S))
    day, clock_s = np.divmod(wall_clock_s(weeks.start_s.astype(np.int64), zone.key), DAY_S)
    weekday, means_kw = (day + 3) % 7, []
    for days in (weekday < 5, weekday == 6):
        slot = clock_s[days] // slot_s
        count = np.bincount(slot, minlength=DAY_S // slot_s)
        if count.min() < 2:
            return None
        means_kw.append(np.bincount(slot, weeks.values[days]) / count)
    excess_kw = means_kw[0] - means_kw[1]
    ramps_kw = excess_kw - np.roll(excess_kw, 1)
    return ramps_kw if ramps_kw.std() > 1e-6 * np.abs(weeks.values).max() else None
