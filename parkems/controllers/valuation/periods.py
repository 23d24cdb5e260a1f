"""A measured peak's billing periods, and the levels of that peak at which the cost to come is tabled."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from parkems.arrays import Bools, Floats
from parkems.controllers.valuation.hindsight import Size, lowest_peak_kw
from parkems.controllers.valuation.load import LoadOutcomes
from parkems.controllers.valuation.timeline import Timeline
from parkems.model.billing.charges import Charges
from parkems.model.billing.ledger import Ledger
from parkems.model.billing.peak_cost import Expectation, PeakCost
from parkems.model.scenario import Scenario

# The chance that a period's peak stays under the lowest level, up to which a peak is taken as free.
_SURPRISE = 0.02
_MONTH_H = 730
# Their places between the lowest level and the highest load: closest at the low end, where most periods end.
_LEVELS = np.linspace(0.0, 1.0, 13) ** 1.3


@dataclass
class Period:
    steps: range
    hours: float
    """That its costs are for, those already past included."""
    levels_kw: Floats
    costs: Floats
    """Of ending at each level."""
    kinks_kw: Floats
    """The levels at which that cost bends or jumps."""
    target_kw: float
    """The peak that it will probably end at."""
    overrun_h: float = 1.0
    """For how long the load of a heavy day stays above that."""

    @property
    def rate_per_kw(self) -> float:
        """Just above the target."""
        if len(self.levels_kw) == 1:
            return 0.0
        at = min(int(np.searchsorted(self.levels_kw, self.target_kw, side="right")), len(self.levels_kw) - 1)
        return max(float(np.diff(self.costs)[at - 1] / np.diff(self.levels_kw)[at - 1]), 0.0)


class MeasuredPeak:
    """One peak, which the demand charges in `columns` all bill. With none, it never counts."""

    def __init__(self, scenario: Scenario, charges: Charges, timeline: Timeline, columns: list[int]) -> None:
        self._scenario, self._charges, self._timeline, self.columns = scenario, charges, timeline, columns
        self.counted: Bools = np.asarray(scenario.peaks.counted[timeline.edges[:-1]][:, columns].any(axis=1))
        """For each step."""
        closes = scenario.peaks.closes[timeline.edges[1:-1] - 1][:, columns].any(axis=1)
        self._openings = np.concatenate([[0], 1 + np.flatnonzero(closes), [len(timeline)]])

    def billed_kw(self, billed_peak_kw: Floats) -> Floats:
        """From the ledger's columns. A charge that is billed for more has a floor, which its cost includes."""
        return np.asarray(billed_peak_kw[..., self.columns].min(axis=-1, initial=np.inf))

    def period_stop(self, step: int) -> int:
        return int(self._openings[np.searchsorted(self._openings, step, side="right")]) if self.columns else step

    def periods(self, steps: range, ledger: Ledger, load: LoadOutcomes, size: Size) -> list[Period]:
        """The first is the open one, and the last may be cut short."""
        inner = self._openings[(self._openings > steps.start) & (self._openings < steps.stop)].tolist()
        parts = map(range, [steps.start, *inner], [*inner, steps.stop])
        return [
            self._period(part, ledger, load, size)
            if self.counted[part.start : part.stop].any()
            else Period(part, np.inf, np.zeros(1), np.zeros(1), np.zeros(0), np.inf)
            for part in parts
        ]

    def _period(self, steps: range, ledger: Ledger, load: LoadOutcomes, size: Size) -> Period:
        timeline, at = self._timeline, slice(steps.start, steps.stop)
        counted, dt_h = self.counted[at], timeline.dt_h[at]
        # The worst of the period's days is all but sure to reach this score. Half of them are taken to be quiet.
        sure = min(NormalDist().inv_cdf(_SURPRISE ** (1 / max(dt_h.sum() / 48, 1.0))), 0.0)
        scores = np.array([sure, 1.0, load.forecaster.chain.scores.max()])
        sure_kw, busy_kw, highest_kw = load.load_kw(timeline.first_rows(steps), scores).T
        likely_kw = lowest_peak_kw(size, busy_kw, counted, dt_h)

        ratchet_months = max(self._charges.all_demand[column].rule.ratchet_months for column in self.columns)
        # Halfway through the later months, so many have had their chance to set the ratchet.
        expected = self._expectation(ledger, load, likely_kw + load.drifts_kw(ratchet_months / 2 * _MONTH_H))
        row = int(timeline.edges[steps.start])
        cost = PeakCost(self._charges, self.columns, row, ledger, expected, self._scenario.goes_on)
        lowest_kw = max(cost.floor_kw, lowest_peak_kw(size, sure_kw, counted, dt_h))
        # Even a flat load needs levels to charge at, and the last leaves room to charge at any time.
        top_kw = max(highest_kw[counted].max(), lowest_kw + size.rated_kw / 2)
        levels_kw = np.append(lowest_kw + (top_kw - lowest_kw) * _LEVELS, top_kw + size.rated_kw)
        levels_kw = np.union1d(levels_kw, cost.kinks_kw.clip(levels_kw[0], levels_kw[-1]))
        # A period that is cut short bears its share of the charge, as it has only its share of the gains.
        share = counted.sum() / self.counted[steps.start : self.period_stop(steps.start)].sum()
        costs = share * cost(levels_kw)
        opened = self._openings[np.searchsorted(self._openings, steps.start, side="right") - 1]
        hours = float(timeline.dt_h[opened : steps.stop].sum())
        return Period(steps, hours, levels_kw, costs - costs[0], cost.kinks_kw, max(likely_kw, lowest_kw))

    def _expectation(self, ledger: Ledger, load: LoadOutcomes, later_peaks_kw: Floats) -> Expectation:
        scenario, now = self._scenario, max(load.forecaster.now, self._scenario.start)
        grid_kw = np.nan_to_num(scenario.reference_kw if ledger.meter_kw is None else ledger.meter_kw[0])
        if scenario.charges.tariff.threshold:
            grid_kw[now:] = load.forecaster.usual(np.arange(now, len(grid_kw)))
        return Expectation(grid_kw, now, later_peaks_kw)
