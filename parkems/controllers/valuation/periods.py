"""Billing periods, and the levels of each measured peak at which the cost to come is tabled."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from parkems.arrays import Bools, Floats, Ints
from parkems.controllers.valuation.hindsight import Size, lowest_peak_kw
from parkems.controllers.valuation.load import LoadOutcomes
from parkems.controllers.valuation.timeline import Timeline
from parkems.model.billing.charges import Charges
from parkems.model.billing.ledger import Ledger
from parkems.model.billing.peak_cost import Expectation, PeakCost, alike
from parkems.model.billing.periods import MONTH_H, Frame
from parkems.model.scenario import Scenario

# A table has every combination of its peaks' levels. So it takes two peaks at most, and then fewer levels of each.
_LEVELS = {1: 13, 2: 8}
# Levels lie closest at the low end, where most periods end.
_BUNCHING = 1.3
# The chance that a period's peak stays under the lowest level, up to which a peak is taken as free.
_SURPRISE = 0.02


class MeasuredPeak(NamedTuple):
    """One peak, which the demand charges in `columns` all bill."""

    columns: list[int]
    counted: Bools
    """For each step."""

    def billed_kw(self, billed_peak_kw: Floats) -> Floats:
        """From the ledger's columns. A charge that is billed for more has a floor, which its cost includes."""
        return (
            billed_peak_kw[..., self.columns[0]]
            if len(self.columns) == 1
            else billed_peak_kw[..., self.columns].min(axis=-1)
        )


@dataclass
class Levels:
    """Of one peak in one period."""

    peak: MeasuredPeak
    steps: range
    kw: Floats
    costs: Floats
    """Of ending at each."""
    kinks_kw: Floats
    """Where that cost bends or jumps."""
    target_kw: float
    """The peak that the period will probably end at."""

    @property
    def rate_per_kw(self) -> float:
        """Just above the target."""
        above = min(max(int(self.kw.searchsorted(self.target_kw, side="right")), 1), len(self.kw) - 1)
        return max(float((self.costs[above] - self.costs[above - 1]) / (self.kw[above] - self.kw[above - 1])), 0.0)


class Period(NamedTuple):
    steps: range
    axes: list[Levels]
    """Of the peaks that count in it: none, one or two."""

    @property
    def levels_kw(self) -> tuple[Floats, Floats]:
        """Along the two axes of its tables. One without a peak has a single level."""
        first_kw, second_kw, *_ = *(each.kw for each in self.axes), np.zeros(1), np.zeros(1)
        return first_kw, second_kw

    @property
    def costs(self) -> Floats:
        """Of ending at each pair of levels."""
        first, second, *_ = *(each.costs for each in self.axes), np.zeros(1), np.zeros(1)
        return np.asarray(first[:, None] + second)


class PeakGroup:
    """Peaks that share their periods, and of which no more than two count in any."""

    def __init__(self, scenario: Scenario, charges: Charges, timeline: Timeline, openings: Ints) -> None:
        """`openings` are the first step of each period, and the window's end."""
        self._scenario, self._charges, self._timeline, self.openings = scenario, charges, timeline, openings
        self.peaks: list[MeasuredPeak] = []

    @classmethod
    def without_peaks(cls, scenario: Scenario, timeline: Timeline) -> "PeakGroup":
        return cls(scenario, scenario.charges, timeline, np.array([0, len(timeline)]))

    def has_room_for(self, peak: MeasuredPeak) -> bool:
        counts = sum(np.logical_or.reduceat(each.counted, self.openings[:-1]) * 1 for each in (*self.peaks, peak))
        return bool(np.max(counts) <= max(_LEVELS))

    def period_stop(self, step: int) -> int:
        return int(self.openings[np.searchsorted(self.openings, step, side="right")]) if self.peaks else step

    def periods(self, steps: range, ledger: Ledger, load: LoadOutcomes, size: Size) -> list[Period]:
        """The first is the open one, and the last may be cut short."""
        inner = self.openings[(self.openings > steps.start) & (self.openings < steps.stop)].tolist()
        periods = []
        for part in map(range, [steps.start, *inner], [*inner, steps.stop]):
            peaks = [each for each in self.peaks if each.counted[part.start : part.stop].any()]
            axes = [self._levels(each, _LEVELS[len(peaks)], part, ledger, load, size) for each in peaks]
            periods.append(Period(part, axes))
        return periods

    def _levels(
        self, peak: MeasuredPeak, count: int, steps: range, ledger: Ledger, load: LoadOutcomes, size: Size
    ) -> Levels:
        timeline, at = self._timeline, slice(steps.start, steps.stop)
        counted, dt_h = peak.counted[at], timeline.dt_h[at]
        # The worst of the period's days is all but sure to reach this score. Half of them are taken to be quiet.
        sure = min(NormalDist().inv_cdf(_SURPRISE ** (1 / max(dt_h.sum() / 48, 1.0))), 0.0)
        scores = np.array([sure, 1.0, load.forecaster.chain.scores.max()])
        sure_kw, busy_kw, highest_kw = load.load_kw(timeline.first_rows(steps), scores).T
        likely_kw = lowest_peak_kw(size, busy_kw, counted, dt_h)

        # Halfway through a ratchet's months, so many have had their chance to pass this one's peak.
        later_h = max(self._charges.all_demand[column].rule.ratchet_months for column in peak.columns) / 2 * MONTH_H
        expected = self._expectation(ledger, load, likely_kw + load.drifts_kw(later_h))
        row = int(timeline.edges[steps.start])
        cost = PeakCost(
            self._charges, self._scenario.peaks, peak.columns, row, ledger, expected, self._scenario.goes_on
        )

        lowest_kw = max(cost.floor_kw, lowest_peak_kw(size, sure_kw, counted, dt_h))
        # Even a flat load needs levels to charge at, and the last two leave room to charge at any time.
        top_kw = max(highest_kw[counted].max(), lowest_kw + size.rated_kw / 2)
        levels_kw = lowest_kw + (top_kw - lowest_kw) * np.linspace(0.0, 1.0, count) ** _BUNCHING
        levels_kw = np.append(levels_kw, top_kw + size.rated_kw * np.array([0.5, 1.0]))
        kinks_kw = cost.kinks_kw.clip(levels_kw[0], levels_kw[-1])
        # An idle store's own peak is a level too, or doing nothing would seem dearer than it is.
        idle_kw = max(float(busy_kw[counted].max()), lowest_kw)
        levels_kw[np.argmin(abs(levels_kw[1:] - idle_kw)) + 1] = idle_kw
        levels_kw = np.union1d(levels_kw, kinks_kw)
        # A period that is cut short bears its share of the charge, as it has only its share of the gains.
        costs = cost(levels_kw) * counted.sum() / peak.counted[steps.start : self.period_stop(steps.start)].sum()
        return Levels(peak, steps, levels_kw, costs - costs[0], kinks_kw, max(likely_kw, lowest_kw))

    def _expectation(self, ledger: Ledger, load: LoadOutcomes, later_peaks_kw: Floats) -> Expectation:
        scenario, now = self._scenario, max(load.forecaster.now, self._scenario.start)
        grid_kw = np.nan_to_num(scenario.reference_kw if ledger.meter_kw is None else ledger.meter_kw[0])
        if scenario.charges.tariff.threshold:
            grid_kw[now:] = load.forecaster.usual(np.arange(now, len(grid_kw)))
        return Expectation(grid_kw, now, later_peaks_kw)


def peak_groups(scenario: Scenario, timeline: Timeline) -> list[PeakGroup]:
    """The dearest peaks are paired first. With no demand charge, there is one group without a peak."""
    charges = scenario.charges.within(Frame(scenario.site, scenario.start, scenario.stop), scenario.settings.site)
    counted, rates = (
        np.logical_or.reduceat(scenario.peaks.counted[scenario.rows], timeline.edges[:-1] - scenario.start),
        [each.tiers[1].cumsum().max() for each in charges.all_demand],
    )
    groups: list[PeakGroup] = []
    for columns in sorted(alike(charges), key=lambda columns: -sum(rates[column] for column in columns)):
        if columns := [column for column in columns if counted[:, column].any()]:
            peak, closes = (
                MeasuredPeak(columns, counted[:, columns[0]]),
                scenario.peaks.closes[timeline.edges[1:-1] - 1, columns[0]],
            )
            openings = np.concatenate([[0], 1 + np.flatnonzero(closes), [len(timeline)]])
            fitting = [each for each in groups if np.array_equal(each.openings, openings) and each.has_room_for(peak)]
            if not fitting:
                groups.append(PeakGroup(scenario, charges, timeline, openings))
            (fitting[0] if fitting else groups[-1]).peaks.append(peak)
    return groups or [PeakGroup.without_peaks(scenario, timeline)]
