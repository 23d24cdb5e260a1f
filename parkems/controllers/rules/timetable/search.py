"""The cheapest timetable for some days, by trying one change after another. Compiled, as it replays them very often."""

from typing import NamedTuple

import numpy as np
from numba import njit

from parkems.arrays import Floats, Ints
from parkems.controllers.rules.timetable.table import MOST_SPANS
from parkems.controllers.valuation.hindsight import Size


class Days(NamedTuple):
    """The days to fit to. Arrays have a value a step."""

    load_kw: Floats
    """A row for each of some equally likely versions of them."""
    slot: Ints
    price: Floats
    export_price: Floats
    peak_of: Ints
    """A column a demand charge: which of the peaks the step counts for, or -1."""
    rate_per_kw: Floats
    """Like the next, for each of those peaks."""
    floor_kw: Floats
    wear_per_kwh: float
    dt_h: float


@njit(cache=True)
def cost(days: Days, size: Size, ess_kw: Floats, cap_kw: float) -> float:
    """As `Timetable.power_kw` runs the flattened `ess_kw`, from half full. What is left is worth the lowest price."""
    total, dt_h, lowest_price = 0.0, days.dt_h, days.price.min()
    for load_kw in days.load_kw:
        stored_kwh, peak_kw = size.usable_kwh / 2, days.floor_kw.copy()
        for step in range(len(load_kw)):
            kw = min(max(ess_kw[days.slot[step]], -max(load_kw[step], 0.0)), cap_kw - load_kw[step])
            if kw > 0:
                kw = min(kw, (size.usable_kwh - stored_kwh) / (dt_h * size.charge_efficiency))
                stored_kwh += kw * dt_h * size.charge_efficiency
            elif kw < 0:
                kw = max(kw, -size.rated_kw, -stored_kwh * size.discharge_efficiency / dt_h)
                stored_kwh += kw * dt_h / size.discharge_efficiency
            grid_kw = load_kw[step] + kw
            price = days.price[step] if grid_kw > 0 else days.export_price[step]
            total += dt_h * (grid_kw * price + abs(kw) * days.wear_per_kwh)
            for charge in range(days.peak_of.shape[1]):
                peak = days.peak_of[step, charge]
                if peak >= 0:
                    peak_kw[peak] = max(peak_kw[peak], grid_kw)
        total += (peak_kw * days.rate_per_kw).sum() - stored_kwh * lowest_price
    return total / len(days.load_kw)


@njit(cache=True)
def repainted(
    days: Days, size: Size, ess_kw: Floats, cap_kw: float, ranges: Ints, levels_kw: Floats, least_gain: float
) -> Floats:
    """Each of these ranges of slots in turn takes the level that gains most, if the spans stay few enough."""
    best, lowest = ess_kw.copy(), cost(days, size, ess_kw, cap_kw)
    for start, stop in ranges:
        for level_kw in levels_kw:
            trial = best.copy()
            trial[start:stop] = level_kw
            spans = _spans(trial)
            if spans.max() <= MOST_SPANS and (trial != best).any():
                # A further span has to earn its typing.
                found = cost(days, size, trial, cap_kw)
                if found < lowest - least_gain * (0.1 + spans.sum() - _spans(best).sum()):
                    best, lowest = trial, found
    return best


@njit(cache=True)
def _spans(ess_kw: Floats) -> Ints:
    """How many each kind of day has."""
    per_day, counts = len(ess_kw) // 2, np.zeros(2, dtype=np.int64)
    for slot in range(len(ess_kw)):
        counts[slot // per_day] += ess_kw[slot] != 0 and (slot % per_day == 0 or ess_kw[slot] != ess_kw[slot - 1])
    return counts
