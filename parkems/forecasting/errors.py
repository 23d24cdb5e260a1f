"""How a profile's errors behave: a deviation that lasts for hours, plus noise that does not.

The two add up to a normal score, and the site's own errors say how many spreads each score stands for.
"""

from statistics import NormalDist

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.forecasting.profile import Profile

# Persistence is fitted over about as long as a battery lasts.
_MEMORY_H = 6.0
# With no history, this share of an error is taken to last, and to fade over so many hours. It weighs as one day.
_PRIOR_LASTING, _PRIOR_H = 0.8, 4.0
# Eight weeks of rows reach no further into the tails.
SCORES = np.linspace(-4.0, 4.0, 81)
_SHARES = np.array([NormalDist().cdf(score) for score in SCORES])


class Errors:
    def __init__(self, profile: Profile) -> None:
        self._profile, (days, slots) = profile, profile.table.shape
        slot_h = 24 / slots
        scaled = profile.scaled(profile.errors, profile.kinds[:, None], np.arange(slots))
        # Errors count where they are large, so that quiet nights do not shape the busy hours.
        weights = profile.spread[profile.kinds] * profile.recency[:, None]
        self.trust = (days - 1) / (days + 1)
        """In the measured distribution, against a normal one."""
        self._shape = self.trust * quantiles(scaled, weights) + (1 - self.trust) * SCORES
        self.lasting, self.carry = _persistence(self._score_of(scaled).ravel(), weights.ravel(), slot_h)
        """The share of the variance that lasts, and how much of the deviation is left after one slot."""
        self._gain = _kalman_gain(self.lasting, self.carry)
        self.filter: Floats = self._gain * (self.carry * (1 - self._gain)) ** np.arange(slots // 2)[::-1]
        """The weights of the last half day's errors in the best estimate of the deviation, the latest last."""
        coming = (np.arange(slots)[:, None] + np.arange(round(_MEMORY_H / slot_h))) % slots
        self._coming_spread = np.sqrt(np.mean(profile.spread[:, coming] ** 2, axis=2))

    def of_score(self, scores: Floats, kinds: Ints, slots: Ints) -> Floats:
        """The error by row and score."""
        scaled, at = np.interp(scores, SCORES, self._shape), (kinds[:, None], slots[:, None])
        return np.asarray(scaled * np.where(scaled > 0, self._profile.spread_above[at], self._profile.spread_below[at]))

    def deviation(self, errors: Floats, kinds: Ints, slots: Ints, as_score: bool) -> Floats:
        """From the errors of consecutive slots along the last axis: as a normal score, or else in spreads."""
        spread = self._profile.spread[kinds, slots]
        if as_score:
            sizes = self._score_of(self._profile.scaled(errors, kinds, slots))
        else:
            sizes = np.minimum(np.maximum(errors / spread, SCORES[0]), SCORES[-1])
        # An error that is large for a quiet night says little about a day whose errors are ten times the size.
        sizes *= np.minimum(spread / self._coming_spread[kinds[..., -1:], slots[..., -1:]], 1.0)
        return np.asarray(sizes @ self.filter)

    def unexplained(self, kept: Floats) -> Floats:
        """The share of the spread that is left where this share of the estimated deviation is still there."""
        doubt = self._gain * (1 - self.lasting)
        return np.asarray(np.sqrt(1 - (self.lasting - doubt) * kept**2))

    def _score_of(self, scaled: Floats) -> Floats:
        return np.asarray(np.interp(scaled, self._shape, SCORES))


def quantiles(values: Floats, weights: Floats) -> Floats:
    """At each of SCORES."""
    values, weights = values[weights > 0], weights[weights > 0]
    order = np.argsort(values)
    mass = weights[order]
    return np.asarray(np.interp(_SHARES, (np.cumsum(mass) - mass / 2) / mass.sum(), values[order]))


def _persistence(scores: Floats, weights: Floats, slot_h: float) -> tuple[float, float]:
    """The lasting share and its carry, whose decay fits the scores' autocorrelation best."""
    lags = np.arange(1, round(_MEMORY_H / slot_h) + 1)
    weighted = scores * weights
    seen = np.array([weighted[lag:] @ weighted[:-lag] / (weights[lag:] @ weights[:-lag]) for lag in lags])
    prior = 24 / slot_h / len(scores)
    seen += prior * _PRIOR_LASTING * np.exp(-lags * slot_h / _PRIOR_H)
    seen /= weighted @ weighted / (weights @ weights) + prior
    carries = np.exp(-slot_h / np.geomspace(0.25, 48, 60))  # fading over a quarter of an hour to two days
    curves = carries[:, None] ** lags
    shares = np.clip(curves @ seen / np.sum(curves**2, axis=1), 0.05, 0.99)
    best = np.argmin(np.sum((shares[:, None] * curves - seen) ** 2, axis=1))
    return float(shares[best]), float(carries[best])


def _kalman_gain(lasting: float, carry: float) -> float:
    """Of a Kalman filter in its steady state: the weight of the latest score against the estimate so far."""
    noise, fresh = 1 - lasting, lasting * (1 - carry**2)
    half = (noise * (1 - carry**2) - fresh) / 2
    doubt = np.sqrt(half**2 + fresh * noise) - half
    return float(doubt / (doubt + noise))
