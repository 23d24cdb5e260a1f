"""What a live controller says of itself: as JSON, and as Prometheus's metrics."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from parkems.data.stamps import format_stamps
from parkems.live.loop import Loop
from parkems.live.outlook import Outlook
from parkems.notes import warnings_among

# A loop that has taken no sample for this long, beyond its period, has stopped.
_STALLED_S = 10.0


def status_of(loop: Loop, controller: str, outlook: Outlook, is_pretend: bool) -> dict[str, Any]:
    status, settings = loop.status, loop.settings
    order, has_begun = status.order, not math.isnan(status.now_s)
    faults = dict(status.faults)
    if has_begun and loop.clock.steady_s() - status.steady_s > settings.link.sample_s + _STALLED_S:
        faults["loop"] = "it has stopped taking samples"
    return {
        "state": "fault" if faults else status.state,
        "control": loop.commands is not None,
        "controller": controller,
        "synthetic": is_pretend,
        "time": format_stamps(np.array([int(status.now_s)]), settings.site.timezone)[0] if has_begun else None,
        "readings": status.readings,
        "set_points": {
            f"{device}_kw": getattr(status.powers, f"{device}_kw")
            for device in ("ess", "hvac", "ev")
            if getattr(settings, device).enabled
        },
        "import_limit_kw": settings.site.import_limit_kw,
        "price": order and order.price,
        "bill": order and order.bill,
        "peaks_kw": order.peaks_kw if order else {},
        "saving": outlook.saving,
        "saving_since": outlook.saving_since,
        "currency": settings.site.currency,
        "faults": faults,
        "warnings": status.warnings | ({"outlook": outlook.trouble} if outlook.trouble else {}),
        "plan": outlook.plan,
        "notes": warnings_among(order.notes) if order else [],
    }


class Metrics(Collector):
    """Of one status. A value that is not known is left out."""

    def __init__(self, status: dict[str, Any]) -> None:
        self._status = status

    def collect(self) -> Iterator[GaugeMetricFamily]:
        status = self._status
        plain = {
            "healthy": ("1 while it runs with no fault.", status["state"] == "running"),
            "control": ("1 if it writes its set points.", status["control"]),
            "price": ("Of an imported kWh, in the site's currency.", status["price"]),
            "saving": ("On this bill so far, in the site's currency.", status["saving"]),
            "faults": ("How many faults stop the battery.", len(status["faults"])),
            "warnings": ("How many troubles do not.", len(status["warnings"])),
        }
        plain |= {name: ("As last read.", value) for name, value in status["readings"].items()}
        plain |= {f"set_{name}": ("What is set, or would be.", value) for name, value in status["set_points"].items()}
        for name, (meaning, value) in plain.items():
            if value is not None:
                yield GaugeMetricFamily(f"parkems_{name}", meaning, value=float(value))
        peaks = GaugeMetricFamily(
            "parkems_billed_peak_kw", "What a demand charge is billed for so far.", labels=["charge"]
        )
        for charge, kw in status["peaks_kw"].items():
            peaks.add_metric([charge], kw)
        yield peaks
