"""The steps of the site file: their length, and where they start and end."""

import re
from datetime import date, datetime, time, timedelta

import numpy as np

from parkems.arrays import Floats
from parkems.data.site import STEP_MINUTES
from parkems.data.stamps import DAY_S, instant_s, wall_clock_s
from parkems.data.window import Window
from parkems.errors import InputError
from parkems.importing.roles import TYPICAL
from parkems.importing.sources.series import LONGEST_INTERPOLATED_S, duration
from parkems.importing.sources.source import Measured
from parkems.importing.steps.gaps import SIMILAR_WITHIN_DAYS, long_gaps_error
from parkems.tables import limits


def parse_step_s(step: str) -> int:
    match = re.fullmatch(r"(\d{0,4}\.?\d{1,4}) ?(?:(h|hr|hours?)|m|mins?|minutes?|t)?", step.strip().lower())
    minutes = float(match[1]) * (60 if match[2] else 1) if match else 0
    if minutes not in STEP_MINUTES:
        raise InputError(f"--step {step}: not a step that a site file can have. Use 1min, 5min, 15min, 30min or 1h.")
    return int(minutes) * 60


def choose_steps(sources: list[Measured], window: Window | None, step_s: int | None, notes: list[str]) -> Floats:
    """The edges of the steps. The production load comes first in `sources`, and sets the span."""
    production, log = sources[0], sources[0].log
    first_s, last_s = _span_s(sources, window, notes)
    inside = production.series.touching(first_s, last_s)
    own_s = (inside or production.series).usual_width_s()
    if step_s is None:
        whole = [60 * minutes for minutes in STEP_MINUTES if own_s >= 300 and 60 * minutes % own_s == 0]
        step_s = whole[0] if whole else 900 if own_s <= 900 else 3600
    for source in sources:
        coarse_s = (source.series.touching(first_s, last_s) or source.series).usual_width_s()
        if coarse_s > 1.1 * step_s and source.log.source not in ("outdoor", "price"):
            source.log.assumptions.append(
                f"Its readings are {duration(coarse_s)} apart, so each is held over the shorter steps, "
                "and peaks within them do not show."
            )

    # Steps start on the site's clock, whose offset need not be whole hours.
    offset_s = int(wall_clock_s(np.array([int(first_s)]), log.timezone)[0]) - int(first_s)
    start_s = np.ceil((first_s + offset_s) / step_s - 1e-6) * step_s - offset_s
    steps = int((last_s - start_s) / step_s + 1e-6)
    if steps < 2:
        raise InputError(
            f"{log.files}: the span {log.between(first_s, last_s)} holds fewer than two whole steps of "
            f"{duration(step_s)}. Export a longer span, or use a shorter --step."
        )
    _check_size(production, start_s, steps, step_s)
    if (cut_s := last_s - first_s - steps * step_s) >= 1:
        notes.append(f"{duration(cut_s)} of readings at the span's ends do not fill a step, and are left out.")
    return np.asarray(start_s + step_s * np.arange(steps + 1), dtype=np.float64)


def _span_s(sources: list[Measured], window: Window | None, notes: list[str]) -> tuple[float, float]:
    log = sources[0].log
    window = window or Window()
    asked_s = _midnight_s(window.first, 0, log.timezone), _midnight_s(window.last, 1, log.timezone)
    for source in sources:
        has_s = source.covers_s
        if (asked_s[0] is not None and asked_s[0] >= has_s[1]) or (asked_s[1] is not None and asked_s[1] <= has_s[0]):
            raise InputError(
                f"{source.log.files}: the window {window} is outside its data, which runs from "
                f"{log.between(*has_s)}. Choose days inside it with --month, or with --from and --to."
                + _other_year([source])
            )

    span_s = []
    for end, sign in enumerate((1, -1)):
        # Counting inwards, both ends are alike.
        has = [sign * source.covers_s[end] for source in sources]
        asked = asked_s[end]
        limit = has[0] if asked is None or has[0] - sign * asked > LONGEST_INTERPOLATED_S else sign * asked
        shortest = int(np.argmax(has)) if asked is None and max(has) - limit > LONGEST_INTERPOLATED_S else 0
        if shortest or (asked is not None and limit != sign * asked):
            limit = has[shortest]
            notes.append(
                f"The site file {('starts', 'ends')[end]} at {log.when(sign * limit)}, because "
                f"{sources[shortest].log.files} has no readings {('before', 'after')[end]} that."
            )
        span_s.append(sign * limit)
    if span_s[0] >= span_s[1]:
        spans = "; ".join(f"{source.log.files} covers {log.between(*source.covers_s)}" for source in sources)
        raise InputError(
            f"The sources do not overlap in time: {spans}. Export the same days from each." + _other_year(sources)
        )
    return span_s[0], span_s[1]


def _other_year(sources: list[Measured]) -> str:
    keys = dict.fromkeys(source.log.source for source in sources if source.log.source in TYPICAL)
    settings = " or ".join(f"--set {key}.typical_year=true" for key in keys)
    return f" To lay another year's values over the load's days, add {settings}." if keys else ""


def _midnight_s(day: date | None, days_after: int, timezone: str) -> int | None:
    if day is None:
        return None
    day = min(day, date.max - timedelta(days_after)) + timedelta(days_after)
    return instant_s(datetime.combine(day, time()), timezone)


def _check_size(production: Measured, start_s: float, steps: int, step_s: int) -> None:
    """One mistyped year must not make a file of decades."""
    from_s, to_s = production.series.gaps(start_s, start_s + steps * step_s)
    hopeless = to_s - from_s > 2 * SIMILAR_WITHIN_DAYS * DAY_S
    if hopeless.any():
        remedy = "That is too long to fill. Check the dates around it, or choose other days with --from and --to."
        raise long_gaps_error(production.log, from_s[hopeless], to_s[hopeless], remedy)
    if steps > limits.ROWS:
        raise InputError(
            f"{production.log.files}: {steps:,} steps, more than the limit of {limits.ROWS:,}. "
            "Use a longer --step, or choose fewer days with --from and --to."
        )
