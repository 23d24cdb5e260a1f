"""How large a table may be. Ten years of 5-minute data are 1.05 million rows."""

from pathlib import Path

from parkems.errors import InputError

FILE_BYTES = 512 * 2**20
UNPACKED_BYTES = 1024 * 2**20
ROWS = 5_000_000
COLUMNS = 2_000
CELLS = 60_000_000
WORKBOOK_CELLS = 25_000_000
WORKBOOK_TEXT_BYTES = 512 * 2**20
CELL_CHARACTERS = 32_767  # as in a spreadsheet
LINE_CHARACTERS = 2_000_000
XML_TAGS = 10_000_000
XML_DEPTH = 50


def too_long(place: str, what: str, size: int, limit: int) -> InputError:
    return InputError(
        f"{place}: a {what} of {size:,} characters, more than the limit of {limit:,}. "
        "Remove it, or close the quotation mark that opens it."
    )


def check_stretches(text: str, mark: str, what: str, path: Path) -> None:
    """Refuse a text that runs on for too long without this mark, before any parser meets it."""
    at = 0
    while len(text) - at > LINE_CHARACTERS:
        end = text.rfind(mark, at, at + LINE_CHARACTERS + 1)
        if end < 0:
            row, end = text.count("\n", 0, at) + 1, text.find(mark, at)
            raise too_long(f"{path}, row {row}", what, (len(text) if end < 0 else end) - at, LINE_CHARACTERS)
        at = end + 1


def check_shape(path: Path, rows: int, columns: int) -> None:
    """Called before the cells are loaded, so that a refusal costs little time and memory."""
    for count, limit, what in (
        (rows, ROWS, "rows"),
        (columns, COLUMNS, "columns"),
        (rows * columns, CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(
                f"{path}: {count:,} {what}, more than the limit of {limit:,}. Export a shorter span or fewer columns."
            )
