"""The connection's and the battery's limits, which come before any order."""

from typing import NamedTuple

import numpy as np

from parkems.config import Settings
from parkems.live.safety.readings import Readings
from parkems.model.battery import power_range_kw
from parkems.model.grid import give_way

# A set point is left alone while it is within this share of the rating, so limits are kept by as much.
DEADBAND = 0.005


class Powers(NamedTuple):
    ess_kw: float = 0.0
    ev_kw: float = 0.0
    hvac_kw: float = 0.0


def within_limits(
    settings: Settings, wanted: Powers, readings: Readings, load_kw: float, export_limit_kw: float | None
) -> Powers:
    """As the simulator keeps them; and where the load alone passes the import limit, the ESS discharges.

    `load_kw` is all but the two batteries, net of PV.
    """
    ess, dt_h, limit_kw = settings.ess, settings.link.sample_s / 3600, settings.site.import_limit_kw
    lowest_kw, highest_kw = (float(each) for each in power_range_kw(ess, np.array(readings["ess_soc"]), dt_h))
    lowest_kw = max(lowest_kw, -abs(readings.get("max_discharge_kw", np.inf)))
    highest_kw = min(highest_kw, abs(readings.get("max_charge_kw", np.inf)))
    ess_kw, ev_kw = min(max(wanted.ess_kw, lowest_kw), highest_kw), wanted.ev_kw
    if "ev_soc" in readings:
        ev_kw = float(np.clip(ev_kw, *power_range_kw(settings.ev, np.array(readings["ev_soc"]), dt_h)))
    if limit_kw is not None:
        ess_kw = max(min(ess_kw, limit_kw - DEADBAND * ess.rated_kw - load_kw - ev_kw), lowest_kw)
    export_kw = None if export_limit_kw is None else np.array(export_limit_kw)
    kept_kw = give_way(settings, export_kw, *map(np.array, (load_kw, 0.0, ess_kw, ev_kw)))
    return Powers(float(kept_kw[0]) + 0.0, float(kept_kw[1]) + 0.0, wanted.hvac_kw)
