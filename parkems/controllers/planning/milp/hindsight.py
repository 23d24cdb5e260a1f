"""What only the optimum plans with: the whole meter, before the programme's steps and during them."""

from dataclasses import dataclass, field

from parkems.arrays import Floats

Sides = tuple[bool, ...]
"""For each period of a tariff's threshold in a programme, whether it is passed."""


@dataclass(frozen=True, eq=False)
class Hindsight:
    start: int
    """The row of the programme's first step."""
    billed_until: int
    """The row after the last whole month in it. Later steps only look ahead, at marginal prices."""
    meter_kw: Floats
    """For every row of the site: what the meter read before `start`, and a guess at it from there on."""
    known_until: int
    """For a bound, the rows from here to `start` may have read anything."""
    relaxed: set[str] = field(default_factory=set)
    """What could not be written exactly, for the user."""
    sides: Sides = ()
    """The side of the threshold that each of its periods must end on. If empty, binaries choose."""
