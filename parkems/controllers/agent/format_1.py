"""The tuned agent of runs in format 1. Its critic prices one monthly peak, which it expects from the recent highs."""

import numpy as np

from parkems.arrays import Floats, Floats32, Ints
from parkems.controllers.agent import snapping
from parkems.controllers.agent.devices import ESS, EV, HVAC, flexible_kw
from parkems.controllers.agent.network import Layers, forward
from parkems.controllers.agent.observing.basic import Observer
from parkems.controllers.agent.observing.stores import scaled_stores
from parkems.controllers.agent.reward import EXCESS_COST_IN_PRICES
from parkems.controllers.agent.safety import SafetyLayer, to_action
from parkems.controllers.agent.value_function import BOTH, EACH, ValueFunction
from parkems.controllers.base import StandingOrder
from parkems.model.scenario import Scenario
from parkems.model.simulator import Action, State, step

# A fourth holding is the peak's rise.
_EACH, _BOTH = ([((*direction, 0), edges) for direction, edges in group] for group in (EACH, BOTH))
RAMPS = ValueFunction([*_EACH, ((0, 0, 0, 1), (0, 0.5, 1, 2, 4, 8)), *_BOTH], range(4))


class FirstTunedAgent(StandingOrder):
    def __init__(
        self, observer: Observer, actor: Layers, critic: Layers, money: float, peak_offset_kw: float | None
    ) -> None:
        super().__init__(observer.scenario)
        self._observer, self._safety = observer, SafetyLayer(observer.scenario)
        self._actor, self._critic, self._money, self._peak_offset_kw = actor, critic, money, peak_offset_kw

    def act(self, row: int, state: State) -> Action:
        safety, observer, rows = self._safety, self._observer, np.full(len(state.ess_soc), row)
        safety.advance(row)
        observer.table.advance(row)
        if self._peak_offset_kw is not None:
            expected_kw, ledger = observer.recent_high_kw(row) + self._peak_offset_kw, state.ledger
            peak_kw, billed_kw = np.maximum(ledger.peak_kw, expected_kw), np.maximum(ledger.billed_peak_kw, expected_kw)
            state = state._replace(ledger=ledger._replace(peak_kw=peak_kw, billed_peak_kw=billed_kw))
        ranges = safety.ranges(rows, state)
        powers_kw = safety.project(rows, forward(self._actor, observer(rows, state)) * safety.rated_kw, ranges)
        if not self.scenario.settings.agent.tuned.snapping:
            return to_action(powers_kw)
        slopes = forward(self._critic, np.delete(observer(rows, state), np.s_[-5:-2], axis=1))

        def q(parks: Ints, tried_kw: Floats) -> Floats:
            return self._q(rows[parks], state.take(parks), slopes[parks], tried_kw)

        families, ceiling_kw = snapping.families((ESS, EV, HVAC)), observer.ceiling_kw(rows, state)
        return to_action(snapping.snap(families, safety, q, rows, powers_kw, ranges, ceiling_kw))

    def _q(self, rows: Ints, state: State, slopes: Floats32, powers_kw: Floats) -> Floats:
        scenario: Scenario = self.scenario
        left, outcome = step(scenario, rows, state, to_action(powers_kw))
        reward = -outcome.objective(scenario.settings) / self._money
        reward -= EXCESS_COST_IN_PRICES * outcome.import_excess_kw * scenario.dt_h / flexible_kw(scenario)
        rise = (left.peak_kw - state.peak_kw) * (8 / flexible_kw(scenario) * bool(len(scenario.peaks)))
        return reward + RAMPS.value(slopes, np.column_stack([scaled_stores(scenario, rows, left, after=True), rise]))
