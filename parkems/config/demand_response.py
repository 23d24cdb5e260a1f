"""A demand-response programme: its baseline, its settlement and its pay."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from parkems.config.section import Section
from parkems.config.when import Month

Share = Annotated[float, Field(ge=-100, le=100)]
_TIER_KEYS = ("partial_ratio", "full_ratio", "over_ratio", "partial_share", "over_factor")
_METER_KEYS = (
    "highest_working_days", "highest_other_days", "lookback_days", "skipped_days", "outlier_share", "adjustment",
    "settlement", "pay_table", "price_per_kw_month",
)  # fmt: skip
# Each key, and those that mean nothing without it.
_DEPENDENT = {
    "adjustment": ("adjustment_before_h", "adjustment_span_h", "adjustment_limit"),
    "pay_table": ("pay_below",),
    "price_per_kw_month": ("capacity_months",),
}


class DemandResponse(Section):
    """Settlement of demand response (DR). Default: Fujian's 2024 plan as the paper gives it."""

    programme: str | None = Field(None, min_length=1)
    """fujian, elrp, pge-cbp, nyiso, or a TOML file of these keys. It replaces the whole programme."""
    target_kw: float = Field(100.0, gt=0, le=1e7)
    """Invited or committed response, where the site file gives none."""
    basis: Literal["production", "net_load", "meter"] = "production"
    """The load whose fall against its baseline is paid. Only "meter" counts the devices in the baseline."""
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
    price_per_kwh: float | None = Field(None, gt=0, le=1e6)
    """The programme's own price. The site file's dr_price then only marks the events."""
    highest_working_days: int | None = Field(None, ge=1, le=60)
    """Of baseline_working_days, keep only so many, the highest over the event's hours. From here on: "meter" only."""
    highest_other_days: int | None = Field(None, ge=1, le=60)
    """The same for baseline_other_days."""
    lookback_days: int = Field(45, ge=1, le=366)
    """The baseline's days lie within so many days before the event, and had no event themselves."""
    skipped_days: int = Field(0, ge=0, le=30)
    """Calendar days just before the event that the baseline leaves out."""
    outlier_share: float = Field(0.0, ge=0, lt=1)
    """A day under this share of the mean of the days considered, over the event's hours, gives way to an older one."""
    adjustment: Literal["none", "ratio", "difference"] = "none"
    """How the baseline follows the event day's own load before its first event."""
    adjustment_before_h: float = Field(4.0, gt=0, le=24)
    """The adjustment's hours begin this long before the event."""
    adjustment_span_h: float = Field(3.0, gt=0, le=24)
    """And last this long."""
    adjustment_limit: float | None = Field(None, ge=0, le=10)
    """Most that it moves the baseline either way, as a share of it. Unset: no limit."""
    settlement: Literal["step", "hour", "event"] = "step"
    """The span over which the response is averaged before it is paid."""
    pay_table: tuple[tuple[Share, Share, Share], ...] = Field((), max_length=12)
    """In place of the tiers, rows [from, constant, slope]: from that ratio r, constant + slope × r targets are paid."""
    pay_below: Share = 0.0
    """Targets paid below the table's first row. A negative number is a penalty."""
    price_per_kw_month: float | None = Field(None, gt=0, le=1e6)
    """Pay for capacity, in place of a price per kWh: this times the mean paid kW of the month's events."""
    capacity_months: tuple[Month, ...] = ()
    """Months in which the capacity is paid in full if no event is called."""
    source: str = Field("", max_length=2000)
    """Where the programme's figures are from. It is shown with every result."""

    @model_validator(mode="after")
    def _tiers_rise(self) -> Self:
        if not self.partial_ratio < self.full_ratio < self.over_ratio:
            raise ValueError("partial_ratio, full_ratio and over_ratio must rise in that order")
        rows = [(-1e9, self.pay_below, 0.0), *self.pay_table]
        for (before, constant, slope), (edge, next_constant, next_slope) in pairwise(rows):
            if edge <= before or next_slope < 0 or next_constant + next_slope * edge < constant + slope * edge - 1e-9:
                raise ValueError("pay_table must be in rising order, and its pay must never fall as the ratio grows")
        return self

    @model_validator(mode="after")
    def _nothing_is_ignored(self) -> Self:
        changed = {key for key, field in type(self).model_fields.items() if getattr(self, key) != field.default}
        if self.basis != "meter" and (keys := changed.intersection(_METER_KEYS)):
            raise ValueError(f'{", ".join(sorted(keys))} apply only under basis = "meter"')
        for key, dependent in _DEPENDENT.items():
            if key not in changed and (keys := changed.intersection(dependent)):
                raise ValueError(f"{', '.join(sorted(keys))} apply only with {key}")
        if self.pay_table and (keys := changed.intersection(_TIER_KEYS)):
            raise ValueError(f"pay_table takes the place of {', '.join(sorted(keys))}")
        if self.price_per_kwh and self.price_per_kw_month:
            raise ValueError("give only one of price_per_kwh and price_per_kw_month")
        if self.adjustment_span_h > self.adjustment_before_h:
            raise ValueError("adjustment_span_h must not exceed adjustment_before_h")
        for kind in ("working", "other"):
            if (getattr(self, f"highest_{kind}_days") or 0) > getattr(self, f"baseline_{kind}_days"):
                raise ValueError(f"highest_{kind}_days must not exceed baseline_{kind}_days")
        return self


# What a programme starts from. The commitment is the site's, and the basis stays unless the programme names one.
BLANK: dict[str, Any] = DemandResponse().model_dump(exclude={"target_kw", "basis"})
