"""Settings from their layers: a run's or the defaults, a preset, a file, then single keys."""

import tomllib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from parkems.config.section import Section
from parkems.config.settings import PRESETS, Settings
from parkems.config.toml_file import read_toml
from parkems.errors import InputError, suggest

Overrides = Mapping[str, Any] | Iterable[str]
# Where some settings came from, for messages, and the settings.
Layer = tuple[str, Mapping[str, Any]]


def load_settings(
    preset: str | None = None,
    config: str | Path | None = None,
    overrides: Overrides = (),
    base: Settings | None = None,
) -> Settings:
    """Each of `preset`, `config` and `overrides` goes over the one before, all of them over `base`.

    `overrides` is `{"ess.capacity_kwh": 800}` or `["ess.capacity_kwh=800"]`.
    """
    return from_layers(user_layers(preset, config, overrides), base)


def user_layers(preset: str | None, config: str | Path | None, overrides: Overrides) -> list[Layer]:
    layers: list[Layer] = [] if preset is None else [("--preset", {"preset": preset})]
    layers += [] if config is None else [(str(config), read_toml(Path(config)))]
    return [*layers, ("--set", overrides if isinstance(overrides, Mapping) else parse_overrides(overrides))]


def from_layers(layers: Iterable[Layer], base: Settings | None = None) -> Settings:
    values = dict(flatten(base.model_dump())) if base else {}
    origins: dict[str, str] = {}
    for origin, layer in layers:
        given = dict(flatten(layer))
        if "preset" in given:
            values |= flatten(_preset(given["preset"], origin))
        if base and given.get("agent.recipe", base.agent.recipe) != base.agent.recipe:
            # The old recipe's values must not pass for the user's choices.
            values = {k: v for k, v in values.items() if k in origins or not k.startswith("agent.")}
        for key, value in given.items():
            _check_key(key, origin)
            values[key], origins[key] = value, origin
    try:
        return Settings.model_validate(_nest(values))
    except ValidationError as error:
        raise InputError(_explain(error.errors(), values, origins)) from None


def parse_overrides(pairs: Iterable[str]) -> dict[str, Any]:
    """`section.key=value` texts as a mapping. Scalars stay text: each field knows its own type."""
    parsed: dict[str, Any] = {}
    for pair in pairs:
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not equals or not key or not text:
            raise InputError(f"--set {pair}: expected section.key=value, such as ess.capacity_kwh=800.")
        parsed[key] = _parse_value(key, text)
    return parsed


def flatten(nested: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested tables as (`section.key`, value) pairs."""
    for key, value in nested.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def sections(model: type[Section] = Settings, prefix: str = "") -> Iterator[tuple[str, type[Section]]]:
    """Every section with its dotted name, outermost first."""
    for name, field in model.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, Section):
            yield prefix + name, field.annotation
            yield from sections(field.annotation, f"{prefix}{name}.")


def _known_keys() -> dict[str, Any]:
    tables = dict(sections())
    keys = {f"{name}.{key}": f.annotation for name, m in tables.items() for key, f in m.model_fields.items()}
    return {"preset": str} | {key: kind for key, kind in keys.items() if key not in tables}


KNOWN_KEYS = _known_keys()


def _parse_value(key: str, text: str) -> Any:
    kind = KNOWN_KEYS.get(key)
    if text.lower() == "none" and "None" in str(kind):
        return None
    if kind in (str, str | None) and text[0] not in "\"'":
        return text
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        try:
            return float(text)  # TOML has no .5
        except ValueError:
            return text


def _preset(name: Any, origin: str) -> dict[str, Any]:
    if not isinstance(name, str) or name not in PRESETS:
        raise InputError(f"{origin}: there is no preset {name}. {suggest(str(name), PRESETS)}")
    return PRESETS[name]


def _check_key(key: str, origin: str) -> None:
    if key in KNOWN_KEYS:
        return
    section = key.split(".")[0]
    nearby = [known for known in KNOWN_KEYS if known.startswith(f"{section}.")]
    remedy = suggest(key, nearby or KNOWN_KEYS)
    if key.endswith(".preset"):
        remedy = "Move that line above the first [section]."
    elif not nearby and not remedy.startswith("Did"):
        remedy = f"The sections are: {', '.join(name for name, _ in sections())}."
    raise InputError(f"{origin}: unknown setting {key}. {remedy}")


def _nest(values: Mapping[str, Any]) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for key, value in values.items():
        *path, name = key.split(".")
        table = nested
        for part in path:
            table = table.setdefault(part, {})
        table[name] = value
    return nested


def _explain(errors: list[ErrorDetails], values: Mapping[str, Any], origins: Mapping[str, str]) -> str:
    causes: dict[str, list[str]] = {}
    for error in errors:
        parts = [str(part) for part in error["loc"]]
        prefixes = (".".join(parts[:n]) for n in range(1, len(parts) + 1))
        key = next((prefix for prefix in prefixes if prefix in KNOWN_KEYS), ".".join(parts))
        cause = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        causes.setdefault(key, []).append(cause)
    lines = []
    for key, reasons in causes.items():
        # A rule across a section has no key of its own, so show what the user gave there.
        given = [key] if key in values else [name for name in origins if name.startswith(f"{key}.")]
        place = ", ".join(dict.fromkeys(origins[name] for name in given if name in origins)) or "settings"
        shown = ", ".join(f"{name} = {str(values[name])[:60]}" for name in given) or key
        lines.append(f"{place}: {shown}: {', or '.join(dict.fromkeys(reasons))}. Correct the value.")
    return "\n".join(lines)
