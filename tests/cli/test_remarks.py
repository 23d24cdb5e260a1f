"""Which notes are warnings, and how each kind is printed."""

import json
from pathlib import Path

import pytest
from parks import make_scenario, make_site

import parkems
from parkems.cli import app
from parkems.cli.output import closing_remarks, warn
from parkems.config.tariffs import notes as kinds
from parkems.notes import Remark, warnings_among

ONLY_THE_BATTERY = {"hvac__enabled": False, "ev__enabled": False}


def warned(site, **settings):
    return " ".join(warnings_among(make_scenario(site, "realistic", **ONLY_THE_BATTERY | settings).notes))


@pytest.mark.parametrize(
    ("verbose", "end"), [(False, ["2 remarks: add --verbose."]), (True, ["Remark: r", "Remark: s"])]
)
def test_warnings_come_first_and_once(capsys, verbose, end):
    with closing_remarks(verbose):
        warn([Remark("r"), "a", "a"])
        warn(["b", "a", Remark("r"), Remark("s")])
    assert capsys.readouterr().err.splitlines() == ["Warning: a", "Warning: b", *end]


def test_every_command_takes_verbose(cli):
    assert [each.name for each in app.registered_commands if "--verbose" not in cli(each.name, "--help").stdout] == []


def test_the_json_keeps_a_remark_and_a_controllers_name_keeps_its_kind(cli):
    words = ("evaluate", "--controller", "tou", "--from", "2025-09-07", "--to", "2025-09-07", "--json")
    words += ("--set", "site.export_limit_kw=0")
    done = cli(*words)
    (note,) = json.loads(done.stdout)["notes"]
    assert note.startswith("tou: ") and "curtailed" in note and done.stderr == "1 remark: add --verbose.\n"
    assert cli(*words, "--verbose").stderr == f"Remark: {note}\n"


def test_a_sweep_keeps_the_kind_through_its_store(cli):
    Path("one.toml").write_text('controllers = ["tou"]\n')
    for _ in range(2):
        notes = cli("sweep", "one.toml", "--jobs", 1, "--set", "ess.auxiliary_kw=1", "--verbose").stderr.splitlines()
        assert {line.split(":")[0] for line in notes if "auxiliary load" in line} == {"Remark"}


def test_a_tariffs_dates_are_warned_of_once():
    text = warned(make_site(), tariff__use="jiangsu")
    assert "It has the prices of" in text and "its prices hold" not in text
    assert "its prices hold" in warned(make_site(), tariff__valid_to="2024-12-31")


def test_unpaid_exports_matter_only_where_there_are_some():
    sunny = make_site(pv_kw=lambda h: 150 * (h == 12))
    assert "Exports earn nothing" in warned(sunny, tariff__use="jiangsu")
    assert "Exports earn nothing" not in warned(make_site(), tariff__use="jiangsu")
    assert "Exports earn nothing" not in warned(sunny, tariff__use="jiangsu", tariff__export_price=0.3)


def test_a_threshold_matters_only_within_reach():
    # 100 kW are 74,400 kWh a month: 372 for each of 200 kVA, and 186 for each of 400.
    assert "unconfirmed" in warned(make_site(), tariff__use="jiangsu", site__transformer_kva=200)
    assert "unconfirmed" not in warned(make_site(), tariff__use="jiangsu", site__transformer_kva=400)
    # Six hours a day are at most 186 kWh for each kVA that carries them.
    short_days = make_site(production_kw=lambda h: 100 * (h < 6))
    assert "Set site.transformer_kva" in warned(make_site(), tariff__use="jiangsu")
    assert "Set site.transformer_kva" not in warned(short_days, tariff__use="jiangsu")
    assert "Set site.transformer_kva" in warned(short_days, tariff__use="jiangsu", ev__enabled=True)


def test_missing_reactive_power_matters_to_a_bill_and_where_control_moves_its_charge(cli):
    assert "needs reactive power" not in warned(make_site(), tariff__reactive=[{"rate_per_kvar": 1}])
    assert "needs reactive power" in warned(make_site(), tariff__power_factor_standard=0.9)
    done = cli("bill", "--month", "2025-09", "--set", "tariff.reactive=[{rate_per_kvar = 1}]")
    assert "Warning: The tariff needs reactive power" in done.stderr


def test_each_opening_that_marks_a_tariffs_note_is_still_written():
    files = Path(parkems.__file__).parent.glob("config/tariffs/**/*.*")
    text = "".join(f.read_text("utf-8") for f in files if f.suffix in (".py", ".toml") and f.name != "notes.py")
    openings = [each for name, group in vars(kinds).items() if name.isupper() for each in group]
    assert openings and [each for each in openings if each not in text] == []
