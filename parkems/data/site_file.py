"""Reading a site file."""

from pathlib import Path

import numpy as np
import pandas as pd

from parkems.config import Settings
from parkems.data.calendar import working_days
from parkems.data.site import Site
from parkems.data.stamps import DAY_S, wall_clock_s


def read_site(path: Path, settings: Settings) -> Site:
    frame = pd.read_csv(path)
    zone = settings.site.timezone
    stamps = pd.DatetimeIndex(pd.to_datetime(frame["timestamp"])).tz_localize(zone, ambiguous="infer")
    utc_s = stamps.tz_convert(None).as_unit("s").to_numpy().astype(np.int64)
    columns = {name: frame[name].to_numpy(float) for name in frame.columns if name != "timestamp"}
    notes: tuple[str, ...] = ()
    if "working_day" in columns:
        working = columns["working_day"] > 0
    else:
        working, notes = working_days(wall_clock_s(utc_s, zone) // DAY_S, settings.site.country)
    zeros = np.zeros(len(frame))
    return Site(
        name=path.name,
        timezone=zone,
        step_s=int(utc_s[1] - utc_s[0]),
        utc_s=utc_s,
        production_kw=columns["production_kw"],
        office_kw=columns.get("office_kw", zeros),
        pv_kw=columns.get("pv_kw", zeros),
        dr_price=columns.get("dr_price", zeros),
        working_day=working,
        outdoor_c=columns.get("outdoor_c"),
        price=columns.get("price"),
        export_price=columns.get("export_price"),
        dr_target_kw=columns.get("dr_target_kw"),
        notes=notes,
    )
