"""MPC for a park with HVAC or vehicles: a plan once an interval, and a battery that follows the meter within it."""

import numpy as np

from parkems.controllers.base import Order
from parkems.controllers.planning.execution import planned_action
from parkems.controllers.planning.planner import FirstStep, Planner
from parkems.forecasting.site_forecast import SiteForecast
from parkems.model.battery import power_range_kw
from parkems.model.scenario import Scenario
from parkems.model.simulator import Action, SessionAction, State

# The solver's rounding.
_SAME_KW = 1e-4


class ParkControl:
    def __init__(self, scenario: Scenario, forecast: SiteForecast, notes: list[str]) -> None:
        """It adds to `notes`."""
        self._scenario, self._planner, self._notes = scenario, Planner(scenario, forecast), notes
        self._first: FirstStep | None = None

    def order(self, row: int, state: State) -> Order:
        self._plan(row, state)
        return self._act

    def _plan(self, row: int, state: State) -> FirstStep:
        scenario, settings = self._scenario, self._scenario.settings
        had_timed_out, stop = (
            self._planner.timed_out,
            min(row + scenario.steps_in(settings.mpc.horizon_h), scenario.stop),
        )
        self._first = self._planner.first_step(row, stop, state)
        if self._planner.timed_out and not had_timed_out:
            self._notes.append(
                f"some searches stopped at solver.time_limit_s = {settings.solver.time_limit_s:g}, "
                "and the best plan found by then was used. Raise the limit."
            )
        return self._first

    def _act(self, row: int, state: State) -> Action | SessionAction:
        """Where the plan no longer fits, or the battery cannot hold its peak, a new one is made."""
        scenario, first = self._scenario, self._first
        if first is None or self._is_outdated(first, row):
            first = self._plan(row, state)
        if len(first.rows) == 1:
            return planned_action(scenario, row, state, *first.powers)
        ess_kw, most_kw = self._following_kw(first, row, state)
        if (
            row > first.rows.start
            and most_kw < power_range_kw(scenario.settings.ess, state.ess_soc, scenario.dt_h)[0][0]
        ):
            first = self._plan(row, state)
            ess_kw = self._following_kw(first, row, state)[0]
        return planned_action(scenario, row, state, ess_kw, *first.powers[1:])

    def _is_outdated(self, first: FirstStep, row: int) -> bool:
        chargers = self._scenario.chargers
        return row not in first.rows or bool(chargers and (chargers.stay[row] != chargers.stay[first.rows.start]).any())

    def _following_kw(self, first: FirstStep, row: int, state: State) -> tuple[float, float]:
        """The battery's power at the row's load, and the highest that keeps to the plan's peaks and the limit."""
        scenario, (ess_kw, ev_kw, hvac_kw, _) = self._scenario, first.powers
        others_kw = float(scenario.net_load_kw[row]) + ev_kw + abs(hvac_kw)
        limit_kw = scenario.settings.site.import_limit_kw or np.inf
        ledger = state.ledger._replace(billed_peak_kw=np.maximum(state.ledger.billed_peak_kw, first.peaks_kw))
        most_kw = float(ledger.ceiling_kw(scenario.peaks, row).min(initial=limit_kw)) - others_kw + _SAME_KW
        if scenario.dr_price[row] > 0 or abs(first.grid_kw) < _SAME_KW:
            ess_kw = first.grid_kw - others_kw
        elif ess_kw < 0 and first.is_at_cap:
            # It discharges only as far as the cap needs.
            ess_kw = 0.0
        elif ess_kw < 0 < first.grid_kw:
            ess_kw = max(ess_kw, min(-others_kw, 0.0))
        return min(ess_kw, most_kw - _SAME_KW), most_kw
