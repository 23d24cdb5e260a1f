"""The limits of the grid connection: batteries give way first, then PV is curtailed."""

import numpy as np

from parkems.arrays import Floats
from parkems.config.market import Location


def give_way(
    site: Location, load_kw: Floats, pv_kw: Floats, ess_kw: Floats, ev_kw: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """ESS power, EV power, curtailed PV and the import beyond the limit, given the load net of PV.

    A battery backs off to idle at most; it is never made to run the other way. The fleet has a
    departure to meet, so it is the last to stop charging and the first to stop discharging.
    """
    curtailed_kw = excess_kw = np.zeros_like(ess_kw)
    if site.import_limit_kw is not None:
        over_kw = np.maximum(load_kw + ess_kw + ev_kw - site.import_limit_kw, 0.0)
        ess_cut_kw = np.minimum(over_kw, np.maximum(ess_kw, 0.0))
        ev_cut_kw = np.minimum(over_kw - ess_cut_kw, np.maximum(ev_kw, 0.0))
        ess_kw, ev_kw, excess_kw = ess_kw - ess_cut_kw, ev_kw - ev_cut_kw, over_kw - ess_cut_kw - ev_cut_kw
    if site.export_limit_kw is not None:
        over_kw = np.maximum(-(load_kw + ess_kw + ev_kw) - site.export_limit_kw, 0.0)
        ev_cut_kw = np.minimum(over_kw, np.maximum(-ev_kw, 0.0))
        ess_cut_kw = np.minimum(over_kw - ev_cut_kw, np.maximum(-ess_kw, 0.0))
        ess_kw, ev_kw = ess_kw + ess_cut_kw, ev_kw + ev_cut_kw
        curtailed_kw = np.minimum(over_kw - ev_cut_kw - ess_cut_kw, np.maximum(pv_kw, 0.0))
    return ess_kw, ev_kw, curtailed_kw, excess_kw
