"""Where the park is, its connection, and what the objective prices beside the bill."""

import re
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from parkems.config.section import Section

Peak = Annotated[float, Field(ge=0, le=1e9)]
PowerFactor = Annotated[float, Field(ge=0.05, le=1)]
YearMonth = Annotated[str, Field(pattern=r"^[12]\d{3}-(0[1-9]|1[0-2])$")]


def check_timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("no such time zone; use an IANA name such as Asia/Shanghai") from None
    return name


class Location(Section):
    """The site and its grid connection."""

    timezone: str = "Asia/Shanghai"
    """IANA zone of the wall clock, and of times without an offset."""
    country: str = "CN"
    """ISO code whose calendar gives the working days, with a region if wanted: DE-BY."""
    currency: str = Field("RMB", min_length=1, max_length=20)
    """A label only: no price is converted."""
    import_limit_kw: float | None = Field(None, ge=0, le=1e8)
    """Highest import, such as what the transformer can carry. Unset: none."""
    export_limit_kw: float | None = Field(None, ge=0, le=1e8)
    """Highest export; 0 forbids it. Unset: none."""
    battery_export: bool = True
    """Off: batteries discharge no more than the site draws."""
    curtail_at_negative_price: bool = False
    """On: nothing is exported at a negative export price, and the PV surplus is curtailed."""
    transformer_kva: float | None = Field(None, gt=0, le=1e8)
    """For charges or a threshold per kVA. Power above it gets a warning; only the two limits hold it back."""
    earlier_peaks_kw: Peak | tuple[tuple[YearMonth, Peak], ...] | None = None
    """Peaks before the window, for yearly charges and ratchets: one for every month, or [["2025-07", 420], ...]."""
    power_factor: PowerFactor | tuple[tuple[YearMonth, PowerFactor], ...] | None = None
    """From the paper bill, for a file with no reactive_kvar: one for every month, or [["2025-07", 0.87], ...]."""
    date_format: str | None = None
    """strptime format of the site file's timestamps, where day and month could be swapped."""

    _zone_exists = field_validator("timezone")(check_timezone)

    @field_validator("country")
    @classmethod
    def _is_a_code(cls, country: str) -> str:
        if not re.fullmatch(r"[A-Za-z]{2,3}(-\w[\w .'-]*)?", country):
            raise ValueError("it should be an ISO code, such as CN, or DE-BY with a region")
        return country


class Carbon(Section):
    """The cost of the emissions behind imported energy."""

    intensity_kg_per_kwh: float = Field(0.28088, ge=0, le=10)
    """CO2 per imported kWh."""
    price_per_kg: float = Field(0.06, ge=0, le=1e6)
    """Price of CO2."""


class Penalty(Section):
    """What the objective adds to the money."""

    discomfort_per_c_h: float = Field(20.0, ge=0, le=1e9)
    """Per degree-hour outside the comfort band."""
    ev_shortfall_per_kwh: float = Field(100.0, ge=0, le=1e9)
    """Per kWh missing at departure."""
