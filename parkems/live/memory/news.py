"""Prices, alerts and DR events that arrive while it runs, as JSON."""

import json
from collections.abc import Iterable
from datetime import datetime
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from parkems.data.site_file.columns import RANGES
from parkems.data.stamps import DAY_S
from parkems.errors import InputError, suggest

COLUMNS = ("price", "export_price", "dr_price", "dr_target_kw", "peak_alert")
LONGEST_BYTES = 2**20
_LONGEST_DAYS = 400
_EXAMPLE = '[{"start": "2026-07-01 15:00", "end": "2026-07-01 17:00", "dr_price": 2.5}]'


class News(NamedTuple):
    """The value of one of the site file's columns over some time. A later one goes over an earlier one."""

    start_s: int
    end_s: int
    column: str
    value: float


def read_news(content: bytes, origin: str, timezone: str) -> list[News]:
    """All of it, or none."""
    if len(content) > LONGEST_BYTES:
        raise InputError(f"{origin}: larger than the limit of 1 MiB. Send fewer spans at a time.")
    try:
        spans = json.loads(content or b"[]")
    except (ValueError, RecursionError) as error:
        raise InputError(f"{origin}: not JSON ({str(error)[:80]}). Write it like {_EXAMPLE}.") from None
    listed = spans if isinstance(spans, list) else [spans]
    return [news for n, span in enumerate(listed, 1) for news in _span(span, f"{origin}, span {n}", ZoneInfo(timezone))]


def _span(span: Any, place: str, zone: ZoneInfo) -> Iterable[News]:
    if not isinstance(span, dict) or not {"start", "end"} < set(span):
        raise InputError(f"{place}: it needs start, end and a value. Write it like {_EXAMPLE}.")
    start_s, end_s = (_instant_s(span[key], f"{place}, {key}", zone) for key in ("start", "end"))
    if not 0 < end_s - start_s <= _LONGEST_DAYS * DAY_S:
        raise InputError(f"{place}: end must be after start, by at most {_LONGEST_DAYS} days. Correct it.")
    for column, value in span.items():
        if column in ("start", "end"):
            continue
        if column not in COLUMNS:
            raise InputError(f"{place}: unknown key {column[:40]}. {suggest(column, COLUMNS)}")
        lowest, highest = RANGES[column]
        if type(value) not in (int, float) or not lowest <= value <= highest:
            raise InputError(f"{place}: {column} must be a number from {lowest:g} to {highest:g}. Correct it.")
        yield News(start_s, end_s, column, float(value))


def _instant_s(text: Any, place: str, zone: ZoneInfo) -> int:
    try:
        moment = datetime.fromisoformat(text)
        return int((moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp())
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{place}: not a time. Write it like 2026-07-01 15:00.") from None
