"""The office's first-order thermal model (Lu et al. 2020). HVAC power is positive when heating."""

import numpy as np

from parkems.arrays import Floats
from parkems.config.devices import Hvac


def next_indoor_c(hvac: Hvac, indoor_c: Floats, outdoor_c: Floats, power_kw: Floats, dt_h: float) -> Floats:
    kept = float(hvac.inertia**dt_h)
    return kept * indoor_c + (1 - kept) * (outdoor_c + power_kw * (hvac.efficiency / hvac.conductance_kw_per_c))


def c_per_kw(hvac: Hvac, dt_h: float) -> float:
    """How far one kW of heating moves the indoor temperature in one step."""
    return float(1 - hvac.inertia**dt_h) * hvac.efficiency / hvac.conductance_kw_per_c


def holding_kw(hvac: Hvac, outdoor_c: Floats, min_c: Floats, max_c: Floats) -> Floats:
    """What the HVAC draws to keep the building at the nearer edge of its band."""
    needed_kw = outside_band_c(outdoor_c, min_c, max_c) * (hvac.conductance_kw_per_c / hvac.efficiency)
    return np.minimum(needed_kw, hvac.rated_kw * hvac.enabled)


def outside_band_c(indoor_c: Floats, min_c: Floats | float, max_c: Floats | float) -> Floats:
    return np.maximum(np.maximum(indoor_c - max_c, min_c - indoor_c), 0.0)
