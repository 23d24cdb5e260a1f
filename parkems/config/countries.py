"""What is usual for a site in a country: its currency, its time zone, and what a battery costs."""

import tomllib
from pathlib import Path
from typing import Any, NamedTuple


class Typical(NamedTuple):
    value: Any
    comment: str


class Country(NamedTuple):
    currency: str
    timezone: str | None
    """None where it has several."""
    source: str
    typical: dict[str, Typical]
    """By the setting's key."""


def countries() -> dict[str, Country]:
    """By ISO code."""
    tables = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
    return {
        code: Country(
            table["currency"],
            table.get("timezone"),
            table["source"],
            {key: Typical(value, comment) for key, value, comment in table["typical"]},
        )
        for code, table in tables.items()
    }
