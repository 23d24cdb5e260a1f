"""The whole window as one linear programme, in which the ESS's capacity and rating are bounds that can be moved."""

from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.controllers.planning.milp.connection import GridColumns
from parkems.controllers.planning.milp.hindsight import Hindsight
from parkems.controllers.planning.milp.horizon import BoundaryConditions, Horizon, Store
from parkems.controllers.planning.milp.park import formulate
from parkems.controllers.planning.milp.program import Program
from parkems.controllers.planning.milp.sessions import PlannedSessions
from parkems.controllers.planning.milp.solver import Solution, Solver
from parkems.controllers.planning.milp.tariff.rows import TariffRows
from parkems.model.scenario import Scenario
from parkems.model.simulator import initial_state


class Operation(NamedTuple):
    """The best use of one size over the window."""

    cost: float
    """The objective, with the ESS's wear."""
    throughput_kwh: float
    slopes: Floats
    """What one more kWh of capacity, and one more kW of rating, would add to the cost: 0 or less."""


class _Resolver(Solver):
    def again(self, columns: Ints, lower: Floats, upper: Floats, cost: Floats) -> Solution | None:
        """After `relax`: with other bounds and costs for some columns, starting from the last basis."""
        self._set_bounds(columns, lower, upper)
        self._highs.changeColsCost(len(columns), columns.astype(np.int32), cost)
        return self._run_linear()

    def column_prices(self) -> Floats:
        return np.array(self._highs.getSolution().col_dual)


class SizeProgramme:
    """`scenario` has the largest ESS to consider. If `cyclic` it ends as it begins; otherwise it begins empty.

    Binaries of DR are fractional and exclusions are left out, so that the cost is convex in the size.
    """

    def __init__(self, scenario: Scenario, cyclic: bool) -> None:
        ess, start, stop = scenario.settings.ess, scenario.start, scenario.stop
        self._scenario, self._band = scenario, ess.soc_max - ess.soc_min
        self._floor_kwh = ess.soc_min * ess.capacity_kwh
        opening = Store(self._floor_kwh, self._floor_kwh + cyclic * self._band * ess.capacity_kwh)
        boundary = BoundaryConditions.of(scenario, initial_state(scenario), start)._replace(ess=opening)
        planned = PlannedSessions.of(scenario.chargers, start, stop, None) if scenario.chargers else None
        self._hindsight = Hindsight(start, stop, scenario.reference_kw, start)
        self._park = park = formulate(
            scenario, Horizon.of(scenario, start, stop), boundary, planned, hindsight=self._hindsight
        )
        program, battery = park.program, park.ess
        if cyclic:
            stored, released = scenario.dt_h * ess.charge_efficiency, scenario.dt_h / ess.discharge_efficiency
            program.equate(
                (battery.energy_kwh[:1], 1.0),
                (battery.energy_kwh[-1:], -1.0),
                (battery.charge_kw[:1], -stored),
                (battery.discharge_kw[:1], released),
            )
        self._power = np.append(battery.charge_kw, battery.discharge_kw)
        self._most_kw = program.upper[self._power].copy()
        self._switches = np.setdiff1d(program.binaries, park.dr.chosen)
        self._solver = _Resolver(scenario.settings.solver.time_limit_s, 0.0)
        self._passed = False

    def tariff_sides(self) -> list[Floats]:
        """Which thresholds and falling tiers are passed: by the park as it is, then if each day were flat."""
        if not len(self._switches):
            return [np.zeros(0)]
        grid_kw = self._scenario.reference_kw[self._scenario.rows]
        _, day = np.unique(self._scenario.site.day[self._scenario.rows], return_inverse=True)
        own, flat = self._sides_of(grid_kw), self._sides_of((np.bincount(day, grid_kw) / np.bincount(day))[day])
        return [own] if np.array_equal(own, flat) else [own, flat]

    def _sides_of(self, grid_kw: Floats) -> Floats:
        """The bill alone, with the park's own bounds, has the same binaries in the same order."""
        bill = Program()
        grid = GridColumns(*(bill.add(len(grid_kw), self._park.program.upper[each]) for each in self._park.grid))
        TariffRows(bill, self._scenario, self._hindsight, grid, exact=False).add()
        for columns, power_kw in zip(grid, (grid_kw, -grid_kw), strict=False):
            bill.lower[columns] = bill.upper[columns] = np.clip(power_kw, 0.0, bill.upper[columns])
        solution = Solver(self._solver.time_limit_s, 0.0).solve(bill)
        if solution is None:
            raise RuntimeError("HiGHS found no bill for a given meter, although each has one.")
        return solution.values[bill.binaries].round()

    def operate(self, capacity_kwh: float, rated_kw: float, wear_per_kwh: float, sides: Floats) -> Operation | None:
        """None if this size cannot keep the park on these sides of the tariff."""
        program, energy, power = self._park.program, self._park.ess.energy_kwh, self._power
        program.upper[energy] = self._floor_kwh + self._band * capacity_kwh
        program.upper[power] = np.minimum(self._most_kw, rated_kw)
        program.cost[power] = wear_per_kwh * self._scenario.dt_h
        program.lower[self._switches] = program.upper[self._switches] = sides
        if self._passed:
            moved = np.sort(np.concatenate([energy, power, self._switches]))
            solution = self._solver.again(moved, program.lower[moved], program.upper[moved], program.cost[moved])
        else:
            solution, self._passed = self._solver.relax(program), True
        if solution is None:
            return None
        gains = np.minimum(self._solver.column_prices(), 0.0)
        slopes = np.array([self._band * gains[energy].sum(), gains[power][self._most_kw > rated_kw].sum()])
        return Operation(solution.objective, float(solution.values[power].sum()) * self._scenario.dt_h, slopes)
