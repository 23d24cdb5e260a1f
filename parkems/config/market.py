"""Where the park is, and what it pays and earns."""

import re
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator, model_validator

from parkems.config.section import Section

Price = Annotated[float, Field(ge=-1e6, le=1e6)]
Hour = Annotated[float, Field(ge=0, le=24)]
Month = Annotated[int, Field(ge=1, le=12)]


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
    """The transformer's limit. Unset: none."""
    export_limit_kw: float | None = Field(None, ge=0, le=1e8)
    """Highest export; 0 forbids it. Unset: none."""
    date_format: str | None = None
    """strptime format of the site file's timestamps, where day and month could be swapped."""

    _zone_exists = field_validator("timezone")(check_timezone)

    @field_validator("country")
    @classmethod
    def _is_a_code(cls, country: str) -> str:
        if not re.fullmatch(r"[A-Za-z]{2,3}(-\w+)?", country):
            raise ValueError("it should be an ISO code, such as CN, or DE-BY with a region")
        return country


class Tariff(Section):
    """Prices per kWh by wall-clock hour. Default: Fujian, two-part, 1-10 kV, November 2025."""

    flat_price: Price = 0.6102
    """Outside all the hours below."""
    valley_price: Price = 0.3528
    """In valley_hours."""
    peak_price: Price = 0.8472
    """In peak_hours."""
    critical_price: Price = 0.9371
    """In critical_hours of critical_months."""
    valley_hours: tuple[tuple[Hour, Hour], ...] = ((0, 8),)
    """Spans of hours, each from its start up to its end."""
    peak_hours: tuple[tuple[Hour, Hour], ...] = ((10, 12), (15, 20), (21, 22))
    """Spans of hours. They may not overlap valley_hours."""
    critical_hours: tuple[tuple[Hour, Hour], ...] = ((11, 12), (17, 18))
    """Spans of hours. They override the others."""
    critical_months: tuple[Month, ...] = (7, 8, 9)
    """Months with a critical price."""
    export_price: Price | Literal["import"] = "import"
    """Paid per exported kWh: a number, or "import" for the import price."""
    demand_charge_per_kw: float = Field(0.0, ge=0, le=1e6)
    """Per kW of each calendar month's highest import."""

    @field_validator("valley_hours", "peak_hours", "critical_hours")
    @classmethod
    def _spans_run_forward(cls, spans: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
        if any(start >= end for start, end in spans):
            raise ValueError("a span must end after it starts; split one over midnight: [[22, 24], [0, 6]]")
        return spans

    @model_validator(mode="after")
    def _valley_is_not_peak(self) -> Self:
        if any(max(v[0], p[0]) < min(v[1], p[1]) for v in self.valley_hours for p in self.peak_hours):
            raise ValueError("valley_hours and peak_hours must not overlap")
        return self


class DemandResponse(Section):
    """Settlement of demand response (DR), after Fujian's 2024 plan as the paper gives it."""

    target_kw: float = Field(100.0, gt=0, le=1e7)
    """Invited response, where the site file gives none."""
    basis: Literal["production", "net_load"] = "production"
    """The load whose fall against its baseline is paid."""
    over_response: Literal["double", "cap"] = "double"
    """Above over_ratio: pay over_factor times the response, or over_ratio times the target."""
    partial_ratio: float = Field(0.5, gt=0)
    """Response over target from which anything is paid."""
    full_ratio: float = Field(0.8, gt=0)
    """Ratio above which the whole response is paid."""
    over_ratio: float = Field(2.0, gt=0, le=100)
    """Ratio above which over_response applies."""
    partial_share: float = Field(0.6, ge=0, le=1)
    """Share of the response paid between partial_ratio and full_ratio."""
    over_factor: float = Field(2.0, ge=1, le=100)
    """Multiple of the response paid under "double"."""
    baseline_working_days: int = Field(5, ge=1, le=60)
    """Earlier working days in a working day's baseline."""
    baseline_other_days: int = Field(3, ge=1, le=60)
    """Earlier non-working days in a non-working day's baseline."""
    notice_h: float = Field(24.0, ge=0, le=168)
    """How far ahead controllers see events."""

    @model_validator(mode="after")
    def _tiers_rise(self) -> Self:
        if not self.partial_ratio < self.full_ratio < self.over_ratio:
            raise ValueError("partial_ratio, full_ratio and over_ratio must rise in that order")
        return self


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
