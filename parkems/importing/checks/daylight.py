"""The sun against the site's clock: PV is centred on solar noon, and the air is warmest a few hours later."""

from datetime import tzinfo
from functools import cache
from importlib.resources import files
from zoneinfo import ZoneInfo

import numpy as np

from parkems.arrays import Floats
from parkems.data.stamps import DAY_S, wall_clock_s
from parkems.importing.report import Log
from parkems.importing.sources.series import Series
from parkems.importing.sources.source import Measured, at_night
from parkems.importing.times.clock import OWN_OFFSETS
from parkems.tables.times.zones import offset_name, standard_offset_s

# Hours after solar noon in the zone's main city: earliest, usual and latest. Zones reach further west than east.
_AFTER_NOON_H = {"pv": (-1.4, 0.0, 1.75), "outdoor": (0.5, 2.5, 6.0)}
# China keeps one clock from Shanghai to Kashgar.
_FURTHER_WEST_H = {"Asia/Shanghai": 1.5}
_FEWEST_DAYS = {"pv": 2, "outdoor": 3}
_LEAST_SWING_C = 3.0
_DAYLIGHT_SHARE = 0.02
_FEWEST_DAYS_OF_A_SEASON = 10
_SLOT_S = 900
_SLOTS = DAY_S // _SLOT_S


def check_daylight(measured: Measured) -> None:
    """Warn where a PV or temperature series seems to keep another clock than it was read on."""
    log, series = measured.log, measured.series
    if log.source not in _AFTER_NOON_H or not len(series) or series.usual_width_s() > 3 * 3600:
        return
    noon_s, hours = _hours_after_noon(series, log)
    if len(hours) >= _FEWEST_DAYS[log.source] and (doubt := _doubt(noon_s, hours, measured.zone, log)):
        log.assumptions.append(doubt)
    elif log.source == "pv":
        energy = series.values * series.width_s
        if energy[at_night(series, log)].sum() > 0.05 * energy.sum():
            log.assumptions.append(
                "Over 5% of the PV energy falls between 22:00 and 03:00. Check pv.timezone and pv.column."
            )


def _doubt(noon_s: Floats, hours: Floats, zone: tzinfo, log: Log) -> str | None:
    """`hours` tell, for each day, how long after its solar noon the series is centred."""
    key, (centre_h, error_h) = log.source, _mean_hour(hours)
    earliest_h, usual_h, latest_h = _AFTER_NOON_H[key]
    latest_h += _FURTHER_WEST_H.get(log.timezone, 0.0)
    offset_h = _offsets_s(noon_s, zone) / 3600
    summer = offset_h > offset_h.min()
    on_utc = earliest_h <= _wrapped(_mean_hour(hours + offset_h)[0], usual_h) <= latest_h
    as_utc = f"If its times are UTC, add --set {key}.timezone=UTC"
    if not earliest_h - error_h <= _wrapped(centre_h, usual_h) <= latest_h + error_h:
        what = "The PV's daylight is centred on" if key == "pv" else "The day is warmest at about"
        found, expected = (
            log.when(round(noon_s[0] / _SLOT_S + 4 * each) * _SLOT_S)[11:16] for each in (centre_h, usual_h)
        )
        remedy = as_utc if on_utc else f"If it keeps another clock, name that in {key}.timezone"
        if log.read_as.get("time zone", "").startswith(OWN_OFFSETS):
            remedy = "If its stamps' offsets are wrong, remove them from the file"
        return (
            f"{what} {found}, where the sun in {log.timezone} suggests about {expected}. {remedy}. "
            "If the site is elsewhere, correct site.timezone."
        )
    if key == "pv" and min(summer.sum(), (~summer).sum()) >= _FEWEST_DAYS_OF_A_SEASON:
        (summer_h, summer_error_h), (winter_h, winter_error_h) = _mean_hour(hours[summer]), _mean_hour(hours[~summer])
        if winter_h - summer_h > 0.6 + summer_error_h + winter_error_h:
            standard = offset_name(3600 * offset_h.min())
            remedy = f"If it keeps standard time all year, add --set pv.timezone={standard}"
            remedy = as_utc if abs(winter_h + offset_h.min()) < abs(winter_h) else remedy
            return f"The PV's daylight comes an hour earlier in summer, as if its clock kept no summer time. {remedy}."
    return None


def _hours_after_noon(series: Series, log: Log) -> tuple[Floats, Floats]:
    """The solar noons of the days that show a clear cycle, and how long after each its cycle is centred."""
    first_s, last_s = series.covers_s
    # The last years tell as much as all would.
    days = np.arange(max(first_s, last_s - 1000 * DAY_S) // DAY_S - 1, last_s // DAY_S + 2)
    noon_s = days * DAY_S + _mean_noon_s(log.timezone, first_s)
    integral, seconds = series.integrals(noon_s[0] - DAY_S / 2 + _SLOT_S * np.arange(_SLOTS * len(days) + 1))
    whole = seconds.reshape(-1, _SLOTS).sum(axis=1) > DAY_S - 1
    values, noon_s = integral.reshape(-1, _SLOTS)[whole] / _SLOT_S, noon_s[whole]
    angle = 2 * np.pi * ((np.arange(_SLOTS) + 0.5) / _SLOTS - 0.5)
    if log.source == "pv":
        # First and last light hardly depend on which way the panels face.
        light = values > _DAYLIGHT_SHARE * values.max(axis=1, keepdims=True)
        cycle = light @ np.exp(1j * angle)
        clear, late_h = (light.mean(axis=1) > 0.2) & (light.mean(axis=1) < 0.85), 0.0
    else:
        # A front that passes is a slope, and no cycle.
        values = values - (values[:, -1:] - values[:, :1]) * angle / (2 * np.pi)
        cycle = values @ np.exp(1j * angle)
        # A temperature is that of its interval's start.
        clear, late_h = 4 * np.abs(cycle) / _SLOTS > _LEAST_SWING_C, series.usual_width_s() / 7200
    hours = np.angle(cycle) * 12 / np.pi - late_h + _equation_of_time_h(noon_s)
    return noon_s[clear], hours[clear]


def _mean_hour(hours: Floats) -> tuple[float, float]:
    """The mean around the clock, and two standard errors of it."""
    mean = np.exp(1j * np.pi * hours / 12).mean()
    spread = np.sqrt(-2 * np.log(np.clip(abs(mean), 1e-9, 1)))
    return float(np.angle(mean) * 12 / np.pi), float(2 * spread * 12 / np.pi / np.sqrt(len(hours)))


def _wrapped(hour: float, around: float) -> float:
    return (hour - around + 12) % 24 - 12 + around


def _equation_of_time_h(utc_s: Floats) -> Floats:
    """How far the sun runs ahead of mean time: the usual three-term fit, as in pvlib's PVCDROM formula."""
    angle = 2 * np.pi * (utc_s / DAY_S % 365.25 - 80) / 365.25
    return np.asarray((9.87 * np.sin(2 * angle) - 7.53 * np.cos(angle) - 1.5 * np.sin(angle)) / 60)


def _offsets_s(utc_s: Floats, zone: tzinfo) -> Floats:
    if isinstance(zone, ZoneInfo):
        whole_s = utc_s.astype(np.int64)
        return np.asarray(wall_clock_s(whole_s, zone.key) - whole_s, dtype=np.float64)
    return np.full(len(utc_s), standard_offset_s(zone, utc_s[0]), dtype=np.float64)


def _mean_noon_s(timezone: str, utc_s: float) -> float:
    """Seconds after midnight in UTC. A zone that is named after no city has its noon at 12:00, standard time."""
    longitude = _longitudes().get(timezone)
    east_s = standard_offset_s(ZoneInfo(timezone), utc_s) if longitude is None else longitude * DAY_S / 360
    return DAY_S / 2 - east_s


@cache
def _longitudes() -> dict[str, float]:
    """Of each zone's main city, from the tz database, where a place reads +5230+01322."""
    lines = files("tzdata").joinpath("zoneinfo/zone.tab").read_text("utf-8").splitlines()
    rows = [line.split("\t") for line in lines if line and not line.startswith("#")]
    easts = {row[2]: row[1][len(row[1]) // 2 :] for row in rows}
    return {name: int(east[0] + "1") * (int(east[1:4]) + int(east[4:6]) / 60) for name, east in easts.items()}
