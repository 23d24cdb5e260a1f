"""Reading a sessions file, and laying it over a site."""

from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from parkems.arrays import Floats
from parkems.config import Settings
from parkems.data.sessions import Sessions
from parkems.data.site import Site
from parkems.data.tables.table import Options, find_tables, read_grids
from parkems.data.tables.zones import to_instants
from parkems.errors import InputError


def read_sessions(path: Path, settings: Settings) -> Sessions:
    options = Options("sessions", date_format=settings.sessions.date_format)
    table = next(iter(find_tables(path, read_grids(path, options), options).values()))
    names = {column.name for column in table.columns}

    def times_s(name: str) -> Floats:
        stamps = table.stamp_readings(table.column(name, name))[0]
        utc_s = to_instants(np.nan_to_num(stamps.wall_s), stamps.offset_s, ZoneInfo(settings.site.timezone)).utc_s
        return np.where(np.isnan(stamps.day), np.nan, utc_s)

    def numbers(name: str) -> Floats:
        return table.numbers(table.column(name, name)).values

    sessions = Sessions(
        name=path.name,
        number=np.arange(1, len(table) + 1),
        arrival_s=times_s("arrival"),
        departure_s=times_s("departure"),
        stated_departure_s=times_s("stated_departure") if "stated_departure" in names else np.full(len(table), np.nan),
        energy_kwh=numbers("energy_kwh"),
        max_kw=numbers("max_kw"),
        v2g_kwh=np.nan_to_num(numbers("v2g_kwh")) if "v2g_kwh" in names else np.zeros(len(table)),
    )
    usable = (sessions.departure_s > sessions.arrival_s) & (sessions.energy_kwh >= 0) & (sessions.max_kw > 0)
    if not usable.all():
        raise InputError(f"{table.place(int(np.argmin(usable)))}: this is not a stay. Correct or remove the row.")
    return sessions


def with_sessions(site: Site, settings: Settings) -> Site:
    file = settings.sessions.file
    return site if file is None else replace(site, sessions=read_sessions(Path(file), settings))
