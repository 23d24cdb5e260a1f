"""DR on the meter as a controller can know it: its own baseline, and what today's discharge does to later ones."""

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.data.stamps import DAY_S
from parkems.forecasting.similar_days import SimilarDays
from parkems.model.billing.dr.pay import paid_kw
from parkems.model.scenario import Scenario

# How far an earlier day, or one near the same date a year ago, speaks for the coming ones.
_SEASON_DAYS = 28.0
# So many days without an event are assumed beside the history, so that one heatwave is not taken for a rule.
_PRIOR_DAYS = 2.0
# Hours are learnt from more days than the season is.
_HOURS_DAYS = 180.0


class MeteredBaseline:
    """`now` is the current row. No later measurement is read, nor an event beyond its notice."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, site = scenario, scenario.site
        self._notice = max(scenario.steps_in(scenario.settings.dr.notice_h), 1)
        self._similar = SimilarDays(site)
        self._day, self._slot = site.day - site.day[0], site.local_s % DAY_S // site.step_s
        self._working = np.zeros(self._day[-1] + 1, dtype=bool)
        self._working[self._day] = site.working_day
        self._prices = np.zeros((len(self._working), DAY_S // site.step_s))
        self._first_call = np.full(len(self._working), len(site) + self._notice)
        self._noted_until = 0
        self._unannounced: dict[tuple[int, int], Floats] = {}

    def baseline_kw(self, meter_kw: Floats | None, now: int, rows: Ints) -> Floats:
        """For rising `rows`, the lower of the own and the uncontrolled baseline in announced events; else NaN.

        `meter_kw` is one park's of the ledger, which is read before `now`. None stands for no control so far.
        """
        scenario, events = self._scenario, self._scenario.events
        until, baseline_kw = now + self._notice, np.full(len(rows), np.nan)
        announced = events.within(int(rows[0]), min(int(rows[-1]) + 1, until)) if events and len(rows) else []
        if not events or not announced:
            return baseline_kw
        ahead = np.arange(now, min(max(until, now + 1), len(scenario.site)))
        # A step still to come is stood in for by the last one like it.
        similar = np.maximum(self._similar.latest(ahead, now - 1), 0)
        for series_kw in (scenario.reference_kw,) if meter_kw is None else (scenario.reference_kw, meter_kw):
            filled_kw = series_kw.copy()
            filled_kw[ahead] = series_kw[similar]
            for event in (each[each < until] for each in announced):
                at = np.isin(rows, event)
                own_kw = events.baseline(event, filled_kw, until).kw[rows[at] - event[0]]
                baseline_kw[at] = np.fmin(baseline_kw[at], own_kw)
        return baseline_kw

    def usual_devices_kw(self, now: int, rows: Ints) -> Floats:
        """What the HVAC, the vehicles and curtailment usually add to the net load in the park with no control."""
        return self._similar.usual(self._scenario.reference_kw - self._scenario.net_load_kw, rows, now)

    def erosion(self, now: int, rows: Ints) -> Floats:
        """For rising `rows`, what each kWh by which the grid power stays under the uncontrolled park's costs later."""
        scenario, until = self._scenario, now + self._notice
        price = np.zeros(len(rows))
        if scenario.events is None or not scenario.settings.mpc.protect_baseline:
            return price
        self._note_events(until)
        days = self._day[rows]
        for day in np.unique(days).tolist():
            if self._first_call[day] >= until:
                by_slot = self._from_unannounced(int(self._day[now]), day) + self._from_announced(day, until)
                price[days == day] = by_slot[self._slot[rows[days == day]]]
        return price + self._from_adjustments(now, rows)

    def _note_events(self, until: int) -> None:
        """Enter those that have been announced since the last call."""
        scenario, first = self._scenario, self._noted_until
        rows, self._noted_until = first + np.flatnonzero(scenario.site.dr_price[first:until] > 0), max(until, first)
        if len(rows):
            self._prices[self._day[rows], self._slot[rows]] = scenario.dr_price[rows] * _paid_per_kw(scenario, rows)
            np.minimum.at(self._first_call, self._day[rows], rows)

    def _days_in_baseline(self, day: int) -> int:
        dr = self._scenario.settings.dr
        return dr.baseline_working_days if self._working[day] else dr.baseline_other_days

    def _from_unannounced(self, today: int, day: int) -> Floats:
        """A day stays among the last N without an event while N more pass: for N·p/(1 − p) events, at 1/N each."""
        if (today, day) not in self._unannounced:
            dr, age = self._scenario.settings.dr, today - np.arange(today)
            alike, called = self._working[:today] == self._working[day], self._first_call[:today] < len(self._day)
            weights = alike * (np.exp(-age / _SEASON_DAYS) + np.exp(-2 * np.abs(age - 358) / _SEASON_DAYS) / 2)
            chance = float(weights @ called / (weights.sum() + _PRIOR_DAYS))
            last_row = -1 if self._scenario.goes_on else self._scenario.stop - 1
            last_day = min(day + dr.lookback_days, int(self._day[last_row]))
            days_left = np.count_nonzero(self._working[day + 1 + dr.skipped_days : last_day + 1] == self._working[day])
            events = chance * min(1 / (1 - chance), days_left / self._days_in_baseline(day))
            weights = called * np.exp(-age / _HOURS_DAYS)
            self._unannounced[today, day] = events * (weights @ self._prices[:today]) / max(weights.sum(), 1e-9)
        return self._unannounced[today, day]

    def _from_announced(self, day: int, until: int) -> Floats:
        scenario, by_slot = self._scenario, np.zeros(self._prices.shape[1])
        first = np.searchsorted(self._day, day + 1 + scenario.settings.dr.skipped_days)
        rows = first + np.flatnonzero(scenario.dr_price[first : min(until, scenario.stop)] > 0)
        rows = rows[self._working[self._day[rows]] == self._working[day]]
        np.add.at(by_slot, self._slot[rows], self._prices[self._day[rows], self._slot[rows]])
        return by_slot / self._days_in_baseline(day)

    def _from_adjustments(self, now: int, rows: Ints) -> Floats:
        """The hours of a same-day adjustment move the baseline of the whole event."""
        scenario, dr, price = self._scenario, self._scenario.settings.dr, np.zeros(len(rows))
        if dr.adjustment != "none":
            ahead = np.arange(now, min(now + self._notice, scenario.stop))
            for day in np.unique(self._day[ahead][scenario.dr_price[ahead] > 0]):
                first, span = self._first_call[day] - scenario.steps_in(dr.adjustment_before_h), dr.adjustment_span_h
                pay = self._prices[day, self._slot[ahead[self._day[ahead] == day]]].sum() * scenario.dt_h
                price += pay / span * ((rows >= first) & (rows < first + scenario.steps_in(span)))
        return price


def _paid_per_kw(scenario: Scenario, rows: Ints) -> Floats:
    """For each row, the mean slope of the pay between no response and all that the devices could give."""
    settings, chargers = scenario.settings, scenario.chargers
    reach_kw = settings.ess.rated_kw * settings.ess.enabled + settings.hvac.rated_kw * settings.hvac.enabled / 2
    reach_kw = max(reach_kw, settings.ev.rated_kw * settings.ev.enabled, settings.dr.target_kw * bool(chargers), 1e-6)
    idle, full = (paid_kw(settings.dr, np.array(kw), scenario.dr_target_kw[rows]) for kw in (0.0, reach_kw))
    return (full - idle) / reach_kw
