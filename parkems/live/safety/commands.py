"""Writing set points: only when needed, read back, and with the device enabled and its watchdog fed."""

import math
from contextlib import suppress
from dataclasses import dataclass
from itertools import count, cycle

from parkems.config import Settings
from parkems.config.link import SET, Point
from parkems.live.link.errors import LinkError
from parkems.live.link.points import Points
from parkems.live.safety.limits import DEADBAND, Powers
from parkems.live.safety.meter import RETRY_S
from parkems.live.safety.readings import Faults

_READ_BACK_S = 5.0
# After a fault, the devices rest at 0 for this long.
_REST_S = 10.0
# What cannot be read back may have been lost.
_REPUBLISH_S = 30.0
# A battery is taken not to follow once it has been this share of its rating off for so long.
_ASTRAY_SHARE, _ASTRAY_S, _WRONG_WAY_S = 0.2, 30.0, 10.0


@dataclass
class _Written:
    point: Point
    asked: float = math.nan
    held: float = math.nan
    """The same, as the point holds it."""
    written_s: float = -math.inf
    checked_s: float = -math.inf
    is_confirmed: bool = False
    misses: int = 0


class Commands:
    def __init__(self, settings: Settings, points: Points) -> None:
        link, self._points, self._rated_kw = points.link, points, settings.ess.rated_kw
        self._set = {name: _Written(point) for name, point in link.points(SET).items()}
        self._enabling = [_Written(point) for point in link.enable]
        rated_kw = (settings.ess.rated_kw, settings.hvac.rated_kw, settings.ev.rated_kw)
        self._deadbands_kw = {name: DEADBAND * kw for name, kw in zip(SET, rated_kw, strict=True)}
        beats = link.heartbeat.value if link.heartbeat else None
        self._beats = (n % 32767 + 1 for n in count()) if beats is None else cycle(_as_tuple(beats))
        self._connections, self._astray_s, self._wrong_way_s = 0, math.inf, math.inf
        self._rest_until_s, self._fault = -math.inf, Faults()
        self._wrong_kw, self.is_followed = 0.0, True

    @property
    def ess_kw(self) -> float | None:
        """The battery's set point, if it is known."""
        held = self._set["set_ess_kw"].held
        return None if math.isnan(held) else held + 0.0

    def send(self, powers: Powers, measured_kw: float, steady_s: float) -> Faults:
        """A fault sets all to 0, and lasts until a later try succeeds."""
        if steady_s >= self._rest_until_s:
            self._points.begin_sample()
            self._fault = self._watch(measured_kw, steady_s) or self._send(powers, steady_s)
            if not self._fault:
                return {}
            self._rest_until_s = max(self._rest_until_s, steady_s + _REST_S)
        self.stop(steady_s)
        return self._fault

    def stop(self, steady_s: float, is_last: bool = False) -> bool:
        """Sets all to 0, with no heartbeat, so that a device's own watchdog acts too. Returns whether that worked."""
        self._astray_s = self._wrong_way_s = math.inf
        self._forget_enabling()
        # Whatever failed to be read, a write may still work.
        self._points.begin_sample()
        for written in self._set.values():
            if written.asked != 0 or is_last:
                written.asked = math.nan
            with suppress(LinkError):
                self._keep(written, 0.0, 0.0, steady_s)
        return all(written.asked == 0 for written in self._set.values())

    def _send(self, powers: Powers, steady_s: float) -> Faults:
        link, battery = self._points.link, self._set["set_ess_kw"]
        if self._connections != (connections := self._points.connections(battery.point)):
            self._connections = connections
            self._forget_enabling()
            battery.checked_s = -math.inf
            if not _is_read_back(battery.point):
                battery.asked = math.nan
        before, after = ([each for each in self._enabling if each.point.after == late] for late in (False, True))
        steps = [
            *(("enable", each, _as_tuple(each.point.value)[0]) for each in before),
            *((name, each, getattr(powers, name.removeprefix("set_"))) for name, each in self._set.items()),
            *(("enable", each, _as_tuple(each.point.value)[0]) for each in after),
        ]
        name = ""
        try:
            for name, written, value in steps:
                self._keep(written, value, self._deadbands_kw.get(name, 0.0), steady_s)
            if link.heartbeat:
                name = "heartbeat"
                self._points.write(link.heartbeat, next(self._beats))
        except LinkError as error:
            return {name: str(error)}
        return {}

    def _keep(self, written: _Written, value: float, deadband: float, steady_s: float) -> None:
        point = written.point
        every_s = point.every_s or (_REPUBLISH_S if point.mqtt else math.inf)
        is_due = steady_s - written.written_s >= every_s
        if _is_read_back(point) and not math.isnan(written.asked):
            is_due |= self._has_changed(written, steady_s)
        is_close = abs(value - written.asked) <= deadband and (value != 0 or written.asked == 0)
        if is_close and not is_due:
            return
        # Until the write is answered, the device may hold either value.
        written.asked = written.held = math.nan
        written.held = self._points.write(point, value)
        written.asked, written.written_s, written.is_confirmed = value, steady_s, False

    def _has_changed(self, written: _Written, steady_s: float) -> bool:
        """A write is read back with the next sample, as some devices take a moment; and then now and again."""
        if written.is_confirmed and steady_s - written.checked_s < _READ_BACK_S:
            return False
        found, written.checked_s = self._points.read(written.point), steady_s
        if math.isclose(found, written.held, rel_tol=1e-3, abs_tol=1e-9):
            written.is_confirmed, written.misses = True, 0
            return False
        written.misses += 1
        if written.misses > 2:
            sent, written.asked, written.misses = written.held, math.nan, 0
            raise LinkError(
                f"{sent:g} was written, but it reads {found:g}. If it cannot be read, set read_back = false"
            )
        return True

    def _watch(self, measured_kw: float, steady_s: float) -> Faults:
        """An order can lapse in the device with its register unchanged. Then all is written again."""
        set_kw, far_kw = self.ess_kw or 0.0, _ASTRAY_SHARE * self._rated_kw
        is_wrong_way = set_kw * measured_kw < 0 and min(abs(set_kw), abs(measured_kw)) > far_kw / 2
        # One that is only slow to turn round comes nearer.
        if not is_wrong_way or abs(measured_kw) < self._wrong_kw - DEADBAND * 4 * self._rated_kw:
            self._wrong_way_s = math.inf
        if is_wrong_way and math.isinf(self._wrong_way_s):
            self._wrong_way_s, self._wrong_kw = steady_s, abs(measured_kw)
        if steady_s - self._wrong_way_s >= _WRONG_WAY_S:
            self._rest_until_s = steady_s + RETRY_S
            return {"set_ess_kw": "the battery runs the other way. Check the signs of ess_kw and set_ess_kw"}
        if abs(measured_kw - set_kw) <= far_kw:
            self._astray_s, self.is_followed = math.inf, True
        self._astray_s = min(self._astray_s, steady_s) if abs(measured_kw - set_kw) > far_kw else math.inf
        if steady_s - self._astray_s >= (_ASTRAY_S if self.is_followed else RETRY_S):
            self._astray_s, self.is_followed, self._set["set_ess_kw"].asked = steady_s, False, math.nan
            self._forget_enabling()
        return {}

    def _forget_enabling(self) -> None:
        """What can be read back is checked at once, and the rest is written again."""
        for written in self._enabling:
            written.checked_s = -math.inf
            if not _is_read_back(written.point):
                written.asked = math.nan


def _is_read_back(point: Point) -> bool:
    return bool(point.modbus) and point.read_back


def _as_tuple(value: float | tuple[float, ...] | None) -> tuple[float, ...]:
    return value if isinstance(value, tuple) else (value or 0.0,)
