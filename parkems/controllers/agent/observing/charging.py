"""The charging that falls due in each of the hours ahead, if every vehicle waits as long as it may."""

import numpy as np

from parkems.arrays import Ints
from parkems.controllers.agent.observing.clock import HOURS, Clock
from parkems.controllers.valuation.vehicles import LateCharging
from parkems.forecasting.similar_days import LOOKBACK_DAYS, SimilarDays
from parkems.model.chargers import Chargers
from parkems.model.scenario import Scenario


class ChargingAhead:
    def __init__(self, scenario: Scenario, vehicles: LateCharging) -> None:
        self._scenario, self._vehicles, self._similar = scenario, vehicles, SimilarDays(scenario.site)
        self._clock = Clock(scenario, max(scenario.start - scenario.steps_in(24 * LOOKBACK_DAYS), 0))
        self.known_kwh, self.expected_kwh = np.zeros((2, len(scenario.site), HOURS))
        """By row and hour after it: of the vehicles that are here or announced, and with the usual arrivals too."""

    def advance(self, row: int) -> None:
        self._vehicles.advance(row)
        for rows in self._clock.new_rows(row):
            if chargers := self._scenario.chargers:
                self._fill_sessions(chargers, rows)
            else:
                late_kwh = self._clock.hourly(self._vehicles.late_kw[self._clock.ahead(rows)])
                self.known_kwh[rows] = self.expected_kwh[rows] = late_kwh

    def _fill_sessions(self, chargers: Chargers, rows: Ints) -> None:
        ends_h = (rows[:, None] + 1) * chargers.dt_h + np.arange(HOURS + 1)
        due_kwh = self._vehicles.latest_and_earliest_kwh(chargers.stay[rows, :, None], ends_h[:, None])[0]
        self.known_kwh[rows] = np.diff(due_kwh.sum(axis=1))
        # The usual arrivals bring what fell due on like days, beyond what was known of it at this time.
        before = int(self._clock.days.first_row[self._clock.days.day[rows[0]]]) - 1
        later = np.arange(rows[0], rows[-1] + len(self._clock.leads) + 1).clip(max=len(chargers.stay) - 1)
        usual_kw = self._similar.usual(self._vehicles.late_kw, later, before)
        usual_kwh = self._clock.hourly(usual_kw[(rows - rows[0])[:, None] + self._clock.leads])
        arriving_kwh = usual_kwh - self._similar.usual(self.known_kwh, rows, before)
        self.expected_kwh[rows] = self.known_kwh[rows] + np.maximum(arriving_kwh, 0.0)
