"""Points in Modbus TCP registers."""

import logging
import math
import struct
from collections.abc import Callable, Sequence
from typing import Any

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ConnectionException, ModbusException

from parkems.config.link import WORDS, Point, split_address
from parkems.live.link.errors import LinkError

_TIMEOUT_S = 1.0
_FORMATS = {
    "int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "float32": "f", "int64": "q", "uint64": "Q",
    "float64": "d",
}  # fmt: skip
# SunSpec's scale factors lie within this, and -32768 says that there is none.
_MOST_EXPONENT = 10
_REFUSALS = {1: "illegal function", 2: "illegal address", 3: "illegal value", 4: "device failure", 6: "busy"}

# Each fault is reported once by the loop, and not with every sample.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


def decode(registers: Sequence[int], kind: str, words: str = "big") -> float:
    ordered = registers if words == "big" else registers[::-1]
    return float(struct.unpack(f">{_FORMATS[kind]}", struct.pack(f">{len(ordered)}H", *ordered))[0])


def encode(raw: float, kind: str, words: str = "big") -> list[int]:
    """A value that does not fit is refused, and never wraps round."""
    try:
        packed = struct.pack(f">{_FORMATS[kind]}", raw if kind.startswith("float") else round(raw))
    except (struct.error, OverflowError, ValueError):
        raise LinkError(f"{raw:g} does not fit its type, {kind}. Check type and scale") from None
    registers = list(struct.unpack(f">{WORDS[kind]}H", packed))
    return registers if words == "big" else registers[::-1]


class ModbusHost:
    def __init__(self, address: str) -> None:
        host, port = split_address(address)
        self._client: Any = ModbusTcpClient(host, port=port, timeout=_TIMEOUT_S, retries=0)
        self.connections = 0
        """A device may have forgotten its mode whenever this has grown."""
        self._silent: dict[int | None, str] = {}

    def begin_sample(self) -> None:
        """Within one sample, a host or a unit that is silent is waited for only once."""
        self._silent.clear()

    def read(self, point: Point) -> float:
        raw = sum(self._raw(point, address) for address in point.registers)
        if point.per is not None:
            raw /= self._raw(point, point.per) or math.nan
        return raw * self.scale(point)

    def write(self, point: Point, value: float) -> float:
        """Returns the value as the register holds it."""
        scale, [address] = self.scale(point), point.registers
        registers = encode(value / scale, point.type, point.words)
        if point.function == 6:
            self._ask(point, self._client.write_register, address, registers[0])
        else:
            self._ask(point, self._client.write_registers, address, registers)
        return decode(registers, point.type, point.words) * scale

    def scale(self, point: Point) -> float:
        """A device may change its scale factor at any time, so that is read with every value."""
        if point.exponent is None:
            return point.scale
        exponent = decode(self._registers(point, point.exponent, 1), "int16")
        if abs(exponent) > _MOST_EXPONENT:
            raise LinkError(f"its scale factor reads {exponent:g}. Check exponent")
        return float(point.scale * 10**exponent)

    def close(self) -> None:
        self._client.close()

    def _raw(self, point: Point, address: int) -> float:
        return decode(self._registers(point, address, WORDS[point.type]), point.type, point.words)

    def _registers(self, point: Point, address: int, count: int) -> list[int]:
        read = self._client.read_holding_registers if point.input is None else self._client.read_input_registers
        registers: list[int] = self._ask(point, read, address, count=count).registers
        if len(registers) != count:
            raise LinkError(f"the device sent {len(registers)} registers for {count}")
        return registers

    def _ask(self, point: Point, request: Callable[..., Any], *arguments: Any, **keys: Any) -> Any:
        if reason := self._silent.get(None) or self._silent.get(point.unit):
            raise LinkError(reason)
        if is_new := not self._client.connected:
            if not self._client.connect():
                raise LinkError(self._silent.setdefault(None, "no connection. Check the address and the network"))
            self.connections += 1
        try:
            answer = request(*arguments, device_id=point.unit, **keys)
        except (ModbusException, OSError, struct.error) as error:
            # A late answer must not pass for that of the next request.
            self.close()
            if not is_new and isinstance(error, ConnectionException | OSError):  # devices drop old connections
                return self._ask(point, request, *arguments, **keys)
            raise LinkError(self._silent.setdefault(point.unit, "no answer. Check the unit and the device")) from None
        if answer.isError():
            raise LinkError(f"the device refused it ({_REFUSALS.get(answer.exception_code, answer.exception_code)})")
        return answer
