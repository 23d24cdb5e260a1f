"""Controllers by name. Each is imported only when used, so that a rule never loads the solver."""

from importlib import import_module

from parkems.controllers.base import Controller
from parkems.errors import InputError, suggest

AGENT = "agent"
BASELINES = {
    "dr-rule": "rules.baselines:DrRule",
    "tou": "rules.baselines:TimeOfUse",
    "no-storage": "rules.baselines:NoStorage",
    "mpc": "planning.mpc:ModelPredictive",
    "optimum": "planning.optimum:Optimum",
}
"""What `--baselines all` means."""
CONTROLLERS = BASELINES | {
    "peak-shave": "rules.peak_shave:PeakShave",
    "llf": "rules.llf:LeastLaxityFirst",
    "timetable": "rules.timetable.controller:ByTimetable",
}


def controller_class(name: str) -> type[Controller]:
    if name not in CONTROLLERS:
        raise InputError(f"There is no controller {name}. {suggest(name, [AGENT, *CONTROLLERS])}")
    module, _, attribute = CONTROLLERS[name].partition(":")
    found: type[Controller] = getattr(import_module(f"parkems.controllers.{module}"), attribute)
    return found
