"""One record of OpenEI's Utility Rate Database (URDB), whichever of its spellings a download uses."""

import json
import math
import re
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from parkems.config.encodings import code_page_warning, first_decoding
from parkems.errors import InputError
from parkems.files import read_bytes

LIMIT_BYTES = 4 * 2**20
_MOST_PERIODS, _MOST_TIERS = 100, 20
# Any other unknown field of a tier may be a price.
_TIER_REMARKS = {"name", "label", "title", "description", "comment", "comments", "note", "notes", "tiername"}
# The bulk download's names, and older ones, as those of the web service.
_ENDINGS = {"strux": "structure", "sched": "schedule", "keyvals": "attrs"}
_ALIASES = {
    "id": "label", "ratename": "name", "utilityname": "utility", "effectivedate": "startdate",
    "sourcereference": "source", "demandrateunits": "demandrateunit", "flatdemandunits": "flatdemandunit",
    "coincidentschedule": "coincidentrateschedule", "demandmin": "peakkwcapacitymin",
    "demandmax": "peakkwcapacitymax", "flatdemandratestructure": "flatdemandstructure",
}  # fmt: skip


class Tier(NamedTuple):
    up_to: float
    """Infinite where the record gives no limit."""
    rate: float | None
    """With its adjustment."""
    sell: float
    unit: str


class Record:
    """It remembers which fields were read, so that the rest can be named."""

    def __init__(self, path: Path) -> None:
        self.path, self.warnings = path, list[str]()
        self.fields = self._respelt(self._only_record(self._parse()))
        self.unread = set(self.fields)

    def refuse(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {cause}. Correct the record from the rate sheet, or write the tariff as TOML.")

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def take(self, key: str) -> Any:
        self.unread.discard(key)
        return self.fields.get(key)

    def text(self, key: str) -> str:
        return plain_text(self.take(key))

    def number(self, key: str) -> float:
        """0 where it is missing."""
        return self._number(self.take(key), key) or 0.0

    def monthly(self, key: str) -> list[float] | None:
        values = self.take(key)
        if values is None:
            return None
        if not isinstance(values, list) or len(values) != 12:
            raise self.refuse(f"{key} must list 12 values, one for each month")
        return [self._number(value, key) or 0.0 for value in values]

    def day(self, key: str) -> date | None:
        value = _unwrapped(self.take(key))
        try:
            if isinstance(value, str) and not re.fullmatch(r"-?[\d.]+", value):
                return date.fromisoformat(value[:10])
            if value:
                seconds = float(value) / (1000 if abs(float(value)) > 1e11 else 1)
                return (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)).date()
        except (ValueError, TypeError, OverflowError):
            self.warn(f"Its {key} is not a date, so it is unknown when the prices hold.")
        return None

    def periods(self, key: str) -> list[list[Tier]]:
        """A rate structure: for each period, its tiers."""
        structure = self.take(key) or []
        if not isinstance(structure, list) or len(structure) > _MOST_PERIODS:
            raise self.refuse(f"{key} must be a list of at most {_MOST_PERIODS} periods")
        return [self._tiers(period, f"{key}[{number}]") for number, period in enumerate(structure)]

    def schedule(self, key: str) -> list[list[int]] | None:
        """The period of each month and hour."""
        table = self.take(key)
        if table is None:
            return None
        if not isinstance(table, list) or [len(row) if isinstance(row, list) else 0 for row in table] != [24] * 12:
            raise self.refuse(f"{key} must have 12 months of 24 hours")
        return [[self.period_number(cell, key) for cell in row] for row in table]

    def period_number(self, value: Any, key: str) -> int:
        number = self._number(value, key)
        if number is None or number < 0 or number != int(number):
            raise self.refuse(f"{key} holds {str(value)[:30]}, which is not the number of a period")
        return int(number)

    def _tiers(self, period: Any, place: str) -> list[Tier]:
        if isinstance(period, dict):
            period = next((tiers for key, tiers in period.items() if key.lower().endswith("tiers")), [period])
        period = period or []
        if not isinstance(period, list) or len(period) > _MOST_TIERS or not all(isinstance(t, dict) for t in period):
            raise self.refuse(f"{place} must be a list of at most {_MOST_TIERS} tiers, each with a rate")
        tiers = []
        for tier in map(self._respelt, period):
            if unknown := sorted(tier.keys() - {"max", "rate", "adj", "sell", "unit"} - _TIER_REMARKS):
                raise self.refuse(f"{place} has a tier with the unknown field {unknown[0][:40]}")
            limit, rate, adj, sell = (self._number(tier.get(k), f"{place}.{k}") for k in ("max", "rate", "adj", "sell"))
            price = None if rate is None and adj is None else round((rate or 0.0) + (adj or 0.0), 12)
            up_to = limit if limit and limit < 1e9 else math.inf
            tiers.append(Tier(up_to, price, sell or 0.0, plain_text(tier.get("unit")).lower()))
        return tiers

    def _number(self, value: Any, place: str) -> float | None:
        value = _unwrapped(value)
        if value is None or value == "":
            return None
        try:
            number = float({"true": 1, "false": 0}.get(value.lower(), value) if isinstance(value, str) else value)
        except (ValueError, TypeError, OverflowError):
            number = math.nan
        if not math.isfinite(number):
            raise self.refuse(f"{place} holds {str(value)[:30]}, which is not a number")
        return number

    def _parse(self) -> Any:
        text, encoding = first_decoding(read_bytes(self.path, LIMIT_BYTES)) or ("", "utf")
        if encoding != "cp1252" and (guess := code_page_warning(encoding)):
            self.warn(guess)
        try:
            return json.loads(text, strict=False)
        except (ValueError, RecursionError) as error:
            cause = error if isinstance(error, ValueError) else "it is nested too deeply"
            raise InputError(
                f"{self.path}: not valid JSON: {cause}. Download the rate again, with format=json."
            ) from None

    def _only_record(self, content: Any) -> dict[str, Any]:
        if isinstance(content, dict) and "error" in content:
            raise InputError(f"{self.path}: this is an error from the service, not a rate. Download it again.")
        content = content.get("items", content) if isinstance(content, dict) else content
        records = content if isinstance(content, list) else [content]
        if not records or not all(isinstance(each, dict) for each in records):
            raise InputError(
                f"{self.path}: there is no URDB record in it. Download one rate as JSON, with detail=full."
            )
        if len(records) > 1:
            named = "; ".join(
                f"{plain_text(r.get('label'))[:30]} {plain_text(r.get('name'))[:50]}" for r in records[:5]
            )
            raise InputError(
                f"{self.path}: it holds {len(records)} rates ({named}). "
                "Download only yours, with getpage=LABEL, or delete the others."
            )
        return dict(records[0])

    def _respelt(self, given: dict[str, Any]) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        for key, value in given.items():
            name = re.sub(r"[\W_]", "", key.lower())
            name = next((name.removesuffix(old) + new for old, new in _ENDINGS.items() if name.endswith(old)), name)
            name = _ALIASES.get(name, name)
            if value in (None, "", [], {}):
                continue
            if name in fields and fields[name] != value and name != "label":
                raise self.refuse(f"{name[:40]} is given twice, in two spellings and with different values")
            fields[name] = value
        return fields


def plain_text(value: Any) -> str:
    """On one line, with nothing that a terminal would obey."""
    text = "" if value is None else str(_unwrapped(value))[:20_000]
    return " ".join("".join(each if each.isprintable() else " " for each in text).split())


def _unwrapped(value: Any) -> Any:
    """The bulk download wraps values, as in {"$date": {"$numberLong": "1700000000000"}}."""
    while isinstance(value, dict) and len(value) == 1 and next(iter(value)).startswith("$"):
        value = next(iter(value.values()))
    return value
