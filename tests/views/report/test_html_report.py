import base64
import json
import re
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pages import Page, phone_title
from parks import make_scenario, random_site
from view_cases import ODD_NAME, comparison_of, event_site, with_optimum

from parkems.config import load_settings
from parkems.config.loading import KNOWN_KEYS
from parkems.data.window import Window
from parkems.studies.evaluation import run_named
from parkems.studies.excerpt import Excerpt, Span
from parkems.studies.report import Report, gather_report, whole_cents
from parkems.studies.settlement import settle
from parkems.studies.study import Study
from parkems.views.figures import fonts
from parkems.views.report.page import report_html
from parkems.views.report.wording import headline, qualifications, warnings


def report_of(comparison, featured=0, **bill):
    result = comparison.results[featured]
    return Report(comparison, Excerpt(replace(result, bill=replace(result.bill, **bill)), Span(0, 48)), ())


@pytest.fixture(scope="module")
def page():
    """Made on a machine with no CJK font."""
    settings = load_settings(overrides={"site.currency": "元<script>", "ess.capacity_kwh": 500})
    study = Study(settings, replace(event_site(), name=ODD_NAME, synthetic=True), Window())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fonts, "CJK_FONTS", ())
        return Page(report_html(gather_report(study, "tou", "dr-rule")))


def test_the_parts_add_up_in_every_direction(page):
    *parts, total = ([Decimal(cell.replace(",", "")) for cell in row[1:]] for row in page.rows("parts"))
    assert [sum(column) for column in zip(*parts, strict=True)] == total
    assert all(without - own == saving for without, own, saving in (*parts, total))
    assert parts[-1] == [0, -800, 800]
    assert f"would have saved {total[2]:,.0f} 元<script>" in page.text("headline")


@given(st.lists(st.floats(-1e7, 1e7), min_size=1, max_size=40))
def test_whole_cents(amounts):
    cents = whole_cents(amounts, sum(amounts))
    assert sum(cents) == round(100 * sum(amounts))
    assert all(abs(each - 100 * amount) <= 1 for each, amount in zip(cents, amounts, strict=True))


def test_events_by_hand(page):
    assert page.rows("events") == [
        ["2025-09-01 15:00", "2", "100", "–", "–", "–", "2", "0.0", "2.000", "0.00"],
        ["2025-09-02 15:00", "2", "100", "100.0", "0.0", "100.0", "0", "200.0", "2.000", "400.00"],
        ["2025-09-03 15:00", "2", "100", "100.0", "0.0", "100.0", "0", "200.0", "2.000", "400.00"],
        ["Total", "800.00"],
    ]


@pytest.mark.parametrize("preset", ["paper", "realistic"])
def test_events_add_up_to_the_bill_in_a_window_that_cuts_one(preset):
    site = random_site(2, 4, 15)
    site.dr_price[:96] = 0  # a metered baseline needs a day without an event
    result = run_named(make_scenario(site, preset, start=96 + 64), "dr-rule")
    events = settle(result)
    assert [(event.start, event.hours) for event in events[:2]] == [("2025-09-02 16:00", 1), ("2025-09-03 15:00", 2)]
    assert sum(event.revenue for event in events) == pytest.approx(result.bill.dr_revenue)
    assert result.bill.dr_revenue > 0
    assert all(event.baseline_kw - event.load_kw == pytest.approx(event.response_kw) for event in events)


def test_names_stay_text_in_the_page_and_in_its_figures(page):
    assert page.root.find(".//h1").text == f"Energy report: {ODD_NAME} (synthetic)"
    assert not {"b", "script"} & {node.tag for node in page.root.iter()}
    images = page.root.findall(".//img")
    assert len(images) == 3
    for image in images:
        svg = ElementTree.fromstring(base64.b64decode(image.get("src").split(",")[1]))
        assert f"{ODD_NAME} (synthetic)" in "".join(svg.itertext())


def test_nothing_is_fetched_and_every_link_has_its_target(page):
    targets = {f"#{node.get('id')}" for node in page.root.iter()}
    links = [node.get(key) for node in page.root.iter() for key in ("src", "href") if node.get(key)]
    assert all(link.startswith("data:") or link in targets for link in links)
    assert not re.search(r"https?:|@import|url\(", page.html)


def test_warnings_and_synthetic_data_are_declared(page):
    assert "The DR event on 2025-09-01 pays nothing" in page.text("warnings")
    assert page.text("headline").startswith("On synthetic data")


def test_every_model_setting_is_listed_with_its_meaning(page):
    listed = {row[0]: row[1:] for row in page.rows("settings") if len(row) == 3}
    model = ("site", "hvac", "ess", "ev", "ageing", "tariff", "dr", "carbon", "penalty", "solver", "mpc")
    assert {key for key in KNOWN_KEYS if key.split(".")[0] in model} <= set(listed)
    assert all(meaning for _, meaning in listed.values())
    assert listed["ess.capacity_kwh"] == ["500 *", "Nameplate energy."]
    assert listed["tariff.valley_hours"][0] == "[[0, 8]]"
    assert "price column" in page.text("assumptions")


def test_the_optimum_is_never_a_saving_to_be_had():
    comparison = with_optimum(comparison_of(names=("dr-rule", "tou", "no-storage")), 0)
    page = Page(report_html(report_of(comparison)))
    assert "not a saving that can be had" in page.text("headline")
    assert "saved" not in page.text("saving")
    assert "Saving" not in page.text("parts")
    assert report_of(comparison, featured=3).better.controller != "optimum"


def test_a_loss_and_what_a_saving_was_bought_with_are_said_plainly():
    comparison = comparison_of()
    assert warnings(report_of(comparison)) == []
    dearer = report_of(comparison, total_cost=1.5 * comparison.reference.bill.total_cost)
    assert "(50.0%) more than" in headline(dearer)
    short, warm = warnings(report_of(comparison, ev_shortfall_kwh=80, discomfort_c_h=7))
    assert "80.0 kWh short" in short
    assert "7.0 degree-hours" in warm


def test_pay_for_sunshine_is_told_apart():
    # 100 kW of PV meets the target by itself: 2 events of 2 h at 2 a kWh.
    lines = qualifications(report_of(comparison_of(event_site(pv_kw=100))))
    assert "merely taking part in DR would have earned 800 RMB" in lines[0]


@pytest.mark.parametrize(("pv_kw", "doubled"), [(100, False), (101, True)])
def test_double_pay_is_mentioned_only_where_it_was_earned(pv_kw, doubled):
    lines = qualifications(report_of(comparison_of(event_site(pv_kw=pv_kw))))
    assert any("2 times over" in line for line in lines) == doubled


def test_a_bare_park_gets_a_report():
    settings = load_settings(overrides={"hvac.enabled": False, "ev.enabled": False, "ess.enabled": False})
    site = event_site(1, production_kw=0, dr_price=0, outdoor_c=None)
    page = Page(report_html(gather_report(Study(settings, site), "tou", "tou")))
    assert "the same as" in page.text("headline")
    assert "no DR event" in page.text("settlement")
    assert "not simulated" in page.text("comfort")


def test_without_a_run_mpc_is_featured_and_the_last_line_says_where(cli):
    days = ("--from", "2025-09-09", "--to", "2025-09-09")
    said = cli("report", "--baselines", "tou", *days, "--out", "out/r.html").stdout.splitlines()
    assert said[-1] == f"The report is in {Path('out/r.html').resolve()}"
    assert "the mpc controller" in said[0]
    assert Page(Path("out/r.html").read_text(encoding="utf-8")).text("headline") == said[0]


def test_json_agrees_with_compare(cli):
    report = json.loads(cli("report", "--controller", "tou", "--baselines", "tou", "--json").stdout)
    results = json.loads(cli("compare", "--baselines", "tou,no-storage", "--json").stdout)["results"]
    assert report["results"] == results
    assert report["saving"] == pytest.approx(results[1]["total_cost"] - results[0]["total_cost"], abs=0.01)
    assert sum(report["saving_parts"].values()) == pytest.approx(report["saving"], abs=1e-6)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--out r.pdf", "End the name in .html"),
        ("--controller agent", "Run `parkems train` first"),
        ("--controller agent --no-agent", "contradict"),
        ("--controller all", "There is no controller all"),
        ("--start 2025-10-02", "outside the window"),
    ],
)
def test_refusals(cli, words, message):
    assert message in cli("report", *words.split(), status=2).stderr
    assert not list(Path().iterdir())


def test_in_a_browser_at_phone_width_the_figures_load_and_the_page_fits(page, tmp_path):
    shown = "[e.scrollWidth - e.clientWidth, ...[...d.images].map(i => i.naturalWidth > 0)]"
    assert phone_title(page.html, tmp_path, "", shown) == "0,true,true,true"
