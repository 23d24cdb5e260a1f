"""The size with the lowest cost of owning and running, by cutting planes (Kelley 1960).

Capacity and rating are the two columns of a small programme. The park's programme, solved at one size,
gives it a plane that the running cost never falls below. One programme with both would tie every step
to those two columns, which slows the simplex method many times over.
"""

from collections.abc import Callable

import numpy as np

from parkems.arrays import Floats
from parkems.controllers.planning.milp.program import Program
from parkems.controllers.planning.milp.sizing import Operation
from parkems.controllers.planning.milp.solver import Solver

# Only a guard against a search that does not close its gap.
_MOST_PLANES = 60
# A share of the net gain.
_GAP = 1e-4
# A near size is solved quickly from the last basis, so no step goes further than this factor.
_REACH = 1.6


def cheapest_size(
    operate: Callable[[Floats], Operation | None], prices: Floats, first: Floats, least: Floats, most: Floats
) -> tuple[Floats, float]:
    """The kWh and kW between `least` and `most`, and their whole cost; infinite if no size is feasible."""
    planes: list[tuple[Floats, Operation]] = []
    size, best, lowest, highest = first, first, np.inf, -np.inf
    for _ in range(_MOST_PLANES):
        operation = operate(size)
        if operation is None:
            if not planes and np.all(size >= most):
                break
            size = (size + best) / 2 if planes else np.minimum(2 * size, most)
            continue
        planes.append((size, operation))
        cost, highest = (
            operation.cost + float(prices @ size),
            max(highest, operation.cost - float(operation.slopes @ size)),
        )
        best, lowest = (size, cost) if cost < lowest else (best, lowest)
        tolerance = _GAP * max(highest - lowest, 0.0) + 1e-9 * abs(lowest) + 1e-9
        size, bound = _lowest_point(planes, prices, np.maximum(best / _REACH, least), np.minimum(best * _REACH, most))
        if lowest - bound <= tolerance:
            break
    return best, lowest


def _lowest_point(
    planes: list[tuple[Floats, Operation]], prices: Floats, least: Floats, most: Floats
) -> tuple[Floats, float]:
    program = Program()
    size, running = program.add(2, most, prices, least), program.add(1, cost=1.0, lower=-np.inf)
    for at, (cost, _, slopes) in planes:
        program.require((running, 1.0), (size[None], -slopes[None]), at_least=cost - float(slopes @ at))
    solution = Solver(np.inf, 0.0).relax(program)
    if solution is None:
        raise RuntimeError("HiGHS found no lowest point of some planes over a box, although there is one.")
    return solution.values[size], solution.objective
