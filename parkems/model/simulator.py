"""The one simulator. It steps a batch of parks at once: every array has one value, or one row, a park."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats, Ints, Rows
from parkems.config import Settings
from parkems.errors import InputError
from parkems.model import battery, building
from parkems.model.billing.charges import Charges
from parkems.model.billing.dr.pay import paid_kw
from parkems.model.billing.ledger import Ledger, book, opening, with_ratchets
from parkems.model.billing.periods import TERMS
from parkems.model.billing.riders.other_bills import other_bills
from parkems.model.chargers import Chargers
from parkems.model.grid import give_way
from parkems.model.scenario import Scenario

# Smaller shortfalls are the rounding of a SoC that was aimed exactly at the departure SoC.
_SOC_TOLERANCE = 1e-9


class State(NamedTuple):
    """What earlier actions leave behind, at the start of a step."""

    ess_soc: Floats
    ev_soc: Floats
    """While the fleet is away, the SoC that it left with. With sessions, the share of their energy that they have."""
    indoor_c: Floats
    ledger: Ledger
    charged_kwh: Floats
    """A column a slot of the chargers: what its session has had so far."""
    session_kw: Floats
    """A column a slot: its power in the step before."""

    @property
    def peak_kw(self) -> Floats:
        """The calendar month's highest import so far."""
        return self.ledger.peak_kw

    def take(self, parks: Ints) -> "State":
        ess_soc, ev_soc, indoor_c, ledger, charged_kwh, session_kw = self
        return State(
            ess_soc[parks], ev_soc[parks], indoor_c[parks], ledger.take(parks), charged_kwh[parks], session_kw[parks]
        )


class Action(NamedTuple):
    """Requested powers: batteries positive when charging, HVAC positive when heating."""

    ess_kw: Floats | float = 0.0
    ev_kw: Floats | float = 0.0
    """With sessions, it is shared out by least laxity first."""
    hvac_kw: Floats | float = 0.0
    distribution_ratio: Floats | float = 1.0


class SessionAction(NamedTuple):
    """An action with a power for each slot of the chargers, in place of its ev_kw."""

    action: Action
    session_kw: Floats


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
    """What this step adds to the charges by raising a peak."""
    carbon_cost: Floats
    ageing_cost: Floats
    dr_revenue: Floats
    discomfort_c_h: Floats
    ev_shortfall_kwh: Floats
    curtailed_kw: Floats
    import_excess_kw: Floats
    fixed_charge: Floats
    minimum_charge: Floats
    """In a month's last step."""
    dr_unearned: Floats
    reactive_charge: Floats
    """This and the next three are known only once the window is settled. Until then, prices include their taxes."""
    coincident_charge: Floats
    tax: Floats
    other_bills: Floats
    """In the window's last step: what control adds to bills outside the window, through a tag or a bank."""

    @property
    def total_cost(self) -> Floats:
        bill: Floats = sum(getattr(self, term) for term in TERMS) + self.other_bills
        return bill + self.carbon_cost + self.ageing_cost - self.dr_revenue

    def objective(self, settings: Settings) -> Floats:
        penalty = settings.penalty
        discomfort = penalty.discomfort_per_c_h * self.discomfort_c_h
        return self.total_cost + discomfort + penalty.ev_shortfall_per_kwh * self.ev_shortfall_kwh + self.dr_unearned


def initial_state(scenario: Scenario, parks: int = 1, row: Rows | None = None) -> State:
    """As the window opens, or an episode that begins at `row`."""
    settings = scenario.settings
    values = (settings.ess.initial_soc, settings.ev.arrival_soc, settings.hvac.initial_c)
    ess_soc, ev_soc, indoor_c = (np.full(parks, value) for value in values)
    empty = np.zeros((parks, scenario.chargers.slots if scenario.chargers else 0))
    ledger = opening(scenario.peaks, scenario.start if row is None else row, parks)
    return State(ess_soc, ev_soc, indoor_c, ledger, empty, empty)


def step(scenario: Scenario, row: Rows, state: State, request: Action | SessionAction) -> tuple[State, Outcome]:
    """Apply what can be applied of the action, and bill it at the scenario's prices and DR baseline."""
    settings, dt_h, chargers = scenario.settings, scenario.dt_h, scenario.chargers
    hvac, ess, ev = settings.hvac, settings.ess, settings.ev
    action, asked_kw = request if isinstance(request, SessionAction) else (request, None)
    zeros = np.zeros(state.ess_soc.shape)

    hvac_kw, indoor_c, discomfort_c_h = zeros, state.indoor_c, zeros
    if hvac.enabled:
        hvac_kw = clip(action.hvac_kw + zeros, -hvac.rated_kw, hvac.rated_kw)
        indoor_c = building.next_indoor_c(hvac, state.indoor_c, scenario.outdoor_c[row], hvac_kw, dt_h)
        band_c = scenario.comfort_min_c[row], scenario.comfort_max_c[row]
        discomfort_c_h = dt_h * building.outside_band_c(indoor_c, *band_c)

    present, ev_kw = scenario.ev_present[row], zeros
    if chargers:
        slots_kw = chargers.possible_kw(row, state.charged_kwh, asked_kw)
        lowest_kw, highest_kw = (each.sum(axis=1) for each in slots_kw)
        ev_kw = clip(action.ev_kw, lowest_kw, highest_kw) if asked_kw is None else lowest_kw + highest_kw
        ev_kw = clip(ev_kw, -chargers.limit_kw, chargers.limit_kw)
    elif ev.enabled:
        lowest_kw, highest_kw = battery.power_range_kw(ev, state.ev_soc, dt_h)
        ev_kw = clip(action.ev_kw, lowest_kw if ev.discharge else 0.0, highest_kw) * present
    load_kw = scenario.net_load_kw[row] + np.abs(hvac_kw)
    ess_kw, ev_kw, curtailed_kw, excess_kw = give_way(
        settings,
        None if scenario.export_limit_kw is None else scenario.export_limit_kw[row],
        load_kw,
        scenario.site.pv_kw[row],
        clip(action.ess_kw, *battery.power_range_kw(ess, state.ess_soc, dt_h)),
        ev_kw,
    )
    ess_soc = battery.next_soc(ess, state.ess_soc, ess_kw, dt_h)
    if chargers:
        vehicles = _charge_sessions(chargers, row, state, ev_kw, slots_kw, asked_kw is not None)
    else:
        vehicles = _charge_fleet(scenario, row, state, ev_kw)

    batteries_kw = ess_kw + ev_kw
    grid_kw = load_kw + curtailed_kw + batteries_kw
    import_kw = np.maximum(grid_kw, 0.0)
    ledger, demand_charge = book(scenario.peaks, row, state.ledger, import_kw, scenario.month_ends[row])

    ratio = clip(action.distribution_ratio + zeros, 0.0, 1.0)
    response_kw = dr_revenue = zeros
    dr_price = scenario.dr_price[row]
    if dr_price.any():
        counted_kw = ratio * batteries_kw if settings.dr.basis == "production" else batteries_kw
        counted_kw = counted_kw + np.abs(hvac_kw) if settings.dr.basis == "meter" else counted_kw
        response_kw = np.where(dr_price > 0, scenario.dr_idle_response_kw[row] - curtailed_kw - counted_kw, 0.0)
        dr_revenue = dt_h * dr_price * paid_kw(settings.dr, response_kw, scenario.dr_target_kw[row])

    outcome = Outcome(
        ess_kw=ess_kw,
        ev_kw=ev_kw,
        hvac_kw=hvac_kw,
        distribution_ratio=ratio,
        grid_kw=grid_kw,
        ess_soc=ess_soc,
        ev_soc=vehicles.soc,
        indoor_c=indoor_c,
        dr_response_kw=response_kw,
        grid_cost=dt_h * (scenario.price[row] * import_kw + scenario.export_price[row] * (grid_kw - import_kw)),
        demand_charge=demand_charge,
        carbon_cost=dt_h * scenario.carbon_cost_per_kwh * import_kw,
        ageing_cost=dt_h * (scenario.ess_wear_per_kwh * abs(ess_kw) + scenario.ev_wear_per_kwh * vehicles.wearing_kw),
        dr_revenue=dr_revenue,
        discomfort_c_h=discomfort_c_h,
        ev_shortfall_kwh=vehicles.shortfall_kwh,
        curtailed_kw=curtailed_kw,
        import_excess_kw=excess_kw,
        fixed_charge=zeros + scenario.fixed_charge[row],
        minimum_charge=zeros,
        dr_unearned=zeros,
        reactive_charge=zeros,
        coincident_charge=zeros,
        tax=zeros,
        other_bills=zeros,
    )
    next_ev_soc = np.where(scenario.ev_arrives_next[row], ev.arrival_soc, vehicles.soc)
    return State(ess_soc, next_ev_soc, indoor_c, ledger, vehicles.charged_kwh, vehicles.session_kw), outcome


class _Vehicles(NamedTuple):
    soc: Floats
    wearing_kw: Floats
    shortfall_kwh: Floats
    charged_kwh: Floats
    session_kw: Floats


def _charge_fleet(scenario: Scenario, row: Rows, state: State, ev_kw: Floats) -> _Vehicles:
    ev, soc, shortfall_kwh = scenario.settings.ev, state.ev_soc, np.zeros(len(ev_kw))
    if (present := scenario.ev_present[row]).any():
        soc = np.where(present, battery.next_soc(ev, soc, ev_kw, scenario.dt_h), soc)
        missing_soc = (ev.departure_soc - soc) * (scenario.ev_steps_left[row] == 1)
        shortfall_kwh = np.where(missing_soc > _SOC_TOLERANCE, missing_soc * ev.capacity_kwh, 0.0)
    return _Vehicles(soc, abs(ev_kw), shortfall_kwh, state.charged_kwh, state.session_kw)


def _charge_sessions(
    chargers: Chargers, row: Rows, state: State, ev_kw: Floats, slots_kw: tuple[Floats, Floats], planned: bool
) -> _Vehicles:
    """A planner may have some slots charge from others. A single total runs them all one way."""
    giving_kw, taking_kw = -slots_kw[0], slots_kw[1]
    between_kw = np.minimum(giving_kw.sum(axis=1), taking_kw.sum(axis=1)) * planned
    power_kw = chargers.share_out(row, state.charged_kwh, np.maximum(ev_kw, 0.0) + between_kw, taking_kw, True)
    given_kw = np.maximum(-ev_kw, 0.0) + between_kw
    if given_kw.any():
        power_kw = power_kw - chargers.share_out(row, state.charged_kwh, given_kw, giving_kw, False)
    charged_kwh = chargers.after(row, state.charged_kwh, power_kw)
    wanted_kwh = chargers.energy_kwh[chargers.stay[row]].sum(axis=-1)
    return _Vehicles(
        soc=np.where(wanted_kwh > 0, charged_kwh.sum(axis=1) / np.maximum(wanted_kwh, 1e-9), 1.0),
        wearing_kw=given_kw * (1 + 1 / chargers.round_trip),
        shortfall_kwh=chargers.shortfall_kwh(row, charged_kwh),
        charged_kwh=charged_kwh * ~chargers.leaves(row),
        session_kw=power_kw,
    )


def simulate(
    scenario: Scenario,
    act: Callable[[int, State], Action | SessionAction],
    state: State | None = None,
    watch: Callable[[int, State], None] | None = None,
) -> Outcome:
    """Run the window from `state`, and settle it. Each array of the result has a row a step and a column a park.

    `watch` is shown the state that each row leaves.
    """
    state, start = initial_state(scenario) if state is None else state, scenario.start
    record = np.empty((len(Outcome._fields), scenario.stop - start, len(state.ess_soc)))
    meter_kw = None
    if scenario.events or scenario.settles_tariff:
        state = with_meter(scenario, state)
        meter_kw = state.ledger.meter_kw
    for row in range(start, scenario.stop):
        state, outcome = step(scenario, row, state, act(row, state))
        record[:, row - start] = outcome
        if meter_kw is not None:
            meter_kw[:, row] = outcome.grid_kw
            if scenario.month_ends[row]:
                state = state._replace(ledger=with_ratchets(scenario.peaks, row + 1, state.ledger))
        if watch:
            watch(row, state)
    broken = np.flatnonzero(np.isnan(record).any(axis=(0, 2)))
    if len(broken):
        raise InputError(
            f"The controller asked for a power that is not a number in step {broken[0] + 1} of the window. "
            "Make it return finite values."
        )
    steps = Outcome(*record)
    for park, grid_kw in enumerate(() if meter_kw is None else meter_kw):
        for term, values in settled_terms(scenario, grid_kw).items():
            getattr(steps, term)[:, park] = values
    return steps


def with_meter(scenario: Scenario, state: State) -> State:
    """With a ledger that keeps the meter, and has its rows from before the window."""
    meter_kw = np.zeros((len(state.ess_soc), len(scenario.site)))
    meter_kw[:, : scenario.start] = scenario.reference_kw[: scenario.start]
    return state._replace(ledger=state.ledger._replace(meter_kw=meter_kw))


def settled_terms(scenario: Scenario, grid_kw: Floats) -> dict[str, Floats]:
    """The terms of each step that only the whole meter decides: a tariff that is not linear, and metered DR."""
    terms = tariff_terms(scenario, scenario.charges, grid_kw) if scenario.settles_tariff else {}
    if scenario.events:
        _, response_kw, revenue, unearned = scenario.events.settle(grid_kw, scenario.dr_baseline_kw)
        terms |= {"dr_response_kw": response_kw, "dr_revenue": revenue, "dr_unearned": unearned}
    return terms


def tariff_terms(scenario: Scenario, charges: Charges, grid_kw: Floats) -> dict[str, Floats]:
    """For each step of the window of `charges`."""
    frame = charges.frame
    grid_kw = scenario.with_later_rows(grid_kw, frame.stop)
    terms = charges.bill(grid_kw).by_step | {"other_bills": np.zeros(frame.stop - frame.start)}
    if charges.reaches_other_bills:
        terms["other_bills"][-1] = other_bills(charges, grid_kw, scenario.without_ess_kw(frame))
    return terms


def clip(value: Floats | float, lowest: Floats | float, highest: Floats | float) -> Floats:
    """np.clip without its overhead, which dominates on small batches."""
    return np.minimum(np.maximum(value, lowest), highest)
