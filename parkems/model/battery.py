"""One battery: the paper's SoC dynamics and power bounds. Power is positive when charging."""

import numpy as np

from parkems.arrays import Floats
from parkems.config.devices import Battery


def power_range_kw(battery: Battery, soc: Floats, dt_h: float) -> tuple[Floats, Floats]:
    """The lowest and highest power that the rating and the SoC band allow. Both admit idling."""
    if not battery.enabled:
        return np.zeros_like(soc), np.zeros_like(soc)
    kw_per_soc = battery.capacity_kwh / dt_h
    lowest = (battery.soc_min - soc) * (kw_per_soc * battery.discharge_efficiency)
    highest = (battery.soc_max - soc) * (kw_per_soc / battery.charge_efficiency)
    return (
        np.minimum(np.maximum(lowest, -battery.rated_kw), 0.0),
        np.maximum(np.minimum(highest, battery.rated_kw), 0.0),
    )


def next_soc(battery: Battery, soc: Floats, power_kw: Floats, dt_h: float) -> Floats:
    """SoC after a step at a power within `power_range_kw`."""
    stored_kw = np.minimum(power_kw * battery.charge_efficiency, power_kw / battery.discharge_efficiency)
    if battery.standby_kw and battery.enabled:
        stored_kw = np.where(power_kw == 0, -battery.standby_kw, stored_kw)
    moved = soc + stored_kw * (dt_h / battery.capacity_kwh)
    # Stops standby loss and rounding at the band, but never pulls in a SoC that began outside it.
    return np.minimum(np.maximum(moved, np.minimum(soc, battery.soc_min)), np.maximum(soc, battery.soc_max))


def power_to_reach_kw(battery: Battery, soc: Floats, target_soc: Floats | float, dt_h: float) -> Floats:
    """The power, not clipped, that moves `soc` to `target_soc` in one step."""
    stored_kw = (target_soc - soc) * (battery.capacity_kwh / dt_h)
    return np.maximum(stored_kw / battery.charge_efficiency, stored_kw * battery.discharge_efficiency)
