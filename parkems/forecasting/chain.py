"""A profile's errors as a Markov chain, for a dynamic programme."""

from math import comb

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.forecasting.errors import SCORES, Errors, quantiles
from parkems.forecasting.profile import Profile
from parkems.forecasting.week import KINDS

# They reach 2.8 standard deviations either way: about the worst hours of a month.
_STATES = 9
# Errors against a profile of the same weeks fade faster than those of a forecast do.
_LONGER = 1.5
# One value in a hundred is higher. Commoner ones follow the season.
_RARE_SCORE = 2.33
# Values of the noise, with mean 0 and variance 1. A rare high one is enough, as that is what sets peaks.
_NOISE, _NOISE_PROBABILITIES = np.array([[-0.5, 2.0], [0.8, 0.2]])


class Chain:
    """A state is a value of the lasting deviation. An outcome is the next state together with a value of the noise."""

    def __init__(self, profile: Profile, errors: Errors, longer_past: Floats | None = None) -> None:
        """The rare highs of `longer_past`, which are values from before the profile's days too, can come again."""
        self._profile, self._errors = profile, errors
        self.deviations: Floats = np.linspace(-1.0, 1.0, _STATES) * np.sqrt((_STATES - 1) * errors.lasting)
        """Of each state."""
        self.probabilities: Floats = np.asarray(
            np.kron(_rouwenhorst(errors.carry ** (1 / _LONGER)), _NOISE_PROBABILITIES)
        )
        """From each state to each outcome of the next slot."""
        self.next_state: Ints = np.repeat(np.arange(_STATES), len(_NOISE))
        self.scores: Floats = (self.deviations[:, None] + np.sqrt(1 - errors.lasting) * _NOISE).ravel()
        """Of each outcome."""

        # A load has a ceiling that a profile plus an error knows nothing of, and the month's peak lies at it.
        # So the chain's values over the past days are mapped onto the measured ones, quantile by quantile.
        days_of_kind = np.bincount(profile.kinds, profile.recency, KINDS)
        kinds, slots = np.nonzero(days_of_kind[:, None] + np.zeros(profile.mean.shape))
        usual = np.outer(_heads(_STATES - 1, 0.5), _NOISE_PROBABILITIES).ravel()
        self._modelled = quantiles(self._unbounded(self.scores, kinds, slots), np.outer(days_of_kind[kinds], usual))
        measured = quantiles(profile.table, profile.recency[:, None] + 0 * profile.table)
        if longer_past is not None:
            rare_highs = quantiles(longer_past, np.ones(longer_past.shape))
            measured = np.where(SCORES > _RARE_SCORE, np.maximum(measured, rare_highs), measured)
        self._amends = errors.trust * (measured - self._modelled)

    def values(self, scores: Floats, kinds: Ints, slots: Ints) -> Floats:
        """By row and normal score."""
        values = np.clip(self._unbounded(scores, kinds, slots), self._modelled[0], self._modelled[-1])
        return np.asarray(values + np.interp(values, self._modelled, self._amends))

    def _unbounded(self, scores: Floats, kinds: Ints, slots: Ints) -> Floats:
        return np.asarray(self._profile.mean[kinds, slots, None] + self._errors.of_score(scores, kinds, slots))


def _rouwenhorst(carry: float) -> Floats:
    """Rouwenhorst's chain, a sum of two-state ones, has an autoregression's exact variance and autocorrelation."""
    stay = (1 + carry) / 2
    return np.array([np.convolve(_heads(up, stay), _heads(_STATES - 1 - up, 1 - stay)) for up in range(_STATES)])


def _heads(coins: int, probability: float) -> list[float]:
    return [
        comb(coins, count) * probability**count * (1 - probability) ** (coins - count) for count in range(coins + 1)
    ]
