"""MSCONS, the EDIFACT message in which German-speaking grid operators send load profiles (EDI@Energy).

LOC names a meter and PIA a register, by its OBIS code. Each QTY is followed by its start and end, in two DTMs.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path

import numpy as np

from parkems.arrays import Floats
from parkems.errors import InputError
from parkems.importing.sources.channels import Channel, Recording, Use
from parkems.tables import limits
from parkems.tables.units import UNITS, Unit

MARK = re.compile(r"\A\W{0,9}UN[ABH].{0,2000}?MSCONS", re.DOTALL)
_START, _END = "163", "164"
_UNUSABLE = ("20", "ZZZ")
_ESTIMATES = ("67", "201", "187", "99")
_UNITS = {"KWH": "kWh", "MWH": "MWh", "KWT": "kW", "MAW": "MW", "K3": "kvarh", "KVR": "kvar", "K5": "kvar"}
_OBIS = re.compile(r"1-\d+:(?P<quantity>\d+)\.(?P<kind>\d+)\.(?P<tariff>\d+)")
# By OBIS quantity. Reactive power comes as two directions, or else as four quadrants.
_USES: dict[Use, tuple[tuple[str, ...], ...]] = {
    "import": (("1",),),
    "export": (("2",),),
    "lagging": (("3",), ("5", "6")),
    "leading": (("4",), ("7", "8")),
}
# OBIS kinds that are the energy of an interval, and its mean power.
_ENERGIES, _POWERS = ("29", "9", "10"), ("5",)

Key = tuple[str, str, str]


def read(text: str, path: Path) -> Recording:
    rows: dict[Key, list[list[float]]] = defaultdict(list)
    meter, register, row, count, closed, zoned = "", "", None, 0, False, set()
    for tag, first, second in _segments(text):
        closed = tag in ("UNT", "UNZ")
        if tag == "QTY":
            if (count := count + 1) > limits.ROWS:
                raise InputError(f"{path}: more than the limit of {limits.ROWS:,} readings. Ask for a shorter span.")
            row = [np.nan, np.nan, np.nan if first[0] in _UNUSABLE else _number(first[1]), first[0] in _ESTIMATES]
            rows[meter, register, first[2]].append(row)
        elif tag == "DTM" and row and first[0] in (_START, _END):
            row[first[0] == _END], has_offset = _instant_s(first[1])
            zoned |= {has_offset} if np.isfinite(row[first[0] == _END]) else set()
        elif tag in ("LOC", "LIN", "PIA", "UNH"):
            row = None
            meter = second[0] or second[3] if tag == "LOC" and first[0] in ("172", "90") else meter
            register = ":".join(filter(None, second[: 1 + ("." not in second[0])])) if tag == "PIA" else register
    if len(zoned) > 1:
        raise InputError(f"{path}: some of its times have an offset from UTC, and some none. Ask for the file again.")
    arrays = {key: np.array(found) for key, found in rows.items()}
    moved = sum(map(_on_steady_clock, arrays.values()))
    timed = {key: kept for key, found in arrays.items() if len(kept := found[found[:, 1] > found[:, 0]])}
    if not timed:
        raise InputError(
            f"{path}: an MSCONS message without readings of intervals. Ask for the load profile (Lastgang)."
        )
    notes = [] if closed else ["It ends in the middle of a message, so readings may be missing. Ask for it again."]
    if moved:
        notes.append(f"The meter's clock was set, so {moved:,} × reading is placed by its order, and not by its time.")
    if skipped := count - sum(map(len, timed.values())):
        notes.append(f"Skipped {skipped:,} × reading without a start and a later end.")
    channels = [_channel(key, found, _use(key, list(timed))) for key, found in timed.items()]
    if True in zoned:
        return Recording("MSCONS", channels, 0, absolute=True, notes=notes)
    return Recording("MSCONS", channels, None, summer_time=True, notes=notes)


def _segments(text: str) -> Iterator[tuple[str, list[str], list[str]]]:
    """Each segment's tag, and the components of its first two elements."""
    text = re.sub(r"\A\W+|[\r\n]", "", text)
    component, element, _, release, _, end = list(text[3:9] if text.startswith("UNA") else ":+.? '")
    # A released separator is parked on a character that no message holds.
    parked = {mark: chr(0xE000 + index) for index, mark in enumerate((release, component, element, end))}
    text = text[9:] if text.startswith("UNA") else text
    for mark, stand_in in parked.items() if release != " " else ():
        text = text.replace(release + mark, stand_in)
    back = str.maketrans({stand_in: mark for mark, stand_in in parked.items()})
    for segment in filter(None, map(str.strip, text.split(end))):
        tag, *elements = [*segment.split(element, 3), "", ""][:3]
        first, second = ([part.translate(back) for part in each.split(component)] + [""] * 3 for each in elements)
        yield tag, first, second


def _number(text: str) -> float:
    return float(text.replace(",", ".")) if re.fullmatch(r"-?\d{1,15}(?:[.,]\d*)?", text) else np.nan


@lru_cache(maxsize=8)
def _instant_s(text: str) -> tuple[float, bool]:
    """From 202506012200+00, and whether it has that offset in hours."""
    found = re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(?:\d\d)?([-+]\d\d?)?", text)
    if not found:
        return np.nan, False
    year, month, day, hour, minute = map(int, found.groups()[:5])
    try:
        midnight_s = datetime(year, month, day, tzinfo=UTC).timestamp()
    except ValueError:
        return np.nan, False
    return midnight_s + (hour - int(found[6] or 0)) * 3600 + minute * 60, bool(found[6])


def _on_steady_clock(rows: Floats) -> int:
    """Mend, in place, the times of a meter whose clock was set forward and back. Returns how many were off.

    Each of its intervals still starts where the last one ended, and there are as many as the span has room for.
    """
    moved = 0
    for run in np.split(rows, np.flatnonzero(rows[1:, 0] != rows[:-1, 1]) + 1):
        step_s = np.median(run[:, 1] - run[:, 0])
        edges_s = run[0, 0] + step_s * np.arange(len(run) + 1)
        if step_s > 0 and edges_s[-1] == run[-1, 1]:
            steady_s = np.column_stack([edges_s[:-1], edges_s[1:]])
            moved += int((run[:, :2] != steady_s).any(axis=1).sum())
            run[:, :2] = steady_s
    return moved


def _channel(key: Key, rows: Floats, use: Use | None) -> Channel:
    meter, register, code = key
    start_s, end_s, values, estimated = rows.T
    name = register or "its readings"
    return Channel(name, _unit(register, code), use, start_s, end_s - start_s, values, meter, estimated=estimated > 0)


def _unit(register: str, code: str) -> Unit | None:
    """Older versions give none, and leave it to the OBIS code."""
    obis = _OBIS.match(register)
    if obis and obis["kind"] not in _ENERGIES + _POWERS:
        return Unit("register readings", "other")
    if re.match(r"[2-9]-\d+:", register):
        return Unit("gas, heat or water", "other")
    if code:
        return UNITS[_UNITS[code]] if code in _UNITS else Unit(code, "other")
    if obis and int(obis["quantity"]) <= 8:
        return UNITS[("kW" if int(obis["quantity"]) <= 2 else "kvar") + "h" * (obis["kind"] in _ENERGIES)]
    return None


def _use(key: Key, keys: list[Key]) -> Use | None:
    """Of a meter's registers for one flow: energy before power, and the total before its tariff periods."""
    codes = {each: obis for each in keys if each[0] == key[0] and (obis := _OBIS.match(each[1]))}
    if key not in codes:
        return "import" if [each for each in keys if each[0] == key[0]] == [key] and "-" not in key[1][:2] else None
    for use, choices in _USES.items():
        ranks = {
            each: (choice, (_ENERGIES + _POWERS).index(obis["kind"]), obis["tariff"] != "0")
            for choice, quantities in enumerate(choices)
            for each, obis in codes.items()
            if obis["quantity"] in quantities and obis["kind"] in _ENERGIES + _POWERS
        }
        if key in ranks and ranks[key] == min(ranks.values()):
            return use
    return None
