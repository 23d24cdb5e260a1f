import csv
from datetime import date

import numpy as np
import pytest
from parks import make_site

from parkems import load_settings
from parkems.config.tariffs import bundled_names
from parkems.data.calendar import working_days
from parkems.model.billing.charges import Charges
from parkems.model.billing.energy import first_tier_price
from parkems.model.billing.periods import Frame


def charges(name, site, **location):
    settings = load_settings(tariff=name, overrides={f"site.{key}": value for key, value in location.items()})
    return Charges.of(settings, Frame(site, 0, len(site)))


def prices(name, first, days=1, step_min=60):
    site = make_site(days, step_min, first)
    site.working_day[:] = working_days(site.day, "CN")[0]
    return first_tier_price(charges(name, site).sides[0].energy, False).reshape(days, -1)


@pytest.mark.parametrize("name", bundled_names())
def test_any_date_has_a_price_and_a_word_of_caution(name):
    for first in ("2018-01-31", "2031-07-31"):
        site = make_site(2, first=first, price=0.1 if name == "germany" else None)
        built = charges(name, site, transformer_kva=500)
        by_step = built.bill(site.production_kw).by_step
        assert (by_step["grid_cost"] > 0).all()
        assert (by_step["demand_charge"].sum() > 0) != (by_step["fixed_charge"].sum() > 0)
    assert built.tariff.warnings
    assert built.tariff.source


def test_a_month_without_prices_takes_the_nearest_and_names_it():
    site = make_site(2, first="2026-05-31")
    lines = charges("fujian", site).bill(site.production_kw).lines
    assert [(line.name, line.rate) for line in lines if line.name.startswith("flat")] == [
        ("flat (2026-02 price)", pytest.approx(0.650302)),
        ("flat (2026-08 price)", pytest.approx(0.593772)),
    ]


def test_jiangsus_summer_sharp_begins_on_the_half_hour():
    sharp, peak = 0.6397 + 1.16 * 0.3967, 0.9571
    assert prices("jiangsu", "2026-08-03")[0, 18:22] == pytest.approx(
        [peak, (peak + sharp) / 2, sharp, (peak + sharp) / 2]
    )


def test_zhejiangs_deep_valley_is_on_the_first_three_days_of_national_day():
    deep, valley, flat = 0.244715, 0.335191, 0.60662
    table = prices("zhejiang", "2026-10-01", 5)
    assert table[:, 9] == pytest.approx([deep] * 3 + [flat] * 2)
    assert table[:, 8] == pytest.approx([valley] * 3 + [flat] * 2)


def test_jiangsus_deep_valley_lasts_the_whole_break():
    # In 2025 the break ran from 1 to 5 May.
    assert (prices("jiangsu", "2025-04-30", 7)[:, 10] < 0.37).tolist() == [False] + [True] * 5 + [False]


def test_shanghais_rest_days_follow_the_make_up_days_and_the_season():
    # Saturday 27 September 2025 was a rest day, and the Sunday was worked.
    assert prices("shanghai", "2025-09-27", 2)[:, 2] == pytest.approx([0.184696, 0.305609])
    assert prices("shanghai", "2025-08-02")[0, [2, 12]] == pytest.approx([0.305609, 1.25 * 1.152002])
    assert prices("shanghai", "2026-03-04")[0, 9] == pytest.approx(0.979911)


@pytest.mark.parametrize(("kva", "expected"), [(276, 100 * 36.0), (277, 100 * 40.0)])
def test_demand_is_a_tenth_cheaper_from_260_kwh_per_kva(kva, expected):
    site = make_site(30, first="2025-11-01")  # 72,000 kWh, which is 260 × 276.9
    assert (
        charges("fujian", site, transformer_kva=kva).bill(site.production_kw).by_step["demand_charge"].sum() == expected
    )


def test_capacity_billing_follows_the_rate_of_its_month():
    site = make_site(62, first="2026-07-01")
    lines = charges("zhejiang-capacity", site, transformer_kva=630).bill(site.production_kw).lines
    assert [line.amount for line in lines if line.term != "grid_cost"] == pytest.approx([630 * 30, 630 * 29.5])


@pytest.mark.parametrize(("hours", "per_kw", "fee"), [(2499, 41.06, 0.0349), (2500, 70.14, 0.0232)])
def test_germany_on_each_side_of_2500_hours(hours, per_kw, fee):
    site = make_site(365, first="2025-01-01", timezone="Europe/Berlin", price=0.08)
    by_step = charges("germany", site).bill(200.0 * (np.arange(8760) < hours)).by_step
    assert by_step["demand_charge"].sum() == pytest.approx(200 * per_kw)
    assert by_step["grid_cost"].sum() == pytest.approx(200 * hours * (0.08 + 0.04607 + fee))


def within(spans, value, last_included=False):
    pairs = [[float(edge.replace(":30", ".5")) for edge in span.split("-")] for span in spans.split()]
    return any(pair[0] <= value < pair[-1] + last_included for pair in pairs)


def test_each_published_month_has_its_prices_in_its_hours(real_data):
    published, periods = (
        list(csv.DictReader((real_data / f"tariffs/china-{name}.csv").read_text("utf-8").splitlines()))
        for name in ("prices", "periods")
    )
    for row in published:
        first = date.fromisoformat(f"{row['month']}-10")
        day = first.replace(day=10 + (2 - first.weekday()) % 7)  # a Wednesday that is no holiday
        (hours,) = (
            each
            for each in periods
            if (each["region"], each["days"]) == (row["region"], "all")
            and each["from"] <= str(day) <= (each["to"] or "9")
            and within(each["months"], day.month, True)
        )
        names = ("sharp", "peak", "deep_valley", "valley")
        expected = [
            next((row[name] for name in names if within(hours[name], half / 2)), row["flat"]) for half in range(48)
        ]
        region = row["region"].removesuffix("-prd")
        assert prices(region, str(day), step_min=30)[0].tolist() == list(map(float, expected)), row
        site = make_site(1, first=str(day))
        for name, key in ((region, "demand_per_kw"), (f"{region}-capacity", "capacity_per_kva")):
            assert charges(name, site, transformer_kva=1e4).bill(site.production_kw).lines[-1].rate == float(row[key])
