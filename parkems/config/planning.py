"""Settings of the optimiser and of the controllers that plan with it."""

from pydantic import Field

from parkems.config.section import Section


class Solver(Section):
    """The MILP solver."""

    time_limit_s: float = Field(60.0, gt=0)
    """Time allowed for one solve."""


class Mpc(Section):
    """The model predictive controller."""

    horizon_h: float = Field(24.0, ge=1, le=168)
    """How far ahead each plan looks."""
