"""The exact bill of a whole meter: every line of every month."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from parkems.arrays import Bools, Floats
from parkems.config.riders import POWER_FACTOR
from parkems.model.billing.periods import TERM_OF, TERMS, Billed, Line, Span
from parkems.model.billing.riders.power_factor import bill_power_factor
from parkems.model.billing.riders.rollover import IN_THE_BANK

if TYPE_CHECKING:
    from parkems.model.billing.charges import Charges, Rates


class Statement(NamedTuple):
    by_step: dict[str, Floats]
    """For each of TERMS, what each step of the window adds to it."""
    lines: list[Line]
    uses: list[tuple[Span, float]]
    """Each period of the threshold, and its kWh per kW or kVA, scaled to the whole period."""


class _Part(NamedTuple):
    """One charge in one month."""

    group: str
    name: str
    billed: Billed
    is_adjusted: bool = False
    """Whether the power-factor adjustment is on it."""

    @property
    def kwh(self) -> float:
        """Those that it bills."""
        return sum(line.quantity for line in self.billed.lines if line.unit == "kWh" and line.name != IN_THE_BANK)


def statement(charges: Charges, grid_kw: Floats) -> Statement:
    frame, biller = charges.frame, _Biller(charges, grid_kw)
    above, uses = threshold_uses(charges, grid_kw)
    by_step, lines = {term: np.zeros(frame.stop - frame.start) for term in TERMS}, []
    for month in frame.spans("month"):
        for part in biller.parts(charges.sides[int(above[month.rows.start])], month):
            by_step[TERM_OF[part.group]][biller.in_window(month)] += part.billed.by_step
            lines += part.billed.lines
    return Statement(by_step, lines, uses)


def threshold_uses(charges: Charges, grid_kw: Floats) -> tuple[Bools, list[tuple[Span, float]]]:
    """For each row, whether its period reaches the threshold; and the statement's `uses`."""
    site, threshold = charges.frame.site, charges.tariff.threshold
    above, uses, mean_kw = np.zeros(len(site), dtype=bool), [], charges.blocks.mean_import_kw(grid_kw)
    for span in charges.threshold_spans:
        assert threshold
        use = charges.use(span, grid_kw)
        kwh = use.earlier_kwh + float(np.maximum(grid_kw[span.rows], 0.0).sum()) * site.dt_h
        needed_kwh = use.hours * (use.kva or max(use.earlier_peak_kw, float(mean_kw[span.rows].max())))
        above[span.rows] = kwh > 0 and kwh >= needed_kwh * (1 - 1e-12)
        uses.append((span, threshold.kwh * kwh / needed_kwh if needed_kwh else 0.0))
    return above, uses


class _Biller:
    """It takes the months in order, since each leaves its bank to the next."""

    def __init__(self, charges: Charges, grid_kw: Floats) -> None:
        self._charges, self._frame, self._grid_kw = charges, charges.frame, grid_kw
        self._mean_kw = charges.blocks.mean_import_kw(grid_kw)
        self._demand = {each: each.bill(grid_kw) for each in charges.all_demand}
        self._tags_kw = [each.tag_kw(grid_kw) for each in charges.coincident]
        self._bank = charges.banks.opening(charges.frame, grid_kw, self._mean_kw) if charges.banks else np.zeros(0)

    def in_window(self, month: Span) -> slice:
        return slice(month.rows.start - self._frame.start, month.rows.stop - self._frame.start)

    def parts(self, rates: Rates, month: Span) -> list[_Part]:
        parts, true_up = self._energy(rates, month)
        for charge in rates.demand:
            costs, lines = self._demand[charge]
            own = Billed(costs[self.in_window(month)], [line for line in lines if line.month == month.number])
            parts.append(_Part("demand", charge.name, own, is_adjusted=True))
        parts += [_Part("fixed", each.name, each.bill(month), is_adjusted=bool(each.kva)) for each in rates.fixed]
        parts += [*self._minimum(rates, month, parts), *self._reactive(month, parts), *true_up]
        for each, tag_kw in zip(self._charges.coincident, self._tags_kw, strict=True):
            parts.append(_Part("coincident", each.name, each.bill(month, tag_kw)))
        for tax in self._charges.tariff.tax:
            taxed = [part.billed for part in parts if tax.is_on(part.group, part.name)]
            by_step = sum((each.by_step for each in taxed), np.zeros(month.rows.stop - month.rows.start))
            line = Line(month.number, "tax", tax.name or "tax", sum(each.amount for each in taxed), "×", tax.share)
            parts.append(_Part("tax", tax.name, Billed(tax.share * by_step, [line])))
        return parts

    def _energy(self, rates: Rates, month: Span) -> tuple[list[_Part], list[_Part]]:
        """The charges and credits; and any true-up, which a minimum bill does not take back."""
        frame, grid_kw, banks = self._frame, self._grid_kw, self._charges.banks
        peak_kw, nets_kwh = float(self._mean_kw[month.rows].max()), self._charges.tariff.nets_kwh
        parts = [
            _Part("energy", each.name, each.bill(frame, month, grid_kw, peak_kw), each.is_adjusted)
            for each in rates.energy
            if each.is_levy or not nets_kwh
        ]
        if banks is None:
            return parts, []
        netted = banks.net(self._bank, *banks.flows(frame, month, grid_kw, peak_kw))
        if nets_kwh:
            parts.insert(0, _Part("energy", "", banks.bill_kwh(frame, month, grid_kw, peak_kw, netted), True))
        else:
            parts.append(_Part("energy", "", banks.bill_credit(month, self._bank, netted)))
        is_emptied = banks.is_emptied(frame, month)
        self._bank = netted.left * (not is_emptied)
        return parts, [_Part("energy", "", banks.bill_true_up(month, netted))] * is_emptied

    def _minimum(self, rates: Rates, month: Span, parts: list[_Part]) -> Iterator[_Part]:
        least, owed = rates.least(month), sum(part.billed.amount for part in parts)
        if least is not None and least > owed:
            name = rates.binding_minimum(month).name
            line = Line(month.number, "minimum_charge", name, 1.0, "", least - owed, remark=f"up to {least:,.2f}")
            yield _Part("minimum", name, Billed.at_the_end(month, [line]))

    def _reactive(self, month: Span, parts: list[_Part]) -> Iterator[_Part]:
        charges, kvar, dt_h = self._charges, self._charges.kvar, self._frame.site.dt_h
        if kvar is None:
            return
        for each in charges.reactive:
            yield _Part("reactive", each.name, each.bill(self._frame, month, self._grid_kw, kvar))
        if standard := charges.power_factor_standard:
            kwh, kvarh = (float(np.maximum(power[month.rows], 0.0).sum()) * dt_h for power in (self._grid_kw, kvar))
            funds_per_kwh = charges.tariff.funds_per_kwh
            adjusted = sum(part.billed.amount - funds_per_kwh * part.kwh for part in parts if part.is_adjusted)
            yield _Part("reactive", POWER_FACTOR, bill_power_factor(standard, month, kwh, kvarh, adjusted))
