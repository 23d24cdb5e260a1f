"""Where `parkems run` reads the site, and where it writes its orders."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from parkems.config.section import Section

READ = (
    "grid_kw", "ess_kw", "ess_soc", "max_charge_kw", "max_discharge_kw", "pv_kw", "outdoor_c", "indoor_c", "hvac_kw",
    "ev_kw", "ev_soc",
)  # fmt: skip
SET = ("set_ess_kw", "set_hvac_kw", "set_ev_kw")
WORDS = {"int16": 1, "uint16": 1, "int32": 2, "uint32": 2, "float32": 2, "int64": 4, "uint64": 4, "float64": 4}
_OF_MODBUS = ("unit", "input", "holding", "type", "words", "exponent", "per", "function")
_OF_MQTT = ("topic", "key", "on_change")


def split_address(text: str) -> tuple[str, int]:
    found = re.fullmatch(r"(?:\[([0-9A-Fa-f:.]+)\]|([A-Za-z0-9][\w.-]{0,252})):(\d{1,5})", text, re.ASCII)
    if not found or int(found[3]) > 65535:
        raise ValueError("give a host and a port, such as 127.0.0.1:502")
    return found[1] or found[2], int(found[3])


def _checked_address(text: str) -> str:
    split_address(text)
    return text


Address = Annotated[str, AfterValidator(_checked_address)]
Register = Annotated[int, Field(ge=0, le=65535)]
Seconds = Annotated[float, Field(gt=0, le=86400)]


class Point(Section):
    """A Modbus register or an MQTT topic. Its value is the raw one times scale."""

    modbus: Address | None = None
    """HOST:PORT."""
    unit: int = Field(1, ge=0, le=255)
    input: Register | tuple[Register, ...] | None = None
    holding: Register | tuple[Register, ...] | None = None
    """Like input, counted from zero. Several are added up."""
    type: Literal["int16", "uint16", "int32", "uint32", "float32", "int64", "uint64", "float64"] = "int16"
    words: Literal["big", "little"] = "big"
    """Whether the high word comes first or last."""
    exponent: Register | None = None
    """The register of a scale factor, as in SunSpec. The value is also times ten to its power."""
    per: Register | None = None
    """A register of the same type that the value is divided by."""
    function: Literal[6, 16] = 16
    """The Modbus function that writes it."""
    mqtt: Address | None = None
    """The broker's HOST:PORT."""
    topic: str | None = Field(None, min_length=1, max_length=1000)
    key: str | None = Field(None, min_length=1, max_length=200)
    """Within a JSON message, with dots between levels."""
    on_change: bool | None = None
    """Published only on change, so it holds while the broker is connected.

    Unset: yes for a charge, a limit, a temperature, and any power but the meter's that reads 0.
    """
    scale: float = 1.0
    read_back: bool = True
    """Whether a register that is written can be read."""
    every_s: Seconds | None = None
    """A value is written again this often, even if it has not changed. Unset: never by Modbus, and 30 by MQTT."""
    value: float | tuple[float, ...] | None = None
    """What an enabling write sends, or what a heartbeat sends in turn."""
    after: bool = False
    """Whether an enabling write follows the first set point."""

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if (self.modbus is None) == (self.mqtt is None):
            raise ValueError("give either modbus or mqtt, with its host and port")
        foreign = _OF_MQTT if self.modbus else _OF_MODBUS
        if given := [key for key in foreign if getattr(self, key) != type(self).model_fields[key].default]:
            raise ValueError(f"{given[0]} does not apply to {'Modbus' if self.modbus else 'MQTT'}")
        if self.modbus and ((self.input is None) == (self.holding is None) or not 0 < len(self.registers) <= 8):
            raise ValueError("give either input or holding, with the register's address or up to 8 to add up")
        if self.modbus and max(*self.registers, self.per or 0) + WORDS[self.type] > 65536:
            raise ValueError("the value reaches past register 65535")
        if self.mqtt and (not self.topic or set(self.topic) & set("#+\0")):
            raise ValueError("give one topic, without wildcards")
        if not self.scale or self.value == ():
            raise ValueError("scale cannot be 0, nor value empty")
        if self.function == 6 and WORDS[self.type] > 1:
            raise ValueError("function 6 writes one register, so it needs int16 or uint16")
        return self

    @property
    def registers(self) -> tuple[int, ...]:
        given = self.holding if self.input is None else self.input
        return (given,) if isinstance(given, int) else given or ()

    @property
    def place(self) -> str:
        if self.mqtt:
            return f"{self.mqtt} {self.topic}" + f" {self.key}" * bool(self.key)
        kind = "holding" if self.input is None else "input"
        return f"{self.modbus} unit {self.unit} {kind} {'+'.join(map(str, self.registers))}"


class Device(Section):
    """A bundled map of points, at an address."""

    map: str
    modbus: Address
    unit: int | None = Field(None, ge=0, le=255)
    reversed: bool = False
    """For a meter that is wired to read import as negative."""


class Link(Section):
    """The equipment of `parkems run`. A point is a table, such as {modbus = "127.0.0.1:502", input = 52}."""

    sample_s: float = Field(1.0, ge=0.1, le=60)
    """How often the points are read. With --control, at most 5."""
    devices: tuple[Device, ...] = Field((), max_length=10)
    """Bundled maps, such as [{map = "eastron-sdm630", modbus = "127.0.0.1:502"}]. The keys below go over them."""
    grid_kw: Point | None = None
    """The meter: positive when importing."""
    ess_kw: Point | None = None
    """The battery's power: positive when charging."""
    ess_soc: Point | None = None
    """Its state of charge, as a fraction."""
    max_charge_kw: Point | None = None
    """What the battery allows at the moment, if it says."""
    max_discharge_kw: Point | None = None
    """The same, the other way."""
    pv_kw: Point | None = None
    """The PV's output."""
    outdoor_c: Point | None = None
    """For the HVAC."""
    indoor_c: Point | None = None
    """For the HVAC."""
    hvac_kw: Point | None = None
    """Its electrical power. Unset: it is taken to do as it is told."""
    ev_kw: Point | None = None
    """The fleet's power. Unset: likewise."""
    ev_soc: Point | None = None
    """The fleet's state of charge."""
    set_ess_kw: Point | None = None
    """The battery's set point."""
    set_hvac_kw: Point | None = None
    """Positive heats. Unset: the HVAC is a part of the load."""
    set_ev_kw: Point | None = None
    """Unset: the fleet is a part of the load."""
    heartbeat: Point | None = None
    """Written with every sample while all is well: a counter, or its values in turn."""
    enable: tuple[Point, ...] = Field((), max_length=20)
    """Writes that hand the battery over, each with its value."""
    meter_lag_s: float = Field(10.0, ge=0, le=60)
    """The longest by which the meter may trail the battery."""
    news: Point | None = None
    """An MQTT topic with new prices, alerts and DR events."""
    mqtt_user: str | None = Field(None, min_length=1, max_length=200)
    """Its password is the environment's PARKEMS_MQTT_PASSWORD."""
    mqtt_tls: bool = False
    """On: brokers are reached by TLS, and their certificates are checked."""
    mqtt_ca_file: str | None = Field(None, min_length=1)
    """The certificates to trust. Unset: the system's."""

    @model_validator(mode="after")
    def _each_point_fits_its_use(self) -> Self:
        written = {name: getattr(self, name) for name in (*SET, "heartbeat")} | dict(enumerate(self.enable))
        for name, point in written.items():
            if point and point.modbus and (not isinstance(point.holding, int) or point.per is not None):
                raise ValueError(
                    f"{name if isinstance(name, str) else 'enable'} is written, so give one holding register"
                )
        if not all(isinstance(point.value, float) for point in self.enable):
            raise ValueError("each of enable needs one value")
        unused: dict[str, tuple[str, ...]] = dict.fromkeys(
            (*READ, "news"), ("value", "after", "every_s", "read_back", "function")
        )
        unused |= dict.fromkeys(SET, ("value", "after", "on_change")) | {"heartbeat": ("after", "every_s", "on_change")}
        for name, keys in unused.items():
            point = getattr(self, name)
            if point and (given := [key for key in keys if getattr(point, key) != Point.model_fields[key].default]):
                raise ValueError(f"{given[0]} does not apply to {name}")
        if self.news and not self.news.mqtt:
            raise ValueError("news needs mqtt and a topic")
        if self.mqtt_ca_file and not self.mqtt_tls:
            raise ValueError("mqtt_ca_file needs mqtt_tls = true")
        return self

    def points(self, names: tuple[str, ...]) -> dict[str, Point]:
        """Those of these that are given."""
        return {name: point for name in names if (point := getattr(self, name))}
