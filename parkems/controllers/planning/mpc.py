"""Model predictive control: plan ahead on forecasts, order the first step, and plan again."""

from parkems.controllers.base import Controller, Order
from parkems.controllers.planning.execution import standby_notes
from parkems.forecasting.inputs import history_notes, own_forecasts
from parkems.forecasting.site_forecast import SiteForecast
from parkems.model.scenario import Scenario
from parkems.model.simulator import State
from parkems.progress import Progress, silent


class ModelPredictive(Controller):
    def __init__(self, scenario: Scenario, progress: Progress = silent) -> None:
        super().__init__(scenario, progress)
        own, notes = own_forecasts(scenario)
        self.notes += [*notes, *history_notes(scenario, scenario.start), *standby_notes(scenario.settings)]
        # One needs the compiler and the other the solver, and each takes a while to load.
        if scenario.is_battery_only:
            from parkems.controllers.planning.battery import BatteryControl as Control
        else:
            from parkems.controllers.planning.whole_park import ParkControl as Control  # type: ignore[assignment]
        self._control = Control(scenario, SiteForecast(scenario, own), self.notes)

    def order(self, row: int, state: State) -> Order:
        return self._control.order(row, state)
