"""Charging sessions: each is one vehicle's time at a charger."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from parkems.arrays import Bools, Floats, Ints

MOST_SESSIONS = 500_000
LONGEST_STAY_DAYS = 31


@dataclass(frozen=True, eq=False)
class Sessions:
    """One value a session in each array. Times are seconds since 1970, and every session has a length."""

    name: str
    number: Ints
    """Its row in the sessions file, from 1."""
    arrival_s: Floats
    departure_s: Floats
    stated_departure_s: Floats
    """NaN where the driver stated none, and the true one is known."""
    energy_kwh: Floats
    max_kw: Floats
    v2g_kwh: Floats
    synthetic: bool = False
    notes: tuple[str, ...] = ()
    since_s: Floats | None = None
    """Of vehicles now plugged in, whose sessions are counted from now: the true arrival, or NaN."""
    in_load: bool = False
    """Whether the site's load still holds their charging."""

    def __len__(self) -> int:
        return len(self.number)

    def take(self, which: Ints | Bools) -> Self:
        return replace(self, **{name: values[which] for name, values in self.arrays().items()})

    def arrays(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
