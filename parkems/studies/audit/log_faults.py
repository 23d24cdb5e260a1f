"""Values in a battery's log that no battery made. They count as missing."""

from dataclasses import replace

import numpy as np

from parkems.arrays import Bools, Floats
from parkems.data.site import Site
from parkems.data.stamps import format_stamps

# A battery is at work above this share of its usual highest power. A spike is this many times that power.
_WORKING_SHARE, _SPIKE_RATIO = 0.1, 2.0
# No battery works at one power, to the last digit, for this long.
_FROZEN_H = 24


def without_log_faults(site: Site) -> Site:
    assert site.ess_kw is not None
    size_kw = np.nan_to_num(np.abs(site.ess_kw))
    is_working = size_kw > _WORKING_SHARE * np.quantile(size_kw, 0.99)
    if not is_working.any():
        return site
    faults = {
        "is far beyond its other values, and the meter does not show that,": _spikes(site, site.ess_kw, is_working),
        f"stays exactly the same for over {_FROZEN_H} hours": _frozen(site, site.ess_kw) & is_working,
    }
    notes = [
        f"ess_kw {what} in {rows.sum():,} step(s), the first at {first}. They count as missing. Check the logger."
        for what, rows in faults.items()
        for first in format_stamps(site.utc_s[rows][:1], site.timezone)
    ]
    bad = np.any(list(faults.values()), axis=0)
    # A load that was worked out from those values is wrong too.
    load_kw = site.production_kw if site.grid_kw is None else np.where(bad, np.nan, site.production_kw)
    return replace(site, ess_kw=np.where(bad, np.nan, site.ess_kw), production_kw=load_kw, notes=(*site.notes, *notes))


def _spikes(site: Site, power_kw: Floats, is_working: Bools) -> Bools:
    """A battery that really gave so much would have moved the meter, or met a load that the site does have."""
    usual_kw = np.quantile(np.abs(power_kw[is_working]), 0.99, method="lower")
    is_rare = np.abs(np.nan_to_num(power_kw)) > _SPIKE_RATIO * usual_kw
    load_kw = site.meter_kw - np.nan_to_num(power_kw)
    lowest_kw, highest_kw = np.nanmin(load_kw[~is_rare]), np.nanmax(load_kw[~is_rare])
    is_odd = (load_kw < lowest_kw - usual_kw / 2) | (load_kw > highest_kw + usual_kw / 2)
    return np.asarray(is_rare & (is_odd | (site.grid_kw is None)))


def _frozen(site: Site, power_kw: Floats) -> Bools:
    run = np.cumsum(np.diff(power_kw, prepend=np.nan) != 0)
    return np.asarray(np.bincount(run)[run] * site.dt_h > _FROZEN_H)
