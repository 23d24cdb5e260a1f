"""Day-ahead prices from ENTSO-E's Transparency Platform: the site's tables, and the API's XML."""

import re
from collections import defaultdict
from datetime import datetime
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from parkems.config.sources import Source
from parkems.errors import InputError
from parkems.importing.formats.known import Known, by_name
from parkems.importing.report import Log
from parkems.importing.sources.channels import Channel, Recording
from parkems.tables import limits
from parkems.tables.files.xml_tree import text_in
from parkems.tables.numbers import is_number
from parkems.tables.table import Table, shown
from parkems.tables.units import Unit, unit_in

MARK = re.compile(r"<(?:\w{1,20}:)?(?:Publication|Acknowledgement)_MarketDocument\b")
_SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"
_UNTIL_IT_CHANGES = "A03"
_ONLY_LATER = (
    "It has only {}, a separate auction whose prices differ from the day-ahead price that contracts follow. "
    "Unless yours follows this one, export the days again with sequence 1."
)


def describe(table: Table, source: Source, log: Log) -> Known | None:
    columns = by_name(table)
    if not table.dates.name.upper().startswith("MTU"):
        return None
    settings: dict[str, object] = {}
    prices = [column for name, column in columns.items() if name.startswith(("day ahead", "price"))]
    if log.source == "price" and len(prices) == 1:
        settings["column"] = prices[0].number
        if source.column is None and not (prices[0].unit and "per" in prices[0].unit.name):
            settings["unit"] = "MWh"
    if "sequence" not in columns or any(
        table.column(name, "where") is columns["sequence"] for name in source.conditions
    ):
        return Known("ENTSO-E", "dmy", settings)
    # Some areas hold a second auction. The first, or the one without a number, is the coupled European one.
    later = np.array([bool(re.search(r"\b[2-9]$", cell.strip())) for cell in columns["sequence"].cells], dtype=bool)
    if not later.any():
        return Known("ENTSO-E", "dmy", settings)
    name = shown(columns["sequence"].cells[np.argmax(later)])
    if not any(is_number(cell) for column in prices for cell in column.cells[~later]):
        log.assumptions.append(_ONLY_LATER.format(name))
        return Known("ENTSO-E", "dmy", settings)
    log.assume(f"Of its auctions the first is meant, so the rows of {name} are left out.", "where")
    return Known("ENTSO-E", "dmy", settings, table.take(~later))


def read(root: Element, path: Path) -> Recording:
    rows: dict[tuple[str, str, str, float], list[np.ndarray]] = defaultdict(list)
    count = 0
    for series in root.iter("TimeSeries"):
        area, per = text_in(series, "in_Domain.mRID"), text_in(series, "price_Measure_Unit.name") or "MWH"
        for period in series.iter("Period"):
            found = _prices(period, text_in(series, "curveType") == _UNTIL_IT_CHANGES, path)
            if (count := count + len(found)) > limits.ROWS:
                raise InputError(f"{path}: more than the limit of {limits.ROWS:,} prices. Export a shorter span.")
            if np.isfinite(found[:, 2]).any():
                rows[area, per, text_in(series, _SEQUENCE) or "1", found[0, 1]].append(found)
    if not rows:
        reason = text_in(root, "Reason", "text")
        said = f" It says: {shown(reason)}" if reason else ""
        raise InputError(f"{path}: an ENTSO-E document without prices. Ask for day-ahead prices (type A44).{said}")
    channels = []
    for area, per, sequence in dict.fromkeys(key[:3] for key in rows):
        found = _without_overlap(
            [np.concatenate(parts) for key, parts in rows.items() if key[:3] == (area, per, sequence)]
        )
        first = sequence == min(key[2] for key in rows if key[0] == area)
        unit = unit_in(f"price per {per.lower()}") or Unit(per, "other")
        channels.append(
            Channel(
                f"sequence {sequence}", unit, "price" if first else None, found[:, 0], found[:, 1], found[:, 2], area
            )
        )
    notes = [_ONLY_LATER.format(each.name) for each in channels if each.use and each.name != "sequence 1"]
    return Recording("ENTSO-E XML", channels, 0, absolute=True, notes=notes[:1])


def _without_overlap(parts: list[np.ndarray]) -> np.ndarray:
    """One area's prices may change their resolution. Where it has two at once, the hourly one is the main auction."""
    parts = sorted(parts, key=lambda part: -part[0, 1])
    kept = parts[0]
    for part in parts[1:]:
        kept = np.concatenate([kept, part[~np.isin(part[:, 0] // 3600, kept[:, 0] // 3600)]])
    return kept


def _prices(period: Element, holds: bool, path: Path) -> np.ndarray:
    """Rows of start, length and price. If prices hold, a position is left out where it repeats the one before."""
    try:
        start_s, end_s = (
            datetime.fromisoformat(text_in(period, "timeInterval", end).removesuffix("Z") + "+00:00").timestamp()
            for end in ("start", "end")
        )
        step_s = {"PT15M": 900, "PT30M": 1800, "PT60M": 3600, "PT1H": 3600}[text_in(period, "resolution")]
        if not 0 < start_s < end_s <= start_s + 400 * 86_400 < 4e9:
            raise ValueError
        prices = np.full(round((end_s - start_s) / step_s), np.nan)
        for point in period.iter("Point"):
            if (position := int(text_in(point, "position"))) < 1:
                raise ValueError
            prices[position - 1] = float(text_in(point, "price.amount") or "nan")
    except (ValueError, KeyError, IndexError):
        raise InputError(
            f"{path}: the period from '{shown(text_in(period, 'timeInterval', 'start'))}' has no readable times, "
            "resolution or positions. Download the file again."
        ) from None
    if holds:
        prices = prices[np.maximum.accumulate(np.where(np.isnan(prices), 0, np.arange(len(prices))))]
    return np.column_stack([start_s + step_s * np.arange(len(prices)), np.full(len(prices), step_s), prices])
