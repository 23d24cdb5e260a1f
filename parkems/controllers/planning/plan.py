"""What a planner decides."""

from typing import NamedTuple

from parkems.arrays import Floats


class Plan(NamedTuple):
    """Power in each step."""

    ess_kw: Floats
    ev_kw: Floats
    hvac_kw: Floats
    session_kw: Floats | None = None
    """With sessions, a column a slot of the chargers."""
