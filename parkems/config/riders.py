"""What a bill adds to its energy, demand and fixed charges: reactive power, rollover, coincident peaks and taxes."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from parkems.config.market import YearMonth
from parkems.config.section import Section

# What a tax can be on, beside the name of a single charge.
GROUPS = ("energy", "demand", "fixed", "minimum", "reactive", "coincident")
POWER_FACTOR = "power factor"


class Reactive(Section):
    """A price on reactive energy, or a rate on the bill's highest reactive power."""

    name: str = Field("", max_length=200)
    price_per_kvarh: float | None = Field(None, ge=0, le=1e6)
    free_share: float = Field(0.0, ge=0, le=10)
    """So many kvarh are free for each imported kWh."""
    period: Literal["month", "step"] = "month"
    """Over which the free kvarh are counted."""
    rate_per_kvar: float | None = Field(None, ge=0, le=1e6)
    interval_min: Literal[5, 10, 15, 20, 30, 60] | None = None
    """Over which the meter averages for rate_per_kvar. Unset: the site file's step."""

    @model_validator(mode="after")
    def _has_one_price(self) -> Self:
        if (self.price_per_kvarh is None) == (self.rate_per_kvar is None):
            raise ValueError("give either price_per_kvarh or rate_per_kvar")
        if self.rate_per_kvar is not None and (self.free_share or self.period != "month"):
            raise ValueError("free_share and period apply to price_per_kvarh")
        if self.rate_per_kvar is None and self.interval_min:
            raise ValueError("interval_min applies to rate_per_kvar")
        return self


class Rollover(Section):
    """A surplus is banked against later bills."""

    of: Literal["kwh", "money"]
    """Net metering banks kWh. Net billing banks what the exports earn."""
    true_up_month: int = Field(12, ge=1, le=12)
    """Its bill pays for the bank and empties it."""
    true_up_price: float | None = Field(None, ge=0, le=1e6)
    """For each banked kWh, by default 0. For money it is the share that is paid out, by default 1."""
    from_next_bill: bool = False
    """Money only: a credit cannot be used on the bill that earns it."""

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        if self.of == "kwh" and self.from_next_bill:
            raise ValueError('from_next_bill needs of = "money"')
        if self.of == "money" and self.paid_per_unit > 1:
            raise ValueError("for money, true_up_price is the share that is paid out: 1 for all, 0 if it lapses")
        return self

    @property
    def paid_per_unit(self) -> float:
        return float(self.of == "money") if self.true_up_price is None else self.true_up_price


class Coincident(Section):
    """A rate on the site's tag: its mean import at the grid's own peaks of one season."""

    name: str = Field("", max_length=200)
    rate_per_kw: float = Field(ge=0, le=1e6)
    period: Literal["month", "day"] = "month"
    """What the rate is for."""
    peak_ends: tuple[datetime, ...] = Field((), max_length=100)
    """When each of the grid's peaks ended, on the site's clock."""
    interval_min: Literal[5, 10, 15, 20, 30, 60] = 15
    """How long each lasted."""
    peaks: int | None = Field(None, ge=1, le=100)
    """How many the season has, if some are still to come."""
    factor: float = Field(1.0, gt=0, le=100)
    """The utility's, such as for losses."""
    tag_kw: float | None = Field(None, ge=0, le=1e9)
    """In place of the peaks: the tag on the paper bill."""
    billed_from: YearMonth
    """The first of the twelve months that are billed."""

    @field_validator("peak_ends", mode="before")
    @classmethod
    def _are_times(cls, given: Any) -> Any:
        given = given if isinstance(given, list | tuple) else [given]
        # Pydantic would take a date for its midnight, and a number for seconds since 1970.
        if not all(isinstance(each, datetime) or (isinstance(each, str) and ":" in each) for each in given):
            raise ValueError('each needs a date and a time, such as "2018-06-27 17:00"')
        return given

    @model_validator(mode="after")
    def _has_a_tag(self) -> Self:
        if (self.tag_kw is None) != bool(self.peak_ends or self.peaks):
            raise ValueError("give either peak_ends, or the tag_kw of the paper bill")
        if self.tag_kw is not None and self.factor != 1:
            raise ValueError("tag_kw is billed as it is, so put the factor into it")
        if len(set(self.peak_ends)) < len(self.peak_ends):
            raise ValueError("a time is listed twice in peak_ends")
        if self.peaks and self.peaks < len(self.peak_ends):
            raise ValueError("peak_ends lists more than `peaks`")
        return self

    def unannounced(self) -> Self:
        """With how many peaks there are, but not when."""
        return self.model_copy(update={"peak_ends": (), "peaks": self.peaks or len(self.peak_ends) or None})


class Tax(Section):
    """A percentage of other lines. A negative one is a discount."""

    name: str = Field("", max_length=200)
    rate: float
    """As a fraction: 0.05 for 5%."""
    on: tuple[str, ...] | None = Field(None, min_length=1, max_length=100)
    """Any of energy, demand, fixed, minimum, reactive and coincident, and names of charges and earlier taxes.

    Unset: all before it. Energy is net of export credits.
    """
    gross_up: bool = False
    """It is a share of a total that includes itself."""

    @field_validator("on", mode="before")
    @classmethod
    def _one_is_a_list(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given

    @field_validator("rate")
    @classmethod
    def _is_a_fraction(cls, rate: float) -> float:
        if not -1 < rate < 1:
            raise ValueError("it should be a fraction between -1 and 1, such as 0.05 for 5%")
        return rate

    @property
    def share(self) -> float:
        """Of the lines that it is on."""
        return self.rate / (1 - self.rate) if self.gross_up else self.rate

    def is_on(self, group: str, name: str) -> bool:
        return self.on is None or group in self.on or name in self.on


def markup(taxes: Sequence[Tax], group: str, name: str = "") -> float:
    """What one unit of a charge comes to with all its taxes."""
    lines = [(group, name, 1.0)]
    for tax in taxes:
        lines.append(("tax", tax.name, tax.share * sum(amount for *kind, amount in lines if tax.is_on(*kind))))
    return sum(amount for *_, amount in lines)
