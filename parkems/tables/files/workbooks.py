"""xlsx and xls workbooks."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from pathlib import Path

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from parkems.errors import InputError, suggest
from parkems.tables import limits
from parkems.tables.files.decoding import plain_spaces
from parkems.tables.files.shared_text import check_shared_text
from parkems.tables.grid import Grid, shortened, texts

_CELL_COLUMN = re.compile(rb"""r=["']([A-Za-z]{1,7})\d""")
_CELL_ROW = re.compile(rb"""r=["'][A-Za-z]{0,7}(\d{1,12})["']""")


def read_sheets(data: bytes, path: Path, sheet: int | str | None, key: str) -> Iterator[tuple[str, Grid]]:
    """The name and cells of the sheet asked for, or else of each visible sheet."""
    with _explained(path):
        if data.startswith(b"PK"):
            _check_archive(data, path)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [each for each in workbook.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    if sheet is None:
        names = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
    else:
        names = [_named([each.name for each in sheets], sheet, path, key)]
    for name in names:
        with _explained(path):
            rows = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            columns = [shortened(texts([_text(cell) for cell in column]), path) for column in zip(*rows, strict=True)]
        yield name, Grid(columns, f"workbook, sheet {name}")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine's Rust is no Exception
        cause = "a damaged archive" if isinstance(error, zipfile.BadZipFile | zlib.error) else str(error)[:100]
        raise InputError(
            f"{path}: not a readable workbook ({cause}). It may be damaged or locked with a password. "
            "Open it in a spreadsheet and save it as xlsx or CSV."
        ) from None


def _named(names: list[str], sheet: int | str, path: Path, key: str) -> str:
    for name in names:
        if name.strip().casefold() == str(sheet).strip().casefold():
            return name
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise InputError(f"{path}: {key}.sheet = {sheet}, but there is no such sheet. {suggest(str(sheet), names)}")


def _check_archive(data: bytes, path: Path) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        unpacked = sum(member.file_size for member in members)
        if unpacked > limits.UNPACKED_BYTES:
            raise InputError(
                f"{path}: unpacks to {unpacked / 2**20:,.0f} MiB, more than the limit of "
                f"{limits.UNPACKED_BYTES / 2**20:,.0f} MiB. Save the one sheet that is needed as CSV."
            )
        if not any(member.filename.lower().endswith("workbook.xml") for member in members):
            raise InputError(
                f"{path}: an archive, but not an xlsx workbook. Unpack it, or save the table as xlsx or CSV."
            )
        cells = 0
        for member in members:
            rows, columns = _extent(archive, member)
            cells += rows * columns
            if cells > limits.WORKBOOK_CELLS:
                raise InputError(
                    f"{path}: its sheets span {cells:,} cells, more than the limit of "
                    f"{limits.WORKBOOK_CELLS:,}. Delete stray cells far from the table, or save the sheet "
                    "as CSV."
                )
            limits.check_shape(path, rows, columns)
        check_shared_text(archive, path)


def _extent(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> tuple[int, int]:
    """A sheet's last row and column. Calamine allocates the whole rectangle, even around one stray cell."""
    rows, letters, tail, is_sheet = 0, {b"A"}, b"", False
    with archive.open(member) as file:
        # Reading to the end also proves the size that the archive declares.
        while chunk := file.read(2**22):
            block, tail = tail + chunk, chunk[-32:]
            is_sheet = is_sheet or b"sheetData" in block
            if is_sheet:
                # Cells that hold only a style close at once, and calamine skips them.
                block = re.sub(rb"<(?:c|row) [^<>]*/>", b"", block)
                letters.update(_CELL_COLUMN.findall(block))
                rows = max([rows, *map(int, set(_CELL_ROW.findall(block)))])
    last = max((each.upper() for each in letters), key=lambda each: (len(each), each))
    return rows, sum((letter - 64) * 26**power for power, letter in enumerate(reversed(last)))


def _text(cell: object) -> str:
    """Spreadsheets keep times as fractions of a day, so 01:00 may arrive as 00:59:59.999."""
    if isinstance(cell, str):
        return plain_spaces(cell)
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # With a fourth decimal, 1.234 cannot be taken for a thousand and more.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, datetime):
        return (cell + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(cell, date):
        return cell.isoformat()
    if isinstance(cell, time):
        cell = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second + cell.microsecond / 1e6)
    if isinstance(cell, timedelta):
        seconds = round(cell.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return str(cell)
