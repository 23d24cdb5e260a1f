"""A site's four series, each by the forecaster or by the user's own file."""

from collections.abc import Mapping

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.forecasting.forecaster import Forecast, Forecaster
from parkems.model.scenario import Scenario

SERIES = ("production_kw", "office_kw", "pv_kw", "outdoor_c")
NET_LOAD_SIGNS = {"production_kw": 1.0, "office_kw": 1.0, "pv_kw": -1.0}


class SiteForecast:
    """`own` has the user's forecasts of some series, with NaN in the rows that they leave out."""

    def __init__(self, scenario: Scenario, own: Mapping[str, Floats] | None = None) -> None:
        site, self._scenario, self.own = scenario.site, scenario, own or {}
        self.measured = {name: getattr(scenario if name == "outdoor_c" else site, name) for name in SERIES}
        self._forecasters = {
            "production_kw": Forecaster(site, site.production_kw, site.production_kw, scenario.settings.ess.rated_kw),
            "office_kw": Forecaster(site, site.office_kw, site.office_kw, 0.0),
            "pv_kw": Forecaster(site, site.pv_kw, None, 0.0),
            "outdoor_c": Forecaster(site, scenario.outdoor_c, None, 0.0),
        }

    def predict(self, now: int, rows: Ints) -> dict[str, Forecast]:
        """`rows` come after `now`, the last row that has been measured."""
        return {name: self._with_own(name, now, rows, self._built_in(name, now, rows)) for name in SERIES}

    def net_load(self, forecasts: Mapping[str, Forecast]) -> Forecast:
        """From those of its parts, whose errors are taken as independent."""
        ess = self._scenario.settings.ess
        mean_kw = sum(sign * forecasts[name].mean for name, sign in NET_LOAD_SIGNS.items())
        variance = sum(forecasts[name].spread ** 2 for name in NET_LOAD_SIGNS)
        return Forecast(np.asarray(mean_kw + ess.auxiliary_kw * ess.enabled), np.sqrt(variance))

    def own_net_load(self, now: int, rows: Ints) -> Forecast:
        """NaN in the rows of which the user forecasts no part."""
        given = np.any([~np.isnan(self.own[name][rows]) for name in NET_LOAD_SIGNS if name in self.own], axis=0)
        return Forecast(*(np.where(given, each, np.nan) for each in self.net_load(self.predict(now, rows))))

    def _built_in(self, name: str, now: int, rows: Ints) -> Forecast:
        seen = self.measured[name][: now + 1]
        lowest, highest = seen.min(), seen.max()
        if lowest == highest == 0 or (name == "outdoor_c" and self._scenario.site.outdoor_c is None):
            return Forecast(np.full(len(rows), lowest), np.zeros(len(rows)))
        self._forecasters[name].update(now)
        mean, spread = self._forecasters[name].predict(rows)
        # Today's errors must not carry a power beyond all that has been seen.
        return Forecast(mean if name == "outdoor_c" else mean.clip(min(lowest, 0), max(highest, 0)), spread)

    def _with_own(self, name: str, now: int, rows: Ints, built_in: Forecast) -> Forecast:
        if name not in self.own:
            return built_in
        given = self.own[name][rows]
        spread = np.minimum(built_in.spread, recent_error(self._scenario, self.own[name], self.measured[name], now))
        return Forecast(
            np.where(np.isnan(given), built_in.mean, given), np.where(np.isnan(given), built_in.spread, spread)
        )


def recent_error(scenario: Scenario, forecast: Floats, measured: Floats, now: int) -> float:
    """The root mean square over the last week. Infinite if the forecast covers less than a day of it."""
    day = scenario.steps_in(24)
    past = slice(max(now + 1 - 7 * day, 0), now + 1)
    errors = forecast[past] - measured[past]
    errors = errors[~np.isnan(errors)]
    return float(np.sqrt(np.mean(errors**2))) if len(errors) >= day else np.inf
