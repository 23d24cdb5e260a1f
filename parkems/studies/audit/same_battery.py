"""The settings under which other controllers run the site's own battery."""

from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats
from parkems.config import Settings, load_settings
from parkems.data.site import Site
from parkems.studies.audit.battery import LoggedBattery
from parkems.studies.audit.running_sum import held_kwh

_KEYS = {
    "ess": (
        "capacity_kwh", "rated_kw", "soc_min", "soc_max", "charge_efficiency", "discharge_efficiency", "auxiliary_kw",
        "standby_kw", "initial_soc",
    ),
    "site": ("battery_export",),
}  # fmt: skip


class Used(NamedTuple):
    value: float | bool
    source: str
    """log, settings or default."""

    @property
    def text(self) -> str:
        return str(self.value).lower() if isinstance(self.value, bool) else f"{round(self.value, 3):.10g}"


class SameBattery(NamedTuple):
    settings: Settings
    """With no HVAC and no EVs, which the measured load holds."""
    used: dict[str, Used]
    soc_before: Floats
    soc_after: Floats
    """Of the installed battery in each row; NaN where that is not known."""

    @property
    def is_sized(self) -> bool:
        return all(self.used[key].source != "default" for key in ("ess.capacity_kwh", "ess.rated_kw"))


def same_battery(settings: Settings, site: Site, battery: LoggedBattery) -> SameBattery:
    """The user's keys, else what the log implies, else the defaults. `site` has only the window's rows."""
    keys = {f"{name}.{key}": (getattr(settings, name), key) for name, keys in _KEYS.items() for key in keys}
    given = {name for name, (section, key) in keys.items() if key in section.model_fields_set}
    implied = {key: value for key, value in _implied(settings, battery, given).items() if key not in given}
    settings = load_settings(overrides=implied | {"hvac.enabled": False, "ev.enabled": False}, base=settings)
    before, after = _states_of_charge(settings, site, battery)
    if "ess.initial_soc" not in given and np.isfinite(before).any():
        implied["ess.initial_soc"] = float(before[np.isfinite(before)][0])
        settings = load_settings(overrides=implied, base=settings)
    used = {
        name: Used(implied[name], "log")
        if name in implied
        else Used(getattr(section, key), "settings" if name in given else "default")
        for name, (section, key) in keys.items()
    }
    return SameBattery(settings, used, before, after)


def _implied(settings: Settings, battery: LoggedBattery, given: set[str]) -> dict[str, float | bool]:
    ess = settings.ess
    implied: dict[str, float | bool] = {} if battery.rest_kw is None else {"ess.auxiliary_kw": battery.auxiliary_kw}
    if battery.usable_kwh is None:
        return implied
    implied |= {"ess.rated_kw": battery.rated_kw, "site.battery_export": battery.exports}
    discharge = ess.discharge_efficiency
    if round_trip := battery.conversion_efficiency:
        # Where the user set one direction, the other takes the rest of the losses.
        if "ess.discharge_efficiency" not in given:
            has_charge = "ess.charge_efficiency" in given
            discharge = min(round_trip / ess.charge_efficiency, 1.0) if has_charge else round_trip**0.5
        implied |= {"ess.discharge_efficiency": discharge, "ess.charge_efficiency": min(round_trip / discharge, 1.0)}
    stored_kwh = battery.usable_kwh / discharge
    low, high = battery.soc_band or (ess.soc_min, ess.soc_max)
    implied["ess.capacity_kwh"] = stored_kwh / (high - low)
    if battery.soc_band:
        implied |= {"ess.soc_min": low, "ess.soc_max": high, "ess.standby_kw": battery.self_discharge_kw}
    elif "ess.capacity_kwh" in given and stored_kwh > ess.capacity_kwh * (high - low):
        implied["ess.soc_min"] = max(high - stored_kwh / ess.capacity_kwh, 0.0)
    return implied


def _states_of_charge(settings: Settings, site: Site, battery: LoggedBattery) -> tuple[Floats, Floats]:
    """As logged, or else from the running sum of its power."""
    ess = settings.ess
    round_trip = battery.conversion_efficiency or ess.charge_efficiency * ess.discharge_efficiency
    kwh_per_soc = ess.capacity_kwh * ess.discharge_efficiency
    full_kwh = max(battery.usable_kwh or 0.0, kwh_per_soc * (ess.soc_max - ess.soc_min))
    before, after = (ess.soc_min + each / kwh_per_soc for each in held_kwh(battery.cell_kwh, round_trip, full_kwh))
    if battery.soc_band and site.ess_soc is not None:
        low, high = battery.soc_band
        # The sum stands in for the logged change where a reading is missing.
        change = np.where(battery.cell_kwh > 0, round_trip, 1.0) * battery.cell_kwh / kwh_per_soc
        rows, known = np.arange(len(site)), (site.ess_soc >= low) & (site.ess_soc <= high)
        summed = np.nancumsum(change)
        after = summed + np.interp(rows, rows[known], (site.ess_soc - summed)[known])
        before = np.append(after[0] - change[0], after[:-1])
    return before.clip(0.0, 1.0), after.clip(0.0, 1.0)
