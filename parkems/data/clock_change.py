"""Single wall-clock times near a clock change, where no order of rows tells which instant is meant."""

from datetime import tzinfo

import numpy as np

from parkems.arrays import Floats
from parkems.tables.times.zones import to_instants

_CLEAR_S = 4 * 3600


def either_side(wall_s: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """Each time by the clock before the change, and by the clock after it.

    They are equal for an ordinary time. The first is the earlier where the clock showed it twice, and the
    later where the clock skipped it.
    """
    before_s, after_s = wall_s.copy(), wall_s.copy()
    known = np.flatnonzero(np.isfinite(wall_s))
    placed = to_instants(wall_s[known], np.full(len(known), np.nan), zone)
    before_s[known] = after_s[known] = placed.utc_s
    odd = known[placed.repeated | np.isnan(placed.utc_s)]
    for utc_s, shift_s in ((before_s, -_CLEAR_S), (after_s, _CLEAR_S)):
        utc_s[odd] = to_instants(wall_s[odd] + shift_s, np.full(len(odd), np.nan), zone).utc_s - shift_s
    return before_s, after_s
