"""The inputs of the cash flow, as the page lists them and the workbook's formulas name them."""

from typing import Literal, NamedTuple

from parkems.config import load_settings
from parkems.config.finance import Finance
from parkems.studies.decision import Decision
from parkems.studies.sizing.finance import cycle_kwh, life_years
from parkems.views.decision.language import message

Unit = Literal["money", "share", "years", "size", "text"]

_FINANCE: dict[str, tuple[str, Unit]] = {
    "price_per_kw": (message("Price per kW"), "money"),
    "fixed_cost": (message("Fixed cost"), "money"),
    "discount_rate": (message("Discount rate"), "share"),
    "calendar_life_years": (message("Calendar life, in years"), "years"),
    "years": (message("Years of the cash flow, if not the life"), "years"),
    "saving_decline": (message("Yearly fade"), "share"),
    "escalation": (message("Yearly rise of electricity prices"), "share"),
    "upkeep_share": (message("Yearly upkeep, as a share of the capital"), "share"),
    "inflation": (message("Inflation of costs"), "share"),
    "replacement_year": (message("Year of the new cells"), "years"),
    "replacement_share": (message("New cells, as a share of the capital"), "share"),
    "tax_credit": (message("Tax credit"), "share"),
    "income_tax": (message("Income tax"), "share"),
    "depreciation": (message("Depreciation: a number of years, macrs or list"), "text"),
    "residual_share": (message("Residual value"), "share"),
    "loss_years": (message("Years for which a loss carries forward, if it is not refunded"), "years"),
    "vat": (message("VAT on costs"), "share"),
    "sales_vat": (message("VAT on income, if it differs"), "share"),
    "surtax": (message("Surtax, as a share of the VAT paid"), "share"),
    "investor_share": (message("Investor's share of the saving"), "share"),
    "loan_share": (message("Loan, as a share of the capital"), "share"),
    "loan_rate": (message("Interest on the loan"), "share"),
    "loan_years": (message("Term of the loan, in years"), "years"),
}
_LONGEST_YEARS = 100


class Input(NamedTuple):
    name: str
    title: str
    unit: Unit
    value: float | str | None
    setting: str = ""
    """Its key in the settings. Empty for what was simulated."""
    is_said: bool = True
    """Whether a reader needs to be told: a tax of 0 goes without saying."""


def inputs(decision: Decision) -> list[Input]:
    settings, size = decision.settings, decision.size
    ageless = {"calendar_life_years": _LONGEST_YEARS}
    throughput_kwh = size.yearly_cycles * cycle_kwh(settings.ess)
    cycle_life_years = life_years(load_settings(overrides={"finance": ageless}, base=settings), throughput_kwh)
    shortfall = size.first_year_shortfall
    found = [
        Input("capacity_kwh", message("Capacity, in kWh"), "size", size.capacity_kwh),
        Input("rated_kw", message("Power, in kW"), "size", size.rated_kw),
        Input("yearly_saving", message("Yearly saving"), "money", size.yearly_saving),
        Input("first_year_shortfall", message("Less in the first year"), "money", shortfall, "", abs(shortfall) >= 0.5),
        Input("cycle_life_years", message("Years until cycling wears it out"), "years", cycle_life_years),
        Input("price_per_kwh", message("Price per kWh"), "money", settings.ess.price_per_kwh, "ess.price_per_kwh"),
    ]
    for key, (title, unit) in _FINANCE.items():
        value = getattr(settings.finance, key)
        is_said = value != getattr(Finance(), key) or key in ("discount_rate", "calendar_life_years", "upkeep_share")
        found.append(Input(key, title, unit, "list" if isinstance(value, tuple) else value, f"finance.{key}", is_said))
    return found
