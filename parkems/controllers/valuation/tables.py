"""The cost to come under one group of peaks, and when it is worked out again.

The far days, to the end of the billing period, are solved now and then. They give the values at the end of the
near steps, which are solved every day and whenever there is news.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from parkems.arrays import Floats, Floats32
from parkems.controllers.valuation.load import LEAST_DOUBT, LoadOutcomes
from parkems.controllers.valuation.periods import PeakGroup, Period
from parkems.controllers.valuation.recursion import Steps, Store, backward, look_up
from parkems.controllers.valuation.store import CELLS
from parkems.controllers.valuation.timeline import Timeline

# The far days are renewed after this long, or after this share of what is left of a longer period.
_RENEW_H, _RENEW_SHARE = 240, 1 / 8


class PeakTables:
    """Each table is by the load's state, the level billed so far of each of two peaks, and the stored energy."""

    def __init__(self, group: PeakGroup, timeline: Timeline, load: LoadOutcomes) -> None:
        self.group, self._timeline, self._load = group, timeline, load
        self.periods: list[Period] = []
        self._before: dict[int, Floats32] = {}
        """The tables before each near step, and before each far day."""
        self._near_stop = self._renew_at = 0

    def period(self, step: int) -> Period:
        for period in self.periods:
            if step < period.steps.stop:
                return period
        raise IndexError(step)

    def is_outgrown(self, step: int, billed_peak_kw: Floats) -> bool:
        """Whether a peak has passed nearly all the levels that are tabled."""
        return any(each.peak.billed_kw(billed_peak_kw) > each.kw[-2] for each in self.period(step).axes)

    def is_stale(self, step: int, near_stop: int, billed_peak_kw: Floats) -> bool:
        """Whether the far days are due."""
        if step >= self._renew_at:
            return True
        too_short = self.periods[-1].steps.stop < min(near_stop + 1, len(self._timeline))
        return too_short or self.is_outgrown(step, billed_peak_kw)

    def far_steps(self, step: int, near_stop: int) -> range:
        """They reach a day past the open period, so that it does not end as if there were no tomorrow."""
        return range(step, self._timeline.midnight_after(max(self.group.period_stop(step), near_stop), 24))

    def lay_out(self, periods: list[Period]) -> None:
        """Begin anew."""
        first = periods[0].steps
        lasts = min(max(_RENEW_H * 3600 / self._timeline.step_s, _RENEW_SHARE * len(first)), len(first))
        self.periods, self._renew_at = periods, first.start + int(lasts)
        states = len(self._load.forecaster.chain.deviations)
        self._before = {periods[-1].steps.stop: np.zeros((states, 1, 1, CELLS), dtype=np.float32)}

    def solve(self, steps: range, near_stop: int, store: Store, part: Callable[[range], tuple[Steps, Floats]]) -> None:
        """`part` gives the costs of some of the steps, and their loads by outcome."""
        chain, midnights, self._near_stop = self._load.forecaster.chain, self._timeline.midnights, near_stop
        cuts = {steps.start, near_stop, steps.stop} | {period.steps.stop for period in self.periods}
        for stop, start in pairwise(sorted((cut for cut in cuts if steps.start <= cut <= steps.stop), reverse=True)):
            period, every = self.period(start), np.arange(start, stop)
            kept = every if start < near_stop else np.union1d(start, np.intersect1d(every, midnights))
            counted = np.zeros((len(every), 2), dtype=bool)
            for axis, each in enumerate(period.axes):
                counted[:, axis] = each.peak.counted[start:stop]
            tables = backward(
                store,
                *part(range(start, stop)),
                chain.probabilities,
                chain.next_state,
                period.levels_kw,
                counted,
                self._after(stop - 1),
                kept - start,
            )
            self._before.update(zip(kept.tolist(), tables, strict=True))
        self._before = {step: table for step, table in self._before.items() if step >= steps.start}

    def read(self, step: int, state: float, peaks_kw: list[Floats], cells: Floats) -> Floats:
        """The cost to come after a near step, for each of `cells` with its own value of each axis's peak."""
        points_kw = np.zeros((2, len(cells)))
        for axis, values_kw in enumerate(peaks_kw):
            points_kw[axis] = values_kw
        return look_up(self._after(step), self.period(step).levels_kw, state, points_kw, cells)

    def _after(self, step: int) -> Floats32:
        """The table after a near step. Where a period ends, it is charged, and the next opens at its lowest levels."""
        table, period = self._before[step + 1], self.period(step)
        if period.steps.stop == step + 1:
            return table[:, :1, :1] + period.costs[:, :, None].astype(np.float32)
        if step + 1 == self._near_stop and period.axes:
            return _with_drift(table, period, self._load.drifts_kw(self._timeline.dt_h[step : period.steps.stop].sum()))
        return table


def _with_drift(table: Floats32, period: Period, drifts_kw: Floats) -> Floats32:
    """The far days' load may run higher or lower than forecast for weeks. A higher load is like lower levels."""
    # The levels' own charge stays where it is, and only what is still to come moves.
    costs, (states, *pairs, cells) = period.costs[:, :, None], table.shape
    first, second = (_interpolation(levels_kw, levels_kw - drifts_kw[:, None]) for levels_kw in period.levels_kw)
    by_pair = np.einsum("dac,dbe->abce", first, second).reshape(np.prod(pairs), -1) / len(drifts_kw)
    to_come = (by_pair @ (table - costs).reshape(states, -1, cells)).reshape(table.shape)
    # No load reaches the highest levels, so they have the worth of the energy alone.
    return np.ascontiguousarray(
        costs + (1 - LEAST_DOUBT) * to_come + LEAST_DOUBT * to_come[:, -1:, -1:], dtype=np.float32
    )


def _interpolation(levels_kw: Floats, at_kw: Floats) -> Floats:
    """For each row of `at_kw`, the matrix from values at the levels to those there. Past the ends it is straight."""
    if len(levels_kw) == 1:
        return np.ones((*at_kw.shape, 1))
    under, each = levels_kw[1:-1].searchsorted(at_kw), np.eye(len(levels_kw))
    share = ((at_kw - levels_kw[under]) / np.diff(levels_kw)[under])[..., None]
    return np.asarray((1 - share) * each[under] + share * each[under + 1])
