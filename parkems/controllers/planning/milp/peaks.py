"""Constraints of the demand charges, at a fixed rate for each kW above what is already paid for."""

from typing import NamedTuple

import numpy as np

from parkems.arrays import Ints
from parkems.controllers.planning.milp.horizon import BoundaryConditions, Horizon
from parkems.controllers.planning.milp.program import Program


class Peak(NamedTuple):
    """One period of one demand charge."""

    charge: int
    steps: Ints
    """Those that count."""
    rise: int
    """The column of how far the peak rises above `billed_peak_kw`."""
    billed_peak_kw: float
    rate_per_kw: float


def add_peaks(program: Program, horizon: Horizon, import_kw: Ints, boundary: BoundaryConditions) -> list[Peak]:
    peaks = []
    for charge in np.flatnonzero(horizon.peak_rate_per_kw.any(axis=0)).tolist():
        rates, periods = horizon.peak_rate_per_kw[:, charge], horizon.peak_period[:, charge]
        for period in np.unique(periods[rates > 0]):
            at = np.flatnonzero((periods == period) & (rates > 0))
            billed_peak_kw = float(horizon.peak_floor_kw[at[0], charge] if period else boundary.billed_peak_kw[charge])
            rate = float(rates[at].max())
            rise = int(program.add(1, cost=rate)[0])
            block = np.cumsum(np.diff(horizon.peak_block[at, charge], prepend=-1) != 0) - 1
            room_kw = billed_peak_kw - horizon.peak_offset_kw[at, charge]
            begun = (np.arange(block[-1] + 1) == 0) * (at[0] == 0)
            if block[-1] + 1 == len(at) and not (boundary.block_h[charge] or boundary.block_kwh[charge]):
                over = program.upper[import_kw[at]] > room_kw
                program.require((import_kw[at[over]], 1.0), (np.full(over.sum(), rise), -1.0), at_most=room_kw[over])
            else:
                hours = np.bincount(block, horizon.dt_h[at]) + begun * boundary.block_h[charge]
                program.sum_up(
                    len(hours),
                    (block, import_kw[at], horizon.dt_h[at] / hours[block]),
                    (np.arange(len(hours)), np.full(len(hours), rise), -1.0),
                    at_most=room_kw[np.searchsorted(block, np.arange(len(hours)))]
                    - begun * boundary.block_kwh[charge] / hours,
                )
            peaks.append(Peak(charge, at, rise, billed_peak_kw, rate))
    return peaks
