"""Synthetic logs of known batteries, made by the simulator."""

from dataclasses import replace

import numpy as np
import pandas as pd
from parks import make_scenario, make_site

from parkems.data.stamps import format_stamps
from parkems.model.simulator import Action, simulate

# It stores 320 kWh between empty and full, and gives 288 of them back.
KNOWN = {"hvac__enabled": False, "ev__enabled": False, "ess__charge_efficiency": 0.9, "ess__discharge_efficiency": 0.9}


def daily(hour):
    """Fills by night, and empties in the afternoon."""
    return 100.0 * (hour < 6) - 100.0 * ((hour >= 12) & (hour < 18))


def logged(days=7, step_min=60, asked=daily, with_soc=False, site=None, **overrides):
    """`asked` is the power asked for: an array, or a function of the hour."""
    site = site or make_site(days, step_min, production_kw=200, price=lambda hour: 0.2 + 0.8 * (hour >= 6))
    scenario = make_scenario(site, **(KNOWN | overrides))
    asked_kw = asked(site.hour) if callable(asked) else asked
    steps = simulate(scenario, lambda row, state: Action(ess_kw=asked_kw[row]))
    ess_kw = steps.ess_kw[:, 0] + scenario.settings.ess.auxiliary_kw
    return replace(site, grid_kw=steps.grid_kw[:, 0], ess_kw=ess_kw, ess_soc=steps.ess_soc[:, 0] if with_soc else None)


def blanked(site, rows, *names):
    columns = {name: getattr(site, name).copy() for name in names}
    for values in columns.values():
        values[rows] = np.nan
    return replace(site, **columns)


def write(site, path, **columns):
    pd.DataFrame({"timestamp": format_stamps(site.utc_s, site.timezone), **columns}).to_csv(path, index=False)
    return path
