"""The best that can be done with perfect foresight, and the proof of it."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from parkems.arrays import Floats
from parkems.controllers.base import Controller
from parkems.controllers.planning.execution import planned_action, standby_notes
from parkems.controllers.planning.milp.outlook import Ends, Outlook, Store
from parkems.controllers.planning.milp.park import Park, Plan, formulate, gap_in_money
from parkems.controllers.planning.milp.solver import Solution, Solver
from parkems.model.scenario import Scenario
from parkems.model.simulator import Action, State, initial_state
from parkems.progress import Progress, silent

# A window up to this long is solved whole, even across the end of a month.
_WHOLE_H = 32 * 24
# How far a month's plan looks into the next.
_OVERLAP_H = 36


class Optimum(Controller):
    """Each part of the window is solved twice.

    The exact programme admits all that the simulator can do, and gives the bound. The plan then keeps
    its DR tiers, and adds a margin at their edges and the duties: the import limit and every departure.
    """

    def __init__(self, scenario: Scenario, progress: Progress = silent) -> None:
        super().__init__(scenario, progress)
        self.notes += standby_notes(scenario.settings)
        self._edges = _split(scenario)
        self._solver = Solver(scenario.settings.solver.time_limit_s, 0.0)
        self._tiers: dict[int, Floats] = {}
        """For each event row, which way of being paid the exact programme chose."""
        self._running = np.zeros((len(scenario.site), 4, 2), dtype=bool)
        """For each row, in which direction the grid and each device ran in the exact programme."""
        self._dutiful: list[bool] = []
        """For each part, whether the exact programme met the duties of its own accord."""
        self._plan, self._first = Plan(*np.zeros((3, 0))), 0

    def act(self, row: int, state: State) -> Action:
        if row == self.scenario.start:
            self._prove(state)
        if row in self._edges:
            self._plan, self._first = self._plan_part(self._edges.index(row), state), row
        ess_kw, ev_kw, hvac_kw = (float(power[row - self._first]) for power in self._plan)
        return planned_action(self.scenario, row, state, ess_kw, ev_kw, hvac_kw)

    def _prove(self, state: State) -> None:
        """The parts' bounds add up, because each buys its starting state at the price the last sold it."""
        scenario, edges = self.scenario, self._edges
        given = Ends.of(scenario, state, scenario.start)
        prices = [np.zeros(3), *(self._state_prices(row) for row in edges[1:-1]), np.zeros(3)]
        self.bound, self._dutiful = float((scenario.fixed_charge + scenario.peaks.floor_cost)[scenario.rows].sum()), []
        for part, (start, stop) in enumerate(pairwise(edges)):
            self.progress("optimum: bound", part, len(edges) - 1)
            known = _reachable(scenario, given, start) if part else given
            ess, ev, indoor = (
                store._replace(start_price=bought, end_price=sold)
                for store, bought, sold in zip(known[:3], prices[part], prices[part + 1], strict=True)
            )
            outlook = Outlook.of(scenario, start, stop)
            park = formulate(scenario, outlook, Ends(ess, ev, indoor, *known[3:]), exact=True)
            solution = self._solve_exact(park)
            self.bound += solution.bound
            self._tiers |= dict(zip(park.dr.steps + start, solution.values[park.dr.chosen], strict=True))
            self._running[start:stop] = solution.values[park.opposites] > 1e-6
            self._dutiful.append(bool(np.all(solution.values[park.duties] <= park.unavoidable + 1e-6)))
        if not all(self._dutiful):
            self.notes.append(
                "the plan puts the import limit and the departure SoC before money. The bound holds for "
                "controllers that do not, so it lies lower, and they may show a captured share above 1."
            )
        if len(edges) > 2:
            self.notes.append(
                "the window was solved month by month. The bound still holds for all of it, but is less tight."
            )

    def _solve_exact(self, park: Park) -> Solution:
        self._solver.gap = gap_in_money(self.scenario, park.outlook)
        solution = self._solver.solve(park.program)
        if solution is None:
            raise RuntimeError("HiGHS found no plan, although idling is always one.")
        self._note_time_out(solution)
        return solution

    def _state_prices(self, row: int) -> Floats:
        """What a kWh in each battery and a degree indoors are worth at the start of `row`."""
        scenario = self.scenario
        reach = scenario.steps_in(_OVERLAP_H)
        start, stop = max(row - reach, scenario.start), min(row + reach, scenario.stop)
        ends = Ends.of(scenario, initial_state(scenario), start)
        outlook = replace(
            Outlook.of(scenario, start, stop), peak_rate_per_kw=0 * scenario.peaks.rate_per_kw[start:stop]
        )
        park = formulate(scenario, outlook, ends, exact=True)
        if self._solver.relax(park.program) is None:
            return np.zeros(3)
        rows = np.array([part.balance[row - start] for part in (park.ess, park.ev, park.building)])
        stays = scenario.ev_present[row] and not scenario.ev_arrives_next[row - 1]
        carried = np.array([1.0, stays, scenario.settings.hvac.inertia**scenario.dt_h])
        return np.where(rows >= 0, -self._solver.row_prices()[rows] * carried, 0.0)

    def _plan_part(self, part: int, state: State) -> Plan:
        scenario, start = self.scenario, self._edges[part]
        stop = min(self._edges[part + 1] + scenario.steps_in(_OVERLAP_H), scenario.stop)
        outlook, ends = Outlook.of(scenario, start, stop), Ends.of(scenario, state, start)
        self._solver.gap = gap_in_money(scenario, outlook)
        park = formulate(scenario, outlook, ends, goes_on=stop < scenario.stop)
        solution = self._keep_tiers(park, start) if self._dutiful[part] else None
        if solution is None:
            park = formulate(scenario, outlook, ends, goes_on=stop < scenario.stop)
            solution = park.solve_dutifully(self._solver)
        self._note_time_out(solution)
        return park.plan(solution.values)

    def _keep_tiers(self, park: Park, start: int) -> Solution | None:
        """None if the exact programme's tiers leave no room for the margin or the duties."""
        program, chosen = park.program, park.dr.chosen
        wanted = np.array([self._tiers[start + step] for step in park.dr.steps]).reshape(chosen.shape)
        wanted = np.floor(wanted + 1e-4)
        if np.any(wanted > program.upper[chosen]):
            return None
        program.lower[chosen] = program.upper[chosen] = wanted
        program.upper[park.duties] = park.unavoidable
        # Where wasting or reselling energy pays, the search for directions is not made twice.
        outlook, running = park.outlook, self._running[start : start + len(park.outlook)]
        tempting = (outlook.price < np.maximum(outlook.export_price, 0.0)) | (outlook.export_price < 0)
        barred = running[:, :, ::-1] & ~running
        barred[:, 1:] &= np.minimum(outlook.price, outlook.export_price)[:, None, None] < 0
        program.upper[park.opposites[barred & tempting[:, None, None]]] = 0.0
        return self._solver.solve(program)

    def _note_time_out(self, solution: Solution) -> None:
        if solution.timed_out:
            self.notes.append(
                f"the search stopped at solver.time_limit_s = {self._solver.time_limit_s:g}. This is the best "
                "plan found by then, and the true optimum lies between it and the bound. Raise the limit."
            )


def _split(scenario: Scenario) -> list[int]:
    """The first row of each part, and the window's end."""
    start, stop = scenario.start, scenario.stop
    if (stop - start) * scenario.dt_h <= _WHOLE_H:
        return [start, stop]
    return [start, *(start + 1 + np.flatnonzero(scenario.month_ends[start : stop - 1])).tolist(), stop]


def _reachable(scenario: Scenario, given: Ends, row: int) -> Ends:
    """Every state in which some controller could begin a later month."""
    settings, hvac = scenario.settings, scenario.settings.hvac
    ess, ev, outdoor_c = settings.ess, settings.ev, scenario.outdoor_c[scenario.rows]
    swing_c = hvac.rated_kw * hvac.efficiency / hvac.conductance_kw_per_c
    spans = (
        np.array([ess.soc_min, ess.soc_max]) * ess.capacity_kwh,
        np.array([ev.soc_min, ev.soc_max, ev.arrival_soc]) * ev.capacity_kwh,
        np.array([outdoor_c.min() - swing_c, outdoor_c.max() + swing_c]),
    )
    ess_kwh, ev_kwh, indoor_c = (
        Store(min(store.lowest_start, span.min()), max(store.highest_start, span.max()))
        for store, span in zip(given[:3], spans, strict=True)
    )
    return Ends(ess_kwh, ev_kwh, indoor_c, scenario.peaks.floor_kw[row], 0 * given.block_kwh, 0 * given.block_h)
