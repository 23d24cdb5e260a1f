"""How wrong the forecasts are, against simply assuming that nothing changes."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.errors import InputError
from parkems.forecasting.forecaster import Forecast, Forecaster
from parkems.forecasting.inputs import history_notes, own_forecasts
from parkems.forecasting.site_forecast import SiteForecast
from parkems.model.scenario import Scenario
from parkems.notes import prefixed
from parkems.studies.evaluation import describe
from parkems.studies.study import Study

LEADS_H = (1, 6, 24)


@dataclass(frozen=True)
class Accuracy:
    """Root mean square errors, in the series' own unit."""

    series: str
    lead_h: int
    rmse: float
    last_value_rmse: float
    day_before_rmse: float
    spread: float = 0.0
    """The root mean square of the spreads that the forecasts stated. Calibrated, it equals `rmse`."""
    within_two_spreads: float = 0.0
    """The share of errors no larger than twice their stated spread. For normal errors it is 0.95."""

    @property
    def skill(self) -> float | None:
        """The share of the better persistence forecast's error that is avoided. None if that has none."""
        reference = min(self.last_value_rmse, self.day_before_rmse)
        return 1 - self.rmse / reference if reference > 1e-9 else None


@dataclass(frozen=True, eq=False)
class ForecastAccuracy:
    scenario: Scenario
    results: tuple[Accuracy, ...]
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        rows = [asdict(each) | {"skill": each.skill} for each in self.results]
        return {"results": rows} | describe(self.scenario) | {"notes": list(self.notes)}


def forecast_accuracy(study: Study) -> ForecastAccuracy:
    """From every step of the window that has a day before it and a day after it in the data."""
    scenario = study.scenario()
    leads = np.array([scenario.steps_in(hours) for hours in LEADS_H])
    day = scenario.steps_in(24)
    origins = np.arange(max(scenario.start, day - 1), min(scenario.stop, len(scenario.site) - day))
    if not len(origins):
        raise InputError(
            f"{scenario.site.name}: no step of {scenario.window} has a day of data on either side, so no forecast "
            "can be checked. Choose a longer window."
        )
    own, notes = own_forecasts(scenario)
    forecaster = SiteForecast(scenario, own)
    forecasts = [forecaster.predict(now, now + leads) for now in origins.tolist()]
    results = []
    for name, values in forecaster.measured.items():
        if values.any() and (name != "outdoor_c" or scenario.site.outdoor_c is not None):
            results += _scores(name, values, [each[name] for each in forecasts], origins, leads, day)
    if scenario.is_battery_only:
        net_load = _net_load_forecasts(scenario, forecaster, origins, leads)
        results += _scores("net_load_kw", scenario.net_load_kw, net_load, origins, leads, day)
    notes += [prefixed("Forecasts", note) for note in history_notes(scenario, scenario.start)]
    return ForecastAccuracy(scenario, tuple(results), (*scenario.site.notes, *notes))


def _net_load_forecasts(scenario: Scenario, parts: SiteForecast, origins: Ints, leads: Ints) -> list[Forecast]:
    """As a lone battery's MPC makes them: of the net load as a whole, but where the user forecasts a part."""
    site, forecasts = scenario.site, []
    whole = Forecaster(site, scenario.net_load_kw, site.production_kw, scenario.settings.ess.rated_kw)
    for now in origins.tolist():
        whole.update(now)
        forecast = np.array(whole.predict(now + leads))
        own = np.array(parts.own_net_load(now, now + leads)) if parts.own else forecast
        forecasts.append(Forecast(*np.where(np.isnan(own), forecast, own)))
    return forecasts


def _scores(
    name: str, values: Floats, forecasts: list[Forecast], origins: Ints, leads: Ints, day: int
) -> list[Accuracy]:
    targets = origins[:, None] + leads
    actual, (mean, spread) = values[targets], np.array(forecasts).swapaxes(0, 1)
    errors = (mean - actual, values[origins, None] - actual, values[targets - day] - actual, spread)
    sizes = [np.sqrt(np.mean(each**2, axis=0)) for each in errors]
    # The night's PV is no test of a spread.
    counted = (actual != 0) | (values[targets - day] != 0) | (name != "pv_kw")
    missed = np.sum(counted & (np.abs(mean - actual) > 2 * spread + 1e-9), axis=0) / np.maximum(counted.sum(axis=0), 1)
    return [
        Accuracy(name, hours, *row)
        for hours, row in zip(LEADS_H, np.array([*sizes, 1 - missed]).T.tolist(), strict=True)
    ]
