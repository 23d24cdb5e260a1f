"""Made-up sessions from a few numbers, for a site that is still planning its chargers."""

from zoneinfo import ZoneInfo

import numpy as np

from parkems.arrays import Floats
from parkems.config.sessions import GENERATOR, USUAL_KW, SessionSource
from parkems.data.clock_change import either_side
from parkems.data.sessions import LONGEST_STAY_DAYS, MOST_SESSIONS, Sessions
from parkems.data.site import Site
from parkems.data.stamps import DAY_S
from parkems.errors import InputError


def generate_sessions(site: Site, source: SessionSource) -> Sessions:
    """Each vehicle comes once on each working day. Arrivals are normal; durations and energies are log-normal."""
    assert source.vehicles is not None
    value = GENERATOR | source.model_dump(include=set(GENERATOR), exclude_none=True)
    days, max_kw = np.unique(site.day[site.working_day]), source.max_kw or USUAL_KW
    count = len(days) * source.vehicles
    if count > MOST_SESSIONS:
        raise InputError(
            f"sessions.vehicles = {source.vehicles}: on the {len(days):,} working days of {site.name} that makes "
            f"{count:,} sessions, more than the limit of {MOST_SESSIONS:,}. Use fewer vehicles or a shorter site file."
        )
    # A stream for each date and a row for each vehicle: other days and further vehicles change nothing.
    streams = (np.random.default_rng([int(value["seed"]), day % 2**32]) for day in days.tolist())
    normals = [rng.standard_normal((source.vehicles, 4)) for rng in streams]
    arrival_noise, duration_noise, energy_noise, stated_noise = np.reshape(normals, (-1, 4)).T

    clock_s = _whole_minutes_s(value["arrival_hour"] + value["arrival_spread_h"] * arrival_noise)
    arrival_s = either_side(np.repeat(days, source.vehicles) * DAY_S + clock_s, ZoneInfo(site.timezone))[0]
    duration_s = _whole_minutes_s(_log_normal(value["stay_h"], value["stay_spread_h"], duration_noise))
    departure_s = arrival_s + np.clip(duration_s, 60, LONGEST_STAY_DAYS * DAY_S)
    stated_s = np.maximum(departure_s + _whole_minutes_s(value["stated_error_h"] * stated_noise), arrival_s)
    note = (
        f"The sessions are synthetic: {source.vehicles} vehicle(s) on each working day, arriving about hour "
        f"{value['arrival_hour']:g}, for about {value['stay_h']:g} h and {value['energy_kwh']:g} kWh, at up to "
        f"{max_kw:g} kW. Give a charger's log with --sessions for real ones."
    )
    return Sessions(
        name="synthetic sessions",
        number=np.arange(1, count + 1),
        arrival_s=arrival_s,
        departure_s=departure_s,
        stated_departure_s=np.where(value["stated_error_h"] > 0 and source.use_stated_departures, stated_s, np.nan),
        energy_kwh=np.round(_log_normal(value["energy_kwh"], value["energy_spread_kwh"], energy_noise), 3),
        max_kw=np.full(count, max_kw),
        v2g_kwh=np.full(count, float(value["v2g_kwh"])),
        synthetic=True,
        notes=(note,),
    )


def _log_normal(mean: float, deviation: float, normal: Floats) -> Floats:
    """Never negative, so that no clipping moves the mean."""
    variance = np.log1p((deviation / mean) ** 2)
    return np.asarray(mean * np.exp(np.sqrt(variance) * normal - variance / 2))


def _whole_minutes_s(hours: Floats) -> Floats:
    return np.round(hours * 60) * 60
