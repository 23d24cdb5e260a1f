"""Controllers by name. Each is imported only when used, so that neither a rule nor --help loads the solver."""

from importlib import import_module
from typing import TYPE_CHECKING

from parkems.errors import InputError, suggest

if TYPE_CHECKING:
    from parkems.controllers.base import Controller

AGENT = "agent"
CONTROLLERS = {
    "dr-rule": (
        "rules.baselines:DrRule",
        "A fixed rule: charge the battery when power is cheap, discharge in DR events.",
    ),
    "tou": (
        "rules.baselines:TimeOfUse",
        "A fixed rule: charge the battery when power is cheap, discharge when it is dear.",
    ),
    "no-storage": (
        "rules.baselines:NoStorage",
        "The reference: battery idle, no DR, a plain thermostat, and EVs charged on arrival.",
    ),
    "mpc": (
        "planning.mpc:ModelPredictive",
        "Plans ahead from forecasts, and plans again as the day unfolds (model predictive control).",
    ),
    "optimum": (
        "planning.optimum:Optimum",
        "The best plan with perfect knowledge of the future. A yardstick: it cannot be run.",
    ),
    "peak-shave": (
        "rules.peak_shave:PeakShave",
        "A fixed rule: discharge the battery above a level of import, and recharge it below.",
    ),
    "llf": (
        "rules.llf:LeastLaxityFirst",
        "A fixed rule: cap the chargers, and serve first the vehicles that can wait least. The battery idles.",
    ),
    "timetable": (
        "rules.timetable.controller:ByTimetable",
        "Fixed hours and powers under a cap on import, chosen each month from the four weeks before.",
    ),
}
"""Each with its class, and what the report says of it."""
BASELINES = ("dr-rule", "tou", "no-storage", "mpc", "optimum")
"""What `--baselines all` means."""


def names_but(*left_out: str) -> str:
    """For a command's help."""
    return ", ".join(name for name in (AGENT, *CONTROLLERS) if name not in left_out)


def controller_class(name: str) -> "type[Controller]":
    if name not in CONTROLLERS:
        raise InputError(f"There is no controller {name}. {suggest(name, [AGENT, *CONTROLLERS])}")
    module, _, attribute = CONTROLLERS[name][0].partition(":")
    found: type[Controller] = getattr(import_module(f"parkems.controllers.{module}"), attribute)
    return found
