"""A source on the site file's steps, with its gaps filled or refused."""

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.data.calendar import working_days
from parkems.data.stamps import DAY_S, wall_clock_s
from parkems.errors import InputError
from parkems.importing.report import Log
from parkems.importing.sources.series import LONGEST_INTERPOLATED_S, Series, duration, subdivide
from parkems.importing.sources.source import Measured

SIMILAR_DAYS = 4
SIMILAR_WITHIN_DAYS = 45
_WEATHER = ("pv", "outdoor")


def on_steps(measured: Measured, edges_s: Floats, fill: bool, country: str) -> Floats:
    """The mean over each step, which conserves energy."""
    log, series = measured.log, measured.series
    step_s = edges_s[1] - edges_s[0]
    start_s, end_s = series.gaps(edges_s[0], edges_s[-1])
    short = end_s - start_s <= LONGEST_INTERPOLATED_S
    if not len(series.touching(edges_s[0] - LONGEST_INTERPOLATED_S, edges_s[-1] + LONGEST_INTERPOLATED_S)):
        short[:] = False
    log.fault("interpolated", "gap of up to 2 h, interpolated", start_s[short], end_s[short])
    whole = series.plus(_interpolated(series, start_s[short], end_s[short]))
    if not short.all():
        if not fill:
            raise long_gaps_error(log, start_s[~short], end_s[~short])
        filling = _from_similar_days(measured, start_s[~short], end_s[~short], edges_s, country)
        calendar = "" if log.source in _WEATHER else f" by the calendar of site.country = {country}"
        log.fault("filled", f"longer gap, filled from similar days{calendar}", start_s[~short], end_s[~short])
        whole = whole.plus(filling)
    if log.source == "outdoor":
        whole = _as_curve(whole.touching(edges_s[0] - DAY_S, edges_s[-1] + DAY_S), step_s)
    integral, seconds = whole.integrals(edges_s)
    return integral / seconds


def long_gaps_error(log: Log, start_s: Floats, end_s: Floats, remedy: str = "") -> InputError:
    gaps = [f"{log.between(a, b)} ({duration(b - a)})" for a, b in zip(start_s[:8], end_s[:8], strict=True)]
    more = f" and {len(start_s) - 8} more" if len(start_s) > 8 else ""
    return InputError(
        f"{log.files}: {log.source} has {'a gap' if len(gaps) == 1 else 'gaps'} of more than 2 h: "
        f"{', '.join(gaps)}{more}. "
        f"{remedy or 'Add --fill similar-days, or choose other days with --from and --to.'}"
    )


def _interpolated(series: Series, start_s: Floats, end_s: Floats) -> Series:
    """A straight line between the neighbours, in intervals like theirs."""
    width_s = series.width_s
    before = np.maximum(np.searchsorted(series.start_s, start_s) - 1, 0)
    start_s, end_s = subdivide(start_s, end_s, np.maximum(width_s[before], 60))
    return Series(start_s, end_s, np.interp((start_s + end_s) / 2, series.start_s + width_s / 2, series.values))


def _as_curve(series: Series, step_s: float) -> Series:
    """Temperature moves between readings, so steps finer than the source's lie on a line, not a staircase."""
    start_s, end_s = subdivide(series.start_s, series.end_s, np.full(len(series), step_s))
    return Series(start_s, end_s, np.interp(start_s, series.start_s, series.values))


def _from_similar_days(measured: Measured, start_s: Floats, end_s: Floats, edges_s: Floats, country: str) -> Series:
    """The mean at the same time of day on the nearest days; for loads and prices, days of the same kind."""
    log, totals = measured.log, measured.totals
    step_s, margin_s = edges_s[1] - edges_s[0], SIMILAR_WITHIN_DAYS * DAY_S
    wide_s = np.arange(edges_s[0] - margin_s, edges_s[-1] + margin_s + 1, step_s)
    integral, seconds = measured.series.integrals(wide_s)
    local_s = wall_clock_s(wide_s[:-1].astype(np.int64), log.timezone)
    day, slot = local_s // DAY_S, local_s % DAY_S
    kind = slot * 2 + (0 if log.source in _WEATHER else working_days(day, country)[0])
    known = seconds > step_s - 1e-3
    means = np.where(known, integral / step_s, np.nan)
    wanted = np.flatnonzero(~known)
    for group in (kind, slot):
        means[wanted] = _nearest_mean(np.where(known, means, np.nan), group, day, wanted)
        wanted = wanted[np.isnan(means[wanted])]
    pattern = Series(wide_s[:-1], wide_s[1:], means)

    exact = totals.touching(edges_s[0], edges_s[-1]) if totals else Series(*np.empty((3, 0)))
    cuts_s = np.unique(np.concatenate([wide_s, start_s, end_s, exact.start_s, exact.end_s]))
    own = np.searchsorted(start_s, cuts_s[:-1], side="right") - 1
    inside = (own >= 0) & (cuts_s[:-1] < end_s[own])
    step = np.clip(np.searchsorted(wide_s, cuts_s[:-1], side="right") - 1, 0, len(means) - 1)
    pieces = Series(cuts_s[:-1], cuts_s[1:], pattern.values[step])
    if (lacking := np.unique(own[inside & np.isnan(pieces.values)])).size:
        remedy = (
            f"No day within {SIMILAR_WITHIN_DAYS} days has readings at those times to fill it from. "
            "Choose other days with --from and --to."
        )
        raise long_gaps_error(log, start_s[lacking], end_s[lacking], remedy)
    _scale_to_totals(pieces, exact)
    return pieces.take(inside)


def _nearest_mean(means: Floats, group: Ints, day: Ints, wanted: Ints) -> Floats:
    """For each wanted step, the mean of its group's nearest known steps."""
    known = np.flatnonzero(np.isfinite(means))
    if not len(known):
        return np.full(len(wanted), np.nan)
    # Groups lie far apart on this one axis, so a neighbour from another group is never near.
    place = group * 10**6 + day
    known = known[np.argsort(place[known], kind="stable")]
    around = np.searchsorted(place[known], place[wanted])[:, None] + np.arange(-SIMILAR_DAYS, SIMILAR_DAYS)
    donors = known[np.clip(around, 0, len(known) - 1)]
    distance = np.where((around >= 0) & (around < len(known)), np.abs(place[donors] - place[wanted, None]), 10**6)
    nearest = np.argsort(distance, axis=1, kind="stable")[:, :SIMILAR_DAYS]
    usable = np.take_along_axis(distance, nearest, 1) <= SIMILAR_WITHIN_DAYS
    total = (means[np.take_along_axis(donors, nearest, 1)] * usable).sum(axis=1)
    return np.asarray(total / np.where(usable.any(axis=1), usable.sum(axis=1), np.nan), dtype=np.float64)


def _scale_to_totals(pieces: Series, totals: Series) -> None:
    """A counter knows the energy of its gap, so similar days give only the shape."""
    width_s = pieces.width_s
    for start_s, end_s, mean_kw in zip(totals.start_s, totals.end_s, totals.values, strict=True):
        part = slice(*np.searchsorted(pieces.start_s, [start_s, end_s]))
        shape_kw = float(np.average(pieces.values[part], weights=width_s[part]))
        pieces.values[part] = pieces.values[part] * (mean_kw / shape_kw) if shape_kw > 0 else mean_kw
