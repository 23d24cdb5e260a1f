"""Tables with a row a day and a column for each interval."""

import re
from dataclasses import dataclass

import numpy as np

from parkems.arrays import Floats
from parkems.data.stamps import DAY_S
from parkems.tables.numbers import is_blank, is_number
from parkems.tables.table import Column, Table
from parkems.tables.times import dates
from parkems.tables.times.timeline import PERIOD_S, Mark


@dataclass(frozen=True, eq=False)
class Points:
    columns: list[Column]
    clock_s: Floats
    mark: Mark | None
    """Set where a column stands for a whole interval, so that `clock_s` is its start."""


def find_points(table: Table) -> Points | None:
    others = [column for column in table.columns if column is not table.dates]
    if len(others) < 24:
        return None
    if not table.has_header:
        after = [
            c for c in others if c.number > table.dates.number and all(is_number(x) or is_blank(x) for x in c.sample)
        ]
        return _numbered(after) if len(after) in PERIOD_S and len(after) % 24 == 0 else None
    for header_row in range(max(len(column.labels) for column in others)):
        labels = {c: re.sub(r"\s*[(\[（].*", "", c.labels[header_row]) for c in others if len(c.labels) > header_row}
        if points := _by_clock(labels) or _by_number(labels):
            return points
    return None


def _numbered(columns: list[Column]) -> Points:
    return Points(columns, np.arange(len(columns), dtype=np.float64) * PERIOD_S[len(columns)], "start")


def _by_clock(labels: dict[Column, str]) -> Points | None:
    """00:15 … 24:00, 00:00-00:15 …, T0000 … or 1时 …"""
    clocks = {column: seconds for column, label in labels.items() if (seconds := _seconds(label)) is not None}
    if len(clocks) < 24:
        return None
    clock_s = np.array(list(clocks.values()))
    if clock_s[-1] == 0 and clock_s[-2] > clock_s[0]:
        clock_s[-1] = DAY_S
    steps_s = np.diff(np.sort(clock_s))
    if steps_s.min() != steps_s.max() or steps_s[0] * len(clock_s) < DAY_S:
        return None
    ranged = all(dates.split_range(labels[column]) for column in clocks)
    return Points(list(clocks), clock_s, "start" if ranged else None)


def _seconds(label: str) -> float | None:
    if match := re.fullmatch(r"\D{0,8}(\d\d)[_.]?(\d\d)", label):
        label = f"{match[1]}:{match[2]}"
    clock = dates.clock_in(label) or dates.clock_in(re.sub(r"^\D+|(?<=\d)[^\d时点]+$", "", label))
    return clock.seconds if clock else None


def _by_number(labels: dict[Column, str]) -> Points | None:
    """p1 … p96, H0 … H23 or 1 … 48."""
    families: dict[tuple[str, str], dict[int, Column]] = {}
    for column, label in labels.items():
        if match := re.fullmatch(r"(\D*)(\d{1,3})(\D*)", label.casefold()):
            families.setdefault((match[1], match[3]), {})[int(match[2])] = column
    whole = [
        [family[number] for number in sorted(family)]
        for family in families.values()
        if len(family) in PERIOD_S and min(family) <= 1 and max(family) - min(family) < len(family)
    ]
    # Beside the values may stand a family of quality flags.
    numeric = [columns for columns in whole if any(is_number(cell) for c in columns[:24] for cell in c.sample[:5])]
    return _numbered(numeric[0]) if len(numeric) == 1 else None
