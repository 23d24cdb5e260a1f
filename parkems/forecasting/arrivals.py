"""Charging sessions as a controller can know them: who is still to come, and when drivers really leave."""

from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.forecasting.similar_days import SIMILAR_DAYS
from parkems.model.chargers import Chargers
from parkems.model.scenario import Scenario

# Today's arrivals so far are weighed against those expected, as if so many more had come as expected.
_STEADYING_ARRIVALS = 20.0
# Earlier stays speak for a new one if they began within about this many hours of the clock, and stated about as long.
_NEAR_H, _NEAR_RATIO = 1.5, 0.35
# So that a step takes no longer as the log grows.
_MOST_EARLIER = 2000
# With no history, a stay is taken to last from half of what was stated to all of it. That weighs as much as three.
_PRIOR_SHARES, _PRIOR_WEIGHT = np.linspace(0.5, 1.0, 8), 3.0
# Early departures are the ones that matter, so the probabilities lie closest there.
_PROBABILITIES = np.append(np.linspace(0.0, 1.0, 24) ** 2 * 0.99, 1.0)


class Expected(NamedTuple):
    """Earlier days' stays, moved onto the hours ahead. Times are as in `Chargers`."""

    stay: Ints
    shift_h: Floats
    weight: Floats
    """How much of each is expected."""


class Arrivals:
    def __init__(self, scenario: Scenario, chargers: Chargers) -> None:
        self._scenario, self._chargers, site = scenario, chargers, scenario.site
        self._day = site.day - site.day[0]
        self._first_row = np.searchsorted(self._day, np.arange(self._day[-1] + 1))
        self._working = site.working_day[self._first_row]
        self._lengths_h: dict[int, Floats] = {}

    def expected(self, now: int, until_h: float) -> Expected:
        """The arrivals after row `now` and before `until_h`, from the last whole days of each day's kind."""
        chargers, dt_h, today = self._chargers, self._scenario.dt_h, int(self._day[now])
        last_day = int(self._day[min(int(until_h / dt_h), len(self._day) - 1)])
        begun_h = self._first_row * dt_h - self._scenario.site.hour[self._first_row]
        parts = [Expected(np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(0))]
        # Days before the log's first stay are not days without any.
        logged = int(self._day[min(chargers.first_row[0], now)])
        for day in range(today, last_day + 1):
            similar = logged + np.flatnonzero(self._working[logged:today] == self._working[day])[-SIMILAR_DAYS:]
            if not len(similar):
                continue
            stay = np.arange(*np.searchsorted(chargers.first_row[:-1], self._first_row[[similar[0], today]]))
            stay = stay[np.isin(self._day[chargers.first_row[stay]], similar) & chargers.has_true_arrival[stay]]
            shift_h = begun_h[day] - begun_h[self._day[chargers.first_row[stay]]]
            arrival_h, weight = chargers.arrival_h[stay] + shift_h, 1 / len(similar)
            later = arrival_h >= (now + 1) * dt_h
            if day == today:
                come = np.diff(np.searchsorted(chargers.first_row[:-1], [self._first_row[today], now + 1]))[0]
                weight *= (come + _STEADYING_ARRIVALS) / (weight * np.sum(~later) + _STEADYING_ARRIVALS)
            kept = later & (arrival_h < until_h)
            parts.append(Expected(stay[kept], shift_h[kept], np.full(kept.sum(), weight)))
        stays, shifts_h, weights = (np.concatenate(each) for each in zip(*parts, strict=True))
        return Expected(stays, shifts_h, weights)

    def probability_gone(self, stay: Ints, here_h: Floats, at_h: Floats) -> Floats:
        """A row a stay: the probability that it has left by each of `at_h`, given that it is there at `here_h`."""
        probabilities = np.zeros(at_h.shape)
        for index in np.flatnonzero(self._chargers.is_stated[stay]).tolist():
            ends_h = self._chargers.arrival_h[stay[index]] + self._possible_lengths_h(int(stay[index]))
            gone = np.interp(np.append(here_h[index], at_h[index]), ends_h, _PROBABILITIES)
            probabilities[index] = np.maximum(gone[1:] - gone[0], 0.0) / max(1 - gone[0], 0.05)
        return probabilities

    def gone_by_h(self, stay: int, probability: float) -> float:
        """When a driver who stated a departure has left, with this probability."""
        return float(
            self._chargers.arrival_h[stay] + np.interp(probability, _PROBABILITIES, self._possible_lengths_h(stay))
        )

    def _clock_h(self, stay: Ints | int) -> Floats:
        """The wall clock at arrival."""
        chargers, row = self._chargers, self._chargers.first_row[stay]
        return np.asarray(self._scenario.site.hour[row] + chargers.arrival_h[stay] - row * chargers.dt_h)

    def _possible_lengths_h(self, stay: int) -> Floats:
        """At each of _PROBABILITIES, from the like stays that had ended when it began."""
        if stay not in self._lengths_h:
            chargers, earlier = self._chargers, np.arange(max(stay - _MOST_EARLIER, 0), stay)
            ended = chargers.departure_h[earlier] <= chargers.arrival_h[stay]
            whole = chargers.has_true_arrival[earlier] & chargers.has_true_departure[earlier]
            earlier = earlier[ended & whole & chargers.is_stated[earlier]]
            stated_h = np.maximum(chargers.stated_h - chargers.arrival_h, 0.25)
            apart_h = (self._clock_h(earlier) - self._clock_h(stay) + 12) % 24 - 12
            distance = (apart_h / _NEAR_H) ** 2 + (np.log(stated_h[earlier] / stated_h[stay]) / _NEAR_RATIO) ** 2
            lengths_h = np.append((chargers.departure_h - chargers.arrival_h)[earlier], _PRIOR_SHARES * stated_h[stay])
            weights = np.append(np.exp(-distance / 2), np.full(len(_PRIOR_SHARES), _PRIOR_WEIGHT / len(_PRIOR_SHARES)))
            order = np.argsort(lengths_h)
            reached = np.cumsum(weights[order]) / weights.sum()
            self._lengths_h[stay] = np.interp(np.maximum(_PROBABILITIES, 1e-3), reached, lengths_h[order])
        return self._lengths_h[stay]


def even_charging_kw(chargers: Chargers) -> Floats:
    """For each row, what the stays begun by then would draw if each spread its energy up to its stated departure."""
    rows, change_kw = len(chargers.stay), np.zeros(len(chargers.stay) + 1)
    hours = np.maximum(chargers.stated_h - chargers.arrival_h, chargers.energy_kwh / np.maximum(chargers.max_kw, 1e-9))
    steps = np.maximum(np.round(hours / chargers.dt_h), 1).astype(np.int64)
    power_kw = chargers.energy_kwh / (steps * chargers.dt_h)
    np.add.at(change_kw, chargers.first_row, power_kw)
    np.add.at(change_kw, np.minimum(chargers.first_row + steps, rows), -power_kw)
    return np.cumsum(change_kw)[:rows].clip(0.0, chargers.limit_kw)
