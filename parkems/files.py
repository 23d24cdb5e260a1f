"""Reading within a size limit, and writing atomically without losing an input or a run."""

import os
import secrets
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from parkems.errors import InputError

RUN_FILES = ("run.json", "weights.safetensors", "rewards.csv", "checkpoint.safetensors")
_PARTIAL = ".parkems-*.partial"


@dataclass
class _Command:
    inputs: set[Path] = field(default_factory=set)
    outputs: set[Path] = field(default_factory=set)


_command: ContextVar[_Command | None] = ContextVar("command", default=None)


@contextmanager
def one_command() -> Iterator[None]:
    """Within this, no output may replace a file that is read. Afterwards all is forgotten."""
    token = _command.set(_Command())
    try:
        yield
    finally:
        _command.reset(token)


def note_input(path: Path) -> None:
    """`read_bytes` calls this. Call it too for a file that is read late, or by other means."""
    if command := _command.get():
        for output in command.outputs:
            _refuse_same(output, path)
        command.inputs.add(path)


def protect_inputs(output: Path, *inputs: Path | None) -> None:
    """Announce an output before the work, so that it is refused now, or as soon as it is read."""
    for path in filter(None, inputs):
        _refuse_same(output, path)
    _refuse_loss(output)
    _check_writable(output)
    if command := _command.get():
        command.outputs.add(output)


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    """The whole of a non-empty file no larger than the limit."""
    note_input(path)
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            too_large = size > limit_bytes
            # A pipe reports no size, so only the limit can bound its read.
            data = b"" if too_large else file.read(size or limit_bytes + 1)
    except (FileNotFoundError, ValueError):
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder. Name a file inside it.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check its permissions.") from None
    if too_large or len(data) > limit_bytes:
        raise InputError(f"{path}: larger than the limit of {limit_bytes / 2**20:g} MiB. Use a smaller file.")
    if not data or data.isspace():
        raise InputError(f"{path}: the file is empty. Export or write it again.")
    return data


def write_atomic(path: Path, data: str | bytes, *, own: bool = False) -> None:
    """Replace `path` in one step, so that a reader or a crash never meets half a file.

    `own` is for the files that training and a sweep's store name themselves, read back and renew.
    """
    if not own:
        _refuse_loss(path)
    _check_writable(path)
    try:
        _write(path.resolve(), data, _replace)
    except OSError as error:
        raise _unwritable(path, error) from None


def create_atomic(path: Path, data: str | bytes) -> None:
    """Make a new, whole file. Of two writers that race, one gets a FileExistsError."""
    _write(path, data, _create)


def is_partial(path: Path) -> bool:
    return path.match(_PARTIAL)


def remove_partials(folder: Path) -> None:
    """Clear what killed writes left in a folder and below it."""
    with suppress(OSError):
        for partial in folder.rglob(_PARTIAL):
            partial.unlink(missing_ok=True)


def _write(target: Path, data: str | bytes, publish: Callable[[Path, Path], None]) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    for attempts_left in (2, 1, 0):
        partial = target.with_name(_PARTIAL.replace("*", secrets.token_hex(6)))
        try:
            with partial.open("xb") as file:
                file.write(data.encode(errors="backslashreplace") if isinstance(data, str) else data)
                file.flush()
                os.fsync(file.fileno())
            publish(partial, target)
            return
        except FileNotFoundError:
            # Another process that shares the folder may have taken it for a leftover.
            if not attempts_left:
                raise
        finally:
            partial.unlink(missing_ok=True)


def _replace(partial: Path, target: Path) -> None:
    with suppress(OSError):
        partial.chmod(stat.S_IMODE(target.stat().st_mode))
    partial.replace(target)


def _create(partial: Path, target: Path) -> None:
    try:
        target.hardlink_to(partial)
    except (FileExistsError, FileNotFoundError):
        raise
    except OSError:  # a file system without hard links
        target.touch(exist_ok=False)
        partial.replace(target)


def _refuse_loss(output: Path) -> None:
    # Either end of a link may be the one that lies in a run.
    for path in (output, Path(os.path.realpath(output))):
        named = any(path.name == name or _same(path, path.parent / name) for name in RUN_FILES)
        if named and _is_run(path.parent):
            raise InputError(
                f"{output}: this is a file of the run {path.parent}, and a run is never overwritten. "
                "Choose another output name."
            )
    if command := _command.get():
        for path in command.inputs:
            _refuse_same(output, path)


def _is_run(folder: Path) -> bool:
    """Damaged and unfinished runs count. A result that happens to be called run.json does not."""
    record, weights, _, checkpoint = (folder / name for name in RUN_FILES)
    with suppress(OSError):
        if weights.exists() or checkpoint.exists():
            return True
        if record.is_file():
            with record.open("rb") as file:
                return b'"data_sha256"' in file.read(2**20)
    return False


def _refuse_same(output: Path, source: Path) -> None:
    if _same(output, source):
        raise InputError(f"{output}: this is also an input and would be lost. Choose another output name.")


def _same(one: Path, other: Path) -> bool:
    try:
        # Resolved first, since `missing/../file` is written to although it cannot be opened.
        return Path(os.path.realpath(one)).samefile(other)
    except (OSError, ValueError):
        return False


def _check_writable(path: Path) -> None:
    target = Path(os.path.realpath(path))
    try:
        mode = target.stat().st_mode
    except FileNotFoundError:
        return
    except OSError as error:
        raise _unwritable(path, error) from None
    if not stat.S_ISREG(mode):
        raise InputError(f"{path}: this is a folder or a device, and cannot be written. Name a file.")
    # A rename would get past the file's own permissions.
    if not (mode & 0o222 and os.access(target, os.W_OK)):
        raise InputError(f"{path}: this file is read-only. Choose another output name, or make it writable.")


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: cannot be written ({error.strerror}). Choose another path.")
