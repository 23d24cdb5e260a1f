"""A site's draw as a Markov chain: a profile, a deviation that lasts for hours, and noise that does not.

Deviation and noise add up to a normal score. The site's own errors turn a score into kW.
"""

from math import comb
from statistics import NormalDist

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.forecasting.week import KINDS, Week, smoothed

_STATES = 9
_POOLED = 0.15
# Values of the noise and their chances, with mean 0 and variance 1. Where it is the lesser part of a score,
# a rare high value is enough, as that is what sets peaks.
_MINOR_NOISE = np.array([[-0.5, 2.0], [0.8, 0.2]])
_MAJOR_NOISE = np.array([[-(3**0.5), 0.0, 3**0.5], [1 / 6, 2 / 3, 1 / 6]])
# The weight of each day against the one after it.
_FADING = 0.98
# The autocorrelation is fitted over about as long as a battery lasts.
_MEMORY_H = 6.0
# Errors against a profile of the same weeks fade faster than those of a forecast do.
_LONGER = 1.5
_SCORES = np.linspace(-4.0, 4.0, 81)
_SHARES = np.array([NormalDist().cdf(score) for score in _SCORES])


class Chain:
    """Fitted to whole past days of the draw, by day and slot, the oldest first."""

    def __init__(self, table_kw: Floats, week: Week, least_spread_kw: float) -> None:
        days, slot_h = len(table_kw), 24 / table_kw.shape[1]
        weights, recency = week.weights(_FADING), _FADING ** np.arange(days)[::-1]
        self.mean_kw: Floats = weights @ table_kw
        """By kind of day and slot."""
        error_kw = week.errors(table_kw, weights)
        sides = np.array([np.minimum(error_kw, 0.0), np.maximum(error_kw, 0.0)])
        squares = smoothed(weights @ (2 * sides**2))
        # A few weeks show only some of the times at which a day can surprise, so each borrows from the whole day.
        squares += _POOLED * (squares.mean(axis=2, keepdims=True) - squares)
        self._spread_kw = np.sqrt(squares + least_spread_kw**2)
        self._size_kw = self._spread_kw.sum(axis=0)
        ahead = range(round(_MEMORY_H / slot_h))
        self._coming_kw = np.sqrt(np.mean([np.roll(self._size_kw, -lag, axis=1) ** 2 for lag in ahead], axis=0))

        below_kw, above_kw = self._spread_kw[:, week.kinds]
        scaled = error_kw / np.where(error_kw > 0, above_kw, below_kw)
        # Errors count where they are large in kW, so that quiet nights do not shape the busy hours.
        matters = (below_kw + above_kw) * recency[:, None]
        trust = (days - 1) / (days + 1)
        self._shape = trust * _quantiles(scaled, matters) + (1 - trust) * _SCORES
        lasting, carry = _persistence(np.interp(scaled, self._shape, _SCORES).ravel(), matters.ravel(), slot_h)
        noise, noise_chances = _MINOR_NOISE if lasting > 0.5 else _MAJOR_NOISE
        self._filter = _kalman_weights(lasting, carry, table_kw.shape[1])

        self.drift_kw = _drift_kw(error_kw, matters / recency[:, None])
        """How far the profile itself may be off over the weeks to come, as a standard deviation."""
        self.carried_kw = _carried_kw(error_kw, week.kinds, self._size_kw)
        """By kind and slot, what the last day's error adds to the next day's profile."""
        self.levels: Floats = np.linspace(-1.0, 1.0, _STATES) * np.sqrt((_STATES - 1) * lasting)
        """The lasting deviation in each state."""
        self.chances: Floats = np.asarray(np.kron(_rouwenhorst(carry ** (1 / _LONGER)), noise_chances))
        """From each state to each outcome of the next slot."""
        self.states: Ints = np.repeat(np.arange(_STATES), len(noise))
        """The state that each outcome leaves."""
        self.scores: Floats = (self.levels[:, None] + np.sqrt(1 - lasting) * noise).ravel()
        """Of each outcome."""

        # A load has a ceiling that a profile plus an error knows nothing of, and the month's peak lies at it.
        # So the chain's values over the past days are mapped onto the measured ones, quantile by quantile.
        kinds, slots = np.divmod(np.arange(self.mean_kw.size), table_kw.shape[1])
        usual = np.outer(_heads(_STATES - 1, 0.5), noise_chances).ravel()
        shares = np.outer((recency @ np.eye(KINDS)[week.kinds])[kinds], usual)
        self._modelled_kw = _quantiles(self._unbounded_kw(kinds, slots, self.scores), shares)
        self._amends_kw = trust * (_quantiles(table_kw, recency[:, None] + 0 * table_kw) - self._modelled_kw)

    def draw_kw(self, kinds: Ints, slots: Ints, scores: Floats) -> Floats:
        """By step and normal score."""
        draw_kw = np.clip(self._unbounded_kw(kinds, slots, scores), self._modelled_kw[0], self._modelled_kw[-1])
        return np.asarray(draw_kw + np.interp(draw_kw, self._modelled_kw, self._amends_kw))

    def outcome_chances(self, deviation: float, slots_ahead: int) -> Floats:
        """Of each outcome, so many slots after one with this lasting deviation."""
        now = np.array([np.interp(deviation, self.levels, each) for each in np.eye(_STATES)])
        moves = self.chances.reshape(_STATES, _STATES, -1).sum(axis=2)
        return np.asarray(now @ np.linalg.matrix_power(moves, slots_ahead - 1) @ self.chances)

    def score(self, kinds: Ints, slots: Ints, error_kw: Floats) -> Floats:
        """Of errors against the profile, as far as they speak for the hours after the last one."""
        scores = np.interp(error_kw / self._spread_kw[1 * (error_kw > 0), kinds, slots], self._shape, _SCORES)
        # An error that is large for a quiet night says little about a day whose errors are ten times the size.
        return np.asarray(scores * np.minimum(self._size_kw[kinds, slots] / self._coming_kw[kinds[-1], slots[-1]], 1.0))

    def deviation(self, scores: Floats) -> float:
        """Its lasting part, from the scores of up to a day of slots, the latest last."""
        return float(scores @ self._filter[len(self._filter) - len(scores) :])

    def _unbounded_kw(self, kinds: Ints, slots: Ints, scores: Floats) -> Floats:
        scaled = np.interp(scores, _SCORES, self._shape)
        below_kw, above_kw = self._spread_kw[:, kinds, slots, None]
        return np.asarray(self.mean_kw[kinds, slots, None] + scaled * np.where(scaled > 0, above_kw, below_kw))


def _quantiles(values: Floats, weights: Floats) -> Floats:
    values, weights = values[weights > 0], weights[weights > 0]
    order = np.argsort(values)
    mass = weights[order]
    return np.asarray(np.interp(_SHARES, (np.cumsum(mass) - mass / 2) / mass.sum(), values[order]))


def _persistence(scores: Floats, weights: Floats, slot_h: float) -> tuple[float, float]:
    """The share of the variance that lasts, and how much of that carries over a slot."""
    lags = np.arange(1, round(_MEMORY_H / slot_h) + 1)
    weighted = scores * weights
    seen = np.array([weighted[lag:] @ weighted[:-lag] / (weights[lag:] @ weights[:-lag]) for lag in lags])
    # With little history, a deviation is taken to fade over four hours. That weighs as much as a day.
    prior = 24 / slot_h / len(scores)
    seen = (seen + prior * 0.8 * np.exp(-lags * slot_h / 4)) / (weighted @ weighted / (weights @ weights) + prior)
    carries = np.exp(-slot_h / np.geomspace(0.25, 48, 60))
    curves = carries[:, None] ** lags
    shares = np.clip(curves @ seen / np.sum(curves**2, axis=1), 0.05, 0.99)
    best = np.argmin(np.sum((shares[:, None] * curves - seen) ** 2, axis=1))
    return float(shares[best]), float(carries[best])


def _carried_kw(error_kw: Floats, kinds: Ints, size_kw: Floats) -> Floats:
    """A dull or busy day tends to follow another. Each day's error is measured in its kind's spread."""
    mass = np.sum(size_kw**2, axis=1)
    own = mass[kinds]
    by_day = np.sum(error_kw * size_kw[kinds], axis=1) / own
    kept = np.minimum(own[1:], own[:-1]) @ (by_day[1:] * by_day[:-1]) / (own @ by_day**2 + 1e-9 * own.sum())
    # A quiet day says little about a busy one.
    return np.asarray(max(kept, 0.0) * by_day[-1] * np.minimum(own[-1] / mass, 1.0)[:, None] * size_kw)


def _drift_kw(error_kw: Floats, weights: Floats) -> float:
    """The usual size of a whole week's mean error."""
    total_kw, weight = (np.convolve(each.sum(axis=1), np.ones(7), "valid") for each in (error_kw * weights, weights))
    return float(np.sqrt(np.mean((total_kw / weight) ** 2)))


def _kalman_weights(lasting: float, carry: float, count: int) -> Floats:
    """Of the last scores in the best estimate of the lasting deviation: a Kalman filter in its steady state."""
    noise, fresh = 1 - lasting, lasting * (1 - carry**2)
    half = (noise * (1 - carry**2) - fresh) / 2
    doubt = np.sqrt(half**2 + fresh * noise) - half
    gain = doubt / (doubt + noise)
    return np.asarray(gain * (carry * (1 - gain)) ** np.arange(count)[::-1])


def _rouwenhorst(carry: float) -> Floats:
    """Rouwenhorst's chain, a sum of two-state ones, has an autoregression's exact variance and autocorrelation."""
    stay = (1 + carry) / 2
    return np.array([np.convolve(_heads(up, stay), _heads(_STATES - 1 - up, 1 - stay)) for up in range(_STATES)])


def _heads(coins: int, chance: float) -> list[float]:
    return [comb(coins, count) * chance**count * (1 - chance) ** (coins - count) for count in range(coins + 1)]
