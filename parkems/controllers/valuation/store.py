"""The whole park as one store of energy against one load."""

from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.controllers.valuation.hindsight import Size
from parkems.controllers.valuation.vehicles import LateCharging
from parkems.forecasting.similar_days import SimilarDays
from parkems.model.building import holding_kw
from parkems.model.scenario import Scenario
from parkems.model.simulator import State

# Levels of stored energy, from empty to full. A move between two blurs the energy, as noise in the load would.
CELLS = 64


class Limits(NamedTuple):
    """A value a row."""

    capacity_kwh: Floats
    charge_kw: Floats
    discharge_kw: Floats
    least_kw: Floats
    """The grid power under which it cannot bring the load."""


class PooledStore:
    """It holds the ESS's usable energy, and the charging that the vehicles have had before they must."""

    def __init__(self, scenario: Scenario, vehicles: LateCharging | None) -> None:
        self._scenario, self.vehicles, self.ess = scenario, vehicles, Size.of(scenario.settings.ess)
        self._is_ess_alone = not (vehicles or scenario.settings.hvac.enabled)
        self.load_kw = scenario.net_load_kw if self._is_ess_alone else np.full(len(scenario.site), np.nan)
        """The net load, the HVAC just holding its band, and the vehicles. See `postponed_kw` for sessions."""
        self._hvac_kw, self._similar, self._filled_until = np.zeros(len(scenario.site)), SimilarDays(scenario.site), 0

    def advance(self, row: int) -> None:
        """Take in the measurements up to `row`. The last of those taken in before may have been an estimate."""
        if self._is_ess_alone:
            return
        scenario, rows = self._scenario, slice(max(self._filled_until - 1, 0), row + 1)
        band_c = scenario.comfort_min_c[rows], scenario.comfort_max_c[rows]
        self._hvac_kw[rows] = holding_kw(scenario.settings.hvac, scenario.outdoor_c[rows], *band_c)
        self.load_kw[rows], self._filled_until = scenario.net_load_kw[rows] + self._hvac_kw[rows], row + 1
        if self.vehicles:
            self.vehicles.advance(row)
            self.load_kw[rows] += self.vehicles.even_kw[rows]

    def ess_kwh(self, ess_soc: Floats) -> Floats:
        ess = self._scenario.settings.ess
        return np.maximum(ess_soc - ess.soc_min, 0.0) * (ess.capacity_kwh * ess.enabled)

    def stored_kwh(self, row: int, state: State) -> Floats:
        """As `row` begins."""
        return self.ess_kwh(state.ess_soc) + (self.vehicles.lead_kwh(row, state) if self.vehicles else 0.0)

    def limits(self, now: int, rows: Ints) -> Limits:
        """Those of sessions and of the HVAC are as they usually are at that time."""
        capacity_kwh = np.full(len(rows), self.ess.usable_kwh)
        charge_kw, discharge_kw = np.full((2, len(rows)), self.ess.rated_kw)
        least_kw = np.full(len(rows), -np.inf)
        if vehicles := self.vehicles:
            slack_kwh, rating_kw, late_kw = (
                self._similar.usual(each, rows, now) if self._scenario.chargers else each[rows]
                for each in (vehicles.slack_kwh, vehicles.rating_kw, vehicles.late_kw)
            )
            capacity_kwh += slack_kwh
            charge_kw += rating_kw - late_kw
            discharge_kw += rating_kw
            if not vehicles.give_back:
                # Their lead can only stand in for their own charging.
                least_kw = self._similar.usual(self._scenario.net_load_kw, rows, now) - self.ess.rated_kw
        if self._scenario.settings.hvac.enabled:
            # The building keeps its temperature through a spike, so the HVAC can pause for one.
            discharge_kw += self._similar.usual(self._hvac_kw, rows, now)
        return Limits(capacity_kwh, charge_kw, discharge_kw, least_kw)

    def postponed_kw(self, now: int, rows: Ints) -> Floats:
        """An empty store has the sessions charge as late as they may. This is what that usually adds to `load_kw`."""
        if not (self.vehicles and self._scenario.chargers):
            return np.zeros(len(rows))
        return self._similar.usual(self.vehicles.late_kw - self.vehicles.even_kw, rows, now)

    def usual_devices_kw(self, now: int, rows: Ints) -> Floats:
        """What `load_kw` usually has beyond the net load."""
        return self._similar.usual(self.load_kw - self._scenario.net_load_kw, rows, now)

    def largest(self, limits: Limits) -> Size:
        return self.ess._replace(usable_kwh=float(limits.capacity_kwh.max()), rated_kw=float(limits.discharge_kw.max()))
