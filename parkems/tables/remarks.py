"""What a file says around its table: in titles, in a small table above it, or in a footer."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from parkems.tables.columns import Table
from parkems.tables.units import unit_in
from parkems.tables.words import plain


def lines_around(table: Table) -> list[str]:
    return [" ".join(filter(None, row)) for row in (*table.preamble, *table.footer) if any(row)]


def statements(table: Table) -> Iterator[tuple[str, str]]:
    """Each label with what may be its value: after its colon, beside it, or below it."""
    for rows in (table.preamble + table.upper_header, table.footer):
        for row, below in pairwise([*rows, [""] * len(rows[0])] if rows else []):
            # In a row of many labels, the cell beside one is the next label.
            across = sum(map(bool, row)) > 2 and sum(map(bool, below)) > 2
            for index, cell in enumerate(row[:100]):
                label, *rest = re.split(r"[:：=]", cell.lstrip("#* "), maxsplit=1)
                beside, under = row[index + 1 : index + 2], [below[index]]
                for value in (*rest, *(under + beside if across else beside + under)):
                    if label and value.strip():
                        yield label.strip(), value.strip()


def with_stated_units(table: Table) -> Table:
    """Columns take the unit that is stated for them by name: `P: PV power (W)`, or `Temperature Units` over `c`."""
    stated: dict[str, str] = {}
    for label, value in statements(table):
        name = re.sub(r" units?$", "", plain(label))
        if name != plain(label) and len(value) < 12 and unit_in(f"({value})"):
            stated.setdefault(name, f"({value})")
        elif re.search(r"[(\[].*[)\]]", value) and not re.search(r"\d ?[kKM]?W", value) and unit_in(value):
            stated.setdefault(name, value)
    columns = [
        replace(column, labels=(*column.labels, stated[plain(column.name)]))
        if column.unit is None and column is not table.dates and plain(column.name) in stated
        else column
        for column in table.columns
    ]
    return replace(table, columns=columns)
