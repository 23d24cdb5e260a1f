"""Bellman's recursion for a store of energy under one peak charge, compiled by Numba.

A table holds the expected cost to come by the state of the load, the peak that is billed so far, and the stored energy.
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
    levels_kw: Floats,
    counted: Bools,
    readiness_per_kwh: Floats,
    after: Floats32,
    kept: Ints,
) -> Floats32:
    """From the table after the last step, the tables before the steps in `kept`, which rise.

    `load_kw` is by step and outcome, and `probabilities` by state and outcome.
    """
    states, levels, _ = after.shape
    tables, table, left = np.empty((len(kept), states, levels, CELLS), np.float32), after.copy(), len(kept)
    later = np.full((states, levels, 3 * CELLS), _BARRED)
    best = np.empty((levels, CELLS), np.float32)
    powers_kw = np.empty(2 * CELLS + steps.grid_kw.shape[1] + 2)
    for step in range(len(load_kw) - 1, -1, -1):
        _pad(
            table, int(steps.capacity_kwh[step] / store.cell_kwh + 0.5), readiness_per_kwh[step] * store.cell_kwh, later
        )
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
def _pad(table: Floats32, fullest: int, readiness: float, later: Floats32) -> None:
    """Copy a table into the middle third of `later`, with no worth in more energy than the store now holds."""
    for state in range(len(table)):
        # No move changes the load's state, so a constant for each can go. That spares single precision.
        constant = table[state, 0, CELLS - 1]
        for level in range(table.shape[1]):
            source, target = table[state, level], later[state, level, CELLS:]
            for cell in range(CELLS):
                target[cell] = source[cell] - constant - np.float32(readiness) * np.float32(cell)
            for cell in range(fullest + 1, CELLS):
                target[cell] = target[fullest]


@njit(inline="always")
def _best_moves(
    store: Store,
    steps: Steps,
    step: int,
    load_kw: float,
    levels_kw: Floats,
    counted: bool,
    later: Floats32,
    powers_kw: Floats,
    best: Floats32,
) -> None:
    """Fill `best` with the least sum of the step's cost and the cost to come, for each level and cell."""
    lowest_kw, highest_kw = power_range_kw(steps, step, load_kw)
    idle_cost = step_cost(steps, step, load_kw, 0.0)
    best[:] = _BARRED
    for index in range(_corners_kw(store, steps, step, load_kw, powers_kw)):
        power_kw = powers_kw[index]
        cell, part = _move(store, steps.dt_h[step], power_kw)
        cost = np.float32(step_cost(steps, step, load_kw, power_kw) - idle_cost)
        # The levels under the import end up at it, and so all at the same cost.
        passed = np.searchsorted(levels_kw, load_kw + power_kw) if counted else 0
        if passed:
            under = min(passed, len(levels_kw) - 1) - 1
            share = (load_kw + power_kw - levels_kw[under]) / (levels_kw[under + 1] - levels_kw[under])
            _offer_between(
                best[passed - 1], later[under, cell:], later[under + 1, cell:], part, np.float32(share), cost
            )
        for level in range(passed, len(levels_kw)):
            _offer(best[level], later[level, cell:], part, cost)
    for level in range(len(levels_kw) - 1 if counted else -1, -1, -1):
        holding_kw = levels_kw[level] - load_kw
        if lowest_kw < holding_kw < highest_kw:
            cell, part = _move(store, steps.dt_h[step], holding_kw)
            cost = np.float32(step_cost(steps, step, load_kw, holding_kw) - idle_cost)
            _offer(best[level], later[level, cell:], part, cost)
        if level + 1 < len(levels_kw):
            # A higher level may always be paid for.
            for cell in range(CELLS):
                best[level, cell] = min(best[level, cell], best[level + 1, cell])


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
    rest = np.float32(1) - part
    for cell in range(CELLS):
        best[cell] = min(best[cell], cost + rest * later[cell] + part * later[cell + 1])


@njit(inline="always")
def _offer_between(
    best: Floats32, lower: Floats32, upper: Floats32, part: np.float32, share: np.float32, cost: np.float32
) -> None:
    rest = np.float32(1) - part
    for cell in range(CELLS):
        low, high = rest * lower[cell] + part * lower[cell + 1], rest * upper[cell] + part * upper[cell + 1]
        best[cell] = min(best[cell], cost + low + share * (high - low))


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
def look_up(table: Floats32, levels_kw: Floats, state: float, peaks_kw: Floats, cells: Floats) -> Floats:
    """Interpolated. Under the lowest level the cost stays the same, and over the highest it goes on straight."""
    costs, first_state = np.zeros(len(cells)), min(int(state), len(table) - 2)
    for index in range(len(cells)):
        level = max(min(np.searchsorted(levels_kw, peaks_kw[index]), len(levels_kw) - 1) - 1, 0)
        above = min(level + 1, len(levels_kw) - 1)
        up = max(peaks_kw[index] - levels_kw[level], 0.0) / (levels_kw[above] - levels_kw[level]) if above else 0.0
        cell = min(int(cells[index]), CELLS - 2)
        fuller = cells[index] - cell
        for each, weight in ((first_state, 1 + first_state - state), (first_state + 1, state - first_state)):
            low = (1 - fuller) * table[each, level, cell] + fuller * table[each, level, cell + 1]
            high = (1 - fuller) * table[each, above, cell] + fuller * table[each, above, cell + 1]
            costs[index] += weight * (low + up * (high - low))
    return costs
