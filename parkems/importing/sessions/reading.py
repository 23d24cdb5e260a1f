"""Sessions from a charger's log or from the generator, and the vehicles now plugged in."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from parkems.config import Settings
from parkems.config.sessions import MOST_AT_ONCE, SessionSource
from parkems.data.sessions import LONGEST_STAY_DAYS, Sessions
from parkems.data.site import Site
from parkems.data.stamps import DAY_S, format_stamps
from parkems.data.synthetic.sessions import generate_sessions
from parkems.errors import InputError

if TYPE_CHECKING:
    from parkems.importing.sessions.rows import SessionRows

# The simulator keeps a table of the site's steps by the sessions at once.
_MOST_CELLS = 100_000_000
_OF_ANY_FILE = {"date_format", "timezone", "decimal", "encoding", "max_kw", "use_stated_departures"}


def with_sessions(site: Site, settings: Settings, until_s: float | None = None) -> Site:
    """The site with the sessions that the settings name, if any. `until_s` keeps those that had ended by then."""
    source = settings.sessions
    if source.file is not None:
        sessions = replace(read_sessions(Path(source.file), settings, until_s), in_load=bool(source.in_load))
    elif source.vehicles is not None:
        sessions = generate_sessions(site, source)
        sessions = sessions if until_s is None else sessions.take(sessions.departure_s <= until_s)
    else:
        return site
    _check_at_once(sessions, site)
    return replace(site, sessions=sessions)


def read_sessions(path: Path, settings: Settings, until_s: float | None = None) -> Sessions:
    """The usable rows of a log, with notes on the others. As of `until_s`, sessions still under way are not missed."""
    from parkems.importing.checks import stays as checks

    rows = _rows(path, settings, settings.sessions)
    if rows is None:
        if until_s is None:
            raise InputError(f"{path}: there are no rows of data. Export it again, for days that have sessions.")
        return _none(path)
    checks.check_order_of_dates(rows)
    arrival_s, departure_s = rows.sessions.arrival_s, rows.sessions.departure_s
    if until_s is not None:
        still_here = np.isnan(departure_s) & (arrival_s > until_s - LONGEST_STAY_DAYS * DAY_S)
        rows.leave_out(still_here | (departure_s > until_s), None)
    rows.leave_out((rows.sessions.energy_kwh == 0) & (rows.sessions.v2g_kwh == 0), "have 0 kWh")
    expected, earlier = rows.usable.sum(), len(rows.notes)
    rows.leave_out(np.isnan(arrival_s), "have no readable arrival")
    rows.leave_out(np.isnan(departure_s), "have no readable end")
    rows.leave_out(departure_s <= arrival_s, "do not end after they begin")
    checks.check_amounts(rows)
    checks.check_lengths(rows)
    if 2 * rows.usable.sum() < expected or (until_s is None and not expected):
        raise InputError(
            f"{path}: only {rows.usable.sum():,} of its {len(rows.table):,} rows can be used. "
            f"{' '.join(rows.notes[earlier if expected else -1 :])} Correct them, or choose the columns and the "
            "dates' form with sessions.arrival_column, departure_column, energy_column and date_format."
        )
    checks.check_powers(rows)
    return rows.finished()


def read_plugged_in(path: Path, settings: Settings, at_s: float) -> Sessions:
    """The vehicles plugged in at `at_s`, as sessions from then on with the energy that they still want.

    The departure is the stated one where no true one is given. The log's columns and units do not apply.
    """
    from parkems.importing.checks import stays as checks

    source = SessionSource(**settings.sessions.model_dump(include=_OF_ANY_FILE))
    rows = _rows(path, settings, source.model_copy(update={"use_stated_departures": True}), plugged_in=True)
    if rows is None:
        return replace(_none(path), since_s=np.zeros(0))
    given = rows.sessions
    ends_s = np.where(np.isnan(given.departure_s), given.stated_departure_s, given.departure_s)
    rows.leave_out(np.isnan(ends_s), "have no readable departure")
    rows.leave_out(given.departure_s <= at_s, "have left already")
    rows.leave_out(given.arrival_s > at_s, "have not arrived yet")
    checks.check_amounts(rows)
    if rows.usable.sum() > MOST_AT_ONCE:
        raise InputError(
            f"{path}: {rows.usable.sum():,} vehicles, more than the limit of {MOST_AT_ONCE:,} at once. "
            "List only those that are plugged in now."
        )
    overdue = ends_s <= at_s
    rows.remarks["are past their stated departure, and are charged at once"] = overdue
    needed_s = np.maximum(
        np.where(rows.usable, given.energy_kwh, 0) / np.where(rows.usable, given.max_kw, 1) * 3600, 60
    )
    latest_s = at_s + LONGEST_STAY_DAYS * DAY_S
    rows.remarks[f"stay beyond the limit of {LONGEST_STAY_DAYS} days, and are taken to leave then"] = ends_s > latest_s
    ends_s = np.minimum(np.where(overdue, at_s + needed_s, ends_s), latest_s)
    stated_s = np.where(overdue, ends_s, given.stated_departure_s.clip(at_s, latest_s))
    rows.sessions = replace(
        given,
        arrival_s=np.full(len(given), float(at_s)),
        departure_s=ends_s,
        stated_departure_s=np.where(source.use_stated_departures, stated_s, np.nan),
        since_s=given.arrival_s,
    )
    return rows.finished()


def _rows(path: Path, settings: Settings, source: SessionSource, plugged_in: bool = False) -> "SessionRows | None":
    # They load the importer, which most commands do without.
    from parkems.importing.sessions.choosing import UnclearColumnError
    from parkems.importing.sessions.rows import read_rows

    try:
        return read_rows(path, settings, source, plugged_in)
    except UnclearColumnError as error:
        if not plugged_in:
            raise
        remedy = "Name the columns energy_kwh, for what is still wanted, stated_departure, and optionally max_kw."
        raise InputError(f"{error.cause} {remedy}") from None


def _none(path: Path) -> Sessions:
    nothing = np.zeros(0)
    return Sessions(path.name, np.zeros(0, dtype=np.int64), nothing, nothing, nothing, nothing, nothing, nothing)


def _check_at_once(sessions: Sessions, site: Site) -> None:
    """Sessions that share a step count as being there at once."""
    first = np.floor((sessions.arrival_s - site.utc_s[0]) / site.step_s)
    stop = np.ceil((sessions.departure_s - site.utc_s[0]) / site.step_s)
    arrived, left = (
        np.bincount(each.clip(0, len(site)).astype(int), minlength=len(site) + 1) for each in (first, stop)
    )
    present = np.cumsum(arrived - left)[:-1]
    limit = min(MOST_AT_ONCE, _MOST_CELLS // len(site))
    if present.max() > limit:
        (when,) = format_stamps(site.utc_s[[present.argmax()]], site.timezone)
        length = f" for a site file of {len(site):,} steps" if limit < MOST_AT_ONCE else ""
        raise InputError(
            f"{sessions.name}: {present.max():,} sessions at once at {when}, more than the limit of {limit:,}{length}. "
            "Keep one site's rows with sessions.where, or use fewer vehicles or a shorter site file."
        )
