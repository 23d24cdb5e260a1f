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
LINE_BYTES = 2 * 2**20
XML_TAGS = 10_000_000
XML_DEPTH = 50


def too_long(place: str, what: str, size: int, limit: int) -> InputError:
    return InputError(
        f"{place}: a {what} of {size:,} characters, more than the limit of {limit:,}. "
        "Remove it, or close the quotation mark that opens it."
    )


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
