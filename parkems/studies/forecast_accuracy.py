"""How wrong the forecasts are, against simply assuming that nothing changes."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from parkems.errors import InputError
from parkems.forecasting.inputs import history_notes, own_forecasts
from parkems.forecasting.series import Forecaster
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
    targets = origins[:, None] + leads
    results = []
    for name, values in forecaster.measured.items():
        if not values.any() or (name == "outdoor_c" and scenario.site.outdoor_c is None):
            continue
        guesses = (np.array([each[name].mean for each in forecasts]), values[origins, None], values[targets - day])
        errors = np.array([np.sqrt(np.mean((guess - values[targets]) ** 2, axis=0)) for guess in guesses])
        results += [Accuracy(name, hours, *row) for hours, row in zip(LEADS_H, errors.T.tolist(), strict=True)]
    notes += [f"Forecasts: {note}" for note in history_notes(scenario, scenario.start)]
    return ForecastAccuracy(scenario, tuple(results), (*scenario.site.notes, *notes))
