"""A site whose measured load already holds its charging sessions: they are taken off, to be charged anew."""

from dataclasses import replace

import numpy as np

from parkems.arrays import Floats
from parkems.config import Settings
from parkems.data.site import Site
from parkems.data.stamps import format_stamps
from parkems.model.chargers import Chargers
from parkems.notes import Remark

# Less is the rounding of a meter's export.
_NOISE_KW = 0.01


def without_charging(site: Site, settings: Settings) -> Site:
    """A log does not say when a vehicle drew its energy, so it is taken to have charged on arrival.

    The load may then fall below 0. It is left so, since `no-storage` must add up to the meter again.
    """
    if site.sessions is None or not site.sessions.in_load:
        return site
    charging_kw = _on_arrival_kw(Chargers.of(site.sessions, settings, site, 0, len(site)))
    of_office_kw = np.minimum(
        np.fmax(charging_kw - np.maximum(site.production_kw, 0), 0), np.maximum(site.office_kw, 0)
    )
    notes: list[str] = [
        Remark(
            f"sessions.in_load: {charging_kw.sum() * site.dt_h:,.1f} kWh of {site.sessions.name} were taken off "
            f"the load of {site.name}, as if each vehicle had charged on arrival, as fast as it could."
        )
    ]
    lacking_kw = charging_kw - np.maximum(site.production_kw + site.office_kw, 0)
    if (lacking := lacking_kw > _NOISE_KW).any():
        (first,) = format_stamps(site.utc_s[lacking][:1], site.timezone)
        notes.append(
            f"That is more than the whole load in {lacking.sum():,} step(s), the first at {first}, by "
            f"{lacking_kw[lacking].sum() * site.dt_h:,.1f} kWh in all. The load is below 0 there, so savings from "
            "moving the charging are unsure. If the vehicles charged more slowly, give their true power or "
            "sessions.limit_kw. If the load does not hold them, set sessions.in_load=false."
        )
    return replace(
        site,
        production_kw=site.production_kw - charging_kw + of_office_kw,
        office_kw=site.office_kw - of_office_kw,
        sessions=replace(site.sessions, in_load=False),
        charging_kw=charging_kw,
        fingerprint_as_read=site.fingerprint(),
        notes=(*site.notes, *notes),
    )


def _on_arrival_kw(chargers: Chargers) -> Floats:
    """Each run of steps in which some vehicle is there is played as a park of its own."""
    occupied = np.append((chargers.stay >= 0).any(axis=1), False)
    rows = np.flatnonzero(occupied & ~np.roll(occupied, 1))
    charging_kw, charged_kwh = np.zeros(len(chargers.stay)), np.zeros((len(rows), chargers.slots))
    while len(rows):
        most_kw = chargers.possible_kw(rows, charged_kwh, None)[1]
        charging_kw[rows] = np.minimum(most_kw.sum(axis=1), chargers.limit_kw)
        power_kw = chargers.share_out(rows, charged_kwh, charging_kw[rows], most_kw, True)
        charged_kwh = chargers.after(rows, charged_kwh, power_kw) * ~chargers.leaves(rows)
        goes_on = occupied[rows + 1]
        rows, charged_kwh = rows[goes_on] + 1, charged_kwh[goes_on]
    return charging_kw
