"""Prices that differ from day to day, summed up as what they make a stored kWh worth."""

import numpy as np

from parkems.arrays import Ints
from parkems.controllers.agent.observing.features import Columns
from parkems.forecasting.week import Days
from parkems.model.scenario import Scenario

# One for each quarter of the battery. A network learns such minima and maxima poorly from the prices themselves.
MARKET_FEATURES = tuple(f"price_to_keep_quarter_{number}" for number in (1, 2, 3, 4))


class Market:
    """`of` takes the rows of one day, and later ones each time."""

    def __init__(self, scenario: Scenario, days: Days) -> None:
        self._scenario, self._days = scenario, days
        self._worth = np.full((len(scenario.site), len(MARKET_FEATURES)), np.nan)

    def of(self, rows: Ints) -> Columns:
        # The compiler takes a while to load.
        from parkems.controllers.valuation.arbitrage import arbitrage_prices

        if np.isnan(self._worth[rows[-1], 0]):
            today = np.arange(rows[0], max(self._days.first_row[self._days.day[rows[-1]] + 1], rows[-1] + 1))
            self._worth[today] = arbitrage_prices(self._scenario, today, len(MARKET_FEATURES))
        return dict(zip(MARKET_FEATURES, self._worth[rows].T - self._scenario.price[rows], strict=True))
