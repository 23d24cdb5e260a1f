"""DR pay for a size that is yet to be chosen. A site commits only the capacity that it can deliver."""

import numpy as np

from parkems.model.billing.dr.pay import paid_kw
from parkems.studies.evaluation import Result


def dr_pay(result: Result) -> float:
    """What is earned over the window.

    A capacity programme pays months without events in full, whatever the site can do. Here it pays no more than the
    share that was delivered, and no less than a commitment that the worst event would still have met.
    """
    scenario, earned = result.scenario, result.bill.dr_revenue - result.bill.dr_unearned
    events, ess = scenario.events, scenario.settings.ess
    if events is None or not events.dr.price_per_kw_month:
        return earned
    rows = scenario.start + np.flatnonzero(scenario.dr_price[scenario.rows] > 0)
    retainer = events.retainer[scenario.rows]
    if not len(rows):
        committed_kw = np.maximum(events.retained_kw[scenario.rows], 1e-9)
        return float(retainer @ np.minimum(ess.enabled * ess.rated_kw / committed_kw, 1.0))
    group, target_kw = events.groups(rows), events.target_kw[rows]
    weight, value = events.weights(rows, group), events.price[rows] * target_kw * scenario.dt_h
    response_kw = result.steps.dr_response_kw[rows - scenario.start]
    delivered = np.maximum(np.bincount(group, response_kw * weight) / np.bincount(group, target_kw * weight), 0.0)
    in_full = float(retainer.sum() + value @ (paid_kw(events.dr, target_kw, target_kw) / target_kw))
    mean = float(np.average(delivered[group], weights=value))
    return max(in_full * min(float(delivered.min()), 1.0), min(earned, in_full * mean))
