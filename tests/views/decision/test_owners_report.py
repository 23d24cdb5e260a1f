import ast
import json
import re
import shutil
import subprocess
import tomllib
import zipfile
from dataclasses import replace
from datetime import date
from pathlib import Path
from string import Formatter

import openpyxl
import pytest
from babel.messages.extract import extract_from_dir
from pages import Page, phone_title
from parks import make_site
from view_cases import ODD_NAME

import parkems
from parkems import check_saving, decide, load_settings
from parkems.data.window import Window
from parkems.studies.study import Study
from parkems.views.decision.language import Language, catalogue
from parkems.views.decision.page import decision_html
from parkems.views.decision.workbook import workbook_bytes

PACKAGE = Path(parkems.__file__).parent
# 100 kW at all hours. Power costs 0.2 until 06:00 and 1.0 after, and a lossless battery moves 400 kWh a day.
PLAIN = {
    "hvac.enabled": False,
    "ev.enabled": False,
    "ess.charge_efficiency": 1,
    "ess.discharge_efficiency": 1,
    "ess.price_per_kwh": 1000,
    "ageing.share": 0,
    "tariff.demand_charge_per_kw": 0,
    "tariff.export_price": 0,
    "finance.discount_rate": 0,
    "finance.calendar_life_years": 10,
}
CHINESE = {
    "years": 15, "replacement_year": 9, "replacement_share": 0.3, "income_tax": 0.25, "depreciation": 10, "vat": 0.13,
    "surtax": 0.12, "loss_years": 5, "residual_share": 0.05, "loan_share": 0.7, "loan_rate": 0.04, "loan_years": 8,
    "investor_share": 0.85, "upkeep_share": 0.015, "saving_decline": 0.02, "discount_rate": 0.08,
    "calendar_life_years": 15,
}  # fmt: skip


def decision_of(days=28, name="works.csv", controller="mpc", site=None, first=None, **changes):
    site = site or make_site(days, production_kw=100, price=lambda hour: 0.2 + 0.8 * (hour >= 6))
    settings = load_settings("realistic", overrides=PLAIN | changes)
    return decide(Study(settings, replace(site, name=name), Window(first)), [500], [100], controller=controller, jobs=1)


@pytest.fixture(scope="module")
def decision():
    return decision_of(name=ODD_NAME, **{"carbon.intensity_kg_per_kwh": 0.5, "carbon.price_per_kg": 0.1})


def refinanced(decision, **finance):
    """The same simulation under other financial settings."""
    scenario, size = decision.sizing.scenario, decision.size
    settings = load_settings(overrides={"finance": finance}, base=scenario.settings)
    figures = vars(check_saving(settings, size.yearly_saving, 500, 100).investment)
    sizing = replace(decision.sizing, scenario=replace(scenario, settings=settings), sizes=(replace(size, **figures),))
    return replace(decision, sizing=sizing)


def test_the_figures_by_hand(decision):
    saving = 365 * 400 * 0.8
    assert (decision.size.yearly_saving, decision.size.npv) == pytest.approx((saving, 10 * saving - 500_000), rel=1e-3)
    assert decision.charges == {"grid_cost": pytest.approx((28 * 1920, 28 * 1600), rel=1e-3)}
    assert sum(decision.saving_steps.values()) == pytest.approx(decision.size.yearly_saving)
    assert decision.saving_steps["scaled_to_a_year"] == pytest.approx(337 * 320, rel=1e-3)
    assert decision.yearly_carbon_kg == pytest.approx((438_000, 438_000), rel=1e-3)
    first, second = decision.levers[:2]
    assert (first.cause.factor, first.npv) == ("Price spread", pytest.approx(8 * saving - 500_000, rel=1e-3))
    # A timetable loses the first three days of 28, while it has too little past to go by.
    assert (second.cause.kind, second.npv) == ("timetable", pytest.approx(10 * saving * 25 / 28 - 500_000))


def test_carbon_is_no_part_of_the_saving():
    """A battery that loses a fifth buys 500 kWh for each 400."""
    lossy = decision_of(2, controller="optimum", **{"ess.charge_efficiency": 0.8, "carbon.price_per_kg": 0.5})
    assert lossy.size.yearly_saving == pytest.approx(365 * (400 - 500 * 0.2))
    before_kg, after_kg = lossy.yearly_carbon_kg
    assert after_kg - before_kg == pytest.approx(365 * 100 * 0.4211)
    assert "the change is worth -7,685 RMB a year" in decision_html(lossy)


def test_each_kind_of_control_meets_a_peak_in_its_own_way():
    """One hour of 100 kW more, at another time each day. A battery that learns of it afterwards cannot shave it."""
    hours = range(24 * 20)
    site = make_site(
        20, production_kw=[100 + 100 * (hour % 24 == 7 + hour // 24 * 5 % 11) for hour in hours], price=0.5
    )
    found = decision_of(site=site, first=date(2025, 9, 15), **{"tariff.demand_charge_per_kw": 30})
    saving = {each.kind: each.size.yearly_demand_saving for each in found.sizing.controls}
    assert list(saving) == ["timetable", "mpc_following", "mpc_not_following", "optimum"]
    assert saving["optimum"] >= saving["mpc_following"] > 0.3 * saving["optimum"]
    assert saving["mpc_not_following"] < 0.5 * saving["mpc_following"]
    assert found.control.kind == "mpc_following"


def test_a_price_takes_its_taxes_with_it_in_the_tornado():
    found = decision_of(2, controller="optimum", **{"tariff.tax": [{"name": "levy", "rate": 0.25}]})
    spread = next(each for each in found.sizing.sensitivity if each.factor == "Price spread")
    assert spread.npv_high - found.size.npv == pytest.approx(0.2 * 10 * 365 * 320 * 1.25)


def test_verdicts(decision):
    assert decision.verdict == "buy_if"  # four weeks are no year
    whole_year = replace(decision.sizing.scenario, stop=decision.sizing.scenario.start + 8760)
    assert replace(decision, sizing=replace(decision.sizing, scenario=whole_year)).verdict == "buy"
    fragile = refinanced(decision, fixed_cost=600_000)
    assert replace(fragile, sizing=replace(fragile.sizing, scenario=whole_year)).verdict == "buy_if"
    assert refinanced(decision, fixed_cost=700_000).verdict == "do_not_buy"
    assert decision_of(2, controller="tou").verdict == "undecided"


def test_the_first_screen_and_the_order_of_the_page(decision):
    page = Page(decision_html(decision))
    sections = [each.get("id") for each in page.root.iter("section")]
    assert sections == ["decision", "bill", "cash-flow", "risks", "days", "timetable", "assumptions"]
    first = "".join(page.root.find(".//*[@id='decision']").itertext())
    for words in ("100 kW / 500 kWh pays", "500,000 RMB", "4.3 years", "Price spread at −20%", "follows the meter"):
        assert words in first
    assert len(list(page.root.iter("script"))) == 1 and not re.search(r"(src|href)=\"(?!data:|#)", page.html)
    assert "<script>alert" not in page.html and "With the loan" not in page.html


def test_a_battery_that_does_not_pay_gets_no_timetable():
    page = decision_html(decision_of(controller="tou", **{"ess.price_per_kwh": 5000}))
    assert "Do not buy" in page and 'id="timetable"' not in page
    assert "It breaks even at a battery price of 2,336 RMB per kWh" in page


def test_the_chinese_page_has_no_english_sentence(decision):
    page = Page(decision_html(refinanced(decision, **CHINESE), "zh"))
    text = " ".join(page.root.find("body/main").itertext())
    assert "50.00 万元" in text and "内部收益率" in text
    assert not re.findall(r"[a-z]+ [a-z]+ [a-z]+", text.replace(ODD_NAME, ""))


def fields(text):
    return {name for _, name, _, _ in Formatter().parse(text) if name is not None}


def test_the_catalogue_has_each_text_of_the_report_and_no_other():
    methods, keywords = [("**.py", "python"), ("**.html", "jinja2")], {"_": None, "message": None}
    found = extract_from_dir(PACKAGE / "views" / "decision", methods, {"**.html": {"silent": "false"}}, keywords)
    assert {text for _, _, text, _, _ in found} == set(catalogue("zh", "report"))
    for domain in ("report", "notes"):
        assert all(fields(text) == fields(own) for text, own in catalogue("zh", domain).items())


def test_each_translated_note_is_still_written_somewhere():
    """Its words may come from several literals, so each run of three is looked for."""
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py"))
    written = [str(node.value) for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant)]
    written += [str(tomllib.loads(path.read_text(encoding="utf-8"))) for path in PACKAGE.rglob("china/*.toml")]
    everything = " ".join(written).replace("\\'", "'")
    for text in catalogue("zh", "notes"):
        runs = [" ".join(run) for words, *_ in Formatter().parse(text) for run in threes(words.strip("()").split())]
        assert sum(run not in everything for run in runs) <= min(5, len(runs) // 2), text


def threes(words):
    return zip(words, words[1:], words[2:], strict=False)


def test_a_note_is_translated_by_its_pattern_or_not_at_all():
    note = Language("zh", "RMB").note
    dated = "Tariff a to b.toml: its prices hold from 2026-09-01, but are used for all of 2018-01-01 to 2018-12-31."
    assert (
        note(dated)
        == "电价政策 a to b.toml：其电价的有效期为自 2026-09-01 起，但被用于 2018-01-01 至 2018-12-31 全期。"
    )
    assert note("Tariff x: Go from 1 to 2.") == "Tariff x: Go from 1 to 2."


def recalculated(books, folder):
    """By LibreOffice. openpyxl saves formulas without their values, so all are worked out anew."""
    if not (office := shutil.which("soffice")):
        pytest.skip("needs LibreOffice on the PATH")
    for number, book in enumerate(books):
        book.save(folder / f"{number}.xlsx")
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    names = [folder / f"{number}.xlsx" for number in range(len(books))]
    command = [office, profile, "--headless", "--convert-to", "xlsx", "--outdir", folder / "out", *names]
    subprocess.run(command, check=True, capture_output=True, timeout=300)
    return [openpyxl.load_workbook(folder / "out" / name.name, data_only=True) for name in names]


def opened(decision, path, language="en", **options):
    path.write_bytes(workbook_bytes(decision, language))
    return openpyxl.load_workbook(path, **options)


def test_the_workbook_follows_each_input_as_parkems_does(decision, tmp_path):
    changes = [
        {}, {"discount_rate": 0.05}, {"price_per_kw": 700}, {"fixed_cost": 900_000}, {"years": 12},
        {"years": 28},
        {"years": None, "calendar_life_years": 12.5}, {"escalation": 0.03}, {"inflation": 0.025}, {"tax_credit": 0.3},
        {"depreciation": "macrs"}, {"depreciation": None}, {"depreciation": 1}, {"depreciation": 20},
        {"depreciation": 1, "loss_years": 2}, {"loss_years": 0}, {"loss_years": None}, {"sales_vat": 0.06},
        {"loan_years": None}, {"loan_years": 20}, {"loan_rate": 0}, {"replacement_year": 4, "replacement_share": 1.5},
    ]  # fmt: skip
    books, start = [], refinanced(decision, **CHINESE)
    for change in changes:
        books.append(book := opened(start, tmp_path / "first.xlsx", "zh" if len(books) % 2 else "en"))
        for key, value in change.items():
            [(sheet, cell)] = book.defined_names[key].destinations
            book[sheet][cell] = value
    listed = {"depreciation": [0.5, 0.3, 0.2]}
    books.append(opened(refinanced(start, **listed), tmp_path / "first.xlsx"))
    for change, book in zip([*changes, listed], recalculated(books, tmp_path), strict=True):
        size = refinanced(start, **change).size
        for sheet, prefix in zip(book.worksheets[2:4], ("", "equity_"), strict=True):
            cash = [row["cash"] for row in getattr(size, f"{prefix}accounts")]
            assert [cell.value for cell in sheet["O"][8 : 8 + len(cash)]] == pytest.approx(cash, abs=0.005), change
            npv, irr, _, discounted = (sheet.cell(row, 2).value for row in range(2, 6))
            assert npv == pytest.approx(getattr(size, f"{prefix}npv"), abs=0.005), change
            if cash[0] < 0 < min(cash[1:9]):
                assert irr == pytest.approx(getattr(size, f"{prefix}irr"), abs=1e-4), change
            assert discounted == pytest.approx(getattr(size, f"{prefix}discounted_payback_years") or "–"), change
        assert book.worksheets[2]["B2"].value in [cell.value for cell in book.worksheets[0]["B"]]
        outlasts = change == {"years": 28}
        assert bool(book.worksheets[2]["A6"].value) == outlasts


def test_a_viewer_that_does_not_calculate_sees_the_figures(decision, tmp_path):
    sheet = opened(decision, tmp_path / "book.xlsx", data_only=True)["Cash flow"]
    assert (sheet["B2"].value, sheet["O9"].value) == pytest.approx((decision.size.npv, -500_000))


def test_users_text_stays_text_in_the_workbook(tmp_path):
    found = decision_of(2, "=1+1", "tou", **{"site.currency": "=SUM(1,2)", "tariff.name": "http://example.invalid"})
    book = opened(found, tmp_path / "book.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row if "=SUM(1,2)" in str(cell.value)]
    assert cells and {cell.data_type for cell in cells} == {"s"}
    with zipfile.ZipFile(tmp_path / "book.xlsx") as archive:
        assert not any(b"hyperlink" in archive.read(name) for name in archive.namelist() if "worksheets" in name)


def test_in_a_browser_the_page_fits_a_phone_and_zooms(decision, tmp_path):
    zoom = """d.querySelector('#year button').click(); const box = d.querySelector('#year svg').viewBox.baseVal;"""
    shown = "[e.scrollWidth - e.clientWidth, Math.round(box.x), Math.round(box.width)]"
    # 672 hours, and the middle third of them.
    assert phone_title(decision_html(decision), tmp_path, zoom, shown) == "0,225,222"


BATTERY = ("--preset", "realistic", "--set", "hvac.enabled=false", "--set", "ev.enabled=false")


def test_a_site_with_only_a_battery_gets_the_owners_report(cli):
    days = ("--from", "2025-09-09", "--to", "2025-09-10", "--controller", "tou")
    done = cli("report", *BATTERY, *days, "--capacity-kwh", "200", "--out", "a.html", "--out", "a.xlsx", "--json")
    content = json.loads(done.stdout)
    assert content["decision"]["verdict"] == "undecided" and content["files"] == ["a.html", "a.xlsx"]
    assert "The data is synthetic" in Path("a.html").read_text(encoding="utf-8") and zipfile.is_zipfile("a.xlsx")
    comparison = json.loads(cli("report", *BATTERY, *days, "--for", "researcher", "--json").stdout)
    assert all(content[key] == comparison[key] for key in ("saving", "results", "controller", "events"))
    assert "The controllers compared" in Path("report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--lang fr", "Give en or zh"),
        ("--for me", "Give owner or researcher"),
        ("--lang zh --baselines tou", "--lang is for the owner's report, and --baselines for the researcher's"),
        ("--for researcher --out a.xlsx", "A workbook is for the owner's report"),
        ("--for owner --set ess.enabled=false", "ess.enabled is false"),
    ],
)
def test_refusals(cli, words, message):
    assert message in cli("report", *words.split(), status=2).stderr
    assert not list(Path().iterdir())
