"""Peaks from before the window, under a ratchet or a yearly peak.

In all but its first year, an ESS meets the peaks that it left itself. So a size is run without the old ones, and then
billed as if the window's year repeated.
"""

import numpy as np

from parkems.arrays import Floats
from parkems.model.billing.demand import DemandCharge
from parkems.model.scenario import Scenario
from parkems.studies.sizing.trials import windows_a_year

FORGOTTEN = {"earlier_peaks_kw": 0.0}
"""The keys of [site] under which no old peak counts."""


def old_peaks_cost(scenario: Scenario, grid_kw: Floats, without_kw: Floats) -> tuple[float, float]:
    """What peaks outside the window add to a year's bill in every year, and what the real ones add in the first.

    `scenario` is the site as it is. The powers are the window's, with this ESS and with none.
    """
    charges = scenario.charges
    if not charges.carries_peaks:
        return 0.0, 0.0
    own_kw, other_kw = scenario.reference_kw.copy(), scenario.reference_kw.copy()
    own_kw[scenario.rows], other_kw[scenario.rows] = grid_kw, without_kw
    real = {each: _real_peaks_kw(each, own_kw) for each in charges.all_demand}
    lasting = {each: _lasting_peaks_kw(each, own_kw, other_kw, real[each]) for each in real}
    first = {each: {m: max(kw, real[each].get(m, 0.0)) for m, kw in lasting[each].items()} for each in real}
    none: dict[DemandCharge, dict[int, float]] = {each: {} for each in real}
    without_any, every_year, first_year = (
        sum(float(term.sum()) for term in charges.assuming(peaks_kw).bill(own_kw).by_step.values())
        for peaks_kw in (none, lasting, first)
    )
    # An old peak binds once, for as long as it carries.
    months = max((each.carried_months for each in charges.tariff.demand), default=0) or 12
    windows = windows_a_year(scenario)
    return (every_year - without_any) * windows, (first_year - every_year) * max(windows * min(months / 12, 1), 1)


def _real_peaks_kw(charge: DemandCharge, meter_kw: Floats) -> dict[int, float]:
    first, mean_kw = int(charge.month_of_row[charge.frame.start]), charge.measured_kw(meter_kw)
    months = range(first - max(charge.rule.ratchet_months, 12), first + 1)
    return {month: charge.old_peak_kw(month, charge.frame.start, mean_kw) for month in months}


def _lasting_peaks_kw(
    charge: DemandCharge, own_kw: Floats, without_kw: Floats, real_kw: dict[int, float]
) -> dict[int, float]:
    """Each is that of the same month of another year in the window.

    Where the window has none, it is the real one, less what the ESS takes off the window's highest.
    """
    rows = slice(charge.frame.start, charge.frame.stop)
    month_of, counted_kw = charge.month_of_row[rows], (charge.measured_kw(own_kw) * charge.carries)[rows]
    inside_kw = {month: float(counted_kw[month_of == month].max()) for month in np.unique(month_of).tolist()}
    shaved_kw, last = _carried_kw(charge, without_kw) - _carried_kw(charge, own_kw), int(month_of[-1])
    peaks_kw = {month: inside_kw.get(month - 12, 0.0) for month in range(last, last + 12)}
    for month, kw in real_kw.items():
        alike = [each for each in inside_kw if each > month and (each - month) % 12 == 0]
        peaks_kw[month] = inside_kw[alike[0]] if alike else max(kw - shaved_kw, 0.0) * (kw > 0)
    return peaks_kw


def _carried_kw(charge: DemandCharge, meter_kw: Floats) -> float:
    """The window's highest peak, in the months that set the ratchet if it has any of them."""
    frame = charge.frame
    rows = slice(frame.start, frame.stop)
    counts = charge.carries[rows]
    in_season = counts & np.isin(frame.site.month[rows] % 12 + 1, charge.rule.ratchet_from_months or range(1, 13))
    return float(charge.measured_kw(meter_kw)[rows][in_season if in_season.any() else counts].max(initial=0.0))
