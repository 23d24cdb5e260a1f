"""Every setting as commented TOML, from the models themselves, so that it cannot go out of date."""

import json
import textwrap
from collections.abc import Iterator
from inspect import getdoc
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from parkems.config.descriptions import descriptions
from parkems.config.loading import flatten, load_settings, sections
from parkems.config.tariffs.writing import toml_value

_HEADER = """\
# parkems settings. Use them with: parkems compare --data site.csv --config park.toml
# Each line shows its default under the preset "paper". To change one, remove its "# ".
# Lines left as comments follow whichever preset you choose.

# preset = "paper"
"""
_SITE_HEADER = """\
# parkems settings for a real site. Use them with: parkems report --data site.csv --config park.toml
# Each comment shows its default under the preset "realistic". To change one, remove its "# ".
# Begin with site.timezone, site.country and [ess]. Default amounts of money are in RMB, and are never converted.
"""
_SIGNS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def settings_template() -> str:
    return _HEADER + "".join(f"{line}\n" for line in _lines())


def site_template(chosen: dict[str, Any], comments: dict[str, str], opening: list[str]) -> str:
    """For a real site: the preset realistic, and the `chosen` values, among them tariff.use, each with its comment."""
    lines = (*opening, "", 'preset = "realistic"', *_lines("realistic", chosen, comments))
    return _SITE_HEADER + "".join(f"{line}\n" for line in lines)


def _lines(
    preset: str = "paper", chosen: dict[str, Any] | None = None, comments: dict[str, str] | None = None
) -> Iterator[str]:
    paper, realistic = (dict(flatten(load_settings(name).model_dump(mode="json"))) for name in ("paper", "realistic"))
    described: dict[type, str] = {}
    for name, model in sections():
        yield from ("", f"[{name}]")
        if model in described:
            yield f"## The same keys as [{described[model]}]."
            continue
        described[model] = name
        if chosen and name == "tariff":
            yield "## To edit it, name the file that `parkems tariff --config park.toml --out tariff.toml` writes."
            yield f"use = {toml_value(chosen['tariff.use'])}"
            continue
        yield from _comment(getdoc(model) or "")
        for key, field in model.model_fields.items():
            if (path := f"{name}.{key}") not in paper:
                continue
            value = (paper if preset == "paper" else realistic)[path]
            other = f' Preset "realistic": {_toml(realistic[path])}.' if realistic[path] != value else ""
            yield from _comment(f"{descriptions(model)[key]}{allowed(field)}{other}")
            if chosen and path in chosen:
                comment = (comments or {}).get(path)
                yield f"{key} = {toml_value(chosen[path])}" + (f"  # {comment}" if comment else "")
            else:
                yield f"## {key} = (unset)" if value is None else f"# {key} = {_toml(value)}"


def allowed(field: FieldInfo) -> str:
    if get_origin(field.annotation) is Literal:
        return f" One of {', '.join(map(_toml, get_args(field.annotation)))}."
    limits = [
        f"{sign} {getattr(rule, n):g}" for rule in field.metadata for n, sign in _SIGNS.items() if hasattr(rule, n)
    ]
    return f" ({', '.join(limits)})" if limits else ""


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, 110, initial_indent="## ", subsequent_indent="## ")


def _toml(value: Any) -> str:
    # JSON writes numbers, switches, text and lists as TOML does.
    return json.dumps(value, ensure_ascii=False)
