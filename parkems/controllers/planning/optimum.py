"""The best that can be done with perfect foresight, and the proof of it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats
from parkems.controllers.base import StandingOrder
from parkems.controllers.planning.execution import follow, standby_notes
from parkems.controllers.planning.milp.hindsight import Hindsight, Sides
from parkems.controllers.planning.milp.horizon import BoundaryConditions, Horizon, Store
from parkems.controllers.planning.milp.park import Park, formulate, gap_in_money
from parkems.controllers.planning.milp.sessions import PlannedSessions
from parkems.controllers.planning.milp.solver import Solution, Solver
from parkems.controllers.planning.milp.tariff.threshold import sides_to_try
from parkems.controllers.planning.plan import Plan
from parkems.model.billing.peaks import active_kw
from parkems.model.scenario import Scenario
from parkems.model.simulator import Action, SessionAction, State, initial_state, simulate
from parkems.notes import Remark
from parkems.progress import Progress, silent

# A window up to this long is solved whole, even across the end of a month.
_WHOLE_H = 32 * 24
# How far a month's plan looks into the next, and how far where that has events with a baseline on the meter.
_OVERLAP_H, _EVENTS_OVERLAP_H = 36, 240
# Where a rule is not linear, the plan is made again around the last one, up to so many times in all.
_ROUNDS = 3


class _Cheapest(NamedTuple):
    """The best of a programme's forms, one for each side of the tariff's threshold."""

    park: Park
    solution: Solution
    bound: float
    """It holds for all the forms, and includes their constants."""


class Optimum(StandingOrder):
    """Each part of the window is solved twice, unless the first solution will do.

    The exact programme admits all that the simulator can do, and gives the bound. The plan then keeps
    its DR tiers, and adds a margin at their edges and the duties: the import limit and every departure.
    """

    has_foresight = True

    def __init__(self, scenario: Scenario, progress: Progress = silent) -> None:
        super().__init__(scenario, progress)
        self.notes += standby_notes(scenario.settings)
        self._edges = _split(scenario)
        self._solver = Solver(scenario.settings.solver.time_limit_s, 0.0)
        self._tiers: dict[int, Floats] = {}
        """For each event row, which way of being paid the exact programme chose."""
        self._running = np.zeros((len(scenario.site), 4, 2), dtype=bool)
        """For each row, in which direction the grid and each device ran in the exact programme."""
        self._grid_kw = scenario.reference_kw.copy()
        """For each row, its grid power in the exact programme."""
        self._dutiful: list[bool] = []
        """For each part, whether the exact programme met the duties of its own accord."""
        self._relaxed: set[str] = set()
        self._plan: Plan | None = None
        self._first = scenario.start

    def act(self, row: int, state: State) -> Action | SessionAction:
        if row == self.scenario.start:
            self._plan = self._prove(state)
        if self._plan is None or row in self._edges[1:]:
            self._plan = self._best_plan(self._edges.index(row), state)
        self._first = row if row in self._edges else self._first
        return follow(self.scenario, self._plan, self._first, row, state)

    def _prove(self, state: State) -> Plan | None:
        """The parts' bounds add up, because each buys its starting state at the price the last sold it.

        Returns the exact programme's own plan, where that needs no margin and breaks no duty.
        """
        scenario, edges = self.scenario, self._edges
        given = BoundaryConditions.of(scenario, state, scenario.start)
        prices = [np.zeros(3), *(self._state_prices(row) for row in edges[1:-1]), np.zeros(3)]
        self.bound, self._dutiful = 0.0, []
        for part, (start, stop) in enumerate(pairwise(edges)):
            self.progress("optimum: bound", part, len(edges) - 1)
            known = _reachable(scenario, given, start) if part else given
            ess, ev, indoor = (
                store._replace(start_price=bought, end_price=sold)
                for store, bought, sold in zip(known[:3], prices[part], prices[part + 1], strict=True)
            )
            planned = _sessions(scenario, start, stop, None if part else state)
            boundary = BoundaryConditions(ess, ev, indoor, *known[3:])
            park, solution, bound = self._solve_exact(start, stop, boundary, planned)
            self.bound += bound
            self._tiers |= dict(zip(park.dr.steps + start, solution.values[park.dr.chosen], strict=True))
            self._running[start:stop] = solution.values[park.opposites] > 1e-6
            self._grid_kw[start:stop] = park.grid_kw(solution.values)
            self._dutiful.append(bool(np.all(solution.values[park.duties] <= park.unavoidable + 1e-6)))
        if not all(self._dutiful):
            self.notes.append(
                "the plan puts the import limit and the departure SoC before money. The bound holds for "
                "controllers that do not, so it lies lower, and they may show a captured share above 1."
            )
        if len(edges) > 2:
            self.notes.append(
                Remark("the window was solved month by month. The bound still holds for all of it, but is less tight.")
            )
        if len(edges) > 2 or not self._is_plain(park):
            return None
        plan = park.plan(solution.values)
        # Without a margin, a replay may fall on the other side of a threshold, or pay for what was relaxed.
        if self._relaxed or scenario.charges.threshold_spans:
            return plan if self._is_proven(self._replay(plan, state)[0]) else None
        return plan

    def _is_plain(self, park: Park) -> bool:
        """Whether a plan's programme has nothing to add for the devices: no DR tier, no leak and no tie to break."""
        scenario, settings = self.scenario, self.scenario.settings
        worn = (scenario.ess_wear_per_kwh or not settings.ess.enabled) and not scenario.ev_present.any()
        edgeless = not len(park.dr.steps)
        return bool(all(self._dutiful) and worn and edgeless and not (settings.hvac.enabled or standby_notes(settings)))

    def _solve_exact(
        self, start: int, stop: int, boundary: BoundaryConditions, planned: PlannedSessions | None
    ) -> _Cheapest:
        scenario, horizon = self.scenario, Horizon.of(self.scenario, start, stop)
        self._solver.gap = gap_in_money(scenario, horizon)

        def exact(sides: Sides) -> Park:
            hindsight = Hindsight(start, stop, scenario.reference_kw, scenario.start, self._relaxed, sides)
            return formulate(scenario, horizon, boundary, planned, exact=True, hindsight=hindsight)

        found = self._cheapest(exact, sides_to_try(scenario.charges, start, stop, scenario.reference_kw))
        if found is None or found.bound == -np.inf:
            # A side is barely feasible. One programme for all sides is slower, but surely has a solution.
            found = self._cheapest(exact, [()])
        if found is None:
            raise RuntimeError("HiGHS found no plan, although idling is always one.")
        return found

    def _cheapest(
        self, formulated: Callable[[Sides], Park | None], choices: list[Sides], enough: float = -np.inf
    ) -> _Cheapest | None:
        """Solve for each choice of sides in turn, until one costs no more than `enough`. None if none is feasible."""
        best, lowest, bound = None, np.inf, np.inf
        for sides in choices:
            park = formulated(sides) if lowest > enough else None
            if park is None:
                continue
            constant = park.program.constant
            solution = self._solver.solve(park.program, cutoff=lowest - constant)
            if solution is None:
                bound = -np.inf if self._solver.gave_up else bound
                continue
            self._note_time_out(solution)
            bound = min(bound, solution.bound + constant)
            if solution.attainable and solution.objective + constant < lowest:
                best, lowest = (park, solution), solution.objective + constant
            best = best or (park, solution)
        return _Cheapest(*best, bound) if best else None

    def _state_prices(self, row: int) -> Floats:
        """What a kWh in each battery and a degree indoors are worth at the start of `row`."""
        scenario = self.scenario
        reach = scenario.steps_in(_OVERLAP_H)
        start, stop = max(row - reach, scenario.start), min(row + reach, scenario.stop)
        boundary = BoundaryConditions.of(scenario, initial_state(scenario), start)
        horizon = Horizon.of(scenario, start, stop)
        horizon = replace(horizon, peak_rate_per_kw=0 * horizon.peak_rate_per_kw)
        park = formulate(scenario, horizon, boundary, _sessions(scenario, start, stop, None), exact=True)
        if self._solver.relax(park.program) is None:
            return np.zeros(3)
        rows = np.array([part.balance[row - start] for part in (park.ess, park.ev, park.building)])
        planned = scenario.ev_present[row] and not scenario.ev_arrives_next[row - 1]
        carried = np.array([1.0, planned, scenario.settings.hvac.inertia**scenario.dt_h])
        return np.where(rows >= 0, -self._solver.row_prices()[rows] * carried, 0.0)

    def _best_plan(self, part: int, state: State) -> Plan:
        scenario, start = self.scenario, self._edges[part]
        meter_kw = scenario.reference_kw.copy()
        if state.ledger.meter_kw is not None:
            meter_kw[:start] = state.ledger.meter_kw[0, :start]
        plan, objective = self._plan_part(part, state, meter_kw), np.inf
        if self._relaxed and len(self._edges) == 2:
            plan, objective = self._improved(plan, state, meter_kw)
        if self._relaxed and self.bound is not None and not self._is_proven(objective):
            self.notes.append(
                f"the plan is not proven best, because of {' and '.join(sorted(self._relaxed))}. "
                "The true optimum lies between it and the bound."
            )
        return plan

    def _improved(self, plan: Plan, state: State, meter_kw: Floats) -> tuple[Plan, float]:
        """The best of some plans, each made around the replay of the last, and its objective."""
        scenario, best, lowest = self.scenario, plan, np.inf
        for attempt in range(1, _ROUNDS + 1):
            objective, grid_kw = self._replay(plan, state)
            gain = lowest - objective
            best, lowest = (plan, objective) if gain > 0 else (best, lowest)
            if attempt == _ROUNDS or gain <= 2 * self._solver.gap or self._is_proven(lowest):
                break
            meter_kw[scenario.rows] = grid_kw
            plan = self._plan_part(0, state, meter_kw)
        return best, lowest

    def _replay(self, plan: Plan, state: State) -> tuple[float, Floats]:
        """The objective and the grid power of a plan for the whole window."""
        scenario = self.scenario
        steps = simulate(scenario, partial(follow, scenario, plan, scenario.start), state)
        return float(steps.objective(scenario.settings).sum()), steps.grid_kw[:, 0]

    def _is_proven(self, objective: float) -> bool:
        """Whether this objective, of the whole window, is as near to the bound as was asked."""
        return self.bound is not None and objective - self.bound <= 2 * self._solver.gap

    def _plan_part(self, part: int, state: State, meter_kw: Floats) -> Plan:
        scenario, start, billed_until = self.scenario, *self._edges[part : part + 2]
        stop = billed_until + scenario.steps_in(_OVERLAP_H)
        if scenario.events:
            soon = scenario.events.within(billed_until, billed_until + scenario.steps_in(_EVENTS_OVERLAP_H))
            stop = max([stop, *(int(rows[-1]) + 1 for rows in soon)])
        stop = min(stop, scenario.stop)
        horizon = replace(Horizon.of(scenario, start, stop), peak_floor_kw=self._peaks_to_come_kw(part, stop))
        self._solver.gap = gap_in_money(scenario, horizon)

        def fresh(sides: Sides) -> Park:
            boundary, planned = BoundaryConditions.of(scenario, state, start), _sessions(scenario, start, stop, state)
            hindsight = Hindsight(start, billed_until, meter_kw, start, self._relaxed, sides)
            return formulate(scenario, horizon, boundary, planned, goes_on=stop < scenario.stop, hindsight=hindsight)

        def with_exact_tiers(sides: Sides) -> Park | None:
            park = fresh(sides)
            return park if self._keep_tiers(park, start) else None

        def with_duties(sides: Sides) -> Park:
            park = fresh(sides)
            park.require_duties()
            return park

        def with_priced_duties(sides: Sides) -> Park:
            park = fresh(sides)
            park.price_duties()
            return park

        # The tiers of a bound that left a baseline out are no guide.
        guided = self._dutiful[part] and not (scenario.events and (self._relaxed or len(self._edges) > 2))
        choices = sides_to_try(scenario.charges, start, billed_until, self._grid_kw)
        whole = len(self._edges) == 2
        enough = self.bound + 2 * self._solver.gap if whole and self.bound is not None else -np.inf
        for formulated in (*([with_exact_tiers] if guided else []), with_duties, with_priced_duties):
            if found := self._cheapest(formulated, choices, enough):
                return found.park.plan(found.solution.values)
        raise RuntimeError("HiGHS found no plan, although idling is always one.")

    def _peaks_to_come_kw(self, part: int, stop: int) -> Floats:
        """The floors of a part's steps. The next month's are the peaks that it will pass anyway."""
        start, edge, *later = self._edges[part:]
        peaks = self.scenario.peaks
        floor_kw = peaks.floor_kw[start:stop].copy()
        for column, charge in enumerate(peaks.charges if later else ()):
            if charge.rule.period == "month":
                peak = (charge.measured_kw(self._grid_kw) * charge.counted)[edge : later[0]].max()
                peak_kw = active_kw(peak, peaks.usual_kvar[edge, column])
                floor_kw[edge - start :, column] = np.maximum(floor_kw[edge - start :, column], peak_kw)
        return floor_kw

    def _keep_tiers(self, park: Park, start: int) -> bool:
        """Hold the park to the exact programme's tiers and to the duties. False if the margin rules a tier out."""
        program, chosen = park.program, park.dr.chosen
        wanted = np.array([self._tiers[start + step] for step in park.dr.steps]).reshape(chosen.shape)
        wanted = np.floor(wanted + 1e-4)
        if np.any(wanted > program.upper[chosen]):
            return False
        program.lower[chosen] = program.upper[chosen] = wanted
        park.require_duties()
        # Where wasting or reselling energy pays, the search for directions is not made twice.
        horizon, running = park.horizon, self._running[start : start + len(park.horizon)]
        tempting = (horizon.price < np.maximum(horizon.export_price, 0.0)) | (horizon.export_price < 0)
        barred = running[:, :, ::-1] & ~running
        barred[:, 1:] &= np.minimum(horizon.price, horizon.export_price)[:, None, None] < 0
        program.upper[park.opposites[barred & tempting[:, None, None]]] = 0.0
        return True

    def _note_time_out(self, solution: Solution) -> None:
        if solution.timed_out:
            self.notes.append(
                f"the search stopped at solver.time_limit_s = {self._solver.time_limit_s:g}. This is the best "
                "plan found by then, and the true optimum lies between it and the bound. Raise the limit."
            )


def _split(scenario: Scenario) -> list[int]:
    """The first row of each part, and the window's end."""
    start, stop = scenario.start, scenario.stop
    if (stop - start) * scenario.dt_h <= _WHOLE_H or scenario.charges.spans_months:
        return [start, stop]
    return [start, *(start + 1 + np.flatnonzero(scenario.month_ends[start : stop - 1])).tolist(), stop]


def _sessions(scenario: Scenario, start: int, stop: int, state: State | None) -> PlannedSessions | None:
    charged_kwh = None if state is None else state.charged_kwh[0]
    return PlannedSessions.of(scenario.chargers, start, stop, charged_kwh) if scenario.chargers else None


def _reachable(scenario: Scenario, given: BoundaryConditions, row: int) -> BoundaryConditions:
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
    return BoundaryConditions(
        ess_kwh, ev_kwh, indoor_c, scenario.peaks.floor_kw[row], 0 * given.block_kwh, 0 * given.block_h
    )
