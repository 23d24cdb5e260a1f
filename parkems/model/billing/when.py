"""Which steps a `when` covers."""

from collections.abc import Iterable, Sequence
from datetime import date
from functools import cached_property

import numpy as np

from parkems.arrays import Bools, Floats, Ints
from parkems.config.when import WEEKDAYS, When, span_minutes
from parkems.data.calendar import working_days
from parkems.data.holiday_names import on_holidays
from parkems.data.site import Site
from parkems.data.stamps import DAY_S

# So that a holiday's break is seen whole where the file begins or ends inside it.
_MARGIN_DAYS = 14


class Clock:
    """The site's steps, each cut into parts at every edge of the clock that falls inside it."""

    def __init__(self, site: Site, country: str, whens: Iterable[When] = ()) -> None:
        self._site, self._country = site, country
        edges_s = [60 * edge for when in whens for text in when.hours or () for edge in span_minutes(text)]
        cuts_s = np.unique([0, *((edge - int(site.local_s[0])) % site.step_s for edge in edges_s)])
        self._weights = np.diff(cuts_s, append=site.step_s) / site.step_s
        self._minute = (site.local_s[:, None] + cuts_s) % DAY_S / 60
        self._days = np.arange(site.day.min() - _MARGIN_DAYS, site.day.max() + _MARGIN_DAYS + 1)

    def covers(self, whens: Sequence[When]) -> Bools:
        """By step and part."""
        covered = np.full(self._minute.shape, not whens)
        for when in whens:
            on_day = self._on_days(when)[self._site.day - self._days[0], None]
            covered |= on_day & self._in_hours(when) if on_day.any() else False
        return covered

    def share(self, covered: Bools) -> Floats:
        """How much of each step is covered."""
        return np.asarray(covered @ self._weights, dtype=np.float64)

    def _in_hours(self, when: When) -> Bools:
        inside = np.full(self._minute.shape, when.hours is None)
        for start, end in map(span_minutes, when.hours or ()):
            after, before = self._minute >= start, self._minute < end
            inside |= after & before if start < end else after | before
        return inside

    def _on_days(self, when: When) -> Bools:
        days = self._days
        chosen = np.isin(days, _numbers(when.dates)) | (not (when.days or when.holidays or when.dates))
        weekday = (days + 3) % 7
        for kind in when.days:
            if kind in ("working", "rest"):
                chosen |= self._working() == (kind == "working")
            elif kind in ("weekday", "weekend"):
                chosen |= (weekday < 5) == (kind == "weekday")
            elif kind != "holiday":
                chosen |= weekday == WEEKDAYS.index(kind)
        if when.holidays or "holiday" in when.days:
            chosen |= self._holidays(when)
        if when.except_holidays:
            chosen &= ~on_holidays(days, self._country, when.except_holidays, when.observed)
        if when.months:
            chosen &= np.isin(days.astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12 + 1, when.months)
        first, last = _numbers([when.from_date or date.min, when.to_date or date.max])
        return np.asarray(chosen & (days >= first) & (days <= last) & ~np.isin(days, _numbers(when.except_dates)))

    def _working(self) -> Bools:
        working = np.zeros(len(self._days), dtype=bool)
        working[self._site.day - self._days[0]] = self._site.working_day
        return working

    @cached_property
    def _public_rest(self) -> Bools:
        """The country's days off, whether or not this site works through them."""
        return ~working_days(self._days, self._country)[0]

    def _holidays(self, when: When) -> Bools:
        names = None if "holiday" in when.days else when.holidays
        named = on_holidays(self._days, self._country, names, when.observed)
        if when.whole_break:
            rest = self._public_rest | named
            run = np.cumsum(~rest)
            named = rest & np.isin(run, run[named])
        if when.first_days:
            position = np.arange(len(named))
            named &= position - np.maximum.accumulate(np.where(named, -1, position)) <= when.first_days
        return named


def _numbers(dates: Iterable[date]) -> Ints:
    return np.array(list(dates), dtype="datetime64[D]").astype(np.int64)
