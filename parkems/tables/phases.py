"""Phases that are lettered in brackets, where (A), (C), (V) and (W) would pass for units."""

import re
from dataclasses import replace

from parkems.tables.columns import Column, Table

_LETTER = re.compile(r"[(\[（]([ABCUVW])[)\]）]")
_PHASES = ("ABC", "UVW")


def with_lettered_phases(table: Table) -> Table:
    """Three columns that differ only in such a letter are understood as L1, L2 and L3."""
    families: dict[tuple[str, str], dict[str, Column]] = {}
    for column in table.columns:
        header = "\0".join(column.labels)
        for match in _LETTER.finditer(header[:1000]):
            families.setdefault((header[: match.start()], header[match.end() :]), {})[match[1]] = column
    meant = {
        family[letter]: tuple(f"{before} L{number} {after}".split("\0"))
        for (before, after), family in families.items()
        for letters in _PHASES
        if family.keys() >= set(letters)
        for number, letter in enumerate(letters, 1)
    }
    return replace(table, columns=[replace(c, meant=meant[c]) if c in meant else c for c in table.columns])
