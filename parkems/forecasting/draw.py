"""What a battery will have to work against, as outcomes and their chances, from the past alone."""

from collections.abc import Mapping

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.forecasting.chain import Chain
from parkems.forecasting.series import Forecast, Forecaster
from parkems.forecasting.week import Days, Week
from parkems.model.scenario import Scenario

# Until this many days have passed, the chain is fitted again every hour.
_FIRST_DAYS = 1
# The least spread, in units of the battery's rating: always, and on top of that on the first day.
_LEAST_SPREAD, _FIRST_SPREAD = 1e-3, 0.25


class DrawForecast:
    """`update` moves it to a row. Nothing after that row is read, except in `own_kw`.

    `own_kw` is the user's forecast of the draw, NaN where there is none. `caution` scales the spread.
    """

    def __init__(
        self, scenario: Scenario, draw_kw: Floats, slot_s: int, caution: float, own_kw: Floats | None = None
    ) -> None:
        site = scenario.site
        self._days, self._draw_kw, self._caution = Days(site, slot_s), draw_kw, caution
        self._own_kw = np.full(len(site), np.nan) if own_kw is None else own_kw
        self._has_own = own_kw is not None
        # Kinds of day are told by consumption, lest a sunny day pass for a holiday.
        self._use_kw = draw_kw + site.pv_kw
        self._rated_kw, self._hour_rows = scenario.settings.ess.rated_kw, scenario.steps_in(1)
        self._slot_rows = slot_s // site.step_s
        self._kinds = self._days.kind.copy()
        self._now = self._today = -1

    def update(self, now: int) -> bool:
        """Whether the outcomes have changed: on a new day, or when today turns out to be of another kind."""
        days, today = self._days, int(self._days.day[now])
        hourly = now // self._hour_rows != self._now // self._hour_rows
        refit = today > self._today or (hourly and today < _FIRST_DAYS)
        self._now = now
        if refit:
            self._today = today
            self._fit()
        if not (hourly or refit):
            return False
        rows = slice(days.first_row[today], now + 1)
        kind = self._week.kinds_so_far(int(days.kind[today]), days.slot[rows], self._use_kw[rows])[-1]
        noticed = kind != self._kinds[today]
        self._kinds[today] = kind
        return refit or bool(noticed)

    def draw_kw(self, rows: Ints, scores: Floats, near: bool = False) -> Floats:
        """By row and normal score. For `near` rows, the user's forecast takes the profile's place."""
        kinds, slots = self._kinds[self._days.day[rows]], self._days.slot[rows]
        mean_kw = self.chain.mean_kw[kinds, slots, None]
        error_kw = self._caution * (self.chain.draw_kw(kinds, slots, scores) - mean_kw)
        today = self._days.day[rows, None] == self._today
        mean_kw = mean_kw + today * self.chain.carried_kw[kinds, slots, None]
        given_kw = self._own_kw[rows, None]
        return np.where(np.isnan(given_kw) | (not near), mean_kw + error_kw, given_kw + self._own_share * error_kw)

    def predict(self, rows: Ints) -> Forecast:
        """The mean and spread of the outcomes in rows of later slots."""
        draw_kw, state = self.draw_kw(rows, self.chain.scores, near=True), self.state()
        ahead = np.maximum((rows - self._now) // self._slot_rows, 1).tolist()
        chances = np.array([self.chain.outcome_chances(state, slots) for slots in ahead])
        mean_kw = np.sum(chances * draw_kw, axis=1)
        return Forecast(mean_kw, np.sqrt(np.sum(chances * (draw_kw - mean_kw[:, None]) ** 2, axis=1)))

    def state(self) -> float:
        """Where the lasting deviation stands now, in the units of `chain.levels`."""
        count = min(self._days.slots // 2, (self._now + 1) // self._slot_rows)
        if not count:
            return 0.0
        rows = slice(self._now + 1 - count * self._slot_rows, self._now + 1)
        kinds, slots = self._kinds[self._days.day[rows]], self._days.slot[rows]
        error_kw = self._draw_kw[rows] - self.chain.mean_kw[kinds, slots] - self.chain.carried_kw[kinds, slots]
        if self._has_own:
            own_error_kw = (self._draw_kw[rows] - self._own_kw[rows]) / self._own_share
            error_kw = np.where(np.isnan(own_error_kw), error_kw, own_error_kw)
        if self._slot_rows > 1:
            last = slice(self._slot_rows - 1, None, self._slot_rows)
            kinds, slots, error_kw = kinds[last], slots[last], error_kw.reshape(count, self._slot_rows).mean(axis=1)
        return self.chain.deviation(self.chain.score(kinds, slots, error_kw))

    def _fit(self) -> None:
        days, now = self._days, self._now
        self._week = Week(*days.history(self._use_kw, now))
        table_kw, _ = days.history(self._draw_kw, now)
        # A short history shows little of what can happen. The battery's rating is the only scale at hand.
        unknown_kw = self._rated_kw * (_LEAST_SPREAD + _FIRST_SPREAD / (1 + self._today) ** 2)
        self.chain = Chain(table_kw, self._week, unknown_kw)
        self.drift_kw = self._caution * self.chain.drift_kw
        rows = np.arange(days.first_row[max(self._today - 7, 0)], now + 1)
        rows = rows[~np.isnan(self._own_kw[rows])]
        self._own_share = 1.0
        if len(rows) >= 24 * self._hour_rows:
            profile_kw = self.chain.mean_kw[self._kinds[days.day[rows]], days.slot[rows]]
            own, built_in = (float(np.linalg.norm(kw - self._draw_kw[rows])) for kw in (self._own_kw[rows], profile_kw))
            self._own_share = float(np.clip(own / max(built_in, unknown_kw), 0.01, 1.0))


def own_draw_kw(scenario: Scenario, own: Mapping[str, Floats]) -> Floats | None:
    """The net load by the user's forecasts, NaN in rows that have none.

    A series that they leave out takes its built-in forecast, made before the row can come into view.
    """
    site, signs = scenario.site, {"production_kw": 1.0, "office_kw": 1.0, "pv_kw": -1.0}
    given = [~np.isnan(own[name]) for name in signs if name in own]
    if not given:
        return None
    covered, forecaster, day = np.any(given, axis=0), Forecaster(scenario, own), scenario.steps_in(24)
    lead = scenario.steps_in(scenario.settings.mpc.horizon_h + 1)
    auxiliary_kw = scenario.net_load_kw[0] - (site.production_kw[0] + site.office_kw[0] - site.pv_kw[0])
    draw_kw = np.full(len(site), np.nan)
    for first in range(max(scenario.start - 8 * day, 1), scenario.stop, day):
        rows = first + np.flatnonzero(covered[first : first + day])
        forecasts = forecaster.predict(max(first - lead, 0), rows)
        draw_kw[rows] = auxiliary_kw + sum(sign * forecasts[name].mean for name, sign in signs.items())
    return draw_kw
