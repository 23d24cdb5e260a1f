"""The lowest peak that a store could have held, in hindsight."""

from typing import NamedTuple, Self

import numpy as np

from parkems.arrays import Bools, Floats
from parkems.config.devices import Battery

# Each round narrows the search to an eighth, so the level is found to a five-hundredth of the rating.
_ROUNDS = 3


class Size(NamedTuple):
    usable_kwh: float
    rated_kw: float
    charge_efficiency: float
    discharge_efficiency: float

    @classmethod
    def of(cls, ess: Battery) -> Self:
        if not ess.enabled:
            return cls(0.0, 0.0, 1.0, 1.0)
        usable_kwh = (ess.soc_max - ess.soc_min) * ess.capacity_kwh
        return cls(usable_kwh, ess.rated_kw, ess.charge_efficiency, ess.discharge_efficiency)


def lowest_peak_kw(size: Size, load_kw: Floats, counted: Bools, dt_h: Floats | float) -> float:
    """For a store that starts full. Only the `counted` steps make the peak."""
    high_kw = float(load_kw[counted].max())
    low_kw = high_kw - size.rated_kw
    for _ in range(_ROUNDS):
        levels_kw = np.linspace(low_kw, high_kw, 9)
        over_kw = np.maximum(np.where(counted, load_kw - levels_kw[:, None], -np.inf), -size.rated_kw)
        drain_kw = np.maximum(over_kw / size.discharge_efficiency, over_kw * size.charge_efficiency)
        drained_kwh = np.cumsum(dt_h * drain_kw, axis=1)
        needed_kwh = np.max(drained_kwh - np.minimum(np.minimum.accumulate(drained_kwh, axis=1), 0.0), axis=1)
        first = int(np.argmax(needed_kwh <= size.usable_kwh))
        low_kw, high_kw = levels_kw[max(first - 1, 0)], levels_kw[first]
    return float(high_kw)
