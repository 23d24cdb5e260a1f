"""An investment's accounts, year by year. The capital is paid in year 0, and all else at each year's end."""

import math
from dataclasses import dataclass

import numpy as np

from parkems.arrays import Floats
from parkems.config.finance import MACRS, Finance


@dataclass(frozen=True, eq=False)
class CashFlow:
    """Each has a value a year, from year 0. Amounts include VAT, but for `depreciation` and `taxable`."""

    year: Floats
    """The last may end within a year, and has its share of that year's amounts."""
    saving: Floats
    host: Floats
    income: Floats
    tax_credit: Floats
    residual: Floats
    upkeep: Floats
    replacement: Floats
    vat: Floats
    surtax: Floats
    interest: Floats
    principal: Floats
    depreciation: Floats
    taxable: Floats
    income_tax: Floats
    cash: Floats

    def discounted(self, amounts: Floats, rate: float) -> Floats:
        return np.asarray(amounts / (1 + rate) ** self.year)

    def rows(self) -> tuple[dict[str, float], ...]:
        return tuple({name: float(each[row]) for name, each in vars(self).items()} for row in range(len(self.year)))


def cash_flow(
    finance: Finance, capital: float, first_saving: float, years: float, shortfall: float = 0.0, loan: float = 0.0
) -> CashFlow:
    """`shortfall` is missing from the saving of year 1 alone."""
    number = np.arange(math.ceil(years) + 1)
    year = np.minimum(number, years).astype(np.float64)
    length, replaced = np.diff(year, prepend=0.0), finance.replacement_year or np.inf

    age = np.where(number > replaced, number - replaced, number) - 1
    saving = first_saving * (1 + finance.escalation) ** (number - 1.0) * (1 - finance.saving_decline) ** age * length
    saving[1] -= shortfall * length[1]
    income, inflated = saving * finance.investor_share, capital * (1 + finance.inflation) ** (number - 1.0)
    upkeep = inflated * finance.upkeep_share * length
    replacement = inflated * finance.replacement_share * ((number == replaced) & (replaced < years))
    outlay = capital * (number == 0)

    net_capital = capital / (1 + finance.vat)
    net_income, net_costs = income / (1 + finance.income_vat), (upkeep + replacement) / (1 + finance.vat)
    vat_on_costs = (outlay + upkeep + replacement) * finance.vat / (1 + finance.vat)
    vat = _after_offsets(income - net_income - vat_on_costs, len(year))
    surtax = vat * finance.surtax

    tax_credit = net_capital * finance.tax_credit * (number == 1)
    residual = net_capital * finance.residual_share * (number == number[-1])
    depreciation = (net_capital - residual.sum() - tax_credit.sum() / 2) * _depreciated_shares(finance, len(year) - 1)
    interest, principal = _annuity(finance, loan, length)
    profit = net_income - net_costs - surtax - depreciation - interest
    taxable = profit if finance.loss_years is None else _after_offsets(profit, finance.loss_years)
    income_tax = finance.income_tax * taxable

    paid = outlay + upkeep + replacement + vat + surtax + interest + principal + income_tax
    cash = income + tax_credit + residual + loan * (number == 0) - paid
    return CashFlow(
        year, saving, saving - income, income, tax_credit, residual, upkeep, replacement, vat, surtax, interest,
        principal, depreciation, taxable, income_tax, cash,
    )  # fmt: skip


def _after_offsets(amounts: Floats, years: int) -> Floats:
    """The positive amounts, less the negative ones of up to so many years before, oldest first."""
    due, unused = np.maximum(amounts, 0.0).tolist(), np.maximum(-amounts, 0.0).tolist()
    for earlier in np.flatnonzero(unused).tolist():
        for later in range(earlier + 1, min(earlier + years + 1, len(due))):
            used = min(due[later], unused[earlier])
            due[later] -= used
            unused[earlier] -= used
    return np.array(due)


def _depreciated_shares(finance: Finance, years: int) -> Floats:
    """The last year writes off all that is left."""
    schedule = MACRS if finance.depreciation == "macrs" else finance.depreciation or years
    given = (1 / schedule,) * schedule if isinstance(schedule, int) else schedule
    shares = np.zeros(years + 1)
    shares[1 : len(given) + 1] = given[:years]
    shares[min(len(given), years)] += 1 - shares.sum()
    return shares


def _annuity(finance: Finance, loan: float, length: Floats) -> tuple[Floats, Floats]:
    """Interest and principal. The last year repays all that is left."""
    last, rate = len(length) - 1, finance.loan_rate or 0.0
    term = finance.loan_years or last
    payment = loan / sum((1 + rate) ** -year for year in range(1, term + 1))
    interest, principal = np.zeros((2, last + 1))
    for year in range(1, min(term, last) + 1):
        interest[year] = loan * rate * length[year]
        principal[year] = loan if year == min(term, last) else payment - interest[year]
        loan -= principal[year]
    return interest, principal
