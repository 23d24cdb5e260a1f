"""Settings of the regulator, the optimiser and the controllers that plan."""

from typing import Literal

from pydantic import Field

from parkems.config.section import Section


class Control(Section):
    """How every controller's orders are carried out."""

    regulator: Literal["ideal", "measured"] = "ideal"
    """Ideal: it acts on each row's own mean load, as the paper does. Measured: on earlier rows only, as a real one."""


class Solver(Section):
    """The MILP solver."""

    time_limit_s: float = Field(60.0, gt=0, le=1e6)
    """Time allowed for one search among binaries. After it, the best plan found so far is used."""
    gap: float = Field(1e-4, ge=0, le=0.1)
    """How far a plan may be from proven best, as a share of the site's energy bill."""


class Mpc(Section):
    """The model predictive controller, and `parkems dispatch`."""

    horizon_h: float = Field(24.0, ge=1, le=168)
    """How far ahead each plan looks. A day's schedule looks at least 36 hours ahead."""
    caution: float = Field(1.0, ge=0, le=10)
    """Scales the reserves against forecast error: stored energy, import headroom, precooling. 0: none."""
    dr_margin: float = Field(0.03, gt=0, le=1)
    """Least error assumed in a forecast DR response, as a share of the target. Plans keep clear of tier edges by it."""
    departure_caution: float = Field(1.0, ge=0, le=1)
    """The share of the shortfall's penalty at which an early departure is weighed. 0: statements are trusted."""
    protect_baseline: bool = True
    """Under dr.basis = "meter", weigh what today's discharge takes from the baselines of later events."""
    forecast_file: str | None = Field(None, min_length=1)
    """Your own forecasts: timestamp, and any of production_kw, office_kw, pv_kw, outdoor_c. Unset: from the past."""
