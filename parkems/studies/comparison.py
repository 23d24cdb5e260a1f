"""Several controllers over one window, against no storage and the optimum."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from parkems.controllers.base import Maker
from parkems.controllers.own import make_own
from parkems.controllers.registry import AGENT, BASELINES, CONTROLLERS, controller_class
from parkems.controllers.regulator import Regulator
from parkems.errors import InputError
from parkems.model.scenario import Scenario
from parkems.progress import Progress, silent
from parkems.studies.evaluation import Result, describe, regulated, run_controller, run_named
from parkems.studies.opening_charge import opening_charge_notes, opening_charge_value
from parkems.studies.study import Study

REFERENCE, OPTIMUM = "no-storage", "optimum"
# Below a cent, a ratio of costs is rounding.
_NEGLIGIBLE = 0.01


def saving_pct(reference_cost: float, own_cost: float) -> float | None:
    """Positive when cheaper, also where the reference earns money. None if the reference is zero."""
    if abs(reference_cost) < _NEGLIGIBLE:
        return None
    return 100 * (reference_cost - own_cost) / abs(reference_cost)


def captured(reference_objective: float, own_objective: float, best_objective: float) -> float | None:
    """The share of the achievable gain. None if there is nothing to gain."""
    gain = reference_objective - best_objective
    return (reference_objective - own_objective) / gain if gain >= _NEGLIGIBLE else None


@dataclass(frozen=True, eq=False)
class Comparison:
    """Several controllers' results over one window."""

    results: tuple[Result, ...]
    reference: Result
    """no-storage, whether or not it is among the results."""

    @property
    def scenario(self) -> Scenario:
        return self.reference.scenario

    @property
    def optimum(self) -> Result | None:
        return next((result for result in self.results if result.controller == OPTIMUM), None)

    @property
    def notes(self) -> tuple[str, ...]:
        notes = [note for result in self.results for note in result.notes]
        for result in self.results:
            saving, currency = (
                self.reference.bill.total_cost - result.bill.total_cost,
                self.scenario.settings.site.currency,
            )
            notes += opening_charge_notes(result.controller, opening_charge_value(result), saving, currency)
        if self.optimum and self.optimum.bound is not None:
            lowest_possible = self.optimum.bound - _NEGLIGIBLE - 1e-6 * abs(self.optimum.bound)
            notes += [
                f"{result.controller}: its objective is below the optimum's bound, which shows a bug. "
                "Do not rely on this comparison."
                for result in self.results
                if result.bill.objective < lowest_possible
            ]
        return tuple(dict.fromkeys(notes))

    def rows(self) -> list[dict[str, Any]]:
        """Each result with its saving_pct, and its captured share if the optimum is among them."""
        reference, best = self.reference.bill, self.optimum
        return [
            result.to_dict()
            | {
                "saving_pct": saving_pct(reference.total_cost, result.bill.total_cost),
                "captured": best and captured(reference.objective, result.bill.objective, best.bill.objective),
            }
            for result in self.results
        ]

    def to_dict(self) -> dict[str, Any]:
        return {"results": self.rows()} | describe(self.scenario) | {"notes": list(self.notes)}


def compare(
    study: Study,
    baselines: str | Sequence[str] = "all",
    *,
    own: Mapping[str, Maker] | None = None,
    progress: Progress = silent,
) -> Comparison:
    """The study's runs, then any controllers of one's `own` by name, then the baselines."""
    scenario = study.scenario()
    names = baseline_names(baselines)
    if AGENT in names and not study.runs:
        regulated(scenario, AGENT)  # refuses, and says how to get one
    taken = [
        name for name in own or {} if name == AGENT or name in BASELINES or (name in CONTROLLERS and name in names)
    ]
    if taken:
        raise InputError(f"The name {taken[0]} belongs to a built-in controller. Give yours another.")

    # All are made before any is run, so that a bad one is refused at once.
    controllers: dict[str, Regulator] = {}
    for run in study.runs:
        name = AGENT if len(study.runs) == 1 else f"{AGENT}:{run.name}"
        controllers[name if name not in controllers else f"{AGENT}:{run.folder}"] = regulated(scenario, AGENT, run)
    controllers |= {name: Regulator(scenario, partial(make_own, name, make)) for name, make in (own or {}).items()}
    controllers |= {name: regulated(scenario, name, progress=progress) for name in names if name != AGENT}
    results = {name: run_controller(name, each, progress=progress) for name, each in controllers.items()}
    return Comparison(tuple(results.values()), results.get(REFERENCE) or run_named(scenario, REFERENCE))


def baseline_names(baselines: str | Sequence[str]) -> list[str]:
    """`all` or names, as a list or with commas between."""
    given = [name.strip() for name in (baselines.split(",") if isinstance(baselines, str) else baselines)]
    names = [each for name in given if name for each in (BASELINES if name == "all" else [name])]
    if not names:
        raise InputError(f"--baselines names no controller. Use all, or some of: {', '.join(BASELINES)}.")
    for name in names:
        if name != AGENT:
            controller_class(name)
    return list(dict.fromkeys(names))
