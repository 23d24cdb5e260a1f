"""A real site's first settings."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from parkems import check_saving, load_settings
from parkems.cli import app, questions
from parkems.config.tariffs import bundled_names

OWN = '[tariff]\ncurrency = "EUR"\n[[tariff.energy]]\nprice = 0.2\n'
URDB = json.dumps({"name": "Flat", "energyratestructure": [[{"rate": 0.1}]]})


@pytest.fixture(autouse=True)
def tariffs(cli):
    Path("own.toml").write_text(OWN)
    Path("rate.json").write_text(URDB)


def written(folder="."):
    return load_settings(config=Path(folder, "park.toml"))


@pytest.mark.parametrize("tariff", [*bundled_names(), "own.toml", "rate.json"])
def test_the_short_file_has_40_lines_at_most_and_the_values_of_the_full_one(cli, tariff):
    cli("init", "--tariff", tariff, "--out", "short")
    cli("init", "--tariff", tariff, "--out", "full", "--all")
    short, full = (len(Path(name, "park.toml").read_text("utf-8").splitlines()) for name in ("short", "full"))
    assert short <= 40 < full
    short, full = (written(name).model_dump(exclude={"tariff": {"use"}}) for name in ("short", "full"))
    assert short == full
    assert (short["preset"], short["carbon"]["price_per_kg"]) == ("realistic", 0)
    assert [short[device]["enabled"] for device in ("ess", "ev", "hvac")] == [True, False, False]


@pytest.mark.parametrize(
    ("tariff", "place", "capital", "source"),
    [
        ("jiangsu", ("CN", "RMB"), 400_000, "slingjie"),
        ("rate.json", ("US", "USD"), 101_200 + 96_800 + 222_115, "REopt"),
        ("germany", ("DE", "EUR"), 250_000, "Fraunhofer"),
    ],
)
def test_typical_costs_of_400_kwh_and_100_kw(cli, tariff, place, capital, source):
    cli("init", "--tariff", tariff)
    settings, claim = written(), check_saving(written(), 100_000)
    assert (settings.site.country, settings.site.currency) == place
    assert claim.investment.capital_cost == capital and source in Path("park.toml").read_text("utf-8")
    assert [note for note in claim.notes if "no cycles are simulated" not in note] == []


@pytest.mark.parametrize(("tariff", "country"), [("own.toml", "FR"), ("own.toml", "US")])
def test_no_costs_are_written_for_another_country_or_currency(cli, tariff, country):
    warnings = cli("init", "--tariff", tariff, "--set", f"site.country={country}").stderr
    assert "Set site.timezone, ess.price_per_kwh in park.toml" in warnings and "Fill in [finance]" in warnings
    assert written().finance == load_settings().finance


def test_only_what_is_missing_is_warned_of(cli):
    assert "Set site.timezone in" in cli("init", "--tariff", "rate.json", "--out", "a").stderr
    assert "Set site.transformer_kva in" in cli("init", "--tariff", "fujian", "--out", "b").stderr
    done = cli("init", "--tariff", "fujian", "--set", "site.transformer_kva=630", "--set", "ess.price_per_kwh=900")
    assert done.stderr == "" and "Next: parkems import" in done.stdout
    assert (written().site.transformer_kva, written().ess.price_per_kwh) == (630, 900)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--set site.country=US", "needs --tariff"),
        ("--tariff fujian --set ess.soc_min=0.1", "init takes only"),
        ("--tariff fujian --set site.timezone=Mars", "no such time zone"),
        ("--tariff fujian --set site.country=XX", "no calendar is known"),
    ],
)
def test_bad_facts_are_refused_before_anything_is_written(cli, words, message):
    assert message in cli("init", *words.split(), status=2).stderr and not Path("park.toml").exists()


def test_a_terminal_is_asked_until_each_answer_is_good(monkeypatch):
    monkeypatch.setattr(questions, "in_a_terminal", lambda: True)
    done = CliRunner().invoke(app, ["init", "--tariff", "jiangsu"], input="\nlarge\n-5\n630\n\n")
    assert done.stdout.count("Transformer size") == 3 and "Country" not in done.stdout
    site = written().site
    assert (site.timezone, site.transformer_kva, written().ess.price_per_kwh) == ("Asia/Shanghai", 630, 1000)
    assert "Time zone" not in CliRunner().invoke(app, ["init", "--tariff", "jiangsu", "--force", "--json"]).stdout


def test_a_real_sites_data_is_kept(cli):
    Path("site.csv").write_text("mine")
    cli("init", "--tariff", "fujian", "--force")
    assert Path("site.csv").read_text() == "mine"


def test_import_replaces_only_the_untouched_sample(cli):
    cli("init", "--tariff", "fujian")
    sample = Path("site.csv").read_bytes()
    Path("meter.csv").write_text("start,kW\n" + "".join(f"2025-09-01 {hour:02}:00,50\n" for hour in range(24)))
    words = ("import", "--production", "meter.csv", "--config", "park.toml", "--out", "site.csv")
    cli(*words)
    assert len(Path("site.csv").read_text().splitlines()) == 25
    Path("site.csv").write_bytes(sample.replace(b"2024", b"2020", 1))
    assert "--force" in cli(*words, status=2).stderr


@pytest.mark.parametrize(
    ("tariff", "fact", "count"),
    [("jiangsu", "site.transformer_kva=800", 1), ("tariffs/urdb/sce_tou8_d.json", "site.timezone=US/Pacific", 2)],
)
def test_from_a_real_export_to_its_bill(cli, real_data, tariff, fact, count):
    steps = [
        cli("init", "--tariff", real_data / tariff if "/" in tariff else tariff, "--set", fact),
        cli(
            "import", "--production", real_data / "meter-files/steel.csv", "--config", "park.toml", "--out", "site.csv"
        ),
        cli("bill", "--data", "site.csv", "--config", "park.toml", "--json"),
    ]
    september = json.loads(steps[-1].stdout)["months"][8]
    assert (september["import_kwh"], september["peak_import_kw"]) == pytest.approx((57_883.07, 510.48), abs=0.005)
    assert sum(each.stderr.count("Warning:") for each in steps) == count
