"""Prices per kWh, with their tiers."""

from dataclasses import dataclass, replace

import numpy as np

from parkems.arrays import Bools, Floats
from parkems.config.tariff import Energy, Side, Tariff, TiersFill
from parkems.data.site import Site
from parkems.data.stamps import format_stamps
from parkems.errors import InputError
from parkems.model.billing.demand import season_rows
from parkems.model.billing.periods import Billed, Frame, Line, Span
from parkems.model.billing.when import Clock


@dataclass(frozen=True, eq=False)
class EnergyCharge:
    """One rule, in the steps where it holds."""

    name: str
    exports: bool
    share: Floats
    """How much of each step it covers."""
    price: Floats | float
    """In the first tier."""
    tiered: Energy | None = None
    """The rule, if it has tiers."""
    is_levy: bool = False
    """Whether it comes on top of the others."""
    fill: TiersFill = "in_order"
    in_season: Bools | None = None
    """Where it fills its own tiers: the rows that bring their share of them."""

    def limits_kwh(self, frame: Frame, month: Span, peak_kw: float) -> Floats:
        """Where each later tier begins. A window bears its share of each."""
        if self.tiered is None:
            return np.zeros(0)
        per = {"month": 1.0, "day": round(month.steps * frame.site.dt_h / 24), "kw": peak_kw}[self.tiered.tiers_per]
        share = month.share if self.in_season is None else frame.season_share(self.in_season, month)
        return np.array([tier.above_kwh * per * share for tier in self.tiered.tiers])

    @property
    def is_adjusted(self) -> bool:
        """Whether a power-factor adjustment is on it."""
        return not (self.exports or self.is_levy)

    @property
    def is_per_kw(self) -> bool:
        """Whether its tiers are counted per kW of the month's peak."""
        return self.tiered is not None and self.tiered.tiers_per == "kw"

    @property
    def rises(self) -> Floats:
        """By how much each later tier is dearer than the one before."""
        return np.diff([self.tiered.price or 0.0, *(t.price for t in self.tiered.tiers)] if self.tiered else [0.0])

    def bill(self, frame: Frame, month: Span, grid_kw: Floats, peak_kw: float) -> Billed:
        sign = -1.0 if self.exports else 1.0
        kwh = np.maximum(sign * grid_kw[month.rows], 0.0) * frame.site.dt_h
        return self.bill_kwh(frame, month, kwh, self.share[month.rows], peak_kw)

    def bill_kwh(self, frame: Frame, month: Span, kwh: Floats, share: Floats, peak_kw: float) -> Billed:
        """Its `share` of each step's kWh."""
        sign, by_step, lines = -1.0 if self.exports else 1.0, np.zeros(len(kwh)), []
        price = self.price[month.rows] if isinstance(self.price, np.ndarray) else self.price
        edges_kwh = np.array([0.0, *self.limits_kwh(frame, month, peak_kw), np.inf])
        for tier, extra in enumerate(np.append(0.0, np.cumsum(self.rises))):
            within_kwh = self._within_kwh(kwh, share, *edges_kwh[tier : tier + 2]) if self.tiered else kwh * share
            cost = sign * (price + extra) * within_kwh
            by_step += cost
            if (total_kwh := float(within_kwh.sum())) > 0:
                name = f"{self.name}, tier {tier + 1}" if self.tiered else self.name
                remark = "mean price" if np.ptp(price) else ""
                rate = float(cost.sum()) / total_kwh
                lines.append(Line(month.number, "grid_cost", name, total_kwh, "kWh", rate, remark=remark))
        return Billed(by_step, lines)

    def _within_kwh(self, kwh: Floats, share: Floats, from_kwh: float, to_kwh: float) -> Floats:
        """Of its share of each step, what falls in one tier."""
        if self.fill == "pro_rata":
            total_kwh = max(float(kwh.sum()), 1e-12)
            return kwh * share * ((min(max(total_kwh, from_kwh), to_kwh) - from_kwh) / total_kwh)
        filling_kwh, own = (kwh * share, 1.0) if self.fill == "own_period" else (kwh, share)
        return np.diff(np.append(0.0, np.cumsum(filling_kwh)).clip(from_kwh, to_kwh)) * own


def energy_charges(tariff: Tariff, frame: Frame, clock: Clock, side: Side | None) -> tuple[EnergyCharge, ...]:
    """A column of the site file overrides the rules of its direction, unless one of them uses a column."""
    site = frame.site
    rules = [rule for rule in tariff.energy if rule.side in (None, side)]
    if overridden(tariff, site, "import"):
        assert site.price is not None
        bought = [EnergyCharge("energy", False, np.ones(len(site)), site.price)]
    else:
        bought, unpriced = _layered(_named_periods(tariff, site), rules, "import", site, clock)
        if unpriced[frame.start : frame.stop].any():
            row = frame.start + int(np.argmax(unpriced[frame.start : frame.stop]))
            raise InputError(
                f"The tariff has no import price for {format_stamps(site.utc_s[[row]], site.timezone)[0]}. "
                "Begin [[tariff.energy]] with a rule that has no `when`, for the hours that the others leave."
            )
    bought += _added(rules, "import", site, clock)
    bought = [_filled(each, tariff, frame, clock) for each in bought]
    if tariff.nets_kwh:
        if overridden(tariff, site, "import"):
            raise InputError(
                f'{site.name} has a price column, but netted kWh have no market price. Use rollover with of = "money".'
            )
        return tuple(bought)

    if overridden(tariff, site, "export"):
        assert site.export_price is not None
        sold = [EnergyCharge("export", True, np.ones(len(site)), site.export_price)]
    else:
        base = first_tier_price(bought, False) if tariff.export_price == "import" else tariff.export_price
        sold, _ = _layered([("export", np.ones(len(site), dtype=bool), base)], rules, "export", site, clock)
    return (*bought, *sold, *_added(rules, "export", site, clock))


def _filled(charge: EnergyCharge, tariff: Tariff, frame: Frame, clock: Clock) -> EnergyCharge:
    """With the tariff's way of filling tiers. Netted kWh have no order in time."""
    fill = "pro_rata" if tariff.nets_kwh and tariff.tiers_fill == "in_order" else tariff.tiers_fill
    if not (charge.tiered and fill == "own_period" and frame.cycles.reads):
        return replace(charge, fill=fill)
    return replace(charge, fill=fill, in_season=season_rows(clock, charge.tiered.when))


def overridden(tariff: Tariff, site: Site, direction: str) -> bool:
    name = "price" if direction == "import" else "export_price"
    return getattr(site, name) is not None and not any(r.column and r.direction == direction for r in tariff.energy)


def first_tier_price(charges: list[EnergyCharge] | tuple[EnergyCharge, ...], exports: bool) -> Floats:
    zeros = np.zeros(len(charges[0].share))
    return sum((each.share * each.price for each in charges if each.exports == exports), zeros)


def _named_periods(tariff: Tariff, site: Site) -> list[tuple[str, Bools, Floats | float]]:
    """The keys flat_price to critical_months. A step takes the price at its start."""

    def during(spans: tuple[tuple[float, float], ...]) -> Bools:
        return sum(((site.hour >= start) & (site.hour < end) for start, end in spans), np.zeros(len(site), dtype=bool))

    critical = during(tariff.critical_hours) & np.isin(site.month % 12 + 1, tariff.critical_months)
    return [
        ("flat", np.full(len(site), tariff.flat_price is not None), tariff.flat_price or 0.0),
        ("valley", during(tariff.valley_hours), tariff.valley_price),
        ("peak", during(tariff.peak_hours), tariff.peak_price),
        ("critical", critical, tariff.critical_price),
    ]


def _layered(
    base: list[tuple[str, Bools, Floats | float]], rules: list[Energy], direction: str, site: Site, clock: Clock
) -> tuple[list[EnergyCharge], Bools]:
    """Each rule where no later one covers it, and the steps that none covers whole."""
    free, exports, charges = clock.covers(()), direction == "export", []
    for rule in reversed([rule for rule in rules if rule.direction == direction and not rule.add]):
        covered = clock.covers(rule.when) & free
        charges.append(_charge(rule, clock.share(covered), site))
        free &= ~covered
    for name, steps, price in reversed(base):
        charges.append(EnergyCharge(name, exports, clock.share(steps[:, None] & free), price))
        free &= ~steps[:, None]
    return [each for each in reversed(charges) if each.share.any()], np.asarray(free.any(axis=1))


def _added(rules: list[Energy], direction: str, site: Site, clock: Clock) -> list[EnergyCharge]:
    on_top = [rule for rule in rules if rule.direction == direction and rule.add]
    return [_charge(rule, clock.share(clock.covers(rule.when)), site) for rule in on_top]


def _charge(rule: Energy, share: Floats, site: Site) -> EnergyCharge:
    exports, price = rule.direction == "export", rule.price or 0.0
    if rule.column:
        if (column := getattr(site, rule.column)) is None:
            raise InputError(
                f"{site.name}: the column {rule.column} is missing, and the tariff bills by it. "
                "Add it, as with `parkems import --price FILE`."
            )
        price = column * rule.factor + rule.adder
    name = rule.name or ("export" if exports else "energy")
    return EnergyCharge(name, exports, share, price, rule if rule.tiers else None, rule.add)
