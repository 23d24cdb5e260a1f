"""The valuation's part in a plan: what each peak costs once the plan is over, and the energy to keep for a surprise."""

from dataclasses import replace

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.controllers.planning.milp import reserves
from parkems.controllers.planning.milp.horizon import BoundaryConditions, Horizon
from parkems.controllers.planning.milp.park import Park
from parkems.controllers.planning.milp.program import Term
from parkems.controllers.valuation.periods import Levels
from parkems.controllers.valuation.store import PooledStore
from parkems.controllers.valuation.valuation import Valuation
from parkems.controllers.valuation.vehicles import LateCharging
from parkems.forecasting.site_forecast import SiteForecast
from parkems.model.scenario import Scenario
from parkems.model.simulator import State

# A reserve is held at each of these worths of a kWh, in usual prices.
_WORTHS = np.array([0.1, 0.4, 1.6])


class PeakValues:
    """In a plan, the first demand charge on each measured peak stands for all that bill it."""

    def __init__(self, scenario: Scenario, forecast: SiteForecast, ahead_h: float) -> None:
        self._scenario, self._store = scenario, PooledStore(scenario, LateCharging.of(scenario, for_plans=True))
        self._valuation = Valuation(scenario, self._store, ahead_h + 24, forecast, for_premium=True)
        self._peaks = {peak.columns[0]: peak for peak in self._valuation.peaks}

    def with_measured_peaks(self, horizon: Horizon, start: int) -> Horizon:
        """Their rates are placeholders, until `price_peaks`."""
        counted, floor_kw = np.zeros(horizon.peak_rate_per_kw.shape), horizon.peak_floor_kw.copy()
        for column, peak in self._peaks.items():
            counted[:, column] = self._scenario.peaks.counted[start : start + len(horizon), column]
            floor_kw[:, column] = peak.billed_kw(horizon.peak_floor_kw)
        return replace(horizon, peak_rate_per_kw=counted, peak_floor_kw=floor_kw)

    def update(self, now: int, state: State, boundary: BoundaryConditions) -> BoundaryConditions:
        self._valuation.update(now, state.ledger)
        billed_kw = boundary.billed_peak_kw.copy()
        for column, peak in self._peaks.items():
            billed_kw[column] = peak.billed_kw(boundary.billed_peak_kw)
        return boundary._replace(billed_peak_kw=billed_kw)

    def price_peaks(self, park: Park, edges: Ints) -> None:
        """`edges` are the first row of each step of the plan, and the row after the last."""
        timeline = self._valuation.timeline
        for peak in park.peaks:
            levels = self._levels(peak.charge, timeline.step_of(edges[peak.steps[0]]))
            last = min(timeline.step_of(edges[-1] - 1), levels.steps.stop - 1)
            reserves.price_peak(park, peak, levels.kw, self._valuation.by_level(levels, last))

    def accepted_kw(self, park: Park, values: Floats, billed_kw: Floats) -> Floats:
        """For each demand charge, its open period's peak in a solution."""
        accepted_kw = billed_kw.copy()
        for peak in (each for each in park.peaks if not park.horizon.peak_period[each.steps[0], each.charge]):
            levels = self._levels(peak.charge, self._valuation.step)
            accepted_kw[levels.peak.columns] = max(peak.billed_peak_kw + values[peak.rise], levels.kw[0])
        return np.maximum(accepted_kw, billed_kw)

    def hold_reserves(self, park: Park, edges: Ints, state: State) -> None:
        valuation, scenario, row = self._valuation, self._scenario, int(edges[0])
        billed_kw = state.ledger.billed_peak_kw[0]
        targets_kw = valuation.targets_kw(float(self._store.stored_kwh(row, state)[0]), billed_kw)
        held_kw = valuation.held_kw(targets_kw, billed_kw)
        steps = (valuation.timeline.step_of(each - 1) for each in edges[1:].tolist())
        worth = np.array([valuation.reserve_prices(step, held_kw) for step in steps])
        stored, empty_kwh = self._stored(park, edges)
        day = scenario.site.day[edges[1:] - 1] - scenario.site.day[row]
        prices = _WORTHS * scenario.usual_price
        for price, rise in zip(prices, np.diff(prices, prepend=0.0), strict=True):
            needed_kwh = valuation.cells_kwh[np.sum(worth > price, axis=1)]
            reserves.hold_reserve(park, stored, np.where(needed_kwh > 0, needed_kwh + empty_kwh, np.nan), day, rise)

    def _levels(self, column: int, step: int) -> Levels:
        return next(each for each in self._valuation.levels(step) if each.peak is self._peaks[column])

    def _stored(self, park: Park, edges: Ints) -> tuple[list[Term], Floats]:
        """The pooled store's energy at each step's end: these columns, less what they come to when it is empty."""
        settings, vehicles, last_rows = self._scenario.settings, self._store.vehicles, edges[1:] - 1
        stored: list[Term] = [(park.ess.energy_kwh, 1.0)]
        empty_kwh = np.full(len(last_rows), settings.ess.soc_min * settings.ess.capacity_kwh * settings.ess.enabled)
        if vehicles and self._scenario.chargers:
            # Later steps have vehicles that are only expected, whose slack is counted on in full.
            empty_kwh -= self._store.limits(int(edges[0]), last_rows).capacity_kwh - self._store.ess.usable_kwh
        elif vehicles:
            ev, stays = settings.ev, self._scenario.ev_steps_left[last_rows] > 1
            stored.append((park.ev.energy_kwh, stays / ev.charge_efficiency))
            empty_kwh += stays * (ev.arrival_soc * ev.capacity_kwh / ev.charge_efficiency + vehicles.due_kwh[last_rows])
        return stored, empty_kwh
