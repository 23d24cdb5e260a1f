"""The whole park as one programme, and its solution as a plan."""

from dataclasses import dataclass, replace

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.controllers.planning.milp import connection, devices
from parkems.controllers.planning.milp.dr.known import ResponseColumns, add_response
from parkems.controllers.planning.milp.dr.metered import add_metered_response
from parkems.controllers.planning.milp.dr.uncertain import add_uncertain_response
from parkems.controllers.planning.milp.hindsight import Hindsight
from parkems.controllers.planning.milp.horizon import BoundaryConditions, Horizon
from parkems.controllers.planning.milp.peaks import Peak, add_peaks
from parkems.controllers.planning.milp.program import Program
from parkems.controllers.planning.milp.sessions import PlannedSessions, SessionColumns, add_sessions
from parkems.controllers.planning.milp.solver import Solution, Solver
from parkems.controllers.planning.milp.tariff.rows import TariffRows
from parkems.controllers.planning.plan import Plan
from parkems.model.billing.dr.pay import TIER_MARGIN, pay_table
from parkems.model.scenario import Scenario

# Where energy is free, prefer the plan that moves less of it. A share of the highest price.
_TIE_BREAK = 1e-5
# What a kWh beyond the import limit weighs against one missing at departure.
_LIMIT_FIRST = 10.0


@dataclass(frozen=True, eq=False)
class Park:
    """A programme, and where each quantity is in it."""

    program: Program
    horizon: Horizon
    ess: devices.BatteryColumns
    ev: devices.BatteryColumns
    building: devices.BuildingColumns
    grid: connection.GridColumns
    peaks: list[Peak]
    dr: ResponseColumns
    duties: Ints
    """Columns of what must be avoided whatever it costs: EV shortfall, and import beyond the limit."""
    unavoidable: Floats
    """What is known in advance to be left of each."""
    duty_costs: Floats
    """Weights above any saving, for when the duties cannot all be met."""
    sessions: SessionColumns | None
    slots: int

    @property
    def opposites(self) -> Ints:
        """By step: import and export, each battery's charge and discharge, heating and cooling."""
        return np.array([part[:2] for part in (self.grid, self.ess, self.ev, self.building)]).transpose(2, 0, 1)

    def plan(self, values: Floats) -> Plan:
        return Plan(
            values[self.ess.charge_kw] - values[self.ess.discharge_kw],
            values[self.ev.charge_kw] - values[self.ev.discharge_kw],
            values[self.building.heating_kw] - values[self.building.cooling_kw],
            self.sessions.powers_kw(values, len(self.horizon), self.slots) if self.sessions else None,
        )

    def grid_kw(self, values: Floats) -> Floats:
        return values[self.grid.import_kw] - values[self.grid.export_kw]

    def excuse_later_steps(self) -> None:
        """Keep the exclusions of the first step only. The others are planned again before they are applied."""
        program = self.program
        first = np.zeros(program.size, dtype=bool)
        first[self.opposites[0]] = first[self.grid.curtailed_kw[0]] = True
        if self.sessions:
            first[self.sessions.charge_kw[self.sessions.planned.step == 0]] = True
        pairs = np.concatenate(program.pairs, axis=1)
        program.pairs = [pairs[:, first[pairs].any(axis=0)]]

    def require_duties(self) -> None:
        self.program.upper[self.duties] = self.unavoidable

    def price_duties(self) -> None:
        """For when they cannot all be met."""
        self.program.upper[self.duties] = np.inf
        self.program.cost[self.duties] += self.duty_costs

    def solve_dutifully(self, solver: Solver) -> Solution:
        """The cheapest plan that meets every duty, or else the one that comes nearest."""
        program = self.program
        self.require_duties()
        solution = solver.solve(program)
        if solution is None:
            self.price_duties()
            solution = solver.solve(program)
        if solution is None:
            raise RuntimeError("HiGHS found no plan, although idling is always one.")
        return solution


def formulate(
    scenario: Scenario,
    horizon: Horizon,
    boundary: BoundaryConditions,
    planned: PlannedSessions | None = None,
    *,
    exact: bool = False,
    goes_on: bool = False,
    firm_h: float = np.inf,
    hindsight: Hindsight | None = None,
) -> Park:
    """Minimise the objective over the horizon. Only settings and rates are taken from `scenario`.

    `exact` admits everything that the simulator can do, at its true cost, as a bound must.
    Otherwise the programme keeps a margin at tier edges and breaks ties, as a plan should.
    `goes_on` says that time does not end with the horizon, and `firm_h` how far ahead forecast DR steps get binaries.
    With `hindsight`, the tariff and the metered baseline are written whole, and not only at their marginal prices.
    """
    settings, count, dt_h = scenario.settings, len(horizon), horizon.dt_h
    program = Program(24 * count + 64)
    top_price = float(np.abs([horizon.price, horizon.export_price]).max()) + scenario.carbon_cost_per_kwh
    nudge = 0.0 if exact else _TIE_BREAK * top_price

    ess = devices.add_battery(
        program,
        settings.ess,
        dt_h,
        boundary.ess,
        max(scenario.ess_wear_per_kwh, nudge),
        np.full(count, settings.ess.enabled),
        leaks=exact,
    )
    ev, sessions, duties, unavoidable = _add_vehicles(
        program, scenario, horizon, boundary, planned, nudge, exact, goes_on
    )
    penalty = settings.penalty
    building = devices.add_building(program, settings.hvac, horizon, boundary.indoor, penalty.discomfort_per_c_h, nudge)
    flows = connection.Flows(
        np.array([ess.charge_kw, ev.charge_kw]).T,
        np.array([ess.discharge_kw, ev.discharge_kw]).T,
        np.array([building.heating_kw, building.cooling_kw]).T,
    )
    grid = connection.add_balance(program, horizon, flows, scenario.carbon_cost_per_kwh)
    connection.add_switches(program, settings, horizon, flows, grid)
    rises = _add_charges(program, scenario, horizon, boundary, grid, exact, hindsight)
    margin = 0.0 if exact else TIER_MARGIN
    if settings.dr.basis == "meter":
        dr = add_metered_response(program, scenario, horizon, flows, grid, margin, hindsight)
    else:
        dr = add_response(program, settings.dr, horizon, flows, grid, margin * horizon.dr_target_kw)
    add_uncertain_response(program, settings.dr, horizon, flows, grid, firm_h)
    connection.add_curtailment(program, horizon, flows, grid)

    weight = _above_any_saving(scenario, horizon, top_price)
    duty_costs = np.full(len(duties), weight)
    if settings.site.import_limit_kw is not None:
        excess, at = connection.add_import_limit(program, settings.site.import_limit_kw, horizon, flows, grid)
        duties, unavoidable = np.append(duties, excess), np.append(unavoidable, np.zeros(len(at)))
        limit_weight = _LIMIT_FIRST * (weight + penalty.ev_shortfall_per_kwh)
        duty_costs = np.append(duty_costs, limit_weight * dt_h[at])
    slots = scenario.chargers.slots if scenario.chargers else 0
    return Park(program, horizon, ess, ev, building, grid, rises, dr, duties, unavoidable, duty_costs, sessions, slots)


def _add_vehicles(
    program: Program,
    scenario: Scenario,
    horizon: Horizon,
    boundary: BoundaryConditions,
    planned: PlannedSessions | None,
    nudge: float,
    exact: bool,
    goes_on: bool,
) -> tuple[devices.BatteryColumns, SessionColumns | None, Ints, Floats]:
    """The sessions or the one fleet, with the columns of their shortfall and how much of each is unavoidable."""
    ev, penalty_per_kwh = scenario.settings.ev, scenario.settings.penalty.ev_shortfall_per_kwh
    wear_per_kwh = max(scenario.ev_wear_per_kwh, nudge)
    if scenario.chargers and planned:
        together, own = add_sessions(program, scenario.chargers, planned, horizon.dt_h, wear_per_kwh, penalty_per_kwh)
        return together, own, own.shortfall_kwh, own.unavoidable_kwh
    arrival = horizon.ev_arrives, ev.arrival_soc * ev.capacity_kwh
    fleet = devices.add_battery(
        program, ev, horizon.dt_h, boundary.ev, wear_per_kwh, horizon.ev_present, arrival, exact, ev.discharge
    )
    return fleet, None, *devices.add_departures(program, ev, horizon, boundary.ev, fleet, penalty_per_kwh, goes_on)


def _add_charges(
    program: Program,
    scenario: Scenario,
    horizon: Horizon,
    boundary: BoundaryConditions,
    grid: connection.GridColumns,
    exact: bool,
    hindsight: Hindsight | None,
) -> list[Peak]:
    if hindsight is None:
        return add_peaks(program, horizon, grid.import_kw, boundary)
    rows = slice(hindsight.start, hindsight.billed_until)
    if scenario.charges.is_linear:
        program.constant += float((scenario.fixed_charge + scenario.peaks.floor_cost)[rows].sum())
        return add_peaks(program, horizon, grid.import_kw, boundary)
    billed = np.arange(len(horizon)) < rows.stop - rows.start
    program.cost[grid.import_kw[billed]] = horizon.dt_h[billed] * scenario.carbon_cost_per_kwh
    program.cost[grid.export_kw[billed]] = 0.0
    # Buying what is sold again would fill a tier or pass a threshold.
    program.exclude(grid.import_kw, grid.export_kw)
    TariffRows(program, scenario, hindsight, grid, exact).add()
    later = replace(horizon, peak_rate_per_kw=horizon.peak_rate_per_kw * ~billed[:, None])
    return add_peaks(program, later, grid.import_kw, boundary)


def gap_in_money(scenario: Scenario, horizon: Horizon) -> float:
    """solver.gap, as a share of the money that passes through, since the objective may be near zero."""
    settings = scenario.settings
    rated_kw = sum(device.rated_kw * device.enabled for device in (settings.ess, settings.ev, settings.hvac))
    turnover = np.sum(horizon.dt_h * np.abs(horizon.price) * (np.abs(horizon.net_load_kw) + 0.1 * rated_kw))
    return settings.solver.gap * float(turnover) + 1e-6


def _above_any_saving(scenario: Scenario, horizon: Horizon, top_price: float) -> float:
    """A price per kWh well above what a kWh can earn or save in any other use."""
    settings, hvac = scenario.settings, scenario.settings.hvac
    comfort = settings.penalty.discomfort_per_c_h * hvac.efficiency / hvac.conductance_kw_per_c
    tags = sum(each.whole_rate_per_kw * each.rule.factor for each in scenario.charges.coincident)
    demand = (float(scenario.peaks.full_rate_per_kw.max(axis=0, initial=0.0).sum()) + tags) / scenario.dt_h
    event = float(horizon.dr_price.max()) * max(settings.dr.over_factor, pay_table(settings.dr).slope.max())
    wear = scenario.ess_wear_per_kwh + scenario.ev_wear_per_kwh
    return 100 * (top_price + comfort + event + wear) + 2 * demand + 1.0
