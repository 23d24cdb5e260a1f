"""Settings from their layers: a run's or the defaults, a preset, a file, then single keys."""

import tomllib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from parkems.config import replacing
from parkems.config.messages import explain
from parkems.config.section import Section
from parkems.config.settings import PRESETS, Settings
from parkems.config.toml_file import check_nesting, read_toml
from parkems.errors import InputError, suggest

Overrides = Mapping[str, Any] | Iterable[str]
# Where some settings came from, for messages, and the settings.
Layer = tuple[str, Mapping[str, Any]]


def load_settings(
    preset: str | None = None,
    config: str | Path | None = None,
    overrides: Overrides = (),
    base: Settings | None = None,
    *,
    tariff: str | Path | None = None,
    sessions: str | Path | None = None,
) -> Settings:
    """Each of `preset`, `config`, `tariff` with `sessions`, and `overrides` goes over the one before, all over `base`.

    `overrides` is `{"ess.capacity_kwh": 800}` or `["ess.capacity_kwh=800"]`.
    """
    return from_layers(user_layers(preset, config, overrides, tariff, sessions), base)


def user_layers(
    preset: str | None,
    config: str | Path | None,
    overrides: Overrides,
    tariff: str | Path | None = None,
    sessions: str | Path | None = None,
) -> list[Layer]:
    layers: list[Layer] = [] if preset is None else [("--preset", {"preset": preset})]
    layers += [] if config is None else [(str(config), beside(Path(config), read_toml(Path(config))))]
    layers += [] if tariff is None else [("--tariff", {"tariff.use": str(tariff)})]
    layers += [] if sessions is None else [("--sessions", {"sessions.file": str(sessions)})]
    return [*layers, ("--set", overrides if isinstance(overrides, Mapping) else parse_overrides(overrides))]


def beside(file: Path, layer: Mapping[str, Any]) -> dict[str, Any]:
    """A layer from `file`, with the files that it names found from that file's folder."""
    return replacing.spelt_out(dict(flatten(layer)), file.parent)


def given_keys(layers: Iterable[Layer]) -> set[str]:
    """Every key that the layers set, also by naming a tariff or a programme."""
    spelt = [replacing.spelt_out(dict(flatten(layer))) for _, layer in layers]
    return {key for given in spelt for key in (*given, *replacing.blanked(given))}


def from_layers(layers: Iterable[Layer], base: Settings | None = None) -> Settings:
    values = dict(flatten(base.model_dump())) if base else {}
    origins: dict[str, str] = {}
    for origin, layer in layers:
        given = replacing.spelt_out(dict(flatten(layer)))
        if "preset" in given:
            values |= replacing.of_preset(dict(flatten(_preset(given["preset"], origin))), values)
        if base and given.get("agent.recipe", base.agent.recipe) != base.agent.recipe:
            # The old recipe's values must not pass for the user's choices.
            values = {k: v for k, v in values.items() if k in origins or not k.startswith("agent.")}
        blank = replacing.blanked(given)
        values, origins = values | blank, {key: name for key, name in origins.items() if key not in blank}
        for name, keys in (*replacing.named_layers(given), (origin, given)):
            for key, value in keys.items():
                _check_key(key, name)
                values[key], origins[key] = value, name
    if "tariff.currency" in origins and values["tariff.currency"] and "site.currency" not in origins:
        values["site.currency"] = values["tariff.currency"]
    try:
        return Settings.model_validate(_nest(values))
    except ValidationError as error:
        raise InputError(explain(error.errors(), values, origins, KNOWN_KEYS)) from None


def parse_overrides(pairs: Iterable[str]) -> dict[str, Any]:
    """`section.key=value` texts as a mapping. Scalars stay text: each field knows its own type."""
    parsed: dict[str, Any] = {}
    for pair in pairs:
        check_nesting(pair, "--set")
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not equals or not key or not text:
            raise InputError(f"--set {pair}: expected section.key=value, such as ess.capacity_kwh=800.")
        parsed[key] = _parse_value(key, text)
    return parsed


def flatten(nested: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested tables as (`section.key`, value) pairs."""
    for key, value in nested.items():
        if isinstance(value, Mapping) and f"{prefix}{key}" not in KNOWN_KEYS:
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
    elif section == "ess" and (of_the_log := key.replace("ess.", "ess_power.", 1)) in KNOWN_KEYS:
        remedy = f"Did you mean {of_the_log}? The file of --ess is described under ess_power."
    elif (table := key.rpartition(".")[0]) in KNOWN_KEYS and "config." in str(KNOWN_KEYS[table]):
        remedy = f"Give {table} whole, as one table: --set '{table}={{{key.rpartition('.')[2]} = ..., ...}}'."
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
