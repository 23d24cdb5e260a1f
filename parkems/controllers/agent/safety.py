"""The safety layer: whatever is asked, the EVs reach their departure SoC and comfort holds where it can."""

from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats, Ints, Rows
from parkems.controllers.agent.devices import ESS, EV, HVAC, devices_of, ratings_kw
from parkems.controllers.agent.observing.clock import Clock
from parkems.controllers.agent.sessions import Plugged
from parkems.controllers.valuation.vehicles import LateCharging
from parkems.model import battery, building
from parkems.model.scenario import Scenario
from parkems.model.simulator import Action, SessionAction, State, clip

# Rounding must not count as discomfort.
_COMFORT_MARGIN_C = 1e-9
# Comfort hours are prepared for this far ahead, in weather that is this much worse than now or yesterday.
_PREPARING_H, _WEATHER_MARGIN_C = 12, 1.5
# Under an import limit, charging that is put off counts on a load this much higher than lately.
_LOAD_MARGIN = 1.2


class Ranges(NamedTuple):
    """The safe powers: a row a park, a column a device."""

    lowest_kw: Floats
    highest_kw: Floats
    ev_idle_kw: Floats
    """The vehicles' total below which some give energy back."""

    def clip(self, powers_kw: Floats) -> Floats:
        return clip(powers_kw, self.lowest_kw, self.highest_kw)


class SafetyLayer:
    """`advance` takes in the rows up to one."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self._clock = scenario, Clock(scenario, scenario.start)
        self.rated_kw, self.devices = ratings_kw(scenario), devices_of(scenario)
        self.vehicles = vehicles = LateCharging.of(scenario)
        self._room_kw = np.full(len(scenario.site), np.inf)
        """As it looks in each row, what an import limit will leave for charging."""
        self.plugged = Plugged(scenario.chargers, vehicles, self._room_kw) if scenario.chargers and vehicles else None
        self.band_c = np.array([scenario.comfort_min_c, scenario.comfort_max_c])
        """The lowest and highest temperature to end each step at."""

    def advance(self, row: int) -> None:
        scenario, limit_kw, hvac = (
            self.scenario,
            self.scenario.settings.site.import_limit_kw,
            self.scenario.settings.hvac,
        )
        if self.vehicles:
            self.vehicles.advance(row)
        for rows in self._clock.new_rows(row):
            if limit_kw is not None:
                high_kw = np.maximum(
                    self._clock.recent_high_kw(rows), scenario.net_load_kw[rows] + scenario.site.pv_kw[rows]
                )
                self._room_kw[rows] = np.maximum(limit_kw - _LOAD_MARGIN * high_kw - hvac.rated_kw * hvac.enabled, 0.0)
            if hvac.enabled and hvac.comfort_when:
                self.band_c[:, rows] = _prepared_band_c(scenario, rows)

    def needed_ev_soc(self, rows: Rows) -> Floats:
        """The least SoC at each step's end from which the fleet can still be ready to leave."""
        scenario, ev = self.scenario, self.scenario.settings.ev
        later_kw = np.minimum(self._room_kw[rows], ev.rated_kw) * ev.charge_efficiency
        later_kwh = (scenario.ev_steps_left[rows] - 1) * scenario.dt_h * later_kw
        return np.asarray(ev.departure_soc + (ev.standby_kw * scenario.dt_h - later_kwh) / ev.capacity_kwh)

    def ranges(self, rows: Rows, state: State) -> Ranges:
        scenario, settings, dt_h = self.scenario, self.scenario.settings, self.scenario.dt_h
        lowest, highest = np.zeros((2, len(state.ess_soc), 3))
        lowest[:, ESS], highest[:, ESS] = battery.power_range_kw(settings.ess, state.ess_soc, dt_h)
        if not settings.ess.grid_charging:
            highest[:, ESS] = clip(-scenario.net_load_kw[rows], 0.0, highest[:, ESS])

        ev_idle_kw = np.zeros(len(lowest))
        if self.plugged:
            lowest[:, EV], highest[:, EV], ev_idle_kw = self.plugged.range_kw(rows, state.charged_kwh)
        elif EV in self.devices:
            least_kw, most_kw = battery.power_range_kw(settings.ev, state.ev_soc, dt_h)
            needed_kw = battery.power_to_reach_kw(settings.ev, state.ev_soc, self.needed_ev_soc(rows), dt_h)
            present = scenario.ev_present[rows]
            lowest[:, EV] = clip(needed_kw, least_kw * settings.ev.discharge, most_kw) * present
            highest[:, EV] = most_kw * present

        hvac = settings.hvac
        if hvac.enabled:
            drift_c = building.next_indoor_c(hvac, state.indoor_c, scenario.outdoor_c[rows], lowest[:, HVAC], dt_h)
            band_c = (self.band_c[0][rows] + _COMFORT_MARGIN_C, self.band_c[1][rows] - _COMFORT_MARGIN_C)
            lowest[:, HVAC], highest[:, HVAC] = (
                clip((edge_c - drift_c) / building.c_per_kw(hvac, dt_h), -hvac.rated_kw, hvac.rated_kw)
                for edge_c in band_c
            )
        return Ranges(lowest, highest, ev_idle_kw)

    def request(self, rows: Rows, state: State, action: Action) -> Action | SessionAction:
        """With sessions, the vehicles' total is shared out so that each gets what it must."""
        if self.plugged is None:
            return action
        return SessionAction(action, self.plugged.share(rows, state.charged_kwh, np.asarray(action.ev_kw)))

    def grid_kw(self, rows: Rows, powers_kw: Floats) -> Floats:
        load_kw: Floats = self.scenario.net_load_kw[rows]
        return load_kw + powers_kw[:, ESS] + powers_kw[:, EV] + np.abs(powers_kw[:, HVAC])

    def project(self, rows: Rows, powers_kw: Floats, ranges: Ranges) -> Floats:
        """The nearest safe powers, brought under any import limit as far as safety allows."""
        return self.hold_limit(rows, ranges.clip(powers_kw), ranges)

    def hold_limit(self, rows: Rows, powers_kw: Floats, ranges: Ranges) -> Floats:
        limit_kw = self.scenario.settings.site.import_limit_kw
        if limit_kw is None:
            return powers_kw
        return shed(powers_kw, self.grid_kw(rows, powers_kw) - limit_kw, ranges, (ESS, HVAC, EV))


def shed(powers_kw: Floats, cut_kw: Floats, ranges: Ranges, order: tuple[int, ...]) -> Floats:
    """Lower the import by up to `cut_kw`, taking from each device in `order` all it can safely give."""
    powers_kw, cut_kw = powers_kw.copy(), np.maximum(cut_kw, 0.0)
    for device in order:
        lowest_kw = ranges.lowest_kw[:, device]
        least_kw = clip(0.0, lowest_kw, ranges.highest_kw[:, device]) if device == HVAC else lowest_kw
        given_kw = clip(powers_kw[:, device] - least_kw, -cut_kw, cut_kw)
        powers_kw[:, device] -= given_kw
        cut_kw = cut_kw - np.abs(given_kw)
    return powers_kw


def to_action(powers_kw: Floats) -> Action:
    """Payment never falls with the response, so the best ratio counts all discharging and no charging."""
    ess_kw, ev_kw, hvac_kw = powers_kw.T
    return Action(ess_kw, ev_kw, hvac_kw, (ess_kw + ev_kw <= 0) * 1.0)


def _prepared_band_c(scenario: Scenario, rows: Ints) -> tuple[Floats, Floats]:
    """The band at each step's end from which full power still reaches the comfort band when its hours begin."""
    hvac, now, day = scenario.settings.hvac, rows[:, None], scenario.steps_in(24)
    leads = np.arange(scenario.steps_in(_PREPARING_H) + 1)
    kept, later = (
        np.maximum(hvac.inertia ** (leads * scenario.dt_h), 1e-9),
        np.minimum(now + leads, len(scenario.site) - 1),
    )
    yesterday_c = scenario.outdoor_c[np.where((now + leads >= day) & (leads > 0), now + leads - day, now)]
    reach_c = hvac.rated_kw * hvac.efficiency / hvac.conductance_kw_per_c - _WEATHER_MARGIN_C
    heated_c = np.minimum.accumulate(yesterday_c, axis=1) + reach_c
    cooled_c = np.maximum.accumulate(yesterday_c, axis=1) - reach_c
    min_c, max_c = scenario.comfort_min_c[later], scenario.comfort_max_c[later]
    lowest_c = np.minimum((min_c - (1 - kept) * heated_c) / kept, min_c)
    highest_c = np.maximum((max_c - (1 - kept) * cooled_c) / kept, max_c)
    return lowest_c.max(axis=1), highest_c.min(axis=1)
