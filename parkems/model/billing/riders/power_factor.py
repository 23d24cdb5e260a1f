"""China's power-factor adjustment (水电财字第215号, 1983), as billing guides give its tables."""

from functools import cache

import numpy as np

from parkems.arrays import Floats
from parkems.config.riders import POWER_FACTOR
from parkems.model.billing.periods import Billed, Line, Span

# For each standard, the reward in percent that each further 0.01 above it adds.
_REWARDS = {0.9: [0.15] * 5, 0.85: [0.1] * 5 + [0.15] * 4, 0.8: [0.1] * 10 + [0.15] * 2}
# The same for the penalty below any standard.
_PENALTIES = [0.5] * 20 + [1.0] * 5 + [2.0] * 65


@cache
def shares(standard: float) -> Floats:
    """Of the charges, what is added at each factor from 0.00 to 1.00."""
    at, rewards = round(100 * standard), np.cumsum(_REWARDS[standard])
    above = np.pad(rewards, (0, 100 - at - len(rewards)), mode="edge")
    return np.asarray(np.concatenate([np.cumsum(_PENALTIES[:at])[::-1], [0.0], -above]).round(2) / 100)


def least_kwh(kvarh: float) -> Floats:
    """The import from which the factor rounds to each of 0.01 to 1.00."""
    factors = np.arange(0.5, 100) / 100
    return np.asarray(kvarh * factors / np.sqrt(1 - factors**2))


def bill_power_factor(standard: float, month: Span, kwh: float, kvarh: float, charges: float) -> Billed:
    """`charges` is what the adjustment is a share of. A month with no flow at all has none."""
    if not (kwh or kvarh):
        return Billed.at_the_end(month, [])
    hundredths = int(np.searchsorted(least_kwh(kvarh), kwh * (1 + 1e-12), side="right"))
    remark = f"{hundredths / 100:.2f} against {standard:.2f}, from {kvarh:,.0f} kvarh"
    share = float(shares(standard)[hundredths])
    return Billed.at_the_end(
        month, [Line(month.number, "reactive_charge", POWER_FACTOR, charges, "×", share, remark=remark)]
    )
