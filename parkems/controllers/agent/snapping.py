"""The points near an action where the bill has a jump or a kink.

The best action nearly always lies on one, and a network cannot hit it to the kW. The critic
chooses among the actor's action and these, as in Wolpertinger (Dulac-Arnold et al. 2015).
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from parkems.arrays import Bools, Floats, Ints
from parkems.controllers.agent.devices import ESS, EV, HVAC
from parkems.controllers.agent.safety import Ranges, SafetyLayer, shed
from parkems.model.billing.dr.pay import TIER_MARGIN, edge_ratios
from parkems.model.simulator import clip

# For which parks an alternative applies, and its powers.
Alternatives = Iterator[tuple[Bools, Floats]]
Family = Callable[[SafetyLayer, Ints, Floats, Ranges, Floats], Alternatives]
# Of some parks of a batch, and a row of powers for each.
Q = Callable[[Ints, Floats], Floats]
_NUDGES = (-0.5, -0.15, 0.15, 0.5)  # of a rating: a coarse and a fine step either way


def edges(safety: SafetyLayer, rows: Ints, powers_kw: Floats, ranges: Ranges, ceiling_kw: Floats) -> Alternatives:
    """Actions on a DR tier's edge, at the month's peak, or at zero export."""
    scenario, dr = safety.scenario, safety.scenario.settings.dr
    grid_kw = safety.grid_kw(rows, powers_kw)
    order: tuple[int, ...]

    in_event = scenario.dr_price[rows] > 0
    if in_event.any():
        response_kw = scenario.dr_idle_response_kw[rows] - powers_kw[:, ESS] - powers_kw[:, EV]
        metered = dr.basis == "meter" and HVAC in safety.devices
        response_kw = response_kw - metered * np.abs(powers_kw[:, HVAC])
        for ratio in edge_ratios(dr):
            missing_kw = (ratio + TIER_MARGIN) * scenario.dr_target_kw[rows] - response_kw
            for order in _among(safety, (ESS, EV), (EV, ESS)):
                yield in_event, _move(powers_kw, -missing_kw, ranges, order)
            for order in _among(safety, (HVAC, ESS, EV)) if metered else ():
                yield in_event, shed(powers_kw, missing_kw, ranges, order)
            if metered:
                yield in_event, shed(powers_kw, missing_kw, _unguarded(safety, ranges), (ESS, EV, HVAC))
        for order in _among(safety, (ESS,), (ESS, EV), *[(ESS, HVAC), (ESS, EV, HVAC)] * metered):
            yield in_event, shed(powers_kw, np.full(len(rows), np.inf), ranges, order)

    yield from _shedding(safety, powers_kw, grid_kw - ceiling_kw, ranges)

    if (exports := (grid_kw < 0) & (scenario.export_price[rows] < scenario.price[rows])).any():
        yield exports, _move(powers_kw, -grid_kw, ranges, (ESS,))
        if safety.plugged:
            yield exports, _move(powers_kw, -grid_kw, ranges, (EV, ESS))


def ends(
    device: int, safety: SafetyLayer, rows: Ints, powers_kw: Floats, ranges: Ranges, ceiling_kw: Floats
) -> Alternatives:
    """One device idle, or as far either way as is safe and stays between the peak and a poorly paid export."""
    scenario, own_kw = safety.scenario, powers_kw[:, device]
    grid_kw = safety.grid_kw(rows, powers_kw)
    most_kw = np.maximum(ceiling_kw - grid_kw, 0.0) + (np.abs(own_kw) if device == HVAC else own_kw)
    export_pays = scenario.export_price[rows] >= scenario.price[rows]
    least_kw = -most_kw if device == HVAC else np.where(export_pays, -np.inf, own_kw - np.maximum(grid_kw, 0.0))
    # Pre-heat only a building that is losing heat, and pre-cool only one that is gaining it.
    hvac = scenario.settings.hvac
    cold = scenario.outdoor_c[rows] < (hvac.comfort_min_c + hvac.comfort_max_c) / 2
    for end_kw in (0.0, np.where(cold, most_kw, least_kw)) if device == HVAC else (0.0, least_kw, most_kw):
        changed_kw = powers_kw.copy()
        changed_kw[:, device] = end_kw
        yield np.ones(len(rows), dtype=bool), ranges.clip(changed_kw)


def between_peaks(
    billed_kw: Floats, safety: SafetyLayer, rows: Ints, powers_kw: Floats, ranges: Ranges, ceiling_kw: Floats
) -> Alternatives:
    """Actions at the billed peak or halfway to its target, and near the last pick: the valuation bends all along."""
    grid_kw, always = safety.grid_kw(rows, powers_kw), np.ones(len(rows), dtype=bool)
    yield from _shedding(safety, powers_kw, grid_kw - billed_kw, ranges)
    for wanted_kw in (billed_kw, (billed_kw + ceiling_kw) / 2):
        yield from at_grid(wanted_kw, safety, rows, powers_kw, ranges, ceiling_kw)
    for device in {ESS, EV} & {*safety.devices}:
        for share in _NUDGES:
            yield always, _move(powers_kw, share * safety.rated_kw[device], ranges, (device,))


def _shedding(safety: SafetyLayer, powers_kw: Floats, over_kw: Floats, ranges: Ranges) -> Alternatives:
    if (over := over_kw > 0).any():
        for order in _among(safety, (ESS, HVAC, EV), (HVAC, ESS, EV), (EV, HVAC, ESS)):
            yield over, shed(powers_kw, over_kw, ranges, order)
        yield over, shed(powers_kw, over_kw / 2, ranges, (HVAC, ESS, EV))
        # The last resort: a warm hour can cost less than a month's demand charge.
        for order in _among(safety, (ESS, EV, HVAC), (ESS, HVAC, EV), (HVAC,)) if HVAC in safety.devices else ():
            yield over, shed(powers_kw, over_kw, _unguarded(safety, ranges), order)


def families(devices: Sequence[int]) -> tuple[Family, ...]:
    return edges, *(partial(ends, device) for device in (EV, ESS, HVAC) if device in devices)


def snap(
    each: Sequence[Family], safety: SafetyLayer, q: Q, rows: Ints, powers_kw: Floats, ranges: Ranges, ceiling_kw: Floats
) -> Floats:
    """The critic picks from each family in turn, starting from its last pick."""
    for family in each:
        offered = [
            (applies, safety.hold_limit(rows, option_kw, ranges))
            for applies, option_kw in family(safety, rows, powers_kw, ranges, ceiling_kw)
        ]
        powers_kw = _best(q, powers_kw, offered)
    return powers_kw


def _best(q: Q, powers_kw: Floats, offered: list[tuple[Bools, Floats]]) -> Floats:
    """For each park, whichever of its powers and their alternatives has the highest Q."""
    if not offered:
        return powers_kw
    options_kw = np.stack([powers_kw, *(option_kw for _, option_kw in offered)])
    wanted = np.stack([np.zeros(len(powers_kw), dtype=bool), *(applies for applies, _ in offered)])
    wanted &= (np.abs(options_kw - powers_kw) > 1e-9).any(axis=2)
    wanted[0] = wanted.any(axis=0)
    options, parks = np.nonzero(wanted)
    values = np.full(wanted.shape, -np.inf)
    if len(parks):
        values[options, parks] = q(parks, options_kw[options, parks])
    best_kw: Floats = options_kw[values.argmax(axis=0), np.arange(len(powers_kw))]
    return best_kw


def _among(safety: SafetyLayer, *orders: tuple[int, ...]) -> list[tuple[int, ...]]:
    """The orders that differ in the devices that the park has."""
    return list(dict.fromkeys(tuple(device for device in order if device in safety.devices) for order in orders))


def _unguarded(safety: SafetyLayer, ranges: Ranges) -> Ranges:
    lowest_kw, highest_kw = ranges.lowest_kw.copy(), ranges.highest_kw.copy()
    lowest_kw[:, HVAC], highest_kw[:, HVAC] = -safety.rated_kw[HVAC], safety.rated_kw[HVAC]
    return Ranges(lowest_kw, highest_kw, ranges.ev_idle_kw)


def _move(powers_kw: Floats, change_kw: Floats, ranges: Ranges, order: tuple[int, ...]) -> Floats:
    """Change the batteries' total by up to `change_kw`, with each in `order` doing all it safely can."""
    powers_kw = powers_kw.copy()
    for device in order:
        moved_kw = clip(powers_kw[:, device] + change_kw, ranges.lowest_kw[:, device], ranges.highest_kw[:, device])
        change_kw = change_kw - (moved_kw - powers_kw[:, device])
        powers_kw[:, device] = moved_kw
    return powers_kw


def at_grid(
    wanted_kw: Floats, safety: SafetyLayer, rows: Ints, powers_kw: Floats, ranges: Ranges, ceiling_kw: Floats
) -> Alternatives:
    """Actions that bring the grid power to `wanted_kw`, such as an export limit or what later baselines expect."""
    change_kw = np.minimum(wanted_kw, ceiling_kw) - safety.grid_kw(rows, powers_kw)
    if (applies := np.isfinite(wanted_kw)).any():
        for order in _among(safety, (ESS,), (EV, ESS)):
            yield applies, _move(powers_kw, change_kw, ranges, order)
