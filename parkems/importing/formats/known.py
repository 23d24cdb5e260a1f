"""What a named format tells about an ordinary table."""

from dataclasses import dataclass, field

from parkems.tables.table import Column, Table
from parkems.tables.words import plain


@dataclass(frozen=True)
class Known:
    format: str
    date_order: str | None = None
    settings: dict[str, object] = field(default_factory=dict)
    table: Table | None = None
    """The rows that count, where the format has others among them."""


def by_name(table: Table) -> dict[str, Column]:
    return {plain(column.name): column for column in table.columns}
