"""A tariff turned once into arrays, which the bill and the optimiser share."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from parkems.arrays import Floats
from parkems.config import Settings
from parkems.config.market import Location
from parkems.config.riders import markup
from parkems.config.tariff import Side, Tariff
from parkems.data.site import Site
from parkems.model.billing.blocks import Blocks
from parkems.model.billing.cycles import Cycles
from parkems.model.billing.demand import DemandCharge, given_peaks_kw
from parkems.model.billing.energy import EnergyCharge, energy_charges
from parkems.model.billing.fixed import FixedCharge
from parkems.model.billing.periods import Frame, Span
from parkems.model.billing.riders.coincident import CoincidentCharge
from parkems.model.billing.riders.reactive import ReactiveCharge, reactive_kvar
from parkems.model.billing.riders.rollover import Banks
from parkems.model.billing.statement import Statement, statement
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

    def binding_minimum(self, month: Span) -> FixedCharge:
        return max(self.minimum, key=lambda each: float(each.by_step[month.rows].sum()))


class Use(NamedTuple):
    """How a period stands towards the threshold. It is above if its import reaches `hours` times its size."""

    hours: float
    """The threshold, times the share of the period that is known."""
    earlier_kwh: float
    """Like the next, of the period's known rows outside the window."""
    earlier_peak_kw: float
    kva: float | None
    """The size, where that is not the peak."""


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
    kvar: Floats | None
    """The site's reactive power, if it is known and the tariff bills by it."""
    reactive: tuple[ReactiveCharge, ...]
    banks: Banks | None
    coincident: tuple[CoincidentCharge, ...]

    @classmethod
    def of(cls, settings: Settings, frame: Frame) -> Self:
        tariff, location = settings.tariff, settings.site
        frame = replace(frame, cycles=Cycles.of(tariff))
        kvar = reactive_kvar(frame, location) if tariff.bills_reactive else None
        rules = (*tariff.energy, *tariff.demand, *tariff.fixed, *tariff.minimum)
        clock = Clock(frame.site, location.country, [when for rule in rules for when in rule.when])
        cycle_peak = tariff.season_peak == "cycle"
        demand = [DemandCharge.of(rule, frame, clock, location, kvar, cycle_peak) for rule in tariff.all_demand]

        def rates(side: Side) -> Rates:
            fixed, minimum = (
                tuple(FixedCharge.of(rule, frame, clock, location) for rule in kind if rule.side in (None, side))
                for kind in (tariff.fixed, tariff.minimum)
            )
            sided = tuple(each for each in demand if each.rule.side in (None, side))
            return Rates(energy_charges(tariff, frame, clock, side), sided, fixed, minimum)

        judged = tariff.threshold and (tariff.threshold.per == "kw" or location.transformer_kva)
        sides = (rates("below"), rates("above")) if judged else (rates("below"),)
        return cls(
            tariff=tariff,
            frame=frame,
            sides=sides,
            blocks=demand[0].blocks if demand else Blocks.of(frame.site, None),
            kva=location.transformer_kva,
            given_kw=given_peaks_kw(location, frame),
            kvar=kvar,
            reactive=() if kvar is None else tuple(ReactiveCharge.of(rule, frame) for rule in tariff.reactive),
            banks=Banks.of(tariff, sides[0].energy, frame) if tariff.rollover else None,
            coincident=tuple(CoincidentCharge.of(rule, frame) for rule in tariff.coincident),
        )

    def within(self, frame: Frame, location: Location) -> Self:
        """The same charges for another window."""
        frame, given_kw = replace(frame, cycles=self.frame.cycles), given_peaks_kw(location, frame)
        moved = {each: replace(each, frame=frame, given_kw=given_kw) for each in self.all_demand}
        return replace(self, frame=frame, sides=self._with_demand(moved), given_kw=given_kw)

    def as_announced(self, site: Site, kvar: Floats) -> Self:
        """For a controller's copy of the site: with the reactive power that it has seen, and no coincident peak."""
        frame = replace(self.frame, site=site)
        moved = {each: replace(each, frame=frame, kvar=None if each.kvar is None else kvar) for each in self.all_demand}
        return replace(
            self,
            frame=frame,
            sides=self._with_demand(moved),
            kvar=None if self.kvar is None else kvar,
            coincident=tuple(each.unannounced() for each in self.coincident),
        )

    def assuming(self, peaks_kw: dict[DemandCharge, dict[int, float]]) -> Self:
        """With these peaks outside the window, for each charge by month."""
        moved = {each: replace(each, assumed_kw=by_month) for each, by_month in peaks_kw.items()}
        return replace(self, sides=self._with_demand(moved))

    def _with_demand(self, moved: dict[DemandCharge, DemandCharge]) -> tuple[Rates, ...]:
        return tuple(rates._replace(demand=tuple(moved[each] for each in rates.demand)) for rates in self.sides)

    def check_peaks(self) -> None:
        for each in self.coincident:
            each.check_peaks(self.frame.site)

    def alert_price(self) -> Floats:
        """For each row, what the site's peak alerts make an imported kWh cost beside its price."""
        site, price = self.frame.site, np.zeros(len(self.frame.site))
        for each in self.coincident:
            if site.peak_alert is not None:
                price += each.alert_price(site, site.peak_alert) * self.markup("coincident", each.name)
        return price

    def markup(self, group: str, name: str = "") -> float:
        """What one unit of a charge comes to with its taxes."""
        return markup(self.tariff.tax, group, name)

    @property
    def power_factor_standard(self) -> float | None:
        """None also where there is no reactive power to judge."""
        return None if self.kvar is None else self.tariff.power_factor_standard

    @property
    def reaches_other_bills(self) -> bool:
        """Whether what is done in the window is paid for outside it, through a bank or a tag."""
        return self.banks is not None or bool(self.coincident)

    @property
    def all_demand(self) -> tuple[DemandCharge, ...]:
        """Of both sides, each once. The ledger has a column for each."""
        return tuple(dict.fromkeys(each for rates in self.sides for each in rates.demand))

    @property
    def is_linear(self) -> bool:
        """Whether the bill is only a price for every kWh and every kW of peak, which is known beforehand."""
        rates = self.sides[0]
        bent = any(each.tiered for each in rates.energy) or any(each.rule.tiers for each in rates.demand)
        riders = self.tariff.tax or self.kvar is not None or self.reaches_other_bills
        ratchets = any(each.rule.ratchet_share for each in rates.demand)
        return not (len(self.sides) > 1 or rates.minimum or bent or ratchets or riders)

    @property
    def spans_months(self) -> bool:
        """Whether one month's use can change another's price."""
        return self.banks is not None or self.carries_peaks

    @property
    def carries_peaks(self) -> bool:
        """Whether the peaks of earlier months count."""
        yearly = len(self.sides) > 1 and self.tariff.threshold and self.tariff.threshold.period == "year"
        return bool(yearly) or any(each.carried_months for each in self.tariff.demand)

    @property
    def threshold_spans(self) -> list[Span]:
        return self.frame.spans(self.tariff.threshold.period) if self.tariff.threshold and len(self.sides) > 1 else []

    def use(self, span: Span, grid_kw: Floats) -> Use:
        """A year counts its history before the window. A month, like its peak, begins with the window."""
        threshold, site = self.tariff.threshold, self.frame.site
        assert threshold
        earlier = slice(span.first if threshold.period == "year" else span.rows.start, span.rows.start)
        given = {m: kw for m, kw in self.given_kw.items() if threshold.period == "year" and m // 12 == span.number}
        later, mean_kw = self.frame.later_rows(threshold.period, span), self.blocks.mean_import_kw(grid_kw)
        measured_kw = mean_kw[earlier][~np.isin(site.month[earlier], list(given))]
        old_kw = float(measured_kw.max(initial=max(given.values(), default=0.0)))
        if threshold.period == "year" and self.all_demand and self.all_demand[0].assumed_kw is not None:
            old_kw = self.all_demand[0].assumed_in_year_kw(span.number)
        return Use(
            threshold.kwh * (later.stop - earlier.start) / span.steps * self.frame.scale(threshold.period, span.number),
            float(np.maximum(np.append(grid_kw[earlier], grid_kw[later]), 0.0).sum()) * site.dt_h,
            float(mean_kw[later].max(initial=old_kw)),
            self.kva if threshold.per == "kva" else None,
        )

    def bill(self, grid_kw: Floats) -> Statement:
        """Of the window. `grid_kw` spans the site. Later rows count only at coincident peaks, or if `knows_later`."""
        return statement(self, grid_kw)
