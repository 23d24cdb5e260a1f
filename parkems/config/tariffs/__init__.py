"""Tariffs by name or from a file, as the keys of [tariff]."""

from pathlib import Path
from typing import Any

from parkems.config.encodings import code_page_warning
from parkems.config.tariff import TABLES
from parkems.config.tariffs.bundled import bundled_names, read_bundled
from parkems.config.tariffs.urdb.reading import read_urdb
from parkems.config.toml_file import read_toml_with_encoding
from parkems.errors import InputError, suggest

__all__ = ["bundled_names", "read_tariff"]


def read_tariff(name: str) -> dict[str, Any]:
    """`name` is a bundled tariff, a TOML file or a URDB record."""
    if name.lower() in bundled_names():
        return read_bundled(name.lower())
    path = Path(name)
    if path.suffix.lower() == ".json":
        return read_urdb(path)
    if path.suffix.lower() != ".toml":
        raise InputError(
            f"There is no tariff {name[:200]}. {suggest(name[:200], bundled_names())} "
            "A file of your own must end in .toml, and a URDB record in .json."
        )
    return _read_own(path)


def _read_own(path: Path) -> dict[str, Any]:
    content, encoding = read_toml_with_encoding(path)
    keys = content.pop("tariff") if isinstance(content.get("tariff"), dict) else content
    # With no [tariff] line, the tariff's own tables stand at the top.
    own = (*TABLES, "threshold", "rollover")
    others = [
        key for key, value in content.items() if keys is not content or (isinstance(value, dict) and key not in own)
    ]
    if others:
        raise InputError(
            f"{path}: a tariff file holds only [tariff], but this also has {', '.join(others[:5])}. "
            "Give the file with --config, or move those settings out of it."
        )
    if not keys.get("energy") and "flat_price" not in keys and "use" not in keys:
        raise InputError(
            f"{path}: the tariff has no price per kWh. Add a [[tariff.energy]] table with a price, "
            'or with column = "price" for the prices of the site file.'
        )
    for period in ("valley", "peak", "critical"):
        if (f"{period}_price" in keys) != bool(keys.get(f"{period}_hours")) and keys.get(f"{period}_hours") != []:
            raise InputError(
                f"{path}: a tariff file starts from nothing, so give both {period}_price and {period}_hours."
            )
    if keys.get("critical_hours") and "critical_months" not in keys:
        raise InputError(f"{path}: critical_hours need critical_months, such as [7, 8, 9]. Add them.")
    warnings = keys.get("warnings", [])
    if (guess := code_page_warning(encoding)) and isinstance(warnings, list):
        keys["warnings"] = [*warnings, guess]
    return dict(keys)
