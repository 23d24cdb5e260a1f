"""The days that an agent trains on."""

from dataclasses import replace

import numpy as np

from parkems.arrays import Ints
from parkems.errors import InputError
from parkems.model.scenario import Scenario

_DAYS_IN = {"day": 1.0, "month": 365.25 / 12, "year": 365.25}


def whole_day_starts(scenario: Scenario) -> Ints:
    """The first rows of the window's days that have all 24 hours."""
    _, firsts, steps = np.unique(scenario.site.day[scenario.rows], return_index=True, return_counts=True)
    starts: Ints = scenario.start + firsts[steps == scenario.steps_in(24)]
    if not len(starts):
        raise InputError(
            f"{scenario.site.name}: the training window {scenario.window} holds no whole day of 24 hours. "
            "Widen it with --from and --to."
        )
    return starts


def day_by_day(scenario: Scenario) -> Scenario:
    """For episodes that are one day long, and so bear one day's share of each demand charge."""
    days = np.array([_DAYS_IN[each.rule.period] for each in scenario.peaks.charges])
    return replace(scenario, peaks=scenario.peaks.borne(1 / days))
