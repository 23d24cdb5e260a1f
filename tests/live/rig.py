"""A live loop on a pretend site that can be made to misbehave, through real Modbus and on a fast clock."""

import socket
import time
from collections import deque
from contextlib import ExitStack
from datetime import datetime
from threading import Event

from parkems.config import load_settings
from parkems.data.stamps import instant_s
from parkems.live.clock import FastClock
from parkems.live.link.modbus import encode
from parkems.live.pretend import METER, PretendSite, serving
from parkems.live.running import live_loop
from parkems.live.settings import live_settings

BATTERY_ONLY = {"hvac.enabled": False, "ev.enabled": False}
# Under the preset's tariff, `tou` charges at night and discharges at 15:00.
NIGHT, AFTERNOON = "2025-09-02 01:00", "2025-09-02 15:00"


class Faulty(PretendSite):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.extra, self.writes, self.refused, self.dead_units = {}, [], set(), set()
        self.meter_lag, self._meters_kw, self._metered_s = 0, deque(maxlen=30), None

    def read(self, unit, address, count):
        if unit in self.dead_units:
            raise KeyError(unit)
        if (unit, address) in self.extra:
            return self.extra[unit, address]
        found = super().read(unit, address, count)
        if unit == METER and self.meter_lag:
            self._meters_kw.appendleft(self.grid_kw)
            return encode(1000 * self._meters_kw[min(self.meter_lag, len(self._meters_kw) - 1)], "float32")
        return found

    def write(self, unit, address, values):
        if address in self.refused:
            raise KeyError(address)
        self.writes.append((address, values))
        if (unit, address) in self.extra:
            self.extra[unit, address] = values
        else:
            super().write(unit, address, values)

    def written(self, address):
        return [values for each, values in self.writes if each == address]


class Rig(ExitStack):
    def __init__(self, folder, at=NIGHT, load_kw=150.0, **changes):
        super().__init__()
        self.folder, self.load_kw, self.log = folder, load_kw, []
        self.settings = load_settings("realistic", overrides=BATTERY_ONLY | changes)
        self.clock = FastClock(instant_s(datetime.fromisoformat(at), self.settings.site.timezone))
        self.site = Faulty(self.settings.ess, lambda now_s: self._load_kw(now_s), self.clock)
        self._server, self._running = (self.enter_context(ExitStack()) for _ in range(2))
        self.address = self._server.enter_context(serving(self.site))

    def _load_kw(self, now_s):
        return self.load_kw(now_s) if callable(self.load_kw) else self.load_kw

    def start(self, link=None, controller="tou", control=True, **options):
        """Or start again."""
        self._running.close()
        linked = load_settings(overrides=PretendSite.link(self.address) | (link or {}), base=self.settings)
        options |= {"controller": controller, "control": control, "clock": self.clock}
        tell = lambda _, message: self.log.append(message)  # noqa: E731
        self.loop = self._running.enter_context(live_loop(live_settings(linked)[0], self.folder, tell, **options))
        return self

    def stop(self):
        self._running.close()

    def point(self, holding, **keys):
        return {"modbus": self.address, "unit": 2, "holding": holding} | keys

    def restart_server(self):
        self._server.close()
        self._server.enter_context(serving(self.site, int(self.address.rpartition(":")[2])))

    def sample(self, count=1):
        """Returns the battery's set point after each."""
        set_kw = []
        for _ in range(count):
            self.loop.sample()
            set_kw.append(self.site.set_kw)
            self.clock.wait(self.loop.settings.link.sample_s, Event())
        return set_kw

    @property
    def faults(self):
        return self.loop.status.faults


def until(condition, seconds=90):
    """For other threads and processes. The limit only keeps a failure from hanging."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never came about"
        time.sleep(0.02)
    return found


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
