"""Amounts by the day, month or year: fixed charges, and minimum bills."""

from dataclasses import dataclass
from typing import Self

from parkems.arrays import Floats
from parkems.config.market import Location
from parkems.config.tariff import Fixed, Minimum
from parkems.errors import InputError
from parkems.model.billing.periods import Billed, Frame, Line, Span
from parkems.model.billing.when import Clock


@dataclass(frozen=True, eq=False)
class FixedCharge:
    name: str
    period: str
    amount: float
    kva: float | None
    periods: Floats
    """How much of a period each step is, where it counts."""

    @classmethod
    def of(cls, rule: Fixed | Minimum, frame: Frame, clock: Clock, location: Location) -> Self:
        name = rule.name or ("fixed" if isinstance(rule, Fixed) else "minimum bill")
        kva = transformer_kva(location, f"the charge {name}") if isinstance(rule, Fixed) and rule.per_kva else None
        periods = clock.share(clock.covers(rule.when)) / frame.steps(rule.period)
        for month in frame.whole.spans("month") if frame.cycles.reads else ():
            periods[month.rows] *= frame.scale(rule.period, month.number)
        return cls(name, rule.period, rule.amount, kva, periods)

    @property
    def by_step(self) -> Floats:
        return self.periods * self.amount * (self.kva or 1.0)

    def bill(self, month: Span) -> Billed:
        periods = float(self.periods[month.rows].sum())
        quantity, unit, share = (self.kva, "kVA", periods) if self.kva else (periods, self.period, 1.0)
        line = Line(month.number, "fixed_charge", self.name, quantity, unit, self.amount, share)
        return Billed(self.by_step[month.rows], [line] if periods else [])


def transformer_kva(location: Location, user: str) -> float:
    if location.transformer_kva is None:
        raise InputError(
            f"In the tariff, {user} is per kVA, and the transformer's size is unknown. "
            "Give it, as with --set site.transformer_kva=630."
        )
    return location.transformer_kva
