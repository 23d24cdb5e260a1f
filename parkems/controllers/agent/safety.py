"""The safety layer: whatever is asked, the EVs reach their departure SoC and comfort holds where it can."""

from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats, Rows
from parkems.controllers.agent.observations import recent_high_kw
from parkems.model import battery, building
from parkems.model.scenario import Scenario
from parkems.model.simulator import Action, State, clip

# Columns of every array of powers here.
ESS, EV, HVAC = range(3)
_COMFORT_MARGIN_C = 1e-9


class Ranges(NamedTuple):
    """The safe powers: a row a park, a column a device."""

    lowest_kw: Floats
    highest_kw: Floats

    def clip(self, powers_kw: Floats) -> Floats:
        return clip(powers_kw, self.lowest_kw, self.highest_kw)


class SafetyLayer:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        settings = scenario.settings
        self.rated_kw = np.array([settings.ess.rated_kw, settings.ev.rated_kw, settings.hvac.rated_kw])
        self.needed_ev_soc = _needed_ev_soc(scenario)

    def ranges(self, rows: Rows, state: State) -> Ranges:
        scenario, settings, dt_h = self.scenario, self.scenario.settings, self.scenario.dt_h
        lowest, highest = np.zeros((2, len(state.ess_soc), 3))
        lowest[:, ESS], highest[:, ESS] = battery.power_range_kw(settings.ess, state.ess_soc, dt_h)

        possible = battery.power_range_kw(settings.ev, state.ev_soc, dt_h)
        needed_kw = battery.power_to_reach_kw(settings.ev, state.ev_soc, self.needed_ev_soc[rows], dt_h)
        present = scenario.ev_present[rows]
        lowest[:, EV], highest[:, EV] = clip(needed_kw, *possible) * present, possible[1] * present

        hvac = settings.hvac
        if hvac.enabled:
            drift_c = building.next_indoor_c(hvac, state.indoor_c, scenario.outdoor_c[rows], lowest[:, HVAC], dt_h)
            band_c = (hvac.comfort_min_c + _COMFORT_MARGIN_C, hvac.comfort_max_c - _COMFORT_MARGIN_C)
            lowest[:, HVAC], highest[:, HVAC] = (
                clip((edge_c - drift_c) / building.c_per_kw(hvac, dt_h), -hvac.rated_kw, hvac.rated_kw)
                for edge_c in band_c
            )
        return Ranges(lowest, highest)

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


def _needed_ev_soc(scenario: Scenario) -> Floats:
    """The least SoC at each step's end from which the fleet can still be ready to leave."""
    settings, ev = scenario.settings, scenario.settings.ev
    later_kw: Floats | float = ev.rated_kw
    if settings.site.import_limit_kw is not None:
        # Count only on the room that a high load, a fifth worse than lately, would leave beside the HVAC.
        high_kw = np.maximum(recent_high_kw(scenario), scenario.net_load_kw + scenario.site.pv_kw)
        room_kw = settings.site.import_limit_kw - 1.2 * high_kw - settings.hvac.rated_kw * settings.hvac.enabled
        later_kw = clip(room_kw, 0.0, ev.rated_kw)
    later_kwh = (scenario.ev_steps_left - 1) * scenario.dt_h * later_kw * ev.charge_efficiency
    return np.asarray(ev.departure_soc + (ev.standby_kw * scenario.dt_h - later_kwh) / ev.capacity_kwh)
