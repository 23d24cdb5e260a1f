"""A table in blocks, each under a header of its own: a block a day, a direction or a meter."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from parkems.tables.numbers import is_blank, is_number
from parkems.tables.table import Table
from parkems.tables.times import dates
from parkems.tables.units import unit_in
from parkems.tables.words import TIME

_MOST_SERIES = 50


def split_blocks(table: Table) -> list[Table]:
    """Blocks with the same header go together, unless they repeat each other's times."""
    headers = set(_header_positions(table))
    if not headers:
        return [table]
    first = tuple(column.labels for column in table.columns)
    groups: list[tuple[tuple[tuple[str, ...], ...], set[str], list[int]]] = []
    for start, stop in pairwise([0, *sorted(row for row in headers if row - 1 not in headers), len(table)]):
        rows = slice(start, start + 1 + (start + 1 in headers))
        names = tuple(tuple(filter(None, map(str.strip, column.cells[rows]))) for column in table.columns)
        same = not start or all(set(own) <= set(labels) for own, labels in zip(names, first, strict=True))
        labels = first if same else names
        stamps = {cell for cell in table.dates.cells[start:stop] if cell[:1].isdecimal()}
        group = next((g for g in groups if g[0] == labels and 2 * len(stamps & g[1]) <= len(stamps)), None)
        if group is None:
            groups.append(group := (labels, set(), []))
        if len(groups) > _MOST_SERIES:
            return [table]
        group[1].update(stamps)
        group[2].extend(range(start, stop))
    blocks: list[Table] = []
    for labels, stamps, positions in groups:
        keep = np.zeros(len(table), dtype=bool)
        keep[positions] = True
        block = table.take(keep)
        columns = [replace(column, labels=own) for column, own in zip(block.columns, labels, strict=True)]
        if stamps or not blocks:
            blocks.append(replace(block, columns=columns))
    return blocks


def _header_positions(table: Table) -> list[int]:
    """Rows of names, just above dated rows."""
    cells, found = table.dates.cells, []
    dated = np.array([cell[:1].isdecimal() for cell in cells] + [False] * 2, dtype=bool)
    for position in np.flatnonzero(~dated[:-2] & (dated[1:-1] | dated[2:])).tolist():
        row = [column.cells[position].strip() for column in table.columns[:40]]
        if not position or sum(not is_blank(cell) for cell in row) < 2 or any(map(is_number, row)):
            continue
        stamp = cells[position].strip()
        if stamp in table.dates.labels or (not dates.is_dated(stamp) and (stamp in TIME or any(map(unit_in, row)))):
            found.append(position)
    return found
