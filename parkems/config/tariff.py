"""A tariff: a list of charges that add up. docs/how-to/tariffs.md shows how to write one."""

from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from parkems.config.riders import GROUPS, POWER_FACTOR, Coincident, Reactive, Rollover, Tax, markup
from parkems.config.section import Section
from parkems.config.when import Month, Whens

Price = Annotated[float, Field(ge=-1e6, le=1e6)]
Rate = Annotated[float, Field(ge=0, le=1e6)]
Hour = Annotated[float, Field(ge=0, le=24)]
Period = Literal["day", "month", "year"]
Side = Literal["below", "above"]
TiersFill = Literal["in_order", "pro_rata", "own_period"]
_MOST_SPANS = 2000
# The keys that hold lists of tables.
TABLES = ("energy", "demand", "fixed", "minimum", "reactive", "coincident", "tax")
# A longer gap between two reads is a slip of the pen, or a read that is missing from the list.
_LONGEST_BILL_DAYS = 190


def _check_rising(limits: Sequence[float]) -> None:
    if any(low >= high for low, high in pairwise(limits)):
        raise ValueError("each tier must begin above the one before")


class Charge(Section):
    name: str = Field("", max_length=200)
    """As on the paper bill."""
    when: Whens = ()
    """Where it applies: a table, or a list of tables of which any may hold. Unset: always."""
    side: Side | None = None
    """It applies only below, or only from, the tariff's threshold."""


class EnergyTier(Section):
    above_kwh: float = Field(gt=0, le=1e12)
    """The month's import from which the price applies."""
    price: Price


class Energy(Charge):
    """A price per kWh. In the steps that it covers, it overrides the rules before it."""

    direction: Literal["import", "export"] = "import"
    price: Price | None = None
    column: Literal["price", "export_price"] | None = None
    """In place of a price: this column of the site file, times factor, plus adder."""
    factor: Price = 1.0
    adder: Price = 0.0
    add: bool = False
    """It comes on top of the other rules, as a levy does, and neither overrides nor is overridden."""
    tiers: tuple[EnergyTier, ...] = Field((), max_length=20)
    """Such as [{above_kwh = 1000, price = 0.08}]."""
    tiers_per: Literal["month", "day", "kw"] = "month"
    """Whether above_kwh is per month, per day of the month, or per kW of the month's peak."""

    @model_validator(mode="after")
    def _has_one_price(self) -> Self:
        if (self.price is None) == (self.column is None):
            raise ValueError('give either a price, or column = "price"')
        if self.column is None and (self.factor, self.adder) != (1, 0):
            raise ValueError("factor and adder apply to a column; put them into the price")
        if self.tiers and (self.direction == "export" or self.column):
            raise ValueError("tiers apply only to a fixed import price")
        if self.tiers_per != "month" and not self.tiers:
            raise ValueError("tiers_per needs tiers")
        _check_rising([tier.above_kwh for tier in self.tiers])
        return self


class DemandTier(Section):
    above_kw: float = Field(gt=0, le=1e9)
    rate_per_kw: Rate


class Demand(Charge):
    """A rate on each period's highest import."""

    rate_per_kw: Rate
    unit: Literal["kw", "kva"] = "kw"
    """With kva, the peak is of apparent power, and every kW of this charge stands for a kVA."""
    period: Period = "month"
    interval_min: Literal[5, 10, 15, 20, 30, 60] | None = None
    """The meter averages over blocks of this length on the clock. Unset: the site file's step."""
    tiers: tuple[DemandTier, ...] = Field((), max_length=20)
    """Such as [{above_kw = 100, rate_per_kw = 12}]."""
    contracted_kw: float = Field(0.0, ge=0, le=1e9)
    """At least this is billed."""
    ratchet_share: float = Field(0.0, ge=0, le=1)
    """At least this share of the highest peak of the last ratchet_months is billed."""
    ratchet_months: int = Field(11, ge=1, le=60)
    ratchet_from_months: tuple[Month, ...] | None = Field(None, min_length=1)
    """Only peaks in these months of the year set the ratchet. It is set in the hours that `when` has then."""

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.ratchet_share and self.period != "month":
            raise ValueError('a ratchet needs period = "month"')
        if not self.ratchet_share and (self.ratchet_months != 11 or self.ratchet_from_months):
            raise ValueError("ratchet_months and ratchet_from_months need a ratchet_share")
        _check_rising([tier.above_kw for tier in self.tiers])
        return self

    @property
    def carried_months(self) -> int:
        """For how many months a peak can go on being billed."""
        return 12 if self.period == "year" else self.ratchet_months * bool(self.ratchet_share)


class Fixed(Charge):
    """An amount that no use changes. A negative one is a credit."""

    amount: float = Field(ge=-1e12, le=1e12)
    period: Period = "month"
    per_kva: bool = False
    """The amount is per kVA of site.transformer_kva."""


class Minimum(Charge):
    """The least that a month's energy, demand and fixed charges come to."""

    amount: float = Field(ge=0, le=1e12)
    period: Literal["day", "month"] = "month"
    """What the amount is for. It is always compared by the month."""


class Threshold(Section):
    """The use of the connection from which the charges with side = "above" replace those with "below"."""

    kwh: float = Field(gt=0, le=1e6)
    per: Literal["kw", "kva"] = "kw"
    """Per kW of the period's peak, which gives full-load hours, or per kVA of site.transformer_kva."""
    period: Literal["month", "year"] = "month"


class Tariff(Section):
    """What the grid bills. Default: Fujian, two-part, 1-10 kV, November 2025."""

    use: str | None = Field(None, min_length=1)
    """A bundled tariff's name, a TOML file or a URDB record, as with --tariff. It replaces the whole tariff."""
    flat_price: Price | None = 0.6102
    """Per kWh, outside all the hours below."""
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
    """Paid per exported kWh, where no energy rule says otherwise: a number, or "import" for the import price."""
    demand_charge_per_kw: float = Field(0.0, ge=0, le=1e6)
    """Per kW of each calendar month's highest import, beside any other demand charge."""
    energy: tuple[Energy, ...] = Field((), max_length=500)
    """Prices per kWh, as [[tariff.energy]] tables. Giving them starts a new tariff, with none of the above."""
    demand: tuple[Demand, ...] = Field((), max_length=50)
    """Charges on peaks, as [[tariff.demand]] tables. They replace the preset's demand_charge_per_kw."""
    fixed: tuple[Fixed, ...] = Field((), max_length=50)
    """Customer and capacity charges, as [[tariff.fixed]] tables."""
    minimum: tuple[Minimum, ...] = Field((), max_length=50)
    """Minimum bills, as [[tariff.minimum]] tables."""
    threshold: Threshold | None = None
    """Where rates switch, such as {kwh = 2500, per = "kw", period = "year"}."""
    tiers_fill: TiersFill = "in_order"
    """Energy tiers fill in time order, or are shared among the prices by their kWh, or each price fills its own."""
    read_dates: tuple[date, ...] = Field((), max_length=1000)
    """Days on which the meter is read. A bill runs from 00:00 of one to 00:00 of the next. Unset: calendar months."""
    read_day: int | None = Field(None, ge=1, le=31)
    """In place of read_dates: the day of each month."""
    season_peak: Literal["own", "cycle"] = "own"
    """Where the season changes within a bill, each demand rate is on its own season's peak, or on the whole cycle's."""
    reactive: tuple[Reactive, ...] = Field((), max_length=20)
    """Charges on reactive energy or power, as [[tariff.reactive]] tables."""
    power_factor_standard: float | None = None
    """Switches on China's power-factor adjustment: 0.90, 0.85 or 0.80."""
    funds_per_kwh: float = Field(0.0, ge=0, le=1e6)
    """The government funds within each import price, which that adjustment leaves out."""
    rollover: Rollover | None = None
    """Net metering or net billing, such as {of = "kwh", true_up_month = 12, true_up_price = 0.03}."""
    coincident: tuple[Coincident, ...] = Field((), max_length=50)
    """Charges on the import at the grid's own peaks, as [[tariff.coincident]] tables."""
    tax: tuple[Tax, ...] = Field((), max_length=20)
    """Percentages of other lines, in order, as [[tariff.tax]] tables."""
    name: str = Field("", max_length=300)
    """What to call the tariff."""
    currency: str | None = Field(None, min_length=1, max_length=20)
    """The currency of its prices. It is the default for site.currency."""
    source: str = Field("", max_length=2000)
    """Where its figures are from."""
    valid_from: date | None = None
    """First day of its prices. A window before it gets a warning."""
    valid_to: date | None = None
    """Last day of its prices. A window after it gets a warning."""
    warnings: tuple[str, ...] = Field((), max_length=50)
    """Shown with every result: what it cannot bill, and what to check."""

    @field_validator("valley_hours", "peak_hours", "critical_hours")
    @classmethod
    def _spans_run_forward(cls, spans: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
        if any(start >= end for start, end in spans):
            raise ValueError("a span must end after it starts; split one over midnight: [[22, 24], [0, 6]]")
        return spans

    @field_validator("read_dates")
    @classmethod
    def _reads_are_in_order(cls, reads: tuple[date, ...]) -> tuple[date, ...]:
        for before, after in pairwise(reads):
            if after <= before:
                raise ValueError(f"{after} follows {before}, but each read must come after the one before")
            if (after - before).days > _LONGEST_BILL_DAYS:
                raise ValueError(f"{before} to {after} is over {_LONGEST_BILL_DAYS} days; list the reads between")
        if reads and not 1900 <= reads[0].year <= reads[-1].year <= 2200:
            raise ValueError("reads must lie between the years 1900 and 2200")
        return reads

    @field_validator("power_factor_standard")
    @classmethod
    def _is_a_standard(cls, standard: float | None) -> float | None:
        if standard not in (None, 0.9, 0.85, 0.8):
            raise ValueError("it should be 0.90, 0.85 or 0.80")
        return standard

    @field_validator(*TABLES, mode="before")
    @classmethod
    def _one_is_a_list(cls, given: Any) -> Any:
        return [given] if isinstance(given, dict) else given

    @model_validator(mode="after")
    def _valley_is_not_peak(self) -> Self:
        if any(max(v[0], p[0]) < min(v[1], p[1]) for v in self.valley_hours for p in self.peak_hours):
            raise ValueError("valley_hours and peak_hours must not overlap")
        return self

    @model_validator(mode="after")
    def _sides_have_a_threshold(self) -> Self:
        sided = [each for each in (*self.energy, *self.demand, *self.fixed, *self.minimum) if each.side]
        if bool(sided) != bool(self.threshold):
            raise ValueError("a threshold needs charges with a side, and a side needs a threshold")
        yearly = any(each.side and each.period == "year" for each in self.demand)
        if self.threshold and self.threshold.period == "month" and yearly:
            raise ValueError("a yearly demand charge cannot switch at a monthly threshold")
        return self

    @model_validator(mode="after")
    def _each_key_has_an_effect(self) -> Self:
        if self.read_dates and self.read_day:
            raise ValueError("give read_dates or read_day, not both")
        if self.season_peak != "own" and not (self.read_dates or self.read_day):
            raise ValueError("season_peak needs read_dates or read_day")
        if self.funds_per_kwh and not self.power_factor_standard:
            raise ValueError("funds_per_kwh needs a power_factor_standard")
        if self.tiers_fill != "in_order" and not any(rule.tiers for rule in self.energy):
            raise ValueError("tiers_fill needs an energy price with tiers")
        if self.rollover and self.threshold:
            raise ValueError("rollover cannot be billed together with a threshold; keep only the side that you are on")
        if self.nets_kwh and any(rule.direction == "export" or (rule.column and not rule.add) for rule in self.energy):
            raise ValueError('netted kWh have no export price and no market price; use rollover with of = "money"')
        return self

    @model_validator(mode="after")
    def _taxes_are_on_known_lines(self) -> Self:
        lines = [(group, rule.name) for group in GROUPS for rule in getattr(self, group) if rule.name]
        lines += [(group, group) for group in GROUPS] + [("reactive", POWER_FACTOR)] * bool(self.power_factor_standard)
        # A rollover nets the energy prices, so that no single one has an amount of its own.
        known = [name for group, name in lines if not (self.rollover and group == "energy" and name != group)]
        for tax in self.tax:
            if unknown := [name for name in tax.on or () if name not in known]:
                raise ValueError(
                    f"the tax {tax.name or tax.rate} is on {unknown[0][:60]}, which is no line before it. "
                    f"It can be on: {', '.join(dict.fromkeys(known))[:400]}"
                )
            known += [tax.name] * bool(tax.name)
        if self.tax and min(markup(self.tax, *line) for line in lines) <= 0:
            raise ValueError("the discounts under tax take away a whole charge or more")
        return self

    @model_validator(mode="after")
    def _is_quick_to_bill(self) -> Self:
        whens = [when for each in (*self.energy, *self.demand, *self.fixed, *self.minimum) for when in each.when]
        if (
            sum(max(len(when.hours or ()), 1) + len(when.holidays) + len(when.except_holidays) for when in whens)
            > _MOST_SPANS
        ):
            raise ValueError(f"it has more than {_MOST_SPANS:,} spans and holidays; give such prices as a price column")
        return self

    @property
    def bills_reactive(self) -> bool:
        return bool(self.reactive or self.power_factor_standard or any(rule.unit == "kva" for rule in self.demand))

    @property
    def nets_kwh(self) -> bool:
        return self.rollover is not None and self.rollover.of == "kwh"

    @property
    def validity(self) -> str:
        """In words; empty if it is undated."""
        return " ".join(f"{word} {day}" for word, day in (("from", self.valid_from), ("until", self.valid_to)) if day)

    @property
    def all_demand(self) -> tuple[Demand, ...]:
        """With demand_charge_per_kw as the first."""
        plain = [Demand(name="demand", rate_per_kw=self.demand_charge_per_kw)] if self.demand_charge_per_kw else []
        return (*plain, *self.demand)


# What a new tariff starts from.
BLANK: dict[str, Any] = Tariff().model_dump() | {
    "flat_price": None,
    "valley_hours": (),
    "peak_hours": (),
    "critical_hours": (),
    "export_price": 0.0,
}
