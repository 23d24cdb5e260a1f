"""Exploration noise."""

import numpy as np

from parkems.arrays import Floats


def ornstein_uhlenbeck(steps: int, size: int, reversion: float, scale: float, rng: np.random.Generator) -> Floats:
    """One episode's noise, from zero: each value is pulled back by `reversion` and kicked by `scale`."""
    noise = rng.normal(0, scale, (steps, size))
    for step in range(1, steps):
        noise[step] += (1 - reversion) * noise[step - 1]
    return noise
