"""The tariffs that come with the package."""

from pathlib import Path
from typing import Any

from parkems.config.toml_file import read_toml

_FOLDER = Path(__file__).parent


def bundled_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def read_bundled(name: str) -> dict[str, Any]:
    return dict(read_toml(_FOLDER / f"{name}.toml")["tariff"])
