"""One cell's date and time of day, before the order of day and month is known."""

import re
import unicodedata
from datetime import date
from typing import NamedTuple

from parkems.tables.words import plain

EPOCH_ORDINAL = date(1970, 1, 1).toordinal()
YEARS = range(1950, 2101)

CLOCK = re.compile(
    r"(?:(?P<before>[上下]午|오[전후]|午[前後]) ?)?(?<![\d:])(?P<hour>\d\d?)"
    r"(?::(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:[.,]\d+)?))?"
    r"|[时点時h](?:(?P<minute2>\d\d?)分?)?(?:(?P<second2>\d\d?)秒)?"
    r"|(?= ?[ap]\.?m))"
    r"(?: ?(?P<after>[ap])\.? ?m\b\.?)?(?: ?uhr)?"
    r"(?: ?(?:utc|gmt)? ?(?P<offset>[-+]\d\d?(?::?\d\d)?)(?![\d/.-]))?"
    r"(?: ?\(?(?P<zone>z|utc|gmt|[a-z]{1,3}t|mes?z)\b\)?)?",
    re.IGNORECASE,
)
# CST, IST and their like mean different things in different countries, so they are left to the settings.
ZONE_HOURS = {
    **dict.fromkeys(["z", "utc", "gmt", "wet"], 0),
    **dict.fromkeys(["cet", "mez", "west", "bst"], 1),
    **dict.fromkeys(["cest", "mesz", "eet", "sast"], 2),
    **{"eest": 3, "jst": 9, "kst": 9, "aest": 10, "aedt": 11},
    **{"edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8},
}
_MONTH_NAMES = (
    "jan ene gen",
    "feb fev",
    "mar mrz maa mrt",
    "apr avr abr",
    "may mai mei mag",
    "jun juin giu",
    "jul juil lug",
    "aug aou ago",
    "sep set",
    "oct okt out ott",
    "nov",
    "dec dez dic",
)
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_WEEKDAY = re.compile(
    r"\b(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|mo|di|mi|do|fr|sa|so)\b\.?|(?:星期|周)."
)
_THREE_NUMBERS = re.compile(r"(\d{1,4}) ?([-/.年년 ]) ?(\d\d?) ?[-/.月월 ] ?(\d{1,4}) ?[日号일.]?")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[t _:-]?(\d\d)(\d\d)?(\d\d)?(z)?)?")
_BARE_CLOCK = re.compile(r"(.{6,}\d)[ t_]+(\d\d?)(?:[.-]?(\d\d)(?:[.-]?(\d\d))?)?")


class Clock(NamedTuple):
    seconds: float
    """Since midnight, up to 24:00."""
    offset_s: int | None = None


class Day(NamedTuple):
    fields: tuple[int, int, int]
    orders: tuple[str, ...]
    """The orders of year, month and day that its spelling allows."""
    clock: Clock | None = None
    """Where the time of day is written without a colon."""

    def number(self, order: str) -> int | None:
        """Days since 1970, if the fields make a date in this order."""
        year, month, day = (self.fields[order.index(letter)] for letter in "ymd")
        if year < 100:
            year += 1900 if year >= 70 else 2000
        try:
            return date(year, month, day).toordinal() - EPOCH_ORDINAL if year in YEARS else None
        except ValueError:
            return None


def split_stamp(cell: str) -> tuple[str, str]:
    """The date's text and the clock's. Either may be empty."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    cell = " ".join(cell.split())
    match = CLOCK.search(cell)
    return (cell[: match.start()] + cell[match.end() :], match[0]) if match else (cell, "")


def parse_clock(text: str) -> Clock | None:
    match = CLOCK.fullmatch(text)
    if not match:
        return None
    hour, minute = int(match["hour"]), int(match["minute"] or match["minute2"] or 0)
    second = float((match["second"] or match["second2"] or "0").replace(",", "."))
    if half := match["after"] or match["before"]:
        if hour > 12 and half.lower() in ("a", "上午"):
            return None
        hour = hour % 12 + (12 if half.lower() in ("p", "下午", "오후", "午後") else 0)
    seconds = hour * 3600 + minute * 60 + second
    if minute > 59 or second >= 61 or seconds > 86_400:
        return None
    if match["offset"]:
        offset = parse_offset(match["offset"])
        return None if offset is None else Clock(seconds, offset)
    zone = (match["zone"] or "").lower()
    return Clock(seconds, ZONE_HOURS[zone] * 3600 if zone in ZONE_HOURS else None)


def parse_offset(text: str) -> int | None:
    """Seconds east of Greenwich, from +8, +0800 or +08:00."""
    match = re.fullmatch(r"([-+])(\d\d?):?(\d\d)?", text)
    if not match or int(match[2]) > 14 or int(match[3] or 0) > 59:
        return None
    return (int(match[2]) * 3600 + int(match[3] or 0) * 60) * (-1 if match[1] == "-" else 1)


def parse_day(text: str) -> Day | None:
    if len(text) > 60:
        return None
    text = _WEEKDAY.sub("", text.lower()).strip(" \t\n,t_@-()\"'=")
    if match := _THREE_NUMBERS.fullmatch(text):
        first, mark, middle, last = match.groups()
        orders: tuple[str, ...]
        if len(first) == 4 or mark in "年년":
            orders = ("ymd",)
        elif len(first) == 3 or len(last) == 3:
            return None
        else:
            # No locale writes the month first between dots.
            orders = ("dmy",) if mark == "." else ("dmy", "mdy")
            orders = orders if len(last) == 4 else (*orders, "ymd") if len(last) == 2 else ("ymd",)
        return Day((int(first), int(middle), int(last)), orders)
    if match := _COMPACT.fullmatch(text):
        clock = _clock_of(match[4], match[5], match[6], match[7] or "") if match[4] else None
        return Day((int(match[1]), int(match[2]), int(match[3])), ("ymd",), clock) if clock or not match[4] else None
    if named := _with_month_name(text):
        return named
    if (match := _BARE_CLOCK.fullmatch(text)) and (day := parse_day(match[1])) and not day.clock:
        clock = _clock_of(match[2], match[3], match[4])
        return day._replace(clock=clock) if clock else None
    return None


def is_dated(cell: str) -> bool:
    """Whether a cell starts with a date written as text. Bare digits are judged by the column."""
    cell = first_of_range(cell)
    day = None if cell.isdecimal() else parse_day(split_stamp(cell)[0])
    return day is not None and any(day.number(order) is not None for order in (*day.orders, "mdy"))


def clock_in(cell: str) -> Clock | None:
    """The time of day in a cell that holds no date."""
    rest, clock = split_stamp(first_of_range(cell))
    # Spreadsheets put a bare time on their day zero, and so 24:00 on the day after.
    if rest.strip(" T") in ("", "1899-12-30", "1899-12-31"):
        return parse_clock(clock)
    return Clock(86_400) if cell in ("1900-01-01", "1900-01-01 00:00:00") else None


_RANGE = re.compile(
    r"(.*?\d[:时点]\d*\S*?(?: ?[AaPp][Mm])?(?: \(?(?:[A-Z]{1,3}T|MES?Z|UTC)?(?:[-+]\d\d?:?\d{0,2})?\)?)??)"
    r"(?: [-–] | ?[~～–—至到] ?| to | bis |--)(.*\d[:时点].*)"
)
_TIGHT_RANGE = re.compile(r"((?:.* )?\d\d?:\d\d)-(\d\d?:\d\d)")


def split_range(cell: str, tight: bool = True) -> tuple[str, str] | None:
    """Both ends of `00:00 - 00:15`. Without `tight`, `00:00-05:00` is left to be an offset."""
    cell = " ".join(cell.split())
    match = len(cell) < 100 and (_RANGE.fullmatch(cell) or (tight and _TIGHT_RANGE.fullmatch(cell)))
    return (match[1], match[2]) if match else None


def first_of_range(cell: str) -> str:
    ends = split_range(cell)
    return ends[0] if ends else cell


def _clock_of(hour: str, minute: str | None, second: str | None, zone: str = "") -> Clock | None:
    return parse_clock(f"{hour}:{minute or 0}:{second or 0}{zone}")


def _with_month_name(text: str) -> Day | None:
    tokens = re.findall(r"\d+|[^\W\d]+", plain(re.sub(r"(?<=\d)(?:st|nd|rd|th)\b|\bde\b", " ", text)))
    names = [token for token in tokens if not token.isdecimal()]
    if len(tokens) != 3 or len(names) != 1 or len(names[0]) > 10:
        return None
    month = _MONTHS.get(names[0][:4]) or _MONTHS.get(names[0][:3])
    first, last = (token for token in tokens if token.isdecimal())
    year, day = (first, last) if len(first) == 4 else (last, first)
    return Day((int(year), month, int(day)), ("ymd",)) if month and len(year) in (2, 4) and len(day) < 3 else None
