"""The regulator asks a controller for an order once an interval, and carries it out row by row."""

from statistics import NormalDist

import numpy as np

from parkems.arrays import Floats
from parkems.controllers.base import Maker, Order
from parkems.controllers.feed import Playback, Reading
from parkems.data.stamps import DAY_S
from parkems.model.billing.periods import RECENT_DAYS
from parkems.model.scenario import Scenario
from parkems.model.simulator import Action, SessionAction, State

# A month has some hundred intervals near its peak, and the last row of each may bring a rise.
_RISE_QUANTILE = 0.999


class Regulator:
    """Runs one controller on a site, simulated or live. Only one with foresight is ever handed that site."""

    def __init__(self, scenario: Scenario, make: Maker, has_foresight: bool = False) -> None:
        self.scenario = scenario
        self._playback = None if has_foresight else Playback(scenario)
        self.controller = make(self._playback.feed.scenario if self._playback else scenario)
        self._is_ideal = scenario.settings.control.regulator == "ideal"
        self._opens = scenario.site.local_s % scenario.interval_s < scenario.site.step_s
        self._order: Order | None = None
        self._day, self._rise_kw = -1, 0.0
        self._further_kw = np.zeros(1)
        """By time of day, how far a sharp rise then goes beyond `_rise_kw`."""
        self._told_kw = self._missed_kw = 0.0

    def act(self, row: int, state: State) -> Action | SessionAction:
        if playback := self._playback:
            playback.announce(row, measured_rows=row + self._is_ideal)
            if self._is_ideal:
                playback.feed.measure(row, playback.reading(row))
            else:
                state = self._estimate(playback, row, state)
            if state.ledger.meter_kw is not None:
                playback.feed.follow_bank(row, state.ledger.meter_kw[0])
        if self._order is None or self._opens[row]:
            self._order = self.controller.order(row, state)
        action = self._order(row, state)
        return self._cut_charging(row, state, action) if self._further_kw.any() else action

    def correct(self, row: int, production_kw: float, pv_kw: float, outdoor_c: float) -> None:
        """At a live site, where the scenario's own rows are only guesses: what a row that has ended really was."""
        assert self._playback and not self._is_ideal
        self._playback.correct(row, production_kw, pv_kw, outdoor_c)

    def _cut_charging(self, row: int, state: State, request: Action | SessionAction) -> Action | SessionAction:
        """Charging can wait, so it also leaves room for the sharper rises of some times, such as a break's end."""
        site, peaks = self.scenario.site, self.scenario.peaks
        action = request.action if isinstance(request, SessionAction) else request
        ev_kw = request.session_kw.sum(axis=1) if isinstance(request, SessionAction) else action.ev_kw
        devices_kw = np.atleast_1d(action.ess_kw + ev_kw + np.abs(action.hvac_kw))
        grid_kw = self.controller.scenario.net_load_kw[row] + devices_kw
        accepted = state.ledger._replace(billed_peak_kw=state.ledger.billed_after_kw(peaks, row, grid_kw))

        rows_left = peaks.block_left[row]
        last_slot = (site.local_s[row] // site.step_s + rows_left - 1) % len(self._further_kw)
        highest_kw = accepted.ceiling_kw(peaks, row) - self._further_kw[last_slot] / rows_left
        over_kw = np.max(grid_kw[:, None] - highest_kw, axis=1, initial=0.0)
        action = action._replace(ess_kw=np.maximum(action.ess_kw - over_kw, np.minimum(action.ess_kw, 0.0)))
        return request._replace(action=action) if isinstance(request, SessionAction) else action

    def _estimate(self, playback: Playback, row: int, state: State) -> State:
        """The rest of the interval is taken to be like the last row, but for one sharp rise.

        A rise in any but the last row can be made up for in the rows after it, so one is all that needs room.
        """
        scenario, peaks = self.scenario, self.scenario.peaks
        reading = Reading(0.0, 0.0, 0.0, scenario.settings.hvac.initial_c, 0.0, 0.0, 0.0)
        if row:
            playback.feed.measure(row - 1, reading := playback.reading(row - 1))
        if scenario.site.day[row] != self._day:
            self._day, self._rise_kw = scenario.site.day[row], sharp_rise_kw(playback.feed.scenario, row)
            if self.controller.reads_meter:
                self._further_kw = np.maximum(_sharp_rises_by_time_kw(playback.feed.scenario, row) - self._rise_kw, 0.0)
        if self.controller.reads_meter:
            state = state._replace(ledger=state.ledger._replace(block_sum_kw=state.ledger.block_sum_kw + self._rise_kw))
        elif peaks.counted[row].any():
            # What the controller was not told of in this interval is spread over the rows that are left.
            left = int(peaks.block_left[row][peaks.counted[row]].min())
            goes_on = row > scenario.start and bool(
                (peaks.block_left[row] < peaks.block_length[row])[peaks.counted[row]].all()
            )
            self._missed_kw = self._missed_kw + reading.net_load_kw - self._told_kw if goes_on else self._rise_kw
            reading = reading.raised(self._missed_kw / left)
        self._told_kw = reading.net_load_kw
        playback.feed.measure(row, reading)
        return state


def sharp_rise_kw(scenario: Scenario, row: int) -> float:
    """A rise of the net load from one row to the next that has lately been rare. 0 under the ideal regulator."""
    rises_kw = np.diff(scenario.net_load_kw[max(row - scenario.steps_in(24 * RECENT_DAYS), 0) : row])
    if scenario.settings.control.regulator == "ideal" or not len(rises_kw):
        return 0.0
    return max(float(np.quantile(rises_kw, _RISE_QUANTILE)), 0.0)


def _sharp_rises_by_time_kw(scenario: Scenario, row: int) -> Floats:
    """The same for each row of the day. Each has too few rises for a quantile, so they are taken as normal."""
    site, rows = scenario.site, np.arange(max(row - scenario.steps_in(24 * RECENT_DAYS), 1), row)
    rises_kw = scenario.net_load_kw[rows] - scenario.net_load_kw[rows - 1]
    slot = site.local_s[rows] % DAY_S // site.step_s
    count, total, squares = (np.bincount(slot, rises_kw**power, DAY_S // site.step_s) for power in range(3))
    mean_kw = total / np.maximum(count, 1)
    spread_kw = np.sqrt(np.maximum(squares / np.maximum(count, 1) - mean_kw**2, 0.0))
    return np.asarray(mean_kw + NormalDist().inv_cdf(_RISE_QUANTILE) * spread_kw)
