"""How long each reading lasts."""

import numpy as np

from parkems.arrays import Floats
from parkems.data.stamps import DAY_S
from parkems.tables.times.timeline import Mark

_LOGGER_STEPS_S = (60, 120, 300, 600, 900, 1200, 1800, 3600)
_LONGEST_HOLD_S = 900


def without_jitter(utc_s: Floats) -> Floats:
    """A logger that writes at 00:15:02, or at 00:14:59, means 00:15."""
    if len(utc_s) < 3:
        return utc_s
    usual_s = np.median(np.diff(utc_s))
    step_s = min(_LOGGER_STEPS_S, key=lambda each: abs(each - usual_s))
    grid_s = min(step_s, 900)  # every zone's offset is a multiple of this
    snapped_s = np.round(utc_s / grid_s) * grid_s
    near = np.abs(snapped_s - utc_s) <= min(60, step_s / 10)
    snapped_s = np.where(near, snapped_s, utc_s)
    regular = abs(usual_s - step_s) <= step_s / 20 and near.mean() > 0.95
    return snapped_s if regular and (np.diff(snapped_s) > 0).all() else utc_s


def is_regular(steps_s: Floats) -> bool:
    """Whether most readings follow each other at a fixed step, though it may change now and then."""
    return len(steps_s) < 3 or bool(
        (steps_s[1:] == steps_s[:-1]).mean() >= 0.5 or ((steps_s % steps_s.min() == 0).all() and steps_s.min() >= 300)
    )


def nominal_steps_s(steps_s: Floats, longest_s: float) -> Floats:
    """The meter's own step at each of these distances between readings.

    A new step must last a while to count: a few readings 30 minutes apart in a 15-minute file are gaps.
    """
    lengths_s, counts = np.unique(steps_s[steps_s <= 1.1 * longest_s], return_counts=True)
    commonest_s = lengths_s[np.argmax(counts)] if len(counts) else longest_s
    starts = np.flatnonzero(np.diff(steps_s, prepend=np.nan) != 0)
    runs = np.diff(starts, append=len(steps_s))
    run_s = steps_s[starts]
    settled = (run_s == commonest_s) | ((run_s <= longest_s) & (runs >= 20) & (runs * run_s >= DAY_S / 2))
    if (usual := np.flatnonzero(run_s == commonest_s)).size:
        # Before or after all of the usual step, as with hourly means ahead of a finer log, a few readings do.
        outside = (np.arange(len(starts)) < usual[0]) | (np.arange(len(starts)) > usual[-1])
        settled |= outside & (run_s <= longest_s) & (runs >= 4)
    if not settled.any():
        return np.full(len(steps_s), commonest_s)
    latest = np.maximum.accumulate(np.where(settled, np.arange(len(starts)), np.argmax(settled)))
    return np.repeat(run_s[latest], runs)


def intervals(utc_s: Floats, values: Floats, mark: Mark, longest_s: float) -> tuple[Floats, Floats]:
    """The start and end of each reading's interval."""
    if mark == "end":
        start_s, end_s = intervals(-utc_s[::-1], values[::-1], "start", longest_s)
        return -end_s[::-1], -start_s[::-1]
    steps_s = np.diff(utc_s)
    if is_regular(steps_s):
        nominal_s = nominal_steps_s(steps_s, longest_s)
        reaches = steps_s <= nominal_s
    else:
        # A log of changes: each value holds until the next, and zero may hold all night.
        nominal_s = np.full(len(steps_s), np.median(steps_s))
        # Stretches at a fixed step, such as the hourly means that replace an old log, keep that step.
        repeats = (steps_s[1:] == steps_s[:-1]) & (steps_s[1:] % 300 == 0) & (steps_s[1:] <= longest_s)
        fixed = np.append(repeats, False) | np.append(False, repeats)
        closes = np.append(False, fixed[:-1]) & ~fixed
        nominal_s = np.where(fixed, steps_s, np.where(closes, np.roll(steps_s, 1), nominal_s))
        idle = (values[:-1] == 0) & (steps_s <= DAY_S)
        reaches = idle | (steps_s <= np.where(closes, nominal_s, np.maximum(3 * nominal_s, _LONGEST_HOLD_S)))
    end_s = np.where(reaches, utc_s[1:], utc_s[:-1] + nominal_s)
    return utc_s, np.append(end_s, utc_s[-1] + nominal_s[-1])
