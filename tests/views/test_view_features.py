"""The views under any tariff, DR on the meter and charging sessions."""

import json
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pages import Page
from parks import make_scenario, make_site
from pytest import approx
from stays import ONLY_CHARGERS, car_park
from test_html_report import report_of
from test_view_figures import drawn
from view_cases import comparison_of, event_site

from parkems.studies.evaluation import run_named
from parkems.studies.excerpt import Excerpt, Span
from parkems.views import columns
from parkems.views.figures.cost import cost_figure
from parkems.views.figures.schedule import schedule_figure, temperature_figure
from parkems.views.figures.sessions import sessions_figure
from parkems.views.report.page import report_html

TARIFF = {
    "tariff__energy": [{"price": 0.2}, {"name": "<b>dear</b>", "price": 0.5, "when": {"hours": "16:00-21:00"}}],
    "tariff__demand": [
        {"name": "any time", "rate_per_kw": 10},
        {"name": "evening", "rate_per_kw": 30, "when": {"hours": "16:00-21:00"}},
    ],
    "tariff__fixed": [{"amount": 300, "period": "month"}],
    "tariff__minimum": [{"amount": 30_000}],
}
NEW_COLUMNS = {"fixed_charge", "minimum_charge", "dr_unearned", "ev_unreachable_kwh"}


def amounts(rows):
    return [[Decimal(cell.split()[0].replace(",", "")) for cell in row[1:]] for row in rows]


def shown(comparison):
    return {column.key for group in columns.column_groups(comparison) for column in group}


@pytest.fixture(scope="module")
def billed():
    """Two cars, one of which asks too much and one of which the cap leaves 4 kWh short."""
    site = replace(car_park((8, 10, 30, 7), (32, 34, 14, 7), days=3), price=None)
    settings = TARIFF | ONLY_CHARGERS | {"sessions__llf_cap_kw": 5}
    return comparison_of(site, ("llf", "no-storage"), **settings)


@pytest.fixture(scope="module")
def page(billed):
    return Page(report_html(report_of(billed)))


def test_new_terms_are_shown_only_where_they_are_not_zero(billed):
    assert not shown(comparison_of()) & NEW_COLUMNS
    assert shown(billed) & NEW_COLUMNS == NEW_COLUMNS - {"dr_unearned"}
    bars = cost_figure(billed).axes[0].containers
    assert sum(each[0].get_width() for each in bars) == approx(max(row["total_cost"] for row in billed.rows()))


def test_the_reports_parts_add_up_with_fixed_and_minimum_charges(page):
    *parts, total = amounts(page.rows("parts"))
    assert [sum(column) for column in zip(*parts, strict=True)] == total == [3000, 3000, 0]
    assert ["Fixed charges", "30.00", "30.00", "0.00"] in page.rows("parts")
    assert "No demand charge" not in page.text("qualifications")


def test_the_report_has_the_tariff_in_words_and_the_bills_lines(page):
    assert "<b>dear</b>: 0.5, at 16:00-21:00" in page.text("tariff") and page.root.find(".//b") is None
    rows = page.rows("bill-2025-09")
    *lines, total = amounts(rows)
    assert [sum(column) for column in zip(*lines, strict=True)] == total == [3000, 3000]
    assert next(row[1:] for row in rows if row[0] == "any time") == [
        f"{kw}.00 {kw}.0 kW × 10 × 0.1000 of its period peak at 2025-09-01 08:00" for kw in (107, 105)
    ]
    assert 'id="bill"' not in report_html(report_of(comparison_of()))


def test_the_report_says_who_left_short(page):
    assert page.rows("short")[0] == ["1", *(f"2025-09-01 {h}:00" for h in ("08", "10", "10")), "14.00", "10.00", "4.00"]
    assert [row[1:] for row in page.rows("service")[1:]] == [
        ["44.0", "44.0"], ["28.0", "28.0"], ["28.0", "20.0"], ["0.0", "8.0"], ["0", "2"],
    ]  # fmt: skip


def test_the_figures_show_sessions_and_each_billed_peak(billed):
    excerpt = Excerpt(billed.results[0], Span(0, 24))
    _, _, load, _, vehicles = schedule_figure(excerpt).axes
    assert drawn(vehicles)["Vehicles plugged in"][7:11].tolist() == [0, 1, 1, 0]
    stays, power, _ = sessions_figure(excerpt).axes
    assert drawn(stays)["Left short"].tolist() == [1]
    assert (drawn(power)["All chargers"][8], drawn(power)["Charged on arrival"][8]) == (5, 7)
    metered = run_named(make_scenario(billed.scenario.site, "realistic", **TARIFF, **ONLY_CHARGERS), "no-storage")
    lines = drawn(schedule_figure(Excerpt(metered, Span(0, 24))).axes[2])
    assert lines["Billed: any time"].tolist() == [107] * 24 and "Billed: any time" not in drawn(load)
    np.testing.assert_array_equal(lines["Billed: evening"][15:17], [np.nan, 100])


def test_a_metered_event_is_shown_with_its_days_and_adjustment():
    """The load is 10% up on the event's day, and the battery gives 100 kW."""
    hour = np.arange(72)
    site = event_site(production_kw=np.where(hour < 48, 200, 220), dr_price=2.0 * np.isin(hour, [63, 64]))
    settings = {"dr__programme": "pge-cbp", "hvac__enabled": False, "ev__enabled": False}
    comparison = comparison_of(site, **settings)
    page = Page(report_html(report_of(comparison)))
    assert page.rows("baselines") == [["2025-09-03 15:00", "1, 2 Sep", "200.0", "× 1.100", "220.0", "0.00"]]
    assert "below 0% of the target, a penalty of 60% of the target" in page.text("programme")
    said = " ".join(schedule_figure(Excerpt(comparison.results[0], Span(48, 72))).get_supxlabel().split())
    assert all(part in said for part in ("1, 2 Sep", "× 1.100", "response 100.0 kW", "pay 400.00 RMB"))


def test_comfort_hours_widen_the_band_in_the_figure_and_the_report():
    comparison = comparison_of(event_site(outdoor_c=28), hvac__comfort_when=[{"hours": "08:00-18:00"}])
    air = temperature_figure(Excerpt(comparison.reference, Span(0, 24))).axes[0]
    assert drawn(air)["Comfort band"][[7, 8, 18]].tolist() == [30, 24, 30]
    steps = comparison.reference.steps
    outside_h = np.count_nonzero(steps.discomfort_c_h > 0.01)
    assert 0 < outside_h < np.count_nonzero(steps.indoor_c > 24.01)
    assert f"at other times{outside_h}.0" in Page(report_html(report_of(comparison))).text("comfort")


def test_a_saving_that_is_only_the_opening_charge_is_called_so():
    site = make_site(price=0.6, dr_price=lambda h: 1e-9 * (h >= 12))
    comparison = comparison_of(site, hvac__enabled=False, ev__enabled=False, carbon__price_per_kg=0)
    # 30% of 400 kWh, less 5%, at 0.6.
    assert any("all of its saving" in note and "worth 68.40" in note for note in comparison.notes)
    assert not any("began with" in note for note in comparison_of(event_site(9)).notes)


def test_evaluate_writes_the_sessions_and_calls_made_up_ones_synthetic(cli):
    Path("site.csv").write_text("timestamp,production_kw\n" + "".join(f"2025-09-01 {h}:00,50\n" for h in range(24)))
    words = [
        "evaluate",
        "--controller",
        "tou",
        "--data",
        "site.csv",
        "--set",
        "hvac.enabled=false",
        "--set",
        "sessions.vehicles=3",
    ]
    found = json.loads(cli(*words, "--json", "--trace", "t.csv", "--session-trace", "s.csv", "--stays", "v.csv").stdout)
    trace, by_session, stays = map(pd.read_csv, ("t.csv", "s.csv", "v.csv"))
    assert found["synthetic"] and "site.csv (synthetic sessions)" in cli(*words).stdout
    assert len(stays) == 3
    assert [by_session["ev_kw"].sum(), trace["ev_kw"].sum()] == approx([stays["owed_kwh"].sum()] * 2)
    assert "both name" in cli(*words, "--trace", "t.csv", "--session-trace", "./t.csv", status=2).stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("evaluate --controller tou --session-trace s.csv", "--session-trace needs charging sessions"),
        ("plot sessions --controller tou", "plot sessions needs charging sessions"),
        ("plot ageing --tariff x.toml", "--tariff does not apply"),
        ("plot data --sessions x.csv", "--sessions does not apply"),
    ],
)
def test_refusals(cli, words, message):
    assert message in cli(*words.split(), status=2).stderr
