"""A result's notes are plain sentences. Each is a warning, which asks for action, unless it is a `Remark`."""

from collections.abc import Iterable


class Remark(str):
    """A note that says how a figure was made, and asks for nothing."""

    __slots__ = ()


def remark_if(is_harmless: bool, note: str) -> str:
    return Remark(note) if is_harmless else note


def reworded(note: str, text: str) -> str:
    """`text`, of the same kind as `note`."""
    return type(note)(text)


def prefixed(name: str, note: str) -> str:
    """With what it is about in front, and still of its kind."""
    return reworded(note, f"{name}: {note}")


def warnings_among(notes: Iterable[str]) -> list[str]:
    return [note for note in dict.fromkeys(notes) if not isinstance(note, Remark)]


def remarks_among(notes: Iterable[str]) -> list[str]:
    return [note for note in dict.fromkeys(notes) if isinstance(note, Remark)]
