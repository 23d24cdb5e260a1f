"""What recent days say about the month's peak still to come, and the energy it takes to hold it."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats
from parkems.forecasting.series import earlier_rows, last_known
from parkems.model.scenario import Scenario

_DAYS = 20
_CHANCES = np.array([0.02, 0.1, 0.3, 0.5, 0.7, 0.9])
# The cheapest peak lies a little above the lowest possible one, which leaves no room to shift energy.
_ROOM = 1.045
# The share of the fleet's rating that can be counted on to shave a spike.
_FLEET_HELP = 0.5
# Levels of import above the one to hold, in units of the ESS's rating.
_RUNGS = np.array([0.0, 0.15, 0.35, 0.6, 1.0, 1.5, 2.0])
# Bad days to be ready for: which of the recent days from the worst, how many of their standard
# deviations are added to it, and its weight.
_BAD_DAYS = ((1, 1.0, 0.018), (1, 0.25, 0.04), (4, 0.25, 0.12))


class PeakToCome(NamedTuple):
    levels_kw: Floats
    chances: Floats
    """That the rest of the month could keep under each level."""


class Reserve(NamedTuple):
    first_row: int
    levels_kw: Floats
    widths_kw: Floats
    """From each level to the next."""
    needed_kwh: Floats
    """By bad day, level and row: what the ESS needs at the row's start to keep under the level."""
    weights: Floats


class RecentDays:
    """The last working and non-working days, as the draw that the batteries had to work against."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        settings, hvac = scenario.settings, scenario.settings.hvac
        outside_c = np.maximum(scenario.outdoor_c - hvac.comfort_max_c, hvac.comfort_min_c - scenario.outdoor_c)
        hvac_kw = np.clip(outside_c * hvac.conductance_kw_per_c / hvac.efficiency, 0.0, hvac.rated_kw)
        ess, ev = settings.ess, settings.ev
        needed_kwh = max(ev.departure_soc - ev.arrival_soc, 0.0) * ev.capacity_kwh / ev.charge_efficiency
        self.ev_mean_kw = min(needed_kwh / ((ev.departure_hour - ev.arrival_hour) % 24), ev.rated_kw)
        """The even charging that just meets the departure SoC."""
        self._draw_kw = scenario.net_load_kw + hvac_kw * hvac.enabled + self.ev_mean_kw * scenario.ev_present
        self._ess_kw = ess.rated_kw * ess.enabled
        self._earlier = earlier_rows(scenario, scenario.site.working_day)
        self._peak: tuple[int, PeakToCome] | None = None
        self._reserve: tuple[tuple[int, float], Reserve] | None = None

    def peak_to_come(self, row: int, now: int) -> PeakToCome:
        """For the month of `row`, from the whole days measured by `now`. It has no levels without any."""
        scenario, site = self._scenario, self._scenario.site
        if self._peak is None or self._peak[0] != site.day[row]:
            today = self._first_of_day(row)
            stop = min(int(np.searchsorted(site.month, site.month[row], side="right")), scenario.stop)
            working = site.working_day[today:stop]
            counts = np.array([np.sum(~working), np.sum(working)]) * scenario.dt_h / 24
            counts[int(working[0])] -= 0.5  # on average, half of today is over
            history = self._daily_needs_kw(self._first_of_day(min(row, now + 1)))
            levels = [
                _highest_of(needs, count)
                for count, needs in zip(counts, history, strict=True)
                if count > 0 and len(needs)
            ]
            found = PeakToCome(np.max(levels, axis=0) * _ROOM, _CHANCES) if levels else PeakToCome(*np.zeros((2, 0)))
            self._peak = int(site.day[row]), found
        return self._peak[1]

    def reserve(self, row: int, level_kw: float) -> Reserve:
        """For the day of `row` and the next, from the days before them."""
        scenario, today = self._scenario, self._first_of_day(row)
        if self._reserve is None or self._reserve[0] != (today, level_kw):
            rows = np.arange(today, min(today + scenario.steps_in(50), len(scenario.site)))
            similar = [last_known(self._earlier, rows, today - 1)]
            for _ in range(_DAYS - 1):
                similar.append(np.where(similar[-1] >= 0, self._earlier[similar[-1]], -1))
            known = np.array(similar) >= 0
            draw_kw = self._draw_kw[np.array(similar)] * known
            days = np.maximum(known.sum(axis=0), 1)
            spread_kw = np.sqrt(np.sum(known * (draw_kw - draw_kw.sum(axis=0) / days) ** 2, axis=0) / days)
            levels_kw = level_kw + _RUNGS[:-1] * self._ess_kw
            needed = []
            for rank, stress, _ in _BAD_DAYS:
                bad_kw = np.where(known, draw_kw + stress * spread_kw, -np.inf)
                needed.append(np.sort(self._needed_kwh(bad_kw - levels_kw[:, None, None]), axis=1)[:, -rank])
            weights = np.array([weight for *_, weight in _BAD_DAYS])
            found = Reserve(today, levels_kw, np.diff(_RUNGS) * self._ess_kw, np.array(needed), weights)
            self._reserve = (today, level_kw), found
        return self._reserve[1]

    def _first_of_day(self, row: int) -> int:
        day = self._scenario.site.day
        return int(np.searchsorted(day, day[row]))

    def _needed_kwh(self, over_kw: Floats) -> Floats:
        """The stored energy, at each step's start, that covers what is over a level, recharging in between."""
        ess = self._scenario.settings.ess
        over_kw = np.clip(over_kw, -self._ess_kw, self._ess_kw)
        drain_kw = np.maximum(over_kw / ess.discharge_efficiency, over_kw * ess.charge_efficiency)
        total_kwh = self._scenario.dt_h * np.cumsum(drain_kw, axis=-1)
        deepest_kwh = np.maximum.accumulate(total_kwh[..., ::-1], axis=-1)[..., ::-1]
        return np.asarray(np.maximum(deepest_kwh - total_kwh + self._scenario.dt_h * drain_kw, 0.0))

    def _daily_needs_kw(self, today: int) -> tuple[Floats, Floats]:
        """The lowest peak that each recent non-working and working day allowed, in hindsight."""
        scenario, ess, ev = self._scenario, self._scenario.settings.ess, self._scenario.settings.ev
        steps = scenario.steps_in(24)
        starts = np.arange(today - steps, max(today - 7 * _DAYS // 5 * steps, 0) - 1, -steps)
        rows = starts[:, None] + np.arange(steps)
        draw_kw = self._draw_kw[rows]
        help_kw = self._ess_kw + _FLEET_HELP * ev.rated_kw * scenario.ev_present[rows]
        # The HVAC and the fleet's charging can pause for a spike, though not for hours.
        spike_kw = scenario.net_load_kw[rows] - help_kw
        low_kw, high_kw = (np.max(kw, axis=1, initial=0.0) for kw in (spike_kw, draw_kw))
        usable_kwh = (ess.soc_max - ess.soc_min) * ess.capacity_kwh
        for _ in range(12):
            middle_kw = (low_kw + high_kw) / 2
            holds = self._needed_kwh(draw_kw - middle_kw[:, None]).max(axis=1, initial=0.0) <= usable_kwh
            low_kw, high_kw = np.where(holds, low_kw, middle_kw), np.where(holds, middle_kw, high_kw)
        working = scenario.site.working_day[starts + steps // 2]
        return high_kw[~working], high_kw[working]


def _highest_of(needs_kw: Floats, days: float) -> Floats:
    """The level that so many days like these all keep under, at each of _CHANCES."""
    # Only the upper half shapes the tail, since idle days say nothing about peaks.
    middle_kw = float(np.median(needs_kw))
    spread_kw = float(np.sqrt(np.mean((needs_kw[needs_kw >= middle_kw] - middle_kw) ** 2)))
    tail = NormalDist(middle_kw, max(spread_kw, 0.03 * middle_kw, 1e-6))
    levels_kw = np.array([tail.inv_cdf(max(chance ** (1 / days), 1e-6)) for chance in _CHANCES])
    # A tail fitted to a few days can run far past anything seen, and a peak once set is paid for.
    return np.asarray(np.minimum(levels_kw, needs_kw.max() * (0.95 + 0.25 * _CHANCES)))
