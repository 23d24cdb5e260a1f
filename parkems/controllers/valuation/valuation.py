"""What a peak and stored energy are worth from now on: a table for each measured peak, and how they are read."""

from functools import partial

import numpy as np

from parkems.arrays import Floats
from parkems.controllers.valuation.hindsight import Size, lowest_peak_kw
from parkems.controllers.valuation.load import LoadOutcomes
from parkems.controllers.valuation.periods import MeasuredPeak
from parkems.controllers.valuation.recursion import CELLS, Steps, Store, look_up
from parkems.controllers.valuation.step_prices import Announcements, Cap, StepPrices, as_steps
from parkems.controllers.valuation.store import Limits, PooledStore
from parkems.controllers.valuation.tables import PeakTables
from parkems.controllers.valuation.timeline import Timeline
from parkems.forecasting.site_forecast import SiteForecast
from parkems.model.billing.ledger import Ledger
from parkems.model.billing.peak_cost import alike
from parkems.model.billing.periods import Frame
from parkems.model.scenario import Scenario

# News is acted on once it is halfway here, when the rest of an event has come too, but at least this far ahead.
_PROMPT_H = 6.0
# At a peak's target, this share of one more kW's charge is not made up for later: it is as likely passed as not.
_TARGET_SHARE = 0.5
# Energy is seldom kept longer than this for a better price.
_IN_SIGHT_H = 12.0
# Whatever the forecast says, a peak that is set now stays its period's highest with this probability.
_DOUBT = 0.02
# The far days are renewed once the forecast of the peak has moved by this share of the rating.
_MOVED = 0.1


class Valuation:
    """`update` moves it to a row, for one park. No later measurement is read."""

    def __init__(
        self,
        scenario: Scenario,
        store: PooledStore,
        near_h: float,
        own: SiteForecast | None = None,
        with_events: bool = False,
    ) -> None:
        """The near steps reach at least `near_h` past each midnight. See `Announcements` for `with_events`."""
        self._near_h = near_h
        self._scenario, self.store, self._own, self._with_events = scenario, store, own, with_events
        self.timeline = timeline = Timeline(scenario)
        self.load = LoadOutcomes(scenario, store, timeline.step_s, own if own and own.own else None)
        self.announcements = Announcements(scenario, with_events)
        charges = scenario.charges.within(Frame(scenario.site, scenario.start, scenario.stop), scenario.settings.site)
        counts = np.asarray(scenario.peaks.counted[scenario.rows].any(axis=0))
        groups = [columns for each in alike(charges) if (columns := [column for column in each if counts[column]])]
        peaks = (MeasuredPeak(scenario, charges, timeline, columns) for columns in groups or [[]])
        self.tables = [PeakTables(peak, timeline, self.load) for peak in peaks]
        self.solved_at, self._near_stop = scenario.start, 0
        self._cell_kwh = self._state = self._likely_kw = self._load_kw = 0.0
        self.step = 0
        """That of the current row."""

    def update(self, now: int, ledger: Ledger) -> None:
        """Rows come in rising order."""
        step, billed_kw = self.timeline.step_of(max(now, self._scenario.start)), ledger.billed_peak_kw[0]
        self.step = step
        self.store.advance(now)
        due = self.load.update(now) or step >= self._near_stop or self._has_news(now)
        if due or any(each.is_outgrown(step, billed_kw) for each in self.tables):
            self._solve(now, step, ledger)
        self._state, self._load_kw = self.load.state(), self.store.load_kw[now]

    def cost_to_go(self, step: int, stored_kwh: Floats, billed_kw: Floats, raised_kw: Floats) -> Floats:
        """After a near step, up to a constant: for each stored energy, with its own row of `raised_kw`.

        `billed_kw` is the ledger's before the step. Every table has the worth of the energy, so they are averaged.
        Only its own has the cost of raising a peak, so those are added.
        """
        cells, total, share = self._cells(stored_kwh), np.zeros(len(stored_kwh)), 1 / len(self.tables)
        for each in self.tables:
            period, peaks_kw = each.period(step), each.peak.billed_kw(raised_kw)
            read = partial(look_up, each.after(step), period.levels_kw, self._state)
            total += (
                read(peaks_kw, cells) - share * each.readiness_per_kwh(step) * self.timeline.dt_h[step] * stored_kwh
            )
            total += _DOUBT * np.interp(np.minimum(peaks_kw, self._load_kw), period.levels_kw, period.costs)
            if share < 1:
                total -= (1 - share) * read(each.peak.billed_kw(billed_kw) + 0 * cells, cells)
        return total

    def by_level(self, tables: PeakTables, step: int, stored_kwh: float) -> Floats:
        """The cost to come after a near step, at each level of one peak."""
        levels_kw = tables.period(step).levels_kw
        cells = self._cells(np.full(len(levels_kw), stored_kwh))
        return look_up(tables.after(step), levels_kw, self._state, levels_kw, cells)

    def targets_kw(self, stored_kwh: float, billed_kw: Floats) -> list[float]:
        """For each table, the peak that is worth defending now. `billed_kw` is the ledger's."""
        return [max(self._target_kw(each, stored_kwh), float(each.peak.billed_kw(billed_kw))) for each in self.tables]

    def reserve_values(self, step: int, targets_kw: list[float]) -> Floats:
        """After a near step, by cell: what stored energy is worth for the peaks, beyond the best price in sight."""
        chain, carry = self.load.forecaster.chain, self.load.forecaster.errors.carry ** (step - self.step)
        middle = (len(chain.deviations) - 1) / 2
        state, cells, costs = (
            middle + carry * (self._state - middle),
            np.arange(CELLS, dtype=np.float64),
            np.zeros(CELLS),
        )
        for each, target_kw in zip(self.tables, targets_kw, strict=True):
            period = each.period(step)
            held_kw = min(target_kw if period is each.period(self.step) else period.target_kw, period.levels_kw[-1])
            costs += look_up(each.after(step), period.levels_kw, state, np.full(CELLS, held_kw), cells)
        beyond = -np.diff(costs) / len(self.tables) - self._best_price(step) * self._cell_kwh
        return np.append(0.0, np.cumsum(np.maximum(beyond, 0.0)))

    def _best_price(self, step: int) -> float:
        """What a stored kWh can earn in the coming hours."""
        scenario, first = self._scenario, int(self.timeline.edges[step])
        price = scenario.price[first : first + scenario.steps_in(_IN_SIGHT_H)].max() + scenario.carbon_cost_per_kwh
        return float(price * self.store.ess.discharge_efficiency)

    def _target_kw(self, tables: PeakTables, stored_kwh: float) -> float:
        """Where one more kW begins to cost _TARGET_SHARE of its charge for good."""
        period = tables.period(self.step)
        levels_kw, costs = period.levels_kw, self.by_level(tables, self.step, stored_kwh) - _TARGET_SHARE * period.costs
        best = len(costs) - 1 - int(np.argmin(costs[::-1]))
        if not 0 < best < len(costs) - 1 or levels_kw[best] in period.kinks_kw:
            return float(levels_kw[best])
        around = slice(best - 1, best + 2)
        slopes, middles_kw = (
            np.diff(costs[around]) / np.diff(levels_kw[around]),
            levels_kw[around][:2] + np.diff(levels_kw[around]) / 2,
        )
        return float(np.interp(0.0, slopes, middles_kw))

    @property
    def cells_kwh(self) -> Floats:
        return np.arange(CELLS, dtype=np.float64) * self._cell_kwh

    def _cells(self, stored_kwh: Floats) -> Floats:
        return np.minimum(np.maximum(stored_kwh / self._cell_kwh, 0.0), CELLS - 1)

    def _has_news(self, now: int) -> bool:
        """Of an event, or of a forecast of the user's."""
        scenario, settings = self._scenario, self._scenario.settings
        horizon = scenario.steps_in(settings.mpc.horizon_h)
        notice = max(min(scenario.steps_in(settings.dr.notice_h), horizon), 1)
        heeded = min(notice, max(notice // 2, scenario.steps_in(_PROMPT_H)))
        if self._with_events and scenario.dr_price[self.solved_at + notice : now + heeded].any():
            return True
        unseen = slice(self.solved_at + horizon, now + horizon // 2 + 1)
        return self._own is not None and any(np.isfinite(each[unseen]).any() for each in self._own.own.values())

    def _solve(self, now: int, step: int, ledger: Ledger) -> None:
        scenario, timeline, billed_kw = self._scenario, self.timeline, ledger.billed_peak_kw[0]
        self.solved_at, self._near_stop = now, timeline.midnight_after(step, self._near_h)
        near = range(step, self._near_stop)
        self.load.take_in_own(
            np.arange(now + 1, min(now + 1 + scenario.steps_in(scenario.settings.mpc.horizon_h), scenario.stop))
        )

        week = range(step, timeline.midnight_after(self._near_stop, 7 * 24 - 1))
        size = self.store.largest(self.store.limits(now, timeline.first_rows(week)))
        # The tables keep their cells of energy until the vehicles' slack has clearly outgrown them.
        regrown = size.usable_kwh >= 1.25 * self._cell_kwh * (CELLS - 1)
        if regrown:
            self._cell_kwh = max(size.usable_kwh, 1e-3) / (CELLS - 1)
        size = size._replace(rated_kw=max(size.rated_kw, 1e-3))

        to_solve, likely_kw = [], self._likely_peak_kw(range(self._near_stop, week.stop), size)
        if moved := abs(likely_kw - self._likely_kw) > _MOVED * size.rated_kw:
            self._likely_kw = likely_kw
        for each in self.tables:
            if regrown or moved or each.is_stale(step, near.stop, billed_kw):
                steps = each.far_steps(step, near.stop)
                each.lay_out(each.peak.periods(steps, ledger, self.load, size))
                to_solve.append(steps)
            else:
                to_solve.append(near)
        store = Store(self._cell_kwh, size.charge_efficiency, size.discharge_efficiency)
        inputs = self._inputs(now, range(step, max(steps.stop for steps in to_solve)), ledger)
        self._state = self.load.state()
        heavy_kw = self.load.load_kw(timeline.first_rows(week), np.array([1.5]))[:, 0]
        day = self.load.forecaster.days.day[timeline.first_rows(week)]
        for each, steps in zip(self.tables, to_solve, strict=True):
            each.solve(steps, near.stop, store, partial(self._part, each, inputs, step))
            target_kw = self._target_kw(each, size.usable_kwh) if len(each.period(step).levels_kw) > 1 else np.inf
            each.period(step).target_kw = max(target_kw, float(each.peak.billed_kw(billed_kw)))
            above = (heavy_kw > each.period(step).target_kw) & each.peak.counted[week.start : week.stop]
            for period in each.periods:
                period.overrun_h = max(1.0 * np.bincount(day, above * timeline.dt_h[week.start : week.stop]).max(), 1.0)

    def _likely_peak_kw(self, steps: range, size: Size) -> float:
        """The lowest that could be held if these steps were busy."""
        if not steps:
            return self._likely_kw
        busy_kw = self.load.load_kw(self.timeline.first_rows(steps), np.ones(1))[:, 0]
        return lowest_peak_kw(
            size, busy_kw, np.ones(len(steps), dtype=bool), self.timeline.dt_h[steps.start : steps.stop]
        )

    def _inputs(self, now: int, steps: range, ledger: Ledger) -> tuple[StepPrices, Limits, Floats]:
        """What all tables share."""
        timeline, first_rows = self.timeline, self.timeline.first_rows(steps)
        by_row = self.announcements.prices(now, timeline.rows(steps), ledger)
        prices = StepPrices(*(timeline.means(values, steps) for values in by_row))
        load_kw = self.load.load_kw(first_rows, self.load.forecaster.chain.scores)
        return prices, self.store.limits(now, first_rows), load_kw

    def _part(
        self, tables: PeakTables, inputs: tuple[StepPrices, Limits, Floats], first: int, steps: range
    ) -> tuple[Steps, Floats]:
        """Some of the inputs, which begin at step `first`, as one peak's tables see them."""
        (prices, limits, load_kw), at = inputs, slice(steps.start - first, steps.stop - first)
        prices, limits = StepPrices(*(each[at] for each in prices)), Limits(*(each[at] for each in limits))
        dt_h = self.timeline.dt_h[steps.start : steps.stop]
        return as_steps(self._scenario, dt_h, prices, limits, self._cap(tables, steps)), load_kw[at]

    def _cap(self, own: PeakTables, steps: range) -> Cap | None:
        """In each step, the lowest target among the other peaks. So the work grows only with their number."""
        cap = Cap(np.full(len(steps), np.inf), np.zeros(len(steps)))
        every = np.arange(steps.start, steps.stop)
        for other in (each for each in self.tables if each is not own):
            for period in other.periods:
                # A short period is taken to repeat, for as long as a longer one lasts.
                within = (every >= period.steps.start) & ((every < period.steps.stop) | (period is other.periods[-1]))
                lower = within & other.peak.counted[every] & (period.target_kw < cap.level_kw)
                cap.level_kw[lower], cap.price[lower] = period.target_kw, period.rate_per_kw / period.overrun_h
        return cap if cap.price.any() else None
