"""The rule that a battery's own controller offers: hold the import under a threshold, and store surplus PV."""

import numpy as np

from parkems.arrays import Floats
from parkems.controllers.rules import Rule
from parkems.forecasting.hindsight import lowest_level_kw
from parkems.model.scenario import Scenario
from parkems.model.simulator import Action, State
from parkems.progress import Progress, silent

_DAYS = 28


class PeakShave(Rule):
    """Each demand charge's threshold is the lowest that the last four weeks allowed, or what is paid for already.

    The battery discharges above it, and refills under it outside dear hours. The import limit is a threshold
    too. While no threshold is at stake, it only stores what would be exported, and covers imports with that.
    """

    def __init__(self, scenario: Scenario, progress: Progress = silent) -> None:
        super().__init__(scenario, progress)
        # With the HVAC and the vehicles, as far as their draw is known.
        self._draw_kw = scenario.reference_kw.copy()
        self._day = -1
        self._thresholds_kw = np.zeros(len(scenario.peaks))
        self._at_stake = False
        self._held_kw = np.zeros(1)

    def act(self, row: int, state: State) -> Action:
        scenario, peaks = self.scenario, self.scenario.peaks
        if scenario.site.day[row] != self._day:
            self._day = scenario.site.day[row]
            self._look_back(row)
        limit_kw = scenario.settings.site.import_limit_kw
        ledger = state.ledger._replace(paid_kw=np.maximum(state.ledger.paid_kw, self._thresholds_kw))
        self._held_kw = ledger.ceiling_kw(peaks, row).min(axis=1, initial=np.inf if limit_kw is None else limit_kw)
        return super().act(row, state)

    def ess_kw(self, row: int, draw_kw: Floats) -> Floats | float:
        self._draw_kw[row] = np.mean(draw_kw)
        if not self._at_stake:
            return -draw_kw
        room_kw = np.minimum(self._held_kw - draw_kw, self.rated_kw)
        return np.minimum(room_kw, np.maximum(-draw_kw, 0.0)) if self.dear[row] else room_kw

    def _look_back(self, row: int) -> None:
        scenario, day = self.scenario, self.scenario.steps_in(24)
        past = slice(max(row - _DAYS * day, 0), row + 1)
        draw_kw, rates = self._draw_kw[past], scenario.peaks.full_rate_per_kw
        for charge, counted in enumerate(rates[past].T > 0):
            if counted.any():
                self._thresholds_kw[charge] = lowest_level_kw(scenario.settings.ess, draw_kw, counted, scenario.dt_h)
        limit_kw = scenario.settings.site.import_limit_kw
        self._at_stake = bool(rates[row : row + 2 * day].any() or (limit_kw is not None and draw_kw.max() > limit_kw))
