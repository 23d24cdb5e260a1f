"""Constraints of demand response: each event step picks at most one way of being paid.

A way is a payment tier, with the batteries counted (distribution ratio 1) or left out (ratio 0).
Payment never falls as the response grows, so no ratio in between can do better than both.
"""

from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.config.demand_response import DemandResponse
from parkems.controllers.planning.milp.connection import Flows, GridColumns
from parkems.controllers.planning.milp.horizon import Horizon
from parkems.controllers.planning.milp.program import Program

# Twice the simulator's own tolerance at a tier edge, as a share of the target.
_EDGE = 2e-9


class ResponseColumns(NamedTuple):
    steps: Ints
    chosen: Ints
    """A binary for each event step and way."""


def tiers(dr: DemandResponse) -> tuple[Floats, Floats, Floats]:
    """Each tier's lowest and highest paid response over the target, and the multiple that it pays."""
    rows = [(dr.partial_ratio, dr.full_ratio, dr.partial_share), (dr.full_ratio, dr.over_ratio, 1.0)]
    if dr.over_response == "double":
        rows.append((dr.over_ratio, np.inf, dr.over_factor))
    lowest, highest, multiple = np.array(rows).T
    return lowest, highest, multiple


def add_response(
    program: Program, dr: DemandResponse, horizon: Horizon, flows: Flows, grid: GridColumns, margin: Floats
) -> ResponseColumns:
    """`margin` is the kW by which each step's response must clear the lower edge of its tier."""
    at = np.flatnonzero((horizon.dr_price > 0) & (horizon.response_spread_kw == 0))
    if not len(at):
        return ResponseColumns(at, np.zeros((0, 0), dtype=np.int64))
    lowest, highest, multiple = tiers(dr)
    idle_kw, target_kw = horizon.dr_idle_response_kw[at, None], horizon.dr_target_kw[at, None]
    charging, discharging, curtailed = flows.charging[at], flows.discharging[at], grid.curtailed_kw[at]
    most_curtailed_kw = program.upper[curtailed][:, None]
    edge_kw = lowest * target_kw
    # The first tier includes its lower edge, and the others begin just above theirs.
    entry_kw = edge_kw + target_kw * np.where(np.arange(len(lowest)) == 0, -_EDGE, _EDGE / 4)
    value = (horizon.dt_h * horizon.dr_price)[at, None] * multiple

    def add_ways(reach_kw: Floats, least_kw: Floats) -> tuple[Ints, Ints]:
        """Tiers for a response between these two. A tier that it always exceeds is left out."""
        top_kw = np.minimum(highest * target_kw + margin[at, None], reach_kw)
        bottom_kw = edge_kw + margin[at, None]
        bottom_kw[:, :1] = np.minimum(bottom_kw[:, :1], np.maximum(reach_kw, edge_kw[:, :1]))
        allowed = (reach_kw >= entry_kw) & (reach_kw >= bottom_kw - _EDGE * target_kw)
        allowed[:, :-1] &= ~(allowed[:, 1:] & (least_kw > bottom_kw[:, 1:]))
        top_kw[:, -1:] = np.minimum(top_kw[:, -1:], highest[-1] * target_kw)
        bottom_kw = np.minimum(bottom_kw, top_kw)
        chosen = program.add_binaries(allowed)
        paid = program.add(allowed.size, (top_kw * allowed).ravel(), -value.ravel()).reshape(allowed.shape)
        program.require((paid[allowed], 1.0), (chosen[allowed], -top_kw[allowed]), at_most=0.0)
        program.require((paid[allowed], 1.0), (chosen[allowed], -bottom_kw[allowed]), at_least=0.0)
        return chosen, paid

    slack_kw = program.upper[charging].sum(axis=1, keepdims=True) + most_curtailed_kw
    can_leave_out = dr.basis == "production"
    chosen, paid = add_ways(
        idle_kw + program.upper[discharging].sum(axis=1, keepdims=True),
        idle_kw - (most_curtailed_kw if can_leave_out else slack_kw),
    )
    program.require(
        (paid, 1.0),
        (chosen, slack_kw - idle_kw),
        (charging, 1.0),
        (discharging, -1.0),
        (curtailed, 1.0),
        at_most=slack_kw[:, 0],
    )
    # Implied once the binaries are whole. Before that, it stops a mix of ways being paid for nothing.
    program.require((paid, 1.0), (chosen, -idle_kw), (discharging, -1.0), at_most=0.0)

    if can_leave_out:
        without, paid = add_ways(idle_kw, idle_kw - most_curtailed_kw)
        program.require(
            (paid, 1.0),
            (without, most_curtailed_kw - idle_kw),
            (curtailed, 1.0),
            at_most=most_curtailed_kw[:, 0],
        )
        chosen = np.concatenate([chosen, without], axis=1)
    program.require((chosen, 1.0), at_most=1.0)
    return ResponseColumns(at, chosen)
