"""A tariff's usual day, for each month of a year."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date

import numpy as np

from parkems.arrays import Bools, Floats
from parkems.config import Settings
from parkems.data.calendar import working_days
from parkems.data.site import Site
from parkems.data.stamps import DAY_S
from parkems.errors import InputError
from parkems.model.billing.charges import Charges
from parkems.model.billing.energy import first_tier_price
from parkems.model.billing.periods import Frame

SLOTS = 48


@dataclass(frozen=True, eq=False)
class Panel:
    quantity: str
    days: str
    unit: str
    values: Floats
    """A row a month, and a column a half hour."""


@dataclass(frozen=True, eq=False)
class TariffMap:
    year: int
    panels: tuple[Panel, ...]
    remarks: tuple[str, ...]
    """What the panels leave out."""


def tariff_map(settings: Settings, year: int | None = None) -> TariffMap:
    """By default for the last year of the tariff's prices."""
    tariff, currency = settings.tariff, settings.site.currency
    year = (tariff.valid_to or tariff.valid_from or date.today()).year if year is None else year
    if not 1900 <= year <= 2200:
        raise InputError(f"The year {year} is out of range. Give --year from 1900 to 2200.")
    columns = {rule.column for rule in tariff.energy if rule.column}
    site = _empty_year(year, settings.site.country, columns)
    # The size of the transformer changes no price per kWh or per kW.
    sized = settings.model_copy(update={"site": settings.site.model_copy(update={"transformer_kva": 1.0})})
    sized = sized.model_copy(
        update={"tariff": tariff.model_copy(update={"read_dates": (), "read_day": None, "season_peak": "own"})}
    )
    rates = Charges.of(sized, Frame(site, 0, len(site))).sides[0]
    panels = _panels(site, "Import price", f"{currency}/kWh", first_tier_price(rates.energy, False))
    monthly = [each for each in rates.demand if each.rule.period == "month"]
    if any(when.hours or when.days for each in monthly for when in each.rule.when):
        per_kw = np.sum([each.counted * each.rule.rate_per_kw for each in monthly], axis=0)
        panels += _panels(site, "Demand rates in force", f"{currency}/kW a month", per_kw)
    whens = [when for rule in (*tariff.energy, *tariff.demand) for when in rule.when]
    remarks = {
        "The site file's price column comes on top.": bool(columns),
        "Prices are those of the first tier.": any(r.tiers for r in tariff.energy)
        or any(r.tiers for r in tariff.demand),
        "Prices are those below the threshold.": any(rule.side for rule in tariff.energy),
        "Taxes come on top.": bool(tariff.tax),
        "Holidays and listed days differ.": any(w.holidays or w.dates or "holiday" in w.days for w in whens),
    }
    return TariffMap(year, tuple(panels), tuple(text for text, holds in remarks.items() if holds))


def _empty_year(year: int, country: str, columns: Collection[str]) -> Site:
    first_s, stop_s = (int(np.datetime64(str(each), "s").astype(int)) for each in (year, year + 1))
    utc_s = np.arange(first_s, stop_s, DAY_S // SLOTS)
    zeros, working = np.zeros(len(utc_s)), working_days(utc_s // DAY_S, country)[0]
    price, export_price = (zeros if name in columns else None for name in ("price", "export_price"))
    return Site(str(year), "UTC", DAY_S // SLOTS, utc_s, zeros, zeros, zeros, zeros, working, None, price, export_price)


def _panels(site: Site, quantity: str, unit: str, values: Floats) -> list[Panel]:
    weekday = (site.day + 3) % 7
    kinds = {
        "weekdays": (weekday < 5) & site.working_day,
        "Saturdays": (weekday == 5) & ~site.working_day,
        "Sundays": (weekday == 6) & ~site.working_day,
    }
    # Where the weekend is on other days, fall back on the day of the week alone.
    plain = {"weekdays": weekday < 5, "Saturdays": weekday == 5, "Sundays": weekday == 6}
    work, saturday, sunday = (_usual(site, values, kinds[name], plain[name]) for name in kinds)
    if not np.array_equal(saturday, sunday):
        tables = {"weekdays": work, "Saturdays": saturday, "Sundays": sunday}
    else:
        tables = {"every day": work} if np.array_equal(work, sunday) else {"weekdays": work, "weekends": sunday}
    return [Panel(quantity, days, unit, table) for days, table in tables.items()]


def _usual(site: Site, values: Floats, chosen: Bools, fallback: Bools) -> Floats:
    """For each month, the day that occurs most often."""
    rows = []
    for month in np.unique(site.month):
        steps = (chosen if chosen[site.month == month].any() else fallback) & (site.month == month)
        days = values[steps].round(9).reshape(-1, SLOTS).tolist()
        rows.append(Counter(map(tuple, days)).most_common(1)[0][0])
    return np.array(rows)
