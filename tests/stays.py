"""Small made-up car parks for tests."""

from dataclasses import replace

import numpy as np
from parks import make_site

from parkems.data.sessions import Sessions

ONLY_CHARGERS = {"ess__enabled": False, "hvac__enabled": False, "carbon__price_per_kg": 0}


def with_stays(site, *stays):
    """Each is (arrival, departure, kWh, kW), then optionally v2g kWh and the stated departure. Times are hours."""
    table = np.array([(*stay, *(0, np.nan)[len(stay) - 4 :]) for stay in stays], dtype=float)
    arrival_s, departure_s, stated_s = (site.utc_s[0] + 3600 * table[:, column] for column in (0, 1, 5))
    numbers = np.arange(1, len(stays) + 1)
    return replace(site, sessions=Sessions("log.csv", numbers, arrival_s, departure_s, stated_s, *table[:, 2:5].T))


def car_park(*stays, days=1, step_min=60, **columns):
    """100 kW at 1 a kWh, from a Monday on."""
    return with_stays(make_site(days, step_min, **({"price": 1} | columns)), *stays)
