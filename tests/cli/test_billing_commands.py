"""`bill`, `commitment`, `tariff` and `init --tariff`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import parkems

TARIFF = """
[tariff]
name = "=[bold]Own"
currency = "EUR"
energy = [{price = 0.2}]
demand = [{rate_per_kw = 10}]
fixed = [{amount = 50}]
"""
BILL = ("bill", "--data", "plant.csv", "--tariff", "own.toml")


@pytest.fixture
def plant(cli):
    """September 2025 at a net 200 kW. The meter fell to 110 kW in one event, and once read 260 kW."""
    stamps = pd.date_range("2025-09-01", periods=720, freq="h")
    called = (stamps.day == 17) & stamps.hour.isin([14, 15])
    grid_kw = np.where(called, 110.0, 200.0)
    grid_kw[30] = 260
    table = pd.DataFrame(
        {"timestamp": stamps, "production_kw": 230, "pv_kw": 30, "dr_price": 2 * called, "grid_kw": grid_kw}
    )
    table.to_csv("plant.csv", index=False)
    Path("own.toml").write_text(TARIFF)
    return table


def test_the_meter_is_billed_and_its_event_settled_apart(cli, plant):
    found = json.loads(cli(*BILL, "--json").stdout)
    (month,), (event,) = found["months"], found["dr_events"]
    energy = 0.2 * (144_000 - 180 + 60)
    assert [month[key] for key in ("month", "demand_charge", "minimum_charge")] == ["2025-09", 2600, 0]
    assert [month["grid_cost"], month["total"], found["total"]] == pytest.approx([energy, energy + 2650, energy + 2650])
    assert month["lines"][1]["peak_at"] == "2025-09-02 06:00"
    assert event["baseline_days"] == [f"2025-09-{day}" for day in (10, 11, 12, 15, 16)]
    assert [event["response_kw"], found["dr_revenue"]] == pytest.approx([90, 2 * 2 * 90])
    assert parkems.bill(parkems.prepare("plant.csv", tariff="own.toml")).total == found["total"]


def test_without_grid_kw_the_net_load_is_billed(cli, plant):
    plant.drop(columns="grid_kw").to_csv("plant.csv", index=False)
    result = cli(*BILL, "--to", "2025-09-15", "--json")
    assert json.loads(result.stdout)["total"] == pytest.approx((0.2 * 144_000 + 2050) / 2)
    assert "Only a part of 2025-09" in result.stderr


def test_the_page_and_the_file_keep_names_as_text(cli, plant):
    page = cli(*BILL, "--set", "dr.programme=pge-cbp", "--out", "lines.csv").stdout
    for text in ("=[bold]Own", "peak at 2025-09-02 06:00", "31,426.00", "adjusted by × 1.0000", "2025-09-03, 04"):
        assert text in page
    lines = pd.read_csv("lines.csv")
    assert (lines["amount"].sum(), lines["tariff"][0]) == (pytest.approx(31_426), "'=[bold]Own")


def test_tariffs_are_compared_but_never_across_currencies(cli, plant):
    Path("flat.toml").write_text('currency = "EUR"\nflat_price = 0.25')
    results = json.loads(cli(*BILL, "--tariff", "flat.toml", "--json").stdout)["results"]
    assert [each["total"] for each in results] == pytest.approx([31_426, 35_970])
    assert "4,544.00" in cli(*BILL, "--tariff", "flat.toml").stdout
    assert "cheapest" not in cli(*BILL, "--tariff", "fujian").stdout


def test_commitments_for_the_meter_as_it_was(cli, plant):
    words = (*BILL, "--set", "dr.programme=pge-cbp", "--target-kw", "300,50,100")
    rows = json.loads(cli(*words, "--json").stdout)["commitments"]
    assert [row["dr_revenue"] for row in rows] == pytest.approx([4 * 52.5, 4 * 90, 4 * (90 - 180)])
    assert [row["penalties"] for row in rows] == pytest.approx([0, 0, 360])
    assert "100 kW is best" in cli(*words).stdout


def test_the_controller_is_run_again_for_each_commitment(cli, plant):
    settings = ["dr.programme=pge-cbp", "hvac.enabled=false", "ev.enabled=false"]
    shared = ["--data", "plant.csv", "--from", "2025-09-16", "--to", "2025-09-17", "--controller", "optimum", "--json"]
    shared += [word for each in settings for word in ("--set", each)]
    found = json.loads(cli("commitment", "--target-kw", "100,900", "--out", "c.csv", *shared).stdout)
    alone = json.loads(cli("evaluate", "--set", "dr.target_kw=900", *shared).stdout)
    modest, rash = found["results"]
    assert (rash["objective"], rash["dr_revenue"]) == pytest.approx((alone["objective"], -rash["penalties"]))
    assert modest["gain"] > 0 > rash["gain"]
    assert (found["best_target_kw"], len(pd.read_csv("c.csv"))) == (100, 2)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ((*BILL, "--out", "plant.csv"), "also an input"),
        ((*BILL, "--out", "bill.doc"), ".csv, .json"),
        ((*BILL, "--target-kw", "a lot"), "not numbers"),
        ((*BILL, "--target-kw", "0"), "greater than 0"),
        ((*BILL, "--target-kw", "50", "--to", "2025-09-09"), "no DR event"),
        (("commitment", "--target-kw", "50", "--controller", "no-storage"), "takes no part"),
        (("tariff", "own.toml", "--out", "own.toml"), "also an input"),
        (("tariff", "own.toml", "--year", "0"), "--year"),
        (("init", "--tariff", "nowhere"), "no tariff nowhere"),
    ],
)
def test_bad_usage_is_explained(cli, plant, words, message):
    assert message in cli(*words, status=2).stderr


def test_the_list_marks_secondary_sources(cli):
    found = json.loads(cli("tariff", "--json").stdout)
    assert {"germany", "shandong", "fujian-capacity"} < {row["name"] for row in found["tariffs"]}
    assert [row["secondary_source"] for row in found["programmes"]] == [True] * 4
    assert "pge-cbp" in cli("tariff").stdout


def test_one_tariff_in_words_as_a_picture_and_as_toml(cli, plant):
    page = cli("tariff", "--preset", "realistic", "--year", "2025").stdout
    assert "critical: 0.9371, in Jul-Sep at 11:00-12:00, 17:00-18:00" in page
    assert "Jul 111111111111111122223344222222333344333322332222 0.3528 0.6102 0.8472 0.9371" in page
    cli("tariff", "own.toml", "--out", "own.svg")
    assert "=[bold]Own" in Path("own.svg").read_text("utf-8")
    Path("copy.toml").write_text(cli("tariff", "own.toml", "--toml").stdout)
    assert parkems.bill(parkems.prepare("plant.csv", tariff="copy.toml")).total == pytest.approx(31_426)


def test_the_papers_devices_are_named_on_own_data_only(cli, plant):
    words = ("evaluate", "--controller", "no-storage", "--from", "2025-09-01", "--to", "2025-09-01")
    warnings = cli(*words, "--data", "plant.csv", "--set", "hvac.enabled=false", "--set", "ess.rated_kw=50").stderr
    assert "paper's values: the EV fleet (ev.capacity_kwh = 400, ev.rated_kw = 100)." in warnings
    assert "paper's values" not in cli(*words).stderr
