"""Where a result may not mean what the user expects, given the settings and the site."""

from operator import attrgetter

import numpy as np

from parkems.config import Settings, load_settings
from parkems.config.agent import TunedRecipe
from parkems.config.devices import Ev
from parkems.config.sessions import SessionSource
from parkems.config.tariff import Tariff
from parkems.data.site import Site
from parkems.data.stamps import format_stamps
from parkems.model.billing.energy import overridden
from parkems.model.billing.warnings import CHINESE_CURRENCY, event_warnings, tariff_warnings
from parkems.model.scenario import Scenario
from parkems.notes import Remark

_PERIODS = ("valley", "peak", "critical")
_PRICE_KEYS = {
    "flat_price",
    "critical_months",
    "energy",
    *(f"{p}_{key}" for p in _PERIODS for key in ("price", "hours")),
}
# What tells that a device is the user's own.
_SIZES = {
    "ess": ("the battery", "capacity_kwh", "rated_kw"),
    "ev": ("the EV fleet", "capacity_kwh", "rated_kw"),
    "hvac": ("the HVAC", "rated_kw", "conductance_kw_per_c"),
}


def scenario_warnings(scenario: Scenario) -> list[str]:
    settings, site, start, stop = scenario.settings, scenario.site, scenario.start, scenario.stop
    notes = [*_device_notes(settings, site), *_papers_devices(settings, site)]
    notes += [*_session_notes(scenario), *_money_notes(settings, site)]
    adds_load = settings.hvac.enabled or settings.ev.enabled or site.sessions is not None
    notes += _tariff_notes(settings.tariff, site)
    notes += tariff_warnings(scenario.charges, settings.site, adds_load=adds_load)
    notes += event_warnings(scenario.events) if scenario.events else ()
    notes += _regulator_notes(scenario)
    if site.peak_alert is None and any(each.weights[start:stop].any() for each in scenario.charges.coincident):
        notes.append(f"{site.name} has no peak_alert column, so only the optimum knows when a coincident peak comes.")
    if settings.agent.tuned.return_steps not in (1, TunedRecipe().return_steps):
        notes.append("agent.tuned.return_steps has no effect on training: the length of a return is fixed. Remove it.")
    if (site.hour[start] >= site.dt_h and start == 0) or (site.hour[stop - 1] + site.dt_h < 24 and stop == len(site)):
        first, last = format_stamps(site.utc_s[[start, stop - 1]], site.timezone)
        notes.append(Remark(f"The data covers only part of the window's first or last day: {first} to {last}."))
    return notes


def _regulator_notes(scenario: Scenario) -> list[str]:
    if scenario.settings.control.regulator == "ideal":
        return []
    notes: list[str] = [
        Remark('control.regulator = "measured": controllers act on earlier rows only. Training and the optimum do not.')
    ]
    if scenario.interval_s == scenario.site.step_s and len(scenario.peaks):
        notes.append(
            "Each row is billed as a whole metering interval, so the measured regulator stands for a battery that "
            "cannot follow the meter. For one that can, give shorter rows, and each demand charge its interval_min."
        )
    return notes


def price_notes(settings: Settings, site: Site) -> list[str]:
    """Those that hold for a bill with no device."""
    return [*_money_notes(settings, site, bill_only=True), *_tariff_notes(settings.tariff, site)]


def _papers_devices(settings: Settings, site: Site) -> list[str]:
    found, paper = [], Settings()
    for section, (name, *sizes) in _SIZES.items():
        used = getattr(settings, section).enabled and not (section == "ev" and site.sessions is not None)
        left = _at_default([f"{section}.{key}" for key in sizes], settings, paper)
        if used and len(left) == len(sizes):
            found.append(f"{name} ({', '.join(left)})")
    note = (
        f"These devices are added to {site.name} with the paper's values: {'; '.join(found)}. "
        "Give your own, or switch off what the site lacks, as with ev.enabled=false."
    )
    return [note] if found and not site.synthetic else []


def _device_notes(settings: Settings, site: Site) -> list[str]:
    ess, ev, notes = settings.ess, settings.ev, list[str]()
    one_fleet = ev.enabled and site.sessions is None
    if ess.enabled and ess.auxiliary_kw:
        notes.append(
            Remark(
                f"The ESS's auxiliary load of {ess.auxiliary_kw:g} kW is in every result, no-storage's too. "
                "`parkems size` weighs it against having no ESS."
            )
        )
    if ess.enabled and not ess.soc_min <= ess.initial_soc <= ess.soc_max:
        notes.append(
            Remark(
                f"The ESS starts at SoC {ess.initial_soc:g}, outside its band of {ess.soc_min:g} to "
                f"{ess.soc_max:g}. Until it is inside, it can only move towards the band."
            )
        )
    if one_fleet and not ev.soc_min <= ev.arrival_soc <= ev.soc_max:
        notes.append(
            Remark(
                f"The EVs arrive at SoC {ev.arrival_soc:g}, outside their band of {ev.soc_min:g} to "
                f"{ev.soc_max:g}. Until they are inside, they can only move towards the band."
            )
        )
    if one_fleet and _between_steps([ev.arrival_hour, ev.departure_hour], site):
        notes.append(Remark("The EV hours fall inside steps. Only the whole steps of each stay are used."))
    return notes


def _session_notes(scenario: Scenario) -> list[str]:
    settings, site, chargers = scenario.settings, scenario.site, scenario.chargers
    if site.sessions is None:
        unused = settings.sessions != SessionSource()
        return ["The settings under [sessions] have no effect without a sessions file. Give --sessions."] * unused
    notes = list(site.sessions.notes)
    if chargers is None or not len(stays := chargers.within(scenario.start, scenario.stop)):
        return [*notes, f"{site.sessions.name} has no session within the window, so no vehicle is charged."]
    if settings.sessions.file and settings.sessions.in_load is None and not site.synthetic:
        notes.append(
            f"The sessions of {site.sessions.name} are added to the load of {site.name}. If that already holds the "
            "chargers, they count twice: take them off it with --set sessions.in_load=true. If not, set it to false."
        )
    whole_h = dict(zip(site.sessions.number, (site.sessions.departure_s - site.sessions.arrival_s) / 3600, strict=True))
    inside_h = (chargers.departure_h - chargers.arrival_h)[stays]
    if cut := int(np.sum(inside_h < np.array([whole_h[each] for each in chargers.number[stays]]) - 1e-6)):
        notes.append(Remark(f"The window's edges cut {cut} stay(s). Each is due its share of the energy, by time."))
    if not settings.ev.enabled:
        notes.append(
            Remark("ev.enabled = false switches off only the one fleet battery. The sessions are still charged.")
        )
    of_the_fleet = ("capacity_kwh", "rated_kw", "arrival_hour", "departure_hour", "arrival_soc", "departure_soc")
    if keys := [f"ev.{key}" for key in of_the_fleet if getattr(settings.ev, key) != getattr(Ev(), key)]:
        notes.append(f"The sessions take the place of the one fleet battery, so {', '.join(keys)} set no stay.")
    return notes


def _tariff_notes(rates: Tariff, site: Site) -> list[str]:
    notes = []
    own_prices = rates.model_dump(include=_PRICE_KEYS) != Tariff().model_dump(include=_PRICE_KEYS)
    if overridden(rates, site, "export") and any(rule.direction == "export" for rule in rates.energy):
        notes.append(f"The export_price column of {site.name} overrides the tariff's export prices.")
    if overridden(rates, site, "import"):
        return (
            notes + [f"The price column of {site.name} overrides the prices and hours set under [tariff]."] * own_prices
        )
    if rates.flat_price is not None and any(not (r.when or r.add or r.direction == "export") for r in rates.energy):
        notes.append("tariff.flat_price and the hours beside it have no effect: an energy rule covers every step.")
    if rates.energy and (idle := [key for key in _PERIODS if _priced_without_hours(rates, key)]):
        notes.append(f"tariff.{idle[0]}_price has no effect without tariff.{idle[0]}_hours.")
    edges_h = [h for span in (*rates.valley_hours, *rates.peak_hours, *rates.critical_hours) for h in span]
    inside = "The tariff changes inside steps. Each step is billed at the price at its start."
    return notes + [inside] * _between_steps(edges_h, site)


def _priced_without_hours(rates: Tariff, period: str) -> bool:
    key = f"{period}_price"
    return getattr(rates, key) != getattr(Tariff(), key) and not getattr(rates, f"{period}_hours")


def _money_notes(settings: Settings, site: Site, bill_only: bool = False) -> list[str]:
    """Defaults that are billed beside the user's own prices, or under another currency's name."""
    rates = settings.tariff
    periods = {
        "tariff.flat_price": rates.flat_price is not None,
        "tariff.valley_price": bool(rates.valley_hours),
        "tariff.peak_price": bool(rates.peak_hours),
        "tariff.critical_price": bool(rates.critical_hours and rates.critical_months),
    }
    prices = [key for key, used in periods.items() if used and site.price is None]
    if settings.site.currency.upper() in CHINESE_CURRENCY:
        left = _at_default(prices, settings, Settings())
        remedy = "Set them too, or empty their hours, as in tariff.critical_hours=[]."
        partly = f"The tariff is only partly your own. These are still Fujian's: {', '.join(left)}. {remedy}"
        return [partly] if 0 < len(left) < len(prices) else []
    # Sessions are charged whether or not the one fleet battery is switched on.
    has_sessions = site.sessions is not None
    gives_back = site.sessions is not None and bool((site.sessions.v2g_kwh > 0).any())
    others = {
        "tariff.export_price": site.export_price is None and rates.export_price != "import",
        "tariff.demand_charge_per_kw": rates.demand_charge_per_kw > 0,
        "carbon.price_per_kg": True,
        "ess.price_per_kwh": settings.ess.enabled,
        "ev.price_per_kwh": settings.ev.enabled or gives_back,
        "penalty.discomfort_per_c_h": settings.hvac.enabled,
        "penalty.ev_shortfall_per_kwh": settings.ev.enabled or has_sessions,
    }
    keys = prices + [key for key, used in others.items() if used and (key.startswith("tariff.") or not bill_only)]
    left = _at_default(keys, settings, load_settings(settings.preset))
    if site.synthetic and not (settings.dr.price_per_kwh or settings.dr.price_per_kw_month):
        left.append("the sample site's dr_price, which dr.price_per_kwh replaces")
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
