"""What a command takes from run.json: it is named, and no edit of it gives a traceback."""

import copy
import json
import shutil
from contextlib import suppress
from pathlib import Path

import pytest

import parkems
from parkems.config.loading import flatten

STORED = Path(__file__).parents[1] / "stored_runs" / "format-1-tuned"
RECORD = json.loads((STORED / "run.json").read_text())
DAY = ("--from", "2025-09-09", "--to", "2025-09-09")
GONE = object()


@pytest.fixture
def edit(cli):
    shutil.copytree(STORED, "runs/r")

    def write(changes):
        record = copy.deepcopy(RECORD)
        for key, value in changes.items():
            *sections, name = key.split(".")
            table = record
            for section in sections:
                table = table[section]
            if value is GONE:
                del table[name]
            else:
                table[name] = value
        Path("runs/r/run.json").write_text(json.dumps(record))

    return write


@pytest.mark.parametrize(
    "words",
    [
        ["compare", "--baselines", "tou", *DAY],
        ["size", "--capacity-kwh", 400, "--controller", "tou", "--jobs", 1, "--month", "2025-09"],
        ["plot", "ageing"],
    ],
)
def test_every_inherited_setting_is_named(cli, edit, words):
    changes = {"mpc.horizon_h": 2.0, "finance.discount_rate": 0.5, "solver.gap": 0.01, "preset": "realistic"}
    edit({f"settings.{key}": value for key, value in (changes | {"mpc.caution": 2, "pv.unit": "W"}).items()})
    error = cli(*words, "--run", "runs/r", "--set", "mpc.caution=3").stderr
    assert [key for key, value in changes.items() if f"{key} = {value}" not in error] == []
    assert not any(key in error for key in ("mpc.caution", "pv.unit", "agent.episodes"))


def test_a_record_with_any_key_removed_or_mistyped_loads_or_is_refused(edit):
    refused = 0
    for key in (*RECORD, *dict(flatten(RECORD))):
        for value in (GONE, None, [{}], "\0", 10**400):
            edit({key: value})
            refused += 1
            with suppress(parkems.InputError):
                parkems.load_run().data_file()
                refused -= 1
    assert refused > 2 * len(RECORD)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("settings.ess.capacity_kwh", 1e-320, "ess.capacity_kwh"),
        ("normalisation.money", 1e-320, "normalisation.money"),
        ("normalisation.scale", [1e-320] * len(RECORD["normalisation"]["scale"]), "normalisation.scale"),
        ("data_path", "x" * 5000, "is gone"),
        ("settings.ageing.lfp.a1", 1e308, "ageing.lfp.a1"),
        ("normalisation.mean", [1e308] * len(RECORD["normalisation"]["mean"]), "normalisation.mean"),
        ("settings.agent.tuned.forecasts", False, "do not fit"),
        ("step_s", 0, "0-minute"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_extreme_values_are_refused(cli, edit, key, value, message):
    edit({key: value})
    assert message in cli("evaluate", *DAY, status=2).stderr


def test_a_record_with_an_undecodable_name_can_be_resumed(cli, edit):
    edit({"finished": None, "data_name": "caf\udce9.csv", "settings.agent.episodes": 1})
    cli("train", "--resume", "runs/r")
    assert parkems.load_run().record.data_name == "caf\udce9.csv"
