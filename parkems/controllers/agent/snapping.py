"""The points near an action where the bill has a jump or a kink.

The best action nearly always lies on one, and a network cannot hit it to the kW. The critic
chooses among the actor's action and these, as in Wolpertinger (Dulac-Arnold et al. 2015).
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from parkems.arrays import Bools, Floats, Ints
from parkems.controllers.agent.safety import ESS, EV, HVAC, Ranges, SafetyLayer, shed
from parkems.model.simulator import clip

# For which parks an alternative applies, and its powers.
Alternatives = Iterator[tuple[Bools, Floats]]
_TIER_MARGIN = 1e-6  # of the target: the upper tiers begin strictly above their edges


def edges(safety: SafetyLayer, rows: Ints, powers_kw: Floats, ranges: Ranges, ceiling_kw: Floats) -> Alternatives:
    """Actions on a DR tier's edge, at the month's peak, or at zero export."""
    scenario, dr = safety.scenario, safety.scenario.settings.dr
    grid_kw = safety.grid_kw(rows, powers_kw)
    order: tuple[int, ...]

    in_event = scenario.dr_price[rows] > 0
    if in_event.any():
        response_kw = scenario.dr_idle_response_kw[rows] - powers_kw[:, ESS] - powers_kw[:, EV]
        for ratio in (dr.partial_ratio, dr.full_ratio, dr.over_ratio):
            missing_kw = (ratio + _TIER_MARGIN) * scenario.dr_target_kw[rows] - response_kw
            for order in ((ESS, EV), (EV, ESS)):
                yield in_event, _move(powers_kw, -missing_kw, ranges, order)
        for order in ((ESS,), (ESS, EV)):
            yield in_event, shed(powers_kw, np.full(len(rows), safety.rated_kw.sum()), ranges, order)

    over_kw = grid_kw - ceiling_kw
    if (over := over_kw > 0).any():
        for order in ((ESS, HVAC, EV), (HVAC, ESS, EV), (EV, HVAC, ESS)):
            yield over, shed(powers_kw, over_kw, ranges, order)
        yield over, shed(powers_kw, over_kw / 2, ranges, (HVAC, ESS, EV))
        # The last resort: a warm hour can cost less than a month's demand charge.
        unguarded = Ranges(ranges.lowest_kw.copy(), ranges.highest_kw.copy())
        unguarded.lowest_kw[:, HVAC], unguarded.highest_kw[:, HVAC] = -safety.rated_kw[HVAC], safety.rated_kw[HVAC]
        for order in ((ESS, EV, HVAC), (ESS, HVAC, EV)):
            yield over, shed(powers_kw, over_kw, unguarded, order)

    if (exports := (grid_kw < 0) & (scenario.export_price[rows] < scenario.price[rows])).any():
        yield exports, _move(powers_kw, -grid_kw, ranges, (ESS,))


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


# The critic picks from each in turn, starting from its last pick.
FAMILIES: tuple[Callable[[SafetyLayer, Ints, Floats, Ranges, Floats], Alternatives], ...] = (
    edges,
    *(partial(ends, device) for device in (EV, ESS, HVAC)),
)


def _move(powers_kw: Floats, change_kw: Floats, ranges: Ranges, order: tuple[int, ...]) -> Floats:
    """Change the batteries' total by up to `change_kw`, with each in `order` doing all it safely can."""
    powers_kw = powers_kw.copy()
    for device in order:
        moved_kw = clip(powers_kw[:, device] + change_kw, ranges.lowest_kw[:, device], ranges.highest_kw[:, device])
        change_kw = change_kw - (moved_kw - powers_kw[:, device])
        powers_kw[:, device] = moved_kw
    return powers_kw
