"""The valuation's part in the agent's choice: the peaks to hold, and what they make an action cost."""

import numpy as np

from parkems.arrays import Floats
from parkems.controllers.agent.observing.context import STAND_IN_KWH
from parkems.controllers.valuation.store import PooledStore
from parkems.controllers.valuation.valuation import Valuation
from parkems.controllers.valuation.vehicles import LateCharging
from parkems.model.scenario import Scenario
from parkems.model.simulator import State


class PeakTargets:
    """For one park. `update` moves it to a row, and the other methods are of that row."""

    def __init__(self, scenario: Scenario, vehicles: LateCharging | None) -> None:
        self._scenario, self._store = scenario, PooledStore(scenario, vehicles)
        self._valuation = Valuation(scenario, self._store, 24.0, None, for_premium=True)

    def update(self, row: int, state: State) -> Floats:
        """The target of each demand charge: what is billed already, or will probably be by its period's end."""
        self._valuation.update(row, state.ledger)
        self._row, self._ledger, self._stored_kwh = row, state.ledger, float(self._store.stored_kwh(row, state)[0])
        return self._valuation.targets_kw(self._stored_kwh, state.ledger.billed_peak_kw[0])[None]

    def held_kw(self, targets_kw: Floats) -> Floats:
        """The peaks that the networks are told of."""
        return self._valuation.held_kw(targets_kw[0], self._ledger.billed_peak_kw[0])[None]

    def cost(self, grid_kw: Floats, left: State) -> Floats:
        """The valuation's premium and any alert's cost, by some actions' import and the stand-in's state."""
        valuation, ledger = self._valuation, self._ledger
        # Each is valued as if it lasted for the rest of the valuation's step, and this row bears its share.
        rows_left = valuation.timeline.edges[valuation.step + 1] - self._row
        raised_kw = ledger.billed_after_kw(self._scenario.peaks, self._row, grid_kw)
        left_kwh = self._stored_kwh + rows_left * (self._left_kwh(left) - self._stored_kwh)
        premium = valuation.premium(valuation.step, left_kwh, ledger.billed_peak_kw[0], raised_kw) / rows_left
        alert_per_kw = self._scenario.alert_price[self._row] * self._scenario.dt_h
        return np.asarray(premium + alert_per_kw * np.maximum(grid_kw, 0.0))

    def _left_kwh(self, left: State) -> Floats:
        scenario, vehicles, ess_kwh = self._scenario, self._store.vehicles, self._store.ess_kwh(left.ess_soc)
        if scenario.chargers:
            return ess_kwh + (left.ev_soc - 0.5) * STAND_IN_KWH
        if vehicles and scenario.ev_steps_left[self._row] > 1:
            lead_kwh = vehicles.charged_kwh(left) - vehicles.due_kwh[self._row]
            return np.asarray(ess_kwh + np.minimum(lead_kwh, vehicles.slack_kwh[self._row]))
        return ess_kwh
