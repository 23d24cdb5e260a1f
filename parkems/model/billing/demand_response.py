"""The DR baseline and the payment tiers."""

import numpy as np

from parkems.arrays import Floats
from parkems.config.market import DemandResponse
from parkems.data.site import Site

# A response that sits on a tier edge must not fall off it by rounding.
_EDGE_TOLERANCE = 1e-9


def similar_day_mean(site: Site, values: Floats, working_days: int, other_days: int) -> Floats:
    """For each step, the mean at its wall-clock time over the last days of its kind. NaN with none.

    A day that lacks the time (a clock change, the file's first day, a NaN) is left out of the mean.
    An hour that the clock shows twice counts as its mean.
    """
    day = site.day - site.day.min()
    slots = 86_400 // site.step_s
    cell = day * slots + site.local_s % 86_400 // site.step_s
    size = (int(day.max()) + 1) * slots
    known = ~np.isnan(values)
    count = np.bincount(cell[known], minlength=size).reshape(-1, slots)
    table = np.bincount(cell[known], values[known], size).reshape(-1, slots) / np.maximum(count, 1)

    means = np.full(table.shape, np.nan)
    for working, depth in ((True, working_days), (False, other_days)):
        days = np.unique(day[site.working_day == working])
        total, found = np.zeros((2, len(days), slots))
        for lag in range(1, depth + 1):
            total[lag:] += table[days[:-lag]]
            found[lag:] += count[days[:-lag]] > 0
        means[days] = np.where(found > 0, total / np.maximum(found, 1), np.nan)
    return np.asarray(means.ravel()[cell])


def paid_kw(dr: DemandResponse, response_kw: Floats, target_kw: Floats) -> Floats:
    """The part of a response that is paid at the event's price."""
    ratio = response_kw / target_kw
    over_kw = dr.over_factor * response_kw if dr.over_response == "double" else dr.over_ratio * target_kw
    paid = np.where(ratio >= dr.partial_ratio - _EDGE_TOLERANCE, dr.partial_share * response_kw, 0.0)
    paid = np.where(ratio > dr.full_ratio + _EDGE_TOLERANCE, response_kw, paid)
    return np.where(ratio > dr.over_ratio + _EDGE_TOLERANCE, over_kw, paid)
