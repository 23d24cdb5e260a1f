"""A site in one-minute rows, from a site file, the minutes that were measured, and the news."""

from dataclasses import dataclass, replace

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.config import Settings
from parkems.data.calendar import working_days
from parkems.data.open_site import backfilled, repeated
from parkems.data.site import Site
from parkems.data.stamps import DAY_S, wall_clock_s
from parkems.live.memory.minutes import ROW_S, Minute
from parkems.live.memory.news import COLUMNS, News
from parkems.studies.dispatch.inputs import tariff_price, with_prices

_WEEK_S = 7 * DAY_S
_MEASURED = ("production_kw", "pv_kw", "outdoor_c", "grid_kw")


@dataclass(frozen=True, eq=False)
class History:
    settings: Settings
    name: str
    minutes: Floats
    """A column for each field of `Minute`."""
    news: list[News]
    file: Site | None = None
    """It may have blanks, and rows still to come."""
    is_synthetic: bool = False

    def measured(self, first_s: int, now_s: int, stop_s: int) -> Site:
        """With NaN wherever nothing was measured, as from `now_s` on."""
        zone, utc_s = self.settings.site.timezone, np.arange(first_s, stop_s, ROW_S)
        columns = {name: np.full(len(utc_s), np.nan) for name in (*Minute._fields[1:], *COLUMNS, "dr_share")}
        working, notes = working_days(wall_clock_s(utc_s, zone) // DAY_S, self.settings.site.country)
        if self.file:
            rows, inside = self._file_rows(utc_s)
            working[inside] = self.file.working_day[rows]
            for name, values in self._file_columns().items():
                columns[name][inside] = values[rows]
        own = self.minutes[(self.minutes[:, 0] >= first_s) & (self.minutes[:, 0] < min(now_s, stop_s))]
        for name, values in zip(Minute._fields[1:], own.T[1:], strict=True):
            columns[name][(own[:, 0].astype(np.int64) - first_s) // ROW_S] = values
            columns[name][utc_s >= now_s] = np.nan
        for start_s, end_s, name, value in self.news:
            span = slice(*np.searchsorted(utc_s, [start_s, end_s]))
            columns[name][span] = value
            if name == "dr_price":
                columns["dr_share"][span] = np.nan
        loads = {name: columns.pop(name) for name in ("production_kw", "pv_kw")}
        dr_price, alert = (np.nan_to_num(columns.pop(name)) for name in ("dr_price", "peak_alert"))
        given = {name: values for name, values in columns.items() if not np.isnan(values).all()}
        return Site(
            self.name, zone, ROW_S, utc_s, loads["production_kw"], np.zeros(len(utc_s)), loads["pv_kw"], dr_price,
            working, synthetic=self.is_synthetic, notes=notes, peak_alert=alert if alert.any() else None,
            **given,  # type: ignore[arg-type]
        )  # fmt: skip

    def filled(self, now_s: int, days_back: int, days_ahead: int) -> tuple[Site, Floats]:
        """With every gap and the days to come like the week before; and the meter as it really read."""
        earliest_s, stop_s = now_s - days_back * DAY_S, now_s + days_ahead * DAY_S
        site = self._with_old_weeks(self.measured(earliest_s, now_s, stop_s), now_s)
        site = site.rows(int(np.argmax(~np.isnan(site.production_kw))), len(site))
        assert site.grid_kw is not None
        columns = {
            name: _like_before(site, values) for name in _MEASURED if (values := getattr(site, name)) is not None
        }
        whole = replace(site, **columns)  # type: ignore[arg-type]
        return self.priced(whole, (now_s - int(site.utc_s[0])) // ROW_S), site.grid_kw

    def priced(self, site: Site, now: int) -> Site:
        """News changes only its own hours. A market's blank prices are those of the nearest day that has them."""
        markets = {rule.column for rule in self.settings.tariff.energy}
        for name in COLUMNS[:2]:
            is_markets = name in markets or (self.file is not None and getattr(self.file, name) is not None)
            if (values := getattr(site, name)) is not None and not is_markets:
                filled = np.where(np.isnan(values), tariff_price(site, self.settings, name), values)
                site = replace(site, **{name: filled})  # type: ignore[arg-type]
        site = with_prices(site, self.settings, now, min(now + DAY_S // ROW_S, len(site)))
        prices = {name: backfilled(values) for name in COLUMNS[:2] if (values := getattr(site, name)) is not None}
        return replace(site, **prices)  # type: ignore[arg-type]

    def _file_columns(self) -> dict[str, Floats]:
        """Without a point for the PV, it is a part of the load."""
        file = self.file
        assert file
        pv_kw, load_kw = np.nan_to_num(file.pv_kw), file.production_kw + np.nan_to_num(file.office_kw)
        loads = (load_kw, pv_kw) if self.settings.link.pv_kw else (load_kw - pv_kw, 0 * pv_kw)
        others = {name: getattr(file, name) for name in ("outdoor_c", *COLUMNS, "dr_share")}
        columns = {"production_kw": loads[0], "pv_kw": loads[1], "grid_kw": file.meter_kw} | others
        return {name: values for name, values in columns.items() if values is not None}

    def _file_rows(self, utc_s: Ints) -> tuple[Ints, Ints]:
        """Its row for each of these times that it covers, and their places."""
        assert self.file
        rows = (utc_s - self.file.utc_s[0]) // self.file.step_s
        inside = np.flatnonzero((rows >= 0) & (rows < len(self.file)))
        return rows[inside], inside

    def _with_old_weeks(self, site: Site, now_s: int) -> Site:
        """A file that ends long ago is moved up by whole weeks, to forecast from. It sets no peak."""
        if self.file is None or not len(known := np.flatnonzero(~np.isnan(self.file.production_kw))):
            return site
        weeks = (now_s - int(self.file.utc_s[known[-1]])) // _WEEK_S
        if weeks <= 0:
            return site
        # On the wall clock, so that summer time does not move the working day.
        wall_s = site.local_s - weeks * _WEEK_S
        rows = np.searchsorted(np.maximum.accumulate(self.file.local_s), wall_s, side="right") - 1
        is_blank = np.isnan(site.production_kw) & (rows >= 0) & (wall_s < self.file.local_s[-1] + self.file.step_s)
        old = self._file_columns()
        moved = {
            name: np.where(is_blank, old[name][rows], values)
            for name in _MEASURED[:3]
            if name in old and (values := getattr(site, name)) is not None
        }
        return replace(site, **moved)  # type: ignore[arg-type]


def _like_before(site: Site, values: Floats) -> Floats:
    filled, week = values.copy(), _WEEK_S // ROW_S
    # Within the hour, the last value is the better guess.
    last = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))
    is_soon = np.arange(len(values)) - last <= 3600 // ROW_S
    filled[is_soon] = values[last[is_soon]]
    for first in range(week, len(values), week):
        this = filled[first : first + week]
        np.copyto(this, filled[first - week : first - week + len(this)], where=np.isnan(this))
    return backfilled(repeated(site, filled))
