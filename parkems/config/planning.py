"""Settings of the optimiser and of the controllers that plan with it."""

from pydantic import Field

from parkems.config.section import Section


class Solver(Section):
    """The MILP solver."""

    time_limit_s: float = Field(60.0, gt=0, le=1e6)
    """Time allowed for one search among binaries. After it, the best plan found so far is used."""
    gap: float = Field(1e-4, ge=0, le=0.1)
    """How far a plan may be from proven best, as a share of the site's energy bill."""


class Mpc(Section):
    """The model predictive controller."""

    horizon_h: float = Field(24.0, ge=1, le=168)
    """How far ahead each plan looks."""
