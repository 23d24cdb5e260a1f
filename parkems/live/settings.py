"""The settings as a live site has them."""

from typing import Any

from parkems.config import Settings, load_settings
from parkems.config.link import READ, SET
from parkems.errors import InputError
from parkems.live.link.devices import with_devices
from parkems.notes import Remark

_METER_INTERVAL_MIN = 15
# What each set point needs read.
_NEEDS = {"hvac": ("indoor_c", "outdoor_c"), "ev": ("ev_soc",)}
_ONLY_FOR = {"hvac": ("hvac_kw", "indoor_c"), "ev": ("ev_kw", "ev_soc")}


def live_settings(settings: Settings) -> tuple[Settings, list[str]]:
    """With the devices' points, only the devices that have a set point, and the measured regulator."""
    link = with_devices(settings.link)
    if settings.sessions.given:
        raise InputError("`parkems run` cannot control charging sessions. Leave out [sessions] and --sessions.")
    if settings.mpc.forecast_file:
        raise InputError("`parkems run` makes its own forecasts. Leave out mpc.forecast_file.")
    if not settings.ess.enabled:
        raise InputError("`parkems run` is for a battery, and ess.enabled is false. Set it to true.")
    if missing := [name for name in READ[:3] if getattr(link, name) is None]:
        raise InputError(
            f"[link] has no {', '.join(missing)}. Give each a point in the file of --config, such as "
            'grid_kw = {modbus = "127.0.0.1:502", input = 52, type = "float32", scale = 0.001}. Or try --demo.'
        )
    notes: list[str] = []
    changes: dict[str, Any] = {"control.regulator": "measured", "ess.auxiliary_kw": 0.0}
    for device, needed in _NEEDS.items():
        is_set, is_enabled = bool(getattr(link, f"set_{device}_kw")), getattr(settings, device).enabled
        if is_set and not is_enabled:
            raise InputError(f"link.set_{device}_kw is given, but {device}.enabled is false. Remove one of them.")
        if is_set and (missing := [name for name in needed if getattr(link, name) is None]):
            raise InputError(f"link.set_{device}_kw needs link.{missing[0]}. Give it a point.")
        if not is_set and (idle := list(link.points(_ONLY_FOR[device]))):
            notes.append(f"link.{idle[0]} is read and shown, but changes nothing without link.set_{device}_kw.")
        if is_enabled and not is_set:
            notes.append(Remark(f"There is no link.set_{device}_kw, so that device is a part of the load."))
        changes[f"{device}.enabled"] = is_set
    if settings.site.import_limit_kw is None:
        notes.append("site.import_limit_kw is not set, so nothing keeps charging within the connection. Set it.")
    if settings.ess.auxiliary_kw:
        notes.append(Remark("ess.auxiliary_kw is not added, as the meter already has it."))
    notes += [f"The map {each.map} is untried on hardware. Run --check before --control." for each in link.devices]
    metered, more = by_the_quarter_hour(load_settings(overrides=changes, base=settings))
    return metered.model_copy(update={"link": link}), notes + more


def by_the_quarter_hour(settings: Settings) -> tuple[Settings, list[str]]:
    """A demand charge with no interval is on single rows, and no meter bills single minutes."""
    rules = settings.tariff.all_demand
    if all(rule.interval_min for rule in rules):
        return settings, []
    demand = tuple(rule.model_copy(update={"interval_min": rule.interval_min or _METER_INTERVAL_MIN}) for rule in rules)
    tariff = settings.tariff.model_copy(update={"demand": demand, "demand_charge_per_kw": 0.0})
    note = Remark(f"Demand is taken to be metered over {_METER_INTERVAL_MIN} minutes where interval_min is not set.")
    return settings.model_copy(update={"tariff": tariff}), [note]


def optional_points(settings: Settings) -> set[str]:
    """Those that control can do without: the PV's, and those of a device that is not controlled."""
    idle = [device for device in _NEEDS if not getattr(settings, device).enabled]
    return {"pv_kw", *(name for device in idle for name in (*_NEEDS[device], *_ONLY_FOR[device]))}


def check_control(settings: Settings) -> None:
    """What --control needs beyond watching."""
    if settings.link.set_ess_kw is None:
        raise InputError(f"--control needs link.{SET[0]}. Give it a point, or leave out --control.")
    if settings.link.sample_s > 5:
        raise InputError("--control needs link.sample_s of at most 5, to stop within 15 s of a fault. Lower it.")
