"""The level at which the agent holds each demand charge, step by step."""

import numpy as np

from parkems.arrays import Floats
from parkems.controllers.agent.calendar import LEADS
from parkems.controllers.agent.context import Context
from parkems.controllers.agent.peak_floor import PeakFloor
from parkems.controllers.agent.vehicles import charged_kwh
from parkems.model.simulator import State

_RENEWED_DAYS = 4
_RISES = np.append(0.0, np.geomspace(0.01, 2.0, 31))  # of the largest rating
# The hours ahead are taken at so many spreads above the forecast. A level can still be raised later, so far hours
# count only as they are on a light day.
_STRESS, _STRESS_AN_HOUR = 0.1, -0.08
# A rise must pay for itself within so many hours above the level.
_OVERRUN_H = 2.5


class Levels:
    def __init__(self, context: Context) -> None:
        self._context, scenario = context, context.scenario
        self.expects = bool(len(scenario.peaks)) and scenario.settings.agent.tuned.peak_floor
        self._floor = PeakFloor(scenario, context.calendar, context.draw.kw, context.vehicles) if self.expects else None
        self._day, self._renewed, self._floor_kw = -1, -_RENEWED_DAYS, np.zeros(len(scenario.peaks))

    def __call__(self, row: int, state: State) -> Floats:
        """A row a park and a column a charge: what is paid for, or will be anyway by the period's end or today's."""
        paid_kw = state.ledger.billed_peak_kw
        if self._floor is None:
            return paid_kw
        if self._day != (day := self._context.calendar.day[row]):
            opened, passed = self._context.scenario.peaks.closes[row - 1].any(), (paid_kw > self._floor_kw + 1e-6).any()
            if opened or passed or day >= self._renewed + _RENEWED_DAYS:
                self._renewed, self._floor_kw = day, self._floor.levels_kw(row, paid_kw.min(axis=0))
            self._day = day
        levels_kw = np.maximum(paid_kw, self._floor_kw)
        return np.array([self._tenable_kw(row, state, park, levels_kw[park]) for park in range(len(levels_kw))])

    def _tenable_kw(self, row: int, state: State, park: int, levels_kw: Floats) -> Floats:
        """Raised, if the stores would run out in the hours ahead, in the charge where that is cheapest."""
        context, scenario, rows = self._context, self._context.scenario, np.array([row])
        ess, vehicles = scenario.settings.ess, context.vehicles
        stored_kwh = context.stored_kwh(state.ess_soc)[park]
        lead_kwh = 0.0
        if vehicles and vehicles.rating_kw[row]:
            lead_kwh = charged_kwh(scenario, state)[park] - vehicles.due_kwh[row]
        mean_kw, spread_kw = context.draw.ahead(rows)

        def lacking_kwh(tried_kw: Floats) -> Floats:
            each = rows.repeat(len(tried_kw))
            most_kw = ess.rated_kw * ess.enabled
            now_kw = (context.ceiling_kw(each, tried_kw) - context.draw.kw[row]).clip(-most_kw, 2 * context.flexible_kw)
            rooms_kw = (
                context.ceilings_ahead_kw(each, tried_kw)
                - mean_kw
                - (_STRESS + _STRESS_AN_HOUR * np.arange(LEADS)) * spread_kw
            )
            needed_kwh = context.needed_kwh(each, rooms_kw, lead_kwh) - now_kw * scenario.dt_h
            return np.asarray(np.maximum(needed_kwh - stored_kwh, 0.0))

        if not lacking_kwh(levels_kw[None])[0]:
            return levels_kw
        rates = scenario.peaks.full_rate_per_kw[row : row + scenario.steps_in(24)].max(axis=0)
        ways = np.vstack([np.eye(len(rates)), np.ones(len(rates))])
        rises_kw = (context.flexible_kw * _RISES[:, None, None] * ways).reshape(-1, len(rates))
        costs = rises_kw @ rates + lacking_kwh(levels_kw + rises_kw) * rates.max() / _OVERRUN_H
        return np.asarray(levels_kw + rises_kw[np.argmin(costs)])
