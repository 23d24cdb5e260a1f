"""The mean over earlier days of the same kind."""

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.data.site import Site


def similar_day_mean(
    site: Site, values: Floats, working_days: int, other_days: int, without: Ints | None = None
) -> Floats:
    """For each step, the mean at its wall-clock time over the last days of its kind. NaN with none.

    A day that lacks the time (a clock change, the file's first day, a NaN) is left out of the mean.
    An hour that the clock shows twice counts as its mean. The days in `without` are passed over.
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
        usable = days if without is None else np.setdiff1d(days, without - site.day.min())
        earlier = np.searchsorted(usable, days)
        total, found = np.zeros((2, len(days), slots))
        for lag in range(1, depth + 1):
            has = earlier >= lag
            total[has] += table[usable[earlier[has] - lag]]
            found[has] += count[usable[earlier[has] - lag]] > 0
        means[days] = np.where(found > 0, total / np.maximum(found, 1), np.nan)
    return np.asarray(means.ravel()[cell])
