from dataclasses import replace
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st
from naive_bill import NaiveBill
from parks import make_scenario, random_site
from tariff_cases import random_tariffs_with_cycles, random_whole_tariffs

import parkems
from parkems.data.window import Window
from parkems.model.billing.periods import TERMS
from parkems.studies.evaluation import run_named


@given(
    random_tariffs_with_cycles, st.integers(0, 99), st.sampled_from((60, 30, 15)), st.sampled_from(("tou", "dr-rule"))
)
def test_steps_add_up_to_the_lines_and_to_a_naive_bill(overrides, seed, step_min, controller):
    site = random_site(seed, 3, step_min, first="2025-08-31")
    scenario = make_scenario(site, **overrides)
    result = run_named(scenario, controller)
    lines = scenario.charges.bill(result.meter_kw).lines
    for term, expected in NaiveBill(scenario.settings, site, result.steps.grid_kw).totals().items():
        assert getattr(result.steps, term).sum() == pytest.approx(expected, abs=1e-6), term
        assert sum(line.amount for line in lines if line.term == term) == pytest.approx(expected, abs=1e-6), term


def sunny_site(seed, days, first):
    """On some days its PV exceeds its load."""
    site = random_site(seed, days, first=first, dr_price=0)
    return replace(site, pv_kw=site.pv_kw * (1, 8, 12)[seed % 3] * (site.month % 2))


@given(random_whole_tariffs, st.integers(0, 99))
def test_a_simulation_costs_what_its_meter_is_billed(overrides, seed):
    site = sunny_site(seed, 4, "2025-08-30")
    scenario = make_scenario(site, **overrides)
    result = run_named(scenario, "tou")
    metered = replace(site, grid_kw=result.steps.grid_kw, reactive_kvar=scenario.charges.kvar)
    months = parkems.bill(parkems.Study(scenario.settings, metered, None)).months
    for term in TERMS:
        assert getattr(result.bill, term) == pytest.approx(sum(getattr(each, term) for each in months), abs=1e-6), term
    assert run_named(scenario, "no-storage").bill.other_bills == pytest.approx(0, abs=1e-6)


@given(random_whole_tariffs, st.integers(0, 99))
def test_the_bills_of_a_span_s_parts_add_up_to_the_span_s(overrides, seed):
    site = sunny_site(seed, 110, "2025-07-10")
    # Earlier peaks stand for the months before a window, which differ from part to part.
    settings = make_scenario(site, **overrides | {"site__earlier_peaks_kw": None}).settings
    whole = parkems.bill(parkems.Study(settings, site, None))
    for month in whole.months:
        first, last = max(month.first_day, "2025-07-10"), min(month.last_day, "2025-10-27")
        part = parkems.bill(parkems.Study(settings, site, Window(date.fromisoformat(first), date.fromisoformat(last))))
        assert part.total == pytest.approx(month.total, abs=1e-6), month.month
