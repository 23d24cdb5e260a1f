"""Charges on a period's highest import."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from parkems.arrays import Bools, Floats
from parkems.config.market import Location
from parkems.config.tariff import Demand
from parkems.model.billing.blocks import Blocks
from parkems.model.billing.periods import Billed, Frame, Line, Span, month_name
from parkems.model.billing.when import Clock


class Floor(NamedTuple):
    """What a period is billed for even if it imports nothing, and why."""

    kw: float
    reason: str


@dataclass(frozen=True, eq=False)
class DemandCharge:
    rule: Demand
    frame: Frame
    blocks: Blocks
    counted: Bools
    """The rows of every block that its `when` touches."""
    sets_ratchet: Bools
    """The same in any season."""
    given_kw: dict[int, float]
    """The peaks of months before the window, from the settings."""

    @classmethod
    def of(cls, rule: Demand, frame: Frame, clock: Clock, location: Location) -> Self:
        blocks = Blocks.of(frame.site, rule.interval_min)
        all_year = [when.model_copy(update=dict.fromkeys(("months", "from_date", "to_date"))) for when in rule.when]
        counted, sets_ratchet = (
            np.logical_or.reduceat(clock.covers(whens).any(axis=1), blocks.firsts)[blocks.of_row]
            for whens in (rule.when, all_year)
        )
        return cls(rule, frame, blocks, counted, sets_ratchet, given_peaks_kw(location, frame))

    @property
    def name(self) -> str:
        return self.rule.name or "demand"

    @property
    def spans(self) -> list[Span]:
        """The periods in which it is billed."""
        return [span for span in self.frame.spans(self.rule.period) if self.counted[span.rows].any()]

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
        """The months whose peaks carry into a period that opens in `month`. A year's may open within that month."""
        if self.rule.period == "year":
            season = {each for when in self.rule.when for each in when.months or range(1, 13)} or range(1, 13)
            return [each for each in range(month - month % 12, month + 1) if each % 12 + 1 in season]
        if not self.rule.ratchet_share:
            return []
        wanted = self.rule.ratchet_from_months or range(1, 13)
        return [each for each in range(month - self.rule.ratchet_months, month) if each % 12 + 1 in wanted]

    def floor(self, span: Span, mean_kw: Floats) -> Floor:
        """From `mean_kw`, each row's block mean, before the period's first row in the window."""
        return self.floor_of_month(int(self.frame.site.month[span.rows.start]), span.rows.start, mean_kw)

    def floor_of_month(self, opening_month: int, until_row: int, mean_kw: Floats) -> Floor:
        """As far as the rows before `until_row` set it."""
        site, start, yearly = self.frame.site, self.frame.start, self.rule.period == "year"
        floors = [Floor(self.rule.contracted_kw, "the contracted demand")]
        for month in self.earlier_months(opening_month):
            first, stop = np.minimum(np.searchsorted(site.month, [month, month + 1]), until_row)
            rows = slice(max(first, start) if month in self.given_kw else first, stop)
            counts = (self.counted if yearly else self.sets_ratchet)[rows]
            peak_kw = float(mean_kw[rows][counts].max(initial=self.given_kw.get(month, 0.0)))
            share = 1.0 if yearly else self.rule.ratchet_share
            floors.append(Floor(share * peak_kw, f"{'' if yearly else f'{share:.0%} of '}{month_name(month)}'s peak"))
        return max(floors, key=lambda floor: floor.kw)

    def bill(self, grid_kw: Floats) -> Billed:
        """The whole window. A step bears what its block adds to the period's charge, once the block is over."""
        mean_kw, start = self.blocks.mean_import_kw(grid_kw), self.frame.start
        ends = np.append(np.diff(self.blocks.of_row) != 0, True)
        ends[self.frame.stop - 1] = True
        by_step, lines = np.zeros(self.frame.stop - start), []
        for span in self.spans:
            floor, seen_kw = self.floor(span, mean_kw), (mean_kw * self.counted)[span.rows]
            so_far_kw = np.maximum(np.maximum.accumulate(seen_kw * ends[span.rows]), floor.kw)
            rows = slice(span.rows.start - start, span.rows.stop - start)
            by_step[rows] = span.share * np.diff(self.cost(so_far_kw), prepend=0.0)
            peak_row = span.rows.start + int(np.argmax(np.where(self.counted[span.rows], seen_kw, -1.0)))
            remark = f"{floor.reason}; measured {seen_kw.max():,.1f} kW" if floor.kw > seen_kw.max() else ""
            lines += self._lines(span, float(so_far_kw[-1]), peak_row, remark)
        return Billed(by_step, lines)

    def _lines(self, span: Span, billed_kw: float, peak_row: int, remark: str) -> list[Line]:
        edges_kw, rises = self.tiers
        within_kw = np.diff(np.minimum(np.append(edges_kw, np.inf), billed_kw)).tolist()
        names = [f"{self.name}, tier {tier + 1}" for tier in range(len(rises))] if self.rule.tiers else [self.name]
        return [
            Line(month, "demand_charge", name, kw, "kW", rate, share, peak_row, remark)
            for month, share in self.frame.months_of(span)
            for name, kw, rate in zip(names, within_kw, np.cumsum(rises).tolist(), strict=True)
            if kw > 0 or name == names[0]
        ]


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
    by_month = {int(np.datetime64(text, "M").astype(int)): kw for text, kw in given}
    return {each: kw for each, kw in by_month.items() if each in earlier}
