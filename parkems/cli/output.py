"""Results go to standard output; progress and warnings go to standard error."""

import json
import re
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from parkems.notes import remarks_among, warnings_among
from parkems.progress import Progress

_QUIET_S = 1.0  # quick work shows no bar
_LOG_EVERY_S = 5.0
# Controls but the line feed, marks that reorder text, and the undecodable bytes of a file name.
_UNPRINTABLE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_notes: ContextVar[list[str]] = ContextVar("notes")


def printable(text: str) -> str:
    """With whatever a terminal would obey spelt out, as in \\x1b."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def print_json(content: Mapping[str, Any]) -> None:
    print(json.dumps(content, indent=2, allow_nan=False))


def show(*renderables: Any) -> None:
    """Print Rich objects. Strings are printed as they are, never as markup."""
    from rich.console import Console
    from rich.segment import Segment, Segments

    # A pipe or a log has no width of its own, and a squeezed table hides digits.
    console = Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 200)
    for renderable in renderables:
        if isinstance(renderable, str):
            console.print(printable(renderable), soft_wrap=True)
        else:
            pieces = [Segment(printable(piece.text), piece.style) for piece in console.render(renderable)]
            console.print(Segments(pieces), crop=False)


def tell(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def warn(notes: Iterable[str]) -> None:
    """Print the warnings that this command has not printed yet. Remarks wait for its end."""
    earlier = _notes.get([])
    fresh = [note for note in notes if note not in earlier]
    earlier += fresh
    for note in warnings_among(fresh):
        tell(f"Warning: {note}")


@contextmanager
def closing_remarks(verbose: bool) -> Iterator[None]:
    """Around one command. If it succeeds, its remarks follow all its warnings, or else their count does."""
    notes: list[str] = []
    token = _notes.set(notes)
    try:
        yield
    finally:
        _notes.reset(token)
    remarks = remarks_among(notes)
    if verbose:
        for remark in remarks:
            tell(f"Remark: {remark}")
    elif remarks:
        tell(f"{len(remarks)} remark{'s' * (len(remarks) > 1)}: add --verbose.")


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar with the time left on a terminal; elsewhere a line every few seconds."""
    from rich import progress as rich
    from rich.console import Console

    bar = rich.Progress(
        rich.TextColumn("{task.description}", markup=False),
        rich.BarColumn(),
        rich.TaskProgressColumn(),
        rich.TextColumn("{task.fields[detail]}", markup=False),
        rich.TimeRemainingColumn(),
        rich.TextColumn("left"),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    task = bar.add_task("", detail="")
    current: tuple[str, int] | None = None
    next_s = time.monotonic() + _QUIET_S

    def report(label: str, done: int, total: int, detail: str = "") -> None:
        nonlocal current, next_s
        label, detail = printable(label), printable(detail)
        if (label, total) != current:
            current = label, total
            bar.reset(task, total=total, completed=done, description=label, detail=detail)
        bar.update(task, completed=done, detail=detail)
        if time.monotonic() < next_s:
            return
        next_s = time.monotonic() + _LOG_EVERY_S
        if sys.stderr.isatty():
            bar.start()
        else:
            left_s = bar.tasks[0].time_remaining
            parts = (f"{label}: {done}/{total}", detail, "" if left_s is None else f"{left_s:.0f} s left")
            tell(", ".join(part for part in parts if part))

    try:
        yield report
    finally:
        if bar.live.is_started:
            bar.stop()
