"""How long work tells its caller where it is, without printing."""

from typing import Protocol


class Progress(Protocol):
    def __call__(self, label: str, done: int, total: int, detail: str = "") -> None: ...


def silent(label: str, done: int, total: int, detail: str = "") -> None:
    """The default: tell no one."""
