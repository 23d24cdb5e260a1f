"""What a planner decides."""

from typing import NamedTuple

from parkems.arrays import Floats

Powers = tuple[float, float, float, Floats | None]


class Plan(NamedTuple):
    """Power in each step."""

    ess_kw: Floats
    ev_kw: Floats
    hvac_kw: Floats
    session_kw: Floats | None = None
    """With sessions, a column a slot of the chargers."""

    def at(self, step: int) -> Powers:
        ess_kw, ev_kw, hvac_kw = (float(power[step]) for power in (self.ess_kw, self.ev_kw, self.hvac_kw))
        return ess_kw, ev_kw, hvac_kw, None if self.session_kw is None else self.session_kw[step]
