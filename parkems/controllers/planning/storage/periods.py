"""Each demand charge's billing periods, and the levels of peak at which their values are tabled."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats
from parkems.config.devices import Battery
from parkems.controllers.planning.storage.timeline import Timeline
from parkems.forecasting.draw import DrawForecast
from parkems.forecasting.hindsight import lowest_level_kw

# The chance that a period's peak stays under the lowest level, up to which a peak is taken as free.
_SURPRISE = 0.02
# Levels for each charge, by the number of charges that apply at once. The table has every combination.
_LEVELS = {1: 16, 2: 7, 3: 5, 4: 3}
_BUNCHING = 1.3


class Period(NamedTuple):
    stop: int
    """The step after its last."""
    levels_kw: Floats
    charges: Floats
    """What each level costs when it ends."""


def lay_out(
    ess: Battery, timeline: Timeline, forecast: DrawForecast, steps: range, charge: int, paid_kw: float
) -> list[Period]:
    """The periods of a charge within `steps`. The first is paid for up to `paid_kw`."""
    periods, rates = [], timeline.rate_per_kw
    stops = (steps.start + 1 + np.flatnonzero(timeline.closes[steps.start :, charge])).tolist()
    for first, whole_stop in zip([steps.start, *stops], stops, strict=False):
        if first >= steps.stop:
            break
        stop = min(whole_stop, steps.stop)
        counted = rates[first:stop, charge] > 0
        floor_kw = paid_kw if first == steps.start else timeline.floor_kw[first, charge]
        if not counted.any():
            periods.append(Period(stop, np.array([floor_kw]), np.zeros(1)))
            continue
        scores = np.array([_sure_score((stop - first) / timeline.day_steps), forecast.chain.scores.max()])
        sure_kw, highest_kw = forecast.draw_kw(timeline.edges[first:stop], scores).T
        lowest_kw = max(floor_kw, lowest_level_kw(ess, sure_kw, counted, timeline.dt_h[first:stop]))
        count = _LEVELS.get(int(rates[first:stop].any(axis=0).sum()), 2)
        levels_kw = _levels_between(lowest_kw, highest_kw[counted].max(), ess.rated_kw, count)
        # A period that is cut short bears its share of the charge, as it has only its share of the gains.
        share = counted.sum() / np.count_nonzero(rates[first:whole_stop, charge])
        periods.append(Period(stop, levels_kw, share * rates[first:stop, charge].max() * (levels_kw - lowest_kw)))
    return periods


def _sure_score(days: float) -> float:
    """A normal score that the worst of so many days is all but sure to reach. Half are taken to be quiet."""
    return min(NormalDist().inv_cdf(_SURPRISE ** (1 / max(days / 2, 1.0))), 0.0)


def _levels_between(lowest_kw: float, highest_draw_kw: float, rated_kw: float, count: int) -> Floats:
    """Closest together at the low end. With enough of them, the last leaves room to charge at any time."""
    top_kw = max(highest_draw_kw, lowest_kw + 0.4 * rated_kw)
    spare = [top_kw + rated_kw] * (count > 5)
    return np.append(lowest_kw + (top_kw - lowest_kw) * np.linspace(0.0, 1.0, count - len(spare)) ** _BUNCHING, spare)
