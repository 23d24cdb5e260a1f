"""No amount passes for one in another currency in silence."""

import json
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from parkems import load_settings, prepare
from parkems.learning.runs import load_run
from parkems.studies.dispatch.schedule import dispatch

STORED_RUN = Path(__file__).parents[1] / "stored_runs/format-3-tuned-realistic"
DOLLARS = '[tariff]\ncurrency = "USD"\n[[tariff.energy]]\nprice = 0.1\n'
NO_DEVICES = {"ev.enabled": False, "hvac.enabled": False}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("usd.toml").write_text(DOLLARS)
    stamps = pd.date_range("2025-06-02", periods=48, freq="h")
    pd.DataFrame({"timestamp": stamps, "production_kw": 50}).to_csv("site.csv", index=False)


def run_with(overrides):
    run = load_run(STORED_RUN)
    settings = load_settings("realistic", overrides=NO_DEVICES | overrides)
    return replace(run, record=run.record.model_copy(update={"settings": settings}))


def relabelled(notes):
    return [note for note in notes if "these amounts of" in note]


def test_a_run_s_battery_price_does_not_become_dollars_in_silence(cli):
    own = ["--set", "ess.price_per_kwh=700", "--set", "hvac.enabled=false"]
    cli("train", "--recipe", "paper", "--episodes", 1, "--data", "site.csv", *own, "--out", "run")
    words = ["size", "--capacity-kwh", 200, "--controller", "tou", "--run", "run", "--tariff", "usd.toml", "--json"]
    sized = json.loads(cli(*words).stdout)
    assert sized["results"][0]["capital_cost"] == 140_000
    (note,) = relabelled(sized["notes"])
    assert "of the run run are in RMB and are not converted: ess.price_per_kwh = 700." in note
    assert not any("site.currency = USD" in note for note in sized["notes"])
    assert not relabelled(json.loads(cli(*words, "--set", "ess.price_per_kwh=100").stdout)["notes"])


@pytest.mark.parametrize(
    ("trained", "now", "named"),
    [
        ({"finance.fixed_cost": 9000}, {"tariff.use": "usd.toml"}, "RMB and are not converted: finance.fixed_cost"),
        ({"tariff.use": "usd.toml", "ess.price_per_kwh": 99}, {"tariff.use": "fujian"}, "in USD and are not converted"),
        ({"tariff.energy": [{"price": 0.7}]}, {"site.currency": "EUR"}, "the tariff's prices"),
        ({"ess.price_per_kwh": 700}, {"site.currency": "cny"}, None),
    ],
)
def test_every_amount_of_a_run_in_another_currency_is_named(trained, now, named):
    run = run_with(trained)
    study = prepare("site.csv", runs=run, overrides=now)
    for notes in (study.scenario().notes, dispatch("site.csv", run=run, overrides=now, controller="tou").notes):
        assert [named in note for note in relabelled(notes)] == ([True] if named else [])


@pytest.mark.parametrize(("tariff", "count"), [('tariff = "fujian"', 1), ('tariff = "usd.toml"', 0), ("", 0)])
def test_a_config_s_amounts_are_in_the_currency_that_it_states(tariff, count):
    Path("park.toml").write_text(f"{tariff}\n[ess]\nprice_per_kwh = 700\n")
    notes = relabelled(prepare("site.csv", config="park.toml", tariff="usd.toml", overrides=NO_DEVICES).site.notes)
    assert ["of park.toml are in RMB and are not converted: ess.price_per_kwh = 700." in n for n in notes] == [
        True
    ] * count


@pytest.mark.parametrize("fleet", ["true", "false"])
def test_the_default_penalty_on_a_shortfall_is_named(cli, fleet):
    Path("stays.csv").write_text("arrival,departure,energy_kwh,max_kw\n2025-06-03 08:00,2025-06-03 10:00,20,11\n")
    words = ["evaluate", "--controller", "no-storage", "--data", "site.csv", "--sessions", "stays.csv", "--json"]
    words += ["--tariff", "usd.toml", "--set", "hvac.enabled=false", "--set", "sessions.limit_kw=5"]
    result = json.loads(cli(*words, "--set", f"ev.enabled={fleet}").stdout)
    assert result["objective"] - result["total_cost"] == pytest.approx(10 * 100)
    assert any("in RMB" in note and "penalty.ev_shortfall_per_kwh = 100" in note for note in result["notes"])
    assert "ev_shortfall_per_kwh" not in cli(*words, "--set", "penalty.ev_shortfall_per_kwh=14").stderr


def test_the_sample_site_s_events_are_priced_in_rmb(cli):
    words = ["bill", "--month", "2025-09", "--tariff", "usd.toml"]
    assert "the sample site's dr_price" in cli(*words).stderr
    assert "the sample site's dr_price" not in cli(*words, "--set", "dr.price_per_kwh=0.3").stderr
