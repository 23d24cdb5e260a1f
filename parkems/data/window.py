"""The span of days that a command works on."""

import re
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from parkems.data.site import Site
from parkems.data.stamps import format_day, month_length_s
from parkems.errors import InputError

EPOCH = date(1970, 1, 1)


@dataclass(frozen=True)
class Window:
    """Calendar days, both ends included. An open end is the data's own."""

    first: date | None = None
    last: date | None = None

    def __str__(self) -> str:
        return f"{self.first or 'the start'} to {self.last or 'the end'}"

    def rows(self, site: Site) -> tuple[int, int]:
        """The window's first row and the row after its last."""
        has_first, has_last = int(site.day[0]), int(site.day[-1])
        first = (self.first - EPOCH).days if self.first else has_first
        last = (self.last - EPOCH).days if self.last else has_last
        if not has_first <= first <= last <= has_last:
            raise InputError(
                f"{site.name}: the window {self} is outside the data, which runs from "
                f"{format_day(has_first)} to {format_day(has_last)}. "
                "Choose days inside it with --month, or with --from and --to."
            )
        inside = np.flatnonzero((site.day >= first) & (site.day <= last))
        return int(inside[0]), int(inside[-1]) + 1

    @staticmethod
    def of_rows(site: Site, start: int, stop: int) -> "Window":
        return Window(*(EPOCH + timedelta(int(site.day[row])) for row in (start, stop - 1)))


def parse_window(month: str | None = None, first: str | None = None, last: str | None = None) -> Window | None:
    """From --month, or --from and --to. None if the user gave none of them."""
    if month is not None:
        if first is not None or last is not None:
            raise InputError("--month and --from/--to both set the window. Give only one of them.")
        match = re.fullmatch(r"([12]\d{3})-(0?[1-9]|1[0-2])", str(month).strip())
        if not match:
            raise InputError(f"--month {month}: not a month. Write it as YYYY-MM, such as 2025-09.")
        return month_window((int(match[1]) - 1970) * 12 + int(match[2]) - 1)
    if first is None and last is None:
        return None
    window = Window(
        None if first is None else parse_date(first, "--from"),
        None if last is None else parse_date(last, "--to"),
    )
    if window.first and window.last and window.first > window.last:
        raise InputError(f"--from {window.first} is after --to {window.last}. Swap them.")
    return window


def parse_date(text: str, option: str) -> date:
    try:
        year, month, day = re.split(r"[-/]", str(text).strip())
        if len(year) == 4:
            return date(int(year), int(month), int(day))
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{option} {text}: not a date. Write it as YYYY-MM-DD, such as 2025-09-09.")


def month_window(month: int) -> Window:
    """The days of a calendar month counted from January 1970."""
    first, following = (date(1970 + m // 12, m % 12 + 1, 1) for m in (month, month + 1))
    return Window(first, following - timedelta(1))


def whole_months(site: Site) -> list[Window]:
    """The calendar months that the site covers from first step to last."""
    months, steps = np.unique(site.month, return_counts=True)
    return [
        month_window(month)
        for month, count in zip(months.tolist(), steps.tolist(), strict=True)
        if count * site.step_s >= month_length_s(month, site.timezone)
    ]
