"""Which days each bill covers: a calendar month, or the time from one meter read to the next."""

from calendar import monthrange
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import Self

import numpy as np

from parkems.arrays import Ints
from parkems.config.tariff import Tariff
from parkems.data.window import EPOCH

# A bill of any other length bears its days' share of a 30-day month's demand and fixed charges.
_USUAL_DAYS, _MONTH_DAYS = range(27, 34), 30


@dataclass(frozen=True)
class Cycles:
    """Bills are numbered in a row. Calendar months count from January 1970."""

    reads: tuple[date, ...] = ()
    """Before the first and after the last, the meter is read monthly on the same day."""

    @classmethod
    def of(cls, tariff: Tariff) -> Self:
        return cls((EPOCH.replace(day=tariff.read_day),) if tariff.read_day else tariff.read_dates)

    def opening(self, number: int) -> date:
        reads = self.reads or (EPOCH,)
        place = number - _month_of(reads[0])
        nearest = min(max(place, 0), len(reads) - 1)
        year, month = divmod(_month_of(reads[nearest]) + place - nearest, 12)
        return date(1970 + year, month + 1, min(reads[nearest].day, monthrange(1970 + year, month + 1)[1]))

    def days(self, number: int) -> int:
        return (self.opening(number + 1) - self.opening(number)).days

    def scale(self, number: int) -> float:
        """How many months' demand and fixed charges the bill bears."""
        days = self.days(number)
        return 1.0 if days in _USUAL_DAYS else days / _MONTH_DAYS

    def month(self, number: int) -> int:
        """The calendar month that the bill goes by, as in "the June bill"."""
        if not self.reads:
            return number
        place = number - _month_of(self.reads[0]) + 1
        nearest = min(max(place, 0), len(self.reads))
        return self._months[nearest] + place - nearest

    @cached_property
    def _months(self) -> list[int]:
        """From the bill before the first read to the one after the last.

        Each takes the next month in turn, if that holds a third of its days, and else the month of its middle day.
        """
        before = _month_of(self.reads[0]) - 1
        months = [before + (self.reads[0].day > _MONTH_DAYS // 2)]
        for number in range(before + 1, before + 1 + len(self.reads)):
            opening, length = self.opening(number), self.days(number)
            days = [_month_of(opening + timedelta(day)) for day in range(length)]
            months.append(months[-1] + 1 if 3 * days.count(months[-1] + 1) >= len(days) else days[len(days) // 2])
        return months

    def name(self, number: int) -> str:
        return str(self.opening(number)) if self.reads else month_name(number)

    def numbers(self, days: Ints) -> Ints:
        """The bill of each day, counted from 1970."""
        first_day, last_day = (EPOCH + timedelta(int(day)) for day in (days.min(), days.max()))
        first = last = _month_of(first_day)
        while self.opening(first) > first_day:
            first -= 1
        while self.opening(last) <= last_day:
            last += 1
        openings = [(self.opening(number) - EPOCH).days for number in range(first + 1, last + 1)]
        return first + np.searchsorted(np.array(openings, dtype=np.int64), days, side="right")


def month_name(month: int) -> str:
    return str(np.datetime64(month, "M"))


def month_number(name: str) -> int:
    return int(np.datetime64(name, "M").astype(int))


def _month_of(day: date) -> int:
    return (day.year - 1970) * 12 + day.month - 1
