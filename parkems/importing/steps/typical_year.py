"""A year that stands for any: laid over the load's days by month and day."""

from dataclasses import replace

import numpy as np

from parkems.arrays import Ints
from parkems.config.sources import Source
from parkems.data.stamps import DAY_S
from parkems.errors import InputError
from parkems.importing.sources.series import Series
from parkems.importing.sources.source import Measured
from parkems.tables.times.zones import standard_offset_s

_MARGIN_DAYS = 50
_LEAP_DAY = 31 + 28


def for_load(measured: Measured, source: Source, load_s: tuple[float, float]) -> Measured:
    """Marked as a typical year if it is one, if the settings say so, or if a model's year is not the load's."""
    log, (first_s, last_s) = measured.log, measured.covers_s
    if measured.typical and source.typical_year is False:
        raise InputError(f"{log.path}: its rows belong to no one year. Remove {log.source}.typical_year=false.")
    if measured.typical:
        log.assumptions.append("It is a typical year, not the weather of these days; 29 February repeats the 28th.")
        return measured
    # A year on another clock reaches a few hours into the next.
    shared_s = min(last_s, load_s[1]) - max(first_s, load_s[0])
    elsewhen = measured.modelled and shared_s < min(DAY_S, (load_s[1] - load_s[0]) / 2)
    if source.typical_year or (elsewhen and source.typical_year is None):
        log.assumptions.append(
            f"It covers {log.between(first_s, last_s)}, and is laid over the load's days by month and day, "
            "from the latest year that has them."
        )
        return replace(measured, typical=True)
    return measured


def laid_over(measured: Measured, first_s: int, last_s: int) -> Measured:
    """The sun keeps no summer time, so days are matched in standard time."""
    log, series = measured.log, measured.series
    offset_s = standard_offset_s(measured.zone, first_s)
    day, clock_s = np.divmod(series.start_s + offset_s, DAY_S)
    place_s = _day_of_year(day.astype(np.int64)) * DAY_S + clock_s
    # The first of each in reversed order is the latest year's.
    place_s, latest = np.unique(place_s[::-1], return_index=True)
    width_s = np.minimum(series.width_s[::-1][latest], np.diff(place_s, append=np.inf))
    values = series.values[::-1][latest]

    days = np.arange(first_s // DAY_S - _MARGIN_DAYS, last_s // DAY_S + _MARGIN_DAYS)
    own = _day_of_year(days)
    if width_s[place_s // DAY_S == _LEAP_DAY].sum() < DAY_S / 2:
        own[own == _LEAP_DAY] -= 1
    begins, ends = (np.searchsorted(place_s, (own + after) * DAY_S) for after in (0, 1))
    rows = np.concatenate([np.arange(begin, end) for begin, end in zip(begins, ends, strict=True)])
    start_s = np.repeat(days, ends - begins) * DAY_S + place_s[rows] % DAY_S - offset_s
    end_s = np.minimum(start_s + width_s[rows], np.append(start_s[1:], np.inf)) if len(rows) else start_s
    laid = Series(start_s, end_s, values[rows])
    if not len(laid.touching(first_s, last_s)):
        raise InputError(
            f"{log.files}: it has no values for the months and days of {log.between(first_s, last_s)}. "
            "Use a file of a whole year."
        )
    return Measured(log, laid, zone=measured.zone)


def _day_of_year(days: Ints) -> Ints:
    """As if every month had 31 days, so that a date keeps its number in leap years."""
    dates = days.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    return np.asarray(months.astype(np.int64) % 12 * 31 + (dates - months).astype(np.int64))
