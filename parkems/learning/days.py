"""The days that an agent trains on."""

from dataclasses import replace

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.errors import InputError
from parkems.model.billing.periods import Frame
from parkems.model.scenario import Scenario
from parkems.model.simulator import tariff_terms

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
    """For the paper's episodes, which are one day long, and so bear a mean day's share of each demand charge."""
    days = np.array([_DAYS_IN[each.rule.period] for each in scenario.peaks.charges])
    return replace(scenario, peaks=scenario.peaks.borne(1 / days))


def in_days(scenario: Scenario) -> Scenario:
    """Each day bears the share of a demand charge that its own bill would."""
    share = np.ones(scenario.peaks.share.shape)
    for column, each in enumerate(scenario.peaks.charges):
        share[:, column] = scenario.steps_in(24) / scenario.charges.frame.steps(each.rule.period)
    return replace(scenario, peaks=scenario.peaks.borne(share))


def day_bill(scenario: Scenario, start: int, grid_kw: Floats) -> dict[str, float]:
    """The terms that marginal prices may miss, for a window of only these steps."""
    frame, terms = Frame(scenario.site, start, start + len(grid_kw)), {}
    meter_kw = np.concatenate([scenario.reference_kw[:start], grid_kw, np.zeros(len(scenario.site) - frame.stop)])
    if len(scenario.peaks) or scenario.settles_tariff:
        terms = tariff_terms(scenario, scenario.charges.within(frame, scenario.settings.site), meter_kw)
    if scenario.events:
        _, _, revenue, unearned = replace(scenario.events, frame=frame).settle(meter_kw, scenario.dr_baseline_kw)
        terms |= {"dr_revenue": revenue, "dr_unearned": unearned}
    return {term: float(values.sum()) for term, values in terms.items()}
