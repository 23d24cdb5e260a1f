"""The rows after the last measured load that `dispatch` reads: prices, events and the weather forecast."""

import numpy as np

from parkems.arrays import Floats
from parkems.data.stamps import DAY_S
from parkems.importing.sources.source import Measured

AHEAD_SOURCES = ("outdoor", "price")
# A schedule may start a week after the measurements end, and looks up to two days further.
_LONGEST_AHEAD_S = 9 * DAY_S


def edges_ahead_s(edges_s: Floats, known_until_s: float) -> Floats:
    """The edges of the steps from the span's end until nothing more is known. With none, that end alone."""
    step_s = edges_s[1] - edges_s[0]
    steps = np.ceil(np.clip(known_until_s - edges_s[-1], 0, _LONGEST_AHEAD_S) / step_s)
    return np.asarray(edges_s[-1] + step_s * np.arange(steps + 1))


def carried_on(values: Floats, source: Measured | None, ahead_s: Floats) -> Floats:
    """A column with its steps ahead: blank, but where `source` has readings. A price is never blank."""
    later = np.full(len(ahead_s) - 1, np.nan)
    if source is None or not len(later):
        return np.append(values, later)
    integral, seconds = source.series.integrals(ahead_s)
    np.divide(integral, seconds, out=later, where=seconds > 0)
    whole = np.append(values, later)
    if source.log.source == "price" and np.isnan(later).any():
        day = min(round(DAY_S / (ahead_s[1] - ahead_s[0])), len(values))
        for row in np.flatnonzero(np.isnan(whole)):
            whole[row] = whole[row - day]
        source.log.assumptions.append(
            f"It has no price for {np.isnan(later).sum()} of the steps ahead, from "
            f"{source.log.when(ahead_s[np.argmax(np.isnan(later))])}. They repeat the day before."
        )
    return whole
