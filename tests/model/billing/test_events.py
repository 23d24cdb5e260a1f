"""DR on the meter, worked by hand. Day 0 is Monday 1 September 2025, and day d draws 100 + d kW."""

import numpy as np
import pytest
from parks import make_site

from parkems import load_settings
from parkems.model.billing.dr.events import Events
from parkems.model.billing.dr.pay import paid_kw
from parkems.model.billing.periods import Frame

LINEAR = {"pay_table": [[0, 0, 1]]}


def programme(**keys):
    return load_settings(overrides={"dr": {"basis": "meter"} | keys}).dr


def park(event_days=(17,), step_min=60, hours=(14, 16), **keys):
    site = make_site(21, step_min)
    day = site.day - site.day[0]
    site.dr_price[np.isin(day, event_days) & (site.hour >= hours[0]) & (site.hour < hours[1])] = 2
    return Events(programme(**keys), Frame(site, 0, len(site)), np.full(len(site), 100.0)), 100.0 + day


def last_baseline(events, grid_kw):
    baseline = events.baseline(np.arange(*events.edges[-1]), grid_kw)
    return baseline, sorted(baseline.days - events.frame.site.day[0])


@pytest.mark.parametrize(
    ("event_days", "keys", "days"),
    [
        ([17], {}, [10, 11, 14, 15, 16]),
        ([11, 15, 17], {}, [8, 9, 10, 14, 16]),
        ([20], {}, [12, 13, 19]),
        ([2], {}, [0, 1]),
        ([17], {"skipped_days": 1}, [9, 10, 11, 14, 15]),
        ([17], {"lookback_days": 6}, [11, 14, 15, 16]),
        ([17], {"programme": "elrp"}, [3, 4, 7, 8, 9, 10, 11, 14, 15, 16]),
        ([17], {"programme": "nyiso", "adjustment_limit": 0}, [9, 10, 11, 14, 15]),
        ([20], {"highest_other_days": 2}, [13, 19]),
    ],
)
def test_the_baselines_days(event_days, keys, days):
    baseline, used = last_baseline(*park(event_days, **keys))
    assert used == days
    assert baseline.kw == pytest.approx([100 + np.mean(days)] * 2)


def test_the_highest_days_are_ranked_over_the_events_hours():
    events, grid_kw = park(highest_working_days=2)
    grid_kw[10 * 24 + 14], grid_kw[11 * 24 + 3] = 200, 900
    baseline, used = last_baseline(events, grid_kw)
    assert (used, baseline.kw.tolist()) == ([10, 16], [158, 113])


def test_an_outlier_gives_way_to_an_older_day():
    events, grid_kw = park(outlier_share=0.25)
    grid_kw[15 * 24 : 16 * 24] = 10
    assert last_baseline(events, grid_kw)[1] == [9, 10, 11, 14, 16]


def test_with_no_earlier_day_nothing_is_paid():
    events, grid_kw = park([0], pay_below=-1, **LINEAR)
    assert not events.settle(grid_kw, grid_kw).revenue.any()


@pytest.mark.parametrize(
    ("keys", "morning_kw", "expected_kw"),
    [
        ({"adjustment": "ratio"}, 60, 240),
        ({"adjustment": "ratio", "adjustment_limit": 0.4}, 100, 280),
        ({"adjustment": "ratio", "adjustment_limit": 0.4}, 10, 120),
        ({"adjustment": "ratio", "adjustment_span_h": 4}, 60, 200 * (3 * 60 + 420) / 200),
        ({"adjustment": "difference"}, 60, 210),
        ({"adjustment": "difference", "adjustment_limit": 0.1}, 10, 180),
    ],
)
def test_the_same_day_adjustment(keys, morning_kw, expected_kw):
    events, _ = park(**keys)
    grid_kw = np.where(events.frame.site.hour < 14, 50.0, 200.0)
    grid_kw[17 * 24 + 10 : 17 * 24 + 14] = [morning_kw] * 3 + [420]
    assert last_baseline(events, grid_kw)[0].kw == pytest.approx([expected_kw] * 2)


def test_a_response_before_midnight_does_not_lower_the_baseline_after_it():
    events, _ = park([16], hours=(22, 24), adjustment="ratio")
    events.frame.site.dr_price[17 * 24 : 17 * 24 + 2] = 2
    assert last_baseline(events, np.where(events.called, 0.0, 100.0))[0].kw == pytest.approx([100, 100])


@pytest.mark.parametrize(("span", "paid_kwh"), [("step", (120 + 0.6 * 60) / 2), ("hour", 90), ("event", 0.6 * 55 * 2)])
def test_the_settlement_span(span, paid_kwh):
    events, _ = park(step_min=30, settlement=span)
    grid_kw = np.full(21 * 48, 200.0)
    grid_kw[events.called] -= [120, 60, 40, 0]
    assert events.settle(grid_kw, np.full(len(grid_kw), 200.0)).revenue.sum() == pytest.approx(2 * paid_kwh)


@pytest.mark.parametrize(
    ("keys", "paid"),
    [
        ({}, {-10: 0, 49: 0, 50: 30, 80: 48, 81: 81, 200: 200, 201: 402}),
        ({"over_response": "cap"}, {200: 200, 300: 200}),
        ({"programme": "elrp"}, {-10: 0, 10: 10, 500: 500}),
        ({"programme": "nyiso"}, {-10: 0, 70: 70}),
        ({"programme": "pge-cbp"}, {-10: -60, 0: -60, 59: -1, 60: 50, 74: 50, 75: 75, 105: 105, 150: 105}),
    ],
)
def test_pay_tables(keys, paid):
    response_kw = np.array(list(paid), dtype=float)
    assert paid_kw(programme(**keys), response_kw, np.full(len(paid), 100.0)) == pytest.approx(list(paid.values()))


def test_a_capacity_price_is_paid_on_the_mean_of_the_months_event_hours():
    events, _ = park([15, 17], programme="pge-cbp", price_per_kw_month=20)
    grid_kw = np.full(21 * 24, 200.0)
    grid_kw[events.called] -= [100, 100, 70, 30]
    assert events.settle(grid_kw, grid_kw + 999).revenue.sum() == pytest.approx(20 * (100 + 100 + 50 - 30) / 4)


def test_pay_from_a_raised_baseline_is_unearned():
    events, _ = park(price_per_kwh=3, **LINEAR)
    grid_kw = np.where(events.called, 60.0, 130.0)
    settled = events.settle(grid_kw, np.full(len(grid_kw), 100.0))
    assert (settled.revenue.sum(), settled.unearned.sum()) == pytest.approx((3 * 2 * 70, 3 * 2 * 30))
