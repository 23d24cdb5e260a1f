"""Times that cannot be, readings that contradict each other, and spikes. They count only inside the imported span."""

from zoneinfo import ZoneInfo

import numpy as np

from parkems.data.stamps import DAY_S
from parkems.errors import InputError
from parkems.importing.checks.working_hours import keeps_its_hours
from parkems.importing.report import Log
from parkems.importing.roles import LOADS
from parkems.importing.sources.series import Series
from parkems.importing.sources.source import Measured
from parkems.tables.times.zones import offset_name, standard_offset_s

_SPIKE_RATIO = 3
_SPIKE_C = 10


def check_span(measured: Measured, first_s: int, last_s: int) -> None:
    log, inside = measured.log, measured.series.touching(first_s, last_s)
    _check_skipped_hour(measured, first_s, last_s)
    conflicts_s = measured.conflicts_s[(measured.conflicts_s >= first_s) & (measured.conflicts_s < last_s)]
    if len(conflicts_s) > max(100, len(inside) / 4) or len(conflicts_s) > max(8, 0.6 * len(inside)):
        raise InputError(
            f"{log.files}: {len(conflicts_s):,} timestamps from {log.when(conflicts_s[0])} on are repeated "
            "with different values, as if it held several meters. Keep one with --set "
            f"{log.source}.where=COLUMN=VALUE."
        )
    if log.source not in ("price", "ess_soc") and len(inside):
        _report_spikes(inside, log)


def _check_skipped_hour(measured: Measured, first_s: int, last_s: int) -> None:
    log, key, skipped_s = measured.log, measured.log.source, measured.skipped_s
    if not len(skipped_s):
        return
    # A meter on another clock fills that hour. One reading of several is a stray row.
    if measured.series.usual_width_s() < 1800 and (np.diff(np.sort(skipped_s)) > 3600).all():
        log.fault("skipped_time", "lone reading at a time that the clocks skip, dropped", skipped_s)
        return
    # Some exports give every day 24 hours, although their stamps follow summer time.
    zone = measured.zone
    if key in (*LOADS, "reactive") and isinstance(zone, ZoneInfo):
        changes_s = np.sort(skipped_s)[np.diff(np.sort(skipped_s), prepend=-np.inf) > DAY_S]
        if all(keeps_its_hours(measured.whole, zone, change_s) for change_s in changes_s):
            what = (
                "reading at a time that the clocks skip, dropped, as the working hours show that the stamps follow them"
            )
            log.fault("skipped_time", what, skipped_s)
            return
    standard = offset_name(standard_offset_s(measured.zone, first_s))
    advice = f"If the meter keeps standard time all year, add --set {key}.timezone={standard}"
    if len(inside_s := skipped_s[(skipped_s >= first_s) & (skipped_s < last_s)]):
        raise InputError(
            f"{log.files}: it has readings in the hour that the clocks skipped before "
            f"{log.when(inside_s[0])} in {measured.zone}, and in the hour after it. {advice}; for a meter on "
            f"UTC, {key}.timezone=UTC. Otherwise correct site.timezone."
        )
    log.assumptions.append(f"Outside the span it has readings at times that the clocks skipped. {advice}.")


def _report_spikes(series: Series, log: Log) -> None:
    """Spikes may be real, and a real one sets the demand charge, so they are kept."""
    if log.source == "outdoor":
        jumps = np.diff(series.values)
        spike = np.pad((jumps[:-1] * jumps[1:] < 0) & (np.minimum(abs(jumps[:-1]), abs(jumps[1:])) > _SPIKE_C), 1)
        what = f"spike of over {_SPIKE_C} °C against both neighbours, kept"
        log.fault("spike", what, series.start_s[spike[: len(series)]])
    elif (size := np.abs(series.values)).any():
        high = float(np.quantile(size[size > 0], 0.98, method="lower"))
        unit = "kvar" if log.source == "reactive" else "kW"
        what = f"spike of up to {size.max():,.6g} {unit}, where 98% of readings stay within {high:,.4g} {unit}, kept"
        log.fault("spike", what, series.start_s[size > _SPIKE_RATIO * high])
