"""The cash flow of studies/sizing/cash_flow.py as a spreadsheet's formulas, over the named inputs.

In a column's formula, {x} is column x in the same row, {x_before} in the row above, {x_above} in all rows above, and
{x_all} in every year. Year 0 has formulas of its own.
"""

from typing import NamedTuple

from parkems.views.decision.language import message
from parkems.views.decision.wording import ACCOUNTS

DERIVED = {
    "capital": (message("Capital"), "price_per_kwh*capacity_kwh+price_per_kw*rated_kw+fixed_cost"),
    "project_years": (
        message("Years of the cash flow"),
        "IF(N(years)>0,years,MIN(N(replacement_year)+MIN(cycle_life_years,calendar_life_years),calendar_life_years))",
    ),
    "last_year": (message("Its last year"), "ROUNDUP(project_years,0)"),
    "net_capital": (message("Capital without VAT"), "capital/(1+vat)"),
    "income_vat": (message("VAT on income"), "IF(ISNUMBER(sales_vat),sales_vat,vat)"),
    "loan_term": (message("Term of the loan, in years"), "IF(N(loan_years)>0,loan_years,last_year)"),
    "straight_years": (message("Years of a straight line"), "IF(N(depreciation)>0,depreciation,last_year)"),
}

OUTLASTS_THE_CELLS = "MAX(N(replacement_year),N(years)-N(replacement_year))>MIN(cycle_life_years,calendar_life_years)"


class Column(NamedTuple):
    title: str
    formula: str
    in_year_0: str = "0"


def _crossing(total: str, cash: str) -> str:
    """When the total reaches 0, if it is there in this year."""
    return f'IF(AND({total}>=0,{cash}>0),{{year}}-{{length}}*MIN({total}/{cash},1),"")'


COLUMNS = {
    "year": Column(message("Year"), "MIN({number},project_years)"),
    "saving": Column(
        ACCOUNTS["saving"],
        "(yearly_saving*(1+escalation)^({number}-1)*(1-saving_decline)^{age}-first_year_shortfall*({number}=1))*{length}",
    ),
    "host": Column(ACCOUNTS["host"], "{saving}*(1-investor_share)"),
    "tax_credit": Column(ACCOUNTS["tax_credit"], "net_capital*tax_credit*({number}=1)"),
    "residual": Column(ACCOUNTS["residual"], "net_capital*residual_share*({number}=last_year)"),
    "upkeep": Column(ACCOUNTS["upkeep"], "capital*upkeep_share*(1+inflation)^({number}-1)*{length}"),
    "replacement": Column(
        ACCOUNTS["replacement"],
        "capital*replacement_share*(1+inflation)^({number}-1)*({number}=N(replacement_year))*({number}<project_years)",
    ),
    "vat": Column(ACCOUNTS["vat"], "MAX({vat_due}-{vat_credit_before},0)"),
    "surtax": Column(ACCOUNTS["surtax"], "{vat}*surtax"),
    "interest": Column(message("Interest"), "{owed_before}*N(loan_rate)*{length}"),
    "principal": Column(
        message("Repayment"),
        "IF({number}>=MIN(loan_term,last_year),{owed_before},-PMT(N(loan_rate),loan_term,{loan})-{interest})",
    ),
    "depreciation": Column(message("Depreciation"), "net_capital*(1-residual_share-tax_credit/2)*{written_off}"),
    "taxable": Column(message("Taxable income"), "IF(ISNUMBER(loss_years),MAX({profit},0)-{loss_used},{profit})"),
    "income_tax": Column(ACCOUNTS["income_tax"], "{taxable}*income_tax"),
    "cash": Column(
        message("Net cash"),
        "{saving}-{host}+{tax_credit}+{residual}-{upkeep}-{replacement}-{vat}-{surtax}-{interest}-{principal}"
        "-{income_tax}",
        "{loan}-capital",
    ),
    "total": Column(message("Cumulative"), "{total_before}+{cash}", "{cash}"),
    "discounted": Column(message("Discounted"), "{cash}/(1+discount_rate)^{year}", "{cash}"),
    "discounted_total": Column(message("Discounted, cumulative"), "{discounted_total_before}+{discounted}", "{cash}"),
}
WORKINGS = {
    "number": Column(message("Row"), "{number_before}+1"),
    "length": Column(message("Share of the year"), "{year}-{year_before}"),
    "day": Column(message("Day"), "ROUND(365*{year},0)+1", "1"),
    "age": Column(message("Age of the cells"), "{number}-1-IF({number}>N(replacement_year),N(replacement_year),0)"),
    "vat_due": Column(
        message("VAT on income less VAT on costs"),
        "({saving}-{host})*income_vat/(1+income_vat)-({upkeep}+{replacement})*vat/(1+vat)",
    ),
    "vat_credit": Column(message("VAT carried forward"), "MAX({vat_credit_before}-{vat_due},0)", "capital-net_capital"),
    "owed": Column(message("Loan outstanding"), "{owed_before}-{principal}", "{loan}"),
    "written_off": Column(
        message("Share depreciated"),
        'IF({number}>last_year,0,IF({number}=last_year,1-SUM({written_off_above}),IF(depreciation="macrs",'
        'N(INDEX(macrs_shares,{number})),IF(depreciation="list",N(INDEX(listed_shares,{number})),'
        "({number}<=straight_years)/straight_years))))",
    ),
    "profit": Column(
        message("Profit"),
        "({saving}-{host})/(1+income_vat)-({upkeep}+{replacement})/(1+vat)-{surtax}-{depreciation}-{interest}",
    ),
    "loss": Column(message("Loss"), "MAX(-{profit},0)"),
    # The oldest losses are used first, so all that is gone is one running sum.
    "loss_gone": Column(
        message("Earlier losses used or lapsed"),
        'MAX({loss_gone_before}+{loss_used_before},SUMIF({number_above},"<"&({number}-N(loss_years)),{loss_above}))',
    ),
    "loss_used": Column(message("Loss offset"), "MIN(MAX({profit},0),SUM({loss_above})-{loss_gone})"),
    "repaid": Column(message("Payback"), _crossing("{total}", "{cash}"), '""'),
    "repaid_discounted": Column(message("Discounted payback"), _crossing("{discounted_total}", "{discounted}"), '""'),
}
RESULTS = {
    "npv": (message("Net present value"), "SUM({discounted_all})"),
    # Only XIRR takes a last year that is a part of one.
    "irr": (
        message("IRR"),
        "IF({cash}>=0,{none},IFERROR(IF(project_years=last_year,IRR({cash_all},{guess}),"
        "XIRR({cash_all},{day_all},{guess})),{none}))",
    ),
    "payback_years": (message("Payback, in years"), "IF(COUNT({repaid_all}),MIN({repaid_all}),{none})"),
    "discounted_payback_years": (
        message("Discounted payback, in years"),
        "IF(COUNT({repaid_discounted_all}),MIN({repaid_discounted_all}),{none})",
    ),
}
