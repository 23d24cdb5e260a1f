"""A state folder as a site, for `parkems audit`."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from parkems.config import Settings
from parkems.data.open_site import repeated
from parkems.data.site import Site
from parkems.data.stamps import DAY_S
from parkems.errors import InputError
from parkems.live.memory.history import History
from parkems.live.memory.minutes import ROW_S
from parkems.live.memory.store import KEPT_DAYS, read_state


def site_of_state(folder: Path, settings: Settings, file: Site | None) -> Site:
    """`file` adds its prices and events. Where the controller was down, the load is filled in and the log is blank."""
    stored = read_state(folder)
    minutes = stored.minutes[stored.minutes[:, 0] >= stored.minutes[-1:, 0].max(initial=0) - KEPT_DAYS * DAY_S]
    if len(minutes) < 60:
        raise InputError(
            f"{folder}: it holds only {len(minutes)} minutes. Let `parkems run` go on for an hour at least."
        )
    first_s, stop_s = int(minutes[0, 0]), int(minutes[-1, 0]) + ROW_S
    history = History(settings, folder.resolve().name, minutes, stored.news, file, stored.is_synthetic)
    site = history.measured(first_s, stop_s, stop_s)
    assert site.grid_kw is not None
    is_down = ~np.isin(site.utc_s, minutes[:, 0])
    loads = {name: repeated(site, getattr(site, name)) for name in ("production_kw", "pv_kw")}
    site = replace(site, outdoor_c=None, grid_kw=np.where(is_down, np.nan, site.grid_kw), **loads)  # type: ignore[arg-type]
    return history.priced(site, 0)
