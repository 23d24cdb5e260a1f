"""Public holidays by name, from the `holidays` package."""

import re
from collections.abc import Iterable
from datetime import date, timedelta
from functools import lru_cache

import numpy as np

from parkems.arrays import Bools, Ints
from parkems.config.when import Observed
from parkems.data.calendar import holiday_calendar
from parkems.errors import InputError

_SATURDAY, _SUNDAY = 5, 6
_MOVED_WEEKDAYS = {"sunday_to_monday": (_SUNDAY,), "weekend_to_monday": (_SATURDAY, _SUNDAY)}


@lru_cache(maxsize=8)
def _named(country: str, first_year: int, last_year: int, observed: Observed) -> dict[date, str]:
    """Each holiday's names in English and in the country's own language, whatever the host's locale."""
    years = list(range(first_year, last_year + 1))
    own = holiday_calendar(country, years).default_language
    calendars = [holiday_calendar(country, years, language, observed == "calendar") for language in ("en_US", own)]
    named = {day: "; ".join(dict.fromkeys(each[day] for each in calendars)) for day in calendars[0]}
    for day in sorted(named):
        if day.weekday() in _MOVED_WEEKDAYS.get(observed, ()):
            # Monday may be a holiday already, as Boxing Day is after Christmas on a Sunday.
            in_lieu = day
            while in_lieu in named or in_lieu.weekday() >= _SATURDAY:
                in_lieu += timedelta(days=1)
            named[in_lieu] = named[day]
    return named


def on_holidays(day: Ints, country: str, names: Iterable[str] | None = None, observed: Observed = "calendar") -> Bools:
    """Whether each day, counted from 1970, is a holiday of one of these names, or parts of names; by default, any."""
    first, last = (each.year for each in day[[0, -1]].astype("datetime64[D]").tolist())
    named = _named(country, first - 1, last + 1, observed)
    found = set(named) if names is None else set()
    for name in names or ():
        # A whole name goes first: Independence Day is also a part of Juneteenth's name.
        matches = {each for each, title in named.items() if _plain(name) in _whole_names(title)}
        matches = matches or {each for each, title in named.items() if _plain(name) in _plain(title)}
        if not matches:
            known = sorted({title.split("; ")[0] for title in named.values() if not any(map(str.isdigit, title))})
            raise InputError(
                f"The holiday {name} is not in the calendar of site.country = {country}. Set site.country, "
                f"list the days under dates, or use a part of one of: {', '.join(known)}."
            )
        found |= matches
    return np.isin(day, np.array(list(found), dtype="datetime64[D]").astype(np.int64))


def _whole_names(title: str) -> list[str]:
    """Without remarks such as (observed)."""
    return [re.sub(r"\s*[(（].*", "", name) for name in _plain(title).split("; ")]


def _plain(name: str) -> str:
    return name.casefold().replace("labour", "labor").replace("’", "'")
