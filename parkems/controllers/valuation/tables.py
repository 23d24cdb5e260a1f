"""The cost to come under one measured peak, and when it is worked out again.

The far days, to the end of the billing period, are solved now and then. They give the values at the end of the
near steps, which are solved every day and whenever there is news.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from parkems.arrays import Floats, Floats32
from parkems.controllers.valuation.load import LoadOutcomes
from parkems.controllers.valuation.periods import MeasuredPeak, Period
from parkems.controllers.valuation.recursion import CELLS, Steps, Store, backward
from parkems.controllers.valuation.timeline import Timeline

# The far days are renewed after this long, or after this share of what is left of a longer period.
_RENEW_H, _RENEW_SHARE = 24 * 10, 1 / 8
# A day that no forecast foresees gives a stored kWh some worth at any hour: per hour, this share of what a kW costs
# in each hour of its period. It is far less than any spread of prices, and decides only where waiting gains nothing.
_READINESS = 0.02


class PeakTables:
    """Each table is by the load's state, the level that is billed so far, and the stored energy."""

    def __init__(self, peak: MeasuredPeak, timeline: Timeline, load: LoadOutcomes) -> None:
        self.peak, self._timeline, self._load = peak, timeline, load
        self.periods: list[Period] = []
        self._before: dict[int, Floats32] = {}
        """The tables before each near step, and before each far day."""
        self._near_stop = self._renew_at = 0

    def period(self, step: int) -> Period:
        return next(period for period in self.periods if step < period.steps.stop)

    def is_outgrown(self, step: int, billed_peak_kw: Floats) -> bool:
        """Whether a peak has passed nearly all the levels that are tabled."""
        levels_kw = self.period(step).levels_kw
        return len(levels_kw) > 1 and bool(self.peak.billed_kw(billed_peak_kw) > levels_kw[-2])

    def is_stale(self, step: int, near_stop: int, billed_peak_kw: Floats) -> bool:
        """Whether the far days are due."""
        if step >= self._renew_at:
            return True
        too_short = self.periods[-1].steps.stop < min(near_stop + 1, len(self._timeline))
        return too_short or self.is_outgrown(step, billed_peak_kw)

    def far_steps(self, step: int, near_stop: int) -> range:
        """They reach a day past the open period, so that it does not end as if there were no tomorrow."""
        return range(step, self._timeline.midnight_after(max(self.peak.period_stop(step), near_stop), 24))

    def lay_out(self, periods: list[Period]) -> None:
        """Begin anew."""
        first, per_h = periods[0].steps, 3600 / self._timeline.step_s
        lasts = min(max(_RENEW_H * per_h, _RENEW_SHARE * len(first)), len(first))
        self.periods, self._renew_at = periods, first.start + int(lasts)
        states = len(self._load.forecaster.chain.deviations)
        self._before = {periods[-1].steps.stop: np.zeros((states, 1, CELLS), dtype=np.float32)}

    def solve(self, steps: range, near_stop: int, store: Store, part: Callable[[range], tuple[Steps, Floats]]) -> None:
        """`part` gives the costs of some of the steps, and their loads by outcome."""
        chain, midnights, self._near_stop = self._load.forecaster.chain, self._timeline.midnights, near_stop
        cuts = {steps.start, near_stop, steps.stop} | {period.steps.stop for period in self.periods}
        for stop, start in pairwise(sorted((cut for cut in cuts if steps.start <= cut <= steps.stop), reverse=True)):
            period, every = self.period(start), np.arange(start, stop)
            kept = every if start < near_stop else np.union1d(start, np.intersect1d(every, midnights))
            tables = backward(
                store,
                *part(range(start, stop)),
                chain.probabilities,
                chain.next_state,
                period.levels_kw,
                self.peak.counted[start:stop],
                self.readiness_per_kwh(start) * self._timeline.dt_h[start:stop],
                self.after(stop - 1),
                kept - start,
            )
            self._before.update(zip(kept.tolist(), tables, strict=True))
        self._before = {step: table for step, table in self._before.items() if step >= steps.start}

    def readiness_per_kwh(self, step: int) -> float:
        """For each hour. No table holds its own step's."""
        period = self.period(step)
        return _READINESS * period.rate_per_kw / period.hours * self._load.caution

    def after(self, step: int) -> Floats32:
        """The table after a near step. Where a period ends, it is charged, and the next opens at its lowest level."""
        table, period = self._before[step + 1], self.period(step)
        if period.steps.stop == step + 1:
            return table[:, :1] + period.costs[:, None].astype(np.float32)
        if step + 1 == self._near_stop and len(period.levels_kw) > 1:
            return _with_drift(table, period, self._load.drifts_kw(self._timeline.dt_h[step : period.steps.stop].sum()))
        return table


def _with_drift(table: Floats32, period: Period, drifts_kw: Floats) -> Floats32:
    """The far days' load may run higher or lower than forecast for weeks. A higher load is like a lower level."""
    levels_kw, costs = period.levels_kw, period.costs[:, None]
    shifted_kw = levels_kw[:, None] - drifts_kw
    under = levels_kw[1:-1].searchsorted(shifted_kw)
    share = (shifted_kw - levels_kw[under]) / np.diff(levels_kw)[under]
    weights, own = np.zeros((len(levels_kw), len(levels_kw))), np.arange(len(levels_kw))[:, None]
    np.add.at(weights, (own, under), (1 - share) / len(drifts_kw))
    np.add.at(weights, (own, under + 1), share / len(drifts_kw))
    # The level's own charge stays where it is, and only what is still to come moves.
    return np.asarray(costs + weights @ (table - costs), dtype=np.float32)
