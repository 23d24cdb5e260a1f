"""CSV and its relatives."""

import csv
import io
import re
import warnings
from collections import Counter
from pathlib import Path

import pandas as pd

from parkems.errors import InputError
from parkems.tables import limits
from parkems.tables.grid import Grid, shortened
from parkems.tables.numbers import is_number
from parkems.tables.times import dates

# In order of preference: a comma also turns up inside numbers, and a tab hardly ever by accident.
_SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma"}
_SNIFFED_LINES = 400
_SNIFFED_CHARACTERS = 2**20
_SNIFFED_OF_A_LINE = 2000


def read_delimited(text: str, path: Path, encoding: str) -> Grid:
    limits.check_shape(path, text.count("\n"), 1)
    head = text[:_SNIFFED_CHARACTERS].split("\n")[:_SNIFFED_LINES]
    starts = [line[:_SNIFFED_OF_A_LINE] for line in head]
    limits.check_stretches(text, "\n", "line", path)
    declared = re.match(r'"?sep=(.)"?\W*$', starts[0], re.IGNORECASE)
    separator = declared[1] if declared and declared[1] in _SEPARATORS else _sniff(starts)
    if separator is None:
        respaced = _with_tabs(text, starts)
        if respaced is not None:
            return read_delimited(respaced, path, encoding)
        separator = ","

    data = text.encode(errors="replace")
    mark = separator.encode()
    width = 1 + max(line.count(mark) for line in io.BytesIO(data))
    limits.check_shape(path, data.count(b"\n"), width)
    try:
        # A full first line makes pandas accept every later line, however ragged.
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            frame = pd.read_csv(
                io.BytesIO(mark.join(b"%d" % column for column in range(width)) + b"\n" + data),
                sep=separator,
                dtype=object,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                index_col=False,
            )
    except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
        row = re.search(r"(?:row|line) (\d+)", str(error))
        raise InputError(
            f"{path}{f', row {row[1]}' if row else ''}: a quotation mark is unbalanced, or the file is "
            "cut short. Correct the row, or export the file again."
        ) from None
    return Grid(
        columns=[shortened(frame[name].to_numpy(), path) for name in frame.columns],
        form=f"{encoding} text, {_SEPARATORS[separator]}-separated",
        separator=separator,
        field_counts=tuple(_field_counts(head, separator)),
    )


def _field_counts(lines: list[str], separator: str) -> list[int]:
    try:
        return [len(row) for row in csv.reader(lines, delimiter=separator, skipinitialspace=True)]
    except csv.Error:
        return [line.count(separator) + 1 for line in lines]


def _sniff(head: list[str]) -> str | None:
    """The separator that splits the most lines of data."""
    lines = [re.sub(r'"[^"]*"', "0", line) for line in head if re.search(r"\d", line)] or head
    # Some exports put a tab beside each comma, to stop spreadsheets from reformatting the cell.
    if all(re.search(r"\t,|,\t", line) for line in lines[-3:]):
        return ","
    split = Counter(separator for line in lines for separator in _SEPARATORS if separator in line)
    most = max(split.values(), default=0)
    if most < len(lines) / 4:
        return None
    common = [separator for separator in _SEPARATORS if split[separator] > 0.7 * most]
    # A mark inside a label, as in BZN|DK2, is on every line too, but sets no date or number apart.
    sample = lines[len(lines) // 2 :][:5]
    return next((each for each in common if _sets_apart(each, sample)), common[0] if common else None)


def _sets_apart(separator: str, lines: list[str]) -> bool:
    cells = [cell.strip() for line in lines for cell in line.split(separator)]
    return any(is_number(cell) or (dates.is_dated(cell) and not re.search(r"[,;]\S", cell)) for cell in cells)


def _with_tabs(text: str, head: list[str]) -> str | None:
    """Text split by full-width commas or by spaces, with tabs in their place."""
    if any("，" in line for line in head[1:]):
        return text.replace("，", "\t")
    spaced = [line for line in head if re.search(r"\d:\d\d\S* +[-+]?\d", line)]
    if not spaced or any("\t" in line for line in head):
        return None
    # A header of one word a column has no word for the time of day, which then stays with its date.
    words = len(spaced[-1].split())
    apart = any(len(line.split()) == words for line in head[: head.index(spaced[0])])
    between = r"(?<=\S) +(?=\S)" if apart else r"(?<=\S) +(?=\S)(?!\d\d?:\d\d)"
    respaced = re.sub(between, "\t", text)
    return respaced if "\t" in respaced else None
