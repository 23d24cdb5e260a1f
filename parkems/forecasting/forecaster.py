"""The one forecaster: any series of a site, with its uncertainty, from its own past."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.data.site import Site
from parkems.forecasting.chain import Chain
from parkems.forecasting.errors import Errors
from parkems.forecasting.profile import Profile
from parkems.forecasting.week import HISTORY_DAYS, Days, Week

# Finer rows are averaged: no meter or market is finer, and a profile by the minute is mostly noise.
SHORTEST_SLOT_S = 900
# The least spread as a share of the series' scale: always, and on top of that on the first day.
_LEAST_SPREAD, _FIRST_SPREAD = 1e-3, 0.25


class Forecast(NamedTuple):
    mean: Floats
    spread: Floats
    """The expected size of the error, as a standard deviation."""


class Forecaster:
    """`update` moves it to a row, and nothing after that row is read.

    `consumption_kw` tells the kinds of day apart. Without it all days are alike, as for the weather.
    `scale` is a size that would matter, for the first days, which show little of what can happen.
    The chain remembers rare highs for `highs_days`, if that is longer than its history.
    """

    def __init__(
        self,
        site: Site,
        values: Floats,
        consumption_kw: Floats | None,
        scale: float,
        slot_s: int = SHORTEST_SLOT_S,
        highs_days: int = 0,
    ) -> None:
        slot_s = max(slot_s, site.step_s)
        self.values, self._consumption_kw, self._scale = values, consumption_kw, scale
        self._highs_days = highs_days
        self.days, self._slot_rows, self._hour_rows = Days(site, slot_s), slot_s // site.step_s, 3600 // site.step_s
        self._calendar_kinds = self.days.kind * (consumption_kw is not None)
        self._kinds = self._calendar_kinds.copy()
        """What each day turned out to be, or so far seems to be."""
        self.now = self._today = -1
        self._kinds_today: Ints | None = None

    def update(self, now: int) -> bool:
        """Whether the profile has changed: on a new day, or when today turns out to be of another kind."""
        today, new_hour = int(self.days.day[now]), now // self._hour_rows != self.now // self._hour_rows
        # The first day has only itself to learn from.
        refit = today != self._today or (new_hour and not today)
        self.now, self._today, self._kinds_today = now, today, None
        if refit:
            self._fit()
        if not (new_hour or refit):
            return False
        kind, self._kinds[today] = self._kinds[today], self._kinds_so_far()[-1]
        return refit or bool(kind != self._kinds[today])

    def predict(self, rows: Ints) -> Forecast:
        """For rows after the current one."""
        mean, spread = self._predict(np.array([self.now]), self._kinds[[self._today]], rows[None])
        return Forecast(mean[0], spread[0])

    def predict_from(self, origins: Ints, rows: Ints) -> Forecast:
        """As it looked from each of today's `origins`, up to the current row, for its own row of `rows`.

        A row that is not after its origin stands for the same time a day later, past the end of the data.
        """
        return self._predict(origins, self._kinds_so_far()[origins - self.days.first_row[self._today]], rows)

    def usual(self, rows: Ints) -> Floats:
        """The mean before today's own errors are counted."""
        return self._usual(rows, self._kinds[self.days.day[rows]])

    def outcomes(self, rows: Ints, scores: Floats) -> Floats:
        """By row and normal score, the error against `usual` that the chain stands for."""
        kinds, slots = self._kinds[self.days.day[rows]], self.days.slot[rows]
        return np.asarray(self.chain.values(scores, kinds, slots) - self.profile.mean[kinds, slots, None])

    def deviation(self, errors: Floats) -> float:
        """Where the chain stands now, from the errors in `recent_rows`."""
        rows = self.recent_rows
        return float(self._deviation(errors, rows, self._kinds[self.days.day[rows]], as_score=True))

    @property
    def recent_rows(self) -> Ints:
        """Those that still speak for the coming hours, up to the current one. The first row stands in for earlier."""
        return np.maximum(self.now + self._lags, 0)

    @cached_property
    def chain(self) -> Chain:
        if min(self._highs_days, self._today) <= HISTORY_DAYS:
            return Chain(self.profile, self.errors)
        past = self.days.table(self.values, max(self._today - self._highs_days, 0), self.days.first_row[self._today])
        return Chain(self.profile, self.errors, past[~np.isnan(past)])

    def _fit(self) -> None:
        table, first_day = self.days.history(self.values, self.now)
        consumption = table if self._consumption_kw is None else self.days.history(self._consumption_kw, self.now)[0]
        self._week = Week(consumption, self._calendar_kinds[first_day : first_day + len(table)])
        self.least_spread = self._scale * (_LEAST_SPREAD + _FIRST_SPREAD / (1 + self._today) ** 2) + 1e-9
        self.profile = Profile(table, self._week, self.least_spread, is_weather=self._consumption_kw is None)
        self.errors = Errors(self.profile)
        self._lags = np.arange(1 - len(self.errors.filter) * self._slot_rows, 1)
        vars(self).pop("chain", None)

    def _kinds_so_far(self) -> Ints:
        """What today seemed to be, after each of its rows."""
        if self._kinds_today is None:
            rows, kind = slice(self.days.first_row[self._today], self.now + 1), int(self._calendar_kinds[self._today])
            self._kinds_today = np.full(rows.stop - rows.start, kind)
            if self._consumption_kw is not None:
                self._kinds_today = self._week.kinds_so_far(kind, self.days.slot[rows], self._consumption_kw[rows])
        return self._kinds_today

    def _usual(self, rows: Ints, kinds: Ints) -> Floats:
        return np.asarray(self.profile.mean[kinds, self.days.slot[rows]])

    def _predict(self, origins: Ints, todays_kinds: Ints, rows: Ints) -> Forecast:
        recent = np.maximum(origins[:, None] + self._lags, 0)
        recent_kinds, kinds = (
            np.where(day == self._today, todays_kinds[:, None], self._kinds[day])
            for day in (self.days.day[recent], self.days.day[rows])
        )
        errors = self.values[recent] - self._usual(recent, recent_kinds)
        deviation = self._deviation(errors, recent, recent_kinds, as_score=False)
        leads = rows - origins[:, None]
        kept = self.errors.carry ** (np.where(leads > 0, leads, leads + 24 * self._hour_rows) / self._slot_rows)
        spread = self.profile.spread[kinds, self.days.slot[rows]]
        mean = self._usual(rows, kinds) + spread * kept * deviation[:, None]
        return Forecast(mean, spread * self.errors.unexplained(kept))

    def _deviation(self, errors: Floats, rows: Ints, kinds: Ints, as_score: bool) -> Floats:
        if (count := self._slot_rows) > 1:
            errors = errors.reshape(*errors.shape[:-1], -1, count).mean(axis=-1)
            rows, kinds = rows[..., count // 2 :: count], kinds[..., count // 2 :: count]
        return self.errors.deviation(errors, kinds, self.days.slot[rows], as_score)
