"""A load's forecast from the site's own week: the profile of the days like it, corrected by the latest errors."""

from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.data.site import Site
from parkems.forecasting.correction import FIT_DAYS, Correction, Forecast, fit_correction, recent_errors
from parkems.forecasting.week import Days, Week, smoothed

# Errors of the first week, when each kind of day is new, say nothing about later ones.
WEEK_DAYS = 7
_SPREAD_FADING = 0.96
# No time of day has a usual error under this share of that of all times.
_LEAST_SHARE = 0.25


class _Day(NamedTuple):
    mean: Floats
    """By kind of day and slot, from the days before."""
    usual: Floats
    """The size of the errors, in the same way."""
    kinds: Ints
    """For each of its rows, the kind that the day seems to be by then."""
    scaled: dict[int, Floats]
    """For each of those kinds, its rows' errors in units of their usual size."""


class LoadForecaster:
    """Each day weighs `fading` times the next. It needs more than WEEK_DAYS whole days of history."""

    def __init__(self, site: Site, values: Floats, fading: float) -> None:
        self._days, self._values, self._fading, self._dt_h = Days(site, site.step_s), values, fading, site.dt_h
        self._known: dict[int, _Day] = {}
        self._recent: dict[int, Floats] = {}
        self._fitted = -1, Correction(np.zeros((0, 0)), np.zeros(0))

    def predict(self, now: int, rows: Ints) -> Forecast:
        """`rows` come after `now`, the last row that has been measured."""
        days, today = self._days, int(self._days.day[now])
        day, at = self._day(today), now - days.first_row[today]
        kinds = np.where(days.day[rows] == today, day.kinds[at], days.kind[days.day[rows]])
        weights, left = self._fit(today, int(rows[-1]) - now)
        lead, usual = rows - now - 1, day.usual[kinds, days.slot[rows]]
        correction = weights[lead] @ self._recent_errors(today)[at]
        return Forecast(day.mean[kinds, days.slot[rows]] + usual * correction, usual * left[lead])

    def _day(self, number: int) -> _Day:
        if number not in self._known:
            days, rows = self._days, slice(*self._days.first_row[number : number + 2])
            table, calendar_kinds = days.history(self._values, rows.start)
            week = Week(table, calendar_kinds)
            weights = week.weights(self._fading)
            mean, squares = weights @ table, week.errors(table, weights) ** 2
            least = _LEAST_SHARE**2 * squares.mean() + 1e-18
            usual = np.sqrt(smoothed(week.weights(_SPREAD_FADING) @ squares) + least)
            slots, values = days.slot[rows], self._values[rows]
            kinds = week.kinds_so_far(int(days.kind[number]), slots, values)
            scaled = {k: np.clip((values - mean[k, slots]) / usual[k, slots], -4.0, 4.0) for k in set(kinds.tolist())}
            self._known[number] = _Day(mean, usual, kinds, scaled)
        return self._known[number]

    def _errors(self, number: int) -> Floats:
        """Of a whole day, as the kind that it turned out to be."""
        day = self._day(number)
        return day.scaled[day.kinds[-1]]

    def _recent_errors(self, number: int) -> Floats:
        """Once a day is taken for another kind, so are its hours so far, lest the change be counted twice."""
        if number not in self._recent:
            day, before = self._day(number), self._errors(number - 1)
            recent = {
                k: recent_errors(np.append(before, own), self._dt_h)[len(before) :] for k, own in day.scaled.items()
            }
            self._recent[number] = np.asarray(sum(each * (day.kinds == k)[:, None] for k, each in recent.items()))
        return self._recent[number]

    def _fit(self, today: int, leads: int) -> Correction:
        if self._fitted[0] != today or len(self._fitted[1].left) < leads:
            numbers = range(max(today - FIT_DAYS, WEEK_DAYS), today)
            recent, scaled = (
                np.concatenate([of(day) for day in numbers]) for of in (self._recent_errors, self._errors)
            )
            self._fitted = today, fit_correction(recent, scaled, leads, self._dt_h)
        return self._fitted[1]
