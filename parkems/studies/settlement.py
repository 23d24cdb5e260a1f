"""Demand response as the grid operator sees it: the load against its baseline, and each event's pay."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats
from parkems.model.billing.baseline import similar_day_mean
from parkems.model.billing.pay import paid_kw
from parkems.studies.evaluation import Result
from parkems.studies.excerpt import Span


class Loads(NamedTuple):
    """The load of dr.basis, over the window. In an event, the response is baseline less after."""

    before_kw: Floats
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
    target_kw: float
    baseline_kw: float | None
    load_kw: float | None
    response_kw: float | None
    unpaid_h: float
    """Hours that earned nothing."""
    paid_kwh: float
    revenue: float


def dr_loads(result: Result) -> Loads:
    scenario, steps = result.scenario, result.steps
    site, dr, rows = scenario.site, scenario.settings.dr, scenario.rows
    batteries_kw = steps.ess_kw + steps.ev_kw
    if dr.basis == "production":
        measured_kw, change_kw = site.production_kw, steps.distribution_ratio * batteries_kw - site.pv_kw[rows]
    else:
        measured_kw, change_kw = scenario.net_load_kw, batteries_kw
    # The scenario's own baseline reads 0 where there is none, which a plot must not show.
    baseline_kw = similar_day_mean(site, measured_kw, dr.baseline_working_days, dr.baseline_other_days)
    return Loads(measured_kw[rows], measured_kw[rows] + change_kw + steps.curtailed_kw, baseline_kw[rows])


def settle(result: Result) -> list[Event]:
    """The window's events in order. Their revenues add up to the bill's."""
    scenario, loads = result.scenario, dr_loads(result)
    site, revenue = scenario.site, result.steps.dr_revenue
    price, target_kw = site.dr_price[scenario.rows], scenario.dr_target_kw[scenario.rows]
    events = []
    for first, stop in np.flatnonzero(np.diff(price > 0, prepend=False, append=False)).reshape(-1, 2).tolist():
        steps = np.arange(first, stop)
        settled = steps[~np.isnan(loads.baseline_kw[steps])]
        start, end = Span(scenario.start + first, scenario.start + stop).times(site)
        events.append(
            Event(
                start=start,
                end=end,
                hours=len(steps) * site.dt_h,
                price=float(price[steps].mean()),
                target_kw=float(target_kw[steps].mean()),
                baseline_kw=_mean(loads.baseline_kw[settled]),
                load_kw=_mean(loads.after_kw[settled]),
                response_kw=_mean(result.steps.dr_response_kw[settled]),
                unpaid_h=int((revenue[steps] == 0).sum()) * site.dt_h,
                paid_kwh=float((revenue[steps] / price[steps]).sum()),
                revenue=float(revenue[steps].sum()),
            )
        )
    return events


def revenue_if_enrolled(result: Result) -> float:
    """What a controller's response would earn, whether or not it takes part in DR."""
    scenario, rows = result.scenario, result.scenario.rows
    paid = paid_kw(scenario.settings.dr, result.steps.dr_response_kw, scenario.dr_target_kw[rows])
    return float(scenario.dr_price[rows] @ paid) * scenario.dt_h


def _mean(values: Floats) -> float | None:
    return float(values.mean()) if len(values) else None
