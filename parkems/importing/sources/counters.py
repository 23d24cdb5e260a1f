"""Cumulative counters: telling one, and the energy between its readings."""

from typing import Literal

import numpy as np

from parkems.arrays import Bools, Floats
from parkems.importing.report import Log
from parkems.importing.sources.series import LONGEST_INTERPOLATED_S, Series
from parkems.importing.times.intervals import is_regular, nominal_steps_s

_GLITCH_READINGS = 50


def counter_evidence(values: Floats) -> Literal["none", "some", "strong"]:
    """A counter rises, and falls only to start again. Strong: it also stands far above its rises."""
    values = values[np.isfinite(values)]
    moves = np.diff(values)
    rises, falls = moves[moves > 0], moves < 0
    if len(rises) < 5 or falls.sum() > 0.15 * len(rises):
        return "none"
    if falls.sum() <= 0.01 * len(rises) + 1 and np.median(values) > 200 * np.median(rises):
        return "strong"
    restarts = values[1:][falls] <= 3 * np.quantile(rises, 0.9)
    return "some" if restarts.sum() >= 0.8 * falls.sum() else "none"


def mostly_falls(values: Floats) -> bool:
    """Whether the values go down too often to be a counter's."""
    moves = np.diff(values[np.isfinite(values)])
    return bool((moves < 0).sum() > max(3, 0.4 * (moves > 0).sum()))


def counter_power(utc_s: Floats, counts: Floats, kwh_per_count: Floats, log: Log) -> tuple[Series, Series]:
    """Mean kW between readings; and apart from it, over gaps too long to spread the energy evenly."""
    read = np.isfinite(counts)
    regular = is_regular(np.diff(utc_s))
    nominal_s = np.append(nominal_steps_s(np.diff(utc_s), 3600), 0)[read]
    utc_s, counts, kwh_per_count = utc_s[read], counts[read], kwh_per_count[read]
    moves, steps_s = np.diff(counts), np.diff(utc_s)
    rates = (moves / steps_s)[moves > 0]
    highest_rate = 4 * float(np.quantile(rates, 0.95, method="lower")) if len(rates) else 0.0

    glitch = _glitches(utc_s, counts, highest_rate)
    log.fault("counter_glitch", "reading off the counter's course, dropped", utc_s[glitch])
    utc_s, counts, kwh_per_count, nominal_s = (each[~glitch] for each in (utc_s, counts, kwh_per_count, nominal_s))
    moves, steps_s = np.diff(counts), np.diff(utc_s)
    # After a reset the counter shows what was used since; after a swap of meters it shows anything.
    reset = (moves < 0) & (counts[1:] >= 0) & (counts[1:] <= highest_rate * np.maximum(steps_s, 60))
    reset &= counts[1:] < 0.9 * counts[:-1]
    to_full = 10 ** np.ceil(np.log10(np.maximum(counts[:-1], 10_000))) - counts[:-1]
    rolled = reset & (to_full + counts[1:] <= highest_rate / 2 * steps_s)
    # A counter of daily yield may end a day near a round number, or stay silent long enough to have reached one.
    rolled &= steps_s <= LONGEST_INTERPOLATED_S
    rolled &= 2 * rolled.sum() >= reset.sum()
    # A reading of 0 was taken at the reset itself, so the use just before it is lost.
    lost = reset & ~rolled & (counts[1:] == 0) & (steps_s <= LONGEST_INTERPOLATED_S) & (np.roll(moves, 1) > 0)
    unknown = (moves < 0) & ~reset
    log.fault("counter_reset", "counter reset, counted on from zero", utc_s[1:][reset & ~rolled])
    log.fault("counter_rollover", "counter that ran out of digits, counted through", utc_s[1:][rolled])
    log.fault("counter_jump", "step back of the counter, treated as a gap", utc_s[1:][unknown])
    unknown |= lost
    energy_kwh = np.where(reset, counts[1:] + rolled * to_full, moves) * kwh_per_count[1:]
    series = Series(utc_s[:-1], utc_s[1:], energy_kwh * 3600 / steps_s)

    missing_s = steps_s - nominal_s[:-1]
    long = (missing_s > LONGEST_INTERPOLATED_S) & (moves != 0)
    # A counter of daily yield that is silent overnight starts again from nothing.
    long &= ~(reset & (counts[1:] == 0) & (steps_s < 18 * 3600))
    spread = ~long & ~unknown & (moves != 0) & (missing_s > (0 if regular else 3600))
    what = "gap in the readings, over which the counter's rise was interpolated"
    log.fault("counter_gap", what, series.start_s[spread], series.end_s[spread])
    return series.take(~long & ~unknown), series.take(long & ~unknown & ~reset)


def _glitches(utc_s: Floats, counts: Floats, highest_rate: float) -> Bools:
    """Readings after which the counter returns to its course: a stray 0, a wild value, a flicker."""
    glitch = np.zeros(len(counts), dtype=bool)

    def too_fast(one: int, other: int) -> bool:
        return bool(counts[other] - counts[one] > highest_rate * (utc_s[other] - utc_s[one]))

    for fall in (np.flatnonzero(np.diff(counts) < 0) + 1).tolist():
        before = fall - 1
        if glitch[before]:
            continue
        if before and counts[before - 1] <= counts[fall] and too_fast(before - 1, before):
            glitch[before] = True
            continue
        ahead = counts[fall : fall + _GLITCH_READINGS] >= counts[before]
        if ahead.any():
            back = fall + int(np.argmax(ahead))
            flicker = counts[fall] > 0.9 * counts[before] and utc_s[back] - utc_s[fall] <= LONGEST_INTERPOLATED_S
            glitch[fall:back] = flicker or (too_fast(back - 1, back) and not too_fast(before, back))
    return glitch
