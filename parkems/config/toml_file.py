"""Reading a TOML file, however an editor saved it."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

from parkems.errors import InputError
from parkems.files import read_bytes

LIMIT_BYTES = 2**20


def read_toml(path: Path) -> dict[str, Any]:
    text = _decode(read_bytes(path, LIMIT_BYTES), path)
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Write `key = value` under a [section], "
            'with text in straight "quotes" and a point in decimals.'
        ) from None


def _decode(data: bytes, path: Path) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in data:
        # Without a BOM, the zero half of each ASCII character tells the byte order.
        encodings = ["utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"]
    elif _is_gbk_that_passes_for_utf8(data):
        encodings = ["gb18030"]
    else:
        encodings = ["utf-8-sig", "gb18030", "cp1252"]
    for encoding in encodings:
        try:
            text = data.decode(encoding)
            if encoding == "gb18030":
                # Western text often decodes as GBK too, but into rare characters.
                text = text if _is_common_chinese(text) else data.decode("cp1252")
        except UnicodeDecodeError:
            continue
        return text
    raise InputError(f"{path}: not text in a known encoding. Save it as UTF-8.")


def _is_gbk_that_passes_for_utf8(data: bytes) -> bool:
    """A lone GBK word, such as 元, can be valid UTF-8 too, but for letters that no Windows code page has."""
    try:
        wide = {character for character in data.decode("utf-8") if not character.isascii()}
        data.decode("gb2312")
    except UnicodeDecodeError:
        return False
    usual = {each for each in wide for page in range(1250, 1259) if each.encode(f"cp{page}", "ignore")}
    return wide != usual and max(wide) < "\u0800"


def _is_common_chinese(text: str) -> bool:
    wide = "".join(character for character in text if not character.isascii())
    return len(wide.encode("gb2312", errors="ignore")) >= len(wide)
