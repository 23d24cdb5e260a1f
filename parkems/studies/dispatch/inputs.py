"""What a day's schedule starts from: the history up to a moment, the prices after it, and the vehicles at it."""

from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from parkems.arrays import Floats
from parkems.config import Settings
from parkems.config.tariff import Tariff
from parkems.data.open_site import extended, repeated
from parkems.data.sample import is_sample, sample_path
from parkems.data.sessions import MOST_SESSIONS
from parkems.data.site import Site
from parkems.data.site_file.reading import read_site
from parkems.data.stamps import DAY_S, format_stamps, wall_clock_s
from parkems.errors import InputError
from parkems.forecasting.site_forecast import SERIES
from parkems.importing.sessions.reading import read_plugged_in, with_sessions
from parkems.model.billing.charges import Charges
from parkems.model.billing.energy import first_tier_price, overridden
from parkems.model.billing.periods import Frame
from parkems.model.charging_in_load import without_charging
from parkems.notes import Remark

SCHEDULE_H = 24
_LONGEST_GAP_DAYS = 7
# The site is carried on this far, so that the calendar reaches the end of any month that a plan touches.
_AHEAD_DAYS = 34
_PRICES = ("price", "export_price")


@dataclass(frozen=True, eq=False)
class History:
    site: Site
    """Every measurement after row `now` is 0, whatever the file held."""
    now: int
    """The last measured row."""
    start: int
    weather_c: Floats
    """The file's own weather forecast; NaN where it has none."""


def load_history(
    data: str | Path | None, settings: Settings, at: str | datetime | None, plugged_in: Path | None = None
) -> History:
    site = read_site(sample_path() if data is None else Path(data), settings, may_be_blank=(*SERIES, *_PRICES))
    site = replace(site, name="sample site" if data is None else site.name, synthetic=is_sample(site))
    filled = np.flatnonzero(~np.isnan(site.production_kw))
    start = int(filled.max(initial=-1)) + 1 if at is None else _row_of(site, at)
    now = int(filled[filled < start].max(initial=-1))
    _check_measured(site, now, start)

    day_steps = DAY_S // site.step_s
    site = extended(site, settings, start + _AHEAD_DAYS * day_steps, start + day_steps)
    site = _with_vehicles(with_prices(site, settings, start, start + day_steps), settings, start, plugged_in)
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
        notes.append(Remark(f"The measurements end at {_stamp(site, now + 1)}. The time since then is forecast too."))
    hidden = {name: np.where(later, 0.0, values) for name in SERIES if (values := getattr(site, name)) is not None}
    for name in ("grid_kw", "reactive_kvar"):
        if (values := getattr(site, name)) is not None:
            hidden[name] = np.where(later, np.nan, values)
    if now < 0 and "outdoor_c" in hidden:
        hidden["outdoor_c"][0] = np.nan_to_num(weather_c[0], nan=settings.hvac.initial_c)
    return History(replace(site, notes=tuple(notes), **hidden), max(now, 0), start, weather_c)  # type: ignore[arg-type]


def with_prices(site: Site, settings: Settings, start: int, stop: int) -> Site:
    """Blank prices come from the user's own tariff, or else from the last day of the same kind."""
    tariff, columns, notes = settings.tariff, {}, list(site.notes)
    for name, direction in (("price", "import"), ("export_price", "export")):
        values = getattr(site, name)
        if values is None or not (blank := np.isnan(values)).any():
            continue
        rules = [rule for rule in tariff.energy if rule.direction == direction and not rule.add]
        changed = direction == "import" and not tariff.energy and _has_own_prices(tariff)
        if (rules or changed) and overridden(tariff, site, direction):
            columns[name], source = np.where(blank, tariff_price(site, settings, name), values), "the tariff"
        else:
            columns[name], source = repeated(site, values), "the last day of the same kind, by the wall clock"
        if blank[start:stop].any():
            first = _stamp(site, start + int(np.argmax(blank[start:stop])))
            notes.append(f"{site.name} has no {name} from {first} on, so it is taken from {source}.")
    return replace(site, notes=tuple(notes), **columns)  # type: ignore[arg-type]


def tariff_price(site: Site, settings: Settings, column: str) -> Floats:
    """What would hold without this price column. What is added on top of a column is left out, as it comes later."""
    tariff = settings.tariff
    bare = tariff.model_copy(update={"energy": tuple(rule for rule in tariff.energy if not rule.add)})
    frame = Frame(replace(site, **{column: None}), 0, len(site))  # type: ignore[arg-type]
    energy = Charges.of(settings.model_copy(update={"tariff": bare}), frame).sides[0].energy
    return first_tier_price(energy, column == "export_price")


def _has_own_prices(tariff: Tariff) -> bool:
    return any(getattr(tariff, key) != getattr(Tariff(), key) for key in ("flat_price", "valley_price", "peak_price"))


def _with_vehicles(site: Site, settings: Settings, start: int, plugged_in: Path | None) -> Site:
    """The stays that have ended, to forecast from, and those under way, from now on."""
    at_s = float(site.utc_s[start])
    site = without_charging(with_sessions(site, settings, np.inf if plugged_in is None else at_s), settings)
    log = site.sessions
    if plugged_in is not None:
        here = read_plugged_in(plugged_in, settings, at_s)
        kept = "sessions.in_load takes off only the ended stays of a log. What these vehicles had stays in the load."
        here = replace(here, notes=here.notes + (kept,) * bool(settings.sessions.in_load and len(here)))
    elif log is None:
        return site
    else:
        here = log.take((log.arrival_s <= at_s) & (log.departure_s > at_s))
        full_s = at_s + np.maximum(here.energy_kwh / here.max_kw * 3600, 60)
        stated_s = np.where(here.stated_departure_s <= at_s, full_s, here.stated_departure_s)
        assumed = (
            f"--plugged-in was not given, so the {len(here)} vehicle(s) that {log.name} has on site then are taken "
            "to want all their energy still."
        )
        here = replace(
            here,
            arrival_s=np.full(len(here), at_s),
            departure_s=np.where(np.isnan(stated_s), here.departure_s, stated_s),
            stated_departure_s=stated_s,
            notes=(assumed,),
        )
    if log is None:
        unforecast = "There is no log of sessions, so the schedule expects no further arrival. Give --sessions."
        return replace(site, sessions=replace(here, notes=(*here.notes, unforecast)))
    past = log.take(log.departure_s <= at_s)
    # The schedule names vehicles by their rows, and the log's must not pass for them.
    past = replace(past, number=past.number + MOST_SESSIONS)
    joined = {name: np.append(values, getattr(here, name)) for name, values in past.arrays().items()}
    return replace(site, sessions=replace(past, notes=(*past.notes, *here.notes), **joined))  # type: ignore[arg-type]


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
    for name in (*SERIES, *_PRICES):
        values = getattr(site, name)
        if values is not None and np.isnan(values[: max(now + 1, name in _PRICES)]).any():
            raise InputError(
                f"{site.name}: {name} is empty at {_stamp(site, int(np.argmax(np.isnan(values))))}, within the "
                "history. Write a number, or let `parkems import` fill the gap."
            )
