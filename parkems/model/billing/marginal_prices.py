"""The tariff as controllers meet it: a price for one more kWh, and for one more kW of each peak.

For a linear tariff that is the whole of it. Otherwise each month takes the tier and the side of the
threshold that the site's recent past points to, and `simulate` settles the difference at the end.
"""

from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats
from parkems.model.billing.charges import Charges
from parkems.model.billing.energy import first_tier_price
from parkems.model.billing.peaks import Peaks
from parkems.model.billing.periods import RECENT_DAYS, Frame, Span


class MarginalPrices(NamedTuple):
    price: Floats
    export_price: Floats
    fixed_charge: Floats
    peaks: Peaks


class _Usual(NamedTuple):
    """For each row, the site's import before its month."""

    mean_kw: Floats
    peak_kw: Floats
    year_hours: Floats
    """Full-load hours a year."""


def marginal_prices(charges: Charges, grid_kw: Floats, known_rows: int | None = None) -> MarginalPrices:
    """`grid_kw` is the site's with no control. Each month reads it up to its own start, or up to `known_rows`."""
    frame, threshold = charges.frame, charges.tariff.threshold
    rows = np.arange(len(frame.site))
    usual = _Usual(*np.zeros((3, len(rows)))) if charges.is_linear else _usual(charges, grid_kw, known_rows)
    sides = np.zeros(len(rows), dtype=np.int64)
    if threshold and len(charges.sides) > 1:
        kwh = usual.mean_kw * frame.steps(threshold.period) * frame.site.dt_h
        per_kw = usual.year_hours if threshold.period == "year" else kwh / np.maximum(usual.peak_kw, 1e-9)
        sides += (per_kw if threshold.per == "kw" else kwh / (charges.kva or 1.0)) >= threshold.kwh

    by_side = np.zeros((3, len(charges.sides), len(rows)))
    for side, rates in enumerate(charges.sides):
        by_side[0, side], by_side[1, side] = (first_tier_price(rates.energy, exports) for exports in (False, True))
        by_side[2, side] = sum(each.by_step for each in rates.fixed)
        for each in (each for each in rates.energy if each.tiered):
            for month in _whole_months(charges):
                first = month.rows.start
                kwh_due = usual.mean_kw[first] * month.steps * frame.site.dt_h * month.share
                passed = each.limits_kwh(frame, month, usual.peak_kw[first]) <= kwh_due
                by_side[0, side, month.rows] += each.share[month.rows] * each.rises[passed].sum()
    price, export_price, fixed_charge = by_side[:, sides, rows]
    return MarginalPrices(price, export_price, fixed_charge, Peaks.of(charges, sides, usual.peak_kw, grid_kw))


def _whole_months(charges: Charges) -> list[Span]:
    site = charges.frame.site
    return Frame(site, 0, len(site)).spans("month")


def _usual(charges: Charges, grid_kw: Floats, known_rows: int | None) -> _Usual:
    frame, day = charges.frame, round(24 / charges.frame.site.dt_h)
    mean_kw = charges.blocks.mean_import_kw(grid_kw)
    usual = _Usual(*np.zeros((3, len(grid_kw))))
    for month in _whole_months(charges):
        until = max(month.rows.start, min(frame.start, month.rows.stop))
        until = max(until if known_rows is None else min(until, known_rows), 1)
        recent_kw, year_kw = (mean_kw[max(until - days * day, 0) : until] for days in (RECENT_DAYS, 365))
        usual.mean_kw[month.rows], usual.peak_kw[month.rows] = recent_kw.mean(), recent_kw.max()
        usual.year_hours[month.rows] = 8760 * year_kw.mean() / max(year_kw.max(), 1e-9)
    return usual
