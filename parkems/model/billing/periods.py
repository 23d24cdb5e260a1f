"""Billing periods, a window's share of them, and the lines of a bill."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.config.tariff import Period
from parkems.data.site import Site
from parkems.data.stamps import instant_s

TERMS = ("grid_cost", "demand_charge", "fixed_charge", "minimum_charge")
MONTH_H = 730
# The past that speaks for a billing period: about a month, with each day of the week equally often.
RECENT_DAYS = 28


class Line(NamedTuple):
    """One line of one month's bill. Its amount is quantity × rate × share."""

    month: int
    """Counted from January 1970."""
    term: str
    """One of TERMS."""
    name: str
    quantity: float
    unit: str
    rate: float
    share: float = 1.0
    """Of the charge's period, that lies in this month and in the window."""
    peak_row: int | None = None
    """Where the metering interval of a measured peak begins."""
    remark: str = ""

    @property
    def amount(self) -> float:
        return self.quantity * self.rate * self.share


class Billed(NamedTuple):
    """What a charge comes to, told in two ways that add up alike."""

    by_step: Floats
    lines: list[Line]


class Span(NamedTuple):
    """A day, month or year that the window touches."""

    number: int
    first: int
    """Its first row in the site, which may lie before the window."""
    rows: slice
    """Its rows within the window."""
    steps: float
    """Its whole length."""

    @property
    def share(self) -> float:
        return float((self.rows.stop - self.rows.start) / self.steps)


@dataclass(frozen=True, eq=False)
class Frame:
    """A window of a site, divided into periods."""

    site: Site
    start: int
    stop: int
    _spans: dict[str, list[Span]] = field(default_factory=dict, init=False, repr=False)

    def numbers(self, period: Period) -> Ints:
        """Each row's day, month or year, counted from 1970."""
        return self.site.day if period == "day" else self.site.month // (12 if period == "year" else 1)

    def steps(self, period: Period) -> Floats:
        """For each row, the whole length of its period, clock changes included."""
        numbers, position = np.unique(self.numbers(period), return_inverse=True)
        return np.array([self._length(period, number) for number in numbers.tolist()])[position]

    def spans(self, period: Period) -> list[Span]:
        if period not in self._spans:
            numbers = self.numbers(period)
            touched = np.unique(numbers[self.start : self.stop])
            edges = (np.searchsorted(numbers, touched + after).tolist() for after in (0, 1))
            self._spans[period] = [
                Span(number, first, slice(max(first, self.start), min(stop, self.stop)), self._length(period, number))
                for number, first, stop in zip(touched.tolist(), *edges, strict=True)
            ]
        return self._spans[period]

    def months_of(self, span: Span) -> Iterator[tuple[int, float]]:
        """Each month that the span touches within the window, and the span's share in it."""
        months, counts = np.unique(self.site.month[span.rows], return_counts=True)
        return zip(months.tolist(), (counts / span.steps).tolist(), strict=True)

    def _length(self, period: Period, number: int) -> float:
        first_s, next_s = (instant_s(_opening(period, each), self.site.timezone) for each in (number, number + 1))
        return (next_s - first_s) / self.site.step_s


def month_name(month: int) -> str:
    return str(np.datetime64(month, "M"))


def _opening(period: Period, number: int) -> datetime:
    if period == "day":
        return datetime(1970, 1, 1) + timedelta(number)
    month = number * (12 if period == "year" else 1)
    return datetime(1970 + month // 12, month % 12 + 1, 1)
