"""What raising a peak today really costs, given the days still to come in its period.

Each recent day is solved in hindsight, with all the park's devices, for what one more kW of peak would have
saved it. Days like these then fill the rest of the period. A kW costs its rate less what they would save by
it, and nothing where one of them will pass that level anyway.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.controllers.planning.milp.horizon import BoundaryConditions, Horizon, Store
from parkems.controllers.planning.milp.park import formulate
from parkems.controllers.planning.milp.reserves import keep_baseline_up
from parkems.controllers.planning.milp.solver import Solver
from parkems.controllers.planning.vehicles import Vehicles
from parkems.forecasting.events import MeteredBaseline
from parkems.model.scenario import Scenario
from parkems.model.simulator import initial_state

_RECENT_DAYS = 28
# A day is solved with the peak at each of these shares of its rate.
_RATE_SHARES = np.array([1.0, 0.3, 0.1, 0.04, 0.015])
_FUTURES, _LEVELS = 64, 12
# A controller without hindsight needs this much more, give or take, in standard deviations of its forecasts.
_MORE, _GIVE_OR_TAKE = 0.2, 0.4


class PeakPrice(NamedTuple):
    levels_kw: Floats
    shares: Floats
    """Of the rate, at each level. They rise to 1."""

    def likely_kw(self, share: float) -> float:
        return float(self.levels_kw[np.argmax(self.shares >= share)])


class PeakPrices:
    def __init__(self, scenario: Scenario, vehicles: Vehicles | None, meter: MeteredBaseline | None) -> None:
        self._scenario, self._vehicles, self._meter, site = scenario, vehicles, meter, scenario.site
        self._solver = Solver(scenario.settings.solver.time_limit_s, 0.0)
        self._steps = scenario.steps_in(24)
        _, firsts, counts = np.unique(site.day, return_index=True, return_counts=True)
        self._days: Ints = firsts[counts == self._steps]
        """The first row of each day of 24 hours."""
        self._solved: dict[tuple[int, bytes], Floats] = {}
        self._prices: dict[tuple[int, int, int], PeakPrice | None] = {}

    def of(self, charge: int, row: int, now: int, spread_kw: float) -> PeakPrice | None:
        """For the period of `row`, from the days measured by `now`. None where nothing speaks against the whole rate.

        `spread_kw` is the error of the forecasts, which a day in hindsight did not have to allow for.
        """
        closes = np.flatnonzero(self._scenario.peaks.closes[row : self._scenario.stop, charge])
        stop = row + int(closes[0]) + 1 if len(closes) else self._scenario.stop
        key = charge, stop, int(self._scenario.site.day[now])
        if key not in self._prices:
            self._prices[key] = self._estimate(charge, row, stop, now, spread_kw)
        return self._prices[key]

    def _estimate(self, charge: int, row: int, stop: int, now: int, spread_kw: float) -> PeakPrice | None:
        scenario, working, days = self._scenario, self._scenario.site.working_day, self._days
        rates = scenario.peaks.rate_per_kw[:, charge]
        recent = days[days + self._steps <= now + 1][-_RECENT_DAYS:]
        coming = days[(days + self._steps > row) & (days > now) & (days < stop)]
        coming = coming[rates[coming[:, None] + np.arange(self._steps)].any(axis=1)]
        rng, drawn = np.random.default_rng(0), []
        for kind in (False, True):
            like, ahead = recent[working[recent] == kind], coming[working[coming] == kind]
            if len(like) and len(ahead):
                # The day with most counted steps stands for the charges' hours, which the past may not have had.
                model = max(ahead.tolist(), key=lambda first: np.count_nonzero(rates[first : first + self._steps]))
                peaks_kw = np.array([self._peaks_kw(first, model)[:, charge] for first in like.tolist()])
                drawn.append(peaks_kw[rng.integers(len(like), size=(_FUTURES, len(ahead)))])
        if not drawn:
            return None
        peaks_kw = np.concatenate(drawn, axis=1)
        error_kw = (
            scenario.settings.mpc.caution
            * spread_kw
            * (_MORE + _GIVE_OR_TAKE * rng.standard_normal(peaks_kw.shape[:2]))
        )
        peaks_kw = peaks_kw + error_kw[:, :, None]
        lowest_kw, highest_kw = peaks_kw[:, :, 0].max(axis=1).min(), peaks_kw.max()
        fine_kw = np.linspace(lowest_kw, highest_kw + 1e-6, 60)
        # Between two solved peaks, a day's saving falls straight from one rate to the next.
        widths_kw = np.maximum(np.diff(peaks_kw, axis=2), 1e-9)
        passed = np.clip((fine_kw[:, None, None, None] - peaks_kw[:, :, :-1]) / widths_kw, 0.0, 1.0)
        saved = (_RATE_SHARES[0] + passed @ np.diff(np.append(_RATE_SHARES[:-1], 0.0))).sum(axis=2)
        borne = rates[row:stop].max() / scenario.peaks.full_rate_per_kw[row:stop, charge].max()
        shares = np.maximum.accumulate(np.maximum(1 - saved / borne, 0.0).mean(axis=1))
        at = np.unique(np.searchsorted(shares, np.linspace(1e-6, shares[-1], _LEVELS)).clip(max=len(shares) - 1))
        at = np.union1d(at, max(at[0] - 1, 0))
        return PeakPrice(fine_kw[at], shares[at])

    def _peaks_kw(self, first: int, model: int) -> Floats:
        """By _RATE_SHARES and charge: the best peaks for the day from row `first`, under the charges of `model`'s."""
        rates = self._scenario.peaks.full_rate_per_kw[model : model + self._steps]
        key = first, rates.tobytes()
        if key not in self._solved:
            self._solved[key] = np.maximum.accumulate(self._solve(first, rates))
        return self._solved[key]

    def _solve(self, first: int, rates: Floats) -> Floats:
        scenario, stop, ess = self._scenario, first + self._steps, self._scenario.settings.ess
        day = Horizon.of(scenario, first, stop)
        day = replace(day, dr_price=0 * day.dr_price, peak_rate_per_kw=rates, peak_period=0 * day.peak_period)
        if self._meter:
            rows = np.arange(first, stop)
            usual_kw = self._meter.usual_devices_kw(first, rows)
            day = replace(day, baseline_erosion_price=self._meter.erosion(first, rows), usual_devices_kw=usual_kw)
        boundary = BoundaryConditions.of(scenario, initial_state(scenario), first)
        boundary = boundary._replace(
            ess=Store(ess.soc_min * ess.capacity_kwh, ess.soc_max * ess.capacity_kwh),
            billed_peak_kw=0 * boundary.billed_peak_kw,
        )
        edges_h = np.arange(first, stop + 1, dtype=np.float64) * scenario.dt_h
        planned = self._vehicles.of_a_past_day(first, stop, edges_h) if self._vehicles else None
        park = formulate(scenario, day, boundary, planned, goes_on=True)
        keep_baseline_up(park)
        park.program.cost[park.duties] += park.duty_costs
        if ess.enabled:
            park.program.equate((park.ess.energy_kwh[-1:], 1.0), (park.ess.start_kwh, -1.0))
        peaks_kw = np.zeros((len(_RATE_SHARES), rates.shape[1]))
        rises, charges = np.array([[each.rise, each.charge] for each in park.peaks]).T
        full = park.program.cost[rises]
        for index, share in enumerate(_RATE_SHARES):
            solution = self._solver.reprice(rises, share * full) if index else self._solver.relax(park.program)
            if solution is not None:
                peaks_kw[index, charges] = solution.values[rises]
        return peaks_kw
