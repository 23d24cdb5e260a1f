"""An xlsx workbook stores each text once, however many cells show it. Loaded, each cell has a copy."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from parkems.errors import InputError
from parkems.tables import limits

_ITEM = re.compile(rb"<(?:\w{1,20}:)?si[\s/>]")
_SHARED_CELL = re.compile(rb"""t\s{0,9}=\s{0,9}["']s["']""")
_INDEX = re.compile(_SHARED_CELL.pattern + rb"[^<>]{0,200}>\s{0,200}<(?:\w{1,20}:)?v>(\d{1,9})<")
_OVERLAP = 512


def check_shared_text(archive: zipfile.ZipFile, path: Path) -> None:
    members = archive.infolist()
    shared = [member for member in members if member.filename.lower().endswith("sharedstrings.xml")]
    sizes = np.concatenate([_sizes(archive, member) for member in shared] or [np.empty(0, dtype=np.int64)])
    if not len(sizes) or sizes.max() * limits.WORKBOOK_CELLS <= limits.WORKBOOK_TEXT_BYTES:
        return
    total = 0
    for member in members:
        for _, block, own in () if member in shared else _blocks(archive, member):
            cells = len(_SHARED_CELL.findall(block, 0, own + 4))
            indices = np.array(_INDEX.findall(block)[:cells], dtype=bytes).astype(np.int64)
            # A cell whose text cannot be told counts as the longest.
            total += int(sizes[np.minimum(indices, len(sizes) - 1)].sum() + (cells - len(indices)) * sizes.max())
            if total > limits.WORKBOOK_TEXT_BYTES:
                raise InputError(
                    f"{path}: its cells hold more than the limit of {limits.WORKBOOK_TEXT_BYTES / 2**20:,.0f} MiB "
                    "of text. Delete the columns of long texts, or save only the times and readings."
                )


def _sizes(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> np.ndarray:
    starts = [
        np.fromiter((at + each.start() for each in _ITEM.finditer(block) if each.start() < own), dtype=np.int64)
        for at, block, own in _blocks(archive, member)
    ]
    return np.diff(np.concatenate([*starts, [member.file_size]]))


def _blocks(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[tuple[int, bytes, int]]:
    """Each block's place, its bytes with the start of the next, and how many of them are its own."""
    with archive.open(member) as file:
        at, block = 0, file.read(2**22)
        while block:
            following = file.read(2**22)
            yield at, block + following[:_OVERLAP], len(block)
            at, block = at + len(block), following
