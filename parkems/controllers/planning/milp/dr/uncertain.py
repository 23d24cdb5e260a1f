"""Constraints of demand response in steps whose load is only forecast.

Each step picks a level of discharge, which is paid its mean over the forecast's error. That turns a
tier's jump into a slope, and puts a margin above the edge that is as wide as is worth paying for.
"""

import numpy as np

from parkems.arrays import Floats
from parkems.config.demand_response import DemandResponse
from parkems.controllers.planning.milp.connection import Flows, GridColumns
from parkems.controllers.planning.milp.dr.known import tiers
from parkems.controllers.planning.milp.horizon import Horizon
from parkems.controllers.planning.milp.program import Program
from parkems.model.billing.dr.pay import edge_ratios, paid_kw

# Equally likely errors of a Laplace distribution with unit spread: loads are mostly steady, and sometimes jump.
_PROBABILITIES = (np.arange(61) - 30) / 30.5
_ERRORS = -np.sign(_PROBABILITIES) * np.log(1 - np.abs(_PROBABILITIES)) / np.sqrt(2)
# The mean pay is smooth, so it is taken as straight between so many responses.
_EVEN_LEVELS = np.linspace(0.0, 1.0, 17)
# Further levels, in standard deviations above each tier's edge.
_MARGINS = np.array([1.0, 1.7, 2.5])


def possible_paid_kw(dr: DemandResponse, response_kw: Floats, spread_kw: Floats, target_kw: Floats) -> Floats:
    """The paid response under each of a set of equally likely errors, along a new last axis."""
    return paid_kw(dr, response_kw[..., None] + spread_kw[..., None] * _ERRORS, target_kw[..., None])


def add_uncertain_response(
    program: Program, dr: DemandResponse, horizon: Horizon, flows: Flows, grid: GridColumns, firm_h: float
) -> None:
    """Steps that start within `firm_h` commit to one tier. Later ones may mix levels freely, which is quicker."""
    at = np.flatnonzero((horizon.dr_price > 0) & (horizon.response_spread_kw > 0))
    if not len(at):
        return
    charging, discharging, curtailed = flows.charging[at], flows.discharging[at], grid.curtailed_kw[at]
    if dr.basis == "meter":
        charging = np.append(charging, flows.hvac[at], axis=1)
    idle_kw, spread_kw = horizon.dr_idle_response_kw[at, None], horizon.response_spread_kw[at, None]
    target_kw = horizon.dr_target_kw[at, None]
    charge_kw = program.upper[charging].sum(axis=1, keepdims=True)
    highest_kw, ess_kw = program.upper[discharging].sum(axis=1, keepdims=True), program.upper[discharging[:, :1]]
    # Under the production basis, a ratio of 0 leaves any charging out.
    lowest_kw = -charge_kw * (dr.basis != "production")
    kinks_kw = edges_kw = np.array(edge_ratios(dr)) * target_kw - idle_kw
    if not dr.pay_table:
        edges_kw = tiers(dr)[0] * target_kw - idle_kw
    levels_kw = np.concatenate(
        [
            lowest_kw + _EVEN_LEVELS * (highest_kw - lowest_kw),
            *(kinks_kw + margin * spread_kw for margin in _MARGINS),
            ess_kw,
            0 * ess_kw,
        ],
        axis=1,
    ).clip(lowest_kw, highest_kw)
    paid = possible_paid_kw(dr, idle_kw + levels_kw, spread_kw, target_kw).mean(axis=-1)
    gain = (horizon.dt_h * horizon.dr_price)[at, None] * (paid - paid[:, :1])
    shares = program.add(gain.size, 1.0 * (gain > 0).ravel(), -gain.ravel()).reshape(gain.shape)

    program.require((shares, 1.0), at_most=1.0)
    firm = (np.cumsum(horizon.dt_h) - horizon.dt_h)[at] < firm_h
    if firm.any():
        tier = np.sum(levels_kw[firm, :, None] >= edges_kw[firm, None, :], axis=2)
        members = [(tier == each) & (gain[firm] > 0) for each in range(edges_kw.shape[1] + 1)]
        chosen = program.add_binaries(np.array([member.any(axis=1) for member in members]).T)
        for member, switch in zip(members, chosen.T, strict=True):
            program.equate((shares[firm], 1.0 * member), (switch, -1.0))

    slack_kw = charge_kw + program.upper[curtailed][:, None]
    program.require(
        (shares, levels_kw + slack_kw), (charging, 1.0), (discharging, -1.0), (curtailed, 1.0), at_most=slack_kw[:, 0]
    )
    # These two stop a mix of levels from being paid for energy that never moves.
    program.require((shares, np.maximum(levels_kw, 0.0)), (discharging, -1.0), at_most=0.0)
    program.require((shares, np.maximum(levels_kw - ess_kw, 0.0)), (discharging[:, 1], -1.0), at_most=0.0)
