"""HTML and XML tables, which many billing portals serve under the name .xls."""

from html.parser import HTMLParser
from itertools import zip_longest
from pathlib import Path

from parkems.errors import InputError
from parkems.tables import limits
from parkems.tables.files.decoding import plain_spaces
from parkems.tables.grid import Grid, shortened, texts


class _Cells(HTMLParser):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path
        self.rows: list[list[str]] = []
        self.width = 0
        self.open_cell: int | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in ("tr", "row"):
            self.rows.append([])
            self.open_cell = None
        elif tag in ("td", "th", "cell") and self.rows:
            given = {name: int(value[:9]) for name, value in attrs if value and value.isdecimal()}
            row = self.rows[-1]
            self.open_cell = max(len(row), given.get("ss:index", 0) - 1)
            end = self.open_cell + max(1, given.get("colspan", 1 + given.get("ss:mergeacross", 0)))
            self.width = max(self.width, end)
            limits.check_shape(self.path, len(self.rows), self.width)
            row.extend([""] * (end - len(row)))

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "cell"):
            self.open_cell = None

    def handle_data(self, data: str) -> None:
        if self.open_cell is not None:
            cell = self.rows[-1][self.open_cell] = self.rows[-1][self.open_cell] + plain_spaces(data)
            if len(cell) > limits.CELL_CHARACTERS:
                raise limits.too_long(f"{self.path}, row {len(self.rows)}", "cell", len(cell), limits.CELL_CHARACTERS)


def read_markup(text: str, path: Path, encoding: str) -> Grid:
    limits.check_stretches(text, "<", "text", path)
    parser = _Cells(path)
    parser.feed(text)
    if not parser.width:
        raise InputError(
            f"{path}: a web page or XML without a table, as a failed download leaves. Export it as CSV or xlsx."
        )
    columns = [shortened(texts(column), path) for column in zip_longest(*parser.rows, fillvalue="")]
    return Grid(columns, f"{encoding} HTML or XML table")
