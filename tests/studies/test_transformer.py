"""No plan exceeds a known transformer in silence."""

import re
from pathlib import Path

import pandas as pd
import pytest
from parks import make_scenario, make_site

from parkems.studies.evaluation import run_named

PARK = """
site = { transformer_kva = 1000 }
ess = { capacity_kwh = 1000, rated_kw = 500, initial_soc = 0.2 }
ev = { enabled = false }
hvac = { enabled = false }
"""
DAY = ["--from", "2025-09-03", "--to", "2025-09-03"]


@pytest.mark.parametrize(
    "words",
    [
        ["dispatch", "--at", "2025-09-03"],
        ["evaluate", "--controller", "optimum", *DAY],
        ["compare", "--no-agent", "--baselines", "tou", *DAY],
        ["commitment", "--controller", "tou", "--target-kw", "100", *DAY],
        ["report", "--no-agent", "--baselines", "tou", "--out", "report.html", *DAY],
    ],
    ids=lambda words: words[0],
)
def test_every_command_warns_until_the_limit_is_set(cli, words):
    stamps = pd.date_range("2025-09-01", periods=96, freq="h")
    site = pd.DataFrame({"timestamp": stamps, "production_kw": 950, "dr_price": 2 * (stamps == "2025-09-03 17:00")})
    site.to_csv("site.csv", index=False)
    Path("park.toml").write_text(PARK)
    words = [*words, "--data", "site.csv", "--config", "park.toml"]
    assert re.search(r"transformer.*site\.import_limit_kw", cli(*words).stderr)
    assert "transformer" not in cli(*words, "--set", "site.import_limit_kw=1000").stderr


def overloads(site, **settings):
    scenario = make_scenario(site, ev__enabled=False, hvac__enabled=False, site__transformer_kva=500, **settings)
    return [note for note in run_named(scenario, "tou").notes if "transformer" in note]


def test_reactive_power_takes_its_share_of_the_transformer():
    # Charging at 100 kW for the first two hours: 450 kW and 300 kvar make 540.8 kVA.
    site, empty = make_site(production_kw=350, reactive_kvar=300), {"ess__initial_soc": 0.525}
    (note,) = overloads(site, **empty)
    assert "for 2 h, and reaches 540.8 kVA at 2025-09-01 00:00" in note
    assert note.endswith("set it to at most 400.")
    assert overloads(site, site__import_limit_kw=450, **empty)
    assert not overloads(site, site__import_limit_kw=400, **empty)


def test_a_power_factor_stands_in_for_reactive_power():
    (note,) = overloads(make_site(production_kw=480), site__power_factor=0.8, ess__enabled=False)
    assert "reaches 600.0 kVA" in note


def test_export_overloads_it_too():
    site = make_site(pv_kw=lambda h: 650 * (h == 13))
    (note,) = overloads(site)
    assert "reaches 550.0 kVA at 2025-09-01 13:00. Controllers keep only to site.export_limit_kw" in note
    assert not overloads(site, site__export_limit_kw=500)


def test_a_limit_that_is_already_set_is_not_advised_again():
    (note,) = overloads(make_site(production_kw=lambda h: 100 + 500 * (h == 13)), site__import_limit_kw=500)
    assert "The load itself passes site.import_limit_kw" in note
