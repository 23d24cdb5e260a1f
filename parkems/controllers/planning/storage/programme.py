"""When the recursion is run, over which steps and on what forecast.

The far days, to the end of the billing periods, are solved every ten days. They give the values at the
end of the near steps, which are solved every day and whenever there is news.
"""

from itertools import pairwise
from statistics import NormalDist

import numpy as np

from parkems.arrays import Floats
from parkems.controllers.planning.storage.bellman import Steps, Table, backwards
from parkems.controllers.planning.storage.cost_to_go import CostToGo, shares
from parkems.controllers.planning.storage.costs import StepCost, convex_floor
from parkems.controllers.planning.storage.periods import Period, lay_out
from parkems.controllers.planning.storage.terms import Announcements, Terms
from parkems.controllers.planning.storage.timeline import Timeline
from parkems.forecasting.draw import DrawForecast
from parkems.model.billing.ledger import Ledger
from parkems.model.scenario import Scenario

# Levels of stored energy. Interpolating between them blurs the plan as noise in the load would, so a
# quiet load gets more. So does a table with no demand charge in it, which is small.
_FEW_CELLS, _MANY_CELLS = 17, 41
_QUIET_H = 3.0
# The far days are renewed this often, reach this far past a period's end, and cover this much of a longer period.
_RENEW_DAYS, _BEYOND_DAYS, _LONGEST_DAYS = 10, 2, 31
_PROMPT_H = 6.0
# Equally likely values of a standard normal variable.
_DRIFTS = np.array([NormalDist().inv_cdf((each + 0.5) / 15) for each in range(15)])


class Programme:
    """The ESS against any draw, which has a value for each row of the site. None is read after the row asked about.

    `own_kw` is the user's forecast of that draw, NaN where there is none.
    """

    def __init__(self, scenario: Scenario, draw_kw: Floats, own_kw: Floats | None = None) -> None:
        settings = scenario.settings
        self._scenario, self._ess = scenario, settings.ess
        self.cost, self.announcements = StepCost(scenario), Announcements(scenario)
        self._timeline = timeline = Timeline(scenario)
        self._forecast = DrawForecast(scenario, draw_kw, timeline.step_s, settings.mpc.caution, own_kw)
        self._energy_kwh = np.zeros(0)
        self._hour_steps = timeline.day_steps // 24
        self._horizon = round(settings.mpc.horizon_h * self._hour_steps)
        self._periods: list[list[Period]] = []
        # The values before each near step, and before each far hour.
        self._tables: dict[int, Table] = {}
        self._near_stop = self._far_stop = self._renew_at = 0
        self._solved_at = scenario.start
        self._has_own = np.zeros(len(draw_kw), dtype=bool) if own_kw is None else ~np.isnan(own_kw)

    def cost_to_go(self, row: int, ledger: Ledger) -> CostToGo:
        """After the step of `row`, which is measured. Rows are asked about in rising order, for one park."""
        step = self._timeline.step_of(row)
        if self._forecast.update(row) or step >= self._near_stop or self._has_news(row) or self._outgrown(step, ledger):
            self._solve(row, ledger)
        states = self._forecast.chain.levels
        weights = shares(states, np.array([min(self._forecast.state(), states[-1])]))[0]
        stop = int(self._timeline.edges[step + 1])
        return CostToGo(stop, self._energy_kwh, self._levels_kw(step), self._after(step) @ weights)

    def _has_news(self, row: int) -> bool:
        """Whether an event, or a forecast of the user's, has come into view and is now halfway here."""
        notice, horizon = self.announcements.notice_rows, self._scenario.steps_in(self._scenario.settings.mpc.horizon_h)
        # Short notice leaves no time to wait for the rest of an event.
        heeded = min(notice, max(notice // 2, self._scenario.steps_in(_PROMPT_H)))
        return bool(
            self._scenario.dr_price[self._solved_at + notice : row + heeded].any()
            or self._has_own[self._solved_at + horizon : row + horizon // 2 + 1].any()
        )

    def _outgrown(self, step: int, ledger: Ledger) -> bool:
        """Whether a peak has passed nearly all the levels that are tabled."""
        levels = zip(self._levels_kw(step), ledger.billed_peak_kw[0], strict=True)
        return any(
            len(levels_kw) > 1 and paid_kw > levels_kw[max(len(levels_kw) - 2, 1)] for levels_kw, paid_kw in levels
        )

    def _solve(self, row: int, ledger: Ledger) -> None:
        timeline, day = self._timeline, self._timeline.day_steps
        step, last = timeline.step_of(row), len(timeline)
        # Only the far hours' values are kept, so the near steps end on one.
        stop = self._near_stop = min(-(-(step + self._horizon) // self._hour_steps) * self._hour_steps, last)
        if step >= self._renew_at or min(stop + day, last) > self._far_stop or self._outgrown(step, ledger):
            # A forecast from a few days reaches less far, and is soon outdated.
            known = int(row * self._scenario.dt_h / 24) * day
            closes = step + 1 + np.argmax(timeline.closes[step:], axis=0)
            open_until = min(int(closes.max(initial=0)), step + min(3 * known, _LONGEST_DAYS * day))
            stop = self._far_stop = min(max(open_until, stop) + _BEYOND_DAYS * day, last)
            self._renew_at = min(step + min(known // 2, _RENEW_DAYS * day), open_until)
            self._periods = [
                lay_out(self._ess, timeline, self._forecast, range(step, stop), charge, paid_kw)
                for charge, paid_kw in enumerate(ledger.billed_peak_kw[0])
            ]
            self._energy_kwh = self._cells_kwh(step, stop)
            ends = (len(self._energy_kwh), *[1] * len(self._periods), len(self._forecast.chain.levels))
            self._tables = {stop: np.zeros(ends, dtype=np.float32)}
        self._solved_at = row
        self._run(row, step, stop, ledger)

    def _cells_kwh(self, first: int, stop: int) -> Floats:
        ess, timeline = self._ess, self._timeline
        band_kwh = np.array([ess.soc_min, ess.soc_max]) * ess.capacity_kwh
        low_kw, high_kw = self._forecast.draw_kw(timeline.edges[first:stop], np.array([-1.0, 1.0])).T
        noisy = _QUIET_H * np.sqrt(np.mean((high_kw - low_kw) ** 2)) / 2 > np.ptp(band_kwh) / (_FEW_CELLS - 1)
        few = noisy and timeline.rate_per_kw[first:stop].any()
        return np.linspace(band_kwh[0], band_kwh[1], _FEW_CELLS if few else _MANY_CELLS)

    def _run(self, now: int, first: int, stop: int, ledger: Ledger) -> None:
        chain, timeline = self._forecast.chain, self._timeline
        terms = self.announcements.terms(now, timeline.edges[first], timeline.edges[stop], ledger)
        terms = Terms(*(timeline.means(each, first, stop)[:, None] for each in terms))
        cuts = {stop, self._near_stop, *range(first, stop, timeline.day_steps)}
        cuts |= {period.stop for periods in self._periods for period in periods if first < period.stop < stop}
        for end, start in pairwise(sorted(cuts, reverse=True)):
            steps = self._steps(start, end, Terms(*(each[start - first : end - first] for each in terms)))
            tables = backwards(steps, self._levels_kw(start), chain.chances, chain.states, self._after(end - 1))
            for step, table in zip(range(end - 1, start - 1, -1), tables, strict=True):
                if step <= self._near_stop or step == start or not step % self._hour_steps:
                    self._tables[step] = table
        self._tables = {step: table for step, table in self._tables.items() if step >= first}

    def _steps(self, first: int, stop: int, terms: Terms) -> Steps:
        ess, timeline, dt_h = self._ess, self._timeline, self._timeline.dt_h[first:stop]
        near = first < self._near_stop
        draw_kw = self._forecast.draw_kw(timeline.edges[first:stop], self._forecast.chain.scores, near)
        corners_kw = self.cost.corners_kw(terms, draw_kw)
        cell_kw = (self._energy_kwh[1] - self._energy_kwh[0]) / dt_h
        charge_kw, discharge_kw = cell_kw / ess.charge_efficiency, cell_kw * ess.discharge_efficiency
        moves = np.minimum(corners_kw / charge_kw[:, None], corners_kw / discharge_kw[:, None])
        costs = convex_floor(moves, dt_h[:, None] * self.cost.per_h(terms, draw_kw, corners_kw))
        counted = timeline.rate_per_kw[first:stop] > 0
        return Steps(moves.swapaxes(0, 1), costs.swapaxes(0, 1), draw_kw, charge_kw, discharge_kw, counted)

    def _open_periods(self, step: int) -> list[Period]:
        return [next(period for period in periods if step < period.stop) for periods in self._periods]

    def _levels_kw(self, step: int) -> tuple[Floats, ...]:
        return tuple(period.levels_kw for period in self._open_periods(step))

    def _after(self, step: int) -> Table:
        """The values after a step. Where a period ends, it is charged, and the next opens at its lowest level."""
        table = self._tables[step + 1]
        for axis, period in enumerate(self._open_periods(step), start=1):
            if period.stop == step + 1:
                charges = period.charges.astype(np.float32).reshape(-1, *[1] * (table.ndim - axis - 1))
                table = table.take([0], axis=axis) + charges
            elif step + 1 == self._near_stop and len(period.levels_kw) > 1:
                # A load that runs higher than forecast for weeks is the same as a level that is lower.
                shifts_kw = self._forecast.drift_kw * _DRIFTS
                blur = np.mean([shares(period.levels_kw, period.levels_kw - kw) for kw in shifts_kw], axis=0)
                table = (table.swapaxes(axis, -1) @ blur.T.astype(np.float32)).swapaxes(axis, -1)
        return table
