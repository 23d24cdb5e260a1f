"""A meter that was read, billed as the simulator bills one that it made."""

from dataclasses import replace

import numpy as np

from parkems.arrays import Bools, Floats
from parkems.controllers.registry import CONTROLLERS, controller_class
from parkems.model.grid import give_way
from parkems.model.scenario import Scenario
from parkems.model.simulator import Action, Outcome, initial_state, settled_terms, step, tariff_terms
from parkems.model.totals import add_up
from parkems.studies.comparison import REFERENCE
from parkems.studies.evaluation import Result


def replayed(
    name: str, scenario: Scenario, grid_kw: Floats, ess_kw: Floats, ess_soc: Floats, ratio: Floats | float = 1.0
) -> Result:
    """The arrays span the window. No limit holds the meter back: it read what it read."""
    settings, rows = scenario.settings, np.arange(scenario.start, scenario.stop)
    boundless = {"capacity_kwh": 1e15, "rated_kw": np.inf, "soc_min": 0, "soc_max": 1, "initial_soc": 0.5}
    unlimited = {
        "ess": settings.ess.model_copy(update=boundless | {"grid_charging": True}),
        "site": settings.site.model_copy(update={"import_limit_kw": None, "battery_export": True}),
    }
    free = replace(scenario, settings=settings.model_copy(update=unlimited), export_limit_kw=None)
    # Each row is a park of its own. What ties the rows together is then settled on the whole meter.
    action = Action(ess_kw=grid_kw - scenario.net_load_kw[rows], distribution_ratio=ratio)
    _, steps = step(free, rows, initial_state(free, len(rows)), action)
    meter_kw = np.concatenate(
        [scenario.reference_kw[: scenario.start], grid_kw, scenario.reference_kw[scenario.stop :]]
    )
    terms = tariff_terms(scenario, scenario.charges, meter_kw) | settled_terms(scenario, meter_kw)
    terms |= {"grid_kw": grid_kw, "ess_kw": ess_kw, "ess_soc": ess_soc}
    terms["ageing_cost"] = scenario.dt_h * scenario.ess_wear_per_kwh * np.abs(ess_kw)
    if (limit_kw := settings.site.import_limit_kw) is not None:
        terms["import_excess_kw"] = np.maximum(grid_kw - limit_kw, 0.0)
    if name in CONTROLLERS and not controller_class(name).joins_dr:
        terms |= dict.fromkeys(("dr_revenue", "dr_unearned"), np.zeros(len(rows)))
    steps = Outcome(**(steps._asdict() | terms))
    return Result(name, scenario, steps, add_up(scenario, steps), None, scenario.notes)


def without_battery(scenario: Scenario) -> Result:
    """With no standby draw either, and with the PV curtailed that the battery made room for."""
    settings, rows, zeros = scenario.settings, scenario.rows, np.zeros(scenario.stop - scenario.start)
    load_kw = scenario.net_load_kw[rows] - settings.ess.auxiliary_kw
    limit_kw = None if scenario.export_limit_kw is None else scenario.export_limit_kw[rows]
    curtailed_kw = give_way(settings, limit_kw, load_kw, scenario.site.pv_kw[rows], zeros, zeros)[2]
    return replayed(REFERENCE, scenario, load_kw + curtailed_kw, zeros, zeros + settings.ess.initial_soc)


def only_where(logged: Bools, result: Result, installed: Result) -> Result:
    """Where the log is missing, the installed battery gets no credit. So no other does: all have the real meter."""
    if logged.all():
        return result
    own = result.steps
    grid_kw = np.where(logged, own.grid_kw, installed.steps.grid_kw)
    cut = replayed(
        result.controller, result.scenario, grid_kw, own.ess_kw * logged, own.ess_soc, own.distribution_ratio
    )
    return replace(cut, notes=result.notes)
