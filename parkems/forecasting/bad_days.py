"""The stored energy that a bad day would need to hold a level of import, from the last days of its kind."""

from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats
from parkems.forecasting.arrivals import even_charging_kw
from parkems.forecasting.series import earlier_rows, last_known
from parkems.model.scenario import Scenario

_DAYS = 20
# Levels of import above the one to hold, in units of the ESS's rating.
_RUNGS = np.array([0.0, 0.15, 0.35, 0.6, 1.0, 1.5, 2.0])
# Each past day also stands for worse ones: by so many of the days' standard deviations, with these chances.
_WORSE, _WORSE_CHANCES = np.array([0.0, 0.5, 1.0]), np.array([0.5, 0.3, 0.2])
# The reserves are those that a day exceeds with each of these chances.
_CHANCES = np.array([0.009, 0.04, 0.12])
# Each stands for the days between its neighbours.
WEIGHTS = np.array([0.018, 0.044, 0.116])


class Reserve(NamedTuple):
    first_row: int
    levels_kw: Floats
    widths_kw: Floats
    """From each level to the next."""
    needed_kwh: Floats
    """By chance, level and row: what the ESS needs at the row's start to keep under the level."""


class BadDays:
    """The last working and non-working days, as the draw that the ESS had to work against."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, hvac, ev = scenario, scenario.settings.hvac, scenario.settings.ev
        outside_c = np.maximum(scenario.outdoor_c - scenario.comfort_max_c, scenario.comfort_min_c - scenario.outdoor_c)
        hvac_kw = np.clip(outside_c * hvac.conductance_kw_per_c / hvac.efficiency, 0.0, hvac.rated_kw)
        needed_kwh = max(ev.departure_soc - ev.arrival_soc, 0.0) * ev.capacity_kwh / ev.charge_efficiency
        self.ev_mean_kw = min(needed_kwh / ((ev.departure_hour - ev.arrival_hour) % 24), ev.rated_kw)
        """The even charging that just meets the departure SoC."""
        ev_kw = even_charging_kw(scenario.chargers) if scenario.chargers else self.ev_mean_kw * scenario.ev_present
        self._draw_kw = scenario.net_load_kw + hvac_kw * hvac.enabled + ev_kw
        self._earlier = earlier_rows(scenario, scenario.site.working_day)
        self._reserves: dict[int | None, tuple[tuple[int, float], Reserve]] = {}

    def reserve(self, row: int, level_kw: float, charge: int | None) -> Reserve:
        """For the day of `row` and the next. The level holds in a demand charge's hours, or with None always."""
        day = self._scenario.site.day
        key = int(np.searchsorted(day, day[row])), level_kw
        if charge not in self._reserves or self._reserves[charge][0] != key:
            self._reserves[charge] = key, self._estimate(*key, charge)
        return self._reserves[charge][1]

    def _estimate(self, today: int, level_kw: float, charge: int | None) -> Reserve:
        scenario, rated_kw = self._scenario, self._scenario.settings.ess.rated_kw
        rows = np.arange(today, min(today + scenario.steps_in(50), len(scenario.site)))
        similar = [last_known(self._earlier, rows, today - 1)]
        for _ in range(_DAYS - 1):
            similar.append(np.where(similar[-1] >= 0, self._earlier[similar[-1]], -1))
        known = np.array(similar) >= 0
        draw_kw, days = self._draw_kw[np.array(similar)] * known, np.maximum(known.sum(axis=0), 1)
        spread_kw = np.sqrt(np.sum(known * (draw_kw - draw_kw.sum(axis=0) / days) ** 2, axis=0) / days)
        counts = known if charge is None else known & (scenario.peaks.rate_per_kw[rows, charge] > 0)
        bad_kw = np.where(counts, draw_kw + _WORSE[:, None, None] * spread_kw, -np.inf).reshape(-1, len(rows))
        levels_kw = level_kw + _RUNGS[:-1] * rated_kw
        needed_kwh = self._needed_kwh(bad_kw - levels_kw[:, None, None])
        order = np.argsort(-needed_kwh, axis=1)
        reached = np.cumsum(np.repeat(_WORSE_CHANCES, _DAYS)[order], axis=1) / days.max()
        ranks = np.sum(reached < _CHANCES[:, None, None, None], axis=2, keepdims=True)
        worst_first = np.take_along_axis(needed_kwh, order, axis=1)[None]
        return Reserve(today, levels_kw, np.diff(_RUNGS) * rated_kw, np.take_along_axis(worst_first, ranks, 2)[:, :, 0])

    def _needed_kwh(self, over_kw: Floats) -> Floats:
        """The stored energy, at each step's start, that covers what is over a level, recharging in between."""
        ess = self._scenario.settings.ess
        over_kw = np.clip(over_kw, -ess.rated_kw, ess.rated_kw)
        drain_kw = np.maximum(over_kw / ess.discharge_efficiency, over_kw * ess.charge_efficiency)
        total_kwh = self._scenario.dt_h * np.cumsum(drain_kw, axis=-1)
        deepest_kwh = np.maximum.accumulate(total_kwh[..., ::-1], axis=-1)[..., ::-1]
        return np.asarray(np.maximum(deepest_kwh - total_kwh + self._scenario.dt_h * drain_kw, 0.0))
