"""The battery's power in the step that is being measured: the least sum of its cost and the cost to go."""

from collections.abc import Mapping

import numpy as np

from parkems.arrays import Floats
from parkems.config.planning import Solver
from parkems.controllers.planning.storage.programme import Programme
from parkems.forecasting.draw import own_draw_kw
from parkems.model.scenario import Scenario
from parkems.model.simulator import State

# Of equal moves, the one that leaves the least on the meter is taken: a surplus stored or an import
# covered now is certain, and a later one is not. In units of the highest price.
_SOONER = 2e-4


def is_battery_only(scenario: Scenario) -> bool:
    settings = scenario.settings
    return settings.ess.enabled and not (settings.hvac.enabled or settings.ev.enabled or scenario.chargers)


class StorageControl:
    def __init__(self, scenario: Scenario, own: Mapping[str, Floats]) -> None:
        self._scenario = scenario
        self._programme = Programme(scenario, scenario.net_load_kw, own_draw_kw(scenario, own))
        self.notes: list[str] = []
        if scenario.settings.solver != Solver():
            self.notes.append("with only a battery it needs no solver, so the settings under solver do not affect it.")
        if "outdoor_c" in own:
            self.notes.append("with only a battery, the forecast of outdoor_c does not affect it.")

    def ess_kw(self, row: int, state: State) -> float:
        scenario, ess, cost = self._scenario, self._scenario.settings.ess, self._programme.cost
        ledger, peaks, draw_kw = state.ledger, scenario.peaks, scenario.net_load_kw[row]
        to_go = self._programme.cost_to_go(row, ledger)
        terms = self._programme.announcements.terms(row, row, row + 1, ledger).at(0)
        # The power is chosen as if it, and the draw, were to last for the rest of the programme's step.
        dt_h, soc = (to_go.stop - row) * scenario.dt_h, float(state.ess_soc[0])
        # Outside its band, the battery is valued as if at the edge, and so moves back when that pays.
        energy_kwh = min(max(soc, ess.soc_min), ess.soc_max) * ess.capacity_kwh
        stored_kw = (to_go.energy_kwh - energy_kwh) / dt_h
        cells_kw = np.maximum(stored_kw / ess.charge_efficiency, stored_kw * ess.discharge_efficiency)
        corners_kw = cost.corners_kw(terms, draw_kw)
        length, left, so_far_kw = peaks.block_length[row], peaks.block_left[row], ledger.block_sum_kw[0]

        # The sum is linear between these powers, or nearly so, which puts its least at one of them.
        candidates = [corners_kw, cells_kw, (ledger.billed_peak_kw[0] * length - so_far_kw) / left - draw_kw]
        candidates += [(kw * length[i] - so_far_kw[i]) / left[i] - draw_kw for i, kw in enumerate(to_go.levels_kw)]
        lowest_kw, highest_kw = max(corners_kw[0], cells_kw[0]), min(corners_kw[-1], cells_kw[-1])
        if cost.import_limit_kw is not None:
            highest_kw = max(min(highest_kw, cost.import_limit_kw - draw_kw), lowest_kw)
        power_kw = np.minimum(np.maximum(np.concatenate(candidates), lowest_kw), highest_kw)

        grid_kw = draw_kw + power_kw
        metered_kw = (so_far_kw + np.maximum(grid_kw, 0.0)[:, None] * left) / length * (peaks.rate_per_kw[row] > 0)
        moved_kwh = dt_h * np.minimum(power_kw * ess.charge_efficiency, power_kw / ess.discharge_efficiency)
        total = to_go.at(energy_kwh + moved_kwh, np.maximum(metered_kw, ledger.billed_peak_kw))
        total += dt_h * (cost.per_h(terms, draw_kw, power_kw) + _SOONER * cost.price_scale * np.abs(grid_kw))
        return float(power_kw[total.argmin()])
