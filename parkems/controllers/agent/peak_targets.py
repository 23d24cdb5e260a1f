"""The valuation's part in the agent's choice: the peaks to hold, what passing them costs, and a reserve."""

import numpy as np

from parkems.arrays import Floats
from parkems.controllers.agent.observing.context import STAND_IN_KWH
from parkems.controllers.valuation.store import PooledStore
from parkems.controllers.valuation.valuation import Valuation
from parkems.controllers.valuation.vehicles import LateCharging
from parkems.model.scenario import Scenario
from parkems.model.simulator import State

# The critic has learnt some of the reserve's worth already, from its few heavy days.
_RESERVE_SHARE = 0.5


class PeakTargets:
    """For one park. `update` moves it to a row, and the other methods are of that row."""

    def __init__(self, scenario: Scenario, vehicles: LateCharging | None) -> None:
        self._scenario, self._store = scenario, PooledStore(scenario, vehicles)
        self._valuation = Valuation(scenario, self._store, 24.0)

    def update(self, row: int, state: State) -> Floats:
        """The target of each demand charge: what is billed already, or will probably be by its period's end."""
        valuation = self._valuation
        valuation.update(row, state.ledger)
        self._row, self._stored_kwh = row, float(self._store.stored_kwh(row, state)[0])
        targets_kw = valuation.targets_kw(self._stored_kwh, state.ledger.billed_peak_kw[0])[None]
        self._ledger = state.ledger._replace(billed_peak_kw=targets_kw)
        self._reserve_values = _RESERVE_SHARE * valuation.reserve_values(valuation.step, targets_kw[0])
        return targets_kw

    def cost(self, grid_kw: Floats, left: State) -> Floats:
        """Of some actions, by their import and the stand-in's state that they leave. Up to a constant."""
        valuation, ledger = self._valuation, self._ledger
        raised_kw = ledger.billed_after_kw(self._scenario.peaks, self._row, grid_kw)
        stored_kwh = np.full(len(grid_kw), self._stored_kwh)
        raising = valuation.cost_to_go(valuation.step, stored_kwh, ledger.billed_peak_kw[0], raised_kw)
        # That is the cost if the import lasts for the rest of the step, so this row bears its share.
        rows_left = valuation.timeline.edges[valuation.step + 1] - self._row
        return np.asarray(
            raising / rows_left - np.interp(self._left_kwh(left), valuation.cells_kwh, self._reserve_values)
        )

    def _left_kwh(self, left: State) -> Floats:
        scenario, vehicles, ess_kwh = self._scenario, self._store.vehicles, self._store.ess_kwh(left.ess_soc)
        if scenario.chargers:
            return ess_kwh + (left.ev_soc - 0.5) * STAND_IN_KWH
        if vehicles and scenario.ev_steps_left[self._row] > 1:
            lead_kwh = vehicles.charged_kwh(left) - vehicles.due_kwh[self._row]
            return np.asarray(ess_kwh + np.minimum(lead_kwh, vehicles.slack_kwh[self._row]))
        return ess_kwh
