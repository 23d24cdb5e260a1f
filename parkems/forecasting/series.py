"""Forecasts from the past alone: a profile of similar days, corrected by the latest errors."""

from collections.abc import Mapping

import numpy as np

from parkems.arrays import Bools, Floats, Ints
from parkems.data.stamps import DAY_S
from parkems.forecasting.correction import (
    FIT_DAYS,
    SETTLING_DAYS,
    Correction,
    fit_correction,
    recent_errors,
    trailing_mean,
)
from parkems.forecasting.correction import Forecast as Forecast
from parkems.forecasting.loads import WEEK_DAYS, LoadForecaster
from parkems.model.scenario import Scenario

SERIES = ("production_kw", "office_kw", "pv_kw", "outdoor_c")
# How fast the profile forgets: the weight of each day, or each working day of a load, against the one after it.
_FADING = {"production_kw": 0.92, "office_kw": 0.85, "pv_kw": 0.85, "outdoor_c": 0.7}
_SPREAD_FADING = 0.9
# From so many days of history on, a load's own week takes the calendar's place.
_LEARNT_DAYS = WEEK_DAYS + 2


def earlier_rows(scenario: Scenario, kind: Bools | None = None) -> Ints:
    """For each row, the last one at its wall-clock time on a day of its kind; -1 with none."""
    key = scenario.site.local_s % DAY_S * 2 + (0 if kind is None else kind)
    order = np.argsort(key, kind="stable")
    earlier = np.full(len(key), -1)
    follows = np.diff(key[order]) == 0
    earlier[order[1:][follows]] = order[:-1][follows]
    # An hour that the clock shows twice does not follow itself.
    twice = np.flatnonzero((earlier >= 0) & (scenario.site.day[earlier] == scenario.site.day))
    earlier[twice] = earlier[earlier[twice]]
    return earlier


def last_known(earlier: Ints, rows: Ints, now: int) -> Ints:
    """Follow `earlier` from each row back to one that is measured by `now`; -1 with none."""
    found = earlier[rows]
    while found.max() > now:
        found = np.where(found > now, earlier[found], found)
    return found


def fading_mean(values: Floats, earlier: Ints, fading: float, stride: int) -> Floats:
    """For each row, the mean of its value and those of its earlier rows, the older the lighter."""
    # The extra last element is what row -1 reads.
    total, weight = np.append(values, 0.0), np.append(np.ones(len(values)), 0.0)
    for start in range(0, len(values), stride):
        rows = slice(start, min(start + stride, len(values)))
        total[rows] += fading * total[earlier[rows]]
        weight[rows] += fading * weight[earlier[rows]]
    return np.asarray(total[:-1] / weight[:-1])


class SeriesForecaster:
    """Every array here has a value a row, made from that row and earlier ones only."""

    def __init__(self, scenario: Scenario, values: Floats, kind: Bools | None, fading: float) -> None:
        self._values, self._day_steps = values, scenario.steps_in(24)
        self._dt_h, self._unknown_share = scenario.dt_h, 0.0 if kind is None else 1.0
        self._chains = [earlier_rows(scenario, kind), *([] if kind is None else [earlier_rows(scenario)])]
        stride = scenario.steps_in(22)  # less than the shortest day
        self._profiles = [fading_mean(values, chain, fading, stride) for chain in self._chains]
        expected = values
        for chain, profile in zip(self._chains[::-1], self._profiles[::-1], strict=True):
            expected = np.where(chain >= 0, profile[chain], expected)
        error = values - expected
        # Errors are compared in units of their usual size at that time of day, which is never taken as tiny.
        overall = np.sqrt(trailing_mean(error**2, 7 * self._day_steps))
        usual = np.sqrt(fading_mean(error**2, self._chains[0], _SPREAD_FADING, stride))
        days = np.arange(len(values)) / self._day_steps
        self._usual, self._floor = usual, np.maximum(0.25, 4 / (4 + days)) * overall + 1e-9
        self._scaled = error / np.hypot(np.where(self._chains[0] >= 0, usual[self._chains[0]], overall), self._floor)
        self._scaled = np.clip(self._scaled, -4.0, 4.0)
        self._recent = recent_errors(self._scaled, self._dt_h)
        self._fitted = -1, Correction(np.zeros((0, 0)), np.zeros(0))

    def predict(self, now: int, rows: Ints) -> Forecast:
        """`rows` come after `now`, the last row that has been measured."""
        similar = last_known(self._chains[0], rows, now)
        profile = self._profiles[0][similar]
        usual = self._usual[similar]
        if similar.min() < 0:
            any_day = last_known(self._chains[-1], rows, now)
            instead = np.where(any_day >= 0, self._profiles[-1][any_day], self._values[now])
            profile, usual = np.where(similar >= 0, profile, instead), usual * (similar >= 0)
        weights, left = self._fit(now, int(rows[-1]) - now)
        lead = rows - now - 1
        scale = np.hypot(usual, self._floor[now])
        # A first day has no errors to learn from, so its spread is guessed from the size of the values.
        guess = (
            self._unknown_share
            * np.maximum(np.abs(profile), abs(self._values[now]))
            / (1 + now // self._day_steps) ** 2
        )
        return Forecast(profile + scale * (weights[lead] @ self._recent[now]), np.maximum(scale * left[lead], guess))

    def _fit(self, now: int, leads: int) -> Correction:
        """Renewed daily."""
        until = now - now % self._day_steps
        if self._fitted[0] != until or len(self._fitted[1].left) < leads:
            rows = slice(max(until - FIT_DAYS * self._day_steps, SETTLING_DAYS * self._day_steps), until)
            self._fitted = until, fit_correction(self._recent[rows], self._scaled[rows], leads, self._dt_h)
        return self._fitted[1]


class Forecaster:
    """Forecasts of a site's four series. A user's own, NaN where it has none, take their place."""

    def __init__(self, scenario: Scenario, own: Mapping[str, Floats] | None = None) -> None:
        site = scenario.site
        self.measured = {name: getattr(scenario if name == "outdoor_c" else site, name) for name in SERIES}
        self._own = own or {}
        self._series = {
            name: SeriesForecaster(scenario, values, site.working_day if name in SERIES[:2] else None, _FADING[name])
            for name, values in self.measured.items()
        }
        self._loads = {name: LoadForecaster(site, self.measured[name], _FADING[name] ** (5 / 7)) for name in SERIES[:2]}
        self._lowest = {name: np.minimum.accumulate(np.minimum(self.measured[name], 0)) for name in SERIES[:3]}
        self._highest = {name: np.maximum.accumulate(np.maximum(self.measured[name], 0)) for name in SERIES[:3]}
        self._day_steps = scenario.steps_in(24)

    def predict(self, now: int, rows: Ints) -> dict[str, Forecast]:
        """`rows` come after `now`, the last row that has been measured."""
        if not len(rows):
            return dict.fromkeys(SERIES, Forecast(np.zeros(0), np.zeros(0)))
        forecasts = {}
        for name, series in self._series.items():
            learnt = name in self._loads and now >= _LEARNT_DAYS * self._day_steps and self._highest[name][now] > 0
            mean, spread = (self._loads[name] if learnt else series).predict(now, rows)
            if name != "outdoor_c":
                # A correction must not carry a power beyond all that has been seen.
                mean = np.minimum(np.maximum(mean, self._lowest[name][now]), self._highest[name][now])
            if name in self._own:
                given = self._own[name][rows]
                known = ~np.isnan(given)
                mean = np.where(known, given, mean)
                spread = np.where(known, np.minimum(spread, self._own_spread(name, now)), spread)
            forecasts[name] = Forecast(mean, spread)
        return forecasts

    def _own_spread(self, name: str, now: int) -> float:
        """How wrong the user's forecast has been in the last week; unknown with under a day of it."""
        past = slice(max(now + 1 - 7 * self._day_steps, 0), now + 1)
        error = self._own[name][past] - self.measured[name][past]
        error = error[~np.isnan(error)]
        return float(np.sqrt(np.mean(error**2))) if len(error) >= self._day_steps else np.inf
