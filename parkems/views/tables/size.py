"""ESS sizes in the terminal."""

import math

from rich.console import Group, RenderableType
from rich.text import Text

from parkems.studies.sizing.controls import kind_of
from parkems.studies.sizing.sizes import Sizing
from parkems.views.tables.cash_flow import (
    finance_lines,
    payback,
    percent,
    returns_table,
    swings_table,
    years_table,
)
from parkems.views.tables.results import FittedTable, heading
from parkems.views.text import number, one_line

_KINDS = {"mpc_following": "mpc, following the meter", "mpc_not_following": "mpc, unable to follow it"}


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
        "IRR\n%",
    ]
    body = [
        [
            each.name,
            number(each.capital_cost, 0),
            number(each.yearly_saving, 0),
            number(each.yearly_cycles, 0),
            number(each.life_years, 1),
            payback(each, each.payback_years),
            number(each.npv, 0),
            percent(each.irr),
        ]
        for each in sizing.sizes
    ]
    split_headers = ["Saving from", *(f"{title}\n{money}/year" for title in sizing.sizes[0].parts)]
    split = [[each.name, *(number(part, 0) for part in each.parts.values())] for each in sizing.sizes]
    if sizing.tariff_without_ess:
        headers.append("Cheapest\ntariff")
        body = [[*cells, str(each.tariff)] for cells, each in zip(body, sizing.sizes, strict=True)]
    return Group(
        heading(f"Savings with {sizing.controller}: {sizing.scenario.label}"),
        Text(),
        FittedTable(headers, body),
        Text(),
        FittedTable(split_headers, split),
        Text(),
        *_leader(sizing),
        Text(_verdict(sizing)),
        *(Text(one_line(line), style="dim") for line in _explanations(sizing)),
    )


def _assumed_control(sizing: Sizing) -> list[str]:
    follows = kind_of(sizing.controller, sizing.scenario) == "mpc_following" and not sizing.controls
    return [
        "The battery is taken to follow the meter. --controls shows the saving under other kinds of control."
    ] * follows


def _verdict(sizing: Sizing) -> str:
    if sizing.best is None:
        return "No size was found that pays." if sizing.searched else "None of these sizes has a positive NPV."
    if sizing.unbounded:
        return f"No best size: the NPV still grows at {sizing.best.name}, the largest considered."
    return f"Highest NPV: {sizing.best.name}."


def _leader(sizing: Sizing) -> list[RenderableType]:
    """The returns of the size with the highest NPV, and its years where they have more than saving and upkeep."""
    settings, leader = sizing.scenario.settings, sizing.leader
    parts = [heading(leader.name), returns_table(settings, leader), Text()]
    parts += [swings_table(settings, sizing.sensitivity), Text()]
    parts += [_controls_table(sizing), Text()] if sizing.controls else []
    is_plain = all(math.isclose(row["cash"], row["saving"] - row["upkeep"]) for row in leader.equity_accounts[1:])
    return parts if is_plain and not leader.first_year_shortfall else [*parts, years_table(settings, leader), Text()]


def _controls_table(sizing: Sizing) -> RenderableType:
    money = one_line(sizing.scenario.settings.site.currency)
    body = [
        [
            _KINDS.get(each.kind, each.controller) + " (as above)" * each.is_headline,
            number(each.size.yearly_saving, 0),
            number(each.size.npv, 0),
            percent(each.size.irr),
            number(each.size.life_years, 1),
            *filter(None, [each.size.tariff]),
        ]
        for each in sizing.controls
    ]
    headers = ["Control", f"Saving\n{money}/year", f"NPV\n{money}", "IRR\n%", "Life\nyears", "Cheapest\ntariff"]
    return FittedTable(headers[: len(body[0])], body)


def _explanations(sizing: Sizing) -> list[str]:
    settings = sizing.scenario.settings
    money = settings.site.currency
    under = f" under {sizing.tariff_without_ess}, its cheapest tariff" if sizing.tariff_without_ess else ""
    scaled = f", scaled up from {round(sizing.days, 1):g} day(s)" if sizing.extrapolated else ""
    return [
        f"Saving: against {sizing.controller} without an ESS, which costs {number(sizing.yearly_cost_without_ess, 0)} "
        f"{money} a year{under}{scaled}. The ESS's wear is not taken off: it counts once, as capital and life.",
        *_assumed_control(sizing),
        "DR counts only what is earned. Other is carbon, taxes, the other charges and the EVs' wear.",
        "What if: a price or rate only scales its part of the saving. Nothing is simulated again.",
        *finance_lines(settings),
    ]
