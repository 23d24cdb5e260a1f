"""A file's cells as text, before any meaning is given to them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Texts: TypeAlias = NDArray[np.object_]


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


def texts(cells: Sequence[str]) -> Texts:
    return np.array(cells, dtype=object)
