"""The draw that the stores have to work against, and its forecast by the hour, from the past alone."""

from typing import TypeAlias

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.controllers.agent.calendar import LEADS, Calendar
from parkems.controllers.agent.observations import flexible_kw
from parkems.model.scenario import Scenario

# For each lead: the weight of the mean error over each of _SPANS_H, then the spread that they leave.
Persistence: TypeAlias = tuple[tuple[float, ...], ...]
_SPANS_H = (0, 1, 4, 24)
PERSISTENCE_SHAPE = (LEADS, len(_SPANS_H) + 1)
_LEAST_SPREAD = 0.04  # of the largest rating
_MOST_GROWTH = 2.0
_LARGEST_ERROR = 5.0  # in usual errors


class Draw:
    """The usual day, corrected by the latest errors. Those are counted in their usual size at that time of day."""

    def __init__(self, scenario: Scenario, calendar: Calendar, persistence: Persistence | None = None) -> None:
        """Without `persistence`, it is fitted to the scenario's window."""
        self._calendar = calendar
        self.kw = scenario.net_load_kw + _holding_kw(scenario)
        """The net load, and what the HVAC needs to hold its band."""
        usual_kw, least_kw = calendar.usual(self.kw), _LEAST_SPREAD * flexible_kw(scenario)
        error_kw = self.kw - usual_kw
        variance = np.nan_to_num(calendar.usual(error_kw**2), nan=(5 * least_kw) ** 2) + least_kw**2
        self._usual_kw, self._spread_kw = calendar.hourly(usual_kw), np.sqrt(calendar.hourly(variance))
        errors = np.nan_to_num(error_kw / np.sqrt(variance)).clip(-_LARGEST_ERROR, _LARGEST_ERROR)
        self._recent = np.column_stack([_trailing_mean(errors, max(scenario.steps_in(h), 1)) for h in _SPANS_H])
        self.persistence = persistence or self._fit(scenario, errors)
        self._weights, self._left = np.array(self.persistence)[:, :-1].T, np.array(self.persistence)[:, -1]

    def ahead(self, rows: Ints) -> tuple[Floats, Floats]:
        """The mean and the spread, in kW: a row for each of `rows`, and a column a lead."""
        hours = self._calendar.leads(rows)
        usual_kw, spread_kw = self._usual_kw[hours], self._spread_kw[hours]
        # A quiet night's small error must not grow without bound with the day's spread.
        carried_kw = np.minimum(spread_kw, _MOST_GROWTH * spread_kw[:, :1])
        mean_kw = usual_kw + carried_kw * (self._recent[rows] @ self._weights)
        return np.where(np.isnan(mean_kw), self.kw[rows, None], mean_kw), spread_kw * self._left

    def _fit(self, scenario: Scenario, errors: Floats) -> Persistence:
        """Ridge regression, with the weight of one day on errors that do not persist."""
        rows = np.arange(scenario.start, max(scenario.stop - scenario.steps_in(LEADS), scenario.start))
        recent, later = self._recent[rows], self._calendar.hourly(errors)[self._calendar.leads(rows)]
        later[:, 0] = errors[rows + 1]
        prior = scenario.steps_in(24)
        weights = np.linalg.solve(recent.T @ recent + prior * np.eye(len(_SPANS_H)), recent.T @ later)
        left = np.sqrt((((later - recent @ weights) ** 2).sum(axis=0) + prior) / (len(rows) + prior))
        return tuple(map(tuple, np.column_stack([weights.T, left]).round(6).tolist()))


def _holding_kw(scenario: Scenario) -> Floats:
    hvac = scenario.settings.hvac
    outside_c = np.maximum(scenario.outdoor_c - scenario.comfort_max_c, scenario.comfort_min_c - scenario.outdoor_c)
    return np.asarray((outside_c * hvac.conductance_kw_per_c / hvac.efficiency).clip(0, hvac.rated_kw) * hvac.enabled)


def _trailing_mean(values: Floats, steps: int) -> Floats:
    total = np.cumsum(values)
    total[steps:] -= total[:-steps].copy()
    return total / steps
