"""Whether a log's stays are physically believable.

A fault of most rows is a misreading: it stops the run, or warns, with the setting that mends it. An odd row is named.
"""

from dataclasses import replace

import numpy as np

from parkems.arrays import Bools, Floats
from parkems.config.sessions import USUAL_KW
from parkems.data.sessions import LONGEST_STAY_DAYS
from parkems.data.stamps import DAY_S
from parkems.errors import InputError
from parkems.importing.sessions.amounts import HIGHEST, Amounts
from parkems.importing.sessions.rows import SessionRows

# A van's battery, and a lorry's.
_LARGE_KWH, _HUGE_KWH = 150.0, 1_000.0
# The fastest chargers for cars.
_FASTEST_KW = 400.0
# A van's battery or a rapid charger, read a thousand times too small, stays below this in kWh or kW.
_TINY = 0.15
_LONG_DAYS = 7
_COUNTERS = "name both with sessions.meter_start_column and sessions.meter_stop_column"


def check_order_of_dates(rows: SessionRows) -> None:
    """With day and month swapped, a night lasts a month, and days that follow each other lie a month apart."""
    swapped, sessions = rows.swapped, rows.sessions
    length_days = (sessions.departure_s - sessions.arrival_s) / DAY_S
    if swapped is None or not (timed := rows.usable & np.isfinite(length_days)).any():
        return
    other_days = length_days + swapped.departure_shift_days - swapped.arrival_shift_days
    odd, still_odd = (timed & ((days < 0) | (days > _LONG_DAYS)) for days in (length_days, other_days))
    remedy = f"If day and month are swapped, add --set sessions.date_format={swapped.date_format}."
    if odd.sum() > 4 * still_odd.sum():
        first = int(np.argmax(odd & ~still_odd))
        cause = (
            f"a stay of {length_days[first]:,.1f} days, which is {24 * other_days[first]:,.1f} hours with day and "
            f"month the other way round. {odd.sum():,} stay(s) are like it."
        )
        if odd.sum() > 1 and rows.source.date_format is None:
            raise InputError(f"{rows.table.place(first)}: {cause} {remedy} If not, set it to {swapped.present_format}.")
        rows.notes.append(f"Row {rows.table.rows[first]} has {cause} {remedy}")
    elif rows.source.date_format is None and still_odd.sum() <= odd.sum():
        day, shift = sessions.arrival_s[timed] // DAY_S, swapped.arrival_shift_days[timed]
        as_read, other = (np.abs(np.diff(each)).sum() for each in (day, day + shift))
        if len(np.unique(shift)) >= 3 and as_read > 4 * other:
            rows.notes.append(f"Its dates jump by months, and would not with day and month exchanged. {remedy}")


def check_amounts(rows: SessionRows) -> None:
    """Energies and powers must be a vehicle's."""
    _check_not_a_counter(rows)
    _check_size(rows, rows.energy)
    _check_size(rows, rows.power)
    sessions = rows.sessions
    for what, values in (
        ("energy", sessions.energy_kwh),
        ("v2g energy", sessions.v2g_kwh),
        ("highest power", sessions.max_kw),
    ):
        rows.leave_out(~((values >= 0) & (values <= HIGHEST)), f"have no {what} from 0 to {HIGHEST:,.0f}")


def check_lengths(rows: SessionRows) -> None:
    length_days = _length_h(rows) / 24
    long = length_days > _LONG_DAYS
    if rows.columns.duration and _most(length_days > _LONG_DAYS / 2, rows.usable):
        rows.notes.append("Most stays last for days. If they did not, set sessions.duration_unit to min or s.")
    rows.leave_out(length_days > LONGEST_STAY_DAYS, f"last longer than the limit of {LONGEST_STAY_DAYS} days")
    rows.remarks[f"last longer than {_LONG_DAYS} days; check their ends"] = long


def check_powers(rows: SessionRows) -> None:
    """A stay's energy over its length, against its highest power. Where that is only assumed, the log corrects it."""
    energy_kwh, length_h, usable = rows.sessions.energy_kwh, _length_h(rows), rows.usable
    if not usable.any():
        return
    mean_kw = np.divide(energy_kwh, length_h, out=np.zeros(len(usable)), where=usable)
    outsized = (energy_kwh > 2 * _LARGE_KWH) & (energy_kwh > 10 * np.median(energy_kwh[usable]))
    rows.remarks["have over ten times the usual energy; check them"] = outsized
    units = "sessions.energy_unit" + " or sessions.duration_unit" * bool(rows.columns.duration)
    if _most(too_fast := rows.assumed_power & (mean_kw > _FASTEST_KW), usable):
        first = int(np.argmax(too_fast))
        raise InputError(
            f"{rows.table.place(first)}: {energy_kwh[first]:,.1f} kWh in {60 * length_h[first]:,.1f} minutes needs "
            f"{mean_kw[first]:,.0f} kW, and most rows are like it. Name the true unit with {units}. "
            "If the chargers are that fast, give their power in sessions.max_kw."
        )
    raised = rows.assumed_power & (mean_kw > USUAL_KW) & ~(too_fast | outsized | rows.energy.is_wanted)
    # Rounded up, so that rounding leaves nothing unreachable.
    own_kw = np.ceil(mean_kw * 1e6 + 0.5) / 1e6
    rows.sessions = replace(rows.sessions, max_kw=np.where(raised, own_kw, rows.sessions.max_kw))
    rows.assumed_power = rows.assumed_power & ~raised
    rows.remarks[
        f"give no highest power, and took more than {USUAL_KW:g} kW gives in their stay, so each has its own mean "
        f"power, up to {mean_kw[raised].max(initial=0):,.1f} kW, and cannot wait; sessions.max_kw sets one for all"
    ] = raised
    if _most(mean_kw > 1.5 * rows.sessions.max_kw, usable) and not rows.energy.is_wanted:
        rating = "sessions.max_kw_column" if rows.columns.max_kw else "sessions.max_kw"
        rows.notes.append(f"Most stays took far more than their highest power gives. Check {rating}, and {units}.")


def _check_not_a_counter(rows: SessionRows) -> None:
    """A meter's reading rises with every stay, and soon passes any battery."""
    sessions, read = rows.sessions, rows.usable & np.isfinite(rows.sessions.energy_kwh)
    energy_kwh = sessions.energy_kwh[read][np.argsort(sessions.arrival_s[read], kind="stable")]
    rises_kwh = np.diff(energy_kwh)
    if len(rises_kwh) < 4 or rows.columns.meter_start or energy_kwh[-1] < 2 * _LARGE_KWH:
        return
    if (rises_kwh > 0).all() and energy_kwh[-1] > 4 * rises_kwh.max() and rises_kwh.max() < 2 * _LARGE_KWH:
        raise InputError(
            f"{rows.table.place(int(np.argmax(read)), rows.columns.energy)}: it rises with every stay, up to "
            f"{energy_kwh[-1]:,.0f} kWh, as a meter's reading does. Choose the stays' own energy with "
            f"sessions.energy_column. If there are only readings at the start and the stop, {_COUNTERS}."
        )


def _check_size(rows: SessionRows, amounts: Amounts) -> None:
    """A wrong unit, or a thousands separator taken for a decimal mark, is a factor of a thousand."""
    values, key = amounts.values, f"sessions.{amounts.kind}_unit"
    given = rows.usable & np.isfinite(values) & (values > 0)
    if not given.any():
        return
    unit, is_set = "kWh" if amounts.kind == "energy" else "kW", getattr(rows.source, f"{amounts.kind}_unit")
    if _most(huge := values > _HUGE_KWH, given) and (not is_set or (values[given] > HIGHEST).any()):
        first = int(np.argmax(huge & given))
        smaller = unit if amounts.unit == "MWh" else unit[1:]
        readings = f" If they are a meter's readings, {_COUNTERS}." * (unit == "kWh" and not rows.columns.meter_start)
        raise InputError(
            f"{rows.table.place(first, amounts.column)}: {values[first]:,.0f} {unit} is too much for a vehicle, and "
            f"most rows are like it.{readings} If the numbers are in {smaller}, add --set {key}={smaller}."
            + f" If they are right, set it to {amounts.unit}."
            * bool(values[given].max() <= HIGHEST)
        )
    # A vehicle that is nearly full wants next to nothing.
    if (
        _most(tiny := values < _TINY, given)
        and values[given].max() < 1
        and not (amounts.is_wanted and amounts.unit == unit)
    ):
        first = int(np.argmax(tiny & given))
        cause = f"{values[first]:.3g} {unit} is too little for a vehicle, and most rows are like it."
        if is_set or amounts.unit != unit[1:]:
            rows.notes.append(f"In row {rows.table.rows[first]}, {cause} Check {key} and sessions.decimal.")
            return
        remedy = f"If the numbers are in {unit}, add --set {key}={unit}. If not, set it to {amounts.unit}."
        if amounts.unproven:
            mark = "comma" if "." in amounts.unproven else "point"
            remedy = f"If the mark in {amounts.unproven} separates thousands, add --set sessions.decimal={mark}."
        raise InputError(f"{rows.table.place(first, amounts.column)}: {cause} {remedy}")


def _most(which: Bools, among: Bools) -> bool:
    return bool(2 * (which & among).sum() > among.sum())


def _length_h(rows: SessionRows) -> Floats:
    return (rows.sessions.departure_s - rows.sessions.arrival_s) / 3600
