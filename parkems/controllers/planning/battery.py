"""MPC for a park with only a battery: the power with the least sum of this step's cost and the cost to come."""

import numpy as np

from parkems.arrays import Floats
from parkems.config.planning import Solver
from parkems.controllers.base import Order
from parkems.controllers.planning.execution import planned_action
from parkems.controllers.valuation.recursion import Steps, Store, powers_to_try
from parkems.controllers.valuation.step_prices import as_steps
from parkems.controllers.valuation.store import CELLS, PooledStore
from parkems.controllers.valuation.valuation import Valuation
from parkems.forecasting.site_forecast import SiteForecast
from parkems.model.scenario import Scenario
from parkems.model.simulator import Action, SessionAction, State
from parkems.notes import Remark

# Of equal moves, the one that leaves the least on the meter is taken: a surplus stored or an import
# covered now is certain, and a later one is not. In usual prices.
_SOONER = 2e-4


class BatteryControl:
    def __init__(self, scenario: Scenario, forecast: SiteForecast, notes: list[str]) -> None:
        """It adds to `notes`."""
        self._scenario, self._store = scenario, PooledStore(scenario, None)
        self._valuation = Valuation(scenario, self._store, scenario.settings.mpc.horizon_h, forecast, for_premium=False)
        ess, limit_kw = self._store.ess, scenario.settings.site.import_limit_kw
        self._cells = Store(ess.usable_kwh / (CELLS - 1), ess.charge_efficiency, ess.discharge_efficiency)
        self._limit_kw = np.inf if limit_kw is None else float(limit_kw)
        self._priced: tuple[int, int, Steps] | None = None
        if scenario.settings.solver != Solver():
            notes.append(
                Remark("with only a battery it needs no solver, so the settings under solver do not affect it.")
            )
        if "outdoor_c" in forecast.own:
            notes.append("with only a battery, the forecast of outdoor_c does not affect it.")

    def order(self, row: int, state: State) -> Order:
        self._valuation.update(row, state.ledger)
        return self._act

    def _act(self, row: int, state: State) -> Action | SessionAction:
        return planned_action(self._scenario, row, state, self._best_kw(row, state), 0.0, 0.0)

    def _best_kw(self, row: int, state: State) -> float:
        """The power is chosen as if it, and the load, were to last for the rest of the valuation's step."""
        scenario, ledger, ess, timeline = self._scenario, state.ledger, self._store.ess, self._valuation.timeline
        step, load_kw = timeline.step_of(row), float(scenario.net_load_kw[row])
        rows_left = int(timeline.edges[step + 1]) - row
        dt_h, (steps, at) = rows_left * scenario.dt_h, self._steps(row, state)
        # Outside its band, the battery is valued as if at the edge, and so moves back when that pays.
        stored_kwh = min(float(self._store.ess_kwh(state.ess_soc)[0]), ess.usable_kwh)

        # The sum is straight between these powers, or nearly so, which puts its least at one of them.
        powers_kw, left_kwh, costs = powers_to_try(
            self._cells, steps, at, load_kw, stored_kwh, dt_h, self._to_levels_kw(row, step, state), self._limit_kw
        )
        grid_kw = load_kw + powers_kw
        raised_kw = ledger.billed_after_kw(scenario.peaks, row, grid_kw)
        total = self._valuation.cost_to_go(step, left_kwh, ledger.billed_peak_kw[0], raised_kw)
        total += rows_left * costs + dt_h * _SOONER * scenario.usual_price * np.abs(grid_kw)
        return float(powers_kw[total.argmin()])

    def _to_levels_kw(self, row: int, step: int, state: State) -> Floats:
        """The imports that end the metering interval at what is billed, or at a level of the tables."""
        peaks, ledger = self._scenario.peaks, state.ledger
        imports_kw = [ledger.ceiling_kw(peaks, row)[0]]
        for levels in self._valuation.levels(step):
            if levels.peak.counted[step]:
                column = levels.peak.columns[0]
                sums_kw = (peaks.as_import_kw(row, levels.kw[:, None]) * peaks.block_length[row])[:, column]
                imports_kw.append((sums_kw - ledger.block_sum_kw[0, column]) / peaks.block_left[row, column])
        return np.concatenate(imports_kw)

    def _steps(self, row: int, state: State) -> tuple[Steps, int]:
        """The costs of some rows, and the place of `row` among them. An event's or an alert's are made anew."""
        scenario, solved_at = self._scenario, self._valuation.solved_at
        first, made_for, steps = self._priced or (row, -1, None)
        is_called = scenario.dr_price[row] > 0 or scenario.alert_price[row] > 0
        if steps is None or made_for != solved_at or row >= first + len(steps.dt_h) or is_called:
            rows = np.arange(row, row + 1 if is_called else min(row + scenario.steps_in(24), scenario.stop))
            prices = self._valuation.announcements.prices(row, rows, state.ledger)
            steps = as_steps(scenario, np.full(len(rows), scenario.dt_h), prices, self._store.limits(row, rows))
            first, self._priced = row, (row, solved_at, steps)
        return steps, row - first
