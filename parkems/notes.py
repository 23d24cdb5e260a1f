"""A result's notes are plain sentences. Each is a warning, which asks for action, unless it is a `Remark`."""

from collections.abc import Iterable


class Remark(str):
    """A note that says how a figure was made, and asks for nothing."""

    __slots__ = ()


def prefixed(name: str, note: str) -> str:
    """With what it is about in front, and still of its kind."""
    return type(note)(f"{name}: {note}")


def warnings_among(notes: Iterable[str]) -> list[str]:
    return [note for note in dict.fromkeys(notes) if not isinstance(note, Remark)]


def remarks_among(notes: Iterable[str]) -> list[str]:
    return [note for note in dict.fromkeys(notes) if isinstance(note, Remark)]
