"""The intervals over which a meter averages."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.data.site import Site
from parkems.errors import InputError


@dataclass(frozen=True, eq=False)
class Blocks:
    firsts: Ints
    """The first row of each block."""
    steps: Ints
    """The length of each block."""
    of_row: Ints

    @classmethod
    def of(cls, site: Site, interval_min: int | None) -> Self:
        """On the clock. An interval that is shorter than a step cannot be seen, so the step stands in for it."""
        interval_s = max(60 * (interval_min or 0), site.step_s)
        if interval_s % site.step_s:
            raise InputError(
                f"{site.name}: its {site.step_s // 60}-minute steps do not fit the tariff's metering interval of "
                f"{interval_min} minutes. Import the data at 5 minutes, or change interval_min."
            )
        opens = site.local_s % interval_s < site.step_s
        opens[0] = True
        firsts = np.flatnonzero(opens)
        return cls(firsts, np.diff(firsts, append=len(site)), np.cumsum(opens) - 1)

    def mean_import_kw(self, grid_kw: Floats) -> Floats:
        return self.mean(np.maximum(grid_kw, 0.0))

    def mean(self, values: Floats) -> Floats:
        """For each row, that of its block."""
        return np.asarray((np.add.reduceat(values, self.firsts) / self.steps)[self.of_row])
