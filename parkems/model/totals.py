"""The bill of a window."""

from dataclasses import dataclass

import numpy as np

from parkems.model.billing.periods import TERMS
from parkems.model.scenario import Scenario
from parkems.model.simulator import Outcome

# The terms of total_cost that most tariffs leave at 0.
RARER_TERMS = (*(term for term in TERMS if term not in ("grid_cost", "demand_charge")), "other_bills")


@dataclass(frozen=True)
class Bill:
    """Money is in site.currency."""

    total_cost: float
    grid_cost: float
    demand_charge: float
    carbon_cost: float
    ageing_cost: float
    dr_revenue: float
    discomfort_c_h: float
    ev_shortfall_kwh: float
    objective: float
    peak_import_kw: float
    carbon_kg: float
    final_ess_soc: float
    ess_throughput_kwh: float
    curtailed_kwh: float
    import_excess_kwh: float
    fixed_charge: float = 0.0
    minimum_charge: float = 0.0
    dr_unearned: float = 0.0
    ev_unreachable_kwh: float = 0.0
    """What sessions asked for beyond their rating and their stay."""
    reactive_charge: float = 0.0
    """With the power-factor adjustment."""
    coincident_charge: float = 0.0
    tax: float = 0.0
    other_bills: float = 0.0
    """What control adds to bills outside the window, through coincident peaks or a rollover's bank."""


def add_up(scenario: Scenario, steps: Outcome) -> Bill:
    """The bill of one park's steps."""
    dt_h, unreachable_kwh = scenario.dt_h, 0.0
    if chargers := scenario.chargers:
        stays = chargers.within(scenario.start, scenario.stop)
        unreachable_kwh = float((chargers.energy_kwh - chargers.owed_kwh)[stays].sum())
    import_kw = np.maximum(steps.grid_kw, 0.0)
    return Bill(
        total_cost=float(steps.total_cost.sum()),
        grid_cost=float(steps.grid_cost.sum()),
        demand_charge=float(steps.demand_charge.sum()),
        carbon_cost=float(steps.carbon_cost.sum()),
        ageing_cost=float(steps.ageing_cost.sum()),
        dr_revenue=float(steps.dr_revenue.sum()),
        discomfort_c_h=float(steps.discomfort_c_h.sum()),
        ev_shortfall_kwh=float(steps.ev_shortfall_kwh.sum()),
        objective=float(steps.objective(scenario.settings).sum()),
        peak_import_kw=float(import_kw.max()),
        carbon_kg=float(import_kw.sum()) * dt_h * scenario.settings.carbon.intensity_kg_per_kwh,
        final_ess_soc=float(steps.ess_soc[-1]),
        ess_throughput_kwh=float(np.abs(steps.ess_kw).sum()) * dt_h,
        curtailed_kwh=float(steps.curtailed_kw.sum()) * dt_h,
        import_excess_kwh=float(steps.import_excess_kw.sum()) * dt_h,
        fixed_charge=float(steps.fixed_charge.sum()),
        minimum_charge=float(steps.minimum_charge.sum()),
        dr_unearned=float(steps.dr_unearned.sum()),
        ev_unreachable_kwh=unreachable_kwh,
        reactive_charge=float(steps.reactive_charge.sum()),
        coincident_charge=float(steps.coincident_charge.sum()),
        tax=float(steps.tax.sum()),
        other_bills=float(steps.other_bills.sum()),
    )
