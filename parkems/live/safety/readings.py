"""Which readings can be believed: each by its size, and some by how they move together."""

import math

from parkems.config import Settings
from parkems.data.site_file.columns import OUTDOOR_RANGE_C

Readings = dict[str, float]
Faults = dict[str, str]
"""Why, by the name of what is at fault."""

# One lost answer is no fault. The last value stands in for so long.
_GRACE_S = 3.0
# No real reading is this small and not 0, but a float with its words swapped often is.
_TINY = 1e-12
# A charge must have moved once this share of the capacity has passed.
_STUCK_SHARE = 0.1
# A meter must have moved once the battery has, by this share of its rating.
_MOVED_SHARE = 0.1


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
        self._lag_s = settings.link.meter_lag_s
        self._last: dict[str, tuple[float, float]] = {}
        self._soc, self._passed_kwh, self._then_s = math.nan, 0.0, math.nan
        self._grid_kw, self._ess_kw_then = math.nan, 0.0
        self._unanswered_s = math.inf
        """When the battery made a move that the meter has yet to show."""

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
        if not found:
            found = self._stuck_charge(good, steady_s) | self._frozen_meter(good, steady_s)
        self._then_s = steady_s
        return {name: value for name, value in good.items() if name not in found}, found

    def _stuck_charge(self, values: Readings, steady_s: float) -> Faults:
        if values["ess_soc"] != self._soc:
            self._soc, self._passed_kwh = values["ess_soc"], 0.0
            return {}
        # A battery that trickles at either end shows no change either.
        if abs(values["ess_kw"]) > _MOVED_SHARE * self._ess.rated_kw / 2:
            self._passed_kwh += values["ess_kw"] * (steady_s - self._then_s) / 3600
        if abs(self._passed_kwh) <= _STUCK_SHARE * self._ess.capacity_kwh:
            return {}
        return {"ess_soc": f"it is stuck at {self._soc:.3g}, although a tenth of the capacity has passed since"}

    def _frozen_meter(self, values: Readings, steady_s: float) -> Faults:
        """A gateway may go on serving the last value of a meter that it has lost."""
        if values["grid_kw"] != self._grid_kw:
            self._grid_kw, self._ess_kw_then = values["grid_kw"], values["ess_kw"]
            self._unanswered_s = math.inf
        elif abs(values["ess_kw"] - self._ess_kw_then) > _MOVED_SHARE * self._ess.rated_kw:
            self._unanswered_s = min(self._unanswered_s, steady_s)
        if steady_s - self._unanswered_s > self._lag_s + _GRACE_S:
            return {"grid_kw": f"it is frozen at {self._grid_kw:g}, although the battery's power has changed"}
        return {}
