"""What the running sum of a battery's power tells, where no state of charge is logged.

Energies are as delivered: a kWh taken in counts as the round trip. How the losses split cannot be seen from outside.
"""

import numpy as np

from parkems.arrays import Floats
from parkems.data.runs_of_rows import largest_run, runs_of

# The charge at the two ends is unknown, and weighs one part in so many cycles.
_CYCLES_ENOUGH = 20
# Or else the sum must come back to its highest or lowest level so often, to within this share of its range.
_RETURNS_ENOUGH, _SAME_LEVEL = 4, 0.005
# A sum drifts with the energy moved, so swings are measured over no more than this many cycles.
_CYCLES_A_SWING = 1.5
_SWING_QUANTILE = 0.95


def levels_kwh(energy_kwh: Floats, round_trip: float) -> Floats:
    """Before the first row, and after each."""
    return np.append(0.0, np.cumsum(np.where(energy_kwh > 0, round_trip * energy_kwh, energy_kwh)))


def fit_round_trip(energy_kwh: Floats) -> float | None:
    """The one that keeps the sum in the narrowest band, as a battery's charge is. None if the log cannot tell."""
    cycle_kwh = min(largest_run(energy_kwh), largest_run(-energy_kwh))
    stretches = [energy_kwh[run] for run in runs_of(np.isfinite(energy_kwh))]
    stretches = [each for each in stretches if min(each[each > 0].sum(), -each[each < 0].sum()) > 1.5 * cycle_kwh > 0]
    if not stretches:
        return None

    def width_kwh(round_trip: float) -> float:
        # A lower round trip shrinks every charge, which must not count as a better fit.
        return sum(float(np.ptp(levels_kwh(each, round_trip))) for each in stretches) / float(np.sqrt(round_trip))

    low, high = 0.05, 4.0
    while high - low > 1e-6:
        third = (high - low) / 3
        low, high = (low, high - third) if width_kwh(low + third) < width_kwh(high - third) else (low + third, high)
    given_kwh = -sum(each[each < 0].sum() for each in stretches)
    cycles = given_kwh / usable_kwh(energy_kwh, low) / np.sqrt(len(stretches))
    returns = sum(_returns(levels_kwh(each, low)) for each in stretches)
    return low if cycles >= _CYCLES_ENOUGH or returns >= _RETURNS_ENOUGH else None


def usable_kwh(energy_kwh: Floats, round_trip: float) -> float:
    """The deepest discharge, broken or not. The battery may hold more than it was ever asked for."""
    deepest_kwh = largest_run(-energy_kwh)
    # The second pass has a better idea of a cycle.
    for _ in range(2):
        falls_kwh = [
            float(np.max(np.maximum.accumulate(levels) - levels))
            for run in runs_of(np.isfinite(energy_kwh))
            for levels in _spans(levels_kwh(energy_kwh[run], round_trip), deepest_kwh)
        ]
        deepest_kwh = max(deepest_kwh, float(np.quantile(falls_kwh, _SWING_QUANTILE, method="higher")))
    return deepest_kwh


def held_kwh(energy_kwh: Floats, round_trip: float, full_kwh: float) -> tuple[Floats, Floats]:
    """The charge before and after each row. Each stretch opens with the least that its first cycles need.

    Stopping at full and at empty takes the drift out.
    """
    before, after = np.full((2, len(energy_kwh)), np.nan)
    for run in runs_of(np.isfinite(energy_kwh)):
        levels = levels_kwh(energy_kwh[run], round_trip)
        held = [min(-float(_spans(levels, full_kwh)[0].min()), full_kwh)]
        for change in np.diff(levels).tolist():
            held.append(min(max(held[-1] + change, 0.0), full_kwh))
        before[run], after[run] = held[:-1], held[1:]
    return before, after


def _spans(levels: Floats, cycle_kwh: float) -> list[Floats]:
    """Parts that overlap by two thirds or so, which lets each discharge lie whole in one."""
    moved_kwh = np.append(0.0, np.cumsum(np.abs(np.diff(levels))))
    opens_kwh = np.arange(0.0, max(moved_kwh[-1], cycle_kwh), cycle_kwh)
    starts = np.searchsorted(moved_kwh, opens_kwh)
    stops = np.searchsorted(moved_kwh, opens_kwh + 2 * _CYCLES_A_SWING * cycle_kwh) + 1
    return [levels[start:stop] for start, stop in zip(starts, stops, strict=True)]


def _returns(levels: Floats) -> int:
    """How often the sum comes back to its top or its bottom after leaving it."""
    count, width = 0, np.ptp(levels)
    for distance in (levels.max() - levels, levels - levels.min()):
        is_there, is_away = distance <= _SAME_LEVEL * width, distance >= width / 4
        count += len(runs_of(is_there[is_there | is_away])) - 1
    return count
