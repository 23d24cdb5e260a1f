"""Which encoding a text file may be in. A code page carries no mark, so it is told by the words that it gives."""

import codecs
import re
from collections.abc import Iterator, Sequence
from itertools import islice

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("gb18030", "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "cp949", "cp950")
# The letters beyond ASCII of each language that a Latin code page serves.
_ALPHABETS = {
    "cp1252": "äöüßé àâçéèêëîïôùûüœ áéíñóúü áàâãçéêíóôõú àèéìòù åäöé æøåé áéèëïóöü áæðéíóöúýþ äöõüšž",
    "cp1250": "ąćęłńóśźż áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž áéíóöőúüű ăâîşţ čćđšž",
    "cp1254": "âçğıiîöşü",
}
_SAMPLE_BYTES = 2**16


def likely_encodings(data: bytes, words: Sequence[str] = ()) -> Iterator[str]:
    """The likeliest first. `words` are expected in the file: a code page that shows them wins."""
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


def first_decoding(data: bytes) -> tuple[str, str] | None:
    """The text in the likeliest encoding that can read it, and that encoding."""
    for encoding in likely_encodings(data):
        try:
            return data.decode(encoding).removeprefix("\ufeff"), encoding
        except UnicodeError:
            continue
    return None


def code_page_warning(encoding: str) -> str | None:
    """For a tariff file. Only Unicode's own encodings are known for sure."""
    if encoding.startswith("utf"):
        return None
    return f"It is not UTF-8, and its code page, {encoding}, is a guess. That affects names, never prices."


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
    runs = re.findall(rb"[\x80-\xff]+", sample)
    # Accents stand alone among ASCII letters; other scripts come in runs.
    accents = sum(map(len, runs)) < 1.4 * len(runs)
    if accents or all(len(run) < 4 for run in runs):
        yield from (page for page in _ALPHABETS if _spells_one_language(sample, page))
    if accents:
        yield "cp1252"
    if _is_cyrillic(sample):
        yield "cp1251"
    from charset_normalizer import from_bytes  # slow to import, and rarely needed

    yield from (match.encoding for match in from_bytes(sample, cp_isolation=list(_CODE_PAGES)))


def _spells_one_language(sample: bytes, page: str) -> bool:
    """The wrong page mixes several languages' letters, or puts a sign inside a word, as in `ma³ych`."""
    text = sample.decode(page, "replace")
    letters = {each.lower()[0] for each in text if each.isalpha() and not each.isascii()} - set("µºª")
    stray_sign = re.search(r"[A-Za-z][³¹¿±£¥¯¾¼\ufffd][a-z]|[a-z]{2}[¹¿]|£[a-zó]{2}", text)
    return not stray_sign and any(letters <= set(alphabet) for alphabet in _ALPHABETS[page].split())


def _is_cyrillic(sample: bytes) -> bool:
    """Other pages give Cyrillic letters too, but with capitals inside words: Greek's accented vowels, say."""
    text = sample.decode("cp1251", "replace")
    words = re.findall(r"[\u0400-\u04ff]{4,}", text)
    spelt = [word for word in words if word[1:].islower() and re.search("[аеиоуыэюяії]", word)]
    return len(spelt) > 0.7 * len(words) and not re.search("[а-я][ЬЭЮЯ]", text)


def _is_common_chinese(sample: bytes) -> bool:
    """Other code pages often decode as GBK too, but into rare characters."""
    wide = [each for each in sample.decode("gb18030", "replace") if not each.isascii()]
    common = sum(b"\xa1" <= each.encode("gb2312", "ignore") < b"\xd8" for each in wide)
    return common >= 0.7 * len(wide)
