"""Bellman's recursion for a store of energy under up to two peaks, compiled by Numba.

A table holds the expected cost to come by the state of the load, the level that is billed so far of each peak,
and the stored energy.
All compiled functions share this file, because Numba renews its cache only when a function's own file changes.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from parkems.arrays import Bools, Floats, Floats32, Ints

# The cost of a move past empty or full.
_BARRED = np.float32(1e30)
# What lets the loops become vector instructions. Infinity keeps its meaning.
_FAST = {"contract", "nnan", "nsz"}

Place = tuple[int, np.float32]
"""A peak among its levels: the level under it, and the share of the way to the next."""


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


class _Move(NamedTuple):
    """What one power does, whatever the stored energy."""

    shift: int
    """How far along `later` it leads: the gap, and the whole cells that it charges."""
    part: np.float32
    """The share of one more cell."""
    cost: np.float32
    """Beyond that of an idle step."""


class _Flat(NamedTuple):
    """One state's table as a single line, so that a move is one long loop, which becomes vector instructions.

    Each pair of levels has a row of cells. Between the rows lie as many barred cells as the longest move crosses.
    """

    firsts: int
    seconds: int
    width: int
    """Of a row, with the barred cells after it."""
    gap: int


# It lets go of the interpreter, so that a live loop goes on meanwhile.
@njit(cache=True, error_model="numpy", fastmath=_FAST, nogil=True)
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
    states, firsts, seconds, cells = after.shape
    longest_kwh = np.max(np.maximum(steps.charge_kw, steps.discharge_kw / store.discharge_efficiency) * steps.dt_h)
    gap = min(int(longest_kwh / store.cell_kwh) + 1, cells)
    flat = _Flat(firsts, seconds, cells + gap, gap)
    tables, left = np.empty((len(kept), *after.shape), np.float32), len(kept)
    table = np.zeros((states, firsts, seconds, flat.width), np.float32)
    table[:, :, :, :cells] = after
    lines, best = table.reshape(states, -1), np.empty(firsts * seconds * flat.width, np.float32)
    later = np.full((states, gap + len(best) + gap + 1), _BARRED)
    powers_kw = np.empty(2 * gap + steps.grid_kw.shape[1] + 2)
    for step in range(len(load_kw) - 1, -1, -1):
        for state in range(states):
            _carry_back(flat, lines[state], int(steps.capacity_kwh[step] / store.cell_kwh + 0.5), later[state])
        for outcome in range(len(next_state)):
            own, load = later[next_state[outcome]], load_kw[step, outcome]
            _best_moves(store, steps, step, load, levels_kw, counted[step], flat, own, powers_kw, best)
            for state in range(states):
                _add(lines[state], best, np.float32(probabilities[state, outcome]))
        if left and kept[left - 1] == step:
            left -= 1
            tables[left] = table[:, :, :, :cells]
    return tables


@njit(inline="always")
def _carry_back(flat: _Flat, line: Floats32, fullest: int, later: Floats32) -> None:
    """Move a line into `later`, with no worth in more energy than the store now holds, and leave zeros."""
    cells = flat.width - flat.gap
    # No move changes the load's state, so a constant for each can go. That spares single precision.
    constant = line[cells - 1]
    for start in range(0, len(line), flat.width):
        source, target = line[start : start + cells], later[flat.gap + start :]
        for cell in range(len(source)):
            target[cell] = source[cell] - constant
        for cell in range(fullest + 1, cells):
            target[cell] = target[fullest]
    line[:] = 0.0


@njit(inline="always")
def _best_moves(
    store: Store,
    steps: Steps,
    step: int,
    load_kw: float,
    levels_kw: tuple[Floats, Floats],
    counted: Bools,
    flat: _Flat,
    later: Floats32,
    powers_kw: Floats,
    best: Floats32,
) -> None:
    """Fill `best` with the least sum of the step's cost and the cost to come, for each pair of levels and each cell."""
    best[:] = _BARRED
    for index in range(_corners_kw(store, steps, step, load_kw, flat, powers_kw)):
        move, grid_kw = _move(store, steps, step, load_kw, powers_kw[index], flat.gap), load_kw + powers_kw[index]
        first = _place(levels_kw[0], grid_kw if counted[0] else -np.inf)
        second = _place(levels_kw[1], grid_kw if counted[1] else -np.inf)
        _offer(flat, best, later, move, (first, second), (flat.firsts, flat.seconds))

    # The power that just holds a level.
    lowest_kw, highest_kw = power_range_kw(steps, step, load_kw)
    for axis in range(2):
        for level in range(len(levels_kw[axis]) if counted[axis] else 0):
            grid_kw = levels_kw[axis][level]
            if lowest_kw < grid_kw - load_kw < highest_kw:
                move, held = _move(store, steps, step, load_kw, grid_kw - load_kw, flat.gap), (level, np.float32(0))
                other = _place(levels_kw[1 - axis], grid_kw if counted[1 - axis] else -np.inf)
                if axis:
                    _offer(flat, best, later, move, (other, held), (flat.firsts, level + 1))
                else:
                    _offer(flat, best, later, move, (held, other), (level + 1, flat.seconds))

    # A higher level may always be paid for.
    block = flat.seconds * flat.width
    for start in range(len(best) - 2 * block, -1, -block):
        if counted[0]:
            _take_lower(best[start : start + block], best[start + block :])
    for start in range(len(best) - 2 * flat.width, -1, -flat.width):
        if counted[1] and (start + flat.width) % block:
            _take_lower(best[start : start + flat.width], best[start + flat.width :])


@njit(inline="always")
def _place(levels_kw: Floats, peak_kw: float) -> Place:
    if peak_kw <= levels_kw[0] or len(levels_kw) == 1:
        return 0, np.float32(0)
    under = len(levels_kw) - 1
    while levels_kw[under] > peak_kw:
        under -= 1
    below = min(under, len(levels_kw) - 2)
    return under, np.float32((peak_kw - levels_kw[under]) / (levels_kw[below + 1] - levels_kw[below]))


@njit(inline="always")
def _corners_kw(store: Store, steps: Steps, step: int, load_kw: float, flat: _Flat, powers_kw: Floats) -> int:
    """Fill in the powers at which the step's cost or the table bends, and return how many there are."""
    lowest_kw, highest_kw = power_range_kw(steps, step, load_kw)
    powers_kw[0], powers_kw[1], powers_kw[2], count = 0.0, lowest_kw, highest_kw, 3
    cell_kw = store.cell_kwh / steps.dt_h[step]
    for one_cell_kw in (cell_kw / store.charge_efficiency, -cell_kw * store.discharge_efficiency):
        for cells in range(1, flat.gap):
            if not lowest_kw < cells * one_cell_kw < highest_kw:
                break
            powers_kw[count], count = cells * one_cell_kw, count + 1
    for corner in range(1, steps.grid_kw.shape[1] - 1):
        if lowest_kw < steps.grid_kw[step, corner] - load_kw < highest_kw:
            powers_kw[count], count = steps.grid_kw[step, corner] - load_kw, count + 1
    return count


@njit(inline="always")
def _move(store: Store, steps: Steps, step: int, load_kw: float, power_kw: float, gap: int) -> _Move:
    stored_kw = min(power_kw * store.charge_efficiency, power_kw / store.discharge_efficiency)
    position = min(max(gap + stored_kw * steps.dt_h[step] / store.cell_kwh, 0.0), 2 * gap)
    # Rounding must not carry a whole number of cells over the edge.
    shift = int(position + 1e-9)
    cost = step_cost(steps, step, load_kw, power_kw) - step_cost(steps, step, load_kw, 0.0)
    return _Move(shift, np.float32(position - shift if position - shift > 1e-9 else 0.0), np.float32(cost))


@njit(error_model="numpy", fastmath=_FAST)
def _offer(
    flat: _Flat, best: Floats32, later: Floats32, move: _Move, places: tuple[Place, Place], stops: tuple[int, int]
) -> None:
    """Keep a move wherever it is the cheapest so far, in the rows from its import's `places` up to the `stops`.

    The levels under the import end up at it, so the highest of them stands for all.
    """
    (first, first_up), (second, second_up) = places
    first_next, first_up = _next_level(first, flat.firsts, first_up)
    second_next, second_up = _next_level(second, flat.seconds, second_up)
    block, level_with = flat.seconds * flat.width, (0, np.float32(0))
    beside = ((second_next - second) * flat.width, second_up)
    for level in range(first, stops[0]):
        start, stop = level * block + second * flat.width, level * block + stops[1] * flat.width
        above = ((first_next - first) * block, first_up) if level == first else level_with
        if second_up:
            _offer_raised(best[start : start + flat.width], later, start, move, above, beside)
            start += flat.width
        if above[1]:
            _offer_raised(best[start:stop], later, start, move, above, level_with)
        elif stop - start < block:
            _offer_plain(best[start:stop], later, start, move)
        else:
            # Whole blocks follow each other, so one loop does for all that are left.
            _offer_plain(best[start : stops[0] * block], later, start, move)
            break


@njit(inline="always")
def _offer_plain(best: Floats32, later: Floats32, start: int, move: _Move) -> None:
    own, rest = later[start + move.shift :], np.float32(1) - move.part
    for at in range(len(best)):
        best[at] = min(best[at], move.cost + rest * own[at] + move.part * own[at + 1])


@njit(inline="always")
def _offer_raised(best: Floats32, later: Floats32, start: int, move: _Move, first: Place, second: Place) -> None:
    """The same between levels. For each peak: how far along `later` its next level is, and the share of the way."""
    start, part, rest = start + move.shift, move.part, np.float32(1) - move.part
    own, above, beside = later[start:], later[start + first[0] :], later[start + second[0] :]
    for at in range(len(best)):
        low = rest * own[at] + part * own[at + 1]
        rise = first[1] * (rest * above[at] + part * above[at + 1] - low)
        rise += second[1] * (rest * beside[at] + part * beside[at + 1] - low)
        best[at] = min(best[at], move.cost + low + rise)


@njit(inline="always")
def _next_level(level: int, count: int, up: np.float32) -> Place:
    """Over the highest level, the cost goes on as it came from the one before."""
    return (level + 1, up) if level + 1 < count else (max(level - 1, 0), -up)


@njit(inline="always")
def _take_lower(best: Floats32, other: Floats32) -> None:
    for cell in range(len(best)):
        best[cell] = min(best[cell], other[cell])


@njit(inline="always")
def _add(total: Floats32, values: Floats32, weight: np.float32) -> None:
    if weight > 1e-9:
        for index in range(len(total)):
            total[index] += weight * values[index]


@njit(inline="always")
def power_range_kw(steps: Steps, step: int, load_kw: float) -> tuple[float, float]:
    lowest_kw = max(-steps.discharge_kw[step], min(steps.discharge_until_kw[step] - load_kw, 0.0))
    return lowest_kw, min(steps.charge_kw[step], max(steps.charge_until_kw[step] - load_kw, 0.0))


@njit(inline="always")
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
def powers_to_try(
    store: Store,
    steps: Steps,
    step: int,
    load_kw: float,
    stored_kwh: float,
    dt_h: float,
    imports_kw: Floats,
    limit_kw: float,
) -> tuple[Floats, Floats, Floats]:
    """From any stored energy, for `dt_h`: the powers at which a cost bends, what each leaves, and its step's cost.

    They idle, reach a cell, a corner of the step's cost or one of `imports_kw`, or go as far as they can.
    """
    cells_kwh = np.arange(round(steps.capacity_kwh[step] / store.cell_kwh) + 1) * store.cell_kwh
    stored_kw = (cells_kwh - stored_kwh) / dt_h
    to_cells_kw = np.maximum(stored_kw / store.charge_efficiency, stored_kw * store.discharge_efficiency)
    lowest_kw, highest_kw = power_range_kw(steps, step, load_kw)
    lowest_kw, highest_kw = max(lowest_kw, to_cells_kw[0]), min(highest_kw, to_cells_kw[-1])
    highest_kw = max(min(highest_kw, limit_kw - load_kw), lowest_kw)
    bends_kw = np.concatenate((np.zeros(1), to_cells_kw, steps.grid_kw[step, 1:-1] - load_kw, imports_kw - load_kw))
    powers_kw = np.append(bends_kw[(lowest_kw < bends_kw) & (bends_kw < highest_kw)], (lowest_kw, highest_kw))
    stored_kw = np.minimum(powers_kw * store.charge_efficiency, powers_kw / store.discharge_efficiency)
    costs = np.array([step_cost(steps, step, load_kw, power_kw) for power_kw in powers_kw])
    return powers_kw, stored_kwh + dt_h * stored_kw, costs


@njit(cache=True)
def look_up(table: Floats32, levels_kw: tuple[Floats, Floats], state: float, peaks_kw: Floats, cells: Floats) -> Floats:
    """Interpolated. `peaks_kw` has a row for each peak, and a column for each of `cells`."""
    costs, lower_state = np.zeros(len(cells)), min(int(state), len(table) - 2)
    for index in range(len(cells)):
        first, first_up = _place(levels_kw[0], peaks_kw[0, index])
        second, second_up = _place(levels_kw[1], peaks_kw[1, index])
        first_next, first_up = _next_level(first, table.shape[1], first_up)
        second_next, second_up = _next_level(second, table.shape[2], second_up)
        cell = min(int(cells[index]), table.shape[3] - 2)
        fuller = cells[index] - cell
        for each, weight in ((lower_state, 1 + lower_state - state), (lower_state + 1, state - lower_state)):
            for one, one_weight in ((first, 1.0 - first_up), (first_next, 0.0 + first_up)):
                for two, two_weight in ((second, 1.0 - second_up), (second_next, 0.0 + second_up)):
                    cost = (1 - fuller) * table[each, one, two, cell] + fuller * table[each, one, two, cell + 1]
                    costs[index] += weight * one_weight * two_weight * cost
    return costs
