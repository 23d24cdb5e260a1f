"""A battery's capacity and losses, from how its logged state of charge follows its power."""

from typing import NamedTuple

import numpy as np

from parkems.arrays import Bools, Floats

# The share of the charge's changes that the power must explain.
_LEAST_EXPLAINED = 0.8
# Below this much discharge, as a share of the capacity, readings in whole percent decide the result.
_LEAST_MOVED = 0.5
# Loggers read the charge at a row's end, middle or start. Each is tried, as a delay in rows.
_DELAYS = (0.0, 0.5, 1.0, -0.5, -1.0)
# A change of the charge that is this far from what the power explains is a dropout or a recalibration.
_JUMP = 0.02
# Within one hour, a loss at rest hides in the rounding of the readings.
_SPAN_H = 4


class ChargeFit(NamedTuple):
    soc_per_kwh_in: float
    soc_per_kwh_out: float
    """Both are negative if the power has the wrong sign."""
    soc_lost_per_h: float
    """At rest."""
    band: tuple[float, float]
    """The lowest and the highest charge."""

    @property
    def round_trip(self) -> float:
        return self.soc_per_kwh_in / self.soc_per_kwh_out

    @property
    def capacity_kwh(self) -> float:
        """With the losses split evenly between the two directions."""
        return float((self.soc_per_kwh_in * self.soc_per_kwh_out) ** -0.5)


def fit_charge(power_kw: Floats, soc: Floats, resting: Bools, dt_h: float) -> ChargeFit | None:
    """Least squares over spans of hours. None if the charge moves too little, or does not follow the power."""
    if np.isnan(soc).all():
        return None
    # An empty battery has nothing left to lose.
    leaking = resting & (soc > np.nanquantile(soc, 0.02) + 0.01)
    causes = dt_h * np.column_stack([np.maximum(power_kw, 0.0), np.minimum(power_kw, 0.0), -1.0 * leaking])
    sums, blanks = np.nancumsum(causes, axis=0), np.cumsum(np.isnan(power_kw))
    rows = np.arange(len(soc))
    ends = rows[:: max(round(1 / dt_h), 1)]
    starts, stops = ends[:-_SPAN_H], ends[_SPAN_H:]
    known = np.isfinite(soc[starts] + soc[stops]) & (blanks[starts] == blanks[stops])
    starts, stops = starts[known], stops[known]
    rise = soc[stops] - soc[starts]
    if len(rise) < 6 or not rise.any():
        return None

    def fitted(delay: float) -> tuple[float, Floats, Floats]:
        delayed = np.column_stack([np.interp(rows - delay, rows, each) for each in sums.T])
        by_span = delayed[stops] - delayed[starts]
        kept = np.ones(len(rise), dtype=bool)
        for _ in range(3):
            slopes = np.linalg.lstsq(by_span[kept], rise[kept], rcond=None)[0]
            misses = np.abs(rise - by_span @ slopes)
            kept = misses <= max(_JUMP, np.quantile(misses, 0.95))
        return float(np.sum(misses[kept] ** 2) / max(np.sum(rise[kept] ** 2), 1e-12)), slopes, by_span

    error, slopes, by_span = min(map(fitted, _DELAYS), key=lambda each: each[0])
    moved = np.abs(by_span.sum(axis=0) * slopes)[:2] / _SPAN_H
    if error > 1 - _LEAST_EXPLAINED or moved.min() < _LEAST_MOVED or slopes[0] * slopes[1] <= 0:
        return None
    per_kwh_in, per_kwh_out, lost_per_h = slopes.tolist()
    return ChargeFit(per_kwh_in, per_kwh_out, lost_per_h, _band(soc, np.abs(per_kwh_out * power_kw * dt_h)))


def _band(soc: Floats, possible: Floats) -> tuple[float, float]:
    """Only readings that the charge has moved to or from count, at a pace that the power around them allows."""
    rows = np.flatnonzero(np.isfinite(soc))
    moves, reach = np.abs(np.diff(soc[rows])), np.append(0.0, np.nancumsum(possible))
    allowed = reach[np.minimum(rows[1:] + 2, len(soc))] - reach[rows[:-1]]
    is_real = (moves > 0) & (moves <= allowed + _JUMP)
    readings = np.append(soc[rows[:-1][is_real]], soc[rows[1:][is_real]]) if is_real.any() else soc[rows]
    return float(readings.min()), float(readings.max())
