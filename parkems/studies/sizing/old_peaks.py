"""Peaks from before the window, under a ratchet or a yearly peak.

In all but its first year, an ESS meets the peaks that it left itself. So a size is run without the old ones, and then
billed with each of them lower by as much as it lowers the window's highest.
"""

import numpy as np

from parkems.arrays import Floats
from parkems.model.billing.demand import DemandCharge
from parkems.model.scenario import Scenario

FORGOTTEN = {"earlier_peaks_kw": 0.0}
"""The keys of [site] under which no old peak counts."""


def old_peaks_cost(scenario: Scenario, grid_kw: Floats, without_kw: Floats) -> tuple[float, float]:
    """What they add to the window's bill in every year, and what more in the first.

    `scenario` is the site as it is. The powers are the window's, with this ESS and with none.
    """
    charges = scenario.charges
    if not charges.carries_peaks:
        return 0.0, 0.0
    own_kw, other_kw = scenario.reference_kw.copy(), scenario.reference_kw.copy()
    own_kw[scenario.rows], other_kw[scenario.rows] = grid_kw, without_kw
    shaved_kw = {each: _carried_kw(each, other_kw) - _carried_kw(each, own_kw) for each in charges.all_demand}
    forgotten, lasting, first = (
        sum(float(term.sum()) for term in each.bill(own_kw).by_step.values())
        for each in (charges.shaved(dict.fromkeys(shaved_kw, np.inf)), charges.shaved(shaved_kw), charges)
    )
    return lasting - forgotten, first - lasting


def _carried_kw(charge: DemandCharge, meter_kw: Floats) -> float:
    """The window's highest peak, in the months that set the ratchet if it has any of them."""
    frame = charge.frame
    rows = slice(frame.start, frame.stop)
    counts = charge.carries[rows]
    in_season = counts & np.isin(frame.site.month[rows] % 12 + 1, charge.rule.ratchet_from_months or range(1, 13))
    return float(charge.measured_kw(meter_kw)[rows][in_season if in_season.any() else counts].max(initial=0.0))
