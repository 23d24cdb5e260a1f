import numpy as np
import pytest
from parks import make_scenario, random_site

from parkems.studies.evaluation import run_named
from parkems.studies.settlement import dr_loads, retainer, revenue_if_enrolled, settle, settle_meter


def park(**overrides):
    site = random_site(3, days=11)
    site.dr_price[: 9 * 24] = 0
    return make_scenario(site, start=7 * 24, dr__target_kw=60, **overrides)


@pytest.mark.parametrize(
    "overrides",
    [
        {"dr__basis": "production"},
        {"dr__basis": "net_load", "dr__price_per_kwh": 4},
        {"dr__basis": "meter"},
        {"dr__programme": "pge-cbp", "dr__price_per_kw_month": 20},
    ],
)
def test_events_agree_with_the_simulator(overrides):
    result = run_named(park(**overrides), "dr-rule")
    events, loads, called = settle(result), dr_loads(result), result.scenario.site.dr_price[7 * 24 :] > 0
    assert [event.start for event in events] == ["2025-09-10 15:00", "2025-09-11 15:00"]
    assert result.bill.dr_revenue != 0
    assert sum(event.revenue for event in events) == pytest.approx(result.bill.dr_revenue)
    assert sum(event.unearned for event in events) == pytest.approx(result.bill.dr_unearned)
    assert sum(event.paid_kwh * event.price for event in events) == pytest.approx(result.bill.dr_revenue)
    assert (loads.baseline_kw - loads.after_kw)[called] == pytest.approx(result.steps.dr_response_kw[called])
    assert revenue_if_enrolled(result) == pytest.approx(result.bill.dr_revenue)


def test_a_controllers_meter_is_settled_like_any_other():
    result = run_named(park(dr__programme="nyiso"), "tou")
    own, metered = settle(result), settle_meter(result.scenario.events, result.meter_kw)
    assert [(e.revenue, e.baseline_days, e.adjustment) for e in own] == [
        (e.revenue, e.baseline_days, e.adjustment) for e in metered
    ]
    assert len(own[0].baseline_days) == 5
    assert own[0].baseline_kw == pytest.approx(own[0].unadjusted_baseline_kw * own[0].adjustment)


def test_a_month_without_events_earns_its_capacity_pay():
    site = random_site(3, days=3, dr_price=np.zeros(72))
    scenario = make_scenario(site, dr__programme="pge-cbp", dr__price_per_kw_month=20, dr__capacity_months=[9])
    result = run_named(scenario, "tou")
    assert settle(result) == []
    assert retainer(result) == pytest.approx(20 * 100 * 3 / 30)
