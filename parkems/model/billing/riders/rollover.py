"""Net metering, which banks surplus kWh, and net billing, which banks what exports earn."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.config.riders import Rollover
from parkems.config.tariff import Tariff
from parkems.data.site import Site
from parkems.data.window import EPOCH
from parkems.model.billing.energy import EnergyCharge
from parkems.model.billing.periods import Billed, Frame, Line, Span

IN_THE_BANK = "in the bank"


class Netted(NamedTuple):
    """One bill's, with a value for each bank."""

    billed: Floats
    left: Floats
    """Before any true-up."""


@dataclass(frozen=True, eq=False)
class Banks:
    """Money has one bank. kWh have one for each price of the day, from the cheapest up, whatever the season."""

    rule: Rollover
    energy: tuple[EnergyCharge, ...]
    """The charges that it nets. Under net metering, levies are on every imported kWh."""
    bank_of: Ints
    """For kWh, by charge and row."""
    shares: Floats
    """By bank and row: how much of the step goes into it."""

    @classmethod
    def of(cls, tariff: Tariff, energy: Sequence[EnergyCharge], frame: Frame) -> Self:
        rule, site = tariff.rollover, frame.site
        assert rule
        if rule.of == "money":
            return cls(rule, tuple(energy), np.zeros(0, dtype=np.int64), np.ones((1, len(site))))
        netted, season = tuple(each for each in energy if not each.is_levy), _seasons(tariff, site)
        prices = np.array([each.price for each in netted])
        ranks = np.zeros((len(netted), season[-1] + 1), dtype=np.int64)
        for number, in_force in enumerate(np.array([np.bincount(season, each.share) > 0 for each in netted]).T):
            ranks[in_force, number] = np.unique(prices[in_force], return_inverse=True)[1]
        shares = np.zeros((ranks.max() + 1, len(site)))
        for each, own in zip(netted, ranks, strict=True):
            shares[own[season], np.arange(len(site))] += each.share
        return cls(rule, netted, ranks[:, season], shares)

    def __len__(self) -> int:
        return len(self.shares)

    def shares_of(self, charge: int, rows: slice) -> Floats:
        """For kWh, by bank and row: how much of the step goes into it by one of the charges."""
        return np.asarray(
            (self.bank_of[charge, rows] == np.arange(len(self))[:, None]) * self.energy[charge].share[rows]
        )

    def prices(self, rows: slice) -> Floats:
        """For each bank, what a unit that is billed costs in the first tier. Two seasons are weighed by their time."""
        if self.rule.of == "money":
            return np.ones(1)
        steps = np.array([self.shares_of(each, rows).sum(axis=1) for each in range(len(self.energy))])
        return np.asarray(np.array([each.price for each in self.energy]) @ steps / np.maximum(steps.sum(axis=0), 1e-12))

    def net(self, bank: Floats, used: Floats, earned: Floats) -> Netted:
        """`used` and `earned` are the bill's imports and exports, in the banks' unit."""
        waiting = earned * self.rule.from_next_bill
        due = used - (earned - waiting) - bank
        return Netted(np.maximum(due, 0.0), np.maximum(-due, 0.0) + waiting)

    def trues_up(self, frame: Frame, number: int) -> bool:
        """Whether the bill is the last one up to the true-up month."""
        months = range(frame.cycles.month(number), frame.cycles.month(number + 1))
        return any(month % 12 + 1 == self.rule.true_up_month for month in months)

    def is_emptied(self, frame: Frame, month: Span) -> bool:
        return self.trues_up(frame, month.number) and frame.ends_within(month)

    def flows(self, frame: Frame, month: Span, grid_kw: Floats, peak_kw: float) -> tuple[Floats, Floats]:
        """What the bill uses and earns."""
        if self.rule.of == "kwh":
            kwh = np.maximum(np.outer([1, -1], grid_kw[month.rows]), 0.0) * frame.site.dt_h
            used, earned = kwh @ self.shares[:, month.rows].T
            return used, earned
        amounts = np.array([each.bill(frame, month, grid_kw, peak_kw).amount for each in self.energy])
        exports = np.array([each.exports for each in self.energy])
        return amounts[~exports].sum(keepdims=True), -amounts[exports].sum(keepdims=True)

    def after(self, frame: Frame, bank: Floats, grid_kw: Floats, mean_kw: Floats) -> Floats:
        """What is banked once the frame's bills are settled. `mean_kw` has the peaks that tiers are counted per."""
        for month in frame.spans("month"):
            left = self.net(bank, *self.flows(frame, month, grid_kw, float(mean_kw[month.rows].max()))).left
            bank = left * (not self.is_emptied(frame, month))
        return bank

    def opening(self, frame: Frame, grid_kw: Floats, mean_kw: Floats) -> Floats:
        """What the rows before the window have left. The data begins with empty banks."""
        return self.after(frame.window(0, frame.start), np.zeros(len(self)), grid_kw, mean_kw)

    def bill_kwh(self, frame: Frame, month: Span, grid_kw: Floats, peak_kw: float, netted: Netted) -> Billed:
        """Where a bank has two prices within the bill, its kWh are shared out by the net import at each."""
        net_kwh = np.array([self.shares_of(each, month.rows) @ grid_kw[month.rows] for each in range(len(self.energy))])
        imported = np.maximum(net_kwh, 0.0)
        by_charge_kwh, lines = imported / np.maximum(imported.sum(axis=0), 1e-300) @ netted.billed, []
        total_kwh = by_charge_kwh.sum(keepdims=True)
        for each, kwh in zip(self.energy, by_charge_kwh, strict=True):
            lines += each.bill_kwh(frame, month, total_kwh, kwh / total_kwh, peak_kw).lines if kwh > 0 else []
        lines = [line._replace(remark="net of exports and of the bank") for line in lines]
        if netted.left.any():
            lines.append(Line(month.number, "grid_cost", IN_THE_BANK, float(netted.left.sum()), "kWh", 0.0))
        # A step shows its own kWh at their price, and the last one what the bank makes of that.
        by_step = grid_kw[month.rows] * frame.site.dt_h * (self.prices(month.rows) @ self.shares[:, month.rows])
        by_step[-1] += sum(line.amount for line in lines) - by_step.sum()
        return Billed(by_step, lines)

    def bill_credit(self, month: Span, bank: Floats, netted: Netted) -> Billed:
        """Under net billing, what goes into the bank or comes out of it."""
        change, remark = float((netted.left - bank).sum()), f"{netted.left.sum():,.2f} in the bank"
        name = "credit carried forward" if change > 0 else "credit from earlier bills"
        return Billed.at_the_end(
            month, [Line(month.number, "grid_cost", name, 1.0, "", change, remark=remark)] * bool(change)
        )

    def bill_true_up(self, month: Span, netted: Netted) -> Billed:
        left, unit = float(netted.left.sum()), "kWh" if self.rule.of == "kwh" else "×"
        line = Line(month.number, "grid_cost", "true-up", left, unit, -self.rule.paid_per_unit)
        return Billed.at_the_end(month, [line] * bool(left))


def _seasons(tariff: Tariff, site: Site) -> Ints:
    """For each row, a number that rises with each month, and on each date on which an energy price begins or ends."""
    whens = [when for rule in tariff.energy if not rule.add for when in rule.when]
    days = [(when.from_date - EPOCH).days for when in whens if when.from_date]
    days += [(when.to_date - EPOCH).days + 1 for when in whens if when.to_date]
    passed = np.searchsorted(np.unique(days), site.day, side="right")
    return np.asarray(site.month - site.month[0] + passed - passed[0])
