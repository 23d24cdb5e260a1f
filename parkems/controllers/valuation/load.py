"""The load that the store will have to work against, as the outcomes of a Markov chain."""

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.controllers.valuation.store import PooledStore
from parkems.forecasting.forecaster import Forecaster
from parkems.forecasting.site_forecast import SiteForecast
from parkems.model.scenario import Scenario

# A perfect forecast of the user's still leaves the chain's states apart.
_LEAST_SHARE = 0.01


class LoadOutcomes:
    """The forecaster's, around the user's own forecast where there is one, and spread out by mpc.caution."""

    def __init__(self, scenario: Scenario, store: PooledStore, slot_s: int, own: SiteForecast | None) -> None:
        site, self._store, self._own = scenario.site, store, own
        # Kinds of day are told by consumption, lest a sunny day pass for a holiday.
        self.forecaster = Forecaster(site, store.load_kw, site.production_kw, store.ess.rated_kw, slot_s)
        self.caution = scenario.settings.mpc.caution
        self._own_kw, self._own_share = np.full((2, len(site)), np.nan)

    @property
    def drift_kw(self) -> float:
        """How far the forecast may be off for weeks on end."""
        return self.caution * self.forecaster.profile.weekly_drift

    def take_in_own(self, rows: Ints) -> None:
        """The user's forecast for rows to come, and its error as a share of the forecaster's."""
        if self._own:
            now = self.forecaster.now
            net_load_kw, spread_kw = self._own.own_net_load(now, rows)
            self._own_kw[rows] = net_load_kw + self._store.usual_devices_kw(now, rows)
            self._own_share[rows] = np.clip(spread_kw / self.forecaster.predict(rows).spread, _LEAST_SHARE, 1.0)

    def load_kw(self, rows: Ints, scores: Floats) -> Floats:
        """By row and normal score."""
        usual_kw, own_kw = self.forecaster.usual(rows)[:, None], self._own_kw[rows, None]
        errors_kw = self.caution * self.forecaster.outcomes(rows, scores)
        return np.where(np.isnan(own_kw), usual_kw + errors_kw, own_kw + self._own_share[rows, None] * errors_kw)

    def state(self) -> float:
        """Where the chain stands now, counted in its states."""
        forecaster, rows = self.forecaster, self.forecaster.recent_rows
        load_kw, deviations = self._store.load_kw[rows], forecaster.chain.deviations
        errors_kw = load_kw - forecaster.usual(rows)
        if self._own:
            own_errors_kw = (load_kw - self._own_kw[rows]) / self._own_share[rows]
            errors_kw = np.where(np.isnan(own_errors_kw), errors_kw, own_errors_kw)
        within = min(max(forecaster.deviation(errors_kw), deviations[0]), deviations[-1])
        return float((within - deviations[0]) / (deviations[1] - deviations[0]))
