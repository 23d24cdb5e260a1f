"""What `parkems size` needs to turn a yearly saving into a cash flow."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from parkems.config.section import Section

# IRS Publication 946, table A-1: five-year property, half-year convention.
MACRS = (0.2, 0.32, 0.192, 0.1152, 0.1152, 0.0576)
Years = Annotated[int, Field(ge=1, le=100)]


class Finance(Section):
    """Investment in the ESS. Its price per kWh is ess.price_per_kwh."""

    discount_rate: float = Field(0.06, ge=0, le=1)
    """Per year, as a fraction (an assumption)."""
    calendar_life_years: float = Field(15.0, gt=0, le=100)
    """Longest life, however little the battery cycles (an assumption)."""
    cycle_limit: float | None = Field(None, ge=1, le=1e9)
    """Most cycles across the SoC band in that life, as a warranty gives them. Unset: the ageing model's."""
    price_per_kw: float = Field(0.0, ge=0, le=1e9)
    """Capital per kW of rated power, such as the inverter, where ess.price_per_kwh leaves it out."""
    fixed_cost: float = Field(0.0, ge=0, le=1e12)
    """Capital that no size changes, such as the connection and permits."""
    upkeep_share: float = Field(0.0, ge=0, le=1)
    """Yearly operation and maintenance, as a share of the capital."""
    saving_decline: float = Field(0.0, ge=0, lt=1)
    """Share by which the saving falls each year, as capacity fades or price spreads narrow."""
    years: Years | None = None
    """Of the cash flow. Unset: the battery's life."""
    escalation: float = Field(0.0, gt=-1, le=1)
    """Yearly growth of the saving, with the price of electricity."""
    inflation: float = Field(0.0, gt=-1, le=1)
    """Yearly growth of the upkeep and of the replacement's price."""
    replacement_year: Years | None = None
    """The year at whose end the cells are replaced. The saving's decline then starts again."""
    replacement_share: float = Field(0.0, ge=0, le=2)
    """Their price today, as a share of the capital."""
    tax_credit: float = Field(0.0, ge=0, lt=1)
    """Share of the capital that comes back in year 1. Half of it cannot be depreciated."""
    income_tax: float = Field(0.0, ge=0, lt=1)
    """Share of the taxable income."""
    depreciation: Literal["macrs"] | Years | tuple[float, ...] | None = None
    """Either "macrs", years of a straight line, or each year's share. Unset: a straight line over all years."""
    residual_share: float = Field(0.0, ge=0, le=0.5)
    """Share of the capital that is not depreciated, and comes back untaxed in the last year."""
    loss_years: int | None = Field(None, ge=0, le=100)
    """For how many years a loss can offset later profit. Unset: it earns a refund at once."""
    loan_share: float = Field(0.0, ge=0, le=1)
    """Share of the capital that is borrowed, and repaid as an annuity."""
    loan_rate: float | None = Field(None, ge=0, le=1)
    """Its yearly interest."""
    loan_years: Years | None = None
    """Its term. Unset: all years."""
    investor_share: float = Field(1.0, gt=0, le=1)
    """Share of the saving that goes to whoever pays the costs. The site's host gets the rest."""
    vat: float = Field(0.0, ge=0, lt=1)
    """The VAT rate that the capital, upkeep and replacement include."""
    sales_vat: float | None = Field(None, ge=0, lt=1)
    """The VAT rate that the investor's income includes. Unset: vat."""
    surtax: float = Field(0.0, ge=0, le=1)
    """Share of the VAT paid that is due on top of it."""

    @field_validator("depreciation", mode="before")
    @classmethod
    def _is_a_schedule(cls, value: Any) -> Any:
        if isinstance(value, list | tuple):
            are_shares = all(isinstance(each, int | float) and 0 <= each <= 1 for each in value)
            if not are_shares or len(value) > 100 or abs(sum(value) - 1) > 1e-3:
                raise ValueError("give up to 100 yearly shares that add up to 1, such as [0.5, 0.3, 0.2]")
        elif isinstance(value, str) and value.lower() == "macrs":
            return "macrs"
        elif value is not None and value not in range(1, 101):
            raise ValueError('give "macrs", a whole number of years up to 100, or a list of yearly shares')
        return value

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.replacement_share and not self.replacement_year:
            raise ValueError("replacement_share needs replacement_year")
        if self.replacement_year and self.replacement_year >= (self.years or self.calendar_life_years):
            raise ValueError(f"replacement_year must be below {'years' if self.years else 'calendar_life_years'}")
        if self.loan_share and self.loan_rate is None:
            raise ValueError("loan_share needs loan_rate")
        return self

    @property
    def income_vat(self) -> float:
        return self.vat if self.sales_vat is None else self.sales_vat
