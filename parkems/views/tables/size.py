"""ESS sizes in the terminal."""

from rich.console import Group, RenderableType
from rich.text import Text

from parkems.studies.sizing.sizes import Size, Sizing
from parkems.views.tables.results import FittedTable, heading
from parkems.views.text import number, one_line


def size_table(sizing: Sizing) -> RenderableType:
    money = one_line(sizing.scenario.settings.site.currency)
    headers = [
        "ESS",
        f"Capital\n{money}",
        f"Saving\n{money}/year",
        "Cycles\n/year",
        "Life\nyears",
        "Payback\nyears",
        f"NPV\n{money}",
    ]
    body = [
        [
            _name(each),
            number(each.capital_cost, 0),
            number(each.yearly_saving, 0),
            number(each.yearly_cycles, 0),
            number(each.life_years, 1),
            _payback(each),
            number(each.npv, 0),
        ]
        for each in sizing.sizes
    ]
    split_headers = ["Saving from", *(f"{title}\n{money}/year" for title in sizing.sizes[0].parts)]
    split = [[_name(each), *(number(part, 0) for part in each.parts.values())] for each in sizing.sizes]
    return Group(
        heading(f"Savings with {sizing.controller}: {sizing.scenario.label}"),
        Text(),
        FittedTable(headers, body),
        Text(),
        FittedTable(split_headers, split),
        Text(),
        Text(_verdict(sizing)),
        *(Text(one_line(line), style="dim") for line in _explanations(sizing)),
    )


def _verdict(sizing: Sizing) -> str:
    if sizing.best is None:
        return "No size was found that pays." if sizing.searched else "None of these sizes has a positive NPV."
    if sizing.unbounded:
        return f"No best size: the NPV still grows at {_name(sizing.best)}, the largest considered."
    return f"Highest NPV: {_name(sizing.best)}."


def _name(size: Size) -> str:
    return f"{size.capacity_kwh:,.10g} kWh, {size.rated_kw:,.10g} kW"


def _payback(size: Size) -> str:
    if size.payback_years is None:
        return "never"
    return number(size.payback_years, 1) + (" > life" if size.payback_years > size.life_years else "")


def _explanations(sizing: Sizing) -> list[str]:
    settings = sizing.scenario.settings
    finance, money = settings.finance, settings.site.currency
    scaled = f", scaled up from {round(sizing.days, 1):g} day(s)" if sizing.extrapolated else ""
    return [
        f"Saving: against {sizing.controller} without an ESS, which costs {number(sizing.yearly_cost_without_ess, 0)} "
        f"{money} a year{scaled}. The ESS's wear is not taken off: it counts once, as capital and life.",
        "DR counts only what is earned. Other is carbon, taxes, the other charges and the EVs' wear.",
        f"Capital: {settings.ess.price_per_kwh:,.10g} per kWh, {finance.price_per_kw:,.10g} per kW, "
        f"{finance.fixed_cost:,.10g} fixed. Life: by cycling, at most {finance.calendar_life_years:g} years.",
        f"NPV: discounted at {100 * finance.discount_rate:g}%, with upkeep of {100 * finance.upkeep_share:g}% and "
        f"savings falling by {100 * finance.saving_decline:g}% a year. Payback is not discounted.",
    ]
