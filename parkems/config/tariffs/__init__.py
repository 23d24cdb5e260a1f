"""Tariffs by name or from a file, as the keys of [tariff]."""

from pathlib import Path
from typing import Any

from parkems.config.toml_file import read_toml


def read_tariff(name: str) -> dict[str, Any]:
    """`name` is a bundled tariff, or a file."""
    content = read_toml(Path(name))
    return dict(content.get("tariff", content))
