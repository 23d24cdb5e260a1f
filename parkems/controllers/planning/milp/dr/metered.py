"""Constraints of DR on the meter: any pay table, and a baseline that the plan's own earlier steps move."""

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.config.demand_response import DemandResponse
from parkems.controllers.planning.milp.connection import Flows, GridColumns
from parkems.controllers.planning.milp.dr.known import ResponseColumns
from parkems.controllers.planning.milp.hindsight import Hindsight
from parkems.controllers.planning.milp.horizon import Horizon
from parkems.controllers.planning.milp.program import Program
from parkems.model.billing.dr.events import Events
from parkems.model.billing.dr.pay import pay_table
from parkems.model.scenario import Scenario


def is_linear(dr: DemandResponse) -> bool:
    """Whether the baseline is a weighted sum of earlier readings."""
    adjusts_freely = dr.adjustment == "none" or (dr.adjustment == "difference" and dr.adjustment_limit is None)
    return adjusts_freely and not (dr.highest_working_days or dr.highest_other_days or dr.outlier_share)


def add_metered_response(
    program: Program,
    scenario: Scenario,
    horizon: Horizon,
    flows: Flows,
    grid: GridColumns,
    margin: float,
    hindsight: Hindsight | None,
) -> ResponseColumns:
    """For the event steps whose load is known. `margin` is the share of the target by which an edge is cleared.

    Only what is earned counts: the pay on the lower of the own baseline and the horizon's.
    """
    at = np.flatnonzero((horizon.dr_price > 0) & (horizon.response_spread_kw == 0))
    events, group, price = scenario.events, np.arange(len(at)), horizon.dr_price[at]
    if hindsight and events:
        program.constant -= float(events.retainer[hindsight.start : hindsight.start + len(horizon)].sum())
        group, price = events.groups(hindsight.start + at), events.price[hindsight.start + at]
    if not len(at):
        return ResponseColumns(at, np.zeros((0, 0), dtype=np.int64))
    lost = program.add(len(at), 0.0)
    if hindsight and events:
        _add_own_baselines(program, scenario, events, hindsight, horizon, flows, grid, at, lost, exact=not margin)

    count = int(group[-1]) + 1
    weight = events.weights(hindsight.start + at, group) if hindsight and events else np.ones(len(at))

    def mean(values: Floats) -> Floats:
        return np.bincount(group, values * weight).astype(np.float64)[:, None]

    drawing = np.column_stack([flows.charging[at], flows.hvac[at], grid.curtailed_kw[at], lost])
    idle_kw, target_kw = mean(horizon.dr_idle_response_kw[at]), mean(horizon.dr_target_kw[at])
    least_kw = idle_kw - mean(program.upper[drawing].sum(axis=1))
    most_kw = idle_kw + mean(program.upper[flows.discharging[at]].sum(axis=1))
    value = np.bincount(group, horizon.dt_h[at] * price)[:, None]

    table = pay_table(scenario.settings.dr)
    edge_kw = table.from_ratio[1:] * target_kw
    # An edge that full power just reaches is earned without the margin.
    bottom_kw = np.minimum(edge_kw + margin * target_kw, np.maximum(most_kw, edge_kw))
    top_kw = np.minimum(np.append(bottom_kw[:, 1:], most_kw, axis=1), most_kw)
    allowed = (most_kw >= edge_kw) & (top_kw >= least_kw)
    chosen = program.add_binaries(allowed)
    program.constant -= float(np.sum(value * target_kw * table.constant[0]))
    program.cost[chosen] = -value * target_kw * (table.constant[1:] - table.constant[0])
    upper_kw, lower_kw = (np.maximum(top_kw, 0.0) * allowed).ravel(), (np.minimum(bottom_kw, 0.0) * allowed).ravel()
    part = program.add(allowed.size, upper_kw, -(value * table.slope[1:]).ravel(), lower_kw).reshape(allowed.shape)
    program.require((part[allowed], 1.0), (chosen[allowed], -top_kw[allowed]), at_most=0.0)
    program.require((part[allowed], 1.0), (chosen[allowed], -bottom_kw[allowed]), at_least=0.0)
    program.require((chosen, 1.0), at_most=1.0)

    each, steps = np.arange(count)[:, None], group[:, None]
    given = steps, flows.discharging[at], -weight[:, None]
    program.sum_up(
        count,
        (each, part, 1.0),
        (each, chosen, -least_kw),
        (steps, drawing, weight[:, None]),
        given,
        at_most=(idle_kw - least_kw)[:, 0],
    )
    # Implied once the binaries are whole. Before that, it stops a mix of pieces being paid for nothing.
    program.sum_up(count, (each, part, 1.0), (each, chosen, -idle_kw), given, at_most=0.0)
    return ResponseColumns(at[np.diff(group, prepend=-1) > 0], chosen)


def _add_own_baselines(
    program: Program,
    scenario: Scenario,
    events: Events,
    hindsight: Hindsight,
    horizon: Horizon,
    flows: Flows,
    grid: GridColumns,
    at: Ints,
    lost: Ints,
    exact: bool,
) -> None:
    """`lost` is at least how far the own baseline falls under that of the park with no control.

    Where that is not linear, or rests on steps outside the programme, a bound leaves it out. A plan takes the
    days and the slopes that hold at the guess in `hindsight`.
    """
    start, meter_kw = hindsight.start, hindsight.meter_kw
    if not is_linear(events.dr):
        hindsight.relaxed.add("the programme's baseline rule")
        if exact:
            return
    least_grid_kw = horizon.net_load_kw - program.upper[flows.discharging].sum(axis=1)
    for rows in events.within(start, start + len(horizon)):
        settled = np.isin(rows, start + at)
        own = lost[np.searchsorted(at, rows[settled] - start)]
        for source, weights in _as_sums(events, rows, meter_kw) if settled.any() else ():
            source, weights = source[settled], weights[settled]
            planned = source >= start
            if exact and np.any(~planned & (source >= hindsight.known_until) & (weights != 0)):
                continue
            gap_kw = scenario.dr_baseline_kw[rows[settled]] - np.sum(meter_kw[source] * weights * ~planned, axis=1)
            step, weights = (source - start).clip(0, len(horizon) - 1), weights * planned
            lowest_kw = np.where(weights > 0, least_grid_kw[step], program.upper[grid.import_kw[step]])
            program.upper[own] = np.maximum(program.upper[own], gap_kw - np.sum(weights * lowest_kw, axis=1))
            each = np.arange(len(own))
            program.sum_up(
                len(own),
                (each, own, 1.0),
                (each[:, None], grid.import_kw[step], weights),
                (each[:, None], grid.export_kw[step], -weights),
                at_least=gap_kw,
            )


def _as_sums(events: Events, rows: Ints, meter_kw: Floats) -> list[tuple[Ints, Floats]]:
    """An event's baseline as the least of some weighted sums of the meter: their rows, and their weights."""
    dr, today = events.dr, int(events.frame.site.day[rows[0]])
    baseline = events.baseline(rows, meter_kw)
    source, weights = events.sources(baseline.days, rows, today)
    before = baseline.adjusting_rows
    if not len(before):
        return [(source, weights)]
    usual, usual_weights = events.sources(baseline.days, before, today)
    usual, usual_weights = usual.ravel(), usual_weights.ravel()
    factor, slope = 1.0, np.full((len(rows), 1), 1 / len(before))
    if dr.adjustment == "ratio":
        factor, slope = (
            baseline.adjustment,
            np.nan_to_num(baseline.plain_kw)[:, None] / (meter_kw[usual] @ usual_weights),
        )
    adjusting = np.broadcast_to(np.append(before, usual), (len(rows), len(before) + len(usual)))
    signs = np.append(np.ones(len(before)), -factor * usual_weights)
    sums = [(np.append(source, adjusting, axis=1), np.append(factor * weights, slope * signs, axis=1))]
    if dr.adjustment_limit is not None:
        sums.append((source, weights * (1 + dr.adjustment_limit)))
    return sums
