"""The tariffs and DR programmes that come with the package."""

from typing import Any

from parkems.config import Settings, load_settings
from parkems.config.replacing import programme_names
from parkems.config.tariffs import bundled_names


def catalogue() -> dict[str, list[dict[str, Any]]]:
    tariffs = {name: load_settings(tariff=name).tariff.model_dump(mode="json") for name in bundled_names()}
    sources = {name: load_settings(overrides={"dr.programme": name}).dr.source for name in programme_names()}
    shown = ("currency", "valid_from", "valid_to", "source")
    return {
        "tariffs": [
            {"name": name, "title": keys["name"]} | {key: keys[key] for key in shown} for name, keys in tariffs.items()
        ],
        "programmes": [
            {"name": name, "secondary_source": "secondary source" in source, "source": source}
            for name, source in sources.items()
        ],
    }


def tariff_title(settings: Settings) -> str:
    tariff = settings.tariff
    if tariff == load_settings(settings.preset).tariff:
        return f"the tariff of the preset {settings.preset} (Fujian, November 2025)"
    return tariff.name or tariff.use or "the tariff of your settings"
