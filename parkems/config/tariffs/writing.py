"""A tariff as TOML that loads back to the same bill, with --tariff or with --config."""

from typing import Any

from parkems.config.tariff import BLANK, TABLES, Tariff

_FIRST = ("name", "currency", "source", "valid_from", "valid_to", "warnings")
_PERIODS = ("valley", "peak", "critical")
_WIDTH = 110


def tariff_toml(tariff: Tariff) -> str:
    values = tariff.model_dump(exclude={"use", *TABLES})
    # Without energy rules, a config's keys go over the preset's, so none may be left to a default.
    kept = {key for key in values if values[key] != BLANK[key] and not key.startswith(_PERIODS)} | {"export_price"}
    kept |= set() if tariff.energy else {"demand_charge_per_kw"}
    for period in _PERIODS:
        if values[f"{period}_hours"] or not tariff.energy:
            kept |= {key for key in values if key.startswith(period)}
    lines = ["[tariff]", *_pairs({key: values[key] for key in dict.fromkeys((*_FIRST, *values)) if key in kept})]
    for table in TABLES:
        for rule in getattr(tariff, table):
            keys = rule.model_dump(exclude_defaults=True)
            when = {"when": keys.pop("when")} if "when" in keys else {}
            lines += ["", f"[[tariff.{table}]]", *_pairs(keys | when)]
    return "\n".join(lines) + "\n"


def toml_value(value: Any) -> str:
    if isinstance(value, str):
        return '"' + "".join(map(_sign, value)) + '"'
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml_value(each)}" for key, each in value.items() if each is not None) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    return str(value).removesuffix(".0")


def _pairs(table: dict[str, Any]) -> list[str]:
    lines = []
    for key, value in table.items():
        line = f"{key} = {toml_value(value[0] if key == 'when' and len(value) == 1 else value)}"
        if len(line) > _WIDTH and isinstance(value, tuple) and len(value) > 1:
            line = "\n".join([f"{key} = [", *(f"  {toml_value(each)}," for each in value), "]"])
        lines.append(line)
    return lines


def _sign(sign: str) -> str:
    if sign in '"\\':
        return f"\\{sign}"
    # TOML cannot hold the undecodable bytes of a file name.
    return sign if sign.isprintable() else "?" if 0xD800 <= ord(sign) <= 0xDFFF else f"\\U{ord(sign):08X}"
