"""The tariffs that come with the package."""

from pathlib import Path
from typing import Any

from parkems.config.tariffs.two_part import two_part_tariff
from parkems.config.toml_file import read_toml

_FOLDER = Path(__file__).parent
_CAPACITY = "-capacity"


def bundled_names() -> list[str]:
    regions = [path.stem + billing for path in _FOLDER.glob("china/*.toml") for billing in ("", _CAPACITY)]
    return sorted(regions) + sorted(path.stem for path in _FOLDER.glob("*.toml"))


def read_bundled(name: str) -> dict[str, Any]:
    if (region := _FOLDER / f"china/{name.removesuffix(_CAPACITY)}.toml").exists():
        return two_part_tariff(read_toml(region), by_capacity=name.endswith(_CAPACITY))
    return dict(read_toml(_FOLDER / f"{name}.toml")["tariff"])
