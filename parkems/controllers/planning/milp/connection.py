"""Constraints of the grid connection: the power balance, its limits and its switches."""

from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.config import Settings
from parkems.controllers.planning.milp.horizon import Horizon
from parkems.controllers.planning.milp.program import Program, Term

# As a share of the import price.
_SMALL_PROFIT = 0.1


class Flows(NamedTuple):
    """The devices' columns, with a row a step."""

    charging: Ints
    discharging: Ints
    hvac: Ints


class GridColumns(NamedTuple):
    import_kw: Ints
    export_kw: Ints
    curtailed_kw: Ints


def add_balance(program: Program, horizon: Horizon, flows: Flows, carbon_per_kwh: float) -> GridColumns:
    """Import less export is what the park powers. Each is bounded as tightly as the devices allow."""
    count, dt_h, load_kw = len(horizon), horizon.dt_h, horizon.net_load_kw
    powering = np.concatenate([flows.charging, flows.hvac], axis=1)
    discharge_kw = program.upper[flows.discharging].sum(axis=1)
    most_export_kw, most_curtailed_kw = np.maximum(discharge_kw - load_kw, 0.0), np.zeros(count)
    if np.isfinite(horizon.export_limit_kw).any():
        most_curtailed_kw = np.clip(-load_kw - horizon.export_limit_kw, 0.0, np.maximum(horizon.pv_kw, 0.0))
        # A load that is negative without any PV cannot be curtailed.
        beyond_kw = np.maximum(-load_kw - most_curtailed_kw, horizon.export_limit_kw)
        most_export_kw = np.minimum(most_export_kw, beyond_kw)
    most_import_kw = np.maximum(load_kw + program.upper[powering].sum(axis=1), 0.0)

    bought = program.add(count, most_import_kw, dt_h * (horizon.price + carbon_per_kwh))
    sold = program.add(count, most_export_kw, -dt_h * horizon.export_price)
    curtailed = program.add(count, most_curtailed_kw)
    program.equate(
        (bought, 1.0), (sold, -1.0), (curtailed, -1.0), (powering, -1.0), (flows.discharging, 1.0), to=load_kw
    )

    grid = GridColumns(bought, sold, curtailed)
    _forbid_resale(program, horizon, flows, grid, horizon.export_price - horizon.price - carbon_per_kwh)
    return grid


def _forbid_resale(program: Program, horizon: Horizon, flows: Flows, grid: GridColumns, profit: Floats) -> None:
    """Where export pays more than import, buying to sell again would pay. The rows do most of a binary's work."""
    at = np.flatnonzero((profit > 0) & (program.upper[grid.export_kw] > 0))
    if not len(at):
        return
    large = profit[at] > _SMALL_PROFIT * np.abs(horizon.price[at])
    for steps in (at[large], at[~large]):
        program.exclude(grid.import_kw[steps], grid.export_kw[steps])
    # Only a surplus or a discharge can be exported. At a small profit, the battery's losses do the rest.
    most_kw, load_kw = program.upper[grid.export_kw[at]], horizon.net_load_kw[at]
    surplus_kw = np.clip(-load_kw, 0.0, most_kw)
    full_kw = np.minimum(program.upper[flows.discharging[at]].sum(axis=1), most_kw + load_kw)
    share = (most_kw - surplus_kw) / np.maximum(full_kw, 1e-9)
    program.require((grid.export_kw[at], 1.0), (flows.discharging[at], -share[:, None]), at_most=surplus_kw)

    at = at[large]
    if not len(at):
        return
    # The convex hull: a share of the step exports, and each device's power is split between the two parts.
    exporting = program.add(len(at), 1.0)
    terms: list[Term] = [(grid.export_kw[at], 1.0), (exporting, horizon.net_load_kw[at])]
    for discharge in flows.discharging[at].T:
        part = program.add(len(at))
        program.require((part, 1.0), (discharge, -1.0), at_most=0.0)
        program.require((part, 1.0), (exporting, -program.upper[discharge]), at_most=0.0)
        terms.append((part, -1.0))
    for power in (*flows.charging[at].T, *flows.hvac[at].T):
        part, rated_kw = program.add(len(at)), program.upper[power]
        program.require((part, 1.0), (power, -1.0), (exporting, -rated_kw), at_least=-rated_kw)
        terms.append((part, 1.0))
    program.require(*terms, at_most=0.0)


def add_curtailment(program: Program, horizon: Horizon, flows: Flows, grid: GridColumns) -> None:
    """PV is curtailed only as the simulator does it: at the export limit, with no battery discharging."""
    at = np.flatnonzero(program.upper[grid.curtailed_kw] > 0)
    if not len(at):
        return
    limit_kw = horizon.export_limit_kw[at]
    headroom = program.add(len(at), limit_kw + program.upper[grid.import_kw[at]])
    program.require((headroom, 1.0), (grid.export_kw[at], 1.0), (grid.import_kw[at], -1.0), at_least=limit_kw)
    for other in (headroom, *flows.discharging[at].T):
        program.exclude(grid.curtailed_kw[at], other)


def add_import_limit(
    program: Program, limit_kw: float, horizon: Horizon, flows: Flows, grid: GridColumns
) -> tuple[Ints, Ints]:
    """The import beyond the limit, and the steps in which there can be any."""
    at = np.flatnonzero(program.upper[grid.import_kw] > limit_kw)
    excess = program.add(len(at))
    program.require((grid.import_kw[at], 1.0), (excess, -1.0), at_most=limit_kw)
    # Whatever a controller asks for, the simulator never lets a battery charge beyond the limit.
    room_kw = np.maximum(limit_kw - horizon.net_load_kw[at], 0.0)
    program.require((flows.charging[at], 1.0), (flows.discharging[at], -1.0), at_most=room_kw)
    return excess, at


def add_switches(program: Program, settings: Settings, horizon: Horizon, flows: Flows, grid: GridColumns) -> None:
    """Batteries that may not export, and an ESS that may not charge from the grid."""
    surplus_kw = np.maximum(-horizon.net_load_kw, 0.0)
    if not settings.site.battery_export:
        program.upper[grid.export_kw] = np.minimum(program.upper[grid.export_kw], surplus_kw)
        for discharge in flows.discharging.T:
            program.exclude(grid.export_kw, discharge)
    if not settings.ess.grid_charging:
        charge, from_ev = flows.charging[:, 0], flows.discharging[:, 1]
        program.upper[charge] = np.minimum(program.upper[charge], surplus_kw + program.upper[from_ev])
        program.require((charge, 1.0), (from_ev, -1.0), at_most=surplus_kw)
        program.exclude(grid.import_kw, charge)
