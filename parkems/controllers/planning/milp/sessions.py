"""Constraints of charging sessions: a power for each stay in each of its steps."""

from typing import NamedTuple, Self

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.controllers.planning.milp.devices import BatteryColumns
from parkems.controllers.planning.milp.program import Program
from parkems.model.chargers import Chargers
from parkems.model.shared_limit import Pieces, is_inside


class PlannedSessions(NamedTuple):
    """The first six have a value for each step of each stay, in that order. The rest have one a stay."""

    stay: Ints
    step: Ints
    rating_kw: Floats
    risk_per_kwh: Floats
    """What it costs to leave a kWh until that step."""
    opens: Floats
    closes: Floats
    """From when until when it is plugged in, in shares of the step."""
    owed_kwh: Floats
    """Like the next two, counted from what it has as the plan begins."""
    room_kwh: Floats
    least_kwh: Floats
    slot: Ints
    """-1 for a vehicle that is only expected."""

    @classmethod
    def of(cls, chargers: Chargers, start: int, stop: int, charged_kwh: Floats | None) -> Self:
        """Those of rows start to stop, as they are. With no `charged_kwh`, those under way may have had anything."""
        which = chargers.within(start, stop)
        firsts, stops = np.maximum(chargers.first_row[which], start), np.minimum(chargers.last_row[which] + 1, stop)
        stay = np.repeat(np.arange(len(which)), stops - firsts)
        rows = np.arange(len(stay)) - np.searchsorted(stay, stay) + firsts[stay]
        begun, slot = chargers.first_row[which] < start, chargers.slot[which]
        energy_kwh, least_kwh = chargers.energy_kwh[which], chargers.least_kwh[which]
        fewest_kwh, most_kwh = (
            begun * (charged_kwh[slot] if charged_kwh is not None else kwh) for kwh in (least_kwh, energy_kwh)
        )
        later_kwh = chargers.max_kw[which] * np.maximum(chargers.departure_h[which] - stop * chargers.dt_h, 0.0)
        owed_kwh = np.maximum(chargers.owed_kwh[which] - later_kwh, least_kwh) - most_kwh
        # Only a vehicle that may be drawn on has a floor.
        floor_kwh = (least_kwh - most_kwh) * (least_kwh < 0)
        room_kwh = np.maximum(energy_kwh - fewest_kwh, 0.0)
        rating_kw = chargers.rating_kw(which[stay], rows)
        span = chargers.plugged_span(which[stay], rows)
        return cls(stay, rows - start, rating_kw, np.zeros(len(stay)), *span, owed_kwh, room_kwh, floor_kwh, slot)


class SessionColumns(NamedTuple):
    planned: PlannedSessions
    charge_kw: Ints
    giving: Ints
    """Which of the stays' steps may discharge."""
    discharge_kw: Ints
    shortfall_kwh: Ints
    unavoidable_kwh: Floats

    def powers_kw(self, values: Floats, steps: int, slots: int) -> Floats:
        """A row a step and a column a slot."""
        power_kw, table_kw = values[self.charge_kw], np.zeros((steps, slots))
        power_kw[self.giving] -= values[self.discharge_kw]
        slot = self.planned.slot[self.planned.stay]
        table_kw[self.planned.step[slot >= 0], slot[slot >= 0]] = power_kw[slot >= 0]
        return table_kw


def add_sessions(
    program: Program,
    chargers: Chargers,
    planned: PlannedSessions,
    dt_h: Floats,
    wear_per_kwh: float,
    penalty_per_kwh: float,
) -> tuple[BatteryColumns, SessionColumns]:
    """The chargers together, shaped like one battery without a store, and each stay's own columns."""
    count, hours, kept = len(dt_h), dt_h[planned.step], chargers.round_trip
    charge = program.add(len(hours), planned.rating_kw, planned.risk_per_kwh * hours)
    giving = np.flatnonzero(planned.least_kwh[planned.stay] < 0)
    discharge_cost = (wear_per_kwh * (1 + 1 / kept) - planned.risk_per_kwh[giving] / kept) * hours[giving]
    discharge = program.add(len(giving), planned.rating_kw[giving], discharge_cost)
    shortfall = program.add(len(planned.slot), cost=penalty_per_kwh)
    program.sum_up(
        len(shortfall),
        (planned.stay, charge, hours),
        (planned.stay[giving], discharge, -hours[giving] / kept),
        (np.arange(len(shortfall)), shortfall, 1.0),
        at_least=planned.owed_kwh,
        at_most=planned.room_kwh,
    )
    if len(giving):
        stay = planned.stay[giving]
        energy = program.add(len(giving), planned.room_kwh[stay], lower=planned.least_kwh[stay])
        carried = np.diff(stay, prepend=-1) == 0
        before = np.where(carried, np.roll(energy, 1), shortfall[stay])
        program.equate(
            (energy, 1.0), (before, -1.0 * carried), (charge[giving], -hours[giving]), (discharge, hours[giving] / kept)
        )
        program.exclude(charge[giving], discharge)

    taken, given = (
        program.add(count, np.minimum(np.bincount(planned.step[at], planned.rating_kw[at], count), chargers.limit_kw))
        for at in (slice(None), giving)
    )
    steps = np.arange(count)
    program.sum_up(
        count,
        (planned.step, charge, 1.0),
        (planned.step[giving], discharge, -1.0),
        (steps, taken, -1.0),
        (steps, given, 1.0),
        at_least=0.0,
        at_most=0.0,
    )
    if chargers.limit_kw < np.inf:
        _limit_within_steps(program, planned, chargers.limit_kw, np.arange(len(hours)), charge)
        _limit_within_steps(program, planned, chargers.limit_kw, giving, discharge)
    possible_kwh = np.bincount(planned.stay, planned.rating_kw * hours, len(shortfall))
    unavoidable_kwh = np.maximum(planned.owed_kwh - possible_kwh, 0.0)
    together = BatteryColumns(taken, given, program.add(count, 0.0), np.full(count, -1), program.add(1, 0.0))
    return together, SessionColumns(planned, charge, giving, discharge, shortfall, unavoidable_kwh)


def _limit_within_steps(program: Program, planned: PlannedSessions, limit_kw: float, at: Ints, power: Ints) -> None:
    """Where vehicles come or go, each one's power is split among the step's pieces. `power` is that of `at`."""
    column, max_kw = np.full(len(planned.step), -1), np.zeros(len(planned.step))
    column[at], max_kw[at] = power, (planned.rating_kw / np.maximum(planned.closes - planned.opens, 1e-12))[at]
    is_cut = np.bincount(planned.step, is_inside(planned.opens) | is_inside(planned.closes)) > 0
    by_step = np.argsort(planned.step, kind="stable")
    in_step = np.split(by_step, np.cumsum(np.bincount(planned.step)))
    for step in np.flatnonzero(is_cut & (np.bincount(planned.step, max_kw) > limit_kw)).tolist():
        here = in_step[step]
        pieces = Pieces.of(planned.opens[here], planned.closes[here])
        most_kw, room_kw = max_kw[here, None] * pieces.plugged, limit_kw * pieces.length
        crowded = most_kw.sum(axis=0) > room_kw
        if not crowded.any():
            continue
        limited = most_kw[:, crowded].any(axis=1)
        free_kw, most_kw = most_kw[limited][:, ~crowded].sum(axis=1), most_kw[limited][:, crowded]
        stay, piece = np.nonzero(most_kw)
        part = program.add(len(stay), most_kw[stay, piece])
        whole = np.arange(len(free_kw)), column[here[limited]], 1.0
        program.sum_up(len(free_kw), whole, (stay, part, -1.0), at_most=free_kw)
        program.sum_up(int(crowded.sum()), (piece, part, 1.0), at_most=room_kw[crowded])
