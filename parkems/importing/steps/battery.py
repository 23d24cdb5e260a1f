"""A battery's log on the site file's steps, positive when charging. Its gaps stay blank: no other day tells them."""

from collections.abc import Mapping

import numpy as np

from parkems.arrays import Floats
from parkems.config.sources import EssPowerSource
from parkems.data.runs_of_rows import largest_run, runs_of
from parkems.errors import InputError
from parkems.importing.checks.span import check_span
from parkems.importing.report import Log
from parkems.importing.sources.combining import Meter
from parkems.importing.sources.source import Measured

_LEAST_CORRELATION = 0.5
# No battery in use gives back less. A lower share means that one direction is missing from the log.
_LEAST_ROUND_TRIP = 0.3


def battery_on_steps(
    sources: Mapping[str, list[Meter]], edges_s: Floats, source: EssPowerSource, logs: Mapping[str, Log]
) -> dict[str, Floats]:
    """The values of ess_power, and of ess_soc if that is given."""
    meters, log = sources["ess_power"], logs["ess_power"]
    power_kw = np.sum([_mean_kw(meter.own, edges_s) for meter in meters], axis=0)
    discharge_kw = [_mean_kw(meter.export, edges_s) for meter in meters if meter.export]
    values = {"ess_power": power_kw - np.sum(discharge_kw, axis=0)}
    if "ess_soc" in sources:
        values["ess_soc"] = _at_the_ends(sources["ess_soc"][0].own, edges_s)
    for key, each in values.items():
        logs[key].absorb({f"{n}. {meter.own.log.path.name}": meter.own.log for n, meter in enumerate(sources[key], 1)})
        _report_gaps(each, edges_s, logs[key])
    if not discharge_kw:
        values["ess_power"] = power_kw * _sign(power_kw, values.get("ess_soc"), source, log)
    elif source.positive:
        raise InputError(f"{log.files}: charge and discharge have a column each. Remove ess_power.positive.")
    return values


def battery_figures(key: str, values: Floats, step_h: float) -> dict[str, float | str]:
    if key == "ess_soc":
        return {"min_soc": float(np.nanmin(values)), "max_soc": float(np.nanmax(values))}
    charged_kwh, discharged_kwh = (round(float(np.fmax(sign * values, 0).sum() * step_h), 6) for sign in (1, -1))
    return {"charged_kwh": charged_kwh, "discharged_kwh": discharged_kwh}


def _mean_kw(measured: Measured, edges_s: Floats) -> Floats:
    """NaN where less than half of the step has readings."""
    check_span(measured, int(edges_s[0]), int(edges_s[-1]))
    integral, seconds = measured.series.integrals(edges_s)
    return integral / np.where(2 * seconds >= np.diff(edges_s), seconds, np.nan)


def _at_the_ends(measured: Measured, edges_s: Floats) -> Floats:
    """A state of charge is read at an instant: that of its stamp."""
    check_span(measured, int(edges_s[0]), int(edges_s[-1]))
    series, is_at_end = measured.series, "at the end" in measured.log.read_as.get("stamps", "")
    read_s, ends_s = series.end_s if is_at_end else series.start_s, edges_s[1:]
    after = np.searchsorted(read_s, ends_s).clip(1, len(read_s) - 1)
    is_between = (read_s[after - 1] <= ends_s) & (ends_s <= read_s[after])
    is_known = is_between & (read_s[after] - read_s[after - 1] <= 2 * series.usual_width_s())
    return np.where(is_known | np.isin(ends_s, read_s), np.interp(ends_s, read_s, series.values), np.nan)


def _report_gaps(values: Floats, edges_s: Floats, log: Log) -> None:
    if np.isnan(values).all():
        raise InputError(
            f"{log.files}: it has no readings from {log.between(edges_s[0], edges_s[-1])}. "
            "Export the same days as the load's."
        )
    # A log that ends with the load has no state of charge for the end of the last step.
    gaps = runs_of(np.isnan(values[:-1] if log.source == "ess_soc" else values))
    start_s, end_s = edges_s[[gap.start for gap in gaps]], edges_s[[gap.stop for gap in gaps]]
    log.fault("missing", "gap in the battery's log, left blank", start_s, end_s)


def _sign(power_kw: Floats, soc: Floats | None, source: EssPowerSource, log: Log) -> int:
    """1 if the file's positive values are charging, and -1 if they are discharging."""
    by_charge = None if soc is None else _positive_by_charge(power_kw, soc)
    found = by_charge or _positive_by_losses(power_kw)
    reason = "the state of charge shows" if by_charge else "a battery takes in more than it gives out"
    positive = source.positive or found
    if positive is None:
        is_one_way = not ((power_kw > 0).any() and (power_kw < 0).any())
        raise InputError(
            f"{log.files}: the log does not show whether a positive value is charging or discharging. Add --set "
            "ess_power.positive=charging or --set ess_power.positive=discharging."
            + " All its values have one sign: if discharge has its own column, set ess_power.discharge_column."
            * is_one_way
        )
    if source.positive is None:
        other = "discharging" if positive == "charging" else "charging"
        log.assume(f"Positive is {positive}, as {reason}.", f"positive={other}", is_proof=by_charge is not None)
    elif found not in (None, positive):
        log.assumptions.append(f"ess_power.positive = {positive} wins, but it seems to be {found}, as {reason}.")
    log.read_as["positive"] = positive
    return 1 if positive == "charging" else -1


def _positive_by_charge(power_kw: Floats, soc: Floats) -> str | None:
    """Over blocks of steps, so that a charge in whole percent shows its rise in short steps too."""
    size = min(max(len(soc) // 200, 1), 8)
    rise, energy = np.diff(soc[::size]), np.add.reduceat(power_kw[1:], np.arange(0, len(soc) - 1, size))
    known = np.isfinite(rise + energy[: len(rise)])
    rise, energy = rise[known], energy[: len(known)][known]
    agreement = float(rise @ energy)
    if len(rise) < 4 or abs(agreement) <= _LEAST_CORRELATION * np.linalg.norm(rise) * np.linalg.norm(energy):
        return None
    return "charging" if agreement > 0 else "discharging"


def _positive_by_losses(power_kw: Floats) -> str | None:
    """None where the charge at the log's ends, or what its gaps hide, could be the whole difference."""
    positive, negative = (float(np.fmax(sign * power_kw, 0).sum()) for sign in (1, -1))
    hidden = np.isnan(power_kw).sum() * np.nanmean(np.abs(power_kw))
    doubt = 1.5 * max(largest_run(power_kw), largest_run(-power_kw)) + hidden
    if abs(positive - negative) <= doubt or min(positive, negative) < _LEAST_ROUND_TRIP * max(positive, negative):
        return None
    return "charging" if positive > negative else "discharging"
