"""The loop: read, believe or not, keep the order within the limits, write. It never waits long for a plan."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from threading import Event
from typing import Literal

from parkems.config import Settings
from parkems.live.clock import Clock
from parkems.live.inbox import Inbox
from parkems.live.link.points import Points
from parkems.live.memory.minutes import Averager, Minute, minute_of
from parkems.live.memory.store import Store
from parkems.live.planner import MinuteOrder, Planner, Request
from parkems.live.safety.commands import Commands
from parkems.live.safety.limits import DEADBAND, Powers, within_limits
from parkems.live.safety.load import LoadBehindMeter
from parkems.live.safety.readings import Believer, Faults, Readings
from parkems.live.settings import optional_points

# The last order stands for this long while the next is made. The first may take longer, as it compiles.
_LATE_S, _FIRST_LATE_S = 10.0, 120.0

Tell = Callable[[float, str], None]
"""Takes a time and a sentence."""


@dataclass(frozen=True)
class Status:
    """One sample's."""

    state: Literal["starting", "running", "fault"] = "starting"
    now_s: float = math.nan
    steady_s: float = -math.inf
    readings: Readings = field(default_factory=dict)
    powers: Powers = field(default_factory=Powers)
    """What is set, or without control what would be."""
    order: MinuteOrder | None = None
    faults: Faults = field(default_factory=dict)
    """Those that stop the battery."""
    warnings: Faults = field(default_factory=dict)


@dataclass(eq=False)
class Loop:
    settings: Settings
    clock: Clock
    points: Points
    believer: Believer
    planner: Planner
    store: Store
    inbox: Inbox
    commands: Commands | None
    """None without --control."""
    tell: Tell

    def __post_init__(self) -> None:
        link = self.settings.link
        self._load = LoadBehindMeter(self.settings.ess.rated_kw, link.meter_lag_s, link.sample_s)
        self._averager, self._ended = Averager(link.sample_s), list[Minute]()
        self._asked_minute_s: int | None = None
        self._waiting_since_s, self._told_kw = math.inf, math.nan
        self._recorded: MinuteOrder | None = None
        self._optional = optional_points(self.settings)
        self.status, self.is_left_running = Status(), False

    def run(self, stop: Event, until_s: float = math.inf) -> None:
        """However it ends, the battery is set to 0."""
        try:
            while not stop.is_set() and self.clock.now_s() <= until_s:
                self.sample()
                self.clock.wait(self.settings.link.sample_s, stop)
        finally:
            if self.commands:
                is_stopped = any(self.commands.stop(self.clock.steady_s(), is_last=True) for _ in range(3))
                self.is_left_running = not is_stopped
                self._log("Stopped, with the battery at 0." if is_stopped else "Stopped, but 0 could not be written.")

    def sample(self) -> None:
        now_s, steady_s = self.clock.now_s(), self.clock.steady_s()
        readings, faults = self.believer.check(*self.points.sample(), steady_s)
        warnings = {name: faults.pop(name) for name in list(faults) if name in self._optional}
        controlled = self._with_devices(readings)
        self._record(now_s, readings, self._averager.add(now_s, controlled))
        powers, order = Powers(), None
        if faults:
            self._load.forget()
            self._asked_minute_s = None
            if self.commands:
                self.commands.stop(steady_s)
        else:
            order, faults = self._order(now_s, steady_s, controlled)
            powers, beyond_the_limit = self._limited(order, controlled)
            warnings |= beyond_the_limit
            if self.commands and (refused := self.commands.send(powers, readings["ess_kw"], steady_s)):
                powers, faults = Powers(), faults | refused
        if self.commands and not self.commands.is_followed:
            warnings["ess_kw"] = "the battery does not follow its set point. Check its mode, and the scales"
        warnings |= self.inbox.faults | ({"--state": self.store.fault} if self.store.fault else {})
        state: Literal["starting", "running", "fault"] = "fault" if faults else "running" if order else "starting"
        self._report(Status(state, now_s, steady_s, readings, powers, order, faults, warnings))

    def _with_devices(self, readings: Readings) -> Readings:
        """With the power of each device that is controlled, and of no other."""
        sent = self.status.powers if self.commands else Powers()
        hvac, ev = self.settings.hvac.enabled, self.settings.ev.enabled
        found = {name: value for name, value in readings.items() if name not in ("hvac_kw", "ev_kw")}
        found |= {"hvac_kw": abs(readings.get("hvac_kw", sent.hvac_kw))} if hvac else {}
        return found | ({"ev_kw": readings.get("ev_kw", sent.ev_kw)} if ev else {})

    def _order(self, now_s: float, steady_s: float, readings: Readings) -> tuple[MinuteOrder | None, Faults]:
        minute_s = minute_of(now_s)
        if minute_s != self._asked_minute_s:
            news, file = self.inbox.look(self.clock.patience_s)
            for each in news:
                self.store.add("news", *each)
            for source, digest in self.inbox.digests.items() if news else ():
                self.store.add("about", source, digest)
            if news or file:
                self._log(f"Took in {len(news)} new value(s)." if news else "Took in the changed site file.")
            self._asked_minute_s, self._waiting_since_s = minute_s, min(self._waiting_since_s, steady_s)
            self.planner.ask(Request(minute_s, readings, self._ended, news, file), self.clock.patience_s)
            self._ended = []
        order = self.planner.latest
        if order and order.minute_s == minute_s:
            self._waiting_since_s = math.inf
            return (None, {"plan": order.fault}) if order.fault else (order, {})
        if steady_s - self._waiting_since_s > (_LATE_S if order else _FIRST_LATE_S):
            return None, {"plan": "it is late"}
        return self.status.order, {key: why for key, why in self.status.faults.items() if key == "plan"}

    def _limited(self, order: MinuteOrder | None, readings: Readings) -> tuple[Powers, Faults]:
        """With no order, the battery still keeps the import limit."""
        site, set_kw = self.settings.site, self.commands.ess_kw if self.commands else None
        load_kw = self._load.update(readings["grid_kw"], readings["ess_kw"], set_kw) - readings.get("ev_kw", 0.0)
        wanted, export_kw = (order.powers, order.export_limit_kw) if order else (Powers(), site.export_limit_kw)
        powers = within_limits(self.settings, wanted, readings, load_kw, export_kw)
        if site.import_limit_kw is not None and load_kw + powers.ess_kw + powers.ev_kw > site.import_limit_kw + 1e-6:
            return powers, {"grid_kw": "the load passes the import limit by more than the battery can give"}
        return powers, {}

    def _record(self, now_s: float, readings: Readings, ended: list[Minute]) -> None:
        set_kw = self.commands.ess_kw if self.commands else None
        self.store.add("samples", now_s, *(readings.get(name) for name in ("grid_kw", "ess_kw", "ess_soc")), set_kw)
        for minute in ended:
            self.store.add("minutes", *minute)
            self.store.save_soon()
        self._ended += ended

    def _report(self, status: Status) -> None:
        """Only changes are told."""
        before, self.status = self.status, status
        for kind, now, then in (("Fault", status.faults, before.faults), ("Warning", status.warnings, before.warnings)):
            for name in now.keys() - then.keys():
                self._log(f"{kind}: {name}: {now[name]}.")
            for name in then.keys() - now.keys():
                self._log(f"Over: the {kind.lower()} of {name}.")
        if (order := status.order) is None or order is self._recorded:
            return
        if not self._recorded or (self._recorded.bill, self._recorded.peaks_kw) != (order.bill, order.peaks_kw):
            for charge, kw in order.peaks_kw.items():
                self.store.add("ledger", order.bill, charge, kw)
        self._recorded = order
        self.store.add("orders", order.minute_s, *status.powers, self.commands is not None)
        if not abs(status.powers.ess_kw - self._told_kw) <= 10 * DEADBAND * self.settings.ess.rated_kw:
            self._told_kw = status.powers.ess_kw
            self.tell(
                status.now_s, f"{'Set' if self.commands else 'Would set'} the battery to {self._told_kw:z.1f} kW."
            )

    def _log(self, message: str) -> None:
        self.tell(self.clock.now_s(), message)
        self.store.add("log", self.clock.now_s(), message)
        self.store.save_soon()
