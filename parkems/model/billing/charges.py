"""A tariff turned once into arrays, which the bill and the optimiser share."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from parkems.arrays import Floats
from parkems.config import Settings
from parkems.config.market import Location
from parkems.config.tariff import Side, Tariff
from parkems.model.billing.blocks import Blocks
from parkems.model.billing.demand import DemandCharge, given_peaks_kw
from parkems.model.billing.energy import EnergyCharge, energy_charges
from parkems.model.billing.fixed import FixedCharge
from parkems.model.billing.periods import TERMS, Billed, Frame, Line, Span
from parkems.model.billing.when import Clock


class Rates(NamedTuple):
    """The charges on one side of the threshold."""

    energy: tuple[EnergyCharge, ...]
    demand: tuple[DemandCharge, ...]
    fixed: tuple[FixedCharge, ...]
    minimum: tuple[FixedCharge, ...]

    def least(self, month: Span) -> float | None:
        """The month's minimum bill."""
        amounts = [float(each.by_step[month.rows].sum()) for each in self.minimum if each.periods[month.rows].any()]
        return max(amounts, default=None)


class Use(NamedTuple):
    """How a period stands towards the threshold. It is above if its import reaches `hours` times its size."""

    hours: float
    """The threshold, times the share of the period that is known."""
    earlier_kwh: float
    earlier_peak_kw: float
    kva: float | None
    """The size, where that is not the peak."""


class Statement(NamedTuple):
    by_step: dict[str, Floats]
    """For each of TERMS, what each step of the window adds to it."""
    lines: list[Line]
    uses: list[tuple[Span, float]]
    """Each period of the threshold, and its kWh per kW or kVA, scaled to the whole period."""


@dataclass(frozen=True, eq=False)
class Charges:
    tariff: Tariff
    frame: Frame
    sides: tuple[Rates, ...]
    """Below the threshold and from it; one if there is none, or it cannot be judged."""
    blocks: Blocks
    """For the peak that tiers and the threshold are counted per: the first demand charge's."""
    kva: float | None
    given_kw: dict[int, float]

    @classmethod
    def of(cls, settings: Settings, frame: Frame) -> Self:
        tariff, location = settings.tariff, settings.site
        rules = (*tariff.energy, *tariff.demand, *tariff.fixed, *tariff.minimum)
        clock = Clock(frame.site, location.country, [when for rule in rules for when in rule.when])
        demand = [DemandCharge.of(rule, frame, clock, location) for rule in tariff.all_demand]

        def rates(side: Side) -> Rates:
            fixed, minimum = (
                tuple(FixedCharge.of(rule, frame, clock, location) for rule in kind if rule.side in (None, side))
                for kind in (tariff.fixed, tariff.minimum)
            )
            sided = tuple(each for each in demand if each.rule.side in (None, side))
            return Rates(energy_charges(tariff, frame, clock, side), sided, fixed, minimum)

        judged = tariff.threshold and (tariff.threshold.per == "kw" or location.transformer_kva)
        sides = (rates("below"), rates("above")) if judged else (rates("below"),)
        blocks = demand[0].blocks if demand else Blocks.of(frame.site, None)
        return cls(tariff, frame, sides, blocks, location.transformer_kva, given_peaks_kw(location, frame))

    def within(self, frame: Frame, location: Location) -> Self:
        """The same charges for another window, or for a copy of the site."""
        given_kw = given_peaks_kw(location, frame)
        moved = {each: replace(each, frame=frame, given_kw=given_kw) for each in self.all_demand}
        sides = tuple(rates._replace(demand=tuple(moved[each] for each in rates.demand)) for rates in self.sides)
        return replace(self, frame=frame, sides=sides, given_kw=given_kw)

    @property
    def all_demand(self) -> tuple[DemandCharge, ...]:
        """Of both sides, each once. The ledger has a column for each."""
        return tuple(dict.fromkeys(each for rates in self.sides for each in rates.demand))

    @property
    def is_linear(self) -> bool:
        """Whether every kWh and every kW of peak has a price that is known beforehand."""
        rates = self.sides[0]
        bent = any(each.tiered for each in rates.energy) or any(each.rule.tiers for each in rates.demand)
        return not (len(self.sides) > 1 or rates.minimum or bent or any(d.rule.ratchet_share for d in rates.demand))

    @property
    def spans_months(self) -> bool:
        """Whether one month's use can change another's bill."""
        yearly = len(self.sides) > 1 and self.tariff.threshold and self.tariff.threshold.period == "year"
        return bool(yearly) or any(each.period == "year" or each.ratchet_share for each in self.tariff.demand)

    @property
    def threshold_spans(self) -> list[Span]:
        return self.frame.spans(self.tariff.threshold.period) if self.tariff.threshold and len(self.sides) > 1 else []

    def use(self, span: Span, grid_kw: Floats) -> Use:
        """A year counts its history before the window. A month, like its peak, begins with the window."""
        threshold, site = self.tariff.threshold, self.frame.site
        assert threshold
        earlier = slice(span.first if threshold.period == "year" else span.rows.start, span.rows.start)
        given = {m: kw for m, kw in self.given_kw.items() if threshold.period == "year" and m // 12 == span.number}
        measured_kw = self.blocks.mean_import_kw(grid_kw)[earlier][~np.isin(site.month[earlier], list(given))]
        return Use(
            threshold.kwh * (span.rows.stop - earlier.start) / span.steps,
            float(np.maximum(grid_kw[earlier], 0.0).sum()) * site.dt_h,
            float(measured_kw.max(initial=max(given.values(), default=0.0))),
            self.kva if threshold.per == "kva" else None,
        )

    def bill(self, grid_kw: Floats) -> Statement:
        """The exact bill of the window. `grid_kw` spans the site, and is read up to the window's end."""
        frame, mean_kw = self.frame, self.blocks.mean_import_kw(grid_kw)
        above, uses = np.zeros(len(frame.site), dtype=bool), []
        for span in self.threshold_spans:
            use = self.use(span, grid_kw)
            kwh = use.earlier_kwh + float(np.maximum(grid_kw[span.rows], 0.0).sum()) * frame.site.dt_h
            needed_kwh = use.hours * (use.kva or max(use.earlier_peak_kw, float(mean_kw[span.rows].max())))
            above[span.rows] = kwh > 0 and kwh >= needed_kwh * (1 - 1e-12)
            assert self.tariff.threshold
            uses.append((span, self.tariff.threshold.kwh * kwh / needed_kwh if needed_kwh else 0.0))

        peaks = {each: each.bill(grid_kw) for rates in self.sides for each in rates.demand}
        by_step, lines = {term: np.zeros(frame.stop - frame.start) for term in TERMS}, []
        for month in frame.spans("month"):
            rates = self.sides[int(above[month.rows.start])]
            rows, peak_kw = (
                slice(month.rows.start - frame.start, month.rows.stop - frame.start),
                mean_kw[month.rows].max(),
            )
            parts = [("grid_cost", each.bill(frame, month, grid_kw, float(peak_kw))) for each in rates.energy]
            for costs, all_lines in (peaks[each] for each in rates.demand):
                parts.append(("demand_charge", Billed(costs[rows], [x for x in all_lines if x.month == month.number])))
            parts += [("fixed_charge", each.bill(month)) for each in rates.fixed]
            for term, part in parts:
                by_step[term][rows] += part.by_step
                lines += part.lines
            least, owed = rates.least(month), sum(line.amount for _, part in parts for line in part.lines)
            if least is not None and least > owed:
                by_step["minimum_charge"][rows.stop - 1] = least - owed
                name = max(rates.minimum, key=lambda each: float(each.by_step[month.rows].sum())).name
                remark = f"up to {least:,.2f}"
                lines.append(Line(month.number, "minimum_charge", name, 1.0, "", least - owed, remark=remark))
        return Statement(by_step, lines, uses)
