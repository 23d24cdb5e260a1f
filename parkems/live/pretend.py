"""A pretend site on loopback: a meter and a battery that speak Modbus TCP, with the simulator's battery behind them."""

import asyncio
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, Protocol

import numpy as np
from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from parkems.config.devices import Ess
from parkems.data.site import Site
from parkems.live.clock import Clock
from parkems.live.link.modbus import decode, encode
from parkems.model.battery import next_soc, power_range_kw

METER, BATTERY = 1, 2
_GRID, _POWER, _CHARGE, _SET_POINT, _HEARTBEAT = 52, 201, 207, 1020, 1022
_WATCHDOG_S = 70.0


class Registers(Protocol):
    """Either raises a KeyError to refuse."""

    def read(self, unit: int, address: int, count: int) -> list[int]: ...

    def write(self, unit: int, address: int, values: list[int]) -> None: ...


class PretendSite:
    """Its battery counts discharge as positive, in watts, as most do. It stops if the heartbeat does."""

    def __init__(self, ess: Ess, load_kw: Callable[[float], float], clock: Clock) -> None:
        self._ess, self.load_kw, self._clock = ess, load_kw, clock
        self.soc, self.set_kw, self.ess_kw = ess.initial_soc, 0.0, 0.0
        self._beat, self._beat_s = 0, clock.steady_s()
        self._steady_s = self._beat_s

    @staticmethod
    def link(address: str) -> dict[str, Any]:
        """Its points, as settings."""
        battery = {"modbus": address, "unit": BATTERY}
        return {
            "link.grid_kw": {"modbus": address, "unit": METER, "input": _GRID, "type": "float32", "scale": 0.001},
            "link.ess_kw": battery | {"holding": _POWER, "type": "int32", "scale": -0.001},
            "link.ess_soc": battery | {"holding": _CHARGE, "type": "uint16", "scale": 0.0001},
            "link.set_ess_kw": battery | {"holding": _SET_POINT, "type": "int32", "scale": -0.001},
            "link.heartbeat": battery | {"holding": _HEARTBEAT, "type": "uint16"},
        }

    @property
    def grid_kw(self) -> float:
        """Like the battery's power, that of the moment just past."""
        return self.load_kw(self._clock.now_s() - 1e-3) + self.ess_kw

    def read(self, unit: int, address: int, count: int) -> list[int]:
        self._catch_up()
        return {
            (METER, _GRID): encode(1000 * self.grid_kw, "float32"),
            (BATTERY, _POWER): encode(-1000 * self.ess_kw, "int32"),
            (BATTERY, _CHARGE): encode(10000 * self.soc, "uint16"),
            (BATTERY, _SET_POINT): encode(-1000 * self.set_kw, "int32"),
            (BATTERY, _HEARTBEAT): [self._beat],
        }[unit, address][:count]

    def write(self, unit: int, address: int, values: list[int]) -> None:
        self._catch_up()
        if (unit, address) == (BATTERY, _SET_POINT):
            self.set_kw = -decode(values, "int32") / 1000
        elif (unit, address) == (BATTERY, _HEARTBEAT):
            self._beat, self._beat_s = values[0], self._steady_s
        else:
            raise KeyError(address)

    def _catch_up(self) -> None:
        # The requests of one sample see one state.
        if (dt_s := self._clock.steady_s() - self._steady_s) < 0.05:
            return
        self._steady_s += dt_s
        if self._steady_s - self._beat_s > _WATCHDOG_S:
            self.set_kw = 0.0
        soc, dt_h = np.array(self.soc), dt_s / 3600
        power_kw = np.clip(self.set_kw, *power_range_kw(self._ess, soc, dt_h))
        self.ess_kw, self.soc = float(power_kw), float(next_soc(self._ess, soc, power_kw, dt_h))


def load_of(site: Site) -> Callable[[float], float]:
    """The site's net load at any time. After its end, it begins again."""
    load_kw = replace(site, grid_kw=None).meter_kw
    return lambda now_s: float(load_kw[int(now_s - site.utc_s[0]) // site.step_s % len(site)])


@contextmanager
def serving(registers: Registers, port: int = 0) -> Iterator[str]:
    """As a Modbus TCP server on loopback, for any unit. Gives its address."""

    async def answer(
        unit: int, _function: int, first: int, address: int, count: int, block: list[int], values: Any
    ) -> ExcCodes | None:
        try:
            if values is None:
                found = registers.read(unit, address, count)
                block[address - first : address - first + len(found)] = found
            else:
                registers.write(unit, address, list(values))
        except KeyError:
            return ExcCodes.ILLEGAL_ADDRESS
        return None

    async def start() -> ModbusTcpServer:
        devices = [
            SimDevice(unit, [SimData(0, count=20_000, datatype=DataType.REGISTERS)], action=partial(answer, unit))
            for unit in (METER, BATTERY, 100)
        ]
        server = ModbusTcpServer(devices, address=("127.0.0.1", port))
        await server.serve_forever(background=True)
        return server

    events = asyncio.new_event_loop()
    thread = threading.Thread(target=events.run_forever, daemon=True)
    thread.start()
    server: Any = asyncio.run_coroutine_threadsafe(start(), events).result()
    try:
        yield f"127.0.0.1:{server.transport.sockets[0].getsockname()[1]}"
    finally:
        asyncio.run_coroutine_threadsafe(server.shutdown(), events).result()
        events.call_soon_threadsafe(events.stop)
        thread.join()
        events.close()
