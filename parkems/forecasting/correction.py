"""How a profile's latest errors carry on: a regression for each lead time."""

from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats

FIT_DAYS = 42
# In the first days, the usual size of an error is not yet known.
SETTLING_DAYS = 3
# Later errors are regressed on the mean errors of these last hours.
_SPANS_H = (0.0, 3.0, 24.0)
# With little history, an error is taken to fade over this many hours. It weighs as much as two days.
_PRIOR_H, _PRIOR_DAYS = 4.0, 2.0


class Forecast(NamedTuple):
    mean: Floats
    spread: Floats
    """The expected size of the error, as a standard deviation."""


class Correction(NamedTuple):
    """By lead, in steps from 1 on."""

    weights: Floats
    """Of the recent errors."""
    left: Floats
    """The spread that they leave."""


def recent_errors(scaled: Floats, dt_h: float) -> Floats:
    """For each row, the mean errors up to it that the correction rests on."""
    return np.array([trailing_mean(scaled, max(round(hours / dt_h), 1)) for hours in _SPANS_H]).T


def fit_correction(recent: Floats, scaled: Floats, leads: int, dt_h: float) -> Correction:
    """From consecutive rows' errors, in units of their usual size."""
    later = np.lib.stride_tricks.sliding_window_view(np.append(scaled, np.zeros(leads + 1)), leads)
    # Each lead takes all its own pairs, so that its fit does not depend on the horizon.
    count = np.maximum(len(scaled) - 1 - np.arange(leads), 0)
    products = np.cumsum(recent[:, :, None] * recent[:, None, :], axis=0)
    gram = np.concatenate([np.zeros((1, len(_SPANS_H), len(_SPANS_H))), products])[count]
    moment = np.einsum("tl,tf->lf", later[1 : len(scaled) + 1], recent)
    prior = np.zeros((leads, len(_SPANS_H)))
    prior[:, 0] = np.exp(-(1 + np.arange(leads)) * dt_h / _PRIOR_H)
    strength = _PRIOR_DAYS * 24 / dt_h
    ridge = gram + strength * np.eye(len(_SPANS_H))
    weights = np.linalg.solve(ridge, (moment + strength * prior)[:, :, None])[:, :, 0]
    squares = np.append(np.cumsum(scaled[::-1] ** 2), 0.0)[count - 1] * (count > 0)
    explained = 2 * np.sum(weights * moment, axis=1) - np.einsum("lf,lfg,lg->l", weights, gram, weights)
    left = (squares - explained + strength * (1 - prior[:, 0] ** 2)) / (count + strength)
    return Correction(weights, np.sqrt(np.maximum(left, 0.0)))


def trailing_mean(values: Floats, span: int) -> Floats:
    total = np.cumsum(values)
    total[span:] -= total[:-span].copy()
    return total / np.minimum(np.arange(1, len(values) + 1), span)
