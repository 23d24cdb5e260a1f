"""One size of ESS, or none, run by a controller over the whole window, and what it is worth."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parkems.config import Settings, load_settings
from parkems.data.site import Site
from parkems.learning.runs import Run
from parkems.model.assembly import build_scenario
from parkems.model.billing.riders.other_bills import bank_lost
from parkems.model.scenario import Scenario
from parkems.model.simulator import Outcome
from parkems.model.totals import RARER_TERMS, Bill
from parkems.notes import prefixed
from parkems.studies.evaluation import Result, regulated, run_controller
from parkems.studies.sizing import finance
from parkems.studies.sizing.enrolment import dr_pay
from parkems.studies.transformer import overloaded_h

Pair = tuple[float, float]
"""A capacity in kWh and a rating in kW."""

_YEAR_H = 8760
_RUN_IN_H, _LOOK_ON_H = 48, 24


@dataclass(frozen=True)
class Size(finance.Investment):
    """Yearly figures are against the same park and controller without an ESS."""

    yearly_cycles: float
    """Across the whole SoC band."""
    yearly_discomfort_change_c_h: float
    yearly_energy_saving: float
    """This and the next three add up to yearly_saving."""
    yearly_demand_saving: float
    yearly_dr_saving: float
    """Only what is earned: pay for a raised baseline is left out."""
    yearly_other_saving: float
    """Carbon, taxes, fixed, minimum and reactive charges, and the EVs' wear."""
    tariff: str | None
    """The cheapest with this size, where there are several to choose from."""
    yearly_fixed_saving: float = 0.0
    """The part of yearly_demand_saving that a change of tariff takes off fixed charges."""
    bill_tax_share: float = 0.0
    """The taxes on the bill without an ESS, as a share of its charges."""

    @property
    def parts(self) -> dict[str, float]:
        """Of the yearly saving, by title."""
        return {
            "Energy": self.yearly_energy_saving,
            "Demand": self.yearly_demand_saving,
            "DR": self.yearly_dr_saving,
            "Other": self.yearly_other_saving,
        }


class Year(NamedTuple):
    """A run's totals, scaled to a year. The first four are costs, and leave out the ESS's wear."""

    energy: float
    demand: float
    dr: float
    other: float
    throughput_kwh: float
    discomfort_c_h: float
    ev_shortfall_kwh: float
    import_excess_kwh: float
    paid_to_export: float
    overloaded_h: float
    fixed: float
    """The fixed charges within `other`."""
    tax_share: float
    """Not yearly: the taxes, as a share of the charges."""

    @property
    def cost(self) -> float:
        return self.energy + self.demand + self.dr + self.other


class Trial(NamedTuple):
    year: Year
    steps: Outcome
    bill: Bill
    notes: list[str]


def windows_a_year(scenario: Scenario) -> float:
    return _YEAR_H / ((scenario.stop - scenario.start) * scenario.dt_h)


def with_size(settings: Settings, pair: Pair | None) -> Settings:
    """With this ESS, empty, or with none."""
    if pair is None:
        return _with_ess(settings, enabled=False)
    return _with_ess(settings, enabled=True, capacity_kwh=pair[0], rated_kw=pair[1], initial_soc=settings.ess.soc_min)


def run_year(settings: Settings, site: Site, start: int, stop: int, name: str, run: Run | None) -> Trial:
    """The ESS opens as the days before the window leave it."""
    if settings.ess.enabled and start:
        first, last = max(start - round(_RUN_IN_H / site.dt_h), 0), min(start + round(_LOOK_ON_H / site.dt_h), stop)
        # The user's own forecasts need only cover the window.
        plain = settings.model_copy(update={"mpc": settings.mpc.model_copy(update={"forecast_file": None})})
        before = build_scenario(plain, site, first, last)
        if before.charges.carries_peaks:
            # The peak of a first day from empty would be the level to hold, and the window would open too low.
            before = build_scenario(_with_ess(plain, initial_soc=plain.ess.soc_max), site, first, last)
        run_in, _ = _run(before, name, run)
        settings = _with_ess(settings, initial_soc=float(run_in.steps.ess_soc[start - first - 1]))
    result, notes = _run(build_scenario(settings, site, start, stop), name, run)
    scenario, bill = result.scenario, result.bill
    ev_wear = round(bill.ageing_cost - scenario.ess_wear_per_kwh * bill.ess_throughput_kwh, 8)  # 0 without EVs
    export_kwh = np.maximum(-result.steps.grid_kw, 0.0) * site.dt_h
    used_energy, used_carbon = _cost_of_charge_used(result)
    other_charges = sum(getattr(bill, term) for term in RARER_TERMS if term not in ("coincident_charge", "other_bills"))
    totals = Year(
        energy=bill.grid_cost + used_energy + _bank_lost(result),
        demand=bill.demand_charge + _yearly_tags_cost(result) / windows_a_year(scenario),
        dr=-dr_pay(result),
        other=bill.carbon_cost + used_carbon + ev_wear + other_charges - _tax_on_tags(result),
        throughput_kwh=bill.ess_throughput_kwh,
        discomfort_c_h=bill.discomfort_c_h,
        ev_shortfall_kwh=bill.ev_shortfall_kwh,
        import_excess_kwh=bill.import_excess_kwh,
        paid_to_export=float(export_kwh @ np.maximum(-scenario.export_price[scenario.rows], 0.0)),
        overloaded_h=overloaded_h(scenario, result.steps.grid_kw),
        fixed=bill.fixed_charge,
        tax_share=0.0,
    )
    year = Year(*(value * windows_a_year(scenario) for value in totals))
    charged = bill.grid_cost + bill.demand_charge + bill.coincident_charge + other_charges - bill.tax
    return Trial(year._replace(tax_share=bill.tax / charged if charged > 0 else 0.0), result.steps, bill, notes)


def appraise(settings: Settings, own: Year, without: Year, shortfall: float, tariff: str | None) -> Size:
    life_years = finance.life_years(settings, own.throughput_kwh)
    # Among several tariffs, a charge on capacity takes the place of one on demand.
    fixed = without.fixed - own.fixed if tariff else 0.0
    return Size(
        **vars(finance.Investment.of(settings, without.cost - own.cost, life_years, shortfall)),
        yearly_cycles=own.throughput_kwh / finance.cycle_kwh(settings.ess),
        yearly_discomfort_change_c_h=own.discomfort_c_h - without.discomfort_c_h,
        yearly_energy_saving=without.energy - own.energy,
        yearly_demand_saving=without.demand - own.demand + fixed,
        yearly_dr_saving=without.dr - own.dr,
        yearly_other_saving=without.other - own.other - fixed,
        tariff=tariff,
        yearly_fixed_saving=fixed,
        bill_tax_share=without.tax_share,
    )


def _with_ess(settings: Settings, **changes: float) -> Settings:
    return load_settings(overrides={"ess": changes}, base=settings)


def _run(scenario: Scenario, name: str, run: Run | None) -> tuple[Result, list[str]]:
    settings = scenario.settings
    # With nothing to control, every controller does what the quickest one does.
    idle = not (settings.ess.enabled or settings.hvac.enabled or scenario.ev_present.any() or scenario.chargers)
    regulator = regulated(scenario, "tou" if idle else name, run, any_size=True)
    return run_controller(name, regulator), [prefixed(name, note) for note in regulator.controller.notes]


def _bank_lost(result: Result) -> float:
    scenario = result.scenario
    return bank_lost(scenario.charges, result.meter_kw, scenario.without_ess_kw(scenario.charges.frame))


def _yearly_tags_cost(result: Result) -> float:
    """With its taxes. A year has one season of each grid's peaks, and those in the window stand for it."""
    scenario, import_kw = result.scenario, np.maximum(result.steps.grid_kw, 0.0)
    costs: dict[tuple[str, int], float] = defaultdict(float)
    seasons: dict[tuple[str, int], dict[str, float]] = defaultdict(dict)
    for each in scenario.charges.coincident:
        rule, weights = each.rule, each.weights[scenario.rows]
        # One grid's seasons are billed from the same month of each year.
        grid = rule.billed_from[5:], rule.interval_min
        if weights.any():
            rate_per_kw = each.whole_rate_per_kw * scenario.charges.markup("coincident", each.name)
            costs[grid] += float(weights @ import_kw) * rate_per_kw
            seasons[grid][rule.billed_from] = float(weights.sum()) / rule.factor
    return float(sum(cost / sum(seasons[grid].values()) for grid, cost in costs.items()))


def _tax_on_tags(result: Result) -> float:
    """The part of the window's tax that `_yearly_tags_cost` takes the place of."""
    scenario, charges = result.scenario, result.scenario.charges
    meter_kw, months = scenario.with_later_rows(result.meter_kw, scenario.stop), charges.frame.spans("month")
    return sum(
        each.bill(month, each.tag_kw(meter_kw)).amount * (charges.markup("coincident", each.name) - 1)
        for each in charges.coincident
        for month in months
    )


def _cost_of_charge_used(result: Result) -> tuple[float, float]:
    """The energy and carbon cost of ending with less charge than at first, at what charging cost in this run."""
    scenario, steps, ess = result.scenario, result.steps, result.scenario.settings.ess
    missing_kwh = (ess.initial_soc - result.bill.final_ess_soc) * ess.capacity_kwh / ess.charge_efficiency
    price, export_price = scenario.price[scenario.rows], scenario.export_price[scenario.rows]
    charge_kw = np.maximum(steps.ess_kw, 0.0)
    if charge_kw.sum() < 1e-6:
        return missing_kwh * float(price.mean()), missing_kwh * scenario.carbon_cost_per_kwh
    bought_kw = np.clip(steps.grid_kw, 0.0, charge_kw)
    # The rest is surplus, which would have been sold as far as the export limit has room.
    limit_kw = np.inf if scenario.export_limit_kw is None else scenario.export_limit_kw[scenario.rows]
    unsold_kw = np.clip(limit_kw + np.minimum(steps.grid_kw, 0.0), 0.0, charge_kw - bought_kw)
    hours = missing_kwh / float(charge_kw.sum())
    energy = float(bought_kw @ price + unsold_kw @ export_price)
    return hours * energy, hours * float(bought_kw.sum()) * scenario.carbon_cost_per_kwh
