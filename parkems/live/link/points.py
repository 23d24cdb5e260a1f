"""All of a link's points, whichever way each is reached."""

from parkems.config.link import READ, SET, Link, Point
from parkems.live.clock import Clock
from parkems.live.link.errors import LinkError
from parkems.live.link.modbus import ModbusHost
from parkems.live.link.mqtt import Broker, value_of

# A published power is believed for this long.
LONGEST_SILENCE_S = 10.0
_POWERS = ("grid_kw", "ess_kw", "pv_kw", "hvac_kw", "ev_kw")


class Points:
    def __init__(self, link: Link, clock: Clock, may_write: bool) -> None:
        self.link, self._clock, self._may_write = link, clock, may_write
        heard = link.points((*READ, "news")).values()
        every = [*heard, *link.points((*SET, "heartbeat")).values(), *link.enable]
        self._hosts = {address: ModbusHost(address) for address in {each.modbus for each in every} if address}
        self._brokers = {
            address: Broker(address, link, [str(each.topic) for each in heard if each.mqtt == address], clock.steady_s)
            for address in {each.mqtt for each in every}
            if address
        }
        if may_write and link.set_ess_kw and link.set_ess_kw.mqtt:
            self._brokers[link.set_ess_kw.mqtt].set_will(link.set_ess_kw)
        for broker in self._brokers.values():
            broker.start()

    def sample(self) -> tuple[dict[str, float], dict[str, str]]:
        """The readings, and why each of the others is missing."""
        self.begin_sample()
        values, faults = {}, {}
        for name, point in self.link.points(READ).items():
            try:
                values[name] = self.read(point) if point.modbus else self._published(name, point)
            except LinkError as error:
                faults[name] = str(error)
        return values, faults

    def begin_sample(self) -> None:
        for host in self._hosts.values():
            host.begin_sample()

    def read(self, point: Point) -> float:
        """Of a Modbus point."""
        return self._hosts[str(point.modbus)].read(point)

    def write(self, point: Point, value: float) -> float:
        """Returns the value as the point holds it."""
        if not self._may_write:
            raise RuntimeError("A write was tried without --control.")
        return self._way(point).write(point, value)

    def connections(self, point: Point) -> int:
        return self._way(point).connections

    def news(self) -> list[bytes]:
        """The messages since it was last asked."""
        return [broker.news.popleft() for broker in self._brokers.values() for _ in range(len(broker.news))]

    def close(self) -> None:
        for host in self._hosts.values():
            host.close()
        for broker in self._brokers.values():
            broker.close()

    def _way(self, point: Point) -> ModbusHost | Broker:
        return self._hosts[point.modbus] if point.modbus else self._brokers[str(point.mqtt)]

    def _published(self, name: str, point: Point) -> float:
        message = self._brokers[str(point.mqtt)].last(point)
        value, age_s = value_of(point, message.payload), self._clock.steady_s() - message.steady_s
        # Many sensors fall silent while their device is at rest. A site's meter is never at rest.
        rests = name not in _POWERS or (name != "grid_kw" and value == 0)
        if rests if point.on_change is None else point.on_change:
            return value
        if message.is_retained:
            raise LinkError("its only message is a retained one, of unknown age")
        if age_s > LONGEST_SILENCE_S:
            raise LinkError("it is stale: nothing was published for 10 s. If it sends only changes, set on_change")
        return value
