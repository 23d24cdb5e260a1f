"""The load that the store will have to work against, as the outcomes of a Markov chain."""

from statistics import NormalDist

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.controllers.regulator import sharp_rise_kw
from parkems.controllers.valuation.store import PooledStore
from parkems.forecasting.forecaster import Forecaster
from parkems.forecasting.site_forecast import SiteForecast
from parkems.model.billing.periods import MONTH_H
from parkems.model.scenario import Scenario

# A perfect forecast of the user's still leaves the chain's states apart.
_LEAST_SHARE = 0.01
# A load that passes its record by less than this share of the rating is no surprise.
_NOTABLE = 0.05
# After a surprise, the load may go on to move by this share of it, as a standard deviation.
_SURPRISE_SPREAD = 0.3
# A record takes more than a passing error, so it lasts this many times as long as the site's errors do.
_SURPRISE_LASTS = 3
# Whatever the forecast says, later days may set no new peak. So a peak that is cheap to hold is held.
LEAST_DOUBT = 0.01
# The middles of equally likely parts of a distribution.
_SHARES = (np.arange(15) + 0.5) / 15


class LoadOutcomes:
    """The forecaster's, spread out by mpc.caution. The user's own forecast, or a surprise, takes their place."""

    def __init__(self, scenario: Scenario, store: PooledStore, slot_s: int, own: SiteForecast | None) -> None:
        site, self._scenario, self._store, self._own = scenario.site, scenario, store, own
        # Kinds of day are told by consumption, lest a sunny day pass for a holiday.
        self.forecaster = Forecaster(
            site, store.load_kw, site.production_kw, store.ess.rated_kw, slot_s, _days_billed(scenario)
        )
        self.caution = scenario.settings.mpc.caution
        self._own_kw, self._own_share, self._surprise_kw, self._surprise_spread_kw = np.full((4, len(site)), np.nan)
        self.record_kw = np.inf
        """The highest hour in the history, or today."""
        self._margin_kw = 0.0
        """What the regulator keeps free in every metering interval, which takes energy as a load does."""

    def update(self, now: int) -> bool:
        """Whether the outcomes have changed."""
        forecaster, last_hour = self.forecaster, slice(max(now + 1 - self._scenario.steps_in(1), 0), now + 1)
        if refit := forecaster.update(now):
            peaks, table = self._scenario.peaks, forecaster.profile.table
            self._margin_kw = sharp_rise_kw(self._scenario, now) / peaks.block_steps.min() if len(peaks) else 0.0
            per_hour = max(table.shape[1] // 24, 1)
            self.record_kw = float(np.convolve(table.ravel(), np.ones(per_hour) / per_hour, "valid").max())
        load_kw = float(self._store.load_kw[last_hour].sum()) / (last_hour.stop - last_hour.start)
        if surprised := bool(self.caution) and load_kw > self.record_kw + _NOTABLE * self._store.ess.rated_kw:
            self.record_kw, days = load_kw, forecaster.days
            self._take_in_surprise(now, np.arange(last_hour.start, days.first_row[days.day[now] + 1]))
        return refit or surprised

    def drifts_kw(self, hours: float) -> Floats:
        """Equally likely values of how far above its forecast the load will run for weeks on end, within so many hours.

        In a stretch several times as long as the history, the highest of as many drifts is the one that sets the peak.
        """
        profile, days = self.forecaster.profile, len(self.forecaster.profile.table)
        scores = [NormalDist().inv_cdf(share ** (1 / max(hours / 24 / days, 1.0))) for share in _SHARES]
        # A few days say little about the weeks to come.
        drift_kw = np.hypot(profile.drift, self._store.ess.rated_kw / days**2)
        return np.asarray(self.caution * drift_kw * np.array(scores))

    def doubtful_kw(self, peak_kw: Floats, stored_kwh: Floats) -> Floats:
        """What a short history may add to the billed peak, beyond all that the tables expect."""
        # That it misleads is certain on the first day, and unlikely after a week.
        probability = 1 / len(self.forecaster.profile.table) ** 2
        load_kw, holdable_kw = self._store.load_kw[self.forecaster.now], self.record_kw - self._store.ess.rated_kw
        # The load may never pass its record, and then a peak that charging sets above it is paid for in vain.
        charged_kw = np.maximum(peak_kw - max(self.record_kw, load_kw), 0.0)
        # So is a peak that is left unshaved. That weighs little, or the first morning would drain the store.
        unshaved_kw = np.minimum(np.maximum(peak_kw, holdable_kw), max(load_kw, holdable_kw))
        # Or tomorrow may be heavy from morning to night, and then the stored energy shaves this much.
        shaved_kw = stored_kwh / 24
        return np.asarray(probability * (charged_kw - shaved_kw) + min(probability, LEAST_DOUBT) * unshaved_kw)

    def take_in_own(self, rows: Ints) -> None:
        """The user's forecast for rows to come, and its error as a share of the forecaster's."""
        if self._own:
            now = self.forecaster.now
            net_load_kw, spread_kw = self._own.own_net_load(now, rows)
            self._own_kw[rows] = net_load_kw + self._store.usual_devices_kw(now, rows)
            self._own_share[rows] = np.clip(spread_kw / self.forecaster.predict(rows).spread, _LEAST_SHARE, 1.0)

    def load_kw(self, rows: Ints, scores: Floats) -> Floats:
        """By row and normal score."""
        errors_kw = self.caution * self.forecaster.outcomes(rows, scores)
        load_kw = self._expected_kw(rows)[:, None] + np.nan_to_num(self._own_share[rows, None], nan=1.0) * errors_kw
        surprise_kw = self._surprise_kw[rows, None] + self._surprise_spread_kw[rows, None] * scores
        postponed_kw = self._store.postponed_kw(self.forecaster.now, rows)[:, None]
        return np.asarray(np.where(np.isnan(surprise_kw), load_kw, surprise_kw) + postponed_kw + self._margin_kw)

    def state(self) -> float:
        """Where the chain stands now, counted in its states."""
        forecaster, rows, now = self.forecaster, self.forecaster.recent_rows, self.forecaster.now
        load_kw, deviations = self._store.load_kw[rows], forecaster.chain.deviations
        if np.isnan(self._surprise_kw[now]):
            errors_kw = load_kw - self._expected_kw(rows)
            deviation = forecaster.deviation(
                errors_kw / np.nan_to_num(self._own_share[rows], nan=1.0) if self._own else errors_kw
            )
        else:
            deviation = (
                forecaster.errors.lasting * (load_kw[-1] - self._surprise_kw[now]) / self._surprise_spread_kw[now]
            )
        within = min(max(deviation, deviations[0]), deviations[-1])
        return float((within - deviations[0]) / (deviations[1] - deviations[0]))

    def _expected_kw(self, rows: Ints) -> Floats:
        usual_kw = self.forecaster.usual(rows)
        return np.where(np.isnan(self._own_kw[rows]), usual_kw, self._own_kw[rows]) if self._own else usual_kw

    def _take_in_surprise(self, now: int, rows: Ints) -> None:
        """Today is like no day in the history. Its last hour's error is taken to fade slowly, and to be unsteady."""
        expected_kw, past = self._expected_kw(rows), rows <= now
        error_kw = float((self._store.load_kw[rows[past]] - expected_kw[past]).mean())
        slots = np.maximum(rows - now, 0) * (self.forecaster.days.slots / self._scenario.steps_in(24))
        fading_kw = error_kw * self.forecaster.errors.carry ** (slots / _SURPRISE_LASTS)
        self._surprise_kw[rows] = expected_kw + fading_kw
        self._surprise_spread_kw[rows] = self.caution * _SURPRISE_SPREAD * abs(error_kw) + self.forecaster.least_spread


def _days_billed(scenario: Scenario) -> int:
    """For how long one peak can be paid for. A load that is that rare is still worth being ready for."""
    return round(max((each.rule.carried_months for each in scenario.peaks.charges), default=0) * MONTH_H / 24)
