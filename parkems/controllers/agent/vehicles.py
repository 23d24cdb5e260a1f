"""The fleet or the sessions as one store: how far charging has run ahead of the last moment."""

from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats
from parkems.controllers.agent.calendar import LEADS, Calendar
from parkems.controllers.agent.sessions import Plugged
from parkems.model.scenario import Scenario
from parkems.model.simulator import State


class Vehicles(NamedTuple):
    """A row a step in each array. None of it depends on an action."""

    due_kwh: Floats
    """What the vehicles now here have had by the step's end, if each charges as late as it may."""
    late_kw: Floats
    """The power of that late charging."""
    slack_kwh: Floats
    """How far ahead of it they could be by the step's end."""
    rating_kw: Floats
    known_kwh: Floats
    """A column a lead: the late charging of the vehicles that are here or announced."""
    expected_kwh: Floats
    """The same, with that of the usual arrivals still to come."""


def vehicles_of(scenario: Scenario, calendar: Calendar, plugged: Plugged | None) -> Vehicles | None:
    if plugged:
        return _of_sessions(calendar, plugged)
    return _of_fleet(scenario, calendar) if scenario.ev_present.any() else None


def charged_kwh(scenario: Scenario, state: State) -> Floats:
    """What the vehicles now here have had, at the plug."""
    if scenario.chargers:
        return np.asarray(state.charged_kwh.sum(axis=1))
    ev = scenario.settings.ev
    return (state.ev_soc - ev.arrival_soc) * (ev.capacity_kwh / ev.charge_efficiency)


def _of_fleet(scenario: Scenario, calendar: Calendar) -> Vehicles:
    ev, present, rows = scenario.settings.ev, scenario.ev_present, np.arange(len(scenario.site))
    step_kwh = ev.rated_kw * scenario.dt_h
    wanted_kwh = max(ev.departure_soc - ev.arrival_soc, 0.0) * ev.capacity_kwh / ev.charge_efficiency
    arrived = np.maximum.accumulate(rows * np.append(False, scenario.ev_arrives_next[:-1]))
    earliest_kwh = np.minimum((rows - arrived + 1) * step_kwh, wanted_kwh) * present
    due_kwh = (wanted_kwh - (scenario.ev_steps_left - 1) * step_kwh).clip(0, earliest_kwh)
    late_kw = np.minimum(due_kwh, step_kwh) / scenario.dt_h
    known_kwh = calendar.hourly(late_kw)[calendar.leads(rows)] * calendar.widths_h(rows)
    return Vehicles(due_kwh, late_kw, earliest_kwh - due_kwh, np.where(present, ev.rated_kw, 0.0), known_kwh, known_kwh)


def _of_sessions(calendar: Calendar, plugged: Plugged) -> Vehicles:
    chargers, count = plugged.chargers, len(calendar.site)
    rows, slots = np.nonzero(chargers.stay >= 0)
    stay, ends_h = chargers.stay[rows, slots].astype(np.int64), np.asarray((rows + 1) * chargers.dt_h)

    def total(values: Floats) -> Floats:
        return np.asarray(np.bincount(rows, values, count), dtype=np.float64)

    due_kwh, earliest_kwh = map(total, plugged.due_kwh(stay, ends_h))
    late_kw = (due_kwh - total(plugged.due_kwh(stay, ends_h - chargers.dt_h)[0])) / chargers.dt_h
    hour_ends_h = ends_h + calendar.rest_h[rows]
    by_then_kwh = [total(plugged.due_kwh(stay, hour_ends_h + lead)[0]) for lead in range(LEADS)]
    known_kwh = np.diff(np.column_stack([due_kwh, *by_then_kwh]))

    # What came on top of the known, in hindsight. Of yesterday, all 22 hours after this time have passed.
    every = np.arange(count)
    later_kwh = (calendar.hourly(late_kw)[calendar.leads(every)] - known_kwh) * (np.arange(LEADS) > 0)
    expected_kwh = known_kwh + np.nan_to_num(calendar.usual(later_kwh)).clip(0)
    rating_kw = np.minimum(total(chargers.max_kw[stay]), chargers.limit_kw)
    return Vehicles(due_kwh, late_kw, earliest_kwh - due_kwh, rating_kw, known_kwh, expected_kwh)
