"""What a day's schedule starts from: the history up to a moment, and the state at it."""

from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from parkems.arrays import Floats
from parkems.config import Settings
from parkems.data.open_site import extended
from parkems.data.sample import _is_sample, load_site
from parkems.data.site import Site
from parkems.data.site_file import read_site
from parkems.data.stamps import DAY_S, format_stamps, wall_clock_s
from parkems.errors import InputError
from parkems.forecasting.series import SERIES
from parkems.model.scenario import Scenario
from parkems.model.simulator import State, initial_state

SCHEDULE_H = 24
_LONGEST_GAP_DAYS = 7
# The site is carried on this far, so that the calendar reaches the end of the month.
_AHEAD_DAYS = 32


@dataclass(frozen=True, eq=False)
class History:
    site: Site
    """Every measurement after row `now` is 0, whatever the file held."""
    now: int
    """The last measured row."""
    start: int
    weather_c: Floats
    """The file's own weather forecast; NaN where it has none."""


def load_history(data: str | Path | None, settings: Settings, at: str | datetime | None) -> History:
    site = load_site(None, settings) if data is None else read_site(Path(data), settings, may_be_blank=SERIES)
    site = replace(site, synthetic=site.synthetic or _is_sample(site))
    filled = np.flatnonzero(~np.isnan(site.production_kw))
    start = int(filled.max(initial=-1)) + 1 if at is None else _row_of(site, at)
    now = int(filled[filled < start].max(initial=-1))
    _check_measured(site, now, start)

    day_steps = DAY_S // site.step_s
    site = extended(site, settings, start + _AHEAD_DAYS * day_steps, start + day_steps)
    later = np.arange(len(site)) > now
    # Beside a measured load, a temperature is a measurement too.
    weather_c = np.full(len(site), np.nan)
    if site.outdoor_c is not None:
        weather_c = np.where(later & np.isnan(site.production_kw), site.outdoor_c, np.nan)
    notes = list(site.notes)
    if now < 0:
        notes.append(
            f"{site.name} has no measurement before the schedule begins, so the load and PV are taken as 0. "
            "The expected cost is that of the batteries and the HVAC alone."
        )
    elif now < start - 1:
        notes.append(f"The measurements end at {_stamp(site, now + 1)}. The time since then is forecast too.")
    hidden = {name: np.where(later, 0.0, values) for name in SERIES if (values := getattr(site, name)) is not None}
    if now < 0 and "outdoor_c" in hidden:
        hidden["outdoor_c"][0] = np.nan_to_num(weather_c[0], nan=settings.hvac.initial_c)
    return History(replace(site, notes=tuple(notes), **hidden), max(now, 0), start, weather_c)  # type: ignore[arg-type]


def starting_state(scenario: Scenario, given: dict[str, float | None]) -> tuple[State, list[str]]:
    """The state from what is `given` by the names of its fields, and a sentence on each assumption."""
    settings, site, start = scenario.settings, scenario.site, scenario.start
    this_month = (site.month == site.month[start]) & (np.arange(len(site)) < start)
    mid_stay = bool(scenario.ev_present[start]) and not (start and scenario.ev_arrives_next[start - 1])
    # Each with its range, its default, where that comes from, and whether it matters.
    fields = {
        "ess_soc": (0, 1, settings.ess.initial_soc, "ess.initial_soc", settings.ess.enabled),
        "ev_soc": (0, 1, settings.ev.arrival_soc, "ev.arrival_soc", mid_stay),
        "indoor_c": (-50, 60, settings.hvac.initial_c, "hvac.initial_c", settings.hvac.enabled),
        "peak_kw": (
            0,
            1e9,
            float(scenario.net_load_kw[this_month].max(initial=0.0)),
            "the month's highest net load so far",
            settings.tariff.demand_charge_per_kw > 0,
        ),
    }
    unused = {
        "ess_soc": "there is no ESS",
        "ev_soc": "the fleet is not on site then, and arrives at ev.arrival_soc",
        "indoor_c": "the HVAC is switched off",
        "peak_kw": "there is no demand charge",
    }
    values, notes = [], []
    for name, (lowest, highest, default, source, matters) in fields.items():
        flag, value = f"--{name.replace('_', '-')}", given[name]
        if value is not None and not lowest <= value <= highest:
            hint = " Write a SoC as a fraction, such as 0.5." if name.endswith("soc") else " Correct the value."
            raise InputError(f"{flag} {value:g}: not between {lowest:g} and {highest:g}.{hint}")
        if value is None and matters:
            notes.append(f"{flag} was not given, so it is taken as {default:g} ({source}).")
        elif value is not None and not matters and not (name == "ev_soc" and scenario.ev_present[start]):
            notes.append(f"{flag} has no effect: {unused[name]}.")
        values.append(np.array([default if value is None else value], dtype=float))
    ledger = initial_state(scenario).ledger
    ledger = ledger._replace(peak_kw=values[3], paid_kw=np.maximum(ledger.paid_kw, values[3]))
    state = initial_state(scenario)._replace(ess_soc=values[0], ev_soc=values[1], indoor_c=values[2], ledger=ledger)
    for name, battery, soc in (("ess", settings.ess, given["ess_soc"]), ("ev", settings.ev, given["ev_soc"])):
        if soc is not None and battery.enabled and not battery.soc_min <= soc <= battery.soc_max:
            notes.append(
                f"--{name}-soc {soc:g} is outside the band of {battery.soc_min:g} to {battery.soc_max:g}. "
                "Until it is inside, that battery can only move towards the band."
            )
    return state, notes


def _stamp(site: Site, row: int) -> str:
    return format_stamps(site.utc_s[:1] + row * site.step_s, site.timezone)[0]


def _row_of(site: Site, at: str | datetime) -> int:
    """The row that starts at `at`, which may lie beyond the site's last."""
    try:
        moment = at if isinstance(at, datetime) else datetime.fromisoformat(at.strip().replace("/", "-"))
        at_s = (moment if moment.tzinfo else moment.replace(tzinfo=ZoneInfo(site.timezone))).timestamp()
    except (ValueError, OverflowError):
        raise InputError(
            f"--at {at}: not a time. Write it like 2025-09-09T06:00, or as a date for its midnight."
        ) from None
    row, rest_s = divmod(at_s - int(site.utc_s[0]), site.step_s)
    if not 0 <= row <= len(site) + _LONGEST_GAP_DAYS * DAY_S // site.step_s:
        raise InputError(
            f"--at {at}: {site.name} runs from {_stamp(site, 0)} to {_stamp(site, len(site))}. "
            f"Choose a time in it, or at most {_LONGEST_GAP_DAYS} days after it."
        )
    shown_s = wall_clock_s(np.array([int(at_s)]), site.timezone)[0]
    if not moment.tzinfo and shown_s != (moment - datetime(1970, 1, 1)).total_seconds() // 1:
        raise InputError(f"--at {at}: the clocks in {site.timezone} skip this time. Choose one before or after it.")
    if rest_s:
        raise InputError(
            f"--at {at}: this is inside a step of {site.step_s // 60} minutes. "
            f"Use {_stamp(site, int(row))} or {_stamp(site, int(row) + 1)}."
        )
    return int(row)


def _check_measured(site: Site, now: int, start: int) -> None:
    if (start - 1 - now) * site.step_s > _LONGEST_GAP_DAYS * DAY_S:
        raise InputError(
            f"{site.name}: the measurements end at {_stamp(site, now + 1)}, more than {_LONGEST_GAP_DAYS} days "
            f"before {_stamp(site, start)}. Bring the file up to date, or choose an earlier --at."
        )
    for name in SERIES:
        values = getattr(site, name)
        if values is not None and np.isnan(values[: now + 1]).any():
            raise InputError(
                f"{site.name}: {name} is empty at {_stamp(site, int(np.argmax(np.isnan(values))))}, within the "
                "history. Write a number, or let `parkems import` fill the gap."
            )
