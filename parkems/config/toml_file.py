"""Reading a TOML file, however an editor saved it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from parkems.config.encodings import first_decoding
from parkems.errors import InputError
from parkems.files import read_bytes

LIMIT_BYTES = 2**20
_MOST_LEVELS = 16
_LONGEST_KEY = 500
# Strings and comments are matched only to be passed over. An unclosed one matches too, which keeps the scan linear.
_TOKEN = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]|\\.)*+"?'
    r"|'[^'\n]*+'?|#[^\n]*+|[]\[{}.,=\n]",
    re.DOTALL,
)


def read_toml(path: Path) -> dict[str, Any]:
    return read_toml_with_encoding(path)[0]


def read_toml_with_encoding(path: Path) -> tuple[dict[str, Any], str]:
    text, encoding = _decode(read_bytes(path, LIMIT_BYTES), path)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    check_nesting(text, str(path))
    try:
        content = tomllib.loads(text)
    except ValueError as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Write `key = value` under a [section], "
            'with text in straight "quotes" and a point in decimals.'
        ) from None
    _check_key_lengths(content, "", path)
    return content, encoding


def check_nesting(text: str, place: str) -> None:
    """Call before parsing: tomllib takes quadratic time over a dotted key, and recurses into brackets."""
    depth = dots = 0
    for token in _TOKEN.finditer(text):
        sign = token[0][0]
        if sign in "\"'#":
            continue
        dots = dots + 1 if sign == "." else 0
        depth = max(depth + (sign in "[{") - (sign in "]}"), 0)
        if max(depth, dots) > _MOST_LEVELS:
            line = text.count("\n", 0, token.start()) + 1
            where = f"{place}, line {line}" if "\n" in text else place
            raise InputError(
                f"{where}: not valid TOML here: keys or brackets are nested more than {_MOST_LEVELS} deep. "
                "Write section.key = value, and close each bracket."
            )


def _check_key_lengths(table: dict[str, Any], prefix: str, path: Path) -> None:
    """A table's name is repeated for each key in it, so a long one could fill the memory."""
    for name, value in table.items():
        key = prefix + name
        if len(key) > _LONGEST_KEY:
            raise InputError(f"{path}: the key {key[:40]}... has more than {_LONGEST_KEY} characters. Shorten it.")
        if isinstance(value, dict):
            _check_key_lengths(value, f"{key}.", path)


def _decode(data: bytes, path: Path) -> tuple[str, str]:
    if _is_gbk_that_passes_for_utf8(data):
        return data.decode("gb18030"), "gb18030"
    if decoded := first_decoding(data):
        return decoded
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
