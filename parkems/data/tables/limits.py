"""How large a table may be. Ten years of 5-minute data are 1.05 million rows."""

from pathlib import Path

from parkems.errors import InputError

FILE_BYTES = 512 * 2**20
UNPACKED_BYTES = 1024 * 2**20
ROWS = 5_000_000
COLUMNS = 2_000
CELLS = 60_000_000
WORKBOOK_CELLS = 25_000_000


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
