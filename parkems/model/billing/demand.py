"""Charges on a period's highest import."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from parkems.arrays import Bools, Floats, Ints
from parkems.config.market import Location
from parkems.config.tariff import Demand
from parkems.config.when import When
from parkems.model.billing.blocks import Blocks
from parkems.model.billing.cycles import month_name, month_number
from parkems.model.billing.periods import Billed, Frame, Line, Span
from parkems.model.billing.when import Clock

_SEASON_KEYS = ("months", "from_date", "to_date")


class Floor(NamedTuple):
    """What a period is billed for even if it imports nothing, and why."""

    kw: float
    reason: str


@dataclass(frozen=True, eq=False)
class DemandCharge:
    """For a charge per kVA, each `kw` that is billed stands for kVA."""

    rule: Demand
    frame: Frame
    blocks: Blocks
    counted: Bools
    """The rows of every block that its `when` touches."""
    sets_ratchet: Bools
    """The same, and in seasons that its `when` leaves out, the hours that it has in any."""
    in_season: Bools
    """The rows that bear their share of it. Only a bill between two reads is split by season."""
    kvar: Floats | None
    """For a peak in kVA, the site's reactive power."""
    given_kw: dict[int, float]
    """The peaks of months before the window, from the settings."""
    assumed_kw: dict[int, float] | None = None
    """By month, the peaks outside the window, in place of all that is known. They bill a year that repeats."""

    @classmethod
    def of(
        cls, rule: Demand, frame: Frame, clock: Clock, location: Location, kvar: Floats | None, cycle_peak: bool
    ) -> Self:
        """With `cycle_peak`, a bill that touches the rule's season counts in all its days."""
        blocks = Blocks.of(frame.site, rule.interval_min)
        all_year = [when.model_copy(update=dict.fromkeys(_SEASON_KEYS)) for when in rule.when]
        counted, in_any_season = (
            np.logical_or.reduceat(clock.covers(whens).any(axis=1), blocks.firsts)[blocks.of_row]
            for whens in (rule.when, all_year)
        )
        in_season = season_rows(clock, rule.when)
        sets_ratchet = np.where(in_season, counted, in_any_season)
        if not (frame.cycles.reads and rule.period == "month"):
            in_season = np.ones(len(counted), dtype=bool)
        elif cycle_peak:
            counted = sets_ratchet & np.isin(frame.bills, frame.bills[in_season])
        kvar = kvar if rule.unit == "kva" else None
        return cls(rule, frame, blocks, counted, sets_ratchet, in_season, kvar, given_peaks_kw(location, frame))

    @property
    def name(self) -> str:
        return self.rule.name or "demand"

    @cached_property
    def spans(self) -> list[Span]:
        """The periods in which it is billed."""
        return [span for span in self.frame.spans(self.rule.period) if self._is_billed(span)]

    def borne(self, span: Span) -> float:
        """The share of a whole period's charge that falls in the window."""
        return self.frame.season_share(self.in_season, span) * self.frame.scale(self.rule.period, span.number)

    def whole(self, span: Span) -> float:
        """The same for a window that holds all of the period, as far as the site's rows tell."""
        if self.rule.period != "month":
            return 1.0
        stop = np.searchsorted(self.frame.bills, span.number + 1)
        return float(self.in_season[span.first : stop].mean()) * self.frame.scale("month", span.number)

    def measured_kw(self, grid_kw: Floats) -> Floats:
        """For each row, what the meter shows for its interval."""
        mean_kw = self.blocks.mean_import_kw(grid_kw)
        return mean_kw if self.kvar is None else np.hypot(mean_kw, self.blocks.mean(np.nan_to_num(self.kvar)))

    @cached_property
    def tiers(self) -> tuple[Floats, Floats]:
        """Where each tier begins, and by how much its rate exceeds the one before."""
        rates = [self.rule.rate_per_kw, *(tier.rate_per_kw for tier in self.rule.tiers)]
        return np.array([0.0, *(tier.above_kw for tier in self.rule.tiers)]), np.diff(rates, prepend=0.0)

    def cost(self, billed_kw: Floats) -> Floats:
        """Of a whole period."""
        edges_kw, rises = self.tiers
        return np.asarray(np.maximum(billed_kw[..., None] - edges_kw, 0.0) @ rises)

    def rate_above(self, billed_kw: float) -> float:
        """Of the next kW, for a whole period."""
        edges_kw, rises = self.tiers
        return float(rises[edges_kw <= billed_kw].sum())

    def earlier_months(self, month: int) -> list[int]:
        """Those whose peaks carry into a period that opens in `month`: bills, or for a yearly peak calendar months.

        A year's window may open within that month.
        """
        if self.rule.period == "year":
            season = {each for when in self.rule.when for each in when.months or range(1, 13)} or range(1, 13)
            return [each for each in range(month - month % 12, month + 1) if each % 12 + 1 in season]
        if not self.rule.ratchet_share:
            return []
        wanted, earlier = self.rule.ratchet_from_months or range(1, 13), range(month - self.rule.ratchet_months, month)
        return [each for each in earlier if self.frame.cycles.month(each) % 12 + 1 in wanted]

    @property
    def carries(self) -> Bools:
        """The rows whose peaks count in later months."""
        return self.counted if self.rule.period == "year" else self.sets_ratchet

    @property
    def month_of_row(self) -> Ints:
        """As `earlier_months` counts them."""
        return self.frame.site.month if self.rule.period == "year" else self.frame.bills

    def month_name(self, month: int) -> str:
        return month_name(month) if self.rule.period == "year" else self.frame.cycles.name(month)

    def given_peak_kw(self, month: int) -> float | None:
        if self.rule.period == "year":
            return self.given_kw.get(month)
        # A bill that opens with the window may go by a calendar month that began before it.
        frame, first = self.frame, self.frame.spans("month")[0]
        began_before = month < first.number or (month == first.number and not frame.opens_within(first))
        return self.given_kw.get(frame.cycles.month(month)) if began_before else None

    def floor(self, span: Span, mean_kw: Floats) -> Floor:
        """From `mean_kw`, each row's `measured_kw`, outside the window or before the period."""
        floor = self.floor_of_month(int(self.month_of_row[span.rows.start]), span.rows.start, mean_kw)
        later_kw = float((mean_kw * self.counted)[self.frame.later_rows(self.rule.period, span)].max(initial=0.0))
        if self.rule.period == "year":
            later_kw = max(later_kw, self.assumed_in_year_kw(span.number))
        return Floor(later_kw, "a peak later in the year") if later_kw > floor.kw else floor

    def assumed_in_year_kw(self, year: int) -> float:
        return max((kw for month, kw in (self.assumed_kw or {}).items() if month // 12 == year), default=0.0)

    def old_peak_kw(self, month: int, until_row: int, mean_kw: Floats) -> float:
        """Of a month's rows before the window, and before `until_row`."""
        if self.assumed_kw is not None:
            return self.assumed_kw.get(month, 0.0)
        if (given_kw := self.given_peak_kw(month)) is not None:
            return given_kw
        rows = slice(
            *np.minimum(np.searchsorted(self.month_of_row, [month, month + 1]), min(until_row, self.frame.start))
        )
        return float(mean_kw[rows][self.carries[rows]].max(initial=0.0))

    def floor_of_month(self, opening_month: int, until_row: int, mean_kw: Floats) -> Floor:
        """As far as the rows before `until_row` set it."""
        yearly, floors = self.rule.period == "year", [Floor(self.rule.contracted_kw, "the contracted demand")]
        for month in self.earlier_months(opening_month):
            first, stop = np.minimum(np.searchsorted(self.month_of_row, [month, month + 1]), until_row)
            rows = slice(max(first, self.frame.start), stop)
            peak_kw = float(mean_kw[rows][self.carries[rows]].max(initial=self.old_peak_kw(month, until_row, mean_kw)))
            share, name = 1.0 if yearly else self.rule.ratchet_share, self.month_name(month)
            floors.append(Floor(share * peak_kw, f"{'' if yearly else f'{share:.0%} of '}{name}'s peak"))
        return max(floors, key=lambda floor: floor.kw)

    def bill(self, grid_kw: Floats) -> Billed:
        """The whole window. A step bears what its block adds to the period's charge, once the block is over."""
        mean_kw, start = self.measured_kw(grid_kw), self.frame.start
        ends = np.append(np.diff(self.blocks.of_row) != 0, True)
        ends[self.frame.stop - 1] = True
        by_step, lines = np.zeros(self.frame.stop - start), []
        for span in self.spans:
            counted = self.counted[span.rows]
            floor, seen_kw = self.floor(span, mean_kw), mean_kw[span.rows] * counted
            so_far_kw = np.maximum(np.maximum.accumulate(seen_kw * ends[span.rows]), floor.kw)
            rows = slice(span.rows.start - start, span.rows.stop - start)
            by_step[rows] = self.borne(span) * np.diff(self.cost(so_far_kw), prepend=0.0)
            peak_row = span.rows.start + int(np.argmax(np.where(counted, seen_kw, -1.0))) if counted.any() else None
            remark = f"{floor.reason}; measured {seen_kw.max():,.1f} {self._unit}" if floor.kw > seen_kw.max() else ""
            lines += self._lines(span, float(so_far_kw[-1]), peak_row, remark)
        return Billed(by_step, lines)

    @property
    def _unit(self) -> str:
        return "kW" if self.kvar is None else "kVA"

    def _is_billed(self, span: Span) -> bool:
        if self.rule.period != "year":
            return bool(self.counted[span.rows].any() and self.in_season[span.rows].any())
        # A year's charge is spread over all its months, also those out of its season.
        earlier = self.earlier_months(int(self.month_of_row[span.rows.start]))
        known = slice(span.first, self.frame.later_rows("year", span).stop)
        is_in_force = not self.rule.when or any(_reaches(when, 1970 + span.number) for when in self.rule.when)
        return bool(self.counted[known].any()) or (is_in_force and any(month in self.given_kw for month in earlier))

    def _lines(self, span: Span, billed_kw: float, peak_row: int | None, remark: str) -> list[Line]:
        (edges_kw, rises), weight = self.tiers, self.borne(span) / span.share
        within_kw = np.diff(np.minimum(np.append(edges_kw, np.inf), billed_kw)).tolist()
        names = [f"{self.name}, tier {tier + 1}" for tier in range(len(rises))] if self.rule.tiers else [self.name]
        return [
            Line(month, "demand_charge", name, kw, self._unit, rate, share * weight, peak_row, remark)
            for month, share in self.frame.months_of(span)
            for name, kw, rate in zip(names, within_kw, np.cumsum(rises).tolist(), strict=True)
            if kw > 0 or name == names[0]
        ]


def season_rows(clock: Clock, whens: Sequence[When]) -> Bools:
    """Those within their months and dates, on any day and at any hour."""
    seasons = [When(**{key: getattr(when, key) for key in _SEASON_KEYS}) for when in whens]
    return np.asarray(clock.covers(seasons).any(axis=1))


def _reaches(when: When, year: int) -> bool:
    return (when.from_date or date.min).year <= year <= (when.to_date or date.max).year


def given_peaks_kw(location: Location, frame: Frame) -> dict[int, float]:
    """site.earlier_peaks_kw by month, for the months that began before the window."""
    given, site = location.earlier_peaks_kw, frame.site
    month = int(site.month[frame.start])
    opens_month = (
        site.local_s[frame.start] - np.datetime64(month, "M").astype("datetime64[s]").astype(int) < site.step_s
    )
    earlier = range(month - 61, month + (not opens_month))
    if given is None or isinstance(given, float):
        return {} if given is None else dict.fromkeys(earlier, given)
    by_month = {month_number(text): kw for text, kw in given}
    return {each: kw for each, kw in by_month.items() if each in earlier}
