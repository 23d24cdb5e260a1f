"""From bytes to text."""

import re
from collections.abc import Sequence
from pathlib import Path

from parkems.config.encodings import likely_encodings
from parkems.errors import InputError

# The first is a no-break space that has been through the wrong code page.
_ODD_SPACE = re.compile("Â\xa0|[\xa0\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")


def decode(data: bytes, path: Path, encoding: str | None = None, words: Sequence[str] = ()) -> tuple[str, str]:
    """The text, with LF line ends, and the name of its encoding.

    Code pages carry no mark and differ only in labels, never in digits. `words` are labels that the
    user expects in the file: a code page that shows them wins.
    """
    for candidate in [encoding] if encoding else likely_encodings(data, words):
        try:
            text = data.decode(candidate)
        except UnicodeError:
            continue
        # Loggers pad files with NULs, and DOS tools end them with Ctrl-Z.
        text = text.lstrip("\ufeff").rstrip("\0\x1a")
        if len(re.findall(r"[\0-\x08\x0e-\x1f]", text[:4096])) > 0.02 * len(text[:4096]) + 1:
            break
        # A NUL left by a power cut spoils its own cell, and no other.
        text = plain_spaces(text.replace("\0", "\ufffd"))
        return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), candidate
    raise InputError(
        f"{path}: not text in {encoding or 'a known encoding'}, nor a workbook. Save it as UTF-8 CSV or as xlsx."
    )


def plain_spaces(text: str) -> str:
    """Web pages and joined files leave spaces and marks that no one sees."""
    return text if text.isascii() else _INVISIBLE.sub("", _ODD_SPACE.sub(" ", text))
