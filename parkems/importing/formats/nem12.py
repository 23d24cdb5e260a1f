"""Australia's NEM12 (AEMO's Meter Data File Format): a 200 record for a channel, then a 300 record a day."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from parkems.arrays import Floats
from parkems.data.stamps import DAY_S
from parkems.errors import InputError
from parkems.importing.sources.channels import Channel, Recording, Use
from parkems.tables.grid import Grid, texts
from parkems.tables.numbers import parse_numbers
from parkems.tables.table import shown
from parkems.tables.times import dates
from parkems.tables.units import UNITS, Unit

_RECORDS = {"100", "200", "300", "400", "500", "900"}
_NMI, _SUFFIX, _UNIT, _MINUTES = 1, 4, 7, 8
# The market keeps Eastern Standard Time in every state. Western Australia has a market and a clock of its own.
_MARKET_S, _WESTERN_S = 10 * 3600, 8 * 3600
_WESTERN_NMI = re.compile(r"80[0-2]\d{7}|WAAA")
# A suffix's letter, best first: the main meter's, the mean of main and check meter, and the net.
_LETTERS: dict[Use, str] = {"import": "EDN", "export": "BA", "lagging": "QP", "leading": "KJ"}


@dataclass
class _Stream:
    unit: Unit | None
    start_s: list[Floats] = field(default_factory=list)
    values: list[Floats] = field(default_factory=list)
    quality: list[np.ndarray] = field(default_factory=list)


def read(grid: Grid, path: Path) -> Recording | None:
    kinds = [cell.strip() for cell in grid.columns[0][:30] if cell.strip().isdecimal()]
    if len(grid.columns) > 1 and kinds[:1] == ["100"] and "NEM13" in map(str.strip, grid.columns[1][:20]):
        raise InputError(f"{path}: NEM13 holds a few meter reads a year, too coarse to dispatch on. Ask for NEM12.")
    # Some networks leave out the 100 record.
    if len(grid.columns) < 24 or "200" not in kinds[:3] or "300" not in kinds or not set(kinds[1:4]) <= _RECORDS:
        return None
    streams: dict[tuple[str, str], _Stream] = {}
    stream, count, factor, unknown = None, 0, 1.0, []
    for number, row in enumerate(zip(*grid.columns, strict=True), 1):
        kind, place = row[0].strip(), f"{path}, row {number}"
        if kind == "200":
            count, unit = _intervals_a_day(row[_MINUTES].strip(), place), _unit(row[_UNIT].strip())
            stream = streams.setdefault((row[_NMI].strip(), row[_SUFFIX].strip().upper()), _Stream(unit))
            if unit != stream.unit and not (unit and stream.unit and unit.kind == stream.unit.kind):
                raise InputError(f"{place}: the channel's unit changes to another kind. Ask for the file again.")
            factor = unit.factor / stream.unit.factor if unit and stream.unit else 1.0
        elif kind == "300" and stream:
            _add_day(stream, row, count, factor, place)
        elif kind == "400" and stream and stream.quality and row[1].strip().isdecimal() and row[2].strip().isdecimal():
            stream.quality[-1][max(int(row[1]) - 1, 0) : int(row[2])] = row[3].strip()[:1].upper()
        elif kind not in ("100", "500", "900") and any(cell.strip() for cell in row):
            unknown.append(number)
    streams = {key: stream for key, stream in streams.items() if stream.values}
    channels = [_channel(*key, stream, _use(key, streams)) for key, stream in streams.items()]
    offset_s = _WESTERN_S if any(_WESTERN_NMI.match(nmi) for nmi, _ in streams) else _MARKET_S
    notes = [f"Skipped {len(unknown):,} × row that is no NEM12 record, from row {unknown[0]} on."] if unknown else []
    return Recording("NEM12", channels, offset_s, offset_s, stamp="end", notes=notes)


def _intervals_a_day(minutes: str, place: str) -> int:
    if not minutes.isdecimal() or not 0 < int(minutes) <= 60 or 60 % int(minutes):
        raise InputError(f"{place}: '{shown(minutes)}' is no length of interval. Field 9 must be 5, 15 or 30.")
    return 1440 // int(minutes)


def _unit(name: str) -> Unit | None:
    """The format ignores case, and has no milli."""
    known = next((unit for key, unit in UNITS.items() if key.upper() == name.upper()), None)
    return known or (Unit(name, "other") if name else None)


def _add_day(stream: _Stream, row: tuple[str, ...], count: int, factor: float, place: str) -> None:
    day = dates.parse_day(row[1].strip())
    if day is None or (number := day.number("ymd")) is None:
        raise InputError(f"{place}: '{shown(row[1])}' is not a date. Write it like 20250901.")
    # The quality follows the last value, so its place tells how many there are.
    flag = next((index for index in range(2, len(row)) if re.fullmatch(r"[AEFNSV]\d*", row[index].strip())), None)
    held = (max(i + 1 for i, cell in enumerate(row) if cell.strip()) if flag is None else flag) - 2
    if held != count:
        raise InputError(
            f"{place}: {held} values, but its 200 record gives {count} intervals a day. "
            "Correct or remove the row, or ask for the file again."
        )
    stream.start_s.append(number * DAY_S + np.arange(count) * (DAY_S / count))
    # The format has no thousands separators, so a comma is a spreadsheet's decimal mark.
    cells = texts([cell.replace(",", ".") for cell in row[2 : 2 + count]])
    stream.values.append(parse_numbers(cells, ",", ".").values * factor)
    stream.quality.append(np.full(count, "A" if flag is None else row[flag].strip()[0]))


def _use(key: tuple[str, str], streams: dict[tuple[str, str], _Stream]) -> Use | None:
    nmi, suffix = key
    usable = {s[:1] for (n, s), each in streams.items() if n == nmi and (not each.unit or each.unit.kind != "other")}
    best = {use: next((each for each in letters if each in usable), None) for use, letters in _LETTERS.items()}
    if best["import"] == "N":
        best["export"] = None
    return next((use for use, letter in best.items() if letter == suffix[:1]), None)


def _channel(nmi: str, suffix: str, stream: _Stream, use: Use | None) -> Channel:
    quality = np.concatenate(stream.quality)
    width_s = np.concatenate([np.full(len(day), DAY_S / len(day)) for day in stream.values])
    # Null data are written as zeros.
    values = np.where(quality == "N", np.nan, np.concatenate(stream.values))
    estimated = np.isin(quality, ["E", "F", "S"])
    return Channel(suffix, stream.unit, use, np.concatenate(stream.start_s), width_s, values, nmi, estimated=estimated)
