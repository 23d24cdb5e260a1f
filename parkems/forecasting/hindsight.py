"""The lowest peak that a battery could have held, in hindsight."""

import numpy as np

from parkems.arrays import Bools, Floats
from parkems.config.devices import Battery


def lowest_level_kw(ess: Battery, draw_kw: Floats, counted: Bools, dt_h: Floats | float) -> float:
    """The lowest peak that a battery which starts full could hold, with this draw known."""
    high_kw = float(draw_kw[counted].max())
    low_kw = high_kw - ess.rated_kw
    for _ in range(3):
        levels_kw = np.linspace(low_kw, high_kw, 9)
        over_kw = np.maximum(np.where(counted, draw_kw - levels_kw[:, None], -np.inf), -ess.rated_kw)
        drain_kw = np.maximum(over_kw / ess.discharge_efficiency, over_kw * ess.charge_efficiency)
        drained_kwh = np.cumsum(dt_h * drain_kw, axis=1)
        needed_kwh = np.max(drained_kwh - np.minimum(np.minimum.accumulate(drained_kwh, axis=1), 0.0), axis=1)
        first = int(np.argmax(needed_kwh <= (ess.soc_max - ess.soc_min) * ess.capacity_kwh))
        low_kw, high_kw = levels_kw[max(first - 1, 0)], levels_kw[first]
    return float(high_kw)
