"""The peak that a month will probably reach anyway, as an offset from the recent high load.

On the first day of a month every kW looks like a new peak. An agent that believed so would leave
its battery empty and lose the peak later as well. One that expected too much would pay for it.
"""

import numpy as np

from parkems.controllers.agent.observations import flexible_kw
from parkems.controllers.agent.tuned_policy import TunedPolicy, expecting_peak
from parkems.learning.days import whole_day_starts
from parkems.model.scenario import Scenario
from parkems.model.simulator import initial_state

_MONTHS, _MONTH_DAYS, _OFFSETS = 16, 30, 15
_AS_GOOD = 0.03  # within the demand charge on this share of the largest rating


def deepest_shave_kw(scenario: Scenario) -> float:
    """How far the batteries' power and the ESS's energy could cut the highest days' net load."""
    ess, ev = scenario.settings.ess, scenario.settings.ev
    days_kw = scenario.net_load_kw[whole_day_starts(scenario)[:, None] + np.arange(scenario.steps_in(24))]
    highs_kw = days_kw.max(axis=1)
    cuts_kw = np.linspace(0, ess.rated_kw * ess.enabled + ev.rated_kw * ev.enabled, 41)
    usable_kwh = ess.enabled * ess.capacity_kwh * (ess.soc_max - ess.soc_min) * ess.discharge_efficiency
    top = highs_kw >= np.quantile(highs_kw, 0.9)
    above_kw = np.maximum(days_kw[top] - (highs_kw[top] - cuts_kw[:, None])[:, :, None], 0)
    return float(cuts_kw[above_kw.sum(axis=2).mean(axis=1) * scenario.dt_h <= usable_kwh].max())


def best_offset_kw(policy: TunedPolicy, lowest_kw: float) -> float:
    """Play whole months of the training days under each offset, and keep the lowest of the cheapest."""
    scenario = policy.scenario
    month = _MONTH_DAYS * scenario.steps_in(24)
    offsets_kw = lowest_kw + np.linspace(0, 1.4, _OFFSETS) * flexible_kw(scenario)
    starts = np.linspace(month, len(scenario.site) - month, _MONTHS).astype(np.int64)
    starts -= starts % scenario.steps_in(24)
    firsts, offset_kw = np.tile(starts, _OFFSETS), offsets_kw.repeat(_MONTHS)
    state, total = initial_state(scenario, len(firsts)), np.zeros(len(firsts))
    for rows in firsts + np.arange(month)[:, None]:
        powers_kw = policy.decide(rows, expecting_peak(policy.observer, rows, state, offset_kw))
        state, reward = policy.play(rows, state, powers_kw)
        total += reward
    # Neighbours vote too, since one lucky peak can lift a single offset.
    means = np.pad(total.reshape(_OFFSETS, _MONTHS).mean(axis=1), 1, mode="edge")
    smooth = np.convolve(means, [0.25, 0.5, 0.25], "valid")
    # A floor that is too low corrects itself on the first busy day, and one that is too high never does.
    slack = _AS_GOOD * flexible_kw(scenario) * scenario.settings.tariff.demand_charge_per_kw / policy.money
    return float(offsets_kw[np.argmax(smooth >= smooth.max() - slack)])
