"""One plan on forecasts. MPC makes one at every step, and dispatch makes one for the day."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from parkems.arrays import Bools, Floats, Ints
from parkems.controllers.planning.milp import reserves
from parkems.controllers.planning.milp.horizon import BoundaryConditions, Horizon
from parkems.controllers.planning.milp.park import Park, formulate, gap_in_money
from parkems.controllers.planning.milp.solver import Solver
from parkems.controllers.planning.peak_prices import PeakPrice, PeakPrices
from parkems.controllers.planning.plan import Plan, Powers
from parkems.controllers.planning.vehicles import Vehicles
from parkems.forecasting.bad_days import WEIGHTS, BadDays, Reserve
from parkems.forecasting.events import MeteredBaseline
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
# Reserves guard the level of peak from which a kW costs this share of its rate.
_LIKELY = 0.1
# The weather's error lasts all day, and the load's comes and goes, so a battery evens out less of it.
_WEATHER_WEIGHT = 3.0


class Planner:
    """`now` is always the last row that has been measured. No later measurement is read."""

    def __init__(self, scenario: Scenario, own: Mapping[str, Floats] | None = None) -> None:
        self.scenario = scenario
        self.timed_out = False
        self.forecaster = Forecaster(scenario, own)
        self._bad_days = BadDays(scenario)
        self._meter = MeteredBaseline(scenario) if scenario.events else None
        self._vehicles = Vehicles(scenario, scenario.chargers) if scenario.chargers else None
        self._peak_prices = PeakPrices(scenario, self._vehicles, self._meter)
        self._earlier = earlier_rows(scenario, scenario.site.working_day)
        self._solver = Solver(scenario.settings.solver.time_limit_s, 0.0)
        self._caution = scenario.settings.mpc.caution

    def horizon(self, now: int, start: int, stop: int, state: State) -> Horizon:
        """Rows start to stop, as they look from `now`."""
        scenario, settings = self.scenario, self.scenario.settings
        production, office, pv, outdoor = self._series(now, start, stop)
        net_load_kw = production.mean + office.mean - pv.mean + settings.ess.auxiliary_kw * settings.ess.enabled
        counted_kw = production.mean - pv.mean if settings.dr.basis == "production" else net_load_kw
        spread_kw = np.sqrt(production.spread**2 + office.spread**2 + pv.spread**2)

        rows = np.arange(start, stop)
        # A baseline that draws on days still to come is stood in for by that of the last similar day.
        settled = np.where(self._earlier[rows] <= now, rows, last_known(self._earlier, rows, now))
        baseline_kw = np.where(settled >= 0, scenario.dr_baseline_kw[settled], counted_kw)
        announced = rows - start < max(scenario.steps_in(settings.dr.notice_h), 1)
        hvac = settings.hvac
        middle_c = (hvac.comfort_min_c + hvac.comfort_max_c) / 2
        hedge = self._caution * np.interp((rows - start) * scenario.dt_h, *_HARSHER_WEATHER)
        harsher_c = hedge * outdoor.spread * np.sign(outdoor.mean - middle_c)
        true = Horizon.of(scenario, start, stop)
        if self._meter:
            meter_kw = None if state.ledger.meter_kw is None else state.ledger.meter_kw[0]
            own_kw = self._meter.baseline_kw(meter_kw, max(start, now), rows)
            baseline_kw = np.where(np.isnan(own_kw), counted_kw, own_kw)
            baseline_erosion_price, usual_kw = (
                self._meter.erosion(max(start, now), rows),
                self._meter.usual_devices_kw(now, rows),
            )
            true = replace(true, baseline_erosion_price=baseline_erosion_price, usual_devices_kw=usual_kw)
        return replace(
            true,
            net_load_kw=net_load_kw,
            pv_kw=pv.mean,
            outdoor_c=outdoor.mean + harsher_c,
            dr_price=true.dr_price * announced,
            dr_target_kw=np.where(announced, true.dr_target_kw, settings.dr.target_kw),
            dr_idle_response_kw=baseline_kw - counted_kw,
            load_spread_kw=spread_kw,
            weather_spread_kw=outdoor.spread * hvac.enabled * hvac.conductance_kw_per_c / hvac.efficiency,
            response_spread_kw=np.maximum(spread_kw, settings.mpc.dr_margin * true.dr_target_kw)
            * (announced & (rows > now)),
        )

    def next_step(self, row: int, stop: int, state: State) -> Powers:
        """Those of `row`, which is measured, from a plan up to `stop`."""
        fine = self.horizon(row, row, stop, state)
        firsts = self._block_starts(fine, row, fixed=False)
        park, prices = self._formulate(fine, firsts, row, row, state, _FIRM_H)
        if self.scenario.settings.ess.enabled and self._caution:
            self._hold_reserves(park, row + firsts, prices)
        park.excuse_later_steps()
        return self._solve(park).at(0)

    def schedule(self, now: int, start: int, stop: int, state: State) -> Plan:
        """Power for each of rows start to stop, to be followed whatever then happens."""
        fine = self.horizon(now, start, stop, state)
        firsts = self._block_starts(fine, start, fixed=True)
        park, _ = self._formulate(fine, firsts, now, start, state, np.inf)
        for peak in park.peaks:
            reserves.allow_for_higher_peak(park, peak, self._caution * _PEAK_HEADROOM * park.horizon.load_spread_kw)
        plan, counts = self._solve(park), np.diff(firsts, append=len(fine))
        ess_kw, ev_kw, hvac_kw = (np.repeat(power, counts) for power in (plan.ess_kw, plan.ev_kw, plan.hvac_kw))
        return Plan(ess_kw, ev_kw, hvac_kw, None if plan.session_kw is None else plan.session_kw.repeat(counts, axis=0))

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

    def _block_starts(self, horizon: Horizon, start: int, fixed: bool) -> Ints:
        """Where each step of the plan begins: on the clock, and wherever something announced changes."""
        scenario, peaks = self.scenario, self.scenario.peaks
        clock_s = scenario.site.local_s[start : start + len(horizon)]
        near_event = (horizon.dr_price > 0) & (np.cumsum(horizon.dt_h) <= _FINE_EVENTS_H)
        starts: Bools = clock_s % np.where(near_event | fixed, 900, 3600) == 0
        # A mean over steps hides a breach of the limit, and a vehicle's last minutes.
        starts |= fixed and (scenario.settings.site.import_limit_kw is not None or scenario.chargers is not None)
        fine = 1 if fixed else _FINE_STEPS
        starts[:fine] = True
        # The metering interval under way ends with a step of the plan.
        boundary = fine - 1 + peaks.block_left[min(start + fine - 1, len(scenario.site) - 1)][peaks.block_steps > 1]
        starts[boundary[boundary < len(starts)]] = True
        changing = (horizon.dr_price > 0, horizon.ev_present, horizon.ev_arrives, horizon.comfort_max_c)
        for values in (*changing, horizon.export_limit_kw, *horizon.peak_period.T, *horizon.peak_rate_per_kw.T):
            starts[1:] |= values[1:] != values[:-1]
        # A tariff's edges are kept. A market price that moves all the time is averaged.
        repriced = np.flatnonzero(np.diff(horizon.price)) + 1
        starts[repriced[: np.count_nonzero(starts)]] = True
        return np.flatnonzero(starts)

    def _formulate(
        self, fine: Horizon, firsts: Ints, now: int, start: int, state: State, firm_h: float
    ) -> tuple[Park, list[PeakPrice | None]]:
        """The programme with its hedges, and the price of each of its peaks."""
        scenario, horizon, stop = self.scenario, fine.merged(firsts), start + len(fine)
        boundary, goes_on = BoundaryConditions.of(scenario, state, start), stop < scenario.stop
        if goes_on:
            boundary = boundary._replace(ess=boundary.ess._replace(end_price=self._worth_per_kwh(horizon)))
        edges_h = np.append(start + firsts, stop) * scenario.dt_h
        planned = self._vehicles.ahead(start, edges_h, state.charged_kwh[0]) if self._vehicles else None
        park = formulate(scenario, horizon, boundary, planned, goes_on=goes_on, firm_h=firm_h)
        reserves.keep_baseline_up(park)
        reserves.store_surplus_early(park)
        spread_kw = float(horizon.load_spread_kw.max() + _WEATHER_WEIGHT * horizon.weather_spread_kw.max())
        prices = [
            self._peak_prices.of(each.charge, start + firsts[each.steps[0]], now, spread_kw) for each in park.peaks
        ]
        for peak, price in zip(park.peaks, prices, strict=True):
            if price:
                shares = np.append((price.shares[:-1] + price.shares[1:]) / 2, 1.0)
                reserves.price_peak(park, peak, price.levels_kw, shares)
        limit_kw = scenario.settings.site.import_limit_kw
        if limit_kw is not None and self._caution:
            headroom_kw = self._caution * _LIMIT_HEADROOM * horizon.load_spread_kw
            weight = _HEADROOM_WEIGHT * float(np.abs(horizon.price).max())
            reserves.keep_headroom(park, limit_kw, headroom_kw, weight)
            sure_kw = limit_kw - horizon.net_load_kw - 1.5 * headroom_kw
            reserves.charge_in_time(park, scenario.settings.ev, sure_kw, 5 * weight)
        return park, prices

    def _worth_per_kwh(self, horizon: Horizon) -> float:
        """Energy left over costs the cheapest quarter's price to replace, and is never worth more than using it."""
        prices, scenario = np.sort(horizon.price), self.scenario
        earned = (prices[-1] - scenario.ess_wear_per_kwh) * scenario.settings.ess.discharge_efficiency
        return max(min(float(prices[len(prices) // 4]), 0.99 * float(earned)), 0.0)

    def _hold_reserves(self, park: Park, rows: Ints, prices: list[PeakPrice | None]) -> None:
        """Keep energy for holding each peak, and the import limit, if today turns out a bad day."""
        limit_kw, row = self.scenario.settings.site.import_limit_kw, int(rows[0])
        if limit_kw is not None:
            weight = _BREACH_WEIGHT * float(np.abs(park.horizon.price).max())
            self._hold(park, rows, self._bad_days.reserve(row, limit_kw, None), weight)
        for peak, price in zip(park.peaks, prices, strict=True):
            if price and not park.horizon.peak_period[peak.steps[0], peak.charge]:
                reserve = self._bad_days.reserve(row, max(peak.billed_peak_kw, price.likely_kw(_LIKELY)), peak.charge)
                shares = np.interp(reserve.levels_kw + reserve.widths_kw / 2, *price, right=1.0)
                self._hold(park, rows, reserve, peak.rate_per_kw * shares)

    def _hold(self, park: Park, rows: Ints, reserve: Reserve, per_kw: Floats | float) -> None:
        day = self.scenario.site.day[rows[1:]] - self.scenario.site.day[rows[0]]
        columns = rows[1:][day < 2] - reserve.first_row
        for needed_kwh, weight in zip(reserve.needed_kwh, WEIGHTS, strict=True):
            costs = self._caution * weight * per_kw * reserve.widths_kw
            reserves.hold_reserve(
                park, self.scenario.settings, needed_kwh[:, columns], costs, day, self._bad_days.ev_mean_kw
            )

    def _solve(self, park: Park) -> Plan:
        self._solver.gap = gap_in_money(self.scenario, park.horizon)
        solution = park.solve_dutifully(self._solver)
        self.timed_out |= solution.timed_out
        return park.plan(solution.values)
