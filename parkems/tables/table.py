"""A table with named columns, from any supported file."""

import re
from pathlib import Path

import numpy as np

from parkems.errors import InputError
from parkems.files import read_bytes
from parkems.tables import limits
from parkems.tables.columns import Column, Options, Table, listed, shown
from parkems.tables.files.decoding import decode
from parkems.tables.files.delimited import read_delimited
from parkems.tables.grid import Grid
from parkems.tables.layout import HEAD_ROWS, Layout, find_layout, footer_of, with_joined_date
from parkems.tables.numbers import is_number
from parkems.tables.times.yearless import with_year, yearless_column

__all__ = ["Column", "Options", "Table", "find_tables", "grids_in", "listed", "read_grids", "shown"]

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_grids(path: Path, options: Options) -> dict[str, Grid]:
    """The file's sheets by name. Its content tells its format, since extensions often lie."""
    return grids_in(read_bytes(path, limits.FILE_BYTES), path, options)


def grids_in(data: bytes, path: Path, options: Options) -> dict[str, Grid]:
    if data.startswith(_WORKBOOK_MARKS):
        from parkems.tables.files.workbooks import read_sheets

        return dict(read_sheets(data, path, options.sheet, options.key))
    options.check_no_sheet(path)
    text, encoding = decode(data, path, options.encoding, options.words)
    del data
    if re.match(r"\s*<(?:[?!]|html|table|meta|head|body|div|style|workbook)", text, re.IGNORECASE):
        from parkems.tables.files.markup import read_markup

        return {"": read_markup(text, path, encoding)}
    return {"": read_delimited(text, path, encoding)}


def find_tables(path: Path, grids: dict[str, Grid], options: Options) -> dict[str, Table]:
    """The sheets that hold a table of dated rows; at least one."""
    grids = _with_years(path, {name: with_joined_date(grid) for name, grid in grids.items()}, options)
    for dates_required in (True, False):
        tables = {}
        for name, grid in grids.items():
            head = grid.head(HEAD_ROWS)
            if layout := find_layout(head, dates_required):
                tables[name] = _table(path, options, grid, head, layout)
        if filled := {name: table for name, table in tables.items() if len(table)}:
            return filled
    if tables or not any(len(grid) for grid in grids.values()):
        raise InputError(f"{path}: there are no rows of data. Export the file again, for days that have readings.")
    raise InputError(
        f"{path}: no column of timestamps in the first {HEAD_ROWS} rows. "
        "Give each row a timestamp, such as 2025-09-01 00:15, in a column named timestamp."
        + (f" Or say when its first row is, as in --set {options.key}.start=2025-01-01." if options.takes_start else "")
    )


def _with_years(path: Path, grids: dict[str, Grid], options: Options) -> dict[str, Grid]:
    yearless = {name: index for name, grid in grids.items() if (index := yearless_column(grid)) is not None}
    if options.year is not None:
        if not yearless and any(len(grid) > 1 for grid in grids.values()):
            raise InputError(f"{path}: {options.key}.year is for dates that name no year. Remove the setting.")
        return grids | {name: with_year(grids[name], index, options.year) for name, index in yearless.items()}
    if yearless and not any(find_layout(grid.head(HEAD_ROWS)) for name, grid in grids.items() if name not in yearless):
        name, index = next(iter(yearless.items()))
        cells = grids[name].columns[index]
        example = next(filter(str.strip, cells[len(cells) // 2 :]))
        remedy = f"Give that of the earliest row, as in --set {options.key}.year=2025."
        raise InputError(
            f"{path}, column {index + 1}: dates such as {shown(example)} name no year. "
            + (remedy if options.takes_start else "Write the year in each date.")
        )
    return grids


def _table(path: Path, options: Options, grid: Grid, head: list[list[str]], layout: Layout) -> Table:
    body = [cells[layout.first_row :] for cells in grid.columns]
    keep = np.ones(len(body[0]), dtype=bool)
    for position in np.flatnonzero([not cell.strip() for cell in body[layout.date_column]]):
        keep[position] = any(cells[position].strip() for cells in body)
    columns = [
        Column(index + 1, tuple(label for row in layout.header_rows if (label := head[row][index])), cells)
        for index, cells in enumerate(body)
    ]
    while not columns[-1].labels and not any(cell.strip() for cell in columns[-1].cells):
        columns.pop()
    table = Table(
        path=path,
        options=options,
        form=grid.form,
        separator=grid.separator,
        columns=columns,
        date_index=layout.date_column,
        rows=np.arange(len(keep)) + layout.first_row + 1,
        preamble=head[: min(layout.header_rows, default=layout.first_row)],
        upper_header=head[min(layout.header_rows, default=0) : max(layout.header_rows, default=0)],
        footer=footer_of(body, layout.date_column),
    ).take(keep)
    counts = [grid.field_counts[row] for row in layout.header_rows if row < len(grid.field_counts)]
    if counts:
        _check_overflow(table, max(counts))
    return table


def _check_overflow(table: Table, header_fields: int) -> None:
    """12,5 in a comma-separated row would otherwise be read as 12, and shift the columns after it."""
    for column in table.columns[header_fields:]:
        for position in np.flatnonzero(column.cells != "").tolist():
            if is_number(column.cells[position]):
                raise InputError(
                    f"{table.place(position)}: more fields than the header's {header_fields}. A number may "
                    "hold an unquoted comma, or a column has no name. Correct the row, or save the file "
                    "with semicolons."
                )
