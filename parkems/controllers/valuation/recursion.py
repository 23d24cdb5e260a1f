"""Bellman's recursion for a store of energy under up to two peaks, compiled by Numba.

A table holds the expected cost to come by the state of the load, the level that is billed so far of each peak,
and the stored energy.
All compiled functions share this file, because Numba renews its cache only when a function's own file changes.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from parkems.arrays import Bools, Floats, Floats32, Ints

# Levels of stored energy, from empty to full. A constant, so that the loops over it become vector instructions.
CELLS = 32
# The cost of a move past empty or full.
_BARRED = np.float32(1e30)
# A row of cells with as many barred ones on either side.
_PADDED = 3 * CELLS


class Store(NamedTuple):
    cell_kwh: float
    charge_efficiency: float
    discharge_efficiency: float


class Steps(NamedTuple):
    """Each array has a row a step."""

    dt_h: Floats
    charge_kw: Floats
    discharge_kw: Floats
    capacity_kwh: Floats
    charge_until_kw: Floats
    """The grid power up to which the store may charge."""
    discharge_until_kw: Floats
    charge_price: Floats
    """Per kWh through the store, such as its wear."""
    discharge_price: Floats
    grid_kw: Floats
    """Rising powers, between and beyond which the next two are straight."""
    cost_per_h: Floats
    discharge_pay_per_h: Floats
    """DR pay that charging does not lower."""


@njit(cache=True, fastmath={"contract", "nnan", "nsz"})
def backward(
    store: Store,
    steps: Steps,
    load_kw: Floats,
    probabilities: Floats,
    next_state: Ints,
    levels_kw: tuple[Floats, Floats],
    counted: Bools,
    after: Floats32,
    kept: Ints,
) -> Floats32:
    """From the table after the last step, the tables before the steps in `kept`, which rise.

    `load_kw` is by step and outcome, `probabilities` by state and outcome, and `counted` by step and peak.
    """
    states, firsts, seconds, _ = after.shape
    tables, table, left = np.empty((len(kept), *after.shape), np.float32), after.copy(), len(kept)
    later = np.full((states, firsts, seconds, 2 * _PADDED), _BARRED)
    later[:, :, :, _PADDED:] = 0.0
    best = np.empty((firsts, seconds, CELLS), np.float32)
    powers_kw = np.empty(2 * CELLS + steps.grid_kw.shape[1] + 2)
    for step in range(len(load_kw) - 1, -1, -1):
        _pad(table, int(steps.capacity_kwh[step] / store.cell_kwh + 0.5), later)
        table[:] = 0.0
        for outcome in range(len(next_state)):
            own, load = later[next_state[outcome]], load_kw[step, outcome]
            _best_moves(store, steps, step, load, levels_kw, counted[step], own, powers_kw, best)
            for state in range(states):
                _add(table[state].ravel(), best.ravel(), np.float32(probabilities[state, outcome]))
        if left and kept[left - 1] == step:
            left -= 1
            tables[left] = table
    return tables


@njit(inline="always")
def _pad(table: Floats32, fullest: int, later: Floats32) -> None:
    """Copy a table into the padded rows of `later`, with no worth in more energy than the store now holds.

    After each padded row comes how much it bends between one cell and the next.
    """
    for state in range(len(table)):
        # No move changes the load's state, so a constant for each can go. That spares single precision.
        constant = table[state, 0, 0, CELLS - 1]
        for first, second in np.ndindex(table.shape[1:3]):
            source, target = table[state, first, second], later[state, first, second, CELLS:]
            for cell in range(CELLS):
                target[cell] = source[cell] - constant
            for cell in range(fullest + 1, CELLS):
                target[cell] = target[fullest]
            for cell in range(1, CELLS - 2):
                below = target[cell - 1] - target[cell] - target[cell] + target[cell + 1]
                above = target[cell] - target[cell + 1] - target[cell + 1] + target[cell + 2]
                target[_PADDED + cell] = max(min(below, above), np.float32(0))


@njit(inline="always")
def _best_moves(
    store: Store,
    steps: Steps,
    step: int,
    load_kw: float,
    levels_kw: tuple[Floats, Floats],
    counted: Bools,
    later: Floats32,
    powers_kw: Floats,
    best: Floats32,
) -> None:
    """Fill `best` with the least sum of the step's cost and the cost to come, for each pair of levels and each cell."""
    idle_cost = step_cost(steps, step, load_kw, 0.0)
    best[:] = _BARRED
    for index in range(_corners_kw(store, steps, step, load_kw, powers_kw)):
        cell, part = _move(store, steps.dt_h[step], powers_kw[index])
        cost = np.float32(step_cost(steps, step, load_kw, powers_kw[index]) - idle_cost)
        # The levels under the import end up at it, so the highest of them stands for all.
        first_under, first_up = _place(levels_kw[0], load_kw + powers_kw[index] if counted[0] else -np.inf)
        second_under, second_up = _place(levels_kw[1], load_kw + powers_kw[index] if counted[1] else -np.inf)
        for first in range(first_under, len(levels_kw[0])):
            for second in range(second_under, len(levels_kw[1])):
                ups = first_up * np.float32(first == first_under), second_up * np.float32(second == second_under)
                if ups[0] or ups[1]:
                    _offer_raised(best[first, second], later, first, second, ups, cell, part, cost)
                else:
                    _offer(best[first, second], later[first, second, cell:], part, cost)

    # The power that just holds a level, at which the other peak is not passed.
    lowest_kw, highest_kw = power_range_kw(steps, step, load_kw)
    for axis in range(2):
        for level in range(len(levels_kw[axis]) if counted[axis] else 0):
            power_kw = levels_kw[axis][level] - load_kw
            if lowest_kw < power_kw < highest_kw:
                cell, part = _move(store, steps.dt_h[step], power_kw)
                cost = np.float32(step_cost(steps, step, load_kw, power_kw) - idle_cost)
                under, up = _place(levels_kw[1 - axis], levels_kw[axis][level] if counted[1 - axis] else -np.inf)
                for other in range(under, len(levels_kw[1 - axis])):
                    first, second = (other, level) if axis else (level, other)
                    if up and other == under:
                        ups = (up, np.float32(0)) if axis else (np.float32(0), up)
                        _offer_raised(best[first, second], later, first, second, ups, cell, part, cost)
                    else:
                        _offer(best[first, second], later[first, second, cell:], part, cost)

    # A higher level may always be paid for.
    for first in range(len(levels_kw[0]) - 1, -1, -1):
        for second in range(len(levels_kw[1]) - 1, -1, -1):
            if counted[0] and first + 1 < len(levels_kw[0]):
                _take_lower(best[first, second], best[first + 1, second])
            if counted[1] and second + 1 < len(levels_kw[1]):
                _take_lower(best[first, second], best[first, second + 1])


@njit(inline="always")
def _place(levels_kw: Floats, peak_kw: float) -> tuple[int, np.float32]:
    """The level under a peak, and the share of the way to the next. Under the lowest level, both are 0."""
    if peak_kw <= levels_kw[0] or len(levels_kw) == 1:
        return 0, np.float32(0)
    under = len(levels_kw) - 1
    while levels_kw[under] > peak_kw:
        under -= 1
    below = min(under, len(levels_kw) - 2)
    return under, np.float32((peak_kw - levels_kw[under]) / (levels_kw[below + 1] - levels_kw[below]))


@njit(inline="always")
def _corners_kw(store: Store, steps: Steps, step: int, load_kw: float, powers_kw: Floats) -> int:
    """Fill in the powers at which the step's cost or the table bends, and return how many there are."""
    lowest_kw, highest_kw = power_range_kw(steps, step, load_kw)
    powers_kw[0], powers_kw[1], powers_kw[2], count = 0.0, lowest_kw, highest_kw, 3
    cell_kw = store.cell_kwh / steps.dt_h[step]
    for one_cell_kw in (cell_kw / store.charge_efficiency, -cell_kw * store.discharge_efficiency):
        for cells in range(1, CELLS):
            if not lowest_kw < cells * one_cell_kw < highest_kw:
                break
            powers_kw[count], count = cells * one_cell_kw, count + 1
    for corner in range(1, steps.grid_kw.shape[1] - 1):
        if lowest_kw < steps.grid_kw[step, corner] - load_kw < highest_kw:
            powers_kw[count], count = steps.grid_kw[step, corner] - load_kw, count + 1
    return count


@njit(inline="always")
def _move(store: Store, dt_h: float, power_kw: float) -> tuple[int, np.float32]:
    """Where an empty store ends up in a padded table: a cell, and the part of the way to the next."""
    stored_kw = min(power_kw * store.charge_efficiency, power_kw / store.discharge_efficiency)
    # Rounding must not carry a whole number of cells over the edge.
    position = min(max(CELLS + stored_kw * dt_h / store.cell_kwh, 0.0), 2 * CELLS - 0.5)
    cell = int(position + 1e-9)
    return cell, np.float32(position - cell if position - cell > 1e-9 else 0.0)


@njit(inline="always")
def _offer(best: Floats32, later: Floats32, part: np.float32, cost: np.float32) -> None:
    """A straight line between cells would blur the stored energy in every step, as noise in the load does."""
    rest = np.float32(1) - part
    sag = np.float32(0.5) * part * rest
    for cell in range(CELLS):
        best[cell] = min(best[cell], cost + rest * later[cell] + part * later[cell + 1] - sag * later[_PADDED + cell])


@njit(inline="always")
def _offer_raised(
    best: Floats32,
    later: Floats32,
    first: int,
    second: int,
    ups: tuple[np.float32, np.float32],
    cell: int,
    part: np.float32,
    cost: np.float32,
) -> None:
    """The same, for peaks that lie these shares of the way to the next levels."""
    own, rest = later[first, second, cell:], np.float32(1) - part
    first_next, first_up = _next_level(first, later.shape[0], ups[0])
    second_next, second_up = _next_level(second, later.shape[1], ups[1])
    above, beside = later[first_next, second, cell:], later[first, second_next, cell:]
    for each in range(CELLS):
        low = rest * own[each] + part * own[each + 1]
        rise = first_up * (rest * above[each] + part * above[each + 1] - low)
        rise += second_up * (rest * beside[each] + part * beside[each + 1] - low)
        best[each] = min(best[each], cost + low + rise)


@njit(inline="always")
def _next_level(level: int, count: int, up: np.float32) -> tuple[int, np.float32]:
    """Over the highest level, the cost goes on as it came from the one before."""
    return (level + 1, up) if level + 1 < count else (max(level - 1, 0), -up)


@njit(inline="always")
def _take_lower(best: Floats32, other: Floats32) -> None:
    for cell in range(CELLS):
        best[cell] = min(best[cell], other[cell])


@njit(inline="always")
def _add(total: Floats32, values: Floats32, weight: np.float32) -> None:
    if weight > 1e-9:
        for index in range(len(total)):
            total[index] += weight * values[index]


@njit(cache=True, inline="always")
def power_range_kw(steps: Steps, step: int, load_kw: float) -> tuple[float, float]:
    lowest_kw = max(-steps.discharge_kw[step], min(steps.discharge_until_kw[step] - load_kw, 0.0))
    return lowest_kw, min(steps.charge_kw[step], max(steps.charge_until_kw[step] - load_kw, 0.0))


@njit(cache=True, inline="always")
def step_cost(steps: Steps, step: int, load_kw: float, power_kw: float) -> float:
    per_h = _along(steps.grid_kw, steps.cost_per_h, step, load_kw + power_kw)
    per_h -= _along(steps.grid_kw, steps.discharge_pay_per_h, step, load_kw + min(power_kw, 0.0))
    per_h += steps.charge_price[step] * max(power_kw, 0.0) - steps.discharge_price[step] * min(power_kw, 0.0)
    return float(per_h * steps.dt_h[step])


@njit(inline="always")
def _along(corners: Floats, values: Floats, step: int, at: float) -> float:
    left = 0
    while left + 2 < corners.shape[1] and corners[step, left + 1] <= at:
        left += 1
    share = (at - corners[step, left]) / (corners[step, left + 1] - corners[step, left])
    return float(values[step, left] + share * (values[step, left + 1] - values[step, left]))


@njit(cache=True)
def step_costs(steps: Steps, step: int, load_kw: float, powers_kw: Floats) -> Floats:
    return np.array([step_cost(steps, step, load_kw, power_kw) for power_kw in powers_kw])


@njit(cache=True)
def look_up(table: Floats32, levels_kw: tuple[Floats, Floats], state: float, peaks_kw: Floats, cells: Floats) -> Floats:
    """Interpolated. `peaks_kw` has a row for each peak, and a column for each of `cells`."""
    costs, lower_state = np.zeros(len(cells)), min(int(state), len(table) - 2)
    for index in range(len(cells)):
        first, first_up = _place(levels_kw[0], peaks_kw[0, index])
        second, second_up = _place(levels_kw[1], peaks_kw[1, index])
        first_next, first_up = _next_level(first, table.shape[1], first_up)
        second_next, second_up = _next_level(second, table.shape[2], second_up)
        cell = min(int(cells[index]), CELLS - 2)
        fuller = cells[index] - cell
        for each, weight in ((lower_state, 1 + lower_state - state), (lower_state + 1, state - lower_state)):
            for one, one_weight in ((first, 1.0 - first_up), (first_next, 0.0 + first_up)):
                for two, two_weight in ((second, 1.0 - second_up), (second_next, 0.0 + second_up)):
                    cost = (1 - fuller) * table[each, one, two, cell] + fuller * table[each, one, two, cell + 1]
                    costs[index] += weight * one_weight * two_weight * cost
    return costs
