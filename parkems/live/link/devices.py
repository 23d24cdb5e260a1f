"""The bundled maps of devices, and the points that they stand for."""

from pathlib import Path
from typing import Any

from parkems.config.link import Device, Link
from parkems.config.toml_file import read_toml
from parkems.errors import InputError, suggest

_MAPS = Path(__file__).with_name("maps")


def map_names() -> list[str]:
    return sorted(path.stem for path in _MAPS.glob("*.toml"))


def with_devices(link: Link) -> Link:
    """With each device's points, where the link does not give its own."""
    mapped: dict[str, Any] = {}
    for device in link.devices:
        points = _points_of(device)
        if twice := [name for name in points if name in mapped]:
            raise InputError(f"link.devices: two of them have {twice[0]}. Give one meter and one battery.")
        mapped |= points
    return Link.model_validate(mapped | link.model_dump(exclude_defaults=True))


def _points_of(device: Device) -> dict[str, Any]:
    if device.map not in map_names():
        raise InputError(f"link.devices: there is no map {device.map}. {suggest(device.map, map_names())}")
    points = read_toml(_MAPS / f"{device.map}.toml")
    unit = points.pop("unit", 1)
    where = {"modbus": device.modbus, "unit": unit if device.unit is None else device.unit}
    if device.reversed:
        if "grid_kw" not in points:
            raise InputError(f"link.devices: reversed is for a meter, and {device.map} is none. Leave it out.")
        points["grid_kw"]["scale"] *= -1
    return {name: [x | where for x in each] if name == "enable" else each | where for name, each in points.items()}
