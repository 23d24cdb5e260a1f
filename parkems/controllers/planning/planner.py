"""One plan on forecasts. MPC makes one in every interval, and dispatch makes one for the day."""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from parkems.arrays import Bools, Floats, Ints
from parkems.controllers.planning.milp import reserves
from parkems.controllers.planning.milp.horizon import BoundaryConditions, Horizon
from parkems.controllers.planning.milp.park import Park, formulate, gap_in_money
from parkems.controllers.planning.milp.solver import Solver
from parkems.controllers.planning.plan import Plan, Powers
from parkems.controllers.planning.vehicles import Vehicles
from parkems.forecasting.events import MeteredBaseline
from parkems.forecasting.forecaster import Forecast
from parkems.forecasting.similar_days import SimilarDays
from parkems.forecasting.site_forecast import SiteForecast
from parkems.model.scenario import Scenario
from parkems.model.simulator import State

if TYPE_CHECKING:
    from parkems.controllers.planning.peaks import PeakValues

# In standard deviations of the forecast's error, at mpc.caution = 1.
_LIMIT_HEADROOM, _PEAK_HEADROOM = 2.0, 1.0
# The same by hours ahead. Precooling long before the heat mostly leaks away, so the allowance fades.
_HARSHER_WEATHER = ((4.0, 14.0), (0.3, 0.0))
# In units of the highest price: what a kWh of headroom given up weighs.
_HEADROOM_WEIGHT = 1.5
# MPC plans its first intervals one by one, near DR events by the quarter hour, and the rest by the hour.
_FINE_INTERVALS = 3
# DR steps this near commit to a payment tier.
_FIRM_H = 5.0


class FirstStep(NamedTuple):
    """Of a plan: all of it that MPC carries out."""

    rows: range
    powers: Powers
    grid_kw: float
    peaks_kw: Floats
    """For each demand charge, the peak that the plan accepts."""
    is_at_cap: bool
    """Whether that peak, or the import limit, holds the import down."""


class Planner:
    """`now` is always the last row that has been measured. No later measurement is read."""

    def __init__(self, scenario: Scenario, forecast: SiteForecast, ahead_h: float | None = None) -> None:
        """No plan reaches further than `ahead_h`, which is mpc.horizon_h unless given."""
        self.scenario, self._forecast, self.timed_out = scenario, forecast, False
        self._meter = MeteredBaseline(scenario) if scenario.events else None
        self._vehicles = Vehicles(scenario, scenario.chargers) if scenario.chargers else None
        self._similar = SimilarDays(scenario.site)
        self._solver = Solver(scenario.settings.solver.time_limit_s, 0.0)
        self._caution = scenario.settings.mpc.caution
        self._values: PeakValues | None = None
        if scenario.has_caps:
            # The compiler takes a while to load.
            from parkems.controllers.planning import peaks

            self._values = peaks.PeakValues(scenario, forecast, ahead_h or scenario.settings.mpc.horizon_h)

    def horizon(self, now: int, start: int, stop: int, state: State) -> Horizon:
        """Rows start to stop, as they look from `now`."""
        scenario, settings = self.scenario, self.scenario.settings
        series = self._series(now, start, stop)
        production, pv, outdoor = series["production_kw"], series["pv_kw"], series["outdoor_c"]
        net_load_kw, spread_kw = self._forecast.net_load(series)
        counted_kw = production.mean - pv.mean if settings.dr.basis == "production" else net_load_kw

        rows = np.arange(start, stop)
        baseline_kw = self._similar.known_or_latest(scenario.dr_baseline_kw, rows, now)
        announced = rows - start < max(scenario.steps_in(settings.dr.notice_h), 1)
        hvac = settings.hvac
        middle_c = (hvac.comfort_min_c + hvac.comfort_max_c) / 2
        deviations = self._caution * np.interp((rows - start) * scenario.dt_h, *_HARSHER_WEATHER)
        harsher_c = deviations * outdoor.spread * np.sign(outdoor.mean - middle_c)
        true = Horizon.of(scenario, start, stop)
        if self._meter:
            meter_kw = None if state.ledger.meter_kw is None else state.ledger.meter_kw[0]
            baseline_kw = self._meter.baseline_kw(meter_kw, max(start, now), rows)
            erosion_price, usual_kw = (
                self._meter.erosion(max(start, now), rows),
                self._meter.usual_devices_kw(now, rows),
            )
            true = replace(true, baseline_erosion_price=erosion_price, usual_devices_kw=usual_kw)
        if self._values:
            true = self._values.with_measured_peaks(true, start)
        if scenario.peaks.has_kva:
            near_kw = np.maximum(state.ledger.billed_peak_kw, max(float(net_load_kw[0]), 0.0))
            true = replace(true, peak_offset_kw=near_kw - scenario.peaks.as_import_kw(rows, near_kw))
        return replace(
            true,
            price=true.price + scenario.alert_price[start:stop] * announced,
            net_load_kw=net_load_kw,
            pv_kw=pv.mean,
            outdoor_c=outdoor.mean + harsher_c,
            dr_price=true.dr_price * announced,
            dr_target_kw=np.where(announced, true.dr_target_kw, settings.dr.target_kw),
            dr_idle_response_kw=np.nan_to_num(baseline_kw - counted_kw),
            load_spread_kw=spread_kw,
            response_spread_kw=np.maximum(spread_kw, settings.mpc.dr_margin * true.dr_target_kw)
            * (announced & (rows > now)),
        )

    def first_step(self, row: int, stop: int, state: State) -> FirstStep:
        """Of a plan from `row`, which is measured, up to `stop`."""
        fine = self.horizon(row, row, stop, state)
        firsts = self._block_starts(fine, row, fixed=False)
        park, edges = self._formulate(fine, firsts, row, row, state, _FIRM_H), row + np.append(firsts, len(fine))
        if self._values and self._caution:
            self._values.hold_reserves(park, edges, state)
        park.excuse_later_steps()
        values = self._solve(park)
        grid_kw, peaks_kw = float(park.grid_kw(values)[0]), state.ledger.billed_peak_kw[0].copy()
        if self._values:
            peaks_kw = self._values.accepted_kw(park, values, peaks_kw)
        ledger, limit_kw = (
            state.ledger._replace(billed_peak_kw=peaks_kw[None]),
            self.scenario.settings.site.import_limit_kw,
        )
        cap_kw = ledger.ceiling_kw(self.scenario.peaks, row).min(initial=limit_kw or np.inf)
        return FirstStep(
            range(*edges[:2]), park.plan(values).at(0), grid_kw, peaks_kw, bool(np.isclose(grid_kw, cap_kw))
        )

    def schedule(self, now: int, start: int, stop: int, state: State) -> Plan:
        """Power for each of rows start to stop, to be followed whatever then happens."""
        fine = self.horizon(now, start, stop, state)
        firsts = self._block_starts(fine, start, fixed=True)
        park = self._formulate(fine, firsts, now, start, state, np.inf)
        for peak in park.peaks:
            reserves.allow_for_higher_peak(park, peak, self._caution * _PEAK_HEADROOM * park.horizon.load_spread_kw)
        plan, counts = park.plan(self._solve(park)), np.diff(firsts, append=len(fine))
        ess_kw, ev_kw, hvac_kw = (np.repeat(power, counts) for power in (plan.ess_kw, plan.ev_kw, plan.hvac_kw))
        return Plan(ess_kw, ev_kw, hvac_kw, None if plan.session_kw is None else plan.session_kw.repeat(counts, axis=0))

    def _series(self, now: int, start: int, stop: int) -> dict[str, Forecast]:
        """Measurements up to `now`, then forecasts."""
        known = {name: values[start : now + 1] for name, values in self._forecast.measured.items()}
        return {
            name: Forecast(np.append(known[name], mean), np.append(0 * known[name], spread))
            for name, (mean, spread) in self._forecast.predict(now, np.arange(max(now + 1, start), stop)).items()
        }

    def _block_starts(self, horizon: Horizon, start: int, fixed: bool) -> Ints:
        """Where each step of the plan begins: on the clock, and wherever something announced changes."""
        scenario, peaks = self.scenario, self.scenario.peaks
        clock_s = scenario.site.local_s[start : start + len(horizon)]
        near_event = (horizon.dr_price > 0) & (np.cumsum(horizon.dt_h) <= _FIRM_H - 1)
        starts: Bools = clock_s % np.where(near_event | fixed, 900, 3600) == 0
        # A mean over steps hides a breach of the limit, and a vehicle's last minutes.
        starts |= fixed and (scenario.settings.site.import_limit_kw is not None or scenario.chargers is not None)
        intervals = np.flatnonzero(np.append(True, clock_s[1:] % scenario.interval_s < scenario.site.step_s))
        starts[intervals[: 1 if fixed else _FINE_INTERVALS + (scenario.interval_s > scenario.site.step_s)]] = True
        fine = 1 if fixed else int(intervals[:_FINE_INTERVALS][-1]) + 1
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

    def _formulate(self, fine: Horizon, firsts: Ints, now: int, start: int, state: State, firm_h: float) -> Park:
        scenario, horizon, stop = self.scenario, fine.merged(firsts), start + len(fine)
        boundary, goes_on = BoundaryConditions.of(scenario, state, start), stop < scenario.stop
        if self._values:
            boundary = self._values.update(now, state, boundary)
        if goes_on:
            boundary = boundary._replace(ess=boundary.ess._replace(end_price=self._worth_per_kwh(horizon)))
        edges_h = np.append(start + firsts, stop) * scenario.dt_h
        planned = self._vehicles.ahead(start, edges_h, state.charged_kwh[0]) if self._vehicles else None
        park = formulate(scenario, horizon, boundary, planned, goes_on=goes_on, firm_h=firm_h)
        reserves.keep_baseline_up(park)
        reserves.store_surplus_early(park)
        if self._values:
            self._values.price_peaks(park, np.append(start + firsts, stop))
        limit_kw = scenario.settings.site.import_limit_kw
        if limit_kw is not None and self._caution:
            headroom_kw = self._caution * _LIMIT_HEADROOM * horizon.load_spread_kw
            weight = _HEADROOM_WEIGHT * float(np.abs(horizon.price).max())
            reserves.keep_headroom(park, limit_kw, headroom_kw, weight)
            sure_kw = limit_kw - horizon.net_load_kw - 1.5 * headroom_kw
            reserves.charge_in_time(park, scenario.settings.ev, sure_kw, 5 * weight)
        return park

    def _worth_per_kwh(self, horizon: Horizon) -> float:
        """Energy left over costs the cheapest quarter's price to replace, and is never worth more than using it."""
        prices, scenario = np.sort(horizon.price), self.scenario
        earned = (prices[-1] - scenario.ess_wear_per_kwh) * scenario.settings.ess.discharge_efficiency
        return max(min(float(prices[len(prices) // 4]), 0.99 * float(earned)), 0.0)

    def _solve(self, park: Park) -> Floats:
        self._solver.gap = gap_in_money(self.scenario, park.horizon)
        solution = park.solve_dutifully(self._solver)
        self.timed_out |= solution.timed_out
        return solution.values
