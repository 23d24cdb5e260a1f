"""Finding the table in a grid: below its titles and header, where the dates are."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

from parkems.tables.grid import Grid, Texts, texts
from parkems.tables.numbers import is_blank, is_number
from parkems.tables.times import dates
from parkems.tables.times.timestamps import is_compact_date, is_numeric_date
from parkems.tables.units import is_unit
from parkems.tables.words import TIME, TOTAL, Words, plain

HEAD_ROWS = 300
_HEADER_ROWS = 8
_FOOTER_ROWS = 60
_DATE_PARTS = [
    re.compile(names)
    for names in (
        "year|yr|yyyy|jahr|ano|annee|年份?",
        "month|mo|mm|monat|mes|mois|月份?",
        "day|dy|dd|tag|dia|jour|日",
    )
]
_NOT_A_DATE = Words("id no number serial meter account kw kwh wh w 编号 户号 表号")

Rows = list[list[str]]


@dataclass(frozen=True)
class Layout:
    """Positions count from 0."""

    date_column: int
    first_row: int
    header_rows: list[int]
    """The row of names first, then the others from the bottom up."""


def find_layout(head: Rows, dates_required: bool = True) -> Layout | None:
    """None if no column holds dates. Unless they are required, the column named as a time stands in."""
    dated = _dated_rows(head)
    if dated is None:
        return None if dates_required else _by_name(head)
    column, rows = dated
    first = _first_data_row(head, column, rows)
    return Layout(column, first, _header_rows(head, first, column))


def with_joined_date(grid: Grid) -> Grid:
    """Add a column of dates to a table that keeps year, month and day apart."""
    for number, row in enumerate(grid.head(HEAD_ROWS // 3)):
        if sum(cell[:1].isalpha() for cell in row) < 3:
            continue
        names = [plain(cell) for cell in row]
        found = [next((i for i, name in enumerate(names) if part.fullmatch(name)), None) for part in _DATE_PARTS]
        parts = [grid.columns[i][number + 1 :] for i in found if i is not None]
        if len(parts) == 3 and not any(dates.is_dated(c[-1]) or dates.is_dated(c[len(c) // 2]) for c in grid.columns):
            joined = ["-".join(map(str.strip, ymd)) if all(ymd) else "" for ymd in zip(*parts, strict=True)]
            column = texts([""] * number + ["date"] + joined)
            return replace(grid, columns=[*grid.columns, column], field_counts=())
    return grid


def footer_of(columns: list[Texts], date_column: int) -> Rows:
    """The rows below the last one that starts like a reading."""
    rows = [[cell.strip() for cell in row] for row in zip(*(cells[-_FOOTER_ROWS:] for cells in columns), strict=True)]
    dated = [n for n, row in enumerate(rows) if dates.is_dated(row[date_column]) or is_number(row[date_column])]
    return [row for row in rows[dated[-1] + 1 :] if any(row)] if dated else []


def _dated_rows(head: Rows) -> tuple[int, list[int]] | None:
    """The column with the most dates, and the rows in which it has one."""

    def rows_with(test: Callable[[str], bool], column: int) -> list[int]:
        known = {cell: len(cell) >= 5 and test(cell) for cell in {row[column] for row in head}}
        return [number for number, row in enumerate(head) if known[row[column]]]

    def named(words: Words, column: int, rows: list[int]) -> bool:
        return any(row[column] in words for row in head[max(0, rows[0] - _HEADER_ROWS) : rows[0]])

    def is_bare_date(column: int, rows: list[int]) -> bool:
        if named(TIME, column, rows):
            return True
        cells = {head[row][column] for row in rows}
        # Other numbers do not keep to the calendar row after row.
        spelt_out = len(cells) > 2 and all(map(is_compact_date, cells))
        return (column == 0 or spelt_out) and not named(_NOT_A_DATE, column, rows)

    # Dates stand near one edge, even in a table of a thousand columns.
    columns = [c for c in range(len(head[0]) if head else 0) if c < 40 or c >= len(head[0]) - 10]
    written = [(c, rows) for c in columns if (rows := rows_with(_is_written_date, c))]
    bare = [(c, rows) for c in columns if (rows := rows_with(is_numeric_date, c)) and is_bare_date(c, rows)]
    most = max((len(rows) for _, rows in written), default=0)
    found = [each for each in bare if len(each[1]) > 2 * most] or [e for e in written if len(e[1]) >= 0.8 * most]
    # A column such as the time of export never changes.
    return max(found, key=lambda each: len({head[row][each[0]] for row in each[1][-200:]}) > 1, default=None)


def _is_written_date(cell: str) -> bool:
    return not re.fullmatch(r"-?\d*[.,]?\d*", cell) and dates.is_dated(cell)


def _first_data_row(head: Rows, column: int, dated: list[int]) -> int:
    """Titles hold dates too, so look upwards from the longest run of dates for a header."""
    filled = [number for number, row in enumerate(head) if any(row)]
    rank = {number: place for place, number in enumerate(filled)}
    runs = [[dated[0]]]
    for above, below in pairwise(dated):
        if rank[below] - rank[above] > 1:
            runs.append([])
        runs[-1].append(below)
    body = max(reversed(runs), key=lambda run: sum(sum(map(_is_value, head[row])) - 1 for row in run[:20]))
    numeric = [c for c in range(len(head[0])) if c != column and any(is_number(head[r][c]) for r in body[:20])]

    def is_earlier_block(run: list[int]) -> bool:
        forms = [{re.sub(r"\d+", "0", head[row][column]) for row in rows[:30]} for rows in (run, body)]
        read = [c for c in numeric if any(is_number(head[row][c]) for row in run[:20])]
        return len(run) >= min(4, len(body)) and bool(forms[0] & forms[1]) and bool(read) and read == numeric

    # A table may come in blocks, each under a title and a header of its own.
    body = next(filter(is_earlier_block, runs), body)

    first, has_date = body[0], set(dated)
    for number in reversed(filled[: rank[first]]):
        row = head[number]
        if number in has_date:
            first = number
        elif _is_header(row, column, numeric):
            repeats = row in head[:number] and any(head.index(row) < each < number for each in dated)
            if not repeats:
                break
        elif row[column] not in TOTAL and 2 * sum(is_number(row[c]) for c in numeric) > len(numeric):
            first = number  # a reading with a spoilt date, or with none
    # Without a header, a title's date is told by its lack of a reading.
    while first < body[0] and first in has_date and column > 0 and not any(head[first][c] for c in numeric):
        first = filled[rank[first] + 1]
    return first


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(re.search(r"\d[-/.:年]\d", cell))


def _counts_up(row: list[str]) -> bool:
    numbers = [int(cell) for cell in row if cell.isdecimal() and len(cell) < 9]
    return len(numbers) >= 24 and all(a < b for a, b in pairwise(numbers[:-1]))


def _is_header(row: list[str], column: int, numeric: list[int]) -> bool:
    if _counts_up(row):
        return True
    if not numeric:
        return bool(row[column])
    words = sum(not is_blank(row[c]) and not is_number(row[c]) for c in numeric)
    # Columns may be named by their meters' numbers.
    numbered = row[column] in TIME and all(row[c].isdecimal() or not row[c] for c in numeric)
    return 2 * words >= len(numeric) or numbered


def _width(row: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(row) if cell), default=0)


def _header_rows(head: Rows, first: int, column: int) -> list[int]:
    used = [c for c in range(len(head[0])) if any(row[c] for row in head[first : first + 50])]
    block: list[int] = []
    for number in range(first - 1, -1, -1):
        cells = [head[number][c] for c in used]
        filled = sum(map(bool, cells))
        if len(block) == _HEADER_ROWS or (block and not filled):
            break
        if any(head[row][column] in TIME for row in block):
            width, own = max(used[-1] + 1, *(_width(head[row]) for row in block)), _width(head[number])
            if own > width + 1 or (own == 2 < width - 1 and head[number][0]):
                break  # a wider table above this one, or a list of labels and values
        alone = filled == 1 and len(used) > 1 and cells[0]
        if alone or (filled and cells[0].endswith((":", "："))):
            if block:
                break  # a title
        elif filled and not (head[number][0] in TOTAL and any(map(is_number, cells)) and not _counts_up(cells)):
            block.append(number)

    def distinct_names(number: int) -> int:
        cells = Counter(cell for c in used if (cell := head[number][c]) and not is_unit(cell))
        return len(cells)

    names = max(block, key=distinct_names, default=None)
    return [] if names is None else [names, *(number for number in block if number != names)]


def _by_name(head: Rows) -> Layout | None:
    for number, row in enumerate(head):
        if sum(map(bool, row)) > 1 and (named := [c for c, cell in enumerate(row) if cell in TIME]):
            return Layout(named[0], number + 1, [number])
    return None
