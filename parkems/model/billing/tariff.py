"""Prices by the wall clock, and the share of the demand charge that a window bears."""

import numpy as np

from parkems.arrays import Floats
from parkems.config.market import Tariff
from parkems.data.site import Site
from parkems.data.stamps import month_length_s


def import_price(tariff: Tariff, site: Site) -> Floats:
    """The file's price column, or else the tariff's price at the start of each step."""
    if site.price is not None:
        return site.price
    price = np.full(len(site), tariff.flat_price)
    critical_month = np.isin(site.month % 12 + 1, tariff.critical_months)
    for spans, value, in_season in (
        (tariff.valley_hours, tariff.valley_price, True),
        (tariff.peak_hours, tariff.peak_price, True),
        (tariff.critical_hours, tariff.critical_price, critical_month),
    ):
        for start, end in spans:
            price[(site.hour >= start) & (site.hour < end) & in_season] = value
    return price


def export_price(tariff: Tariff, site: Site, price: Floats) -> Floats:
    if site.export_price is not None:
        return site.export_price
    return price if tariff.export_price == "import" else np.full(len(site), tariff.export_price)


def demand_rate_per_kw(tariff: Tariff, site: Site, start: int, stop: int) -> Floats:
    """For each step, the rate times the share of its month inside rows start to stop."""
    first = int(site.month.min())
    months = range(first, int(site.month.max()) + 1)
    inside_s = np.bincount(site.month[start:stop] - first, minlength=len(months)) * site.step_s
    share = inside_s / np.array([month_length_s(month, site.timezone) for month in months])
    return np.asarray(tariff.demand_charge_per_kw * share[site.month - first], dtype=np.float64)
