"""A file's cells as text, before any meaning is given to them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from parkems.tables import limits

Texts: TypeAlias = NDArray[np.object_]
_READ_CHARACTERS = 500


@dataclass(frozen=True, eq=False)
class Grid:
    """Row `i` is the row that a spreadsheet or an editor numbers `i + 1`."""

    columns: list[Texts]
    form: str
    """How the file was read, in words."""
    separator: str | None = None
    """None in a workbook."""
    field_counts: tuple[int, ...] = ()
    """Fields in each of the first lines of a text file; shorter lines are padded in `columns`."""

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def head(self, rows: int) -> list[list[str]]:
        return [[cell.strip() for cell in row] for row in zip(*(c[:rows] for c in self.columns), strict=True)]


def shortened(cells: Texts, path: Path) -> Texts:
    """No stamp, number or name is long, so the rest of a long cell is never searched."""
    if max(map(len, cells), default=0) <= _READ_CHARACTERS:
        return cells
    for row, cell in enumerate(cells, 1):
        if len(cell) > limits.CELL_CHARACTERS:
            raise limits.too_long(f"{path}, row {row}", "cell", len(cell), limits.CELL_CHARACTERS)
    return texts([cell if len(cell) <= _READ_CHARACTERS else cell[:_READ_CHARACTERS] + "…" for cell in cells])


def texts(cells: Sequence[str]) -> Texts:
    return np.array(cells, dtype=object)
