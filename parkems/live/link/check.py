"""`parkems run --check`: each point read once, with a verdict. Nothing is written."""

import time
from typing import NamedTuple

from parkems.config import Settings
from parkems.config.link import READ, SET, WORDS, Point
from parkems.live.clock import Clock
from parkems.live.link.errors import LinkError
from parkems.live.link.points import LONGEST_SILENCE_S, Points
from parkems.live.safety.readings import Readings, believable_ranges, disbelief

# A load below this share of the battery's rating is more likely a wrong unit than a real site's.
_SMALL = 0.002
_WAYS = {
    "grid_kw": ("importing", "exporting"),
    "ess_kw": ("charging", "discharging"),
    "ev_kw": ("charging", "discharging"),
}


class Checked(NamedTuple):
    name: str
    place: str
    value: float | None
    is_good: bool
    verdict: str


def check_points(settings: Settings, highest_load_kw: float | None) -> list[Checked]:
    link, ranges = settings.link, believable_ranges(settings, highest_load_kw)
    points = Points(link, Clock(), may_write=False)
    try:
        values, faults = points.sample()
        deadline_s = time.monotonic() + LONGEST_SILENCE_S
        while any(getattr(link, name).mqtt for name in faults) and time.monotonic() < deadline_s:
            time.sleep(0.1)
            values, faults = points.sample()
        found = [
            Checked(name, point.place, None, False, faults[name])
            if name in faults
            else _judged(name, point, values, ranges, settings, points)
            for name, point in link.points(READ).items()
        ]
        written = [*link.points((*SET, "heartbeat")).items(), *(("enable", point) for point in link.enable)]
        return found + [_written(name, point, ranges, points, values) for name, point in written]
    finally:
        points.close()


def _judged(
    name: str,
    point: Point,
    values: Readings,
    ranges: dict[str, tuple[float, float]],
    settings: Settings,
    points: Points,
) -> Checked:
    value, rated_kw = values[name], settings.ess.rated_kw
    doubt = disbelief(value, ranges[name])
    if doubt:
        doubt += _remedy(name, point, value, ranges[name], points)
    elif name == "grid_kw" and 0 < abs(value) < _SMALL * rated_kw and abs(value - values.get("ess_kw", 0)) < 1:
        doubt = "it is very small for a site with this battery. Check scale"
    elif name == "grid_kw" and value - values.get("ess_kw", 0.0) + values.get("pv_kw", 0.0) < -0.05 * rated_kw:
        doubt = "with the battery and the PV, it leaves a load below 0. Check the signs, or give pv_kw"
    if doubt:
        return Checked(name, point.place, value if abs(value) < 1e300 else None, False, doubt)
    verdict = f"{value:.1%} full" if name.endswith("soc") else "believable"
    if name in _WAYS:
        verdict = (
            f"{_WAYS[name][value < 0]}: compare that with its display" if value else "at rest, so its sign is unknown"
        )
    return Checked(name, point.place, value, True, verdict)


def _remedy(name: str, point: Point, value: float, bounds: tuple[float, float], points: Points) -> str:
    if name.endswith("soc") and 1 < value <= 105:
        return f". If it is in percent, set scale = {point.scale / 100:g}"
    if name == "pv_kw" and not disbelief(-value, bounds):
        return f". Output is positive, so try scale = {-point.scale:g}"
    if point.modbus and WORDS[point.type] > 1:
        words = "little" if point.words == "big" else "big"
        try:
            if not disbelief(swapped := points.read(point.model_copy(update={"words": words})), bounds):
                return f'. With words = "{words}" it reads {swapped:,.6g}'
        except LinkError:
            return ""
    if name.endswith("kw") and abs(value) > 1 and not disbelief(value / 1000, bounds):
        return f". If it is in watts, set scale = {point.scale / 1000:g}"
    return ""


def _written(
    name: str, point: Point, ranges: dict[str, tuple[float, float]], points: Points, values: Readings
) -> Checked:
    if not (point.modbus and point.read_back):
        return Checked(name, point.place, None, True, "it is only written, so it is not checked")
    try:
        value = points.read(point)
    except LinkError as error:
        return Checked(name, point.place, None, False, f"{error}. If it can only be written, set read_back = false")
    doubt = disbelief(value, ranges.get(name.removeprefix("set_"), (-1e300, 1e300)))
    measured_kw = values.get("ess_kw", 0.0) * (name == "set_ess_kw")
    if not doubt and value * measured_kw < 0 and min(abs(value), abs(measured_kw)) > ranges["ess_kw"][1] / 20:
        doubt = "the battery runs the other way. Check the signs of ess_kw and set_ess_kw"
    return Checked(name, point.place, value if abs(value) < 1e300 else None, not doubt, doubt or "it can be read back")
