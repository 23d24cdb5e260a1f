"""The rule that a battery's own controller offers: hold the import under a threshold, and store surplus PV."""

import numpy as np

from parkems.arrays import Floats
from parkems.controllers.rules.baselines import Rule
from parkems.controllers.valuation.hindsight import Size, lowest_peak_kw
from parkems.model.battery import power_to_reach_kw
from parkems.model.billing.periods import RECENT_DAYS
from parkems.model.scenario import Scenario
from parkems.model.simulator import Action, State
from parkems.progress import Progress, silent


class PeakShave(Rule):
    """Each demand charge's threshold is the lowest that the last four weeks allowed, or what is paid for already.

    The battery discharges above it, and refills under it outside dear hours. The import limit is a threshold
    too. With no demand charge, it keeps only what the limit has needed, and covers imports with stored surplus.
    """

    def __init__(self, scenario: Scenario, progress: Progress = silent) -> None:
        super().__init__(scenario, progress)
        self._devices_kw = np.nan_to_num(scenario.reference_kw - scenario.net_load_kw)
        """What the HVAC and the vehicles add to the net load, as far as that is known."""
        self._day = -1
        self._thresholds_kw = np.zeros(len(scenario.peaks))
        self._reserve_soc = 0.0
        self._held_kw = self._to_reserve_kw = np.zeros(1)

    def act(self, row: int, state: State) -> Action:
        scenario, peaks = self.scenario, self.scenario.peaks
        if scenario.site.day[row] != self._day:
            self._day = scenario.site.day[row]
            self._look_back(row)
        limit_kw = scenario.settings.site.import_limit_kw
        ledger = state.ledger._replace(billed_peak_kw=np.maximum(state.ledger.billed_peak_kw, self._thresholds_kw))
        self._held_kw = ledger.ceiling_kw(peaks, row).min(axis=1, initial=np.inf if limit_kw is None else limit_kw)
        self._to_reserve_kw = power_to_reach_kw(scenario.settings.ess, state.ess_soc, self._reserve_soc, scenario.dt_h)
        return super().act(row, state)

    def ess_kw(self, row: int, load_kw: Floats) -> Floats | float:
        self._devices_kw[row] = np.mean(load_kw) - self.scenario.net_load_kw[row]
        refill_kw = np.minimum(self._to_reserve_kw, 0.0) if self.dear[row] else self._to_reserve_kw
        return np.minimum(np.maximum(-load_kw, refill_kw), self._held_kw - load_kw)

    def _look_back(self, row: int) -> None:
        scenario, day = self.scenario, self.scenario.steps_in(24)
        past = slice(max(row - RECENT_DAYS * day, 0), row + 1)
        load_kw, counts = scenario.net_load_kw[past] + self._devices_kw[past], scenario.peaks.counted
        for charge, counted in enumerate(counts[past].T):
            if counted.any():
                self._thresholds_kw[charge] = lowest_peak_kw(
                    Size.of(scenario.settings.ess), load_kw, counted, scenario.dt_h
                )
        ess, limit_kw = scenario.settings.ess, scenario.settings.site.import_limit_kw
        over_kw = np.maximum(load_kw - (np.inf if limit_kw is None else limit_kw), 0.0)
        needed_kwh = scenario.dt_h * np.convolve(over_kw, np.ones(day)).max() / ess.discharge_efficiency
        charged = counts[row : row + 2 * day].any()
        self._reserve_soc = ess.soc_max if charged else ess.soc_min + float(needed_kwh) / ess.capacity_kwh
