"""An investment's returns and its yearly cash, in the terminal."""

from rich.console import Group, RenderableType
from rich.text import Text

from parkems.config import Settings
from parkems.studies.sizing.claim import Claim
from parkems.studies.sizing.finance import Investment
from parkems.studies.sizing.sensitivity import Swing
from parkems.views.tables.results import FittedTable, heading
from parkems.views.text import number, one_line

_TITLES = {
    "saving": "Saving", "host": "Host's\nshare", "tax_credit": "Tax\ncredit", "residual": "Residual",
    "upkeep": "Upkeep", "replacement": "New\ncells", "vat": "VAT", "surtax": "Surtax", "income_tax": "Income\ntax",
}  # fmt: skip


def claim_table(claim: Claim) -> RenderableType:
    investment, money = claim.investment, claim.settings.site.currency
    title = f"{investment.name}, if it saves {number(investment.yearly_saving, 0)} {money} in its first year"
    return Group(
        heading(title),
        Text(),
        returns_table(claim.settings, investment),
        Text(),
        swings_table(claim.settings, claim.sensitivity),
        Text(),
        years_table(claim.settings, investment),
        Text(),
        *(Text(one_line(line), style="dim") for line in finance_lines(claim.settings)),
    )


def returns_table(settings: Settings, each: Investment) -> RenderableType:
    money = one_line(settings.site.currency)
    cases = [("No loan", each.accounts, each.npv, each.irr, each.payback_years, each.discounted_payback_years)]
    if settings.finance.loan_share:
        paybacks = each.equity_payback_years, each.equity_discounted_payback_years
        cases.append(("With the loan", each.equity_accounts, each.equity_npv, each.equity_irr, *paybacks))
    headers = ["", f"Own capital\n{money}", f"NPV\n{money}", "IRR\n%", "Payback\nyears", "Discounted\nyears"]
    body = [
        [name, number(-rows[0]["cash"], 0), number(npv, 0), percent(irr), payback(each, plain), payback(each, late)]
        for name, rows, npv, irr, plain, late in cases
    ]
    lines = []
    if each.break_even_price_per_kwh is not None:
        lines.append(f"With no loan, the NPV is 0 at a price of {each.break_even_price_per_kwh:,.0f} {money} per kWh.")
    if each.host_npv:
        lines.append(f"The host's share is worth {number(each.host_npv, 0)} {money}, before its taxes.")
    return Group(FittedTable(headers, body), *map(Text, lines))


def swings_table(settings: Settings, swings: list[Swing]) -> RenderableType:
    npv = f"NPV\n{one_line(settings.site.currency)}"
    body = [[each.factor, each.low, number(each.npv_low, 0), each.high, number(each.npv_high, 0)] for each in swings]
    return FittedTable(["What if", "Lower", npv, "Higher", npv], body)


def years_table(settings: Settings, each: Investment) -> RenderableType:
    """Without the columns that are 0 throughout."""
    titles = {key: title for key, title in _TITLES.items() if any(row[key] for row in each.accounts)} | {"cash": "Cash"}
    headers = ["Year", *titles.values()]
    body = [[f"{round(row['year'], 1):g}", *(number(row[key], 0) for key in titles)] for row in each.accounts]
    if settings.finance.loan_share:
        headers.append("With the\nloan")
        body = [[*cells, number(row["cash"], 0)] for cells, row in zip(body, each.equity_accounts, strict=True)]
    return FittedTable(headers, body)


def percent(rate: float | None) -> str:
    return "none" if rate is None else number(100 * rate, 1)


def payback(each: Investment, years: float | None) -> str:
    if years is None:
        return "never"
    return number(years, 1) + (" > life" if years > each.accounts[-1]["year"] else "")


def finance_lines(settings: Settings) -> list[str]:
    finance = settings.finance
    return [
        f"Capital: {settings.ess.price_per_kwh:,.10g} per kWh, {finance.price_per_kw:,.10g} per kW, "
        f"{finance.fixed_cost:,.10g} fixed. Life: at most {finance.calendar_life_years:g} years.",
        f"NPV: discounted at {100 * finance.discount_rate:g}%, with upkeep of {100 * finance.upkeep_share:g}% and "
        f"savings falling by {100 * finance.saving_decline:g}% a year"
        + (f", as prices rise by {100 * finance.escalation:g}%." if finance.escalation else "."),
    ]
