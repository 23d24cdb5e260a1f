"""What DR pays, from the files to each command, worked by hand."""

import json

import numpy as np
import pandas as pd
import pytest
from parks import make_scenario, make_site

from parkems.studies.evaluation import run_named

NO_DEVICES = ["--set", "hvac.enabled=false", "--set", "ev.enabled=false", "--preset", "realistic"]


def load_kw(first="2025-07-01", last="2025-07-31", level_kw=300.0):
    return pd.Series(level_kw, pd.date_range(first, f"{last} 23:00", freq="h", name="timestamp"), name="production_kw")


def sets(**dr):
    return [word for key, value in dr.items() for word in ("--set", f"dr.{key}={value}")]


def answer(cli, *words):
    return json.loads(cli(*words, "--data", "site.csv", "--json").stdout)


def import_events(cli, load, *rows):
    load.to_csv("load.csv")
    pd.DataFrame(rows).to_csv("events.csv", index=False)
    cli("import", "--production", "load.csv", "--events", "events.csv", "--out", "site.csv")


@pytest.mark.parametrize(
    ("dr", "revenue"),
    [
        ({"programme": "nyiso"}, 3 * (200 + 50 / 2)),
        ({"programme": "elrp"}, 2 * (200 + 50 / 2)),
        # The event's mean is 150 kW. Unweighted it would be 125 kW.
        ({"programme": "elrp", "settlement": "event"}, 2 * 150 * 1.5),
        ({"programme": "pge-cbp", "price_per_kw_month": 10, "target_kw": 200}, 10 * (200 - 0.35 * 200 / 2) / 1.5),
    ],
)
def test_an_event_in_part_of_a_step_is_paid_for_that_part(cli, dr, revenue):
    load = load_kw()
    load["2025-07-23 16:00":"2025-07-23 17:00"] = [100, 250]
    import_events(cli, load, {"start": "2025-07-23 16:00", "end": "2025-07-23 17:30", "price": 3})
    billed = answer(cli, "bill", *sets(**dr))
    (event,) = billed["dr_events"]
    assert (event["hours"], event["response_kw"]) == pytest.approx((1.5, 150))
    assert [billed["dr_revenue"], event["paid_kwh"] * event["price"]] == pytest.approx([revenue] * 2)
    idle = ["--controller", "tou", "--set", "ess.enabled=false", *NO_DEVICES]
    assert answer(cli, "evaluate", *idle, *sets(**dr))["dr_revenue"] == pytest.approx(revenue)


def test_a_schedule_is_paid_for_part_of_a_step_too(cli):
    import_events(cli, load_kw(), {"start": "2025-07-23 17:00", "end": "2025-07-23 17:30"})
    (event,) = answer(cli, "dispatch", "--at", "2025-07-23", *NO_DEVICES, *sets(programme="elrp"))["events"]
    assert (event["dr_price"], event["response_kw"], event["dr_revenue"]) == pytest.approx((2, 100, 2 * 100 / 2))


def test_the_optimum_weighs_part_of_a_step_as_the_operator_does():
    share = np.zeros(72)
    share[48 + 16 : 48 + 18] = [1, 0.25]
    site = make_site(3, price=0.5, production_kw=300 - 80 * (share == 0.25), dr_price=share, dr_share=share)
    dr = {"dr__programme": "elrp", "dr__settlement": "event", "ev__enabled": False, "hvac__enabled": False}
    result = run_named(make_scenario(site, start=48, **dr), "optimum")
    assert result.bill.dr_revenue == pytest.approx(2 * (100 + 180 / 4))
    assert result.bound == pytest.approx(result.bill.objective, abs=0.5)


def test_longer_steps_keep_an_event_s_length_and_target():
    site = make_site(1, 15, dr_price=lambda h: 2 * (h == 17), dr_target_kw=lambda h: 250 * (h == 17)).coarsened(3600)
    assert (site.event_share[17], site.dr_price[17], site.dr_target_kw[17]) == (0.25, 0.5, 250)


def test_an_event_that_covers_nothing_is_refused(cli):
    load_kw().to_frame().assign(dr_price=2, dr_share=0).to_csv("site.csv")
    assert "dr_share is 0 at 2025-07-01 00:00" in cli("bill", "--data", "site.csv", status=2).stderr


CAPACITY = {"programme": "pge-cbp", "price_per_kw_month": 10, "capacity_months": [6, 7]}


@pytest.mark.parametrize("hours", [range(24), range(16, 21)])
def test_a_month_without_events_is_paid_on_the_file_s_target(cli, hours):
    site = load_kw("2025-06-01", "2025-06-30").to_frame()
    site.assign(dr_target_kw=np.where(site.index.hour.isin(hours), 250, np.nan)).to_csv("site.csv")
    assert answer(cli, "bill", *sets(**CAPACITY))["dr_revenue"] == pytest.approx(2500)
    days = ["--from", "2025-06-01", "--to", "2025-06-03", "--controller", "tou", *NO_DEVICES]
    assert answer(cli, "evaluate", *days, *sets(**CAPACITY))["dr_revenue"] == pytest.approx(250)
    overruled = answer(cli, "bill", *sets(**CAPACITY, target_kw=300))
    assert any("is paid on 250 kW, from the dr_target_kw column" in note for note in overruled["notes"])


def test_an_import_fixes_no_target_for_a_month_without_events(cli):
    event = {"start": "2025-07-23 16:00", "end": "2025-07-23 18:00", "target_kw": 250}
    import_events(cli, load_kw("2025-06-01"), event)
    billed = answer(cli, "bill", "--month", "2025-06", *sets(**CAPACITY, target_kw=180))
    assert billed["dr_revenue"] == pytest.approx(1800)
    assert any("is paid on 180 kW, which is dr.target_kw" in note for note in billed["notes"])


@pytest.mark.parametrize(("morning_kw", "factor", "revenue"), [(600, 1.2, 2 * 40), (220, 1.1, 2 * 20), (20, 0.8, 0)])
def test_nyiso_s_adjustment_is_held_to_a_fifth(cli, morning_kw, factor, revenue):
    site = load_kw(level_kw=200.0).to_frame().assign(dr_price=0)
    site.loc["2025-07-23 10:00":"2025-07-23 11:00", "production_kw"] = morning_kw
    site.loc["2025-07-23 14:00":"2025-07-23 15:00", "dr_price"] = 1
    site.to_csv("site.csv")
    billed = answer(cli, "bill", *sets(programme="nyiso"))
    assert (billed["dr_events"][0]["adjustment"], billed["dr_revenue"]) == pytest.approx((factor, revenue))
    assert any("not been confirmed" in note for note in billed["notes"])
