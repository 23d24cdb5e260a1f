"""A new site's settings file: the few lines that it needs, or every setting."""

from pathlib import Path
from typing import Any

from parkems.config.tariffs.writing import toml_value
from parkems.config.template import site_template
from parkems.studies.new_site import PRICE, TRANSFORMER, NewSite

_HEADER = [
    "# parkems settings. `parkems init --tariff NAME --all` writes every one.",
    'preset = "realistic"',
]
# Each with an example, which stands in a comment while it has no value, and what to say of it.
_SITE = {
    "site.timezone": ("America/Los_Angeles", "An IANA name, needed before you import"),
    "site.country": ("US", "ISO code, for the holidays"),
    "site.currency": ("USD", "A label only: no price is converted"),
    TRANSFORMER: (800, "As on your bill"),
    "carbon.price_per_kg": (0, "A bill has none"),
    "hvac.enabled": (False, ""),
    "ev.enabled": (False, ""),
}
_QUOTE = {
    PRICE: (400, "Installed. It also sets the cost of wear"),
    "finance.calendar_life_years": (15, ""),
    "finance.cycle_limit": (6000, "As your warranty gives them"),
    "finance.upkeep_share": (0.015, "Of the capital, a year"),
    "finance.discount_rate": (0.06, ""),
}
_COMMENT_COLUMN = 28


def short_settings(site: NewSite, folder: Path) -> str:
    chosen = site.chosen()

    def section(name: str) -> list[str]:
        entries = {key: about for key, about in (_SITE | _costs(site)).items() if key.startswith(f"{name}.")}
        return [f"[{name}]", *(_line(key, chosen, *about) for key, about in entries.items())]

    lines = [
        *_HEADER,
        *("", *section("site")),
        *("", "[tariff]", f"use = {toml_value(site.tariff_from(folder))}"),
        *("", *_origin(site), *section("ess")),
        "# `size` and `report` find the size. For other commands, give capacity_kwh and rated_kw here.",
        *section("finance"),
        *("", *section("carbon"), *section("hvac"), *section("ev")),
    ]
    return "".join(f"{line}\n" for line in lines)


def all_settings(site: NewSite, folder: Path) -> str:
    chosen = site.chosen() | {"tariff.use": site.tariff_from(folder)}
    return site_template(chosen, {key: comment for key, (_, comment) in _costs(site).items()}, _origin(site))


def _costs(site: NewSite) -> dict[str, tuple[Any, str]]:
    if site.typical is None:
        return dict(_QUOTE)
    own = {PRICE: (None, "Your own. It also sets the cost of wear")} if PRICE in site.given else {}
    return {**site.typical.typical, **own}


def _origin(site: NewSite) -> list[str]:
    if site.typical is None:
        return ["# No typical costs are known for this country and currency. Fill in the battery's from a quote."]
    return [
        f"# Typical costs for {site.country}, in {site.currency}: replace them with a quote's. † is not verified.",
        f"# {site.typical.source}",
    ]


def _line(key: str, chosen: dict[str, Any], example: Any, comment: str) -> str:
    setting = f"{key.partition('.')[2]} = {toml_value(chosen.get(key, example))}"
    if key not in chosen:
        setting, comment = f"# {setting}", ". ".join(filter(None, ("Give yours, with no # in front", comment)))
    return f"{setting:{_COMMENT_COLUMN}}  # {comment}" if comment else setting
