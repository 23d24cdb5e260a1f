"""A researcher's own controller, which is shown only what a controller may know."""

import inspect
import runpy
from abc import abstractmethod
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats
from parkems.config import Settings
from parkems.controllers.base import Controller, Maker, StandingOrder
from parkems.errors import InputError, suggest
from parkems.model.assembly import baseline_of
from parkems.model.scenario import Scenario
from parkems.model.simulator import Action, State

MEASURED = ("production_kw", "office_kw", "pv_kw", "outdoor_c", "dr_baseline_kw")
FLEET = ("ev_present", "ev_steps_left")
CALENDAR = ("price", "export_price", "hour", "working_day", "comfort_min_c", "comfort_max_c", *FLEET)
EVENTS = ("dr_price", "dr_target_kw", "peak_alert", "alert_price")


class Vehicle(NamedTuple):
    """A charging session, from the step of its arrival on. Hours count from this step's start."""

    session: int
    arrival_h: float
    """Negative if it came in an earlier step."""
    departure_h: float
    """As its driver stated it, where one did; so it may have passed."""
    charged_kwh: float
    wanted_kwh: float
    """Still to be charged."""
    max_kw: float
    laxity_h: float
    """How long it could wait and still be full at that departure."""
    drawable_kwh: float
    """What it may give back, at the plug."""


class DemandLevel(NamedTuple):
    name: str
    paid_kw: float
    """The import up to which this charge's period is billed already."""
    rate_per_kw: float
    """What a rise above that costs; 0 if this step does not count."""


class View:
    """One step as a controller sees it. There is no way to ask it for future load, PV or weather."""

    def __init__(self, scenario: Scenario, row: int, state: State, earlier: "View | None" = None) -> None:
        self._scenario, self._row, self._state = scenario, row, state
        # A metered baseline can change only as a day or an event begins.
        same_day = earlier and earlier._row == row - 1 and scenario.site.day[row] == scenario.site.day[row - 1]
        begins = scenario.site.dr_price[row] > 0 >= scenario.site.dr_price[row - 1]
        self._baseline_kw: Floats | None = earlier._baseline_kw if earlier and same_day and not begins else None
        self.settings: Settings = earlier.settings if earlier else _without_peaks(scenario.settings)
        self.dt_h = scenario.dt_h
        self.ess_soc, self.ev_soc, self.indoor_c, self.peak_kw = (
            float(value[0]) for value in (*state[:3], state.peak_kw)
        )

    @cached_property
    def vehicles(self) -> tuple[Vehicle, ...]:
        """The charging sessions of this step, by least laxity, which is the order in which ev_kw is shared out."""
        chargers, row = self._scenario.chargers, self._row
        if chargers is None:
            return ()
        charged_kwh, now_h = self._state.charged_kwh[0], row * self.dt_h
        laxity_h, stays = chargers.laxity_h(row, charged_kwh), chargers.stay[row]
        drawable_kwh = chargers.drawable_kwh(stays, charged_kwh)
        return tuple(
            Vehicle(
                session=int(chargers.number[stay]),
                arrival_h=float(chargers.arrival_h[stay] - now_h),
                departure_h=float(chargers.stated_h[stay] - now_h),
                charged_kwh=float(charged_kwh[slot]),
                wanted_kwh=max(float(chargers.energy_kwh[stay] - charged_kwh[slot]), 0.0),
                max_kw=float(chargers.max_kw[stay]),
                laxity_h=float(laxity_h[slot]),
                drawable_kwh=max(float(drawable_kwh[slot]), 0.0),
            )
            for slot in np.argsort(laxity_h, kind="stable")
            if (stay := stays[slot]) >= 0
        )

    @property
    def demand(self) -> tuple[DemandLevel, ...]:
        """One for each demand charge of the tariff."""
        peaks = self._scenario.peaks
        row, levels = self._row, []
        for column, billed_kw in enumerate(self._state.ledger.billed_peak_kw[0].tolist()):
            charge, billed = peaks.charges[column], float(np.hypot(billed_kw, peaks.usual_kvar[row, column]))
            rate_per_kw = charge.rate_above(billed) * (billed_kw / billed if billed_kw else 1.0)
            borne = peaks.share[row, column] * peaks.markup[row, column] * peaks.counted[row, column]
            levels.append(DemandLevel(charge.name, billed_kw, float(borne * rate_per_kw)))
        return tuple(levels)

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
        if name in FLEET and self._scenario.site.sessions is not None:
            raise InputError(f"{name} is of the one fleet battery, which the sessions replace. Use view.vehicles.")
        meter_kw = self._state.ledger.meter_kw
        if name == "dr_baseline_kw" and self.settings.dr.basis == "meter" and meter_kw is not None:
            if self._baseline_kw is None:
                self._baseline_kw = np.nan_to_num(baseline_of(self._scenario, meter_kw[0]))
            return self._baseline_kw
        owner = self._scenario if hasattr(self._scenario, name) else self._scenario.site
        series: Floats | None = getattr(owner, name)
        return np.zeros(len(self._scenario.site)) if series is None else series


def _without_peaks(settings: Settings) -> Settings:
    """When the grid peaks is known only afterwards."""
    rules = tuple(rule.unannounced() for rule in settings.tariff.coincident)
    return settings.model_copy(update={"tariff": settings.tariff.model_copy(update={"coincident": rules})})


class OwnController(StandingOrder):
    """Subclass this and write `decide`."""

    reads_meter = False
    __view: View | None = None

    @abstractmethod
    def decide(self, view: View) -> Action: ...

    def act(self, row: int, state: State) -> Action:
        self.__view = View(self.scenario, row, state, self.__view)
        action = self.decide(self.__view)
        if not isinstance(action, Action):
            raise InputError(
                f"{type(self).__name__}.decide returned {type(action).__name__}, not an action. "
                "End it with `return parkems.Action(ess_kw=..., ev_kw=..., hvac_kw=...)`."
            )
        return action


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
