"""Billing periods, a window's share of them, and the lines of a bill."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime, time, timedelta
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from parkems.arrays import Bools, Floats, Ints
from parkems.config.tariff import Period
from parkems.data.site import Site
from parkems.data.stamps import instant_s
from parkems.model.billing.cycles import Cycles

# The group that a tax knows each charge by, and the term of the bill that it is added to.
TERM_OF = {
    "energy": "grid_cost",
    "demand": "demand_charge",
    "fixed": "fixed_charge",
    "minimum": "minimum_charge",
    "reactive": "reactive_charge",
    "coincident": "coincident_charge",
    "tax": "tax",
}
TERMS = tuple(TERM_OF.values())
MONTH_H = 730
# The past that speaks for a billing period: about a month, with each day of the week equally often.
RECENT_DAYS = 28


class Line(NamedTuple):
    """One line of one month's bill. Its amount is quantity × rate × share."""

    month: int
    """The bill's number."""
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

    @classmethod
    def at_the_end(cls, month: "Span", lines: list[Line]) -> Self:
        """For lines that only the whole bill decides."""
        by_step = np.zeros(month.rows.stop - month.rows.start)
        by_step[-1] = sum(line.amount for line in lines)
        return cls(by_step, lines)

    @property
    def amount(self) -> float:
        return sum(line.amount for line in self.lines)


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
    """A window of a site, divided into periods. Its months are bills, which may run from one meter read to the next."""

    site: Site
    start: int
    stop: int
    cycles: Cycles = field(default_factory=Cycles)
    knows_later: bool = False
    """Whether the meter's readings after the window are real, and so decide the year that it ends in."""
    _spans: dict[str, list[Span]] = field(default_factory=dict, init=False, repr=False)

    def window(self, start: int, stop: int) -> Self:
        return replace(self, start=start, stop=stop)

    @cached_property
    def whole(self) -> Self:
        """With the whole site as its window."""
        return self.window(0, len(self.site))

    @cached_property
    def bills(self) -> Ints:
        """Each row's."""
        return self.cycles.numbers(self.site.day) if self.cycles.reads else self.site.month

    def numbers(self, period: Period) -> Ints:
        """Each row's day, bill or year."""
        return self.bills if period == "month" else self.site.day if period == "day" else self.site.month // 12

    def scale(self, period: Period, number: int) -> float:
        """How many times its charge a period bears."""
        return self.cycles.scale(number) if period == "month" else 1.0

    def later_rows(self, period: Period, span: Span) -> slice:
        """Those after the window that count towards the span."""
        if period != "year" or not self.knows_later:
            return slice(span.rows.stop, span.rows.stop)
        return slice(span.rows.stop, int(np.searchsorted(self.numbers(period), span.number + 1)))

    def season_share(self, in_season: Bools, span: Span) -> float:
        """The share of the span's period that lies both in the window and in a season, by days."""
        if in_season[span.rows].all():
            return span.share
        return float(np.sum(in_season[span.rows] / self._day_steps[span.rows])) / self.cycles.days(span.number)

    def opens_within(self, month: Span) -> bool:
        """Whether the window holds the bill's first step."""
        return bool(self.site.utc_s[month.rows.start] < self._opening_s("month", month.number) + self.site.step_s)

    def ends_within(self, month: Span) -> bool:
        """Whether the window holds the bill's last step."""
        end_s = self.site.utc_s[month.rows.stop - 1] + self.site.step_s
        return bool(end_s >= self._opening_s("month", month.number + 1))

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
        """Each bill that the span touches within the window, and the span's share in it."""
        months, counts = np.unique(self.bills[span.rows], return_counts=True)
        return zip(months.tolist(), (counts / span.steps).tolist(), strict=True)

    @cached_property
    def _day_steps(self) -> Floats:
        return self.steps("day")

    def _length(self, period: Period, number: int) -> float:
        return (self._opening_s(period, number + 1) - self._opening_s(period, number)) / self.site.step_s

    def _opening_s(self, period: Period, number: int) -> float:
        if period == "month":
            opening = datetime.combine(self.cycles.opening(number), time())
        else:
            opening = datetime(1970, 1, 1) + timedelta(number) if period == "day" else datetime(1970 + number, 1, 1)
        return instant_s(opening, self.site.timezone)
