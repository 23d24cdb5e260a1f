"""Files that reach into the future: a site file with blank measurements, and a file of forecasts."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from parkems.arrays import Floats
from parkems.config import Settings
from parkems.data.calendar import working_days
from parkems.data.site import ESS_LOG, Site
from parkems.data.site_file.reading import read_columns
from parkems.data.stamps import DAY_S, format_day, format_stamps, wall_clock_s
from parkems.errors import InputError


def read_forecasts(
    path: Path, settings: Settings, site: Site, series: Sequence[str]
) -> tuple[dict[str, Floats], list[str]]:
    """Each of these series that the file has, on the site's steps; NaN where it gives none."""
    utc_s, given, notes = read_columns(path, settings, required=(), may_be_blank=series)
    others = [name for name in given if name not in series]
    if len(others) == len(given):
        raise InputError(f"{path}: it holds no forecast. Give it a column named one of: {', '.join(series)}.")
    if others:
        notes.append(f"{path}: {', '.join(others)} belong in the site file, and are ignored here.")
    step_s = int(utc_s[1] - utc_s[0])
    # A longer step holds through the site's steps, and shorter ones are averaged.
    instants_s = site.utc_s[:, None] + np.arange(0, site.step_s, min(step_s, site.step_s))
    rows = (instants_s - utc_s[0]) // step_s
    rows[(rows < 0) | (rows >= len(utc_s))] = -1
    return {name: np.append(given[name], np.nan)[rows].mean(axis=1) for name in series if name in given}, notes


def extended(site: Site, settings: Settings, rows: int, used_rows: int) -> Site:
    """The site with at least so many rows. New ones have blank measurements and prices, and no DR event.

    Its notes say what had to be assumed within the first `used_rows`.
    """
    added = rows - len(site)
    if added <= 0:
        return site
    utc_s = site.utc_s[0] + site.step_s * np.arange(rows)
    day = wall_clock_s(utc_s[len(site) :], site.timezone) // DAY_S
    by_calendar, warnings = working_days(day, settings.site.country)
    working = np.where(day == site.day[-1], site.working_day[-1], by_calendar)

    notes = []
    used = max(used_rows - len(site), 0)
    if used:
        end = format_stamps(utc_s[len(site) : len(site) + 1], site.timezone)[0]
        kinds = {int(each): "a" if worked else "no" for each, worked in zip(day[:used], working, strict=False)}
        days = ", ".join(f"{format_day(each)} is {kind} working day" for each, kind in kinds.items())
        notes = [f"{site.name} ends at {end}. After it there is no DR event, and {days}.", *warnings]

    blank = ("production_kw", "office_kw", "pv_kw", "outdoor_c", "dr_target_kw", "price", "export_price", "grid_kw")
    columns = {
        name: np.append(values, np.full(added, filler))
        for name, filler in (
            dict.fromkeys((*blank, *ESS_LOG, "reactive_kvar", "dr_share"), np.nan)
            | {"dr_price": 0.0, "peak_alert": 0.0}
        ).items()
        if (values := getattr(site, name)) is not None
    }
    return replace(
        site,
        utc_s=utc_s,
        working_day=np.append(site.working_day, working),
        notes=tuple(dict.fromkeys((*site.notes, *notes))),
        **columns,  # type: ignore[arg-type]
    )


def repeated(site: Site, values: Floats) -> Floats:
    """Each blank takes the last value at its time of the clock: on a day of its kind, else on any, else before it."""
    rows, filled = np.arange(len(site)), values.copy()
    slot = site.local_s % DAY_S
    for key in (2 * slot + site.working_day, slot, 0 * slot):
        order = np.argsort(key, kind="stable")
        last = order[np.maximum.accumulate(np.where(np.isnan(values[order]), 0, rows))]
        usable = np.isnan(filled[order]) & (key[last] == key[order])
        filled[order[usable]] = values[last[usable]]
    return filled


def backfilled(values: Floats) -> Floats:
    """The blanks that `repeated` leaves, before the first value, take that one."""
    return np.where(np.isnan(values), values[np.argmax(~np.isnan(values))], values)
