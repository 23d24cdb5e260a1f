"""Demand response as the grid operator sees it: the load against its baseline, and each event's pay."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.data.site import Site
from parkems.data.stamps import format_day, format_stamps
from parkems.model.billing.dr.events import Events, event_price
from parkems.model.billing.dr.pay import paid_kw

if TYPE_CHECKING:
    from parkems.studies.evaluation import Result


class Loads(NamedTuple):
    """The load of dr.basis, over the window. In an event, the response is baseline less after."""

    before_kw: Floats
    """On the meter, that of the park with no control."""
    after_kw: Floats
    baseline_kw: Floats
    """NaN where there is none."""


@dataclass(frozen=True)
class Event:
    """Consecutive steps with a DR price. Powers are means over the steps that have a baseline."""

    start: str
    end: str
    hours: float
    price: float
    """Per paid kWh. A capacity price is spread over the hours of the month's events."""
    target_kw: float
    baseline_kw: float | None
    load_kw: float | None
    response_kw: float | None
    unpaid_h: float
    """Hours that earned nothing, or a penalty."""
    paid_kwh: float
    revenue: float
    unearned: float = 0.0
    """The part of the revenue that comes from a raised baseline. From here on: on the meter only."""
    baseline_days: tuple[str, ...] = ()
    unadjusted_baseline_kw: float | None = None
    adjustment: float | None = None
    """The factor, or the kW added, by dr.adjustment. None without one."""


class _Steps(NamedTuple):
    """What an event is summed up from. One value a row of the site."""

    price: Floats
    target_kw: Floats
    baseline_kw: Floats
    load_kw: Floats
    revenue: Floats
    unearned: Floats


def dr_loads(result: Result) -> Loads:
    scenario, steps = result.scenario, result.steps
    site, basis, rows = scenario.site, scenario.settings.dr.basis, scenario.rows
    if basis == "meter":
        return Loads(scenario.reference_kw[rows], steps.grid_kw, result.dr_baseline_kw[rows])
    batteries_kw = steps.ess_kw + steps.ev_kw
    if basis == "production":
        measured_kw, change_kw = site.production_kw, steps.distribution_ratio * batteries_kw - site.pv_kw[rows]
    else:
        measured_kw, change_kw = scenario.net_load_kw, batteries_kw
    return Loads(measured_kw[rows], measured_kw[rows] + change_kw + steps.curtailed_kw, result.dr_baseline_kw[rows])


def settle(result: Result) -> list[Event]:
    """The window's events in order. Their revenues and `retainer(result)` add up to the bill's."""
    scenario, site, loads = result.scenario, result.scenario.site, dr_loads(result)
    price = scenario.events.price if scenario.events else event_price(scenario.settings.dr, site)
    in_window = (loads.baseline_kw, loads.after_kw, result.steps.dr_revenue, result.steps.dr_unearned)
    outside = (scenario.start, len(site) - scenario.stop)
    steps = _Steps(price, scenario.dr_target_kw, *(np.pad(each, outside) for each in in_window))
    if scenario.events:
        return _metered(scenario.events, result.meter_kw, steps)
    edges = np.flatnonzero(np.diff(price[scenario.rows] > 0, prepend=False, append=False)) + scenario.start
    return [_event(site, np.arange(*pair), steps) for pair in edges.reshape(-1, 2)]


def settle_meter(events: Events, grid_kw: Floats) -> list[Event]:
    """The window's events for a meter as it was. `grid_kw` spans the site."""
    frame = events.frame
    baseline_kw = events.baselines_kw(grid_kw, frame.start, frame.stop)
    revenue = np.pad(events.settle(grid_kw, baseline_kw).revenue, (frame.start, len(grid_kw) - frame.stop))
    return _metered(events, grid_kw, _Steps(events.price, events.target_kw, baseline_kw, grid_kw, revenue, 0 * revenue))


def retainer(result: Result) -> float:
    """The capacity pay of months without events, which belongs to no event."""
    return float(result.steps.dr_revenue[result.scenario.site.dr_price[result.scenario.rows] <= 0].sum())


def revenue_if_enrolled(result: Result) -> float:
    """What a controller's response would earn, whether or not it takes part in DR."""
    scenario, rows = result.scenario, result.scenario.rows
    if scenario.events:
        return float(scenario.events.settle(result.meter_kw, scenario.dr_baseline_kw).revenue.sum())
    paid = paid_kw(scenario.settings.dr, result.steps.dr_response_kw, scenario.dr_target_kw[rows])
    return float(scenario.dr_price[rows] @ paid) * scenario.dt_h


def _metered(events: Events, grid_kw: Floats, steps: _Steps) -> list[Event]:
    frame, found = events.frame, []
    for rows in events.within(frame.start, frame.stop):
        baseline, inside = events.baseline(rows, grid_kw), (rows >= frame.start) & (rows < frame.stop)
        settled = inside & ~np.isnan(baseline.plain_kw)
        found.append(
            replace(
                _event(frame.site, rows[inside], steps),
                baseline_days=tuple(format_day(day) for day in sorted(baseline.days.tolist())),
                unadjusted_baseline_kw=_mean(baseline.plain_kw[settled], frame.site.event_share[rows[settled]]),
                adjustment=baseline.adjustment if len(baseline.adjusting_rows) else None,
            )
        )
    return found


def _event(site: Site, rows: Ints, steps: _Steps) -> Event:
    settled, revenue = rows[~np.isnan(steps.baseline_kw[rows])], steps.revenue[rows]
    share, price = site.event_share, steps.price[rows] / site.event_share[rows]
    start, end = format_stamps(np.array([site.utc_s[rows[0]], site.utc_s[rows[-1]] + site.step_s]), site.timezone)
    return Event(
        start=start,
        end=end,
        hours=float(share[rows].sum()) * site.dt_h,
        price=float(np.average(price, weights=share[rows])),
        target_kw=float(np.average(steps.target_kw[rows], weights=share[rows])),
        baseline_kw=_mean(steps.baseline_kw[settled], share[settled]),
        load_kw=_mean(steps.load_kw[settled], share[settled]),
        response_kw=_mean(steps.baseline_kw[settled] - steps.load_kw[settled], share[settled]),
        unpaid_h=float(share[rows][revenue <= 0].sum()) * site.dt_h,
        paid_kwh=float((revenue / price).sum()),
        revenue=float(revenue.sum()),
        unearned=float(steps.unearned[rows].sum()),
    )


def _mean(values: Floats, weights: Floats) -> float | None:
    return float(np.average(values, weights=weights)) if len(values) else None
