"""Charging sessions under one total power: what each car must have now, and who gets the rest."""

from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats, Rows
from parkems.controllers.valuation.vehicles import LateCharging
from parkems.model.chargers import Chargers
from parkems.model.simulator import clip

# Under a shared limit, the cars now here count on this much of it. The rest is for those still to come.
_OWN_SHARE = 0.5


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
    def __init__(self, chargers: Chargers, vehicles: LateCharging, room_kw: Floats) -> None:
        """`room_kw` is, for each row, what an import limit will probably leave for charging."""
        self.chargers, self.deadline_h, self._room_kw = chargers, vehicles.deadline_h, room_kw
        self.latest_and_earliest_kwh = vehicles.latest_and_earliest_kwh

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
        laxity_h = left_h - missing_kwh / np.maximum(max_kw, 1e-9)
        must_kw, spare_kw = chargers.within_limit(rows, laxity_h, must_kw, most_kw - must_kw)
        if giving_kw.any():
            (giving_kw,) = chargers.within_limit(rows, -laxity_h, giving_kw)
        return Needs(must_kw, spare_kw, giving_kw, laxity_h)

    def range_kw(self, rows: Rows, charged_kwh: Floats) -> tuple[Floats, Floats, Floats]:
        """The lowest and highest safe total, and the one below which cars give energy back."""
        must_kw, spare_kw, giving_kw = (each.sum(axis=1) for each in self.needs(rows, charged_kwh)[:3])
        lowest_kw, highest_kw = must_kw - giving_kw, np.minimum(must_kw + spare_kw, self.chargers.limit_kw)
        later_kw = np.minimum(self._room_kw[rows], _OWN_SHARE * self.chargers.limit_kw)
        if np.isfinite(later_kw).all():
            lowest_kw = np.maximum(lowest_kw, self._together_kw(rows, charged_kwh, later_kw))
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
