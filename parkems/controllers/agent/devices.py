"""The three devices that the agent sets, and the scale of each."""

from dataclasses import replace

import numpy as np

from parkems.arrays import Floats
from parkems.model.scenario import Scenario

# Columns of every array of powers.
ESS, EV, HVAC = range(3)


def ratings_kw(scenario: Scenario) -> Floats:
    """What a signal of 1 asks of each. For sessions, see `with_rating`."""
    settings = scenario.settings
    return np.array([settings.ess.rated_kw, settings.ev.rated_kw, settings.hvac.rated_kw])


def devices_of(scenario: Scenario) -> tuple[int, ...]:
    """Those that the park has."""
    settings = scenario.settings
    has_vehicles = settings.ev.enabled if scenario.site.sessions is None else scenario.chargers is not None
    return tuple(np.flatnonzero([settings.ess.enabled, has_vehicles, settings.hvac.enabled]).tolist())


def flexible_kw(scenario: Scenario) -> float:
    """The largest rating among the devices: the scale of what an action can move."""
    return float(max(ratings_kw(scenario)[list(devices_of(scenario))], default=1))


def with_rating(scenario: Scenario, rated_kw: float) -> Scenario:
    """Sessions leave ev.rated_kw unused, so the agent's copy of the settings holds the scale of their power there."""
    if scenario.site.sessions is None:
        return scenario
    ev = scenario.settings.ev.model_copy(update={"rated_kw": rated_kw})
    return replace(scenario, settings=scenario.settings.model_copy(update={"ev": ev}))
