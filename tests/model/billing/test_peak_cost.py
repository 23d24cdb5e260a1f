"""What ending a period at any peak would cost, against values worked out by hand."""

import numpy as np
import pytest
from parks import make_scenario, make_site
from pytest import approx

from parkems.model.billing.peak_cost import Expectation, PeakCost, alike
from parkems.model.simulator import initial_state

SEPTEMBER_H = 30 * 24


def peak_cost(*demand, days=30, row=0, billed_kw=0, later_peaks_kw=(), goes_on=False, energy=(), **overrides):
    """As it looks on 1 September, on a site that will import 100 kW throughout."""
    tariff = {"tariff__demand": list(demand), "tariff__energy": [{"price": 1}, *energy]}
    scenario = make_scenario(make_site(days), hvac__enabled=False, ev__enabled=False, **tariff, **overrides)
    ledger = initial_state(scenario).ledger
    ledger = ledger._replace(billed_peak_kw=np.maximum(ledger.billed_peak_kw, billed_kw))
    expected = Expectation(scenario.net_load_kw, 0, np.array(later_peaks_kw, dtype=float))
    (columns,) = alike(scenario.charges)
    return PeakCost(scenario.charges, scenario.peaks, columns, row, ledger, expected, goes_on)


def at(cost, *peaks_kw):
    return cost(np.array(peaks_kw, dtype=float))


@pytest.mark.parametrize(
    ("rates", "expected"), [((0, 60), [0, 0, 3000]), ((40, 2), [8000, 12_000, 12_100])], ids=["rising", "falling"]
)
def test_each_tier_has_its_own_rate(rates, expected):
    cost = peak_cost({"rate_per_kw": rates[0], "tiers": [{"above_kw": 300, "rate_per_kw": rates[1]}]})
    assert at(cost, 200, 300, 350) == approx(expected)
    assert 300 in cost.kinks_kw


def test_a_contract_is_paid_for_anyway_and_its_excess_costs_double():
    cost = peak_cost({"rate_per_kw": 40, "contracted_kw": 200, "tiers": [{"above_kw": 210, "rate_per_kw": 80}]})
    assert at(cost, 0, 200, 210, 240) == approx([8000, 8000, 8400, 10_800])
    assert cost.floor_kw == 200 and {200, 210} <= set(cost.kinks_kw)


def test_the_peak_so_far_is_a_floor_in_its_own_month_only():
    september, october = (peak_cost({"rate_per_kw": 10}, days=61, row=row, billed_kw=150) for row in (0, SEPTEMBER_H))
    assert at(september, 100, 160) == approx([1500, 1600])
    assert at(october, 100, 160) == approx([1000, 1600])


@pytest.mark.parametrize(("goes_on", "expected"), [(False, 200), (True, 1000)])
def test_a_window_bears_its_share_unless_time_goes_on(goes_on, expected):
    assert at(peak_cost({"rate_per_kw": 10}, days=6, goes_on=goes_on), 100) == approx([expected])


@pytest.mark.parametrize(("days", "goes_on", "later_months"), [(30, False, 0), (61, False, 1), (30, True, 3)])
def test_a_ratchet_adds_what_later_months_would_not_reach_by_themselves(days, goes_on, later_months):
    """They reach 100 or 200 kW. 80% of 125 kW adds nothing; of 200 kW, 60 or 0; of 300 kW, 140 or 40."""
    rule = {"rate_per_kw": 10, "ratchet_share": 0.8, "ratchet_months": 3}
    costs = at(peak_cost(rule, days=days, later_peaks_kw=(100, 200), goes_on=goes_on), 100, 125, 200, 300)
    assert costs[1:] - costs[0] == approx(np.array([250, 1000, 2000]) + later_months * np.array([0, 300, 900]))


def test_an_earlier_month_s_ratchet_is_a_floor():
    cost = peak_cost({"rate_per_kw": 10, "ratchet_share": 0.8}, site__earlier_peaks_kw=400.0)
    assert cost.floor_kw == 320 and at(cost, 100, 330) == approx([3200, 3300])


SIDES = ({"rate_per_kw": 10, "side": "below"}, {"rate_per_kw": 50, "side": "above"})
DEARER_BELOW = [{"price": 0.2, "add": True, "side": "below"}]


def test_a_peak_that_takes_the_site_under_a_threshold_costs_its_cheap_energy():
    """72,000 kWh make 400 hours up to a peak of 180 kW, and until then cost 0.2 less each: 14,400."""
    cost = peak_cost(*SIDES, energy=DEARER_BELOW, tariff__threshold={"kwh": 400, "per": "kw"})
    assert at(cost, 100, 180, 181) == approx([5000 - 14_400, 9000 - 14_400, 1810])
    assert 180 in cost.kinks_kw


@pytest.mark.parametrize(("kva", "rate_per_kw"), [(170.0, 50), (190.0, 10)])
def test_no_peak_changes_the_side_of_a_threshold_per_kva(kva, rate_per_kw):
    threshold = {"tariff__threshold": {"kwh": 400, "per": "kva"}, "site__transformer_kva": kva}
    assert np.diff(at(peak_cost(*SIDES, energy=DEARER_BELOW, **threshold), 100, 300)) == approx([200 * rate_per_kw])


def test_only_charges_on_the_same_hours_and_period_share_a_peak():
    rules = [{}, {"when": {"hours": "16:00-21:00"}}, {"contracted_kw": 50}, {"period": "day"}]
    scenario = make_scenario(tariff__demand=[{"rate_per_kw": 1} | rule for rule in rules])
    assert alike(scenario.charges) == [[0, 2], [1], [3]]
