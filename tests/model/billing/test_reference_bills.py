"""A real year's bills under each rule, against figures from NREL's PySAM and from separate arithmetic."""

import json
from dataclasses import replace

import numpy as np
import pytest
from parks import make_site
from pytest import approx

import parkems
from parkems.config import load_settings
from parkems.data.site_file.reading import read_site
from parkems.model.billing.riders.power_factor import shares

CENT = 0.00501
PEAK = {"days": "weekday", "hours": "12:00-18:00"}
BASE = {
    "energy": [{"price": 0.1}, {"price": 0.2, "when": PEAK}],
    "demand": [
        {"rate_per_kw": 20, "when": {"months": [6, 7, 8, 9]}},
        {"rate_per_kw": 12, "when": {"months": [1, 2, 3, 4, 5, 10, 11, 12]}},
    ],
    "fixed": [{"amount": 100}],
}


@pytest.fixture(scope="module")
def expected(real_data):
    return json.loads((real_data / "bills/expected.json").read_text())


@pytest.fixture(scope="module")
def billed(real_data):
    load = read_site(real_data / "loads/metal.csv", load_settings())
    day = load.day - load.day[0] + 1
    pv_kw = (380 - 120 * np.cos(2 * np.pi * day / 365)) * np.maximum(np.sin(np.pi * (load.hour - 6) / 12), 0)

    def bill(tariff, pv=False, years=1):
        site = replace(load, pv_kw=pv_kw * pv, reactive_kvar=30 + 0.3 * load.production_kw)
        if years > 1:
            site = make_site(365 * years, 15, "2018-01-01", production_kw=np.tile(load.production_kw, years))
        return parkems.bill(parkems.Study(load_settings(overrides={"tariff": tariff}), site, None))

    return bill


def by_month(bill, key):
    return [getattr(month, key) for month in bill.months]


def by_line(bill, name):
    return [sum(line.amount for line in month.lines if line.name == name) for month in bill.months]


def assert_totals(bill, case):
    assert by_month(bill, "month") == case["periods"]
    assert by_month(bill, "demand_charge") == approx(case["demand"], abs=CENT)
    assert by_month(bill, "total") == approx(case["total"], abs=CENT)
    assert bill.total == approx(case["year"], abs=CENT)


def test_calendar_months(expected, billed):
    assert_totals(billed(BASE), expected["cases"]["base"])


@pytest.mark.parametrize(("name", "peak"), [("cycles_own_peak", "own"), ("cycles_one_peak", "cycle")])
def test_cycles(expected, billed, name, peak):
    case = expected["cases"][name]
    assert_totals(billed(BASE | {"read_dates": case["inputs"]["reads"], "season_peak": peak}), case)


def test_taxes(expected, billed):
    case = expected["cases"]["taxes"]
    bill = billed(BASE | {"tax": case["inputs"]["taxes"]})
    assert_totals(bill, case)
    for name in ("surcharge", "receipts_tax", "sales_tax"):
        assert by_line(bill, name) == approx(case[name], abs=CENT)


@pytest.mark.parametrize("standard", ["0.90", "0.85", "0.80"])
def test_the_power_factor_s_table(expected, standard):
    table = expected["power_factor_percent"]
    assert 100 * shares(float(standard))[np.round(100 * np.array(table["factor"])).astype(int)] == approx(
        table[standard]
    )


@pytest.mark.parametrize("funds_are_in_the_price", [False, True])
@pytest.mark.parametrize("name", ["factor_090", "factor_085", "factor_080", "factor_090_pv"])
def test_the_power_factor(expected, billed, name, funds_are_in_the_price):
    case, tariff = expected["cases"][name], {"energy": [{"price": 0.6}, {"price": 0.03, "add": True}]}
    if funds_are_in_the_price:
        tariff = {"energy": [{"price": 0.63}], "funds_per_kwh": 0.03}
    tariff |= {"demand": [{"rate_per_kw": 40}], "power_factor_standard": case["inputs"]["standard"]}
    bill = billed(tariff, case["inputs"]["pv"])
    assert_totals(bill, case)
    assert by_month(bill, "reactive_charge") == approx(case["adjustment"], abs=CENT)


@pytest.mark.parametrize("name", ["reactive", "reactive_pv"])
def test_kva_and_kvarh(expected, billed, name):
    case, free = expected["cases"][name], {"price_per_kvarh": 0.02, "free_share": 0.5}
    reactive = [
        {"name": "kvarh_all", "price_per_kvarh": 0.02},
        {"name": "kvarh_by_month"} | free,
        {"name": "kvarh_by_step", "period": "step"} | free,
    ]
    bill = billed(BASE | {"demand": [{"rate_per_kw": 12, "unit": "kva"}], "reactive": reactive}, case["inputs"]["pv"])
    for line in case["year"]:
        assert by_line(bill, line) == approx(case[line], abs=CENT), line


@pytest.mark.parametrize(
    ("name", "rollover"),
    [
        ("net_metering", {"of": "kwh", "true_up_price": 0.03}),
        ("net_metering_september", {"of": "kwh", "true_up_price": 0.03, "true_up_month": 9}),
        ("net_metering_by_period", {"of": "kwh", "true_up_price": 0.03}),
        ("net_billing", {"of": "money"}),
        ("net_billing_next_month", {"of": "money", "from_next_bill": True}),
        ("net_billing_lapsing", {"of": "money", "true_up_price": 0, "true_up_month": 9}),
    ],
)
def test_rollover(expected, billed, name, rollover):
    case = expected["cases"][name]
    tariff = BASE | {"rollover": rollover, "export_price": case["inputs"].get("export_price", 0)}
    bill = billed(tariff | ({"energy": [{"price": 0.12}]} if "price" in case["inputs"] else {}), pv=True)
    assert_totals(bill, case)
    assert by_line(bill, "true-up") == approx(case["true_up"], abs=CENT)


@pytest.mark.parametrize(
    ("name", "rate"), [("pjm_5cp", {"rate_per_kw": 0.11792, "period": "day"}), ("ercot_4cp", {"rate_per_kw": 4})]
)
def test_coincident_peaks(expected, billed, name, rate):
    case, given = expected["cases"][name], expected["cases"][name]["inputs"]
    rule = {"peak_ends": given["ends"], "interval_min": given["minutes"], "billed_from": given["first_month"]}
    tariff = BASE | {"coincident": [rule | rate | {"factor": given.get("factor", 1)}]}
    wanted = approx(dict(zip(case["periods"], case["charge"], strict=True)), abs=CENT)
    [tag] = billed(tariff).tags
    assert (tag.tag_kw, tag.total) == approx((case["tag_kw"], case["year"]), abs=CENT) and tag.months == wanted
    assert {
        each.month: each.coincident_charge for each in billed(tariff, years=3).months if each.coincident_charge
    } == wanted


@pytest.mark.parametrize("per", ["month", "day"])
@pytest.mark.parametrize("fill", ["in_order", "pro_rata", "own_period"])
def test_tiers(expected, billed, fill, per):
    case = expected["cases"][f"tiers_{fill}_{per}"]
    limit = case["inputs"]["limit_kwh"]
    off_peak, peak = (limit["off_peak"], limit["peak"]) if fill == "own_period" else (limit, limit)
    energy = [
        {"price": 0.1, "tiers": [{"above_kwh": off_peak, "price": 0.14}], "tiers_per": per},
        {"price": 0.2, "tiers": [{"above_kwh": peak, "price": 0.26}], "tiers_per": per, "when": PEAK},
    ]
    assert by_month(billed({"energy": energy, "tiers_fill": fill}), "grid_cost") == approx(case["energy"], abs=CENT)
