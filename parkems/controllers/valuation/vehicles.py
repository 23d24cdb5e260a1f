"""The fleet or the sessions as a load that comes as late as it may, and a store of charging done sooner."""

import numpy as np

from parkems.arrays import Floats, Ints, Rows
from parkems.forecasting.arrivals import Arrivals
from parkems.forecasting.week import HISTORY_DAYS
from parkems.model.chargers import Chargers
from parkems.model.scenario import Scenario
from parkems.model.simulator import State, clip

# A kWh can gain about the spread between cheap and dear hours by waiting, in mean prices.
_GAIN_IN_PRICES = 2.0
# Or it lowers a peak, if charging keeps clear of it in about so many hours of a month.
_PEAK_H = 48


class LateCharging:
    """Its arrays have a value a row, which no action changes. Those of sessions are filled in by `advance`."""

    def __init__(self, scenario: Scenario, for_plans: bool) -> None:
        """A plan weighs each car's risk itself, and waits only where that pays, so its deadlines can be later."""
        self._risk = _risk_worth_taking(scenario, for_plans)
        self._scenario, chargers = scenario, scenario.chargers
        self.due_kwh = np.zeros(len(scenario.site))
        """What the vehicles now here have had by the row's end, if each charges as late as it may."""
        self.late_kw = np.zeros(len(scenario.site))
        """The power of that late charging."""
        self.even_kw = np.zeros(len(scenario.site))
        """The same energy, spread over each session's stay. That is far steadier from day to day."""
        self.slack_kwh = np.zeros(len(scenario.site))
        """How far ahead of it they could be by the row's end."""
        self.rating_kw = np.zeros(len(scenario.site))
        self.deadline_h = np.zeros(len(chargers.stated_h) if chargers else 0)
        """For each stay."""
        self._arrivals = Arrivals(scenario, chargers) if chargers else None
        self._filled_until = max(scenario.start - scenario.steps_in(24 * HISTORY_DAYS), 0)
        if not chargers:
            self._fill_fleet()

    @classmethod
    def of(cls, scenario: Scenario, for_plans: bool = False) -> "LateCharging | None":
        return cls(scenario, for_plans) if scenario.chargers or scenario.ev_present.any() else None

    @property
    def give_back(self) -> bool:
        """Whether they can, as far as is known."""
        chargers = self._scenario.chargers
        return bool(chargers.least_kwh.any()) if chargers else self._scenario.settings.ev.discharge

    def advance(self, row: int) -> None:
        """Take in the sessions that have arrived by `row`."""
        if (chargers := self._scenario.chargers) and row >= self._filled_until:
            rows, self._filled_until = slice(self._filled_until, row + 1), row + 1
            self._set_deadlines(chargers, rows)
            self._fill_sessions(chargers, rows)

    def charged_kwh(self, state: State) -> Floats:
        """What the vehicles now here have had, at the plug."""
        if self._scenario.chargers:
            return np.asarray(state.charged_kwh.sum(axis=1))
        ev = self._scenario.settings.ev
        return (state.ev_soc - ev.arrival_soc) * (ev.capacity_kwh / ev.charge_efficiency)

    def lead_kwh(self, rows: Rows, state: State) -> Floats:
        """How far their charging is ahead of the last moment, as `rows` begin."""
        due_kwh = self.due_kwh[rows] - self.late_kw[rows] * self._scenario.dt_h
        return np.asarray((self.charged_kwh(state) - due_kwh) * (self.rating_kw[rows] > 0))

    def latest_and_earliest_kwh(self, stay: Ints, at_h: Floats) -> tuple[Floats, Floats]:
        """What each stay has had by then if it charges as late as it may, and if as early as it can."""
        chargers = self._scenario.chargers
        assert chargers
        energy_kwh, max_kw = chargers.energy_kwh[stay], chargers.max_kw[stay]
        earliest_kwh = clip(max_kw * (at_h - chargers.arrival_h[stay]), 0.0, energy_kwh)
        latest_kwh = energy_kwh - max_kw * np.maximum(self.deadline_h[stay] - at_h, 0.0)
        return clip(latest_kwh, 0.0, earliest_kwh), earliest_kwh

    def _fill_fleet(self) -> None:
        scenario, ev = self._scenario, self._scenario.settings.ev
        present, rows, step_kwh = scenario.ev_present, np.arange(len(scenario.site)), ev.rated_kw * scenario.dt_h
        wanted_kwh = max(ev.departure_soc - ev.arrival_soc, 0.0) * ev.capacity_kwh / ev.charge_efficiency
        arrived = np.maximum.accumulate(rows * np.append(False, scenario.ev_arrives_next[:-1]))
        earliest_kwh = np.minimum((rows - arrived + 1) * step_kwh, wanted_kwh) * present
        self.due_kwh[:] = (wanted_kwh - (scenario.ev_steps_left - 1) * step_kwh).clip(0, earliest_kwh)
        self.late_kw[:] = np.minimum(self.due_kwh, step_kwh) / scenario.dt_h
        self.even_kw = self.late_kw
        self.slack_kwh[:], self.rating_kw[:] = earliest_kwh - self.due_kwh, ev.rated_kw * present

    def _fill_sessions(self, chargers: Chargers, rows: slice) -> None:
        stay, ends_h = (
            chargers.stay[rows].astype(np.int64),
            (np.arange(rows.start, rows.stop)[:, None] + 1) * chargers.dt_h,
        )
        due_kwh, earliest_kwh = (each.sum(axis=1) for each in self.latest_and_earliest_kwh(stay, ends_h))
        before_kwh = self.latest_and_earliest_kwh(stay, ends_h - chargers.dt_h)[0].sum(axis=1)
        self.due_kwh[rows], self.late_kw[rows] = due_kwh, (due_kwh - before_kwh) / chargers.dt_h
        least_h = chargers.energy_kwh[stay] / np.maximum(chargers.max_kw[stay], 1e-9)
        hours = np.maximum(np.maximum(self.deadline_h[stay] - chargers.arrival_h[stay], least_h), 1e-9)
        until, since = (
            clip((at_h - chargers.arrival_h[stay]) / hours, 0.0, 1.0) for at_h in (ends_h, ends_h - chargers.dt_h)
        )
        self.even_kw[rows] = np.sum(chargers.energy_kwh[stay] * (until - since), axis=1) / chargers.dt_h
        self.slack_kwh[rows] = earliest_kwh - due_kwh
        self.rating_kw[rows] = np.minimum(chargers.max_kw[stay].sum(axis=1), chargers.limit_kw)

    def _set_deadlines(self, chargers: Chargers, rows: slice) -> None:
        """A known departure; or, for a stated one, when like drivers have left as often as waiting is worth."""
        assert self._arrivals
        stays = np.arange(*np.searchsorted(chargers.first_row[:-1], [rows.start, rows.stop]))
        self.deadline_h[stays] = chargers.stated_h[stays]
        for stay in stays[chargers.is_stated[stays]].tolist():
            self.deadline_h[stay] = min(self._arrivals.gone_by_h(stay, self._risk), chargers.stated_h[stay])


def _risk_worth_taking(scenario: Scenario, for_plans: bool) -> float:
    """The probability of an early departure at which waiting loses as much as it gains."""
    gain_per_kwh, lost_per_kwh = _GAIN_IN_PRICES * scenario.usual_price, scenario.settings.penalty.ev_shortfall_per_kwh
    if for_plans:
        gain_per_kwh += float(scenario.peaks.full_rate_per_kw[scenario.rows].sum(axis=1).max()) / _PEAK_H
        lost_per_kwh *= scenario.settings.mpc.departure_caution
    return gain_per_kwh / max(lost_per_kwh, gain_per_kwh)
