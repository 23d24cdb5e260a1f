"""Charges on the site's import at the grid's own peaks, which are billed through twelve later months."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Self

import numpy as np

from parkems.arrays import Floats
from parkems.config.riders import Coincident
from parkems.data.site import Site
from parkems.data.stamps import DAY_S, format_stamps, instant_s
from parkems.errors import InputError
from parkems.model.billing.cycles import month_number
from parkems.model.billing.periods import Billed, Frame, Line, Span

_BILLED_MONTHS = 12
# An alert belongs to the season whose peaks lie within half a year of it.
_SEASON_S = 183 * DAY_S


@dataclass(frozen=True, eq=False)
class CoincidentCharge:
    rule: Coincident
    weights: Floats
    """What a kW of import in each row adds to the tag."""
    periods: dict[int, float]
    """For each bill that it is on, how many times the rate."""

    @classmethod
    def of(cls, rule: Coincident, frame: Frame) -> Self:
        site, cycles, length_s = frame.site, frame.cycles, 60 * rule.interval_min
        weights = np.zeros(len(site))
        for end_s in _ends_s(rule, site):
            shared_s = np.minimum(site.utc_s + site.step_s, end_s) - np.maximum(site.utc_s, end_s - length_s)
            weights += np.maximum(shared_s, 0) / length_s * _weight_of_a_peak(rule)
        first = month_number(rule.billed_from)
        edges = np.array([first - 1, first + _BILLED_MONTHS + 1], dtype="datetime64[M]").astype("datetime64[D]")
        numbers = range(*cycles.numbers(edges.astype(np.int64)).tolist())
        periods = {
            number: cycles.days(number) if rule.period == "day" else cycles.scale(number)
            for number in numbers
            if 0 <= cycles.month(number) - first < _BILLED_MONTHS
        }
        return cls(rule, weights, periods)

    @property
    def name(self) -> str:
        return self.rule.name or "coincident demand"

    @property
    def whole_rate_per_kw(self) -> float:
        """Of the tag, over all its bills."""
        return self.rule.rate_per_kw * sum(self.periods.values())

    def unannounced(self) -> Self:
        """As a controller may know it: without its peaks."""
        return replace(self, rule=self.rule.unannounced(), weights=0 * self.weights)

    def check_peaks(self, site: Site) -> None:
        first_s, last_s = site.utc_s[0], site.utc_s[-1] + site.step_s
        for end, end_s in zip(self.rule.peak_ends, _ends_s(self.rule, site), strict=True):
            if not first_s + 60 * self.rule.interval_min <= end_s <= last_s:
                first, last = format_stamps(np.array([first_s, last_s]), site.timezone)
                raise InputError(
                    f"tariff.coincident: the peak that ends at {end:%Y-%m-%d %H:%M} is outside {site.name}, which "
                    f"runs from {first} to {last}. Correct peak_ends, or give the paper bill's tag_kw in their place."
                )

    def tag_kw(self, grid_kw: Floats) -> float:
        return float(self.weights @ np.maximum(grid_kw, 0.0)) if self.rule.tag_kw is None else self.rule.tag_kw

    def bill(self, month: Span, tag_kw: float) -> Billed:
        steps, periods = month.rows.stop - month.rows.start, self.periods.get(month.number, 0.0) * month.share
        line = Line(month.number, "coincident_charge", self.name, tag_kw, "kW", self.rule.rate_per_kw, periods)
        return Billed(np.full(steps, line.amount / steps), [line] if periods else [])

    def alert_price(self, site: Site, peak_alert: Floats) -> Floats:
        """What an imported kWh in each row is expected to add to its bills. A day has one peak at most."""
        rule, length_h = self.rule, max(self.rule.interval_min / 60, site.dt_h)
        if rule.tag_kw is not None:
            return np.zeros(len(site))
        billed_from_s = np.datetime64(rule.billed_from, "s").astype(float)
        middle_s = np.mean(_ends_s(rule, site)) if rule.peak_ends else billed_from_s - _SEASON_S
        probability, day = peak_alert * (np.abs(site.utc_s - middle_s) < _SEASON_S), site.day - site.day.min()
        peaks_that_day = np.bincount(day, probability)[day] * site.dt_h / length_h
        per_kwh = self.whole_rate_per_kw * _weight_of_a_peak(rule) / length_h
        return np.asarray(per_kwh * probability / np.maximum(peaks_that_day, 1.0))


def _weight_of_a_peak(rule: Coincident) -> float:
    return rule.factor / (rule.peaks or len(rule.peak_ends))


def _ends_s(rule: Coincident, site: Site) -> list[float]:
    def instant(end: datetime) -> float:
        return end.timestamp() if end.tzinfo else instant_s(end, site.timezone)

    return [instant(end) for end in rule.peak_ends]
