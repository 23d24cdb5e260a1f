"""How wrong the forecasts are, against simply assuming that nothing changes."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.controllers.planning.storage.control import is_battery_only
from parkems.controllers.planning.storage.timeline import Timeline
from parkems.errors import InputError
from parkems.forecasting.draw import DrawForecast, own_draw_kw
from parkems.forecasting.inputs import history_notes, own_forecasts
from parkems.forecasting.series import Forecast, Forecaster
from parkems.model.scenario import Scenario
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
    forecaster = Forecaster(scenario, own)
    forecasts = [forecaster.predict(now, now + leads) for now in origins.tolist()]
    results = []
    for name, values in forecaster.measured.items():
        if values.any() and (name != "outdoor_c" or scenario.site.outdoor_c is not None):
            results += _scores(name, values, [each[name] for each in forecasts], origins, leads, day)
    if is_battery_only(scenario):
        draw = DrawForecast(scenario, scenario.net_load_kw, Timeline(scenario).step_s, 1.0, own_draw_kw(scenario, own))
        outcomes = []
        for now in origins.tolist():
            draw.update(now)
            outcomes.append(draw.predict(now + leads))
        results += _scores("net_load_kw", scenario.net_load_kw, outcomes, origins, leads, day)
    notes += [f"Forecasts: {note}" for note in history_notes(scenario, scenario.start)]
    return ForecastAccuracy(scenario, tuple(results), (*scenario.site.notes, *notes))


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
