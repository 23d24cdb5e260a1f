"""Reactive power against the load."""

import numpy as np

from parkems.arrays import Floats
from parkems.errors import InputError
from parkems.importing.report import Log

# Even an idling plant without capacitors stays above the one, and a well-corrected one below the other.
_LOWEST, _HIGHEST = 0.4, 0.99999


def check_power_factor(reactive_kvar: Floats, load_kw: Floats, step_h: float, log: Log) -> None:
    kvarh, kwh = (float(np.abs(each).sum()) * step_h for each in (reactive_kvar, load_kw))
    if not kvarh or not kwh:
        return
    if np.ptp(load_kw) > 0 and np.allclose(np.abs(reactive_kvar), np.abs(load_kw)):
        raise InputError(
            f"{log.files}: the values read as reactive power are the load's own. Choose the kvar or kvarh with "
            "reactive.column, or their rows with reactive.where."
        )
    factor = kwh / float(np.hypot(kwh, kvarh))
    log.read_as["power factor"] = f"{factor:.3f}, from {kvarh:,.2f} kvarh"
    if not _LOWEST <= factor <= _HIGHEST:
        log.assumptions.append(
            f"Its {kvarh:,.6g} kvarh beside {kwh:,.6g} kWh make a power factor of {factor:.5g}, which few sites "
            "have. Check reactive.unit, and that reactive.scale is the load's multiplier."
        )
