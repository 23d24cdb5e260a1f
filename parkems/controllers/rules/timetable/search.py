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


@njit(cache=True, error_model="numpy")
def cost(days: Days, size: Size, ess_kw: Floats, cap_kw: float) -> float:
    """As `Timetable.power_kw` runs the flattened `ess_kw`, from half full. What is left is worth the lowest price."""
    versions, dt_h = len(days.load_kw), days.dt_h
    kwh_in, kwh_out = dt_h * size.charge_efficiency, dt_h / size.discharge_efficiency
    kw_in, kw_out = 1 / kwh_in, 1 / kwh_out
    stored_kwh, per_h = np.full(versions, size.usable_kwh / 2), np.zeros(versions)
    peak_kw = np.outer(np.ones(versions), days.floor_kw)
    # The versions take turns within a step, so that none waits for its own last result.
    for step in range(len(days.slot)):
        wanted_kw, price, export_price = ess_kw[days.slot[step]], days.price[step], days.export_price[step]
        for version in range(versions):
            load_kw, kwh = days.load_kw[version, step], stored_kwh[version]
            kw = min(max(wanted_kw, -max(load_kw, 0.0)), cap_kw - load_kw)
            kw = min(max(kw, -min(size.rated_kw, kwh * kw_out)), (size.usable_kwh - kwh) * kw_in)
            stored_kwh[version] = kwh + min(kw * kwh_in, kw * kwh_out)
            grid_kw = load_kw + kw
            per_h[version] += max(grid_kw, 0.0) * price + min(grid_kw, 0.0) * export_price + abs(kw) * days.wear_per_kwh
            for charge in range(days.peak_of.shape[1]):
                peak = days.peak_of[step, charge]
                if peak >= 0:
                    peak_kw[version, peak] = max(peak_kw[version, peak], grid_kw)
    total = dt_h * per_h.sum() + (peak_kw * days.rate_per_kw).sum() - stored_kwh.sum() * days.price.min()
    return float(total / versions)


@njit(cache=True, nogil=True)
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
