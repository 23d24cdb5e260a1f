"""From bytes to text."""

import codecs
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from parkems.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("gb18030", "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "cp949", "cp950")
_SAMPLE_BYTES = 2**16
# The first is a no-break space that has been through the wrong code page.
_ODD_SPACE = re.compile("Â\xa0|[\xa0\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")


def decode(data: bytes, path: Path, encoding: str | None = None, words: Sequence[str] = ()) -> tuple[str, str]:
    """The text, with LF line ends, and the name of its encoding.

    Code pages carry no mark and differ only in labels, never in digits. `words` are labels that the
    user expects in the file: a code page that shows them wins.
    """
    for candidate in [encoding] if encoding else _candidates(data, words):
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


def _candidates(data: bytes, words: Sequence[str]) -> Iterator[str]:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:4096].rstrip(b"\0")
    if marked:
        yield marked
    elif head.count(0) > len(head) / 5:
        # The zero half of each ASCII character tells the byte order.
        yield "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    else:
        yield "utf-8"
        yield from _code_pages(_foreign_lines(data), [word for word in words if not word.isascii()])
        yield "latin-1"


def _foreign_lines(data: bytes) -> bytes:
    """The lines that are not plain ASCII: digits would drown the evidence."""
    found = islice(re.finditer(rb"[A-Za-z]{0,20}[\x80-\xff][^\r\n]{0,2000}", data), 200)
    return b"\n".join(dict.fromkeys(match[0] for match in found))[:_SAMPLE_BYTES]


def _code_pages(sample: bytes, words: Sequence[str]) -> Iterator[str]:
    for page in _CODE_PAGES:
        if any(word.casefold() in sample.decode(page, "ignore").casefold() for word in words):
            yield page
    if _is_common_chinese(sample):
        yield "gb18030"
    high = re.findall(rb"[\x80-\xff]+", sample)
    if sum(map(len, high)) < 1.4 * len(high):
        yield "cp1252"  # accents stand alone among ASCII letters; other scripts come in runs
    from charset_normalizer import from_bytes  # slow to import, and rarely needed

    yield from (match.encoding for match in from_bytes(sample, cp_isolation=list(_CODE_PAGES)))


def _is_common_chinese(sample: bytes) -> bool:
    """Other code pages often decode as GBK too, but into rare characters."""
    wide = [each for each in sample.decode("gb18030", "replace") if not each.isascii()]
    common = sum(b"\xa1" <= each.encode("gb2312", "ignore") < b"\xd8" for each in wide)
    return common >= 0.7 * len(wide)
