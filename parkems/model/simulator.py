"""The one simulator. It steps a batch of parks at once: every array has one value a park."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats, Rows
from parkems.config import Settings
from parkems.errors import InputError
from parkems.model import battery, building
from parkems.model.billing.demand_response import paid_kw
from parkems.model.grid import give_way
from parkems.model.scenario import Scenario

# Smaller shortfalls are the rounding of a SoC that was aimed exactly at the departure SoC.
_SOC_TOLERANCE = 1e-9


class State(NamedTuple):
    """What earlier actions leave behind, at the start of a step."""

    ess_soc: Floats
    ev_soc: Floats
    """While the fleet is away, the SoC that it left with."""
    indoor_c: Floats
    peak_kw: Floats
    """The calendar month's highest import so far."""


class Action(NamedTuple):
    """Requested powers: batteries positive when charging, HVAC positive when heating."""

    ess_kw: Floats | float = 0.0
    ev_kw: Floats | float = 0.0
    hvac_kw: Floats | float = 0.0
    distribution_ratio: Floats | float = 1.0


class Outcome(NamedTuple):
    """What was applied in a step, the state at its end, and what it cost."""

    ess_kw: Floats
    ev_kw: Floats
    hvac_kw: Floats
    distribution_ratio: Floats
    grid_kw: Floats
    ess_soc: Floats
    ev_soc: Floats
    indoor_c: Floats
    dr_response_kw: Floats
    """0 outside events."""
    grid_cost: Floats
    demand_charge: Floats
    """What this step adds to the month's charge by raising its peak."""
    carbon_cost: Floats
    ageing_cost: Floats
    dr_revenue: Floats
    discomfort_c_h: Floats
    ev_shortfall_kwh: Floats
    curtailed_kw: Floats
    import_excess_kw: Floats

    @property
    def total_cost(self) -> Floats:
        return self.grid_cost + self.demand_charge + self.carbon_cost + self.ageing_cost - self.dr_revenue

    def objective(self, settings: Settings) -> Floats:
        penalty = settings.penalty
        discomfort = penalty.discomfort_per_c_h * self.discomfort_c_h
        return self.total_cost + discomfort + penalty.ev_shortfall_per_kwh * self.ev_shortfall_kwh


def initial_state(settings: Settings, parks: int = 1) -> State:
    values = (settings.ess.initial_soc, settings.ev.arrival_soc, settings.hvac.initial_c, 0.0)
    return State(*(np.full(parks, value) for value in values))


def step(scenario: Scenario, row: Rows, state: State, action: Action) -> tuple[State, Outcome]:
    """Apply what can be applied of `action`, and bill it."""
    settings, dt_h = scenario.settings, scenario.dt_h
    hvac, ess, ev = settings.hvac, settings.ess, settings.ev
    zeros = np.zeros(state.ess_soc.shape)

    hvac_kw, indoor_c, discomfort_c_h = zeros, state.indoor_c, zeros
    if hvac.enabled:
        hvac_kw = clip(action.hvac_kw + zeros, -hvac.rated_kw, hvac.rated_kw)
        indoor_c = building.next_indoor_c(hvac, state.indoor_c, scenario.outdoor_c[row], hvac_kw, dt_h)
        discomfort_c_h = dt_h * building.outside_band_c(indoor_c, hvac.comfort_min_c, hvac.comfort_max_c)

    present = scenario.ev_present[row]
    load_kw = scenario.net_load_kw[row] + np.abs(hvac_kw)
    ess_kw, ev_kw, curtailed_kw, excess_kw = give_way(
        settings.site,
        load_kw,
        scenario.site.pv_kw[row],
        clip(action.ess_kw, *battery.power_range_kw(ess, state.ess_soc, dt_h)),
        clip(action.ev_kw, *battery.power_range_kw(ev, state.ev_soc, dt_h)) * present,
    )
    ess_soc = battery.next_soc(ess, state.ess_soc, ess_kw, dt_h)
    ev_soc = np.where(present, battery.next_soc(ev, state.ev_soc, ev_kw, dt_h), state.ev_soc)
    missing_soc = (ev.departure_soc - ev_soc) * (scenario.ev_steps_left[row] == 1)

    batteries_kw = ess_kw + ev_kw
    grid_kw = load_kw + curtailed_kw + batteries_kw
    import_kw = np.maximum(grid_kw, 0.0)
    peak_kw = np.maximum(state.peak_kw, import_kw)

    ratio = clip(action.distribution_ratio + zeros, 0.0, 1.0)
    response_kw = dr_revenue = zeros
    dr_price = scenario.dr_price[row]
    if dr_price.any():
        counted_kw = ratio * batteries_kw if settings.dr.basis == "production" else batteries_kw
        response_kw = np.where(dr_price > 0, scenario.dr_idle_response_kw[row] - curtailed_kw - counted_kw, 0.0)
        dr_revenue = dt_h * dr_price * paid_kw(settings.dr, response_kw, scenario.dr_target_kw[row])

    outcome = Outcome(
        ess_kw=ess_kw,
        ev_kw=ev_kw,
        hvac_kw=hvac_kw,
        distribution_ratio=ratio,
        grid_kw=grid_kw,
        ess_soc=ess_soc,
        ev_soc=ev_soc,
        indoor_c=indoor_c,
        dr_response_kw=response_kw,
        grid_cost=dt_h * (scenario.price[row] * import_kw + scenario.export_price[row] * (grid_kw - import_kw)),
        demand_charge=scenario.demand_rate_per_kw[row] * (peak_kw - state.peak_kw),
        carbon_cost=dt_h * scenario.carbon_cost_per_kwh * import_kw,
        ageing_cost=dt_h * (scenario.ess_wear_per_kwh * abs(ess_kw) + scenario.ev_wear_per_kwh * abs(ev_kw)),
        dr_revenue=dr_revenue,
        discomfort_c_h=discomfort_c_h,
        ev_shortfall_kwh=np.where(missing_soc > _SOC_TOLERANCE, missing_soc * ev.capacity_kwh, 0.0),
        curtailed_kw=curtailed_kw,
        import_excess_kw=excess_kw,
    )
    next_ev_soc = np.where(scenario.ev_arrives_next[row], ev.arrival_soc, ev_soc)
    return State(ess_soc, next_ev_soc, indoor_c, peak_kw * ~scenario.month_ends[row]), outcome


def simulate(scenario: Scenario, act: Callable[[int, State], Action], state: State | None = None) -> Outcome:
    """Run the window from `state`. Each array of the result has a row a step and a column a park."""
    state = initial_state(scenario.settings) if state is None else state
    record = np.empty((len(Outcome._fields), scenario.stop - scenario.start, len(state.ess_soc)))
    for row in range(scenario.start, scenario.stop):
        state, record[:, row - scenario.start] = step(scenario, row, state, act(row, state))
    broken = np.flatnonzero(np.isnan(record).any(axis=(0, 2)))
    if len(broken):
        raise InputError(
            f"The controller asked for a power that is not a number in step {broken[0] + 1} of the window. "
            "Make it return finite values."
        )
    return Outcome(*record)


def clip(value: Floats | float, lowest: Floats | float, highest: Floats | float) -> Floats:
    """np.clip without its overhead, which dominates on small batches."""
    return np.minimum(np.maximum(value, lowest), highest)
