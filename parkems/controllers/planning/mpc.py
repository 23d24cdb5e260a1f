"""Model predictive control: plan ahead on forecasts, apply the first step, and plan again."""

from parkems.controllers.base import Controller
from parkems.controllers.planning.execution import planned_action, standby_notes
from parkems.controllers.planning.planner import Planner
from parkems.controllers.planning.storage.control import StorageControl, is_battery_only
from parkems.forecasting.inputs import history_notes, own_forecasts
from parkems.model.scenario import Scenario
from parkems.model.simulator import Action, SessionAction, State
from parkems.progress import Progress, silent


class ModelPredictive(Controller):
    def __init__(self, scenario: Scenario, progress: Progress = silent) -> None:
        super().__init__(scenario, progress)
        own, notes = own_forecasts(scenario)
        self.notes += [*notes, *history_notes(scenario, scenario.start), *standby_notes(scenario.settings)]
        self._planner = StorageControl(scenario, own) if is_battery_only(scenario) else Planner(scenario, own)
        if isinstance(self._planner, StorageControl):
            self.notes += self._planner.notes

    def act(self, row: int, state: State) -> Action | SessionAction:
        scenario, settings = self.scenario, self.scenario.settings
        if isinstance(self._planner, StorageControl):
            return planned_action(scenario, row, state, self._planner.ess_kw(row, state), 0.0, 0.0)
        stop = min(row + scenario.steps_in(settings.mpc.horizon_h), scenario.stop)
        powers_kw = self._planner.next_step(row, stop, state)
        if row == scenario.stop - 1 and self._planner.timed_out:
            self.notes.append(
                f"some searches stopped at solver.time_limit_s = {settings.solver.time_limit_s:g}, "
                "and the best plan found by then was used. Raise the limit."
            )
        return planned_action(scenario, row, state, *powers_kw)
