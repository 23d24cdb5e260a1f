"""A margin on the critic's values: the stored energy that a heavy day would need to keep under the levels.

The critic learns from too few such days to keep it by itself where arbitrage pays little.
"""

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.controllers.agent.context import STAND_IN_KWH, Context
from parkems.controllers.agent.vehicles import charged_kwh
from parkems.model.simulator import State

# Heavy days, in spreads above the forecast, and what a kWh that each would lack costs, in demand rates.
_STRESSES = (0.5, 1.5, 3.0, 6.0)
_SHARES = (0.006, 0.002, 0.001, 0.0005)


class Reserve:
    def __init__(self, context: Context, row: int, levels_kw: Floats) -> None:
        """For parks that are all at `row`."""
        scenario, rows = context.scenario, np.full(len(levels_kw), row)
        mean_kw, spread_kw = context.draw.ahead(rows)
        rooms_kw = context.ceilings_ahead_kw(rows, levels_kw) - mean_kw - np.reshape(_STRESSES, (-1, 1, 1)) * spread_kw
        self._context, self._row, self._needed_kwh = context, row, context.needed_kwh(rows, rooms_kw, 0.0)
        rate_per_kw = scenario.peaks.full_rate_per_kw[row : row + scenario.steps_in(24)].max()
        self._prices = rate_per_kw * np.array(_SHARES)

    def cost(self, parks: Ints, left: State) -> Floats:
        """Of the stand-in's states that actions of these parks leave."""
        context, scenario, row = self._context, self._context.scenario, self._row
        held_kwh = context.stored_kwh(left.ess_soc)
        if scenario.chargers:
            held_kwh = held_kwh + (left.ev_soc - 0.5) * STAND_IN_KWH
        elif context.vehicles and scenario.ev_steps_left[row] > 1:
            lead_kwh = charged_kwh(scenario, left) - context.vehicles.due_kwh[row]
            held_kwh = held_kwh + np.minimum(lead_kwh, context.vehicles.known_kwh[row].sum())
        return np.asarray(self._prices @ np.maximum(self._needed_kwh[:, parks] - held_kwh, 0.0))
