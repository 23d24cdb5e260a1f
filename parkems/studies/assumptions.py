"""Every setting that a result rests on, with its meaning."""

import inspect
import json
from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

from parkems.config import Settings, load_settings
from parkems.config.descriptions import descriptions
from parkems.config.loading import sections
from parkems.config.section import Section
from parkems.config.sessions import GENERATOR, SessionSource
from parkems.config.sources import EventSource, Source
from parkems.learning.runs import Run

# The first is shown from each run's own record, and no bill depends on the others.
_LEFT_OUT = ("agent", "finance", "link")
_RULES = ("energy", "demand", "fixed", "minimum")
_TABLES = ("threshold",)


@dataclass(frozen=True)
class Assumption:
    key: str
    value: str
    meaning: str
    changed: bool
    """Whether it differs from the preset."""


@dataclass(frozen=True)
class Topic:
    name: str
    meaning: str
    assumptions: tuple[Assumption, ...]


def topics(settings: Settings, runs: Sequence[Run] = ()) -> list[Topic]:
    """The model's sections, then the training settings of each run."""
    preset = load_settings(settings.preset)
    found = [
        _topic(name, attrgetter(name)(settings), attrgetter(name)(preset))
        for name, model in sections()
        if name.split(".")[0] not in _LEFT_OUT
        and not issubclass(model, Source | EventSource)
        and (name != "sessions" or settings.sessions.given)
    ]
    for run in runs:
        agent = run.record.settings.agent
        recipe = load_settings(overrides={"agent.recipe": agent.recipe}).agent
        found.append(_topic("agent", agent, recipe, f"Training of the run {run.name}."))
    return found


def _topic(name: str, section: Section, default: Section, meaning: str | None = None) -> Topic:
    values, defaults = section.model_dump(mode="json"), default.model_dump(mode="json")
    assumptions = tuple(
        Assumption(
            f"{name}.{key}",
            _shown(values[key], key in _RULES),
            descriptions(type(section)).get(key, ""),
            values[key] != defaults[key],
        )
        for key in type(section).model_fields
        if not isinstance(getattr(section, key), Section) or key in _TABLES
        if not isinstance(section, SessionSource) or _applies(section, key)
    )
    return Topic(name, meaning or inspect.getdoc(section) or "", assumptions)


def _applies(source: SessionSource, key: str) -> bool:
    """The generator's keys, or those of a file that were set."""
    return getattr(source, key) is not None or key in ("max_kw", "limit_kw", *(GENERATOR if source.vehicles else ()))


def _shown(value: Any, counted: bool = False) -> str:
    """As it would be written after --set. The tariff's rules are only `counted`, since they are told in words."""
    if counted and value:
        return f"{len(value)} table(s), told in words above"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key} = {_shown(each)}' for key, each in value.items() if each not in (None, []))}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_shown, value))}]"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "none" if value is None else value if isinstance(value, str) else json.dumps(value)
