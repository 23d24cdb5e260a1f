"""The level of each peak that is worth defending, and how that looks to the tables of other peaks."""

from collections.abc import Callable

import numpy as np

from parkems.arrays import Floats
from parkems.controllers.valuation.periods import Levels, Period
from parkems.controllers.valuation.step_prices import Cap

# At a peak's target, this share of one more kW's charge is not made up for later: it is as likely passed as not.
_TARGET_SHARE = 0.5
# To the tables of other groups, passing a peak's target costs its rate over about as long as a battery lasts.
_OVERRUN_H = 4.0


def peak_targets_kw(axes: list[Levels], billed_kw: Floats, cost_to_go: Callable[[list[Floats]], Floats]) -> list[float]:
    """For each axis, where one more kW begins to cost _TARGET_SHARE of its charge for good.

    `cost_to_go` takes an array of peaks for each axis.
    """
    if not axes:
        return []
    tried_kw = [np.maximum(each.kw, each.peak.billed_kw(billed_kw)) for each in axes]
    points_kw = [each.ravel() for each in np.meshgrid(*tried_kw, indexing="ij")]
    charges = sum(np.interp(kw, each.kw, each.costs) for kw, each in zip(points_kw, axes, strict=True))
    costs = (cost_to_go(points_kw) - _TARGET_SHARE * charges).reshape(len(tried_kw[0]), -1)
    # Of equal levels, the highest.
    first, second = divmod(int(np.flatnonzero(costs == costs.min())[-1]), costs.shape[1])
    targets_kw = [_least_between(tried_kw[0], costs[:, second], first, axes[0].kinks_kw)]
    if len(axes) > 1:
        targets_kw.append(_least_between(tried_kw[1], costs[first], second, axes[1].kinks_kw))
    return targets_kw


def cap_of(groups: list[list[Period]], steps: range) -> Cap | None:
    """In each step, the lowest target among these groups' peaks. So the work grows only with their number."""
    cap, every = Cap(np.full(len(steps), np.inf), np.zeros(len(steps))), np.arange(steps.start, steps.stop)
    for periods in groups:
        for period in periods:
            # A short period is taken to repeat, for as long as a longer one lasts.
            within = (every >= period.steps.start) & ((every < period.steps.stop) | (period is periods[-1]))
            for levels in period.axes:
                lower = within & levels.peak.counted[every] & (levels.target_kw < cap.level_kw)
                cap.level_kw[lower], cap.price[lower] = levels.target_kw, levels.rate_per_kw / _OVERRUN_H
    return cap if cap.price.any() else None


def _least_between(levels_kw: Floats, costs: Floats, best: int, kinks_kw: Floats) -> float:
    """Where a parabola through the best level and its neighbours is least, unless the charge itself bends there."""
    around = slice(best - 1, best + 2)
    if not 0 < best < len(costs) - 1 or levels_kw[best] in kinks_kw or levels_kw[best - 1] == levels_kw[best]:
        return float(levels_kw[best])
    gaps_kw = np.diff(levels_kw[around])
    return float(np.interp(0.0, np.diff(costs[around]) / gaps_kw, levels_kw[around][:2] + gaps_kw / 2))
