"""What a peak and stored energy are worth from now on: the tables for each group of peaks, and how they are read."""

from functools import partial

import numpy as np

from parkems.arrays import Floats
from parkems.controllers.valuation.hindsight import Size, lowest_peak_kw
from parkems.controllers.valuation.load import LoadOutcomes
from parkems.controllers.valuation.periods import Levels, PeakGroup, peak_groups
from parkems.controllers.valuation.recursion import Steps, Store
from parkems.controllers.valuation.step_prices import Announcements, StepPrices, as_steps
from parkems.controllers.valuation.store import CELLS, Limits, PooledStore
from parkems.controllers.valuation.tables import PeakTables
from parkems.controllers.valuation.targets import cap_of, peak_targets_kw
from parkems.controllers.valuation.timeline import Timeline
from parkems.forecasting.site_forecast import SiteForecast
from parkems.model.billing.ledger import Ledger
from parkems.model.scenario import Scenario

# News is acted on once it is halfway here, when the rest of an event has come too, but at least this far ahead.
_PROMPT_H = 6.0
# Under a demand charge, a stored kWh is worth this much more, in usual prices, for a day that no forecast foresees.
# It is far less than a round trip loses, so it decides only where waiting gains nothing.
_READY = 0.01
# The far days are renewed once the forecast of the peak has moved by this share of the rating.
_MOVED = 0.1
# With a shorter history the load's spread is mostly a guess, and a larger reserve for it would be paid for in vain.
_TRUSTED_DAYS = 14


class Valuation:
    """`update` moves it to a row, for one park. No later measurement is read.

    Peaks come and go as the ledger has them, with a column for each demand charge.
    """

    def __init__(
        self, scenario: Scenario, store: PooledStore, near_h: float, own: SiteForecast | None, for_premium: bool
    ) -> None:
        """The near steps reach at least `near_h` past each midnight.

        A controller that weighs prices and DR by itself needs only the premium. Then DR events are left out.
        """
        self._scenario, self._near_h, self._own, self._with_events = scenario, near_h, own, not for_premium
        self.store, self.timeline = store, (timeline := Timeline(scenario))
        self.load = LoadOutcomes(scenario, store, timeline.step_s, own if own and own.own else None)
        self.announcements = Announcements(scenario, self._with_events)
        self._tables = [PeakTables(group, timeline, self.load) for group in peak_groups(scenario, timeline)]
        self._uncapped = PeakTables(PeakGroup.without_peaks(scenario, timeline), timeline, self.load)
        self._solved = [*self._tables, self._uncapped] if for_premium else self._tables
        self.peaks = [peak for each in self._tables for peak in each.group.peaks]
        self.solved_at, self._near_stop = scenario.start, 0
        self._cell_kwh = self._state = self._likely_kw = 0.0
        self._horizon_rows = scenario.steps_in(scenario.settings.mpc.horizon_h)
        self._notice_rows = max(min(scenario.steps_in(scenario.settings.dr.notice_h), self._horizon_rows), 1)
        self._heeded_rows = min(self._notice_rows, max(self._notice_rows // 2, scenario.steps_in(_PROMPT_H)))
        self.step = 0
        """That of the current row."""

    def update(self, now: int, ledger: Ledger) -> None:
        """Rows come in rising order."""
        self.step = step = self.timeline.step_of(max(now, self._scenario.start))
        self.store.advance(now)
        due = self.load.update(now) or step >= self._near_stop or self._has_news(now)
        self._state = self.load.state()
        if due or any(each.is_outgrown(step, ledger.billed_peak_kw[0]) for each in self._tables):
            self._solve(now, ledger)

    def levels(self, step: int) -> list[Levels]:
        """Of every peak that counts in its period around a near step."""
        return [levels for each in self._tables for levels in each.period(step).axes]

    def cost_to_go(self, step: int, stored_kwh: Floats, billed_kw: Floats, raised_kw: Floats) -> Floats:
        """After a near step, up to a constant: for each stored energy, with its own row of `raised_kw`.

        `billed_kw` is the ledger's before the step. Every group's table has the worth of the energy, so they are
        averaged. Only its own has the cost of raising a peak, so those are added.
        """
        cells, total, share = self._cells(stored_kwh), np.zeros(len(stored_kwh)), 1 / len(self._tables)
        for each in self._tables:
            axes = each.period(step).axes
            peaks_kw = [levels.peak.billed_kw(raised_kw) for levels in axes]
            total += self._read(each, step, peaks_kw, cells)
            if share < 1:
                unraised_kw = [levels.peak.billed_kw(billed_kw) for levels in axes]
                total -= (1 - share) * each.read(step, self._state, unraised_kw, cells)
        if self.levels(step):
            total -= _READY * self.load.caution * self._scenario.usual_price * stored_kwh
        return total

    def premium(self, step: int, stored_kwh: Floats, billed_kw: Floats, raised_kw: Floats) -> Floats:
        """The part of that which is owed to the demand charges, peak alerts and the import limit."""
        uncapped = self._uncapped.read(step, self._state, [], self._cells(stored_kwh))
        return self.cost_to_go(step, stored_kwh, billed_kw, raised_kw) - uncapped

    def by_level(self, levels: Levels, step: int) -> Floats:
        """The cost to come after a near step with a full store, by one peak's levels. The other is at its target."""
        tables = next(each for each in self._tables if any(levels is axis for axis in each.period(step).axes))
        peaks_kw = [levels.kw if axis is levels else np.array(axis.target_kw) for axis in tables.period(step).axes]
        return self._read(tables, step, peaks_kw, np.full(len(levels.kw), CELLS - 1.0))

    def targets_kw(self, stored_kwh: float, billed_kw: Floats) -> Floats:
        """The peaks that are worth defending now: never under what is billed."""
        targets_kw = billed_kw.copy()
        for each in self._tables:
            for levels, target_kw in self._targets_kw(each, stored_kwh, billed_kw):
                targets_kw[levels.peak.columns] = np.maximum(billed_kw[levels.peak.columns], target_kw)
        return targets_kw

    def held_kw(self, targets_kw: Floats, billed_kw: Floats) -> Floats:
        """The peaks to be ready for: halfway to the targets from those that are billed, or sure to be.

        A controller holds what is billed for as long as it can, which takes more than holding the target would.
        """
        sure_kw = billed_kw.copy()
        for levels in self.levels(self.step):
            sure_kw[levels.peak.columns] = np.maximum(billed_kw[levels.peak.columns], levels.kw[0])
        trust = min(len(self.load.forecaster.profile.table) / _TRUSTED_DAYS, 1.0)
        return (trust * sure_kw + (2 - trust) * targets_kw) / 2

    def reserve_prices(self, step: int, held_kw: Floats) -> Floats:
        """After a near step, from each cell to the next: the premium on a stored kWh, at these peaks."""
        state, cells, costs = self._state_in(step), np.arange(CELLS, dtype=np.float64), np.zeros(CELLS)
        for each in self._tables:
            period = each.period(step)
            is_open = self.step in period.steps
            peaks_kw = [axis.peak.billed_kw(held_kw) if is_open else np.array(axis.target_kw) for axis in period.axes]
            costs += each.read(step, state, peaks_kw, cells)
        premiums = costs / len(self._tables) - self._uncapped.read(step, state, [], cells)
        return np.asarray(-np.diff(premiums) / self._cell_kwh)

    @property
    def cells_kwh(self) -> Floats:
        return np.arange(CELLS, dtype=np.float64) * self._cell_kwh

    def _read(self, tables: PeakTables, step: int, peaks_kw: list[Floats], cells: Floats) -> Floats:
        """The tables' cost, and the charges for a short history, which soon fade."""
        costs, stored_kwh = tables.read(step, self._state_in(step), peaks_kw, cells), cells * self._cell_kwh
        for levels, peak_kw in zip(tables.period(step).axes, peaks_kw, strict=True):
            costs += levels.rate_per_kw * self.load.doubtful_kw(peak_kw, stored_kwh)
        return costs

    def _state_in(self, step: int) -> float:
        """Where the chain is expected to stand by then."""
        forecaster = self.load.forecaster
        kept, middle = forecaster.errors.carry ** (step - self.step), (len(forecaster.chain.deviations) - 1) / 2
        return float(kept * self._state + (1 - kept) * middle)

    def _cells(self, stored_kwh: Floats) -> Floats:
        return np.minimum(np.maximum(stored_kwh / self._cell_kwh, 0.0), CELLS - 1)

    def _targets_kw(self, tables: PeakTables, stored_kwh: float, billed_kw: Floats) -> list[tuple[Levels, float]]:
        def cost_to_go(peaks_kw: list[Floats]) -> Floats:
            return self._read(tables, self.step, peaks_kw, self._cells(np.full(len(peaks_kw[0]), stored_kwh)))

        axes = tables.period(self.step).axes
        return list(zip(axes, peak_targets_kw(axes, billed_kw, cost_to_go), strict=True))

    def _has_news(self, now: int) -> bool:
        """Of an event, an alert or a forecast of the user's."""
        announced = slice(self.solved_at + self._notice_rows, now + self._heeded_rows)
        if self._with_events and np.count_nonzero(self._scenario.dr_price[announced]):
            return True
        if np.count_nonzero(self._scenario.alert_price[announced]):
            return True
        unseen = slice(self.solved_at + self._horizon_rows, now + self._horizon_rows // 2 + 1)
        return self._own is not None and any(np.isfinite(each[unseen]).any() for each in self._own.own.values())

    def _solve(self, now: int, ledger: Ledger) -> None:
        scenario, timeline, step, billed_kw = self._scenario, self.timeline, self.step, ledger.billed_peak_kw[0]
        self.solved_at, self._near_stop = now, timeline.midnight_after(step, self._near_h)
        horizon_stop = min(now + 1 + self._horizon_rows, scenario.stop)
        self.load.take_in_own(np.arange(now + 1, horizon_stop))
        size, has_changed = self._take_stock(now)

        to_solve = []
        for each in self._solved:
            if has_changed or each.is_stale(step, self._near_stop, billed_kw):
                to_solve.append(each.far_steps(step, self._near_stop))
                each.lay_out(each.group.periods(to_solve[-1], ledger, self.load, size))
            else:
                to_solve.append(range(step, self._near_stop))
        store = Store(self._cell_kwh, size.charge_efficiency, size.discharge_efficiency)
        inputs = self._inputs(now, range(step, max(steps.stop for steps in to_solve)), ledger)
        for each, steps in zip(self._solved, to_solve, strict=True):
            each.solve(steps, self._near_stop, store, partial(self._part, each, inputs))
            for levels, target_kw in self._targets_kw(each, np.inf, billed_kw):
                levels.target_kw = target_kw

    def _take_stock(self, now: int) -> tuple[Size, bool]:
        """The store at its largest in the coming week, and whether it or the forecast has left the tables behind."""
        timeline = self.timeline
        rows = timeline.first_rows(range(self.step, timeline.midnight_after(self._near_stop, 7 * 24 - 1)))
        size = self.store.largest(self.store.limits(now, rows))
        size = size._replace(usable_kwh=max(size.usable_kwh, 1e-3), rated_kw=max(size.rated_kw, 1e-3))
        # The tables keep their cells of energy until the vehicles' slack has clearly outgrown them.
        if grown := size.usable_kwh >= 1.25 * self._cell_kwh * (CELLS - 1):
            self._cell_kwh = size.usable_kwh / (CELLS - 1)
        busy_kw = self.load.load_kw(rows[self._near_stop - self.step :], np.ones(1))[:, 0]
        if not (self.peaks and len(busy_kw)):
            return size, grown
        likely_kw = lowest_peak_kw(size, busy_kw, np.isfinite(busy_kw), timeline.step_s / 3600)
        if moved := abs(likely_kw - self._likely_kw) > _MOVED * size.rated_kw:
            self._likely_kw = likely_kw
        return size, grown or moved

    def _inputs(self, now: int, steps: range, ledger: Ledger) -> tuple[StepPrices, Limits, Floats]:
        """What all tables share."""
        timeline, first_rows = self.timeline, self.timeline.first_rows(steps)
        by_row = self.announcements.prices(now, timeline.rows(steps), ledger)
        prices = StepPrices(*(timeline.means(values, steps) for values in by_row))
        load_kw = self.load.load_kw(first_rows, self.load.forecaster.chain.scores)
        return prices, self.store.limits(now, first_rows), load_kw

    def _part(
        self, tables: PeakTables, inputs: tuple[StepPrices, Limits, Floats], steps: range
    ) -> tuple[Steps, Floats]:
        """Some of the inputs, which begin with the current step, as one group's tables see them."""
        (prices, limits, load_kw), at = inputs, slice(steps.start - self.step, steps.stop - self.step)
        prices, limits = StepPrices(*(each[at] for each in prices)), Limits(*(each[at] for each in limits))
        dt_h = self.timeline.dt_h[steps.start : steps.stop]
        if tables is self._uncapped:
            return as_steps(self._scenario, dt_h, prices, limits, with_caps=False), load_kw[at]
        cap = cap_of([each.periods for each in self._tables if each is not tables], steps)
        return as_steps(self._scenario, dt_h, prices, limits, cap), load_kw[at]
