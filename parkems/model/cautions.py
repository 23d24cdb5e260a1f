"""Where a result may not mean what the user expects, given the settings and the site."""

from operator import attrgetter

import numpy as np

from parkems.config import Settings, load_settings
from parkems.config.market import Tariff
from parkems.data.site import Site
from parkems.data.stamps import format_stamps

_OWN_CURRENCY = ("RMB", "CNY", "元", "人民币", "YUAN", "¥", "￥")


def cautions(settings: Settings, site: Site, start: int, stop: int) -> list[str]:
    notes = [*_device_notes(settings, site), *_tariff_notes(settings.tariff, site), *_money_notes(settings, site)]
    if (site.hour[start] >= site.dt_h and start == 0) or (site.hour[stop - 1] + site.dt_h < 24 and stop == len(site)):
        first, last = format_stamps(site.utc_s[[start, stop - 1]], site.timezone)
        notes.append(f"The data covers only part of the window's first or last day: {first} to {last}.")
    return notes


def _device_notes(settings: Settings, site: Site) -> list[str]:
    ess, ev, notes = settings.ess, settings.ev, []
    if ess.enabled and not ess.soc_min <= ess.initial_soc <= ess.soc_max:
        notes.append(
            f"The ESS starts at SoC {ess.initial_soc:g}, outside its band of {ess.soc_min:g} to "
            f"{ess.soc_max:g}. Until it is inside, it can only move towards the band."
        )
    if ev.enabled and not ev.soc_min <= ev.arrival_soc <= ev.soc_max:
        notes.append(
            f"The EVs arrive at SoC {ev.arrival_soc:g}, outside their band of {ev.soc_min:g} to "
            f"{ev.soc_max:g}. Until they are inside, they can only move towards the band."
        )
    if ev.enabled and _between_steps([ev.arrival_hour, ev.departure_hour], site):
        notes.append("The EV hours fall inside steps. Only the whole steps of each stay are used.")
    return notes


def _tariff_notes(rates: Tariff, site: Site) -> list[str]:
    if site.price is not None:
        unpriced = rates.model_copy(update={"export_price": "import", "demand_charge_per_kw": 0.0})
        overridden = f"The price column of {site.name} overrides the prices and hours set under [tariff]."
        return [overridden] if unpriced != Tariff() else []
    edges_h = [h for span in (*rates.valley_hours, *rates.peak_hours, *rates.critical_hours) for h in span]
    inside = "The tariff changes inside steps. Each step is billed at the price at its start."
    return [inside] if _between_steps(edges_h, site) else []


def _money_notes(settings: Settings, site: Site) -> list[str]:
    """Defaults that are billed beside the user's own prices, or under another currency's name."""
    rates = settings.tariff
    periods = {
        "tariff.flat_price": True,
        "tariff.valley_price": bool(rates.valley_hours),
        "tariff.peak_price": bool(rates.peak_hours),
        "tariff.critical_price": bool(rates.critical_hours and rates.critical_months),
    }
    prices = [key for key, used in periods.items() if used and site.price is None]
    if settings.site.currency.upper() in _OWN_CURRENCY:
        left = _at_default(prices, settings, Settings())
        remedy = "Set them too, or empty their hours, as in tariff.critical_hours=[]."
        partly = f"The tariff is only partly your own. These are still Fujian's: {', '.join(left)}. {remedy}"
        return [partly] if 0 < len(left) < len(prices) else []
    others = {
        "tariff.export_price": site.export_price is None and rates.export_price != "import",
        "tariff.demand_charge_per_kw": rates.demand_charge_per_kw > 0,
        "carbon.price_per_kg": True,
        "ess.price_per_kwh": settings.ess.enabled,
        "ev.price_per_kwh": settings.ev.enabled,
        "penalty.discomfort_per_c_h": settings.hvac.enabled,
    }
    keys = prices + [key for key, used in others.items() if used]
    left = _at_default(keys, settings, load_settings(settings.preset))
    foreign = (
        f"Costs are labelled {settings.site.currency}, but these are still the defaults, which are in RMB and are not "
        f"converted: {', '.join(left)}. Set your own."
    )
    return [foreign] if left else []


def _at_default(keys: list[str], settings: Settings, defaults: Settings) -> list[str]:
    values = {key: attrgetter(key)(settings) for key in keys}
    return [f"{key} = {value:g}" for key, value in values.items() if value == attrgetter(key)(defaults)]


def _between_steps(hours: list[float], site: Site) -> bool:
    steps = np.array(hours) / site.dt_h
    return not np.allclose(steps, steps.round())
