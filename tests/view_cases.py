"""Results small enough to work out by hand."""

from dataclasses import replace

from parks import make_scenario, make_site

from parkems.studies.comparison import Comparison
from parkems.studies.evaluation import run_named

ODD_NAME = "福州<b>&$x_1$[red].csv"


def event_site(days=3, **columns):
    """100 kW at 1 a kWh, but 0.5 until 08:00. From 15:00 to 17:00 each day, an event pays 2."""
    given = {"price": lambda h: 1 - 0.5 * (h < 8), "dr_price": lambda h: 2.0 * ((h >= 15) & (h < 17))}
    return make_site(days, **(given | columns))


def comparison_of(site=None, names=("dr-rule", "no-storage"), **settings):
    scenario = make_scenario(site or event_site(), **settings)
    return Comparison(tuple(run_named(scenario, name) for name in names), run_named(scenario, "no-storage"))


def with_optimum(comparison, bound):
    """Views need only a result of that name, so the first one stands in for a solve."""
    best = replace(comparison.results[0], controller="optimum", bound=bound)
    return replace(comparison, results=(best, *comparison.results))
