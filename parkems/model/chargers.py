"""Charging sessions in the simulator. Each stay holds one slot of the state's arrays while it lasts."""

import heapq
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from parkems.arrays import Bools, Floats, Ints, Rows
from parkems.config import Settings
from parkems.data.sessions import Sessions
from parkems.data.site import Site
from parkems.model.shared_limit import Flow, Pieces, is_inside

# Smaller shortfalls are the rounding of a charge that was aimed exactly at what is owed.
_TOLERANCE_KWH = 1e-6


@dataclass(frozen=True, eq=False)
class Chargers:
    """One value a stay in each array, by arrival, and a last one that stands for an empty slot.

    Times are in hours from the site's first step. An edge of the window cuts a stay in two, and each part
    is due its share of the energy, by time. Energy is counted at the plug, from 0 at arrival.
    """

    number: Ints
    """Its row in the sessions file, from 1."""
    arrival_h: Floats
    departure_h: Floats
    stated_h: Floats
    """The departure that a controller knows."""
    energy_kwh: Floats
    owed_kwh: Floats
    max_kw: Floats
    least_kwh: Floats
    """How far it may be drawn down: below 0, or 0 if it never gives energy back."""
    first_row: Ints
    last_row: Ints
    slot: Ints
    is_stated: Bools
    """Whether the departure that a controller knows may be wrong."""
    has_true_arrival: Bools
    has_true_departure: Bools
    """False where an edge has cut the stay."""
    stay: Ints
    """A row a step and a column a slot: which stay holds it, or -1."""
    dt_h: float
    limit_kw: float
    round_trip: float
    """The share of a kWh put back that can be taken out again."""

    def __len__(self) -> int:
        return len(self.number) - 1

    @property
    def slots(self) -> int:
        return int(self.stay.shape[1])

    @classmethod
    def of(cls, sessions: Sessions, settings: Settings, site: Site, start: int, stop: int) -> Self:
        ev, dt_h = settings.ev, site.dt_h
        arrival_h, departure_h, stated_h = (
            (each - site.utc_s[0]) / 3600
            for each in (sessions.arrival_s, sessions.departure_s, sessions.stated_departure_s)
        )
        edges_h = np.array([0, start, stop, len(site)])[:, None] * dt_h
        from_h, until_h = np.maximum(arrival_h, edges_h[:-1]), np.minimum(departure_h, edges_h[1:])
        part, which = np.nonzero(until_h - from_h > 1e-9)
        order = np.argsort(from_h[part, which], kind="stable")
        part, which = part[order], which[order]
        from_h, until_h = from_h[part, which], until_h[part, which]
        energy_kwh = sessions.energy_kwh[which] * (until_h - from_h) / (departure_h - arrival_h)[which]
        first_row = np.floor(from_h / dt_h + 1e-9).astype(np.int64)
        last_row = np.maximum(np.ceil(until_h / dt_h - 1e-9).astype(np.int64) - 1, first_row)
        slot = _slots(first_row, last_row)
        stay = np.full((len(site), int(slot.max(initial=0)) + 1), -1, dtype=np.int32)
        for index, (first, last, column) in enumerate(zip(first_row, last_row, slot, strict=True)):
            stay[first : last + 1, column] = index
        columns = {
            "number": sessions.number[which],
            "arrival_h": from_h,
            "departure_h": until_h,
            "stated_h": np.minimum(np.where(np.isnan(stated_h), departure_h, stated_h)[which], edges_h[1:, 0][part]),
            "energy_kwh": energy_kwh,
            "owed_kwh": np.minimum(energy_kwh, sessions.max_kw[which] * (until_h - from_h)),
            "max_kw": sessions.max_kw[which],
            "least_kwh": -sessions.v2g_kwh[which] / ev.charge_efficiency * ev.discharge,
            "first_row": first_row,
            "last_row": last_row,
            "slot": slot,
            "is_stated": ~np.isnan(stated_h[which]),
            "has_true_arrival": from_h == arrival_h[which],
            "has_true_departure": until_h == departure_h[which],
        }
        return cls(
            **{name: np.append(values, values.dtype.type(0)) for name, values in columns.items()},
            stay=stay,  # type: ignore[arg-type]
            dt_h=dt_h,
            limit_kw=settings.sessions.limit_kw or np.inf,
            round_trip=ev.charge_efficiency * ev.discharge_efficiency,
        )

    def before(self, row: int) -> Self:
        """A copy with only the stays that began before `row`. The others come last, as if they began after the data."""
        begun = self.first_row < row
        known = replace(self, **{name: values * begun for name, values in self._by_stay().items()})
        known.first_row[:-1][~begun[:-1]] = len(self.stay)
        return replace(known, stay=np.where(np.arange(len(self.stay))[:, None] < row, self.stay, -1))

    def learn_arrivals(self, true: Self, row: int) -> None:
        """Fill in who is plugged in during `row`. A driver who stated a departure is taken to stay until seen to go."""
        self.stay[row] = true.stay[row]
        new = slice(*np.searchsorted(true.first_row[:-1], [row, row + 1]))
        if new.stop > new.start:
            for name, values in self._by_stay().items():
                values[new] = getattr(true, name)[new]
            unsure = new.start + np.flatnonzero(true.is_stated[new])
            self.departure_h[unsure], self.last_row[unsure] = np.inf, len(self.stay)
            self.owed_kwh[unsure], self.has_true_departure[unsure] = true.energy_kwh[unsure], False

    def learn_departures(self, true: Self, row: int) -> None:
        """Fill in the true end of the stays that ended in `row`."""
        gone = true.stay[max(row, 0)][true.leaves(row)]
        for name in ("departure_h", "last_row", "owed_kwh", "has_true_departure"):
            getattr(self, name)[gone] = getattr(true, name)[gone]

    def _by_stay(self) -> dict[str, np.ndarray]:
        return {name: values for name, values in vars(self).items() if np.ndim(values) == 1}

    def rating_kw(self, stay: Ints, row: Rows) -> Floats:
        """max_kw times the share of the step in which each stay is plugged in."""
        opens_h = row * self.dt_h
        plugged_h = np.minimum(self.departure_h[stay], opens_h + self.dt_h) - np.maximum(self.arrival_h[stay], opens_h)
        return np.asarray(self.max_kw[stay] * np.maximum(plugged_h, 0.0) / self.dt_h)

    def plugged_span(self, stay: Ints, row: Rows) -> tuple[Floats, Floats]:
        """From when until when each stay is plugged in, in shares of the step."""
        opens, closes = ((hours[stay] / self.dt_h - row).clip(0.0, 1.0) for hours in (self.arrival_h, self.departure_h))
        return opens, closes

    def drawable_kwh(self, stay: Ints, charged_kwh: Floats) -> Floats:
        """What each may give back at the plug. Without v2g that is nothing, however much it has had."""
        least_kwh = self.least_kwh[stay]
        return np.asarray((charged_kwh - least_kwh) * (least_kwh < 0) * self.round_trip)

    def range_kw(self, row: Rows, charged_kwh: Floats) -> tuple[Floats, Floats]:
        """The lowest and highest power of each slot. They betray a departure within the step."""
        stay = self.stay[row]
        rating_kw = self.rating_kw(stay, _column(row))
        lowest_kw = np.maximum(self.drawable_kwh(stay, charged_kwh) / -self.dt_h, -rating_kw)
        highest_kw = np.minimum((self.energy_kwh[stay] - charged_kwh) / self.dt_h, rating_kw)
        return np.minimum(lowest_kw, 0.0), np.maximum(highest_kw, 0.0)

    def laxity_h(self, row: Rows, charged_kwh: Floats) -> Floats:
        """How long each slot could wait and still be full at its stated departure."""
        stay = self.stay[row]
        needed_h = (self.energy_kwh[stay] - charged_kwh) / np.maximum(self.max_kw[stay], 1e-9)
        return np.asarray(self.stated_h[stay] - np.maximum(self.arrival_h[stay], _column(row) * self.dt_h) - needed_h)

    def possible_kw(self, row: Rows, charged_kwh: Floats, asked_kw: Floats | None) -> tuple[Floats, Floats]:
        """What each slot may be given: its whole range, or just what a planner asked for it."""
        lowest_kw, highest_kw = self.range_kw(row, charged_kwh)
        if asked_kw is not None:
            asked_kw = np.minimum(np.maximum(asked_kw, lowest_kw), highest_kw)
            lowest_kw, highest_kw = np.minimum(asked_kw, 0.0), np.maximum(asked_kw, 0.0)
        if self.limit_kw < np.inf:
            laxity_h = self.laxity_h(row, charged_kwh)
            (highest_kw,) = self.within_limit(row, laxity_h, highest_kw)
            if lowest_kw.any():
                lowest_kw = -self.within_limit(row, -laxity_h, -lowest_kw)[0]
        return lowest_kw, highest_kw

    def within_limit(self, row: Rows, rank: Floats, *wanted_kw: Floats) -> list[Floats]:
        """What the slots can have in a step in which some come or go. Other steps need only their total limited.

        The lowest `rank` is served first, and all of one array of `wanted_kw` before any of the next.
        """
        if self.limit_kw == np.inf:
            return list(wanted_kw)
        stay = self.stay[row]
        opens, closes = self.plugged_span(stay, _column(row))
        is_cut = (is_inside(opens) | is_inside(closes)).any(axis=-1)
        if not is_cut.any():
            return list(wanted_kw)
        stay, opens, closes = (np.broadcast_to(each, wanted_kw[0].shape) for each in (stay, opens, closes))
        order = np.argsort(rank, kind="stable")
        turns = np.concatenate([order + turn * self.slots for turn in range(len(wanted_kw))], axis=1)
        all_kw = np.concatenate(wanted_kw, axis=1)
        served_kw = np.where(np.reshape(is_cut, (-1, 1)), _in_turn(all_kw, turns, np.array([self.limit_kw])), all_kw)
        # Most often the limit holds even if each draws evenly, and all at the same moment.
        together_kw = (served_kw / np.tile(np.maximum(closes - opens, 1e-12), len(wanted_kw))).sum(axis=1)
        for park in np.flatnonzero(is_cut & (together_kw > self.limit_kw + 1e-9)).tolist():
            flow = Flow(Pieces.of(opens[park], closes[park]), self.max_kw[stay[park]], self.limit_kw)
            queue = turns[park][all_kw[park, turns[park]] > 0]
            served_kw[park, queue] = list(map(flow.serve, (queue % self.slots).tolist(), all_kw[park, queue].tolist()))
        return np.split(served_kw, len(wanted_kw), axis=1)

    def share_out(self, row: Rows, charged_kwh: Floats, total_kw: Floats, most_kw: Floats, least_first: bool) -> Floats:
        """A total among the slots, up to `most_kw` each, in order of laxity."""
        if np.all((total_kw <= 0) | (total_kw >= most_kw.sum(axis=1))):
            return np.asarray(most_kw * (total_kw > 0)[:, None])
        laxity_h = self.laxity_h(row, charged_kwh)
        return _in_turn(most_kw, np.argsort(laxity_h if least_first else -laxity_h, kind="stable"), total_kw)

    def after(self, row: Rows, charged_kwh: Floats, power_kw: Floats) -> Floats:
        """Each slot's energy at the step's end. What is taken out has to be put back with both losses."""
        return charged_kwh + self.dt_h * np.minimum(power_kw, power_kw / self.round_trip)

    def leaves(self, row: Rows) -> Bools:
        return np.asarray(self.last_row[self.stay[row]] == _column(row))

    def shortfall_kwh(self, row: Rows, charged_kwh: Floats) -> Floats:
        missing_kwh = (self.owed_kwh[self.stay[row]] - charged_kwh) * self.leaves(row)
        return np.asarray((missing_kwh * (missing_kwh > _TOLERANCE_KWH)).sum(axis=-1))

    def within(self, start: int, stop: int) -> Ints:
        """The stays that touch rows start to stop."""
        return np.flatnonzero((self.last_row[:-1] >= start) & (self.first_row[:-1] < stop))


def _column(row: Rows) -> Rows:
    return row[:, None] if isinstance(row, np.ndarray) else row


def _in_turn(most_kw: Floats, turns: Ints, total_kw: Floats) -> Floats:
    """Each takes all that it can of what those before it have left."""
    order = np.arange(len(most_kw))[:, None], turns
    queued_kw, shares_kw = most_kw[order], np.empty_like(most_kw)
    left_kw = total_kw[:, None] - np.cumsum(queued_kw, axis=1) + queued_kw
    shares_kw[order] = np.minimum(np.maximum(left_kw, 0.0), queued_kw)
    return shares_kw


def _slots(first_row: Ints, last_row: Ints) -> Ints:
    """The lowest slot that is free at each arrival, so that no later arrival changes an earlier one's."""
    slots = np.zeros(len(first_row), dtype=np.int64)
    free: list[int] = []
    busy: list[tuple[int, int]] = []
    for index, (first, last) in enumerate(zip(first_row.tolist(), last_row.tolist(), strict=True)):
        while busy and busy[0][0] < first:
            heapq.heappush(free, heapq.heappop(busy)[1])
        slots[index] = slot = heapq.heappop(free) if free else len(busy)
        heapq.heappush(busy, (last, slot))
    return slots
