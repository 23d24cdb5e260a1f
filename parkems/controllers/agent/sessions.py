"""Charging sessions under one total power: what each car must have now, and who gets the rest.

Nothing here reads the true departure of a driver who stated one, nor `owed_kwh`, which betrays it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats, Ints, Rows
from parkems.controllers.agent.calendar import USUAL_DAYS
from parkems.forecasting.arrivals import Arrivals
from parkems.model.chargers import Chargers
from parkems.model.scenario import Scenario
from parkems.model.simulator import clip

# Under a shared limit, the cars now here count on this much of it. The rest is for those still to come.
_OWN_SHARE = 0.5
# What a kWh can gain by waiting, in usual prices. Over the penalty for lacking it, that is the risk worth taking.
_GAIN_IN_PRICES, _TRIED_DEADLINES = 2.0, 33


class Needs(NamedTuple):
    """A row a park, and a column a slot."""

    must_kw: Floats
    """The least that still fills the car by its deadline."""
    spare_kw: Floats
    """What it can take beyond that."""
    giving_kw: Floats
    """What it can give back, and still be filled."""
    laxity_h: Floats


class Plugged:
    def __init__(self, scenario: Scenario, chargers: Chargers, later_kw: Floats | None) -> None:
        """`later_kw` is, for each row, what an import limit will probably leave for charging."""
        self.chargers, self.deadline_h = chargers, _deadlines_h(scenario, chargers)
        limits_kw = np.full(len(scenario.site), _OWN_SHARE * chargers.limit_kw)
        limits_kw = limits_kw if later_kw is None else np.minimum(limits_kw, later_kw)
        self._later_kw = limits_kw if np.isfinite(limits_kw).all() else None

    def due_kwh(self, stay: Ints, at_h: Floats) -> tuple[Floats, Floats]:
        """What each stay has had by then if it charges as late as it may, and if as early as it can."""
        energy_kwh, max_kw = self.chargers.energy_kwh[stay], self.chargers.max_kw[stay]
        earliest_kwh = clip(max_kw * (at_h - self.chargers.arrival_h[stay]), 0.0, energy_kwh)
        latest_kwh = energy_kwh - max_kw * np.maximum(self.deadline_h[stay] - at_h, 0.0)
        return clip(latest_kwh, 0.0, earliest_kwh), earliest_kwh

    def needs(self, rows: Rows, charged_kwh: Floats) -> Needs:
        chargers, dt_h, stay = self.chargers, self.chargers.dt_h, self.chargers.stay[rows]
        ends_h, max_kw = (np.reshape(rows, (-1, 1)) + 1) * dt_h, chargers.max_kw[stay]
        rating_kw = max_kw * np.minimum((ends_h - chargers.arrival_h[stay]) / dt_h, 1.0)
        missing_kwh, left_h = chargers.energy_kwh[stay] - charged_kwh, self.deadline_h[stay] - ends_h
        most_kw = clip(missing_kwh / dt_h, 0.0, rating_kw)
        short_kw = (missing_kwh - max_kw * np.maximum(left_h, 0.0)) / dt_h
        must_kw = clip(short_kw, 0.0, most_kw)
        giving_kw = np.zeros_like(must_kw)
        if chargers.least_kwh.any():
            room_kw = np.minimum(-short_kw, (charged_kwh - chargers.least_kwh[stay]) / dt_h)
            giving_kw = clip(room_kw * chargers.round_trip, 0.0, rating_kw) * (left_h > 0)
        return Needs(must_kw, most_kw - must_kw, giving_kw, left_h - missing_kwh / np.maximum(max_kw, 1e-9))

    def range_kw(self, rows: Rows, charged_kwh: Floats) -> tuple[Floats, Floats, Floats]:
        """The lowest and highest safe total, and the one below which cars give energy back."""
        must_kw, spare_kw, giving_kw = (each.sum(axis=1) for each in self.needs(rows, charged_kwh)[:3])
        lowest_kw, highest_kw = must_kw - giving_kw, np.minimum(must_kw + spare_kw, self.chargers.limit_kw)
        if self._later_kw is not None:
            lowest_kw = np.maximum(lowest_kw, self._together_kw(rows, charged_kwh, self._later_kw[rows]))
        return clip(lowest_kw, -self.chargers.limit_kw, highest_kw), highest_kw, must_kw

    def share(self, rows: Rows, charged_kwh: Floats, total_kw: Floats) -> Floats:
        """Each car gets what it must. The least lax get any more, and the most lax give any less."""
        needs = self.needs(rows, charged_kwh)
        more_kw = (total_kw - needs.must_kw.sum(axis=1))[:, None]
        order = np.arange(len(total_kw))[:, None], np.argsort(needs.laxity_h * np.sign(more_kw), kind="stable")
        queued_kw = np.where(more_kw > 0, needs.spare_kw, needs.giving_kw)[order]
        shares_kw = np.empty_like(queued_kw)
        shares_kw[order] = clip(np.abs(more_kw) - np.cumsum(queued_kw, axis=1) + queued_kw, 0.0, queued_kw)
        return np.asarray(needs.must_kw + np.sign(more_kw) * shares_kw)

    def _together_kw(self, rows: Rows, charged_kwh: Floats, later_kw: Floats) -> Floats:
        """The least total from which `later_kw` still meets every deadline in turn."""
        chargers = self.chargers
        stay, ends_h = chargers.stay[rows] + np.zeros(charged_kwh.shape, int), (np.reshape(rows, (-1, 1)) + 1)
        left_h = np.maximum(self.deadline_h[stay] - ends_h * chargers.dt_h, 0.0)
        order = np.arange(len(stay))[:, None], np.argsort(left_h, kind="stable")
        missing_kwh = np.cumsum((chargers.energy_kwh[stay] - charged_kwh)[order], axis=1)
        short_kwh = np.where(stay[order] >= 0, missing_kwh - np.reshape(later_kw, (-1, 1)) * left_h[order], -np.inf)
        return np.asarray(short_kwh.max(axis=1) / chargers.dt_h)


def with_rating(scenario: Scenario, rated_kw: float) -> Scenario:
    """Sessions leave ev.rated_kw unused, so the agent's copy of the settings holds the scale of their power there."""
    if scenario.site.sessions is None:
        return scenario
    ev = scenario.settings.ev.model_copy(update={"rated_kw": rated_kw})
    return replace(scenario, settings=scenario.settings.model_copy(update={"ev": ev}))


def _deadlines_h(scenario: Scenario, chargers: Chargers) -> Floats:
    """A known departure; or, for a stated one, when like drivers have left as often as waiting is worth."""
    arrivals, deadlines_h = Arrivals(scenario, chargers), chargers.stated_h.copy()
    stays = chargers.within(scenario.start - scenario.steps_in(24 * USUAL_DAYS), scenario.stop + 1)
    stays = stays[arrivals.is_stated[stays]]
    gain_per_kwh = _GAIN_IN_PRICES * np.abs(scenario.price).mean()
    risk = gain_per_kwh / max(scenario.settings.penalty.ev_shortfall_per_kwh, gain_per_kwh, 1e-12)
    arrival_h = chargers.arrival_h[stays]
    tried_h = np.linspace(arrival_h, np.maximum(chargers.stated_h[stays], arrival_h), _TRIED_DEADLINES, axis=1)
    safe = arrivals.chance_gone(stays, arrival_h, tried_h) <= risk
    deadlines_h[stays] = np.where(safe, tried_h, arrival_h[:, None]).max(axis=1)
    return deadlines_h
