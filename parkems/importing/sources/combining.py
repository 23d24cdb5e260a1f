"""Several series as one: added up, or joined in time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from parkems.arrays import Bools, Floats
from parkems.data.stamps import DAY_S
from parkems.errors import InputError
from parkems.importing.report import Log
from parkems.importing.sources.series import LONGEST_INTERPOLATED_S, Series
from parkems.importing.sources.source import Measured


@dataclass(frozen=True, eq=False)
class Meter:
    """A source's values, and apart from them the export of a grid meter."""

    own: Measured
    export: Measured | None = None


def added(parts: Sequence[Measured], log: Log, own_spans: bool = False) -> Measured:
    """The sum. Where fewer parts than usual have a value it has a gap, so day and night columns need none.

    With `own_spans`, a part counts only from its first reading to its last.
    """
    if len(parts) == 1:
        return replace(parts[0], log=log)
    cuts_s, values = _on_common_cuts([part.whole for part in parts])
    if own_spans:
        for row, part in zip(values, parts, strict=True):
            first_s, last_s = part.whole.covers_s
            row[((cuts_s[:-1] < first_s) | (cuts_s[:-1] >= last_s)) & np.isfinite(values).any(axis=0)] = 0.0
    count = np.isfinite(values).sum(axis=0)
    seconds = np.bincount(count, np.diff(cuts_s), len(parts) + 1)[1:]
    # Parts that mostly overlap must all be there. Only those that take turns may be blank.
    usual = len(parts) if seconds[-1] >= 0.25 * seconds.sum() else 1 + int(np.argmax(seconds))
    if usual < len(parts):
        log.assumptions.append("Its parts seldom all have a value, so a blank in one counts as 0 in their sum.")
    total = Series(cuts_s[:-1], cuts_s[1:], np.nansum(values, axis=0)).take(count >= usual)
    counted = [part.counts_kwh for part in parts if part.counts_kwh is not None]
    counts_kwh = np.sum(counted, axis=0) if len(counted) == len(parts) else None
    return replace(_from_parts(total, parts, log), counts_kwh=counts_kwh)


def joined(parts: Sequence[Measured], names: Sequence[str], remedy: str | None, log: Log) -> Measured:
    """One after the other. Where they overlap the later wins; if they differ much there, `remedy` is asked for."""
    if len(parts) == 1:
        return replace(parts[0], log=log)
    order = sorted(range(len(parts)), key=lambda index: parts[index].whole.covers_s[0])
    whole, last = parts[order[0]].whole, order[0]
    for index in order[1:]:
        later = parts[index].whole
        whole = whole.plus(_bridge(parts[last], parts[index]))
        overlap = (whole.end_s > later.covers_s[0]) & (whole.start_s < later.covers_s[1])
        cuts_s, (old, new) = _on_common_cuts([whole.take(overlap), later])
        both = np.isfinite(old) & np.isfinite(new)
        differs = both & ~np.isclose(old, new, rtol=1e-6)
        shorter_s = min(whole.width_s.sum(), later.width_s.sum())
        if remedy and np.diff(cuts_s)[differs].sum() > min(DAY_S, 0.1 * shorter_s):
            raise InputError(
                f"{names[last]} and {names[index]} have different readings for the same time, from "
                f"{log.when(cuts_s[np.argmax(differs)])} on. {remedy}"
            )
        log.fault("conflict", f"reading replaced by a different one in {names[index]}", cuts_s[:-1][differs])
        log.fault("duplicate", f"reading that {names[index]} repeats, counted once", cuts_s[:-1][both & ~differs])
        values = np.where(np.isfinite(new), new, old)
        whole = whole.take(~overlap).plus(Series(cuts_s[:-1], cuts_s[1:], values).take(np.isfinite(values)))
        last = index
    return _from_parts(whole, parts, log)


def with_idle_blanks(meter: Meter) -> Meter:
    """Some meters write only the direction that flowed. A long blank beside a reading of the other is 0."""
    if meter.export is None:
        return meter
    export = replace(meter.export, series=replace(meter.export.series, values=np.abs(meter.export.series.values)))
    cuts_s, (drawn_kw, fed_kw) = _on_common_cuts([meter.own.whole, export.whole])
    pieces = Series(cuts_s[:-1], cuts_s[1:], np.zeros(len(cuts_s) - 1))
    no_export = np.isnan(fed_kw) & np.isfinite(drawn_kw)
    no_export &= _inside(pieces, *_long_gaps(export.whole, cuts_s)) | (no_export.mean() > 0.1)
    return Meter(
        _with_zeros(meter.own, pieces.take(np.isnan(drawn_kw) & (fed_kw > 0))),
        _with_zeros(export, pieces.take(no_export)),
    )


def _long_gaps(series: Series, cuts_s: Floats) -> tuple[Floats, Floats]:
    start_s, end_s = series.gaps(cuts_s[0], cuts_s[-1])
    long = end_s - start_s > LONGEST_INTERPOLATED_S
    return start_s[long], end_s[long]


def _with_zeros(measured: Measured, zeros: Series) -> Measured:
    if len(zeros):
        start_s, end_s = zeros.gaps(-np.inf, np.inf)
        what = "stretch with a reading in one direction only, the other taken as 0"
        measured.log.fault("blank", what, end_s[:-1], start_s[1:])
    return replace(measured, series=measured.series.plus(zeros))


def _bridge(earlier: Measured, later: Measured) -> Series:
    """What a counter rose by between the end of one file and the start of the next."""
    start_s, end_s = earlier.whole.covers_s[1], later.whole.covers_s[0]
    if earlier.counts_kwh is not None and later.counts_kwh is not None and end_s > start_s:
        mean_kw = (later.counts_kwh[0] - earlier.counts_kwh[1]) * 3600 / (end_s - start_s)
        highest_kw = 4 * max(earlier.whole.values.max(), later.whole.values.max())
        if end_s - start_s <= LONGEST_INTERPOLATED_S and 0 <= mean_kw <= highest_kw:
            return Series(np.array([start_s]), np.array([end_s]), np.array([mean_kw]))
    return Series(*np.empty((3, 0)))


def _on_common_cuts(parts: Sequence[Series]) -> tuple[Floats, Floats]:
    """Every edge of any part, and each part's values between them."""
    cuts_s = np.unique(np.concatenate([edges for part in parts for edges in (part.start_s, part.end_s)]))
    values = np.full((len(parts), len(cuts_s) - 1), np.nan)
    for row, part in zip(values, parts, strict=True):
        own = np.searchsorted(part.start_s, cuts_s[:-1], side="right") - 1
        inside = _inside(Series(cuts_s[:-1], cuts_s[1:], row), part.start_s, part.end_s)
        row[inside] = part.values[own[inside]]
    return cuts_s, values


def _inside(pieces: Series, start_s: Floats, end_s: Floats) -> Bools:
    own = np.searchsorted(start_s, pieces.start_s, side="right") - 1
    return pieces.start_s < np.append(end_s, -np.inf)[own]


def _from_parts(whole: Series, parts: Sequence[Measured], log: Log) -> Measured:
    shapeless = np.zeros(len(whole), dtype=bool)
    for part in parts:
        if part.totals:
            shapeless |= _inside(whole, part.totals.start_s, part.totals.end_s)
    return replace(
        parts[0],
        log=log,
        series=whole.take(~shapeless),
        totals=whole.take(shapeless),
        skipped_s=np.concatenate([part.skipped_s for part in parts]),
        conflicts_s=np.unique(np.concatenate([part.conflicts_s for part in parts])),
        rows_s=(min(part.rows_s[0] for part in parts), max(part.rows_s[1] for part in parts)),
        stamps_s=(min(part.stamps_s[0] for part in parts), max(part.stamps_s[1] for part in parts)),
        counts_kwh=None,
    )


def joined_meters(meters: dict[str, Meter], remedy: str | None, log: Log) -> Meter:
    """Files or blocks of one meter, by name."""
    log.absorb({name: meter.own.log for name, meter in meters.items()}, "; ")
    own = joined([meter.own for meter in meters.values()], list(meters), remedy, log)
    exports = {name: meter.export for name, meter in meters.items() if meter.export}
    if not exports:
        return Meter(own)
    export_log = log.part()
    export_log.absorb({name: export.log for name, export in exports.items()}, "; ")
    return Meter(own, joined(list(exports.values()), list(exports), remedy, export_log))
