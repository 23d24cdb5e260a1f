"""EnergyPlus weather files: a typical year, to be laid over any year."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from parkems.arrays import Floats
from parkems.config.sources import Source
from parkems.data.meters.report import Log
from parkems.data.meters.series import Series
from parkems.data.meters.source import Measured
from parkems.data.site_columns import OUTDOOR_RANGE_C
from parkems.data.stamps import DAY_S
from parkems.data.tables.grid import Grid
from parkems.data.tables.numbers import parse_numbers
from parkems.data.tables.table import shown
from parkems.data.tables.zones import parse_zone
from parkems.errors import InputError

_MONTH, _DAY, _HOUR, _DRY_BULB, _ZONE = 1, 2, 3, 6, 8
_MARGIN_DAYS = 50


@dataclass(frozen=True, eq=False)
class TypicalYear:
    log: Log
    outdoor_c: Floats
    """By month, day and hour, each from 0. NaN where the file has none."""
    offset_h: float
    timezone: str | None

    def over(self, first_s: int, last_s: int) -> Measured:
        """The file keeps standard time all year, and is laid on the site's."""
        zone = (parse_zone(self.timezone) if self.timezone else None) or ZoneInfo(self.log.timezone)
        year = datetime.fromtimestamp(first_s, UTC).year
        offsets = (datetime(year, month, 15, tzinfo=zone).utcoffset() or timedelta() for month in (1, 7))
        offset_s = int(min(offsets).total_seconds())
        if not self.timezone and abs(offset_s / 3600 - self.offset_h) > 0:
            self.log.assume(
                f"Its place keeps UTC{self.offset_h:+g}, but its hours are laid on the site's standard time, "
                f"UTC{offset_s / 3600:+g}.",
                "timezone",
            )
        days = np.arange(first_s // DAY_S - _MARGIN_DAYS, last_s // DAY_S + _MARGIN_DAYS).astype("datetime64[D]")
        months = days.astype("datetime64[M]")
        values = self.outdoor_c[months.astype(np.int64) % 12, (days - months).astype(np.int64)].ravel()
        start_s = days[0].astype(np.int64) * DAY_S - offset_s + 3600.0 * np.arange(len(values))
        series = Series(start_s, start_s + 3600, values).take(np.isfinite(values))
        if not len(series.touching(first_s, last_s)):
            raise InputError(
                f"{self.log.path}: no temperatures for {self.log.between(first_s, last_s)}. Use a whole EPW file."
            )
        return Measured(self.log, series)


def is_epw(grid: Grid) -> bool:
    starts = [cell.strip().upper() for cell in grid.columns[0][:12]] if len(grid.columns) > _ZONE else []
    return starts[:1] == ["LOCATION"] and "DATA PERIODS" in starts


def read_epw(grid: Grid, source: Source, log: Log) -> TypicalYear:
    if log.source != "outdoor":
        raise InputError(f"{log.path}: an EPW file holds weather. Give it as --outdoor, not as --{log.source}.")
    for key, value in source.model_dump(exclude_none=True).items():
        if key not in ("timezone", "encoding") and (key, value) not in (
            ("unit", "C"),
            ("stamp", "end"),
            ("cumulative", False),
        ):
            raise InputError(f"{log.path}: the EPW format leaves no choice of outdoor.{key}. Remove the setting.")
    first = [cell.strip().upper() for cell in grid.columns[0][:12]].index("DATA PERIODS") + 1
    month, day, hour, outdoor_c = (
        parse_numbers(grid.columns[index][first:], grid.separator, ".").values
        for index in (_MONTH, _DAY, _HOUR, _DRY_BULB)
    )
    timed = (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31) & (hour >= 1) & (hour <= 24)
    # The format's code for a missing temperature is 99.9.
    valid = timed & (outdoor_c >= OUTDOOR_RANGE_C[0]) & (outdoor_c <= OUTDOOR_RANGE_C[1])
    slot = (((month - 1) * 31 + day - 1) * 24 + hour - 1)[valid].astype(np.int64)
    count = np.bincount(slot, minlength=12 * 31 * 24)
    year = np.bincount(slot, outdoor_c[valid], len(count)) / np.where(count, count, np.nan)
    by_day = year.reshape(12, 31, 24)
    if np.isnan(by_day[1, 28]).all():
        by_day[1, 28] = by_day[1, 27]
    log.read_as.update(
        format=f"EPW for {shown(grid.columns[1][0])}", values="dry-bulb temperature", unit="C", step="1 h"
    )
    log.assumptions.append("It is a typical year, not the weather of these days; 29 February repeats the 28th.")
    offset_h = parse_numbers(grid.columns[_ZONE][:1], grid.separator, ".").values[0]
    return TypicalYear(log, by_day, float(offset_h), source.timezone)
