"""What forecasts rest on, the site's history or the user's own file, and what to say about it."""

from pathlib import Path

import numpy as np

from parkems.arrays import Floats
from parkems.data.open_site import read_forecasts
from parkems.data.stamps import format_stamps
from parkems.errors import InputError
from parkems.forecasting.site_forecast import SERIES
from parkems.model.scenario import Scenario
from parkems.notes import Remark, remark_if

# Each day of the week has then been seen.
_ENOUGH_DAYS = 7
# In a window this long, one poor month weighs little.
_LONG_DAYS = 180


def own_forecasts(scenario: Scenario) -> tuple[dict[str, Floats], list[str]]:
    """The series of mpc.forecast_file, with a value or NaN for each row of the site, and notes."""
    name, site, rows = scenario.settings.mpc.forecast_file, scenario.site, scenario.rows
    if name is None:
        return {}, []
    own, notes = read_forecasts(Path(name), scenario.settings, site, SERIES)
    covered = {series: float(np.mean(~np.isnan(values[rows]))) for series, values in own.items()}
    if not any(covered.values()):
        first, last = format_stamps(site.utc_s[[scenario.start, scenario.stop - 1]], site.timezone)
        raise InputError(
            f"{name}: it has no forecast for any step from {first} to {last}. "
            "Give one that covers them, or leave it out."
        )
    shares = ", ".join(f"{series} in {share:.0%}" for series, share in covered.items())
    notes.append(
        Remark(
            f"{name} supplies {shares} of the steps, and the rest is forecast from the past. "
            "It is trusted to hold only what was known beforehand."
        )
    )
    return own, notes


def history_notes(scenario: Scenario, measured_rows: int) -> list[str]:
    days = measured_rows * scenario.dt_h / 24
    if days >= _ENOUGH_DAYS:
        return []
    note = (
        f"the data has only {days:.2g} day(s) of history to forecast from. Until a day has passed, load, PV and "
        "weather are taken to stay as they last were; expect poorer plans for the first week."
    )
    return [remark_if(scenario.stop - scenario.start >= scenario.steps_in(24 * _LONG_DAYS), note)]
