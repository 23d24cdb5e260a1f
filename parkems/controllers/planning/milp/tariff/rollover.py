"""The banks of net metering and net billing, from month to month."""

from collections import defaultdict

import numpy as np

from parkems.arrays import Floats
from parkems.controllers.planning.milp.sums import Sum, positive_part
from parkems.controllers.planning.milp.tariff.energy import energy_cost, energy_parts, left_out, limit_kwh, tiers_of
from parkems.controllers.planning.milp.tariff.meter import Meter, Part
from parkems.model.billing.energy import EnergyCharge
from parkems.model.billing.periods import Span
from parkems.model.billing.riders.other_bills import closing_bank, closing_worth
from parkems.model.billing.riders.rollover import Banks


class BankRows:
    """It takes the months in order. A tariff with a rollover is solved for its whole window at once."""

    def __init__(self, meter: Meter, banks: Banks) -> None:
        self._meter, self._banks, self._markup = meter, banks, meter.charges.markup("energy")
        meter_kw = meter.hindsight.meter_kw
        opening = banks.opening(meter.frame, meter_kw, meter.charges.blocks.mean_import_kw(meter_kw))
        self._left = [Sum(constant=each) for each in opening.tolist()]
        self.billed_kwh: Sum | None = None
        """Under net metering, those of the last month that was taken."""

    def parts(self, month: Span) -> list[Part]:
        """All the month's energy charges, net of the bank."""
        return self._net_kwh(month) if self._banks.rule.of == "kwh" else self._net_money(month)

    def true_up(self, month: Span) -> list[Part]:
        if not self._banks.is_emptied(self._meter.frame, month):
            return []
        paid, self._left = sum(self._left, Sum()) * -self._banks.rule.paid_per_unit, [Sum() for _ in self._left]
        return [Part(paid, self._markup)]

    def other_bills(self, reference_kw: Floats) -> Sum:
        """After the last month: the worth of what the banks then lack, against the park with no control."""
        charges = self._meter.charges
        each = zip(self._left, closing_bank(charges, reference_kw), closing_worth(charges, reference_kw), strict=True)
        return sum(((left - float(usual)) * -float(worth) for left, usual, worth in each), Sum())

    def _net_money(self, month: Span) -> list[Part]:
        meter, energy = self._meter, self._banks.energy
        bought = energy_parts(meter, [each for each in energy if not each.exports], month)
        used = sum((part.cost for part in bought), Sum())
        billed = self._net(0, used, energy_cost(meter, [each for each in energy if each.exports], month) * -1.0)
        return [*bought, Part(billed - used, self._markup)]

    def _net_kwh(self, month: Span) -> list[Part]:
        meter, banks = self._meter, self._banks
        billed_kwh: dict[EnergyCharge, Sum] = defaultdict(Sum)
        for bank, shares in enumerate(banks.shares[:, month.rows]):
            kwh = self._net(bank, meter.import_kwh(month.rows, shares), meter.export_kwh(month.rows, shares))
            for charge, own_kwh in self._by_charge(bank, month, kwh).items():
                billed_kwh[charge] += own_kwh
        self.billed_kwh = sum(billed_kwh.values(), Sum())
        cost = sum((kwh * float(each.price) for each, kwh in billed_kwh.items()), self._tiers(month, billed_kwh))
        levies = [each for each in meter.charges.sides[0].energy if each.is_levy]
        return [Part(cost, self._markup, is_adjusted=True), *energy_parts(meter, levies, month)]

    def _by_charge(self, bank: int, month: Span, billed_kwh: Sum) -> dict[EnergyCharge, Sum]:
        """Where the bank's price changes within the bill, each price bears any part, up to its own net import."""
        meter, banks, rows = self._meter, self._banks, month.rows
        shares = {each: banks.shares_of(number, rows)[bank] for number, each in enumerate(banks.energy)}
        shares = {each: own for each, own in shares.items() if own.any()}
        if len(shares) <= 1:
            return dict.fromkeys(shares, billed_kwh)
        meter.hindsight.relaxed.add("netted kWh whose price changes within a bill")
        parts = {}
        for each, own in shares.items():
            most_kwh = positive_part(meter.program, meter.import_kwh(rows, own) - meter.export_kwh(rows, own), True)
            parts[each] = Sum.of(meter.program.add(1, max(most_kwh.span(meter.program)[1], 0.0)))
            (most_kwh - parts[each]).not_below_zero(meter.program)
        (sum(parts.values(), Sum()) - billed_kwh).is_zero(meter.program)
        return parts

    def _tiers(self, month: Span, billed_kwh: dict[EnergyCharge, Sum]) -> Sum:
        meter, cost = self._meter, Sum()
        rises: dict[tuple[float, bool], Floats] = defaultdict(lambda: np.zeros(len(billed_kwh)))
        for number, (each, kwh) in enumerate(billed_kwh.items()):
            if each.fill == "own_period":
                cost += tiers_of(meter, each, month, kwh)
                continue
            for limit, rise in zip(each.limits_kwh(meter.frame, month, 1.0), each.rises, strict=True):
                rises[float(limit), each.is_per_kw][number] = rise
        for (limit, per_kw), by_charge in rises.items():
            if np.ptp(by_charge) > 1e-12:
                meter.hindsight.relaxed.add("tiers on netted kWh whose step in price differs by period")
            rise = float(by_charge.min() if meter.exact else by_charge.mean())
            beyond_kwh = sum(billed_kwh.values(), Sum()) - limit_kwh(meter, month, limit, per_kw, rise)
            cost += positive_part(meter.program, beyond_kwh, rewarded=rise < 0) * rise
            cost += left_out(meter, beyond_kwh, np.ptp(by_charge)) if meter.exact else 0.0
        return cost

    def _net(self, bank: int, used: Sum, earned: Sum) -> Sum:
        """What is billed. Nothing is, while anything is left to offset it."""
        program, waiting = self._meter.program, earned * float(self._banks.rule.from_next_bill)
        due = used - (earned - waiting) - self._left[bank]
        lowest, highest = due.span(program)
        billed, left = program.add(1, max(highest, 0.0)), program.add(1, max(-lowest, 0.0))
        (Sum.of(billed) - Sum.of(left) - due).is_zero(program)
        program.exclude(billed, left)
        self._left[bank] = Sum.of(left) + waiting
        return Sum.of(billed)
