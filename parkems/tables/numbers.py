"""Numbers with decimal points or commas, thousands separators and units beside them."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from parkems.arrays import Bools, Floats
from parkems.tables.grid import Texts
from parkems.tables.units import Unit, unit_in

_NO_READING = re.compile(
    r"|[-–—/\\?*]+|nan|n[/.]?a\.?|n/e|null|none|nil|missing|unavailable|unknown|no ?data|#.*|无|空|缺失",
    re.IGNORECASE,
)
_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?(?:[$€£¥] ?)?(?P<digits>\d{1,3}(?:[ ']\d{3})+(?:[.,]\d*)?|[.,]?\d[\d.,]*)"
    r"(?P<exponent>[eE][-+]?\d{1,3})? ?(?P<suffix>[^\d\s.,:+-][^\d]{0,11})?"
)
_BOOKED_NEGATIVE = re.compile(r"\(([$€£]?\d+[.,][\d.,]+)\)|(\d+[.,][\d.,]+)-")
# A header such as 1.8.0 names a meter's register.
_OBIS_CODE = re.compile(r"\d\d?\.\d\d?\.\d")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:,\d{2,3})*,\d{3})(?:\.\d*)?"),
    ",": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?"),
}
_LONGEST_CELL = 200
_OTHER_MARK = {".": ",", ",": "."}


@dataclass(frozen=True, eq=False)
class Numbers:
    values: Floats
    """NaN where there is no finite number."""
    unreadable: Bools
    """Cells that hold text or infinity, rather than a blank or a word for no reading."""
    unit: Unit | None = None
    """Written beside the numbers."""
    assumed: str | None = None
    """A cell like 1.234 whose mark was taken for the decimal one without proof."""


class AmbiguousNumberError(Exception):
    """A cell like 1,234, where nothing shows which mark is the decimal one."""

    def __init__(self, cell: str) -> None:
        self.cell = cell


def is_number(cell: str) -> bool:
    return _split(cell) is not None


def is_blank(cell: str) -> bool:
    return _NO_READING.fullmatch(cell.strip()) is not None


def proven_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove: 12,5 and 1.234.567 a comma, but 1,234 nothing."""
    return _proven(parts[1] for cell in cells if (parts := _split(cell)))


def parse_numbers(cells: Texts, separator: str | None, mark: str | None = None, nearby: str | None = None) -> Numbers:
    """`mark` is the decimal mark if the user set it; `nearby` the one that the rest of the table proves."""
    if mark == "." or (mark is None and (nearby == "." or (separator == "," and nearby is None))):
        with suppress(ValueError):
            return _plain(cells)
    elif (mark or nearby) == "," and "." not in (joined := "\n".join(cells)) and joined.count("\n") < len(cells):
        with suppress(ValueError):
            return _plain(joined.replace(",", ".").split("\n"))
    position, distinct = pd.factorize(cells)
    split = [_split(cell) for cell in distinct]
    found = [parts for parts in split if parts]
    proven = _proven(parts[1] for parts in found)
    assumed = None
    if mark is None and len(proven) == 1:
        (mark,) = proven
    elif mark is None:
        mark, assumed = _likely_mark([parts[1] for parts in found], separator, None if proven else nearby, proven)
    # A column typed by two hands may hold both 12.5 and 12,5, and a workbook's own numbers have a point.
    marks = [mark, _OTHER_MARK[mark]] if len(proven) == 2 or separator is None else [mark]
    unit = next((parts[3] for parts in found if parts[3]), None)
    values = np.array([_value(parts, marks, unit) if parts else np.nan for parts in split], dtype=np.float64)
    bad = ~np.isfinite(values)
    unreadable = np.array([b and not is_blank(cell) for b, cell in zip(bad, distinct, strict=True)], dtype=bool)
    return Numbers(np.where(bad, np.nan, values)[position], unreadable[position], unit, assumed)


def _plain(cells: Texts | list[str]) -> Numbers:
    """The quick way, for a column of nothing but ordinary numbers."""
    values = np.asarray(cells, dtype=object).astype(np.float64)
    return Numbers(np.where(np.isfinite(values), values, np.nan), np.isinf(values))


def _split(cell: str) -> tuple[str, str, str, Unit | None] | None:
    """Sign, digits with their marks, exponent and unit."""
    if len(cell) > _LONGEST_CELL:
        return None
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'")
    cell = cell.strip(" \t\n\"'=")  # ="12.5" and '12.5 keep a cell as text
    if booked := _BOOKED_NEGATIVE.fullmatch(cell):
        cell = f"-{booked[1] or booked[2]}"
    elif cell[:1] in "$€£¥" and cell[1:2] == "-":
        cell = f"-{cell[2:]}"
    match = _NUMBER.fullmatch(cell)
    if not match or _OBIS_CODE.fullmatch(match["digits"]):
        return None
    unit = unit_in(match["suffix"]) if match["suffix"] else None
    if match["suffix"] and unit is None:
        return None
    return match["sign"], match["digits"].replace(" ", "").replace("'", ""), match["exponent"] or "", unit


def _proven(numbers: Iterable[str]) -> set[str]:
    marks: set[str] = set()
    for digits in numbers:
        if not digits.isdecimal() and not _EITHER.fullmatch(digits):
            marks.update(mark for mark, form in _GROUPED.items() if mark not in marks and form.fullmatch(digits))
    return marks


def _likely_mark(
    numbers: list[str], separator: str | None, nearby: str | None, proven: set[str]
) -> tuple[str, str | None]:
    """The decimal mark of a column that proves none, or both; and an example if it is an assumption."""
    unclear = [digits for digits in numbers if _EITHER.fullmatch(digits)]
    if not unclear or nearby:
        return nearby or ".", None
    seen = {digits[-4] for digits in unclear}
    if seen == {"."} and separator in (",", None) and not proven:
        return ".", None
    if len(seen) == 1 and not proven:
        # Three fixed decimals leave no whole number like 987; thousands do.
        whole = any(digits.isdecimal() and digits.strip("0") for digits in numbers)
        if whole and separator == ",":
            return ".", unclear[0]
        if not whole and (seen == {"."} or separator == ";"):
            return unclear[0][-4], unclear[0]
    raise AmbiguousNumberError(unclear[0])


def _value(parts: tuple[str, str, str, Unit | None], marks: list[str], unit: Unit | None) -> float:
    sign, digits, exponent, own = parts
    for mark in marks:
        if _GROUPED[mark].fullmatch(digits):
            value = float(sign + digits.replace(_OTHER_MARK[mark], "").replace(",", ".") + exponent)
            if own is None or unit is None or own == unit:
                return value
            # Some displays switch between 950 W and 1.2 kW.
            convertible = own.kind == unit.kind and (own.is_power or own.is_energy)
            return value * own.factor / unit.factor if convertible else np.nan
    return np.nan
