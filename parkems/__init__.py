"""Battery, EV and HVAC control for industrial parks, measured against the true optimum.

The names here and in `parkems.gym` are the public API; every other module is private. Each is
imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from parkems.errors import InputError
from parkems.version import __version__

if TYPE_CHECKING:
    from parkems.config import Settings, load_settings
    from parkems.controllers.own import OwnController, View
    from parkems.data.window import Window
    from parkems.importing.importer import import_meters
    from parkems.learning.runs import Run, load_run
    from parkems.model.simulator import Action
    from parkems.studies.audit import audit
    from parkems.studies.commitments import commitment
    from parkems.studies.comparison import Comparison, compare
    from parkems.studies.decision import decide
    from parkems.studies.dispatch.schedule import dispatch
    from parkems.studies.evaluation import Result, evaluate
    from parkems.studies.meter_bill import MeterBill, bill
    from parkems.studies.sizing.claim import check_saving
    from parkems.studies.sizing.sizes import size
    from parkems.studies.study import Study, prepare
    from parkems.studies.sweep import sweep
    from parkems.studies.timetables import timetable
    from parkems.studies.training import resume, train

_MODULES = {
    "config": ("Settings", "load_settings"),
    "controllers.own": ("OwnController", "View"),
    "data.window": ("Window",),
    "importing.importer": ("import_meters",),
    "learning.runs": ("Run", "load_run"),
    "model.simulator": ("Action",),
    "studies.audit": ("audit",),
    "studies.commitments": ("commitment",),
    "studies.comparison": ("Comparison", "compare"),
    "studies.decision": ("decide",),
    "studies.dispatch.schedule": ("dispatch",),
    "studies.evaluation": ("Result", "evaluate"),
    "studies.meter_bill": ("MeterBill", "bill"),
    "studies.sizing.claim": ("check_saving",),
    "studies.sizing.sizes": ("size",),
    "studies.study": ("Study", "prepare"),
    "studies.sweep": ("sweep",),
    "studies.timetables": ("timetable",),
    "studies.training": ("resume", "train"),
}
__all__ = [
    "Action", "Comparison", "InputError", "MeterBill", "OwnController", "Result", "Run", "Settings", "Study", "View",
    "Window", "__version__", "audit", "bill", "check_saving", "commitment", "compare", "decide", "dispatch",
    "evaluate", "import_meters", "load_run", "load_settings", "prepare", "resume", "size", "sweep", "timetable",
    "train",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"parkems.{module}"), name)
    raise AttributeError(f"module 'parkems' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
