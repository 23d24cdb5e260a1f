"""One source file as a series of kW, °C or prices."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo

import numpy as np

from parkems.arrays import Floats
from parkems.config.sources import Source
from parkems.data.site_file.columns import HIGHEST_KW, HIGHEST_PRICE, OUTDOOR_RANGE_C
from parkems.data.stamps import DAY_S, wall_clock_s
from parkems.errors import InputError
from parkems.importing import vocabulary as words
from parkems.importing.checks.totals import unit_by_total
from parkems.importing.layouts.readings import LONGEST_STEP_S, Frame, Readings, read_readings
from parkems.importing.report import Log
from parkems.importing.roles import LOADS
from parkems.importing.sources.counters import counter_power
from parkems.importing.sources.quantities import assumed_unit, described_as, is_counter, stated_unit
from parkems.importing.sources.series import LONGEST_INTERPOLATED_S, Series, duration, subdivide
from parkems.importing.times.intervals import intervals, is_regular, without_jitter
from parkems.notes import Remark
from parkems.tables.table import Column
from parkems.tables.units import Unit

_RANGES = {"outdoor": OUTDOOR_RANGE_C, "price": (-HIGHEST_PRICE, HIGHEST_PRICE), "ess_soc": (0.0, 1.0)}


def _nothing() -> Floats:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Measured:
    log: Log
    series: Series
    totals: Series | None = None
    """Long gaps of a counter, whose energy is known though its shape is not."""
    skipped_s: Floats = field(default_factory=_nothing)
    conflicts_s: Floats = field(default_factory=_nothing)
    rows_s: tuple[float, float] = (np.inf, -np.inf)
    """The span of the rows, with or without a number."""
    zone: tzinfo = UTC
    """The file's clock."""
    stamps_s: tuple[float, float] = (np.inf, -np.inf)
    counts_kwh: Floats | None = None
    """A counter's first and last reading."""
    typical: bool = False
    """Whether its year means nothing."""
    modelled: bool = False
    """Whether it comes from a model of past weather, whose year may stand in for another."""

    @property
    def whole(self) -> Series:
        """With a counter's long gaps, at their mean."""
        return self.series.plus(self.totals) if self.totals else self.series

    def mapped(self, change: Callable[[Floats], Floats]) -> "Measured":
        """With other values at the same times."""
        totals = self.totals and replace(self.totals, values=change(self.totals.values))
        return replace(self, series=replace(self.series, values=change(self.series.values)), totals=totals)

    @property
    def covers_s(self) -> tuple[float, float]:
        """A few empty rows at either end are a gap. More are time before or after the measuring."""
        first_s, last_s = self.whole.covers_s
        return (
            self.rows_s[0] if 0 < first_s - self.rows_s[0] <= LONGEST_INTERPOLATED_S else first_s,
            self.rows_s[1] if 0 < self.rows_s[1] - last_s <= LONGEST_INTERPOLATED_S else last_s,
        )


def measure(frame: Frame, columns: list[Column], source: Source, log: Log) -> Measured:
    """One column's series. It is empty if the column has no readings."""
    table, readings = frame.table, read_readings(frame, columns, source, log)
    if np.isfinite(readings.values).sum() < 2:
        return Measured(log, Series(*np.empty((3, 0))))
    unit = stated_unit(table, readings, source, log)
    counter = log.source not in _RANGES and is_counter(table, readings, unit, source, log)
    if frame.points and log.source not in _RANGES and not counter:
        unit = unit_by_total(table, readings, unit, described_as(table, readings) in words.POWER, log)
    unit = unit or assumed_unit(frame, readings, counter, log)
    # An absurd value may overflow; it is then dropped as out of range.
    with np.errstate(over="ignore", invalid="ignore"):
        series, totals = (
            _of_counter(readings, unit, source, log) if counter else (_of_intervals(readings, unit, source, log), None)
        )
    rows_s = series.covers_s if len(series) else (np.inf, -np.inf)
    series = _possible(series.take(~np.isnan(series.values)), log)
    read = np.flatnonzero(np.isfinite(readings.values))[[0, -1]]
    counts_kwh = (readings.values * readings.scale * unit.factor)[read] if counter else None
    measured = Measured(log, series, totals, readings.skipped_s, readings.conflicts_s, rows_s, readings.zone)
    return replace(measured, counts_kwh=counts_kwh, stamps_s=(readings.utc_s[0], readings.utc_s[-1]))


def in_site_units(values: Floats, unit: Unit, width_s: Floats) -> Floats:
    """As kW, °C or a price per kWh."""
    values = values * unit.factor
    if unit.is_energy:
        return values * 3600 / width_s
    if unit.name == "K":
        return values - 273.15
    return (values - 32) / 1.8 if unit.name == "F" else values


def finished(measured: Measured, net: bool) -> Measured:
    """A whole series, once its columns, blocks and files are put together. A `net` load may be negative."""
    log, series = measured.log, _possible(measured.series, measured.log)
    log.read_as["step"] = duration(series.usual_width_s()) + ("" if is_regular(series.width_s) else ", uneven")
    if log.source == "pv":
        series = _with_nights(_without_negatives(series, log), log)
    elif log.source in LOADS and not net:
        log.fault("negative", "negative load, kept", series.start_s[series.values < 0])
    measured = replace(measured, series=series)
    first_s, last_s = measured.covers_s
    if max(first_s - measured.stamps_s[0], measured.stamps_s[1] - last_s) > 60:
        log.assumptions.append(f"Its rows hold no usable readings outside {log.between(first_s, last_s)}.")
    return measured


def _of_counter(readings: Readings, unit: Unit, source: Source, log: Log) -> tuple[Series, Series]:
    log.read_as["unit"] = f"{unit.name}, cumulative"
    utc_s = without_jitter(readings.utc_s)
    if readings.numbered:
        if source.stamp is None:
            log.assume("Each reading was taken at the start of its interval.", "stamp=end")
        utc_s = utc_s + (np.median(np.diff(utc_s)) if source.stamp == "end" else 0)
    elif source.stamp:
        log.assumptions.append(Remark(f"A counter is read at an instant, so {log.source}.stamp changes nothing."))
    return counter_power(utc_s, readings.values, readings.scale * unit.factor, log)


def _of_intervals(readings: Readings, unit: Unit, source: Source, log: Log) -> Series:
    log.read_as["unit"] = unit.name + " per interval" * unit.is_energy
    log.read_as["stamps"] = f"at the {readings.mark} of each interval"
    if readings.numbered:
        log.read_as["stamps"] = "whole intervals"
        if source.stamp:
            log.assumptions.append(Remark(f"The file names whole intervals, so {log.source}.stamp changes nothing."))
    elif readings.mark_reason:
        other = "start" if readings.mark == "end" else "end"
        believed = f"Stamps mark the {readings.mark} of each interval: {readings.mark_reason}."
        log.assume(believed, f"stamp={other}", is_proof=isinstance(readings.mark_reason, Remark))
    longest_s = LONGEST_STEP_S.get(log.source, 3600)
    start_s, end_s = intervals(without_jitter(readings.utc_s), readings.values, readings.mark, longest_s)
    steps_s = np.diff(start_s)
    if log.source == "price" and len(steps_s) > 2 and (steps_s[1:] == steps_s[:-1]).mean() < 0.5:
        log.assumptions.append("Its times are uneven, so each price holds until the next.")
        if readings.mark == "start":
            end_s = np.append(start_s[1:], end_s[-1])
        else:
            start_s = np.append(start_s[0], end_s[:-1])
    return Series(start_s, end_s, in_site_units(readings.values * readings.scale, unit, end_s - start_s))


def _possible(series: Series, log: Log) -> Series:
    lowest, highest = _RANGES.get(log.source, (-HIGHEST_KW, HIGHEST_KW))
    possible = (series.values >= lowest) & (series.values <= highest)
    if 2 * possible.sum() <= len(series):
        raise InputError(
            f"{log.path}: it gives too few usable values between {lowest:g} and {highest:g}. "
            f"Check {log.source}.column, {log.source}.unit and {log.source}.scale."
        )
    log.fault(
        "impossible",
        f"value outside {lowest:g} to {highest:g}, treated as missing",
        series.start_s[~possible],
    )
    return series.take(possible)


def _without_negatives(series: Series, log: Log) -> Series:
    negative = series.values < 0
    if series.values[negative].sum() < -series.values[~negative].sum() and negative.mean() > 0.2:
        raise InputError(
            f"{log.path}: the PV is mostly negative, as where generation is metered as export. "
            "Turn its sign with --set pv.scale=-1, or choose another pv.column."
        )
    log.fault("negative", "negative PV reading, set to 0", series.start_s[negative])
    return replace(series, values=np.maximum(series.values, 0))


def at_night(series: Series, log: Log) -> np.ndarray:
    hour = wall_clock_s(series.start_s.astype(np.int64), log.timezone) % DAY_S / 3600
    return (hour >= 22) | (hour < 3)


def _with_nights(series: Series, log: Log) -> Series:
    """Many inverters log nothing while they are off. That is no gap, if they never log at night."""
    if at_night(series, log).mean() > 0.02:
        return series
    first_s, last_s = series.covers_s
    local_s = wall_clock_s(np.array([first_s, last_s], dtype=np.int64), log.timezone)
    start_s, end_s = series.gaps(first_s - local_s[0] % DAY_S, last_s + -local_s[1] % DAY_S)
    dusk_s, dawn_s = (wall_clock_s(each.astype(np.int64), log.timezone) for each in (start_s, end_s))
    dim_kw = 0.25 * series.values.max()
    after = np.searchsorted(series.start_s, start_s)
    dim = np.concatenate([[0], series.values, [0]]) <= dim_kw
    night = (dawn_s // DAY_S > (dusk_s - 1) // DAY_S) & (end_s - start_s <= 18 * 3600) & dim[after] & dim[after + 1]
    log.fault("night", "night without readings, taken as 0", start_s[night], end_s[night])
    parts = subdivide(start_s[night], end_s[night], np.full(night.sum(), max(series.usual_width_s(), 300)))
    return series.plus(Series(*parts, np.zeros(len(parts[0]))))
