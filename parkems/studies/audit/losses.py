"""What the charge left in a battery is worth, and the days on which one control lost most against another."""

from dataclasses import dataclass

import numpy as np

from parkems.arrays import Floats
from parkems.data.stamps import format_day
from parkems.model.scenario import Scenario
from parkems.studies.evaluation import Result
from parkems.studies.report import bills_of

_MOST_DAYS = 5


@dataclass(frozen=True)
class LostDay:
    day: str
    loss: float
    demand_loss: float
    """The part from the peaks that were billed on that day. The rest is energy, carbon, wear and DR."""
    peak_kw: float
    optimum_peak_kw: float


def stored_price_per_kwh(optimum: Result) -> float:
    """What it paid on average for a kWh in the cells. If it never charged, the lowest price."""
    scenario, steps = optimum.scenario, optimum.steps
    charge_kw = np.maximum(steps.ess_kw, 0.0)
    paid = _energy_cost(scenario, steps.grid_kw) - _energy_cost(scenario, steps.grid_kw - charge_kw)
    charged_kwh = charge_kw.sum() * scenario.dt_h
    price = paid.sum() / charged_kwh if charged_kwh > 1e-6 else scenario.price[scenario.rows].min()
    return float(price / scenario.settings.ess.charge_efficiency)


def lost_days(
    installed: Result, optimum: Result, extra_charge_cost: Floats, missing_days: tuple[str, ...]
) -> tuple[LostDay, ...]:
    """The worst first. `extra_charge_cost` is for each row, so that a charge kept overnight is no day's loss."""
    scenario = installed.scenario
    days, opens = np.unique(scenario.site.day[scenario.rows], return_index=True)
    losses = np.add.reduceat(_running_cost(installed) - _running_cost(optimum) + extra_charge_cost, opens)
    peaks_kw = [np.maximum.reduceat(each.steps.grid_kw, opens).tolist() for each in (installed, optimum)]
    demand = _demand_losses(installed, optimum)
    found = [
        LostDay(day, loss + demand.get(day, 0.0), demand.get(day, 0.0), own_kw, best_kw)
        for day, loss, own_kw, best_kw in zip(map(format_day, days), losses.tolist(), *peaks_kw, strict=True)
        if day not in missing_days
    ]
    return tuple(sorted((each for each in found if each.loss >= 0.01), key=lambda each: -each.loss)[:_MOST_DAYS])


def _energy_cost(scenario: Scenario, grid_kw: Floats) -> Floats:
    """At marginal prices: a bill books its tiers on whichever day they are passed."""
    price = np.where(grid_kw > 0, scenario.price[scenario.rows], scenario.export_price[scenario.rows])
    return np.asarray(scenario.dt_h * price * grid_kw)


def _running_cost(result: Result) -> Floats:
    steps = result.steps
    return _energy_cost(result.scenario, steps.grid_kw) + steps.carbon_cost + steps.ageing_cost - steps.dr_revenue


def _demand_losses(installed: Result, optimum: Result) -> dict[str, float]:
    """By the day of the installed control's peak. A second day may have come close to it."""
    losses: dict[str, float] = {}
    for own, best in zip(bills_of(installed), bills_of(optimum), strict=True):
        lines = [line for line in own.lines if line.term == "demand_charge" and line.peak_at]
        for name, day in {line.name: (line.peak_at or "")[:10] for line in lines}.items():
            paid, least = (
                sum(line.amount for line in month.lines if (line.term, line.name) == ("demand_charge", name))
                for month in (own, best)
            )
            losses[day] = losses.get(day, 0.0) + paid - least
    return losses
