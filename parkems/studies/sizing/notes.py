"""What to know before trusting a table of sizes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from parkems.config.devices import Ess
from parkems.config.finance import Finance
from parkems.controllers.registry import AGENT
from parkems.model.scenario import Scenario
from parkems.notes import Remark
from parkems.studies.sizing.finance import Investment
from parkems.studies.sizing.trials import Size, Year

_MANY_CYCLES, _LIKE_THE_METER = 6000, 0.02
# Notes on what a sizing does otherwise, or does not show: the auxiliary load and the bound.
_OF_OTHER_COMMANDS = ("`parkems size` weighs it", "solved month by month")


def that_apply(notes: Sequence[str]) -> list[str]:
    return [note for note in notes if not any(words in note for words in _OF_OTHER_COMMANDS)]


def assumption_notes(scenario: Scenario, controller: str, sizes: Sequence[Size]) -> list[str]:
    settings, notes = scenario.settings, []
    cycles = max(each.yearly_cycles * each.life_years for each in sizes)
    if settings.finance.cycle_limit is None and cycles > _MANY_CYCLES:
        notes.append(
            f"These lives take up to {cycles:,.0f} cycles, which the paper's ageing model allows. "
            "If the battery's warranty gives fewer, set finance.cycle_limit."
        )
    tags = [each.weights[scenario.rows].any() for each in scenario.charges.coincident]
    if tags and not any(tags):
        notes.append("No coincident peak lies in the window, so the saving leaves that charge out. List its peak_ends.")
    if settings.dr.price_per_kw_month and scenario.events:
        is_called = (scenario.dr_price[scenario.rows] > 0).any()
        notes.append(
            Remark("Capacity pay is cut to the share of the commitment that each size delivers in the window's events.")
            if is_called
            else "The window has no DR event, so capacity pay is cut only to each rating. It may be far too high."
        )
    if any(each.first_year_shortfall >= 0.5 for each in sizes):
        notes.append(
            Remark(
                "Peaks from before the window are still billed in the first year. The yearly saving is that of later "
                "years. The cash flow has the difference once, as first_year_shortfall."
            )
        )
    site, rows = scenario.site, scenario.rows
    load_kw = replace(site, grid_kw=None).meter_kw[rows]
    if np.abs(site.meter_kw[rows] - load_kw).sum() > _LIKE_THE_METER * np.abs(load_kw).sum():
        notes.append(
            f"The grid_kw column of {site.name} differs from its load less PV, which is what is simulated. So the "
            "bill without an ESS is not the one that `parkems bill` gives. Check which of them is right."
        )
    if site.ess_kw is not None:
        notes.append(
            f"{site.name} logs a battery that the site already has. It is taken out of the load, so each size "
            "stands in its place, and is not added to it."
        )
    if controller == "optimum":
        notes.append("The optimum knows the future, so a real controller is likely to save less.")
    if controller == AGENT:
        notes.append("The agent was trained with one size of ESS, and may run the others less well.")
    if settings.preset == "paper" and settings.tariff.export_price == "import" and scenario.site.export_price is None:
        notes.append(
            "Under preset paper, export earns the full import price, which flatters large batteries. "
            "For an investment, use --preset realistic and your own tariff."
        )
    if len({each.rated_kw for each in sizes}) > 1 and not settings.finance.price_per_kw:
        notes.append("finance.price_per_kw is 0, so a higher rating costs nothing here. Set it to compare ratings.")
    if settings.ess.initial_soc != Ess().initial_soc:
        notes.append(
            "ess.initial_soc does not apply: the ESS opens as its controller leaves it after the days before "
            "the window, or empty where the data has none."
        )
    return notes


def finance_notes(finance: Finance, investments: Sequence[Investment]) -> list[str]:
    """Keys that change nothing without another, and a cash flow that outlasts the cells."""
    needs = {
        "income_tax": (finance.income_tax, ("depreciation", "loss_years")),
        "loan_share": (finance.loan_share, ("loan_rate", "loan_years")),
        "vat": (finance.income_vat, ("surtax",)),
        "upkeep_share or a replacement": (finance.upkeep_share or finance.replacement_share, ("inflation",)),
    }
    notes = [
        f"finance.{key} has no effect without finance.{needed}."
        for needed, (is_set, keys) in needs.items()
        for key in keys
        if not is_set and getattr(finance, key) != Finance.model_fields[key].default
    ]
    if finance.replacement_year and not finance.replacement_share:
        notes.append(
            "The new cells of finance.replacement_year are free. Give their price in finance.replacement_share."
        )
    life_years = min(each.life_years for each in investments)
    if asked_years := years_beyond_the_cells(finance, life_years):
        notes.append(
            f"The cash flow counts on one set of cells for {asked_years} years, but they last as little as "
            f"{life_years:.1f}, so it is too high. Set finance.replacement_year and finance.years to fit, or "
            "finance.calendar_life_years and finance.cycle_limit to the warranty's."
        )
    return notes


def years_beyond_the_cells(finance: Finance, life_years: float) -> int | None:
    """The years that the cash flow asks of one set of cells, if that is more than they last."""
    replaced = finance.replacement_year or 0
    asked_years = max(replaced, (finance.years or 0) - replaced)
    return asked_years if asked_years > life_years else None


def outcome_notes(sizes: Sequence[Size], years: Sequence[Year], without: Year) -> list[str]:
    """What money does not show, and money that needs no ESS."""
    names = [*(f"With {each.capacity_kwh:g} kWh and {each.rated_kw:g} kW" for each in sizes), "Without an ESS"]
    notes = [
        f"{name}, {amount_kwh:,.0f} kWh a year {what}. The saving puts no price on that."
        for name, year in zip(names, [*years, without], strict=True)
        for amount_kwh, what in (
            (year.ev_shortfall_kwh, "are missing when the EVs leave"),
            (year.import_excess_kwh, "are imported beyond the limit"),
        )
        if amount_kwh >= 0.5
    ]
    notes += [
        f"{name}, site.transformer_kva is exceeded for {year.overloaded_h:,.0f} h a year, at no price."
        for name, year in zip(names, [*years, without], strict=True)
        if year.overloaded_h
    ]
    if (avoided := without.paid_to_export - min(year.paid_to_export for year in years)) >= 0.5:
        notes.append(
            f"Up to {avoided:,.0f} a year of the saving is export avoided at negative prices. If the PV can be "
            "turned down, that needs no ESS: set site.curtail_at_negative_price=true."
        )
    return notes
