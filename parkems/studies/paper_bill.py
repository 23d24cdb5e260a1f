"""A paper bill's total or lines, beside those that parkems works out."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import dropwhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from parkems.errors import InputError
from parkems.model.billing.periods import TERM_OF
from parkems.tables.grid import texts
from parkems.tables.numbers import AmbiguousNumberError, is_number, parse_numbers
from parkems.tables.table import Options, read_grids, shown
from parkems.tables.words import plain

Paper = float | Mapping[str, float] | str | Path
"""The window's total, its amounts by line, or a file of lines."""
TOTAL = "total"
_TOTALS = re.compile(r"(grand |bill )?total( current| new)?( amount| charges| bill)?( due)?|amount due|(电费)?[合总]计")
_MOST_ROWS = 5000
_HEADERS = {"month": ("month", "bill"), "name": ("name", "line"), "amount": ("amount",)}
_EXAMPLE = "Give it the columns name and amount, and for several bills also month."


class PaperLine(NamedTuple):
    month: str
    """A month, or a day within the bill. Empty for the whole window."""
    name: str
    amount: float
    place: str = "--paper"


class OwnBill(NamedTuple):
    month: str
    first_day: str
    last_day: str
    lines: list[tuple[str, str, float]]
    """Each one's term, name and amount."""


@dataclass(frozen=True)
class Difference:
    """An amount is None where that bill has no such line."""

    month: str
    name: str
    amount: float | None
    paper: float | None
    difference: float
    """The amount, less the paper's."""


def differences(bills: Sequence[OwnBill], paper: Paper) -> tuple[Difference, ...]:
    """For each bill that the paper has, or for all together: its lines, what only parkems has, and its total."""
    by_month: dict[str, list[PaperLine]] = {}
    for line in _lines_of(paper):
        by_month.setdefault(_bill_of(line, bills) if line.month else "", []).append(line)
    found: list[Difference] = []
    for month, lines in sorted(by_month.items()):
        found += _compare(month, [line for bill in bills if month in ("", bill.month) for line in bill.lines], lines)
    return tuple(found)


def _compare(month: str, own: list[tuple[str, str, float]], paper: list[PaperLine]) -> list[Difference]:
    """A name takes the lines of that name, with their tiers. One of the groups takes what is left of its term."""
    paper = [line._replace(name=TOTAL) if _TOTALS.fullmatch(plain(line.name)) else line for line in paper]
    names = {plain(line.name): line.name for line in paper}
    amounts = {key: sum(line.amount for line in paper if plain(line.name) == key) for key in names}
    total = amounts.pop(TOTAL, None)
    matched, unmatched = dict[str, float](), dict[str, float]()
    for term, name, amount in own:
        group = next(group for group, each in TERM_OF.items() if each == term)
        spellings = plain(name), plain(re.sub(r", tier \d+$", "", name)), group
        if key := next((each for each in spellings if each in amounts), None):
            matched[key] = matched.get(key, 0.0) + amount
        elif amounts and amount:
            unmatched[name] = unmatched.get(name, 0.0) + amount
    rows = [(names[key], matched.get(key), amount) for key, amount in amounts.items()]
    sums = TOTAL, sum(amount for *_, amount in own), sum(amounts.values()) if total is None else total
    every = [*rows, *((name, amount, None) for name, amount in unmatched.items()), sums]
    return [Difference(month, name, ours, theirs, (ours or 0.0) - (theirs or 0.0)) for name, ours, theirs in every]


def _bill_of(line: PaperLine, bills: Sequence[OwnBill]) -> str:
    found = re.match(r"(\d{4})[-/.](\d\d?)(?:[-/.](\d\d?))?(?!\d)", line.month)
    day = f"{found[1]}-{int(found[2]):02}-{int(found[3] or 15):02}" if found else ""
    for bill in bills:
        if bill.first_day <= day <= bill.last_day:
            return bill.month
    raise InputError(
        f"{line.place}: {shown(line.month)} is none of the bills from {bills[0].month} to {bills[-1].month}. "
        "Write a month as 2025-09 or a day within its bill as 2025-09-12, or widen --from and --to."
    )


def _lines_of(paper: Paper) -> list[PaperLine]:
    if isinstance(paper, Mapping):
        lines = [PaperLine("", name, float(amount)) for name, amount in paper.items()]
    elif not isinstance(paper, str | Path):
        lines = [PaperLine("", TOTAL, float(paper))]
    elif isinstance(paper, str) and is_number(paper) and not Path(paper).exists():
        lines = [PaperLine("", TOTAL, _amounts([paper], None, "--paper")[0])]
    else:
        lines = _read(Path(paper))
    for line in lines:
        if not np.isfinite(line.amount):
            raise InputError(f"{line.place}: the amount of {shown(line.name)} is no number. Write it like 1234.50.")
    return lines


def _read(path: Path) -> list[PaperLine]:
    grid = next(iter(read_grids(path, Options("paper", adjustable=False)).values()))
    if len(grid) > _MOST_ROWS:
        raise InputError(f"{path}: it has more than {_MOST_ROWS:,} rows. Give the bills' lines, and not the meter's.")
    rows = [(number, [cell.strip() for cell in row]) for number, row in enumerate(grid.head(_MOST_ROWS), 1)]
    # Titles may stand above the header.
    rows = list(dropwhile(lambda each: "amount" not in _labels(each[1]), (each for each in rows if any(each[1]))))
    labels = _labels(rows[0][1]) if rows else []
    at = {key: next((labels.index(word) for word in words if word in labels), None) for key, words in _HEADERS.items()}
    if at["amount"] is None or len(rows) < 2:
        raise InputError(f"{path}: there is no column named amount with rows under it. {_EXAMPLE}")

    def cells(key: str) -> list[str]:
        column = at[key]
        return [row[column] if column is not None else "" for _, row in rows[1:]]

    amounts = _amounts(cells("amount"), grid.separator, str(path))
    return [
        PaperLine(month, name or TOTAL, amount, f"{path}, row {number}")
        for (number, _), month, name, amount in zip(rows[1:], cells("month"), cells("name"), amounts, strict=True)
    ]


def _labels(row: list[str]) -> list[str]:
    """Each cell's first word, so that a currency after it does no harm."""
    return [plain(cell).partition(" ")[0] for cell in row]


def _amounts(cells: list[str], separator: str | None, place: str) -> list[float]:
    """A bill writes a credit in brackets, or with CR."""
    credit = r"\((.*)\)|(.*?)\s*CR"
    signed = [f"-{found[1] or found[2]}" if (found := re.fullmatch(credit, cell)) else cell for cell in cells]
    try:
        return list(parse_numbers(texts([re.sub(r"[$€£¥￥]", "", cell) for cell in signed]), separator).values.tolist())
    except AmbiguousNumberError as error:
        raise InputError(
            f"{place}: the mark in {error.cell} may be a decimal mark or a thousands separator. Write it like 1234.50."
        ) from None
