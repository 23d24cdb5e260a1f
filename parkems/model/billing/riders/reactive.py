"""Reactive power, which is the site's own and which no device changes, and the charges on it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from parkems.arrays import Floats
from parkems.config.market import Location
from parkems.config.riders import Reactive
from parkems.model.billing.blocks import Blocks
from parkems.model.billing.cycles import month_number
from parkems.model.billing.periods import Billed, Frame, Line, Span


def reactive_kvar(frame: Frame, location: Location) -> Floats | None:
    """Leading or lagging: the file's, or else what site.power_factor makes of the file's own import."""
    site = frame.site
    if site.reactive_kvar is not None:
        return np.abs(site.reactive_kvar)
    if not location.power_factor:
        return None
    factor = np.ones(len(site))
    for month in frame.whole.spans("month"):
        factor[month.rows] = _given_factor(location, frame.cycles.month(month.number))
    return np.asarray(np.maximum(site.meter_kw, 0.0) * np.sqrt(1 - factor**2) / factor)


def _given_factor(location: Location, month: int) -> float:
    """A month that is not listed takes the nearest that is."""
    given = location.power_factor
    if isinstance(given, tuple):
        return min(given, key=lambda pair: abs(month_number(pair[0]) - month))[1]
    return given or 1.0


@dataclass(frozen=True, eq=False)
class ReactiveCharge:
    rule: Reactive
    blocks: Blocks

    @classmethod
    def of(cls, rule: Reactive, frame: Frame) -> Self:
        return cls(rule, Blocks.of(frame.site, rule.interval_min))

    @property
    def name(self) -> str:
        return self.rule.name or ("reactive energy" if self.rule.rate_per_kvar is None else "reactive demand")

    def excess_kvar(self, import_kw: Floats, kvar: Floats) -> Floats:
        """For the steps of one bill, each one's part of what lies beyond the free share."""
        excess_kvar = kvar - self.rule.free_share * import_kw
        return np.maximum(excess_kvar, 0.0) if self.rule.period == "step" else excess_kvar * (excess_kvar.sum() > 0)

    def bill(self, frame: Frame, month: Span, grid_kw: Floats, kvar: Floats) -> Billed:
        rule, rows = self.rule, month.rows
        if rule.price_per_kvarh is None:
            mean_kvar, share = self.blocks.mean(kvar)[rows], month.share * frame.scale("month", month.number)
            peak = (
                float(mean_kvar.max()),
                "kvar",
                rule.rate_per_kvar or 0.0,
                share,
                rows.start + int(mean_kvar.argmax()),
            )
            return Billed.at_the_end(month, [Line(month.number, "reactive_charge", self.name, *peak)])
        kvarh = self.excess_kvar(np.maximum(grid_kw[rows], 0.0), kvar[rows]) * frame.site.dt_h
        remark = f"beyond {rule.free_share:.0%} of each {rule.period}'s kWh" if rule.free_share else ""
        line = Line(month.number, "reactive_charge", self.name, float(kvarh.sum()), "kvarh", rule.price_per_kvarh)
        return Billed(kvarh * rule.price_per_kvarh, [line._replace(remark=remark)])
