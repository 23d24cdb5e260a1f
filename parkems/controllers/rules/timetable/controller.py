"""The controller `timetable`."""

import numpy as np

from parkems.arrays import Floats
from parkems.controllers.rules.baselines import Rule
from parkems.controllers.rules.timetable.fitting import fitted
from parkems.controllers.rules.timetable.table import Timetable
from parkems.model.billing.periods import RECENT_DAYS
from parkems.model.scenario import Scenario
from parkems.model.simulator import Action, State
from parkems.model.uncontrolled import uncontrolled_grid_kw
from parkems.progress import Progress, silent


class ByTimetable(Rule):
    """Makes a timetable as each month opens. Until the data has two weeks, also whenever it has doubled."""

    def __init__(self, scenario: Scenario, progress: Progress = silent) -> None:
        super().__init__(scenario, progress)
        self._load_kw = uncontrolled_grid_kw(scenario, in_window=False)
        self._table: Timetable | None = None
        self._month = self._due_row = -1

    def act(self, row: int, state: State) -> Action:
        scenario, day = self.scenario, self.scenario.steps_in(24)
        if scenario.site.month[row] != self._month or row == self._due_row:
            self._month, self._due_row = scenario.site.month[row], -1
            if row < RECENT_DAYS * day // 2:
                self._due_row = max(2 * row, day)
                self.notes.append("with under two weeks of history, the first timetables are rough.")
            self._table = fitted(scenario, self._load_kw, row, row, state.ledger.billed_peak_kw[0])
        return super().act(row, state)

    def ess_kw(self, row: int, load_kw: Floats) -> Floats | float:
        assert self._table
        self._load_kw[row] = np.mean(load_kw)
        return self._table.power_kw(self.scenario.site, row, load_kw)
