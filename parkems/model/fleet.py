"""When the EV fleet is on site."""

import numpy as np

from parkems.arrays import Bools, Floats, Ints
from parkems.config.devices import Ev
from parkems.data.site import Site


def stays(ev: Ev, site: Site) -> tuple[Bools, Bools, Ints]:
    """For each step: on site for all of it, arriving at its start, and steps left with this one."""
    if not ev.enabled:
        nowhere = np.zeros(len(site), dtype=bool)
        return nowhere, nowhere, np.zeros(len(site), dtype=np.int64)
    overnight = ev.departure_hour < ev.arrival_hour
    morning_after = overnight & (site.hour < ev.departure_hour)
    stay_day = site.day - morning_after
    # The day before the file is unknown, and counts as not worked.
    worked = np.isin(stay_day, site.day[site.working_day])
    hour: Floats = site.hour + 24 * morning_after
    departure_hour = ev.departure_hour + 24 * overnight
    steps_by_clock = np.floor((departure_hour - hour) / site.dt_h + 1e-9).astype(np.int64)
    present = worked & (hour >= ev.arrival_hour - 1e-9) & (steps_by_clock > 0)

    continues = np.append(present[:-1] & present[1:] & (stay_day[:-1] == stay_day[1:]), False)
    arrives = present & ~np.roll(continues, 1)
    # Rows are counted, for a clock change within a stay. The clock adds any steps past the file's end.
    last_rows = np.flatnonzero(~continues)
    rows = np.arange(len(site))
    last_row = last_rows[np.searchsorted(last_rows, rows)]
    beyond = np.where(last_row == len(site) - 1, steps_by_clock[-1] - 1, 0)
    return present, arrives, np.where(present, last_row - rows + 1 + beyond, 0)
