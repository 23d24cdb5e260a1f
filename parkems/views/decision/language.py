"""The report in another language, from the message catalogues in catalogues/LANGUAGE/."""

import re
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from string import Formatter
from typing import Any

from babel.messages.pofile import read_po

from parkems.errors import InputError
from parkems.model.billing.warnings import CHINESE_CURRENCY
from parkems.views.text import number, one_line

LANGUAGES = ("en", "zh")
_MYRIAD = 10_000
# A longer note holds a user's long text, which patterns would be slow on.
_LONGEST_NOTE = 1000
_FIELDS = {None: "", "": "(.*?)", "n": r"(\d[-+\d.,: ]*?)"}


def message(text: str) -> str:
    """Marks a text for the catalogue, where it is translated later."""
    return text


@dataclass(frozen=True)
class Language:
    code: str
    currency: str

    def __post_init__(self) -> None:
        check_language(self.code)

    def __call__(self, text: str, /, **values: Any) -> str:
        """One of the report's own texts, with its {fields} filled in."""
        return catalogue(self.code, "report").get(text, text).format(**values)

    def note(self, text: str) -> str:
        """A sentence that was written elsewhere, found by its pattern. Without one, it stays in English."""
        return _translated(self.code, one_line(text))

    @property
    def money_unit(self) -> str:
        is_yuan = self.code == "zh" and self.currency.upper() in CHINESE_CURRENCY
        return self.note("RMB" if is_yuan else self.currency)

    def money(self, amount: float) -> str:
        """Chinese counts large sums in ten thousands."""
        if self.code == "zh" and abs(amount) >= _MYRIAD:
            return f"{number(amount / _MYRIAD, 2)} 万{self.money_unit}"
        return f"{number(amount, 0)} {self.money_unit}"


def check_language(code: str) -> None:
    if code not in LANGUAGES:
        raise InputError(f"--lang {code}: the report has no such language. Give {' or '.join(LANGUAGES)}.")


@cache
def catalogue(code: str, domain: str) -> dict[str, str]:
    if code == "en":
        return {}
    with (files(__package__) / "catalogues" / code / f"{domain}.po").open("rb") as file:
        return {str(each.id): str(each.string) for each in read_po(file) if each.id and each.string}


def _translated(code: str, text: str) -> str:
    """What fills a pattern's fields is translated in its turn, and so is a name before a colon."""
    if len(text) > _LONGEST_NOTE:
        return text
    if "); " in text and not text.endswith("."):
        return "；".join(_translated(code, part) for part in re.split(r"(?<=\)); ", text))
    for pattern, translation in _patterns(code, text.endswith(".")):
        if found := pattern.fullmatch(text):
            return translation.format(*(_translated(code, part) for part in found.groups()))
    name, _, rest = text.partition(": ")
    if rest and (translated := _translated(code, rest)) != rest:
        return f"{_translated(code, name)}：{translated}"
    return text


@cache
def _patterns(code: str, of_sentences: bool) -> list[tuple[re.Pattern[str], str]]:
    """Those with the most words of their own come first."""
    return [
        (re.compile("".join(re.escape(words) + _FIELDS[kind] for words, _, kind, _ in Formatter().parse(text))), own)
        for text, own in sorted(catalogue(code, "notes").items(), key=lambda each: -len(each[0]))
        if text.endswith(".") == of_sentences
    ]
