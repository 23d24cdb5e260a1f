"""The same observations for every park: Gymnasium's set `tuned`, and those of runs in format 1."""

import numpy as np

from parkems.arrays import Floats, Floats32, Rows
from parkems.controllers.agent.devices import flexible_kw
from parkems.controllers.agent.observing.clock import Clock
from parkems.controllers.agent.observing.features import Features, FeatureTable, Scales
from parkems.controllers.agent.observing.stores import STORES, scaled_stores
from parkems.model.scenario import Scenario
from parkems.model.simulator import State, clip

STATE_FEATURES = (*STORES, "peak_over_load", "peak_over_recent_high")


class Observer:
    """A row's features, followed by STATE_FEATURES."""

    def __init__(self, scenario: Scenario, scales: Scales | None = None) -> None:
        """Without `scales`, they are fitted to the scenario's window."""
        self.scenario, self._flexible_kw, clock = scenario, flexible_kw(scenario), Clock(scenario, scenario.start)
        features = Features(scenario, clock, with_weather=scenario.site.outdoor_c is not None)
        self.table = FeatureTable(scenario, clock, features.of, scales)

    def __call__(self, rows: Rows, state: State) -> Floats32:
        rows = np.broadcast_to(rows, len(state.ess_soc))
        columns = self.table[rows], scaled_stores(self.scenario, rows, state, after=False), *self._headroom(rows, state)
        return np.column_stack(columns).astype(np.float32)

    def recent_high_kw(self, rows: Rows) -> Floats:
        return np.asarray(self.table.values[rows, self.table.scales.features.index("recent_high_kw")], dtype=float)

    def ceiling_kw(self, rows: Rows, state: State) -> Floats:
        """The import above which it gets dear: a peak that is paid for, or the site's limit."""
        limit_kw = self.scenario.settings.site.import_limit_kw
        ceilings_kw = state.ledger.ceiling_kw(self.scenario.peaks, rows)
        return np.asarray(ceilings_kw.min(axis=1, initial=np.inf if limit_kw is None else limit_kw))

    def _headroom(self, rows: Rows, state: State) -> tuple[Floats, Floats]:
        scenario = self.scenario
        if not len(scenario.peaks) and scenario.settings.site.import_limit_kw is None:
            return np.zeros(len(state.ess_soc)), np.zeros(len(state.ess_soc))
        ceiling_kw = self.ceiling_kw(rows, state)
        return (
            clip((ceiling_kw - scenario.net_load_kw[rows]) / self._flexible_kw - 1, -4, 4),
            clip(2 * (ceiling_kw - self.recent_high_kw(rows)) / self._flexible_kw, -4, 4),
        )
