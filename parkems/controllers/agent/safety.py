"""The safety layer: whatever is asked, the EVs reach their departure SoC and comfort holds where it can."""

from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats, Rows
from parkems.controllers.agent.observations import devices_of, ratings_kw, recent_high_kw
from parkems.controllers.agent.sessions import Plugged
from parkems.model import battery, building
from parkems.model.scenario import Scenario
from parkems.model.simulator import Action, SessionAction, State, clip

# Columns of every array of powers here.
ESS, EV, HVAC = range(3)
_COMFORT_MARGIN_C = 1e-9
# Comfort hours are prepared for this far ahead, in weather that is this much worse than now or yesterday.
_PREPARING_H, _WEATHER_MARGIN_C = 12, 1.5


class Ranges(NamedTuple):
    """The safe powers: a row a park, a column a device."""

    lowest_kw: Floats
    highest_kw: Floats
    ev_idle_kw: Floats
    """The vehicles' total below which some give energy back."""

    def clip(self, powers_kw: Floats) -> Floats:
        return clip(powers_kw, self.lowest_kw, self.highest_kw)


class SafetyLayer:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.rated_kw, self.devices = ratings_kw(scenario), devices_of(scenario)
        room_kw = _room_for_charging_kw(scenario)
        self.needed_ev_soc = _needed_ev_soc(scenario, room_kw)
        self.plugged = Plugged(scenario, scenario.chargers, room_kw) if scenario.chargers else None
        self.band_c = _prepared_band_c(scenario)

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
            needed_kw = battery.power_to_reach_kw(settings.ev, state.ev_soc, self.needed_ev_soc[rows], dt_h)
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
    """Lower the draw by up to `cut_kw`, taking from each device in `order` all it can safely give."""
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


def _room_for_charging_kw(scenario: Scenario) -> Floats | None:
    """What an import limit leaves beside the HVAC and a high load, a fifth worse than lately."""
    settings = scenario.settings
    if settings.site.import_limit_kw is None:
        return None
    high_kw = np.maximum(recent_high_kw(scenario), scenario.net_load_kw + scenario.site.pv_kw)
    room_kw = settings.site.import_limit_kw - 1.2 * high_kw - settings.hvac.rated_kw * settings.hvac.enabled
    return np.maximum(room_kw, 0.0)


def _prepared_band_c(scenario: Scenario) -> tuple[Floats, Floats]:
    """The band at each step's end from which full power still reaches the comfort band when its hours begin."""
    hvac, rows = scenario.settings.hvac, np.arange(len(scenario.site))
    lowest_c, highest_c, outdoor_c = scenario.comfort_min_c, scenario.comfort_max_c, scenario.outdoor_c
    coldest_c, hottest_c, day = outdoor_c, outdoor_c, scenario.steps_in(24)
    reach_c = hvac.rated_kw * hvac.efficiency / hvac.conductance_kw_per_c - _WEATHER_MARGIN_C
    for lead in range(1, scenario.steps_in(_PREPARING_H) + 1) if hvac.enabled and hvac.comfort_when else ():
        kept, later = max(hvac.inertia ** (lead * scenario.dt_h), 1e-9), np.minimum(rows + lead, len(rows) - 1)
        yesterday_c = outdoor_c[np.where(rows + lead >= day, rows + lead - day, rows)]
        coldest_c, hottest_c = np.minimum(coldest_c, yesterday_c), np.maximum(hottest_c, yesterday_c)
        least_c = (scenario.comfort_min_c[later] - (1 - kept) * (coldest_c + reach_c)) / kept
        most_c = (scenario.comfort_max_c[later] - (1 - kept) * (hottest_c - reach_c)) / kept
        lowest_c = np.maximum(lowest_c, np.minimum(least_c, scenario.comfort_min_c[later]))
        highest_c = np.minimum(highest_c, np.maximum(most_c, scenario.comfort_max_c[later]))
    return lowest_c, highest_c


def _needed_ev_soc(scenario: Scenario, room_kw: Floats | None) -> Floats:
    """The least SoC at each step's end from which the fleet can still be ready to leave."""
    ev = scenario.settings.ev
    later_kw = ev.rated_kw if room_kw is None else np.minimum(room_kw, ev.rated_kw)
    later_kwh = (scenario.ev_steps_left - 1) * scenario.dt_h * later_kw * ev.charge_efficiency
    return np.asarray(ev.departure_soc + (ev.standby_kw * scenario.dt_h - later_kwh) / ev.capacity_kwh)
