"""A planned day as a few spans and a cap on import, which a person can type into a battery."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.controllers.planning.milp.dr.uncertain import possible_paid_kw
from parkems.controllers.rules.timetable.table import MOST_SPANS, held_kw, round_step, runs
from parkems.model.simulator import Action, Outcome, State, step
from parkems.studies.evaluation import Result

# Spans begin on the quarter hour. Powers come in about so many steps of the rating, and the cap in about so many.
_SLOT_S, _LEVELS, _CAP_LEVELS = 900, 20, 100
# What a kWh off the plan counts for, as a share of its price. It chooses among spans that cost the same.
_STRAYING = 0.03
# What a further span must gain, as a share of the price of a full battery.
_LEAST_GAIN = 2e-3
# A cap below the peak that is paid for anyway drains the battery on any real spike, taken to last this long.
_SPIKE_H = 0.25
# The search replays the day once a round, and stops after so many steps in all.
_MOST_STEPS = 6000
_NOISE_KW = 1e-3


@dataclass(frozen=True, eq=False)
class DaySpans:
    wanted_kw: Floats
    """For each step, the power of its span; 0 outside them."""
    cap_kw: float
    """On import; infinite for none."""
    may_export: bool

    def ess_kw(self, plan: Result) -> Floats:
        """What they ask of the battery, beside the plan's load and its other devices."""
        return held_kw(self.wanted_kw, _load_kw(plan), self.cap_kw, self.may_export)


class _Trial(NamedTuple):
    levels: Ints
    """For each slot, its power in steps of the rating."""
    cap_kw: float


def fitted_spans(plan: Result, state: State, response_spread_kw: Floats) -> DaySpans:
    """From the nearest spans by least squares, one change after another while it brings the bill nearer the plan's."""
    day = _Day(plan, state, response_spread_kw)
    caps_kw = day.caps_kw
    best, lowest = day.best_of([_Trial(levels, cap_kw) for cap_kw in caps_kw for levels in day.nearest(cap_kw)])
    for _ in range(_MOST_STEPS // len(day.slot)):
        trials = [_Trial(levels, best.cap_kw) for levels in _changed(best.levels, day.top_level)]
        trial, loss = day.best_of([*(_Trial(best.levels, cap_kw) for cap_kw in caps_kw), *trials])
        if loss > lowest - day.least_gain / 20:
            break
        best, lowest = trial, loss
    return DaySpans(day.power_kw(best.levels)[day.slot], best.cap_kw, day.may_export)


class _Day:
    """The plan, and how far any spans fall short of it."""

    def __init__(self, plan: Result, state: State, response_spread_kw: Floats) -> None:
        scenario, steps, ess = plan.scenario, plan.steps, plan.scenario.settings.ess
        self.plan, self.state, self.spread_kw, self.load_kw = plan, state, response_spread_kw, _load_kw(plan)
        self.slot = np.unique(scenario.site.utc_s[scenario.rows] // _SLOT_S, return_inverse=True)[1]
        self.may_export = bool(((steps.ess_kw < -_NOISE_KW) & (steps.grid_kw < -_NOISE_KW)).any())
        self.level_kw = round_step(ess.rated_kw / _LEVELS)
        self.top_level = math.ceil(ess.rated_kw / self.level_kw - 1e-9)
        self.price = max(float(np.abs(scenario.price[scenario.rows]).mean()), 1e-6)
        self.least_gain = _LEAST_GAIN * ess.capacity_kwh * self.price
        self._planned = self._replayed(steps.ess_kw[:, None])

    def power_kw(self, levels: Ints) -> Floats:
        rated_kw = self.plan.scenario.settings.ess.rated_kw
        return np.asarray(np.clip(levels * self.level_kw, -rated_kw, rated_kw).round(9))

    @cached_property
    def caps_kw(self) -> list[float]:
        """From the highest down: the peak that is paid for anyway, and the plan's own, rounded either way."""
        scenario, peak_kw = self.plan.scenario, self.plan.bill.peak_import_kw
        step_kw = round_step(scenario.settings.ess.rated_kw / _CAP_LEVELS)
        limit_kw = scenario.settings.site.import_limit_kw
        is_charged = scenario.peaks.full_rate_per_kw[scenario.rows] > 0
        paid_kw = self.state.ledger.billed_peak_kw[0][is_charged.all(axis=0)].min(initial=np.inf)
        counts = [np.floor(max(paid_kw, peak_kw) / step_kw + 1e-6)]
        if is_charged.any() or limit_kw is not None:
            counts += [np.ceil(peak_kw / step_kw - 1e-6), np.floor(peak_kw / step_kw + 1e-6)]
        most_kw = np.inf if limit_kw is None else limit_kw
        return sorted({min(round(float(count) * step_kw, 9), most_kw) for count in counts}, reverse=True)

    def nearest(self, cap_kw: float) -> Iterator[Ints]:
        """Levels whose power under this cap is nearest to the plan's, with ever fewer spans, down to none."""
        levels = np.arange(-self.top_level, self.top_level + 1)
        given_kw = held_kw(self.power_kw(levels), self.load_kw[:, None], cap_kw, self.may_export)
        errors = np.zeros((self.slot[-1] + 1, len(levels)))
        np.add.at(errors, self.slot, (given_kw - self.plan.steps.ess_kw[:, None]) ** 2)
        # Of levels that do the same, the lowest.
        errors += 1e-6 * self.level_kw**2 * np.abs(levels)
        for penalty in self.level_kw**2 * 2.0 ** np.arange(-2, 14):
            yield levels[_steadiest(errors, penalty)]
        yield np.zeros(len(errors), dtype=np.int64)

    def best_of(self, trials: list[_Trial]) -> tuple[_Trial, float]:
        """And its loss, in money. Of equal ones, the first."""
        trials = [trial for trial in trials if _span_count(trial.levels) <= MOST_SPANS]
        wanted_kw = self.power_kw(np.array([trial.levels for trial in trials]).T)[self.slot]
        caps_kw = np.array([trial.cap_kw for trial in trials])
        replayed = self._replayed(held_kw(wanted_kw, self.load_kw[:, None], caps_kw, self.may_export))
        losses = self._losses(replayed) + self.least_gain * np.array([_span_count(each.levels) for each in trials])
        rated_kw, highest_kw = self.plan.scenario.settings.ess.rated_kw, self.caps_kw[0]
        below_kw = [min(highest_kw - cap_kw, rated_kw) if cap_kw < highest_kw else 0.0 for cap_kw in caps_kw]
        losses += self.price * _SPIKE_H * np.array(below_kw)
        best = int(np.argmin(losses.round(6)))
        return trials[best], float(losses[best])

    def _replayed(self, ess_kw: Floats) -> Outcome:
        """A row a step, and a column a trial. The other devices do as planned."""
        scenario, planned = self.plan.scenario, self.plan.steps
        state, outcomes = self.state.take(np.zeros(ess_kw.shape[1], dtype=np.int64)), []
        for n, kw in enumerate(ess_kw):
            action = Action(kw, planned.ev_kw[n] + 0 * kw, planned.hvac_kw[n], planned.distribution_ratio[n])
            state, outcome = step(scenario, scenario.start + n, state, action)
            outcomes.append(outcome)
        return Outcome(*map(np.array, zip(*outcomes, strict=True)))

    def _losses(self, tried: Outcome) -> Floats:
        """Nothing is gained by beating the plan, which has weighed tomorrow and the forecast's error."""
        scenario, planned = self.plan.scenario, self._planned

        def more(values: Floats, planned_values: Floats) -> Floats:
            return np.asarray((values - planned_values).sum(axis=0))

        energy, planned_energy = (each.grid_cost + each.carbon_cost + each.ageing_cost for each in (tried, planned))
        left_kwh = (tried.ess_soc[-1] - planned.ess_soc[-1]) * scenario.settings.ess.capacity_kwh
        strayed_kwh = np.abs(tried.ess_kw - planned.ess_kw).sum(axis=0) * scenario.dt_h
        return np.asarray(
            np.abs(more(energy, planned_energy))
            + np.maximum(more(tried.demand_charge, planned.demand_charge), 0.0)
            + np.maximum(-more(self._expected_dr_revenue(tried), self._expected_dr_revenue(planned)), 0.0)
            + self.price * (2 * np.abs(left_kwh) + _STRAYING * strayed_kwh)
        )

    def _expected_dr_revenue(self, steps: Outcome) -> Floats:
        """A row for each step of an event."""
        scenario = self.plan.scenario
        price, target_kw = scenario.dr_price[scenario.rows, None], scenario.dr_target_kw[scenario.rows, None]
        at = np.flatnonzero(price)
        paid_kw = possible_paid_kw(
            scenario.settings.dr, steps.dr_response_kw[at], self.spread_kw[at, None], target_kw[at]
        )
        return np.asarray(scenario.dt_h * price[at] * paid_kw.mean(axis=-1))


def _load_kw(plan: Result) -> Floats:
    """All but the battery."""
    return plan.scenario.net_load_kw[plan.scenario.rows] + np.abs(plan.steps.hvac_kw) + plan.steps.ev_kw


def _span_count(levels: Ints) -> int:
    return int(np.count_nonzero((np.diff(levels, prepend=0) != 0) & (levels != 0)))


def _steadiest(errors: Floats, penalty: float) -> Ints:
    """A column for each row, so that their errors and a penalty for each change add up to the least (Viterbi)."""
    totals = errors.copy()
    for row in range(1, len(totals)):
        totals[row] += np.minimum(totals[row - 1], totals[row - 1].min() + penalty)
    path = [int(np.argmin(totals[-1]))]
    for earlier in totals[-2::-1]:
        path.append(path[-1] if earlier[path[-1]] <= earlier.min() + penalty else int(np.argmin(earlier)))
    return np.array(path[::-1])


def _changed(levels: Ints, top_level: int) -> Iterator[Ints]:
    """With a run, a half of it, or a slot or two at either end, at a level near its own or at a neighbour's."""
    for start, stop in runs(levels.astype(float)):
        own, beside = levels[start], levels[[max(start - 1, 0), min(stop, len(levels) - 1)]]
        others = {0, *beside, *np.clip(own + np.array([-4, -2, -1, 1, 2, 4]), -top_level, top_level)} - {own}
        lengths = {stop - start, (stop - start) // 2, 1, min(2, stop - start)} - {0}
        for first, last in sorted({each for n in lengths for each in ((start, start + n), (stop - n, stop))}):
            for level in sorted(others):
                yield np.concatenate([levels[:first], np.full(last - first, level), levels[last:]])
