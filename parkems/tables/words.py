"""Comparing labels whatever their case, accents, width or punctuation."""

import re
import unicodedata


def plain(label: str) -> str:
    """`Usage_kWh` and `USAGE (KWH)` both give `usage kwh`."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", label[:1000]) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFC", letters).casefold()))


class Words:
    """A vocabulary. Latin entries match whole words, or with `*` their start; others match anywhere.

    A `+` stands for a space. `signed` is a pattern for the label as it is written, where punctuation matters.
    """

    def __init__(self, entries: str, signed: str | None = None) -> None:
        self._signed = re.compile(signed) if signed else None
        patterns = [
            f"(?<![a-z]){word[:-1] if word.endswith('*') else word + '(?![a-z])'}" if word.isascii() else word
            for word in entries.split()
        ]
        self._pattern = re.compile("|".join(patterns).replace("+", " "))

    def __contains__(self, label: str) -> bool:
        spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", label)  # camelCase
        if self._signed and self._signed.search(label[:1000]):
            return True
        return any(self._pattern.search(plain(each)) for each in {label, spaced})


TIME = Words(
    "time* date* day hour* ts stamp period* interval* start* end from to utc local epoch unix datum zeit* "
    "uhrzeit data hora fecha heure horodat* ora tijd* czas 时间 日期 时刻 时段 時間 日時 年月日 дата время"
)
START = Words("start* begin* from von ab debut inicio inizio van 开始 起始 開始")
END = Words("end ending ends ended ende endtime enddate stop finish to until bis fin fim fine 结束 截止 终止 終了")
TOTAL = Words(
    "total* subtotal* sum summe gesamt* somme suma totaal average avg mean max maximum min minimum mittel* "
    "合计 总计 小计 汇总 平均 最大 最小 合計 итого"
)
