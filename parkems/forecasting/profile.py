"""A series' usual day, and how wrong that has been as a forecast."""

from functools import cached_property

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.forecasting.week import Week, smoothed

# The weight of each day against the one after it. A load's rare heavy days must stay in view for weeks.
_FADING = 0.98
# The weather moves on faster, at whichever of these would have forecast the past days best.
_WEATHER_FADINGS = (_FADING, 0.93, 0.85, 0.7)


class Profile:
    """Fitted to whole past days, by day and slot, the oldest first. Its own arrays are by kind of day and slot."""

    def __init__(self, table: Floats, week: Week, least_spread: float, is_weather: bool = False) -> None:
        self.table, self.kinds = table, week.kinds
        self.recency: Floats = np.power(_FADING, np.arange(len(table))[::-1])
        """The weight of each day in all that is learnt about errors, which needs many days."""
        fadings = _WEATHER_FADINGS if is_weather else (_FADING,)
        errors = {fading: table - week.left_out_weights(fading) @ table for fading in fadings}
        fading = min(fadings, key=lambda each: self.recency @ np.abs(errors[each]).sum(axis=1))
        self.mean: Floats = week.weights(fading) @ table
        self.errors = errors[fading]
        """By past day and slot."""

        sides = np.array([np.minimum(self.errors, 0.0), np.maximum(self.errors, 0.0)])
        squares = smoothed(week.weights(_FADING) @ (2 * sides**2))
        self.spread_below, self.spread_above = np.sqrt(squares + least_spread**2)
        self.spread: Floats = np.sqrt(squares.mean(axis=0) + least_spread**2)

    def scaled(self, errors: Floats, kinds: Ints, slots: Ints) -> Floats:
        """In units of the spread on their own side."""
        spread = np.where(errors > 0, self.spread_above[kinds, slots], self.spread_below[kinds, slots])
        return np.asarray(errors / spread)

    @cached_property
    def drift(self) -> float:
        """The usual size of a whole week's mean error, with each slot weighed by its spread."""
        weights, week = self.spread[self.kinds], np.ones(7)
        total, weight = (np.convolve(each.sum(axis=1), week, "valid") for each in (self.errors * weights, weights))
        return float(np.sqrt(np.mean((total / weight) ** 2)))
