"""The stays that a plan on forecasts is made for: those plugged in, and those expected."""

from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.controllers.planning.milp.sessions import PlannedSessions
from parkems.forecasting.arrivals import Arrivals
from parkems.model.billing.periods import MONTH_H
from parkems.model.chargers import Chargers
from parkems.model.scenario import Scenario

# Expected arrivals in one step are joined where their departures lie within so many hours.
_JOINED_H = 3.0
# Of equal plans, the one that charges sooner has room for a surprise. Per hour, as a share of the price.
_SOONER = 1e-3


class _Wants(NamedTuple):
    """A row a stay, and for the first four a column a step."""

    rating_kw: Floats
    risk_per_kwh: Floats
    opens: Floats
    closes: Floats
    owed_kwh: Floats
    room_kwh: Floats
    least_kwh: Floats
    slot: Ints


class Vehicles:
    """`edges_h` are the starts of the plan's steps and the end of the last, in the hours of `Chargers`."""

    def __init__(self, scenario: Scenario, chargers: Chargers) -> None:
        self._chargers, self._arrivals, self._scenario = chargers, Arrivals(scenario, chargers), scenario
        settings, week = scenario.settings, slice(scenario.start, scenario.start + scenario.steps_in(168))
        demand = scenario.peaks.full_rate_per_kw[week].max(axis=0, initial=0.0).sum() / MONTH_H
        self._price = float(np.abs(scenario.price[week]).mean() + demand)
        self._lost_per_kwh = settings.mpc.departure_caution * settings.penalty.ev_shortfall_per_kwh

    def ahead(self, row: int, edges_h: Floats, charged_kwh: Floats) -> PlannedSessions:
        """From `row` on, whose arrivals are known."""
        plugged = self._chargers.stay[row]
        slots = np.flatnonzero(plugged >= 0)
        here = self._wants(plugged[slots], np.zeros(len(slots)), edges_h, charged_kwh[slots])._replace(slot=slots)
        stay, shift_h, weight = self._arrivals.expected(row, float(edges_h[-1]))
        arrival_h, stated_h = self._chargers.arrival_h[stay] + shift_h, self._chargers.stated_h[stay] + shift_h
        kind = np.searchsorted(edges_h, arrival_h, side="right") * 10_000 + (stated_h - edges_h[0]) // _JOINED_H
        _, first, joined = np.unique(kind, return_index=True, return_inverse=True)
        # Risks are taken from one stay of each kind.
        each = self._wants(stay, shift_h, edges_h, np.zeros(len(stay)), at_risk=first)
        together = (joined == np.arange(len(first))[:, None]) * weight
        to_come = _Wants(
            together @ each.rating_kw,
            each.risk_per_kwh[first],
            # Their minutes are not known, so each is spread over its steps.
            np.zeros(each.opens[first].shape),
            np.ones(each.opens[first].shape),
            together @ each.owed_kwh,
            together @ each.room_kwh,
            np.zeros(len(first)),
            np.full(len(first), -1),
        )
        return _as_sessions(_Wants(*(np.concatenate(parts) for parts in zip(here, to_come, strict=True))))

    def _wants(
        self, stay: Ints, shift_h: Floats, edges_h: Floats, charged_kwh: Floats, at_risk: Ints | None = None
    ) -> _Wants:
        chargers, is_stated = self._chargers, self._chargers.is_stated[stay]
        from_h = np.maximum(chargers.arrival_h[stay] + shift_h, edges_h[0])
        room_kwh, max_kw = np.maximum(chargers.energy_kwh[stay] - charged_kwh, 0.0), chargers.max_kw[stay]
        # A vehicle that is still there after its stated time goes on charging.
        full_h = from_h + np.maximum(room_kwh / np.maximum(max_kw, 1e-9), 1e-6)
        until_h = np.maximum(chargers.stated_h[stay] + shift_h, np.where(is_stated, full_h, 0.0))
        opens_h, closes_h = np.maximum(edges_h[:-1], from_h[:, None]), np.minimum(edges_h[1:], until_h[:, None])
        rating_kw = max_kw[:, None] * np.maximum(closes_h - opens_h, 0.0) / np.diff(edges_h)
        middle_h, risk = (opens_h + np.maximum(closes_h, opens_h)) / 2, np.zeros(rating_kw.shape)
        if self._lost_per_kwh:
            at = np.arange(len(stay)) if at_risk is None else at_risk
            risk[at] = self._arrivals.probability_gone(
                stay[at], (from_h - shift_h)[at], (middle_h - shift_h[:, None])[at]
            )
        risk = self._lost_per_kwh * risk + _SOONER * self._price * (middle_h - edges_h[0])
        least_kwh = np.minimum(chargers.least_kwh[stay] - charged_kwh, -1e-9) * (chargers.least_kwh[stay] < 0)
        owed_kwh = np.maximum(room_kwh - max_kw * np.maximum(until_h - edges_h[-1], 0.0), least_kwh)
        # Under the chargers' limit, one that stays on until it is full may need the rest of the step for that.
        gone_h = np.where(until_h > chargers.stated_h[stay] + shift_h, np.inf, until_h)
        opens, closes = (
            ((at_h[:, None] - edges_h[:-1]) / np.diff(edges_h)).clip(0.0, 1.0) for at_h in (from_h, gone_h)
        )
        return _Wants(rating_kw, risk, opens, closes, owed_kwh, room_kwh, least_kwh, np.full(len(stay), -1))


def _as_sessions(wants: _Wants) -> PlannedSessions:
    active = (wants.room_kwh > 1e-9) | (wants.least_kwh < 0)
    stay, step = np.nonzero(wants.rating_kw[active] > 0)
    owed_kwh, room_kwh, least_kwh = (kwh[active] for kwh in (wants.owed_kwh, wants.room_kwh, wants.least_kwh))
    rating_kw, risk_per_kwh, opens, closes = (values[active][stay, step] for values in wants[:4])
    return PlannedSessions(
        stay, step, rating_kw, risk_per_kwh, opens, closes, owed_kwh, room_kwh, least_kwh, wants.slot[active]
    )
