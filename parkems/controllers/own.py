"""A researcher's own controller, which is shown only what a controller may know."""

import inspect
import runpy
from abc import abstractmethod
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from parkems.arrays import Floats
from parkems.controllers.base import Controller
from parkems.errors import InputError, suggest
from parkems.model.scenario import Scenario
from parkems.model.simulator import Action, State

MEASURED = ("production_kw", "office_kw", "pv_kw", "outdoor_c", "dr_baseline_kw")
CALENDAR = ("price", "export_price", "hour", "working_day", "ev_present", "ev_steps_left")
EVENTS = ("dr_price", "dr_target_kw")


class View:
    """One step as a controller sees it. There is no way to ask it for future load, PV or weather."""

    def __init__(self, scenario: Scenario, row: int, state: State) -> None:
        self._scenario, self._row = scenario, row
        self.settings = scenario.settings
        self.dt_h = scenario.dt_h
        self.ess_soc, self.ev_soc, self.indoor_c, self.peak_kw = (
            float(value[0]) for value in (*state[:3], state.peak_kw)
        )

    def now(self, name: str) -> float:
        return float(self._series(name, MEASURED + CALENDAR + EVENTS)[self._row])

    def past(self, name: str, hours: float) -> Floats:
        """The steps before this one, oldest first; fewer near the start of the data."""
        first = max(self._row - self._scenario.steps_in(hours), 0)
        return np.array(self._series(name, MEASURED + CALENDAR + EVENTS)[first : self._row], dtype=float)

    def ahead(self, name: str, hours: float) -> Floats:
        """An announced series from this step on. Events beyond dr.notice_h read as 0."""
        stop = self._row + max(self._scenario.steps_in(hours), 0)
        values = np.array(self._series(name, CALENDAR + EVENTS)[self._row : stop], dtype=float)
        if name in EVENTS:
            values[max(self._scenario.steps_in(self.settings.dr.notice_h), 1) :] = 0
        return values

    def _series(self, name: str, allowed: tuple[str, ...]) -> Floats:
        if name in MEASURED and name not in allowed:
            raise InputError(f"{name} is not known ahead. Forecast it from view.past({name!r}, hours).")
        if name not in allowed:
            raise InputError(f"There is no series {name}. {suggest(name, allowed)}")
        owner = self._scenario if hasattr(self._scenario, name) else self._scenario.site
        series: Floats = getattr(owner, name)
        return series


class OwnController(Controller):
    """Subclass this and write `decide`."""

    @abstractmethod
    def decide(self, view: View) -> Action: ...

    def act(self, row: int, state: State) -> Action:
        action = self.decide(View(self.scenario, row, state))
        if not isinstance(action, Action):
            raise InputError(
                f"{type(self).__name__}.decide returned {type(action).__name__}, not an action. "
                "End it with `return parkems.Action(ess_kw=..., ev_kw=..., hvac_kw=...)`."
            )
        return action


Maker = Callable[[Scenario], Controller]


def make_own(name: str, make: Maker, scenario: Scenario) -> Controller:
    remedy = (
        "Subclass parkems.OwnController. Any constructor is `def __init__(self, scenario)`, "
        "and begins with `super().__init__(scenario)`."
    )
    try:
        inspect.signature(make).bind(scenario)
    except TypeError:
        raise InputError(f"The controller {name} cannot be made from a scenario alone. {remedy}") from None
    made = make(scenario)
    if not isinstance(made, Controller) or not hasattr(made, "notes"):
        raise InputError(f"{name} does not make a whole controller. {remedy}")
    return made


def load_own(specs: Iterable[str]) -> dict[str, type[Controller]]:
    """Classes named as FILE.py:CLASS, by class name. Each file is run as Python."""
    classes: dict[str, type[Controller]] = {}
    for spec in specs:
        file, _, name = spec.rpartition(":")
        if not file.endswith(".py") or not Path(file).is_file():
            raise InputError(f"--own {spec}: no such Python file. Write it as FILE.py:CLASS.")
        found = runpy.run_path(file).get(name)
        if not (isinstance(found, type) and issubclass(found, Controller)) or found.__abstractmethods__:
            raise InputError(
                f"--own {spec}: {file} defines no controller {name}. "
                "Subclass parkems.OwnController and give it a method decide(self, view)."
            )
        classes[spec if name in classes else name] = found
    return classes
