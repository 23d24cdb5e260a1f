"""Solving a programme with HiGHS, on one thread, with as few binaries as it turns out to need."""

import time
from dataclasses import dataclass, replace

import highspy
import numpy as np

from parkems.arrays import Bools, Floats, Ints
from parkems.controllers.planning.milp.program import Program
from parkems.errors import InputError

# Ten times the solver's tolerance.
_ZERO = 1e-6
# The share of a family's pairs that must clash before all of them get binaries.
_COMMON = 0.05
_OPTIMAL = highspy.HighsModelStatus.kOptimal
# A barely infeasible programme can end as unknown. The caller then tries a looser one.
_INFEASIBLE = (
    highspy.HighsModelStatus.kInfeasible,
    highspy.HighsModelStatus.kUnboundedOrInfeasible,
    highspy.HighsModelStatus.kUnknown,
)
_ERROR = highspy.HighsStatus.kError
_FEASIBLE = int(highspy.SolutionStatus.kSolutionStatusFeasible)
_OPTIONS: dict[str, bool | int | str] = {
    "output_flag": False,
    "threads": 1,
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_detect_symmetry": False,
}


@dataclass(frozen=True, eq=False)
class Solution:
    values: Floats
    objective: float
    bound: float
    """No solution of the programme is cheaper."""
    timed_out: bool = False
    attainable: bool = True
    """False for the relaxed solution that stands in where a search ran out of time with nothing better."""


class Solver:
    """The linear relaxation is always solved. Only the search among binaries has a time limit."""

    def __init__(self, time_limit_s: float, gap: float) -> None:
        self.time_limit_s = time_limit_s
        self.gap = gap
        """Money by which a solution may miss the bound."""
        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)

    def relax(self, program: Program) -> Solution | None:
        """The optimum with fractional binaries and no exclusions. None if there is none."""
        matrix = program.matrix()
        self._lower, self._upper = matrix.lower.copy(), matrix.upper.copy()
        self._highs.setOptionValue("presolve", "on" if program.size > 20_000 else "off")
        passed = self._highs.passModel(
            program.size,
            program.row_count,
            len(matrix.values),
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
            *matrix[:5],
            matrix.starts.astype(np.int32),
            matrix.columns.astype(np.int32),
            matrix.values,
            np.zeros(program.size, dtype=np.int32),
        )
        if passed == _ERROR:
            raise _failure("the model was refused")
        solution = self._run_linear()
        if solution is None and self._highs.getModelStatus() not in _INFEASIBLE:
            solution = self._run_another_way()
        if solution is None and (status := self._highs.getModelStatus()) not in _INFEASIBLE:
            raise _failure(self._highs.modelStatusToString(status))
        return solution

    def row_prices(self) -> Floats:
        """After `relax`: what one more unit on each row's right-hand side would cost."""
        return np.array(self._highs.getSolution().row_dual)

    @property
    def gave_up(self) -> bool:
        """After finding no solution: whether HiGHS left it open if there is one."""
        return self._highs.getModelStatus() == highspy.HighsModelStatus.kUnknown

    def solve(self, program: Program, cutoff: float = np.inf) -> Solution | None:
        """The best solution found. None if there is none, or the relaxation shows that none is below `cutoff`."""
        deadline_s = time.monotonic() + self.time_limit_s
        relaxed = self.relax(program)
        if relaxed is None or relaxed.bound >= cutoff:
            return None
        binaries = program.binaries
        pairs = np.concatenate([np.zeros((2, 0), dtype=np.int64), *program.pairs], axis=1)
        family = np.repeat(np.arange(len(program.pairs)), [each.shape[1] for each in program.pairs])
        guarded = np.zeros(pairs.shape[1], dtype=bool)
        bound, best, searched = relaxed.bound, None, False
        while True:
            settled = self._settle(relaxed, program.binaries, pairs)
            if settled and (best is None or settled.objective < best.objective):
                best = settled
            clashing = _clashes(relaxed.values, pairs) & ~guarded
            if (best and best.objective - bound <= self.gap) or (searched and not clashing.any()):
                break
            if time.monotonic() >= deadline_s:
                return replace(best or relaxed, bound=bound, timed_out=True, attainable=best is not None)
            # Where many of a family clash, guarding only those would just move the clashes elsewhere.
            common = np.bincount(family, clashing) > _COMMON * np.bincount(family)
            clashing |= common[family] & ~guarded
            binaries = np.append(binaries, self._guard(pairs[:, clashing]))
            guarded |= clashing
            found, proved = self._search(binaries, deadline_s)
            bound, searched = max(bound, proved), True
            if found is None:
                if proved == np.inf:
                    return best
                return replace(best or relaxed, bound=bound, timed_out=True, attainable=best is not None)
            relaxed = found
        return replace(best or relaxed, bound=bound, timed_out=relaxed.timed_out)

    def _run(self) -> bool:
        """Whether HiGHS ran without an error."""
        highs = self._highs
        if highs.run() != _ERROR:
            return True
        # HiGHS keeps the thread count of its first use in a process and refuses any other. 0 takes that one.
        highs.setOptionValue("threads", 0)
        return highs.run() != _ERROR

    def _run_linear(self) -> Solution | None:
        highs = self._highs
        if not self._run() or highs.getModelStatus() != _OPTIMAL:
            return None
        objective = highs.getObjectiveValue()
        return Solution(np.array(highs.getSolution().col_value), objective, objective)

    def _run_another_way(self) -> Solution | None:
        """The simplex method can lose its footing on a barely feasible programme, where an interior point holds."""
        self._highs.clearSolver()
        self._highs.setOptionValue("solver", "ipm")
        solution = self._run_linear()
        self._highs.setOptionValue("solver", "choose")
        return solution

    def _set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def _settle(self, relaxed: Solution, binaries: Ints, pairs: Ints) -> Solution | None:
        """A true solution near a relaxed one: binaries rounded down, and each clash's smaller side shut."""
        values = relaxed.values[binaries]
        whole = np.floor(values + 1e-4)
        solution: Solution | None = relaxed
        held = binaries
        self._set_bounds(binaries, whole, whole)
        if np.abs(values - whole).max(initial=0.0) > 1e-9:
            solution = self._run_linear()
        while solution and (clashing := pairs[:, _clashes(solution.values, pairs)]).size:
            first_smaller = solution.values[clashing[0]] < solution.values[clashing[1]]
            shut = np.unique(np.where(first_smaller, *clashing))
            held = np.union1d(held, shut)
            self._set_bounds(shut, np.zeros(len(shut)), np.zeros(len(shut)))
            solution = self._run_linear()
        self._set_bounds(held, self._lower[held], self._upper[held])
        return solution

    def _guard(self, pairs: Ints) -> Ints:
        """Give each pair a binary that says which of the two may be above zero."""
        highs, count = self._highs, pairs.shape[1]
        switches = highs.getNumCol() + np.arange(count)
        highs.addVars(count, np.zeros(count), np.ones(count))
        starts = np.arange(count, dtype=np.int32) * 2
        for side, sign in enumerate((-1.0, 1.0)):
            most = self._upper[pairs[side]]
            index = np.array([pairs[side], switches], dtype=np.int32).T.ravel()
            values = np.array([np.ones(count), sign * most]).T.ravel()
            highs.addRows(count, np.full(count, -np.inf), most * side, 2 * count, starts, index, values)
        return switches

    def _search(self, binaries: Ints, deadline_s: float) -> tuple[Solution | None, float]:
        """Branch and bound: its best solution, and the bound that it proved."""
        highs, columns = self._highs, binaries.astype(np.int32)
        highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), dtype=np.uint8))
        highs.setOptionValue("presolve", "on")
        highs.setOptionValue("mip_rel_gap", 0.0)
        highs.setOptionValue("mip_abs_gap", self.gap)
        highs.setOptionValue("time_limit", max(deadline_s - time.monotonic(), 1e-3))
        ran = self._run()
        status, info = highs.getModelStatus(), highs.getInfo()
        bound = np.inf if status == highspy.HighsModelStatus.kInfeasible else info.mip_dual_bound
        found = None
        if not ran:
            bound = -np.inf  # a search that broke down has proved nothing
        elif info.primal_solution_status == _FEASIBLE:
            values = np.array(highs.getSolution().col_value)
            found = Solution(values, info.objective_function_value, bound, status != _OPTIMAL)
        highs.changeColsIntegrality(len(columns), columns, np.zeros(len(columns), dtype=np.uint8))
        highs.setOptionValue("time_limit", np.inf)
        return found, bound


def _failure(status: str) -> InputError:
    return InputError(
        f"The solver HiGHS failed ({status}). Look for extreme values in the site file and the settings, "
        "or use a controller that needs no solver, such as tou."
    )


def _clashes(values: Floats, pairs: Ints) -> Bools:
    return np.asarray(values[pairs].min(axis=0) > _ZERO)
