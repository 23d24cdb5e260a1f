"""One plan on forecasts. MPC makes one at every step, and dispatch makes one for the day."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from parkems.arrays import Bools, Floats, Ints
from parkems.controllers.planning.milp import hedges
from parkems.controllers.planning.milp.outlook import Ends, Outlook
from parkems.controllers.planning.milp.park import Park, formulate, gap_in_money
from parkems.controllers.planning.milp.solver import Solver
from parkems.controllers.planning.plan import Plan
from parkems.forecasting.peaks import PeakToCome, RecentDays
from parkems.forecasting.series import Forecast, Forecaster, earlier_rows, last_known
from parkems.model.scenario import Scenario
from parkems.model.simulator import State

# In standard deviations of the forecast's error, at mpc.caution = 1.
_LIMIT_HEADROOM, _PEAK_HEADROOM = 2.0, 1.0
# The same by hours ahead. Precooling long before the heat mostly leaks away, so it is hedged less.
_HARSHER_WEATHER = ((4.0, 14.0), (0.3, 0.0))
# In units of the highest price: what a kWh of headroom given up, and a kW beyond the limit, weigh.
_HEADROOM_WEIGHT, _BREACH_WEIGHT = 1.5, 100.0
# MPC plans its first steps one by one, near DR events by the quarter hour, and the rest by the hour.
_FINE_STEPS, _FINE_EVENTS_H = 3, 4.0
# DR steps this near commit to a payment tier.
_FIRM_H = 5.0


class Planner:
    """`now` is always the last row that has been measured. No later measurement is read."""

    def __init__(self, scenario: Scenario, own: Mapping[str, Floats] | None = None) -> None:
        self.scenario = scenario
        self.timed_out = False
        self.forecaster = Forecaster(scenario, own)
        self._recent = RecentDays(scenario)
        self._earlier = earlier_rows(scenario, scenario.site.working_day)
        self._solver = Solver(scenario.settings.solver.time_limit_s, 0.0)
        self._caution = scenario.settings.mpc.caution

    def outlook(self, now: int, start: int, stop: int) -> Outlook:
        """Rows start to stop, as they look from `now`."""
        scenario, settings = self.scenario, self.scenario.settings
        production, office, pv, outdoor = self._series(now, start, stop)
        net_load_kw = production.mean + office.mean - pv.mean
        counted_kw = production.mean - pv.mean if settings.dr.basis == "production" else net_load_kw
        spread_kw = np.sqrt(production.spread**2 + office.spread**2 + pv.spread**2)

        rows = np.arange(start, stop)
        # A baseline that draws on days still to come is stood in for by that of the last similar day.
        settled = np.where(self._earlier[rows] <= now, rows, last_known(self._earlier, rows, now))
        baseline_kw = np.where(settled >= 0, scenario.dr_baseline_kw[settled], counted_kw)
        announced = rows - start < max(scenario.steps_in(settings.dr.notice_h), 1)
        middle_c = (settings.hvac.comfort_min_c + settings.hvac.comfort_max_c) / 2
        hedge = self._caution * np.interp((rows - start) * scenario.dt_h, *_HARSHER_WEATHER)
        harsher_c = hedge * outdoor.spread * np.sign(outdoor.mean - middle_c)
        true = Outlook.of(scenario, start, stop)
        return replace(
            true,
            net_load_kw=net_load_kw,
            pv_kw=pv.mean,
            outdoor_c=outdoor.mean + harsher_c,
            dr_price=true.dr_price * announced,
            dr_target_kw=np.where(announced, true.dr_target_kw, settings.dr.target_kw),
            dr_idle_response_kw=baseline_kw - counted_kw,
            load_spread_kw=spread_kw,
            response_spread_kw=np.maximum(spread_kw, settings.mpc.dr_margin * true.dr_target_kw)
            * (announced & (rows > now)),
        )

    def next_step(self, row: int, stop: int, state: State) -> tuple[float, float, float]:
        """ESS, EV and HVAC power for `row`, which is measured, from a plan up to `stop`."""
        fine = self.outlook(row, row, stop)
        firsts = self._block_starts(fine, row, fixed=False)
        park = self._formulate(fine.merged(firsts), row, stop, state, _FIRM_H)
        self._hold_reserve(park, row + firsts, float(state.peak_kw[0]))
        park.excuse_later_steps()
        ess_kw, ev_kw, hvac_kw = (float(power[0]) for power in self._solve(park)[:3])
        return ess_kw, ev_kw, hvac_kw

    def schedule(self, now: int, start: int, stop: int, state: State) -> Plan:
        """Power for each of rows start to stop, to be followed whatever then happens."""
        fine = self.outlook(now, start, stop)
        firsts = self._block_starts(fine, start, fixed=True)
        park = self._formulate(fine.merged(firsts), now, stop, state, np.inf)
        for peak in park.peaks:
            hedges.allow_for_higher_peak(park, peak, self._caution * _PEAK_HEADROOM * park.outlook.load_spread_kw)
        counts = np.diff(firsts, append=len(fine))
        return Plan(*(np.repeat(power, counts) for power in self._solve(park)[:3]))

    def _series(self, now: int, start: int, stop: int) -> list[Forecast]:
        """Measurements up to `now`, then forecasts."""
        measured, ahead = self.forecaster.measured, np.arange(max(now + 1, start), stop)
        forecasts = self.forecaster.predict(now, ahead)
        known = slice(start, now + 1)
        return [
            Forecast(
                np.append(values[known], forecasts[name].mean), np.append(0 * values[known], forecasts[name].spread)
            )
            for name, values in measured.items()
        ]

    def _block_starts(self, outlook: Outlook, start: int, fixed: bool) -> Ints:
        """Where each step of the plan begins: on the clock, and wherever something announced changes."""
        clock_s = self.scenario.site.local_s[start : start + len(outlook)]
        near_event = (outlook.dr_price > 0) & (np.cumsum(outlook.dt_h) <= _FINE_EVENTS_H)
        starts: Bools = clock_s % np.where(near_event | fixed, 900, 3600) == 0
        starts[: 1 if fixed else _FINE_STEPS] = True
        for values in (outlook.dr_price > 0, outlook.ev_present, outlook.ev_arrives, *outlook.peak_period.T):
            starts[1:] |= values[1:] != values[:-1]
        # A tariff's edges are kept. A market price that moves all the time is averaged.
        repriced = np.flatnonzero(np.diff(outlook.price)) + 1
        starts[repriced[: np.count_nonzero(starts)]] = True
        return np.flatnonzero(starts)

    def _formulate(self, outlook: Outlook, now: int, stop: int, state: State, firm_h: float) -> Park:
        scenario, goes_on = self.scenario, stop < self.scenario.stop
        ends = Ends.of(scenario, state, stop - round(outlook.dt_h.sum() / scenario.dt_h))
        if goes_on:
            # Energy left over is worth what it would cost to buy in the cheapest quarter of the time.
            worth = max(float(np.sort(outlook.price)[len(outlook) // 4]), 0.0)
            ends = ends._replace(ess=ends.ess._replace(end_price=worth))
        park = formulate(scenario, outlook, ends, goes_on=goes_on, firm_h=firm_h)
        levels_kw, chances = self._peak_to_come(outlook, now)
        if len(levels_kw) and park.peaks:
            hedges.price_peak(park, park.peaks[0], levels_kw, np.append((chances[:-1] + chances[1:]) / 2, 1.0))
        limit_kw = scenario.settings.site.import_limit_kw
        if limit_kw is not None and self._caution:
            headroom_kw = self._caution * _LIMIT_HEADROOM * outlook.load_spread_kw
            weight = _HEADROOM_WEIGHT * float(np.abs(outlook.price).max())
            hedges.keep_headroom(park, limit_kw, headroom_kw, weight)
            sure_kw = limit_kw - outlook.net_load_kw - 1.5 * headroom_kw
            hedges.charge_in_time(park, scenario.settings.ev, sure_kw, 5 * weight)
        return park

    def _peak_to_come(self, outlook: Outlook, now: int) -> PeakToCome:
        if not outlook.peak_rate_per_kw[0].any():
            return PeakToCome(np.zeros(0), np.zeros(0))
        return self._recent.peak_to_come(max(now, self.scenario.start), now)

    def _hold_reserve(self, park: Park, rows: Ints, paid_kw: float) -> None:
        """Keep energy for holding the peak, or the import limit, if today turns out a bad day."""
        scenario, settings, row = self.scenario, self.scenario.settings, int(rows[0])
        limit_kw = np.inf if settings.site.import_limit_kw is None else settings.site.import_limit_kw
        levels_kw, chances = self._peak_to_come(park.outlook, row)
        held_kw = min(limit_kw, max(paid_kw, levels_kw[1])) if len(levels_kw) else limit_kw
        if held_kw == np.inf or not settings.ess.enabled or not self._caution:
            return
        reserve = self._recent.reserve(row, held_kw)
        middle_kw = reserve.levels_kw + reserve.widths_kw / 2
        per_kw = _BREACH_WEIGHT * float(np.abs(park.outlook.price).max()) * (middle_kw > limit_kw)
        if len(levels_kw):
            per_kw += park.outlook.peak_rate_per_kw[0].sum() * np.interp(middle_kw, levels_kw, chances, right=1.0)
        day = scenario.site.day[rows[1:]] - scenario.site.day[row]
        columns = rows[1:][day < 2] - reserve.first_row
        for needed_kwh, weight in zip(reserve.needed_kwh, reserve.weights, strict=True):
            costs = self._caution * weight * per_kw * reserve.widths_kw
            hedges.hold_reserve(park, settings, needed_kwh[:, columns], costs, day, self._recent.ev_mean_kw)

    def _solve(self, park: Park) -> Plan:
        self._solver.gap = gap_in_money(self.scenario, park.outlook)
        solution = park.solve_dutifully(self._solver)
        self.timed_out |= solution.timed_out
        return park.plan(solution.values)
