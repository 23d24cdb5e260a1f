"""Pydantic's findings as sentences that name the file, the key, the cause and the remedy."""

from collections.abc import Container, Mapping, Sequence
from typing import Any, get_args

from pydantic import BaseModel
from pydantic_core import ErrorDetails

from parkems.config.link import READ, SET
from parkems.config.settings import Settings
from parkems.config.tariff import TABLES
from parkems.errors import suggest

_TABLES = (*(f"tariff.{key}" for key in (*TABLES, "threshold", "rollover")), "hvac.comfort_when")
_TABLES += tuple(f"link.{key}" for key in (*READ, *SET, "heartbeat", "enable", "news", "devices"))


def explain(
    errors: list[ErrorDetails], values: Mapping[str, Any], origins: Mapping[str, str], known: Container[str]
) -> str:
    causes: dict[str, list[str]] = {}
    lines = []
    for error in errors:
        parts = [str(part) for part in error["loc"]]
        prefixes = (".".join(parts[:n]) for n in range(1, len(parts) + 1))
        key = next((prefix for prefix in prefixes if prefix in known), ".".join(parts))
        cause = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        if key not in _TABLES or len(parts) == 2:
            causes.setdefault(key, []).append(cause)
        # A list that is empty only because its items were refused needs no sentence of its own.
        elif error["type"] != "too_short" or not error["input"]:
            lines.append(f"{origins.get(key, 'settings')}: {_within_a_table(error, cause)}")
    for key, reasons in causes.items():
        # A rule across a section has no key of its own, so show what the user gave there.
        given = [key] if key in values else [name for name in origins if name.startswith(f"{key}.")]
        given = [name for name in given if name not in ("tariff.use", "dr.programme")] or given
        place = ", ".join(dict.fromkeys(origins[name] for name in given if name in origins)) or "settings"
        shown = ", ".join(f"{name} = {str(values[name])[:60]}" for name in given if name not in _TABLES) or key
        lines.append(f"{place}: {shown}: {', or '.join(dict.fromkeys(reasons))}. Correct the value.")
    return "\n".join(lines[:10])


def _within_a_table(error: ErrorDetails, cause: str) -> str:
    path = error["loc"]
    where = "".join(f" no. {part + 1}," if isinstance(part, int) else f".{part}" for part in path)
    where = where.replace(",.", ", ").strip(".,")
    if error["type"] == "extra_forbidden":
        return f"{where}: unknown key. {suggest(str(path[-1]), _model_at(path[:-1]).model_fields)}"
    if error["type"] == "missing":
        return f"{where} is missing. Add it."
    shown = "" if isinstance(error["input"], dict) else f" = {str(error['input'])[:60]}"
    return f"{where}{shown}: {cause}. Correct the value."


def _model_at(path: Sequence[int | str]) -> type[BaseModel]:
    model: type[BaseModel] = Settings
    for name in (part for part in path if isinstance(part, str)):
        kind: Any = model.model_fields[name].annotation
        while not (isinstance(kind, type) and issubclass(kind, BaseModel)):
            kind = get_args(kind)[0]
        model = kind
    return model
