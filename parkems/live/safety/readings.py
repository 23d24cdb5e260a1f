"""Which readings can be believed: each by its size, and some by how they move together."""

import math

from parkems.config import Settings
from parkems.data.site_file.columns import OUTDOOR_RANGE_C
from parkems.live.safety.meter import RETRY_S, MeterWatch

Readings = dict[str, float]
Faults = dict[str, str]
"""Why, by the name of what is at fault."""

# One lost answer is no fault. The last value stands in for so long.
_GRACE_S = 3.0
# Not even rounding leaves a reading this small, but a float with its words swapped often is.
_TINY = 1e-25
# A charge must have moved once this share of the capacity has passed.
_STUCK_SHARE = 0.1
_TRICKLE_SHARE, _NEARLY_FULL = 0.05, 0.95


def believable_ranges(settings: Settings, highest_load_kw: float | None) -> dict[str, tuple[float, float]]:
    """Wide, as they are to catch a wrong scale or a broken value, and not an unusual day."""
    site, ess_kw = settings.site, settings.ess.rated_kw
    known_kw = [kw for kw in (highest_load_kw, site.import_limit_kw, site.transformer_kva) if kw]
    site_kw = 10 * (max(known_kw) + ess_kw) if known_kw else 500 * ess_kw
    powers_kw = {
        "grid_kw": site_kw,
        "ess_kw": 1.5 * ess_kw,
        "max_charge_kw": 100 * ess_kw,
        "max_discharge_kw": 100 * ess_kw,
    }
    powers_kw |= {"hvac_kw": 2 * settings.hvac.rated_kw, "ev_kw": 2 * settings.ev.rated_kw}
    ranges = {name: (-kw, kw) for name, kw in powers_kw.items()} | {"pv_kw": (-0.1 * ess_kw, site_kw)}
    return ranges | {
        "ess_soc": (-0.02, 1.05),
        "ev_soc": (-0.02, 1.05),
        "outdoor_c": OUTDOOR_RANGE_C,
        "indoor_c": (-50, 60),
    }


def disbelief(value: float, bounds: tuple[float, float]) -> str | None:
    if 0 < abs(value) < _TINY or not math.isfinite(value):
        return f"it reads {value:g}, which is no measurement. Check type and words"
    if not bounds[0] <= value <= bounds[1]:
        return f"it reads {value:,.6g}, outside {bounds[0]:,g} to {bounds[1]:,g}. Check scale, type and words"
    return None


class Believer:
    def __init__(self, settings: Settings, highest_load_kw: float | None) -> None:
        self._ess, self._ranges = settings.ess, believable_ranges(settings, highest_load_kw)
        self._meter = MeterWatch(settings.ess.rated_kw, settings.link.meter_lag_s + _GRACE_S)
        self._last: dict[str, tuple[float, float]] = {}
        self._soc, self._passed_kwh, self._then_s, self._stuck_s = math.nan, 0.0, math.nan, math.inf

    def check(self, values: Readings, faults: Faults, steady_s: float) -> tuple[Readings, Faults]:
        """Only what can be believed, and the faults of the rest."""
        good, found = {}, {}
        for name, value in values.items():
            if doubt := disbelief(value, self._ranges[name]):
                found[name] = doubt
            else:
                good[name], self._last[name] = value, (value, steady_s)
        for name, reason in faults.items():
            value, then_s = self._last.get(name, (0.0, -math.inf))
            if steady_s - then_s <= _GRACE_S:
                good[name] = value
            else:
                found[name] = reason
        if {"grid_kw", "ess_kw", "ess_soc"} <= good.keys():
            found |= self._stuck_charge(good, steady_s)
            if doubt := self._meter.doubt(good["grid_kw"], good["ess_kw"], steady_s):
                found["grid_kw"] = doubt
        self._then_s = steady_s
        return {name: value for name, value in good.items() if name not in found}, found

    def _stuck_charge(self, values: Readings, steady_s: float) -> Faults:
        """A battery at rest gives its charge no reason to move, so it is tried again after a while."""
        if values["ess_soc"] != self._soc or steady_s - self._stuck_s >= RETRY_S:
            self._soc, self._passed_kwh, self._stuck_s = values["ess_soc"], 0.0, math.inf
            return {}
        # A battery that trickles, or tops up its last percent, shows no change either.
        is_topping_up = values["ess_kw"] > 0 and self._soc >= _NEARLY_FULL
        if abs(values["ess_kw"]) > _TRICKLE_SHARE * self._ess.rated_kw and not is_topping_up:
            self._passed_kwh += values["ess_kw"] * (steady_s - self._then_s) / 3600
        if abs(self._passed_kwh) <= _STUCK_SHARE * self._ess.capacity_kwh:
            return {}
        self._stuck_s = min(self._stuck_s, steady_s)
        return {"ess_soc": f"it is stuck at {self._soc:.3g}, although a tenth of the capacity has passed since"}
