"""The tariff as controllers meet it: a price for one more kWh, and for one more kW of each peak, with their taxes.

For a linear tariff that is the whole of it. Otherwise each month takes the tier, the side of the threshold, the power
factor and the fate of the bank that the site's past points to, and `simulate` settles the difference at the end.
"""

from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.config.riders import POWER_FACTOR
from parkems.model.billing.charges import Charges, Rates
from parkems.model.billing.energy import EnergyCharge, first_tier_price
from parkems.model.billing.peaks import Expected, Peaks
from parkems.model.billing.periods import MONTH_H, RECENT_DAYS, Span
from parkems.model.billing.riders import power_factor
from parkems.model.billing.riders.credit_worth import CreditWorth, Worth

# The power factor's steps are smoothed over this much more and less import: about what a battery can change.
_KWH_SWING = 0.05
# The reactive power that comes with a peak is taken from this share of the rows, those with the highest import.
_PEAK_ROWS = 0.02


class MarginalPrices(NamedTuple):
    price: Floats
    export_price: Floats
    fixed_charge: Floats
    peaks: Peaks


class _Usual(NamedTuple):
    """The site's import before one month."""

    month: Span
    recent: slice
    mean_kw: float
    peak_kw: float
    year_hours: float
    """Full-load hours a year."""


def marginal_prices(
    charges: Charges, grid_kw: Floats, known_rows: int | None = None, meter_kw: Floats | None = None
) -> MarginalPrices:
    """`grid_kw` is the site's with no control. Each month reads it up to its own start, or up to `known_rows`.

    A rollover's bank follows `meter_kw`, where that is given: the controller's own meter in the known rows.
    """
    count = len(charges.frame.site)
    if charges.is_linear:
        rates = charges.sides[0]
        expected = Expected(np.zeros(count, dtype=np.int64), *np.zeros((3, count)))
        bought, sold = (first_tier_price(rates.energy, exports) for exports in (False, True))
        fixed_charge = sum((each.by_step for each in rates.fixed), np.zeros(count))
        return MarginalPrices(bought, sold, fixed_charge, Peaks.of(charges, expected, grid_kw))

    usual = _usual(charges, grid_kw, known_rows)
    expected = Expected(_sides(charges, usual), *np.zeros((3, count)))
    prices, kvar = np.zeros((3, count)), None if charges.kvar is None else np.nan_to_num(charges.kvar)
    credit = (
        CreditWorth(charges.banks, charges.frame, grid_kw if meter_kw is None else meter_kw) if charges.banks else None
    )
    for each in usual:
        rows, import_kw = each.month.rows, np.maximum(grid_kw[each.recent], 0.0)
        rates, adjustment, relief = charges.sides[expected.sides[rows.start]], 0.0, 0.0
        if kvar is not None:
            highest = import_kw >= np.quantile(import_kw, 1 - _PEAK_ROWS)
            # The data's first row is not known beforehand under every regulator.
            expected.kvar[rows] = kvar[each.recent][highest].mean() if each.recent.stop > 1 else 0.0
            adjustment, relief = _reactive(charges, rates, each, import_kw, kvar[each.recent])
        expected.peak_kw[rows], expected.adjustment[rows] = each.peak_kw, adjustment
        metered_rows = each.recent.stop if meter_kw is None or known_rows is None else known_rows
        worth = credit.in_bill(each.month.number, metered_rows) if credit else None
        bought, sold = _energy_prices(charges, rates, each, adjustment, worth)
        # Buying only to sell again is not to pay, and the spreads between hours are to stay.
        prices[0, rows], prices[1, rows] = bought - min(relief, max(float((bought - sold).min()), 0.0)), sold
        for fixed in rates.fixed:
            prices[2, rows] += fixed.by_step[rows] * (
                charges.markup("fixed", fixed.name) + adjustment * bool(fixed.kva)
            )
    return MarginalPrices(prices[0], prices[1], prices[2], Peaks.of(charges, expected, grid_kw))


def _usual(charges: Charges, grid_kw: Floats, known_rows: int | None) -> list[_Usual]:
    frame, day = charges.frame, round(24 / charges.frame.site.dt_h)
    mean_kw, usual = charges.blocks.mean_import_kw(grid_kw), []
    for month in frame.whole.spans("month"):
        until = max(month.rows.start, min(frame.start, month.rows.stop))
        until = max(until if known_rows is None else min(until, known_rows), 1)
        recent, year = (slice(max(until - days * day, 0), until) for days in (RECENT_DAYS, 365))
        hours = 8760 * mean_kw[year].mean() / max(mean_kw[year].max(), 1e-9)
        usual.append(_Usual(month, recent, float(mean_kw[recent].mean()), float(mean_kw[recent].max()), float(hours)))
    return usual


def _sides(charges: Charges, usual: list[_Usual]) -> Ints:
    frame, threshold = charges.frame, charges.tariff.threshold
    sides = np.zeros(len(frame.site), dtype=np.int64)
    if threshold and len(charges.sides) > 1:
        hours = frame.steps(threshold.period) * frame.site.dt_h
        for each in usual:
            kwh = each.mean_kw * hours[each.month.rows.start] / frame.scale(threshold.period, each.month.number)
            per_kw = each.year_hours if threshold.period == "year" else kwh / max(each.peak_kw, 1e-9)
            sides[each.month.rows] = (per_kw if threshold.per == "kw" else kwh / (charges.kva or 1.0)) >= threshold.kwh
    return sides


def _energy_prices(
    charges: Charges, rates: Rates, usual: _Usual, adjustment: float, worth: Worth | None
) -> tuple[Floats, Floats]:
    """Of an imported and an exported kWh in each of the month's rows."""
    rows, banks, nets_kwh = usual.month.rows, charges.banks, charges.tariff.nets_kwh
    bought, sold, tiers = np.zeros((3, rows.stop - rows.start))
    for each in rates.energy:
        markup = charges.markup("energy", each.name) + adjustment * each.is_adjusted
        weight, rise = markup * each.share[rows], _tier_rise(charges, each, usual)
        if nets_kwh and not each.is_levy:
            tiers += weight * rise
        else:
            price = each.price[rows] if isinstance(each.price, np.ndarray) else each.price
            (sold if each.exports else bought)[:] += weight * (price + rise)
    (tiers if nets_kwh else bought)[:] -= adjustment * charges.tariff.funds_per_kwh
    if not (banks and worth):
        return bought, sold
    now, later = worth
    if not nets_kwh:
        return bought * now, sold * (later if banks.rule.from_next_bill else now)
    is_billed = (now != banks.rule.paid_per_unit) @ banks.shares[:, rows]
    netted = (now @ banks.shares[:, rows]) * (charges.markup("energy") + adjustment * is_billed) + tiers * is_billed
    return bought + netted, netted


def _tier_rise(charges: Charges, charge: EnergyCharge, usual: _Usual) -> float:
    """By how much the tier that the month will probably end in is dearer than the first."""
    if not charge.tiered:
        return 0.0
    month, frame = usual.month, charges.frame
    due_kwh = usual.mean_kw * month.steps * frame.site.dt_h * month.share
    due_kwh *= charge.share[month.rows].mean() if charge.fill == "own_period" else 1.0
    return float(charge.rises[charge.limits_kwh(frame, month, usual.peak_kw) <= due_kwh].sum())


def _reactive(charges: Charges, rates: Rates, usual: _Usual, import_kw: Floats, kvar: Floats) -> tuple[float, float]:
    """The power factor's share with its taxes, and what one more imported kWh saves in all charges on kvarh."""
    if len(import_kw) * charges.frame.site.dt_h < 24 or not import_kw.any():
        # Less than a day says nothing of a month's ratio.
        return 0.0, 0.0
    relief = 0.0
    for each in charges.reactive:
        in_excess = float(np.mean(each.excess_kvar(import_kw, kvar) != 0))
        per_kwh = (each.rule.price_per_kvarh or 0.0) * each.rule.free_share * in_excess
        relief += per_kwh * charges.markup("reactive", each.name)
    if not (standard := charges.power_factor_standard):
        return 0.0, relief
    kwh = float(import_kw.sum()) * np.array([1 - _KWH_SWING, 1.0, 1 + _KWH_SWING])
    factors = kwh / np.hypot(kwh, kvar.sum())
    less, share, more = np.interp(100 * factors, np.arange(101), power_factor.shares(standard))
    rows, markup = usual.month.rows, charges.markup("reactive", POWER_FACTOR)
    per_kw = sum(each.rule.rate_per_kw for each in rates.demand if each.counted[rows].any())
    energy = [each for each in rates.energy if not each.is_levy]
    per_kwh = first_tier_price(energy, False)[rows].mean() + per_kw * usual.peak_kw / (usual.mean_kw * MONTH_H)
    return float(share * markup), relief + float(markup * per_kwh * (less - more) / (2 * _KWH_SWING))
