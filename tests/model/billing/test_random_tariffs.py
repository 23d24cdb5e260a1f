import pytest
from hypothesis import given
from hypothesis import strategies as st
from naive_bill import NaiveBill
from parks import make_scenario, random_site
from tariff_cases import random_tariffs

from parkems.studies.evaluation import run_named


@given(random_tariffs, st.integers(0, 99), st.sampled_from((60, 30, 15)), st.sampled_from(("tou", "dr-rule")))
def test_steps_add_up_to_the_lines_and_to_a_naive_bill(overrides, seed, step_min, controller):
    site = random_site(seed, 3, step_min, first="2025-08-31")
    scenario = make_scenario(site, **overrides)
    result = run_named(scenario, controller)
    lines = scenario.charges.bill(result.meter_kw).lines
    for term, expected in NaiveBill(scenario.settings, site, result.steps.grid_kw).totals().items():
        assert getattr(result.steps, term).sum() == pytest.approx(expected, abs=1e-6), term
        assert sum(line.amount for line in lines if line.term == term) == pytest.approx(expected, abs=1e-6), term
