"""Keys that stand for many others: a whole tariff, a whole DR programme, and files named beside a config."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from parkems.config import demand_response, tariff
from parkems.config.sessions import GENERATOR
from parkems.config.toml_file import read_toml
from parkems.errors import InputError, suggest

_PROGRAMMES = Path(__file__).with_name("programmes")
# `tariff = "name"` at the top of a file is short for its key within the section.
_SHORT = {"tariff": "tariff.use", "sessions": "sessions.file"}


def programme_names() -> list[str]:
    return sorted(path.stem for path in _PROGRAMMES.glob("*.toml"))


def spelt_out(given: Mapping[str, Any], folder: Path | None = None) -> dict[str, Any]:
    """The layer with its short keys in full, and the files that it names found from `folder`."""
    full = {_SHORT.get(key, key): str(value) if isinstance(value, Path) else value for key, value in given.items()}
    for key in ("tariff.use", "dr.programme"):
        if folder and isinstance(name := full.get(key), str) and name.lower().endswith((".toml", ".json")):
            full[key] = str(folder / name)
    if folder and isinstance(name := full.get("link.mqtt_ca_file"), str) and name:
        full["link.mqtt_ca_file"] = str(folder / name)
    # A run reads its sessions again, from wherever it is then used.
    if isinstance(name := full.get("sessions.file"), str) and name:
        full["sessions.file"] = str(((folder or Path()) / name).absolute())
    return full


def of_preset(preset: Mapping[str, Any], under: Mapping[str, Any]) -> dict[str, Any]:
    """A preset's keys, less those that would put its prices or its basis into a whole tariff or programme under it."""
    kept: tuple[str, ...] = ("tariff.",) if under.get("tariff.use") or under.get("tariff.energy") else ()
    kept += ("tariff.demand_charge_per_kw",) if under.get("tariff.demand") else ()
    kept += ("dr.",) if under.get("dr.programme") else ()
    return {key: value for key, value in preset.items() if not key.startswith(kept)}


def blanked(given: Mapping[str, Any]) -> dict[str, Any]:
    """What a layer takes away from the layers under it, so that no old charge hides in a new tariff."""
    blank: dict[str, Any] = {}
    if given.get("tariff.use") or given.get("tariff.energy"):
        blank |= _under("tariff", tariff.BLANK)
    elif given.get("tariff.demand"):
        blank["tariff.demand_charge_per_kw"] = 0.0
    if given.get("dr.programme"):
        blank |= _under("dr", demand_response.BLANK)
    if given.get("sessions.file"):
        blank |= _under("sessions", dict.fromkeys(("vehicles", *GENERATOR)))
    return blank


def named_layers(given: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """The tariff and the programme that a layer names, each with its name."""
    if isinstance(name := given.get("tariff.use"), str) and name:
        from parkems.config.tariffs import read_tariff

        yield name, _under("tariff", _own_keys(name, read_tariff(name), "use"))
    if isinstance(name := given.get("dr.programme"), str) and name:
        yield name, _under("dr", _own_keys(name, _read_programme(name), "programme"))


def _read_programme(name: str) -> dict[str, Any]:
    if name in programme_names():
        return read_toml(_PROGRAMMES / f"{name}.toml")
    if not name.lower().endswith(".toml"):
        raise InputError(f"dr.programme = {name}: no such programme. {suggest(name, programme_names())}")
    content = read_toml(Path(name))
    keys = content["dr"] if set(content) == {"dr"} and isinstance(content["dr"], dict) else content
    return {"basis": "meter"} | keys


def _own_keys(name: str, keys: dict[str, Any], pointer: str) -> dict[str, Any]:
    if keys.get(pointer):
        raise InputError(f"{name}: {pointer} names yet another file, which is not followed. Name that one directly.")
    return keys


def _under(section: str, keys: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{section}.{key}": value for key, value in keys.items()}
