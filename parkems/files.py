"""Reading within a size limit and writing atomically, with errors that users can act on."""

import os
import secrets
from pathlib import Path

from parkems.errors import InputError


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    """The whole of a non-empty file no larger than the limit."""
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            too_large = size > limit_bytes
            # A pipe reports no size, so only the limit can bound its read.
            data = b"" if too_large else file.read(size or limit_bytes + 1)
    except FileNotFoundError:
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


def write_atomic(path: Path, data: str | bytes) -> None:
    """Replace `path` in one step, so that a reader or a crash never meets half a file."""
    partial = path.parent / f".parkems-{secrets.token_hex(6)}.partial"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("xb") as file:
                file.write(data.encode() if isinstance(data, str) else data)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Choose another path.") from None


def protect_inputs(output: Path, *inputs: Path | None) -> None:
    """Refuse an output that would replace one of the command's own inputs."""
    if output.exists() and any(path and path.exists() and output.samefile(path) for path in inputs):
        raise InputError(f"{output}: this is also an input and would be lost. Choose another output name.")
