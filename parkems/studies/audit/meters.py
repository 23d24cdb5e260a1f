"""The site as its meter saw it, and as it would have been without its battery."""

from dataclasses import replace

import numpy as np

from parkems.arrays import Floats
from parkems.data.open_site import backfilled, repeated
from parkems.data.site import Site
from parkems.data.stamps import format_stamps
from parkems.errors import InputError
from parkems.notes import Remark

# As a share of the load's energy. Less is the rounding of the file.
_NOTABLE_DIFFERENCE = 0.01


def behind_the_meter(site: Site) -> Site:
    """With a whole grid_kw, no log and no sessions. Its load is all that the meter saw but PV and battery."""
    assert site.ess_kw is not None
    notes, logged = list(site.notes), np.isfinite(site.ess_kw)
    pv_kw, office_kw = _filled(site, site.pv_kw), _filled(site, site.office_kw)
    of_the_meter_kw = site.meter_kw - np.nan_to_num(site.ess_kw) + pv_kw - office_kw
    load_kw = np.where(logged | np.isnan(site.production_kw), of_the_meter_kw, site.production_kw)
    if np.isnan(load_kw).all():
        raise InputError(f"{site.name}: it has no reading of the meter or the load. Give grid_kw or production_kw.")
    if np.nansum(np.abs(load_kw - site.production_kw)) > _NOTABLE_DIFFERENCE * np.nansum(np.abs(load_kw)):
        notes.append(Remark("The load is grid_kw less the battery, plus the PV, which differs from the file's own."))
    blank = np.isnan(site.meter_kw if site.grid_kw is None else site.grid_kw)
    notes += [
        f"The meter is blank in {blank.sum():,} step(s), the first at {first}. The file's load stands in for it, or "
        "else that of earlier days, so the bills are estimates."
        for first in format_stamps(site.utc_s[blank][:1], site.timezone)
    ]
    whole = replace(site, production_kw=_filled(site, load_kw), office_kw=office_kw, pv_kw=pv_kw)
    return replace(whole, grid_kw=whole.meter_kw, ess_kw=None, ess_soc=None, sessions=None, notes=tuple(notes))


def _filled(site: Site, values: Floats) -> Floats:
    """From earlier days. Blanks before the first value take that one."""
    known = np.isfinite(values)
    if known.all() or not known.any():
        return np.nan_to_num(values)
    return backfilled(repeated(site, values))
