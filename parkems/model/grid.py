"""The limits of the grid connection: batteries give way first, then PV is curtailed."""

import numpy as np

from parkems.arrays import Floats
from parkems.config import Settings


def export_limit_kw(settings: Settings, export_price: Floats) -> Floats | None:
    """For each step, infinite where there is none. None if no step has one."""
    site = settings.site
    shut = (export_price < 0) & site.curtail_at_negative_price
    if site.export_limit_kw is None and not shut.any():
        return None
    return np.where(shut, 0.0, np.inf if site.export_limit_kw is None else site.export_limit_kw)


def give_way(
    settings: Settings, export_limit_kw: Floats | None, load_kw: Floats, pv_kw: Floats, ess_kw: Floats, ev_kw: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """ESS power, EV power, curtailed PV and the import beyond the limit, given the load net of PV.

    A battery backs off to idle at most; it is never made to run the other way. The fleet has a
    departure to meet, so it is the last to stop charging and the first to stop discharging.
    """
    site = settings.site
    curtailed_kw = excess_kw = np.zeros_like(ess_kw)
    if not settings.ess.grid_charging:
        ess_kw = np.minimum(ess_kw, np.maximum(-load_kw - ev_kw, 0.0))
    if site.import_limit_kw is not None:
        over_kw = np.maximum(load_kw + ess_kw + ev_kw - site.import_limit_kw, 0.0)
        ess_cut_kw = np.minimum(over_kw, np.maximum(ess_kw, 0.0))
        ev_cut_kw = np.minimum(over_kw - ess_cut_kw, np.maximum(ev_kw, 0.0))
        ess_kw, ev_kw, excess_kw = ess_kw - ess_cut_kw, ev_kw - ev_cut_kw, over_kw - ess_cut_kw - ev_cut_kw
    from_batteries_kw = export_limit_kw if site.battery_export else 0.0
    if from_batteries_kw is not None:
        over_kw = np.maximum(-(load_kw + ess_kw + ev_kw) - from_batteries_kw, 0.0)
        ev_cut_kw = np.minimum(over_kw, np.maximum(-ev_kw, 0.0))
        ess_cut_kw = np.minimum(over_kw - ev_cut_kw, np.maximum(-ess_kw, 0.0))
        ess_kw, ev_kw = ess_kw + ess_cut_kw, ev_kw + ev_cut_kw
    if export_limit_kw is not None:
        over_kw = np.maximum(-(load_kw + ess_kw + ev_kw) - export_limit_kw, 0.0)
        curtailed_kw = np.minimum(over_kw, np.maximum(pv_kw, 0.0))
    return ess_kw, ev_kw, curtailed_kw, excess_kw
