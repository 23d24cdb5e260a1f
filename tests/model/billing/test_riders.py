"""Read dates, taxes, reactive power, rollover and coincident peaks, against amounts worked out by hand."""

from datetime import date

import numpy as np
import pytest
from parks import make_site
from pytest import approx

import parkems
from parkems import InputError, Window, load_settings
from parkems.model.billing.cycles import Cycles

FLAT = {"energy": [{"price": 0.1}]}
SUMMER, WINTER = {"months": [6, 7, 8, 9]}, {"months": [1, 2, 3, 4, 5, 10, 11, 12]}


def billed(site, tariff, first=None, last=None, **location):
    window = Window(*(day and date.fromisoformat(day) for day in (first, last)))
    return parkems.bill(
        parkems.Study(load_settings(overrides={"tariff": FLAT | tariff, "site": location}), site, window)
    )


def by_month(bill, key):
    return {month.month: getattr(month, key) for month in bill.months}


def spiky(days, first, spikes_kw, **columns):
    """100 kW, but in the given hours, such as {"2025-07-10T08": 400}."""
    site = make_site(days, first=first, **columns)
    for hour, kw in spikes_kw.items():
        site.production_kw[site.local_s == np.datetime64(hour, "s").astype(int)] = kw
    return site


@pytest.mark.parametrize(
    ("peak", "expected"), [("own", 12 * 300 * 0.6 + 20 * 100 * 0.4), ("cycle", (12 * 0.6 + 20 * 0.4) * 300)]
)
def test_a_bill_across_a_change_of_season_weighs_each_rate_by_its_days(peak, expected):
    demand = [{"rate_per_kw": 20, "when": SUMMER}, {"rate_per_kw": 12, "when": WINTER}]
    tariff = {"demand": demand, "read_dates": ["2025-05-14", "2025-06-13"], "season_peak": peak}
    [month] = billed(spiky(30, "2025-05-14", {"2025-05-20T08": 300}), tariff).months
    assert (month.month, month.last_day, month.demand_charge) == ("2025-05-14", "2025-06-12", approx(expected))


def test_a_short_or_long_bill_bears_its_days_share_of_30():
    reads = ["2025-01-01", "2025-01-16", "2025-02-12", "2025-03-17", "2025-05-01"]
    tariff = {"demand": [{"rate_per_kw": 10}], "fixed": [{"amount": 60}], "read_dates": reads}
    bill = billed(make_site(120, first="2025-01-01"), tariff)
    assert list(by_month(bill, "demand_charge").values()) == approx([500, 1000, 1000, 1500])
    assert list(by_month(bill, "fixed_charge").values()) == approx([30, 60, 60, 90])
    assert not any("read_dates" in note for note in bill.notes)


def test_a_read_day_that_a_month_lacks_is_its_last():
    bill = billed(make_site(89, first="2025-01-31"), {"read_day": 31})
    assert list(by_month(bill, "share").items()) == [("2025-01-31", 1), ("2025-02-28", 1), ("2025-03-31", 1)]


def test_outside_the_listed_reads_they_go_on_monthly_with_a_warning():
    bill = billed(make_site(90, first="2025-01-01"), {"read_dates": ["2025-01-12", "2025-02-10"]})
    assert list(by_month(bill, "share")) == ["2024-12-12", "2025-01-12", "2025-02-10", "2025-03-10"]
    assert any("read_dates reach from" in note for note in bill.notes)


@pytest.mark.parametrize("read_day", [1, 14, 15, 16, 17, 31, None])
def test_each_month_has_one_bill_that_goes_by_it(read_day):
    """The listed reads fall on the 14th to the 17th."""
    listed = [date(2027 + month // 12, month % 12 + 1, 14 + month * 3 % 4) for month in range(24)]
    cycles = Cycles((date(1970, 1, read_day),) if read_day else tuple(listed))
    assert set(np.diff([cycles.month(number) for number in range(680, 720)])) == {1}


def test_a_ratchet_counts_bills():
    tariff = {"demand": [{"rate_per_kw": 1, "ratchet_share": 0.5, "ratchet_months": 1}], "read_day": 15}
    bill = billed(spiky(90, "2025-01-15", {"2025-02-10T08": 400}), tariff, earlier_peaks_kw=0)
    assert list(by_month(bill, "demand_charge").values()) == approx([400, 200, 100])


def test_a_ratchet_is_set_only_in_the_hours_that_count_in_that_season():
    whens = [SUMMER | {"hours": "14:00-18:00"}, WINTER | {"hours": "06:00-10:00"}]
    tariff = {"demand": [{"rate_per_kw": 20, "ratchet_share": 0.8, "when": whens}]}
    bill = billed(spiky(62, "2025-07-01", {"2025-07-10T08": 500}), tariff, "2025-08-01")
    assert by_month(bill, "demand_charge") == approx({"2025-08": 2000})


@pytest.mark.parametrize(("first", "last"), [("2025-11-01", "2025-11-30"), ("2025-04-01", "2025-04-30")])
def test_a_yearly_peak_in_one_season_is_billed_in_the_other_months_too(first, last):
    tariff = {"demand": [{"rate_per_kw": 73, "period": "year", "when": SUMMER}]}
    [month] = billed(spiky(365, "2025-01-01", {"2025-07-10T08": 400}), tariff, first, last).months
    assert month.demand_charge == approx(73 * 400 * 30 / 365)


def test_each_percentage_is_of_its_own_lines_in_order():
    """Energy is 7,200 and the meter's rent 800."""
    taxes = [
        {"name": "surcharge", "rate": 0.1, "on": "energy"},
        {"name": "receipts", "rate": 0.2, "on": ["rent", "surcharge"], "gross_up": True},
        {"name": "discount", "rate": -0.5},
    ]
    [month] = billed(make_site(30), {"fixed": [{"name": "rent", "amount": 800}], "tax": taxes}).months
    assert [line.amount for line in month.lines if line.term == "tax"] == approx([720, 380, -4550])
    assert month.total == approx(4550)


@pytest.mark.parametrize(
    ("factor", "percent"), [(0.96, -0.75), (0.9, 0), (0.895, 0), (0.8949, 0.5), (0.7, 10), (0.6, 25)]
)
def test_the_power_factor_is_on_energy_and_capacity_but_not_on_levies_or_other_fixed_charges(factor, percent):
    tariff = {
        "energy": [{"price": 0.1}, {"price": 0.03, "add": True}],
        "fixed": [{"amount": 14, "per_kva": True}, {"amount": 99}],
        "power_factor_standard": 0.9,
    }
    [month] = billed(make_site(30), tariff, power_factor=[["2025-09", factor]], transformer_kva=200).months
    assert month.reactive_charge == approx((7200 + 2800) * percent / 100)


def test_leading_kvar_count_as_lagging_ones_do():
    """100 kW come with 75 kvar by day and 25 leading by night."""
    site, free = make_site(30, reactive_kvar=lambda hour: np.where(hour < 12, -25, 75)), {"free_share": 0.4}
    reactive = [{"price_per_kvarh": 1} | each for each in ({}, free, free | {"period": "step"})]
    [month] = billed(site, {"demand": [{"rate_per_kw": 1, "unit": "kva"}], "reactive": reactive}).months
    assert [line.amount for line in month.lines[1:]] == approx([125, 50 * 720, 10 * 720, 35 * 360])


def test_without_reactive_power_the_bill_says_what_it_leaves_out():
    bill = billed(make_site(30), {"demand": [{"rate_per_kw": 1, "unit": "kva"}], "power_factor_standard": 0.9})
    assert bill.total == approx(7300) and any("not billed and its peaks in kVA" in note for note in bill.notes)


def autumn():
    """September exports 50 kW. October and November import 20."""
    site = make_site(91, production_kw=20)
    site.pv_kw[:720] = 70
    return site


@pytest.mark.parametrize(
    ("tariff", "expected"),
    [
        ({"rollover": {"of": "kwh", "true_up_month": 11, "true_up_price": 0.03}}, [0, 0, -6720 * 0.03]),
        ({"rollover": {"of": "kwh", "true_up_month": 9}}, [0, 1488, 1440]),
        ({"rollover": {"of": "money"}, "export_price": 0.05}, [0, 0, 1488 + 1440 - 1800]),
        (
            {"rollover": {"of": "money", "true_up_month": 10, "true_up_price": 0.5}, "export_price": 0.05},
            [0, -156, 1440],
        ),
    ],
)
def test_a_surplus_offsets_later_bills_until_the_true_up(tariff, expected):
    assert list(by_month(billed(autumn(), tariff), "total").values()) == approx(expected)
    assert billed(autumn(), tariff, "2025-11-01").total == approx(expected[-1])


def test_a_bank_outlives_a_change_of_the_season_s_price_and_levies_are_not_netted():
    energy = [{"price": 0.1}, {"price": 0.3, "when": SUMMER}, {"price": 0.01, "add": True}]
    bill = billed(autumn(), {"energy": energy, "rollover": {"of": "kwh"}})
    assert list(by_month(bill, "total").values()) == approx([0, 148.8, 144])


def test_a_bank_outlives_a_rise_of_the_price_in_mid_month():
    energy = [{"price": 0.1}, {"price": 0.11, "when": {"from_date": "2025-10-10"}}]
    assert billed(autumn(), {"energy": energy, "rollover": {"of": "kwh"}}).total == 0


def test_with_nothing_to_net_each_season_s_kwh_keep_their_price():
    site = make_site(31, first="2025-05-12", production_kw=np.where(np.arange(744) < 480, 100, 500))
    tariff = {"energy": [{"price": 0.1}, {"price": 0.2, "when": SUMMER}], "read_day": 12, "rollover": {"of": "kwh"}}
    assert billed(site, tariff).total == approx(48_000 * 0.1 + 132_000 * 0.2)


def test_funds_are_left_out_of_the_power_factor_only_for_the_kwh_that_are_billed():
    """Of 36,000 imported kWh, 18,000 are billed. The factor is 0.70."""
    tariff = {"rollover": {"of": "kwh"}, "power_factor_standard": 0.9, "funds_per_kwh": 0.03}
    [month] = billed(make_site(30, pv_kw=lambda hour: 150 * (hour < 12)), tariff, power_factor=0.7).months
    assert month.reactive_charge == approx(18_000 * 0.07 * 0.1)


def test_netted_kwh_fill_the_tiers():
    energy = [{"price": 0.1, "tiers": [{"above_kwh": 30_000, "price": 0.2}]}]
    site = make_site(30, pv_kw=lambda hour: 200 * (hour < 6))
    assert billed(site, {"energy": energy, "rollover": {"of": "kwh"}}).total == approx(3000 + 6000 * 0.2)


@pytest.mark.parametrize(("fill", "expected"), [("in_order", 3600), ("pro_rata", 3600), ("own_period", 0)])
def test_tiers_are_filled_by_all_import_or_by_each_price_s_own(fill, expected):
    """Half of 72,000 kWh is at each price, and the limit is 36,000."""
    tiered = {"price": 0, "tiers": [{"above_kwh": 36_000, "price": 0.2}], "when": {"hours": "12:00-24:00"}}
    assert billed(make_site(30), {"energy": [{"price": 0}, tiered], "tiers_fill": fill}).total == approx(expected)


def test_pro_rata_does_not_mind_when_in_the_month_a_price_holds():
    tiered = {"price": 0, "tiers": [{"above_kwh": 36_000, "price": 0.2}], "when": {"to_date": "2025-09-15"}}
    totals = [
        billed(make_site(30), {"energy": [{"price": 0}, tiered], "tiers_fill": fill}).total
        for fill in ("in_order", "pro_rata")
    ]
    assert totals == approx([0, 3600])


def test_the_tag_is_the_mean_import_in_the_hours_that_end_at_the_peaks():
    site = spiky(62, "2025-07-01", {"2025-07-10T16": 400, "2025-07-10T17": 999, "2025-07-20T16": -50})
    rule = {"rate_per_kw": 2, "peak_ends": ["2025-07-10 17:00", "2025-07-20 17:00"], "interval_min": 60}
    bill = billed(site, {"coincident": [rule | {"factor": 1.1, "billed_from": "2025-08"}]})
    assert by_month(bill, "coincident_charge") == approx({"2025-07": 0, "2025-08": 440})
    assert (bill.tags[0].tag_kw, bill.tags[0].total, max(bill.tags[0].months)) == (approx(220), approx(5280), "2026-07")


def test_a_tag_from_the_paper_bill_needs_no_peaks():
    rule = {"rate_per_kw": 0.1, "period": "day", "tag_kw": 200, "billed_from": "2025-06"}
    assert billed(make_site(30), {"coincident": [rule]}).months[0].coincident_charge == approx(600)


PEAKS = {"rate_per_kw": 1, "billed_from": "2026-01"}


@pytest.mark.parametrize(
    ("tariff", "message"),
    [
        ({"read_dates": ["2025-09-12", "2025-08-12"]}, "read_dates.*2025-08-12 follows 2025-09-12"),
        ({"read_dates": ["2024-09-12", "2025-09-12"]}, "list the reads between"),
        ({"read_dates": ["2025-09-12"], "read_day": 12}, "not both"),
        ({"season_peak": "cycle"}, "needs read_dates"),
        ({"tax": [{"name": "state", "rate": 0.05, "on": ["enrgy"]}]}, "state is on enrgy.*can be on: energy"),
        ({"tax": [{"rate": 0.05, "on": ["city"]}, {"name": "city", "rate": 0.01}]}, "no line before it"),
        ({"tax": [{"rate": 7.5}]}, r"tax no. 1, rate = 7.5.*0.05 for 5%"),
        ({"tax": [{"rate": -0.6, "on": "energy"}] * 2}, "take away a whole charge"),
        ({"power_factor_standard": 0.95}, "0.90, 0.85 or 0.80"),
        ({"reactive": [{"free_share": 0.5}]}, "either price_per_kvarh or rate_per_kvar"),
        ({"rollover": {"of": "money", "true_up_price": 3}}, "share that is paid out"),
        ({"rollover": {"of": "kwh", "true_up": 9}}, "unknown key.*true_up_"),
        ({"rollover": {"of": "kwh"}, "energy": [{"column": "price"}]}, 'of = "money"'),
        ({"rollover.true_up_month": 3}, "Give tariff.rollover whole"),
        ({"coincident": [PEAKS]}, "either peak_ends, or the tag_kw"),
        ({"coincident": [PEAKS | {"peak_ends": ["2025-09-10"]}]}, "a date and a time"),
        ({"coincident": [PEAKS | {"peak_ends": ["2025-08-10 17:00"]}]}, "2025-08-10 17:00 is outside test.csv.*tag_kw"),
    ],
)
def test_bad_entries_are_refused_with_their_cause(tariff, message):
    with pytest.raises(InputError, match=message):
        billed(make_site(30), tariff)
