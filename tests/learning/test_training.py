"""Training, run folders and the trained agent."""

import json
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from parks import make_scenario, make_site, random_site
from pytest import approx

import parkems
from parkems.config import load_settings
from parkems.controllers.agent.paper_policy import PaperObserver, to_action
from parkems.learning import training
from parkems.learning.paper import paper_reward
from parkems.model.simulator import Action, initial_state, step
from parkems.studies.evaluation import regulated, run_named
from parkems.studies.study import Study

STORED = Path(__file__).parents[1] / "stored_runs"
SMALL = {"agent.hidden_units": 32, "agent.episodes": 4}
FEW = {"agent.tuned.environments": 8, "agent.tuned.updates_per_episode": 5}
RECIPES = {"paper": SMALL | {"agent.recipe": "paper"}, "tuned": SMALL | FEW}


def study_of(site, preset=None, **overrides):
    return Study(load_settings(preset, overrides=overrides), site)


def weights(run):
    return (run.folder / "weights.safetensors").read_bytes()


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """A short run of the tuned recipe on the sample site."""
    study = parkems.prepare(overrides={"agent.episodes": 25, "agent.tuned.environments": 32})
    return parkems.train(study, tmp_path_factory.mktemp("trained") / "run")


@pytest.fixture
def run_copy(trained, cli, tmp_path):
    return shutil.copytree(trained.folder, tmp_path / "runs/first")


def test_the_paper_s_states_actions_and_reward():
    site = make_site(2, office_kw=20, pv_kw=30, outdoor_c=32, dr_price=2)
    scenario = make_scenario(site, agent__recipe="paper")
    state = initial_state(scenario)._replace(indoor_c=np.array([23.0]))
    observed = PaperObserver(scenario, (0,) * 9, (1,) * 9)(41, state)[0]
    assert observed == approx([100, 20, 100, 32, 23, 30, 0.9371, 0.5, 0.35])
    action = to_action(scenario.settings, np.array([[-0.6, 0, 1, 0]]))
    assert np.ravel(action) == approx(Action(-60, 0, 0, 1))
    # 30 kW imported, a response of 90 kW, 24.35 °C against a band that ends at 23.5, and 100 kWh short.
    money = 30 * (0.9371 + 0.28088 * 0.06) + 60 * 0.0032207 - 2 * 90
    reward = paper_reward(scenario, step(scenario, 41, state, action)[1])
    assert reward == approx(-(money + 20 * 0.85 + 100 * 100) / 1000)


@pytest.mark.parametrize("recipe", RECIPES)
@pytest.mark.parametrize("algorithm", ["ddpg", "td3"])
def test_the_same_seed_gives_the_same_weights_also_after_an_interruption(tmp_path, monkeypatch, recipe, algorithm):
    overrides = RECIPES[recipe] | {"agent.algorithm": algorithm}
    study = parkems.prepare(overrides=overrides)
    whole = parkems.train(study, tmp_path / "whole")

    def interrupt(label, done, total, detail=""):
        if done == 4:
            raise KeyboardInterrupt

    monkeypatch.setattr(training, "CHECKPOINT_EVERY_S", 0)
    with pytest.raises(KeyboardInterrupt, match="--resume"):
        parkems.train(study, tmp_path / "broken", progress=interrupt)
    with pytest.raises(parkems.InputError, match="did not finish"):
        parkems.load_run(tmp_path / "broken")
    played = []
    resumed = parkems.resume(tmp_path / "broken", progress=lambda label, done, *rest: played.append(done))
    assert played == [4]
    assert weights(resumed) == weights(whole) and resumed.rewards().tolist() == whole.rewards().tolist()
    other = replace(study, settings=load_settings(overrides=overrides | {"agent.seed": 1}))
    assert weights(parkems.train(other, tmp_path / "other")) != weights(whole)


def test_a_killed_run_resumes_and_a_damaged_checkpoint_is_refused(cli, tmp_path):
    words = ["train", "--recipe", "paper", "--episodes", "12", "--set", "agent.hidden_units=16"]
    script = (
        "import os; from parkems.cli import main; from parkems.learning import training, runs\n"
        "training.CHECKPOINT_EVERY_S = 0\n"
        "runs.write_rewards = lambda folder, rewards: len(rewards) == 6 and os._exit(9)\nmain()"
    )
    assert (
        subprocess.run([sys.executable, "-c", script, *words, "--out", "killed"], capture_output=True).returncode == 9
    )
    checkpoint = shutil.copytree("killed", tmp_path / "damaged") / "checkpoint.safetensors"
    checkpoint.write_bytes(checkpoint.read_bytes()[:-4] + b"oops")
    assert "checkpoint is damaged" in cli("train", "--resume", "damaged", status=2).stderr
    assert "Give only" in cli("train", "--resume", "killed", "--seed", 3, status=2).stderr
    cli("train", "--resume", "killed")
    cli(*words, "--out", "whole")
    assert weights(parkems.load_run("killed")) == weights(parkems.load_run("whole"))
    assert "is finished" in cli("train", "--resume", "killed", status=2).stderr


@pytest.mark.parametrize("recipe", RECIPES)
def test_a_diverged_run_stops_and_is_never_used(tmp_path, recipe):
    study = parkems.prepare(overrides=RECIPES[recipe] | {"agent.critic_learning_rate": 1e30, "agent.episodes": 9})
    with pytest.raises(parkems.InputError, match=r"diverged in episode \d"):
        parkems.train(study, tmp_path / "run")
    assert not (tmp_path / "run/weights.safetensors").exists()


def test_learning_beats_the_untrained_agent_and_every_rule(trained, tmp_path):
    untrained = parkems.train(parkems.prepare(overrides={"agent.episodes": 1}), tmp_path / "untrained")
    study = parkems.prepare(month="2025-08", runs=[trained, untrained])
    agent, *others = parkems.compare(study, "tou,dr-rule,no-storage").results
    assert agent.bill.objective < min(other.bill.objective for other in others)
    assert agent.bill.ev_shortfall_kwh == 0 and agent.bill.discomfort_c_h < others[-1].bill.discomfort_c_h


@pytest.mark.parametrize("recipe", RECIPES)
@pytest.mark.parametrize("step_min", [60, 15])
def test_the_future_changes_no_earlier_action_and_nothing_after_the_window_is_learnt(tmp_path, recipe, step_min):
    site, other = random_site(1, 9, step_min), random_site(2, 9, step_min)
    cut = round(7.45 * 1440 / step_min)
    measured = ("production_kw", "office_kw", "pv_kw", "outdoor_c")
    changed = replace(site, **{n: np.append(getattr(site, n)[:cut], 1.5 * getattr(other, n)[cut:]) for n in measured})
    overrides = RECIPES[recipe] | {"site.import_limit_kw": 330}
    study = replace(
        study_of(site, "realistic", **overrides), window=parkems.Window.of_rows(site, 0, cut - 1440 // step_min)
    )
    run = parkems.train(study, tmp_path / "run")
    assert weights(parkems.train(replace(study, site=changed), tmp_path / "changed")) == weights(run)

    start = cut - 2 * 1440 // step_min
    first, second = (
        np.array(run_named(make_scenario(s, "realistic", start, site__import_limit_kw=330), "agent", run).steps)[:4]
        for s in (site, changed)
    )
    assert np.array_equal(first[:, : cut - start], second[:, : cut - start]) and not np.array_equal(first, second)


def test_a_park_ten_times_the_size_is_run_the_same_way(tmp_path):
    site = random_site(3, days=9)
    large = replace(site, **{name: 10 * getattr(site, name) for name in ("production_kw", "office_kw", "pv_kw")})
    sizes = ["ess.capacity_kwh", "ess.rated_kw", "ev.capacity_kwh", "ev.rated_kw", "hvac.rated_kw", "dr.target_kw"]
    larger = dict(zip(sizes, [4000, 1000, 4000, 1000, 500, 1000], strict=True))
    larger |= {"hvac.conductance_kw_per_c": 180, "penalty.discomfort_per_c_h": 200}
    studies = (
        study_of(site, "realistic", **RECIPES["tuned"]),
        study_of(large, "realistic", **RECIPES["tuned"], **larger),
    )
    runs = [parkems.train(study, tmp_path / str(n)) for n, study in enumerate(studies)]
    small_bill, large_bill = (run_named(s.scenario(), "agent", run).bill for s, run in zip(studies, runs, strict=True))
    assert large_bill.objective == approx(10 * small_bill.objective, rel=0.01)


@pytest.mark.parametrize("device", ["ess", "ev", "hvac"])
def test_it_trains_with_a_device_switched_off_and_a_flat_site(tmp_path, device):
    study = study_of(make_site(2, price=0), **RECIPES["tuned"], **{f"{device}.enabled": False})
    steps = run_named(study.scenario(), "agent", parkems.train(study, tmp_path / "run")).steps
    assert not getattr(steps, f"{device}_kw").any() and not steps.ev_shortfall_kwh.any()


def test_the_agent_holds_an_import_limit_and_still_charges_the_fleet(trained):
    site = make_site(3, production_kw=lambda hour: 100 + 80 * (hour == 17))
    scenario = make_scenario(site, start=24, site__import_limit_kw=190)
    bill = run_named(scenario, "agent", trained).bill
    assert bill.peak_import_kw <= 190 + 1e-6 and bill.ev_shortfall_kwh == 0


def test_the_critic_snaps_onto_a_dr_tier(trained):
    """Doubling needs 200 kW. With PV at 101 kW the ESS can just reach it, alone."""
    site = make_site(3, pv_kw=101, dr_price=lambda hour: 3 * (hour == 19))
    agent = regulated(scenario := make_scenario(site, start=43), "agent", trained)
    state = initial_state(scenario)
    assert step(scenario, 43, state, agent.act(43, state))[1].dr_revenue >= 2 * 3 * 200


def test_a_run_records_how_it_was_made(trained):
    record = json.loads((trained.folder / "run.json").read_text())
    assert (record["format_version"], record["seed"], record["first_day"]) == (3, 0, "2024-09-01")
    assert record["data_sha256"] == parkems.prepare().site.fingerprint()
    assert record["versions"]["torch"].partition("+")[0] == torch.__version__.partition("+")[0]
    assert record["settings"]["ess"]["capacity_kwh"] == 400
    assert sorted(path.name for path in trained.folder.iterdir()) == ["rewards.csv", "run.json", "weights.safetensors"]
    assert len(trained.rewards()) == 25


def test_the_agent_runs_without_torch_or_a_solver(run_copy):
    script = (
        "import sys, parkems; parkems.evaluate(parkems.prepare(runs=[parkems.load_run()], month='2025-02'))\n"
        "print([name for name in ('torch', 'highspy', 'matplotlib') if name in sys.modules])"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"


def test_an_existing_run_is_never_overwritten(cli, run_copy):
    before = {path.name: path.read_bytes() for path in run_copy.iterdir()}
    assert "never overwritten" in cli("train", "--episodes", 1, "--out", run_copy, status=2).stderr
    assert {path.name: path.read_bytes() for path in run_copy.iterdir()} == before


@pytest.mark.parametrize(
    ("file", "damage", "message"),
    [
        ("weights.safetensors", lambda data: data[:-1] + b"\x01", "does not match the hash"),
        ("weights.safetensors", lambda data: b"", "empty"),
        ("run.json", lambda data: data[:200], "damaged"),
        ("run.json", lambda data: b"[]", "damaged"),
        ("run.json", lambda data: data.replace(b'"format_version": 3', b'"format_version": 99'), "Upgrade parkems"),
        ("run.json", lambda data: data.replace(b'"capacity_kwh": 400', b'"capacity_kwh": -4'), "ess.capacity_kwh"),
        ("run.json", lambda data: data.replace(b'"mean": [', b'"mean": [0,'), "does not fit run.json"),
        ("run.json", lambda data: data.replace(b'"recipe": "tuned"', b'"recipe": "paper"'), "does not fit run.json"),
        ("run.json", lambda data: data.replace(b'"features": [', b'"features": ["x",'), "does not fit run.json"),
    ],
)
def test_a_damaged_run_is_refused(cli, run_copy, file, damage, message):
    (run_copy / file).write_bytes(damage((run_copy / file).read_bytes()))
    error = cli("evaluate", status=2).stderr
    assert message in error and file in error


@pytest.mark.parametrize("setting", ["ess.enabled=false", "ev.capacity_kwh=4000", "hvac.enabled=false"])
def test_a_run_that_does_not_fit_the_devices_is_refused(cli, run_copy, setting):
    assert f"trained with {setting.split('=')[0]}" in cli("evaluate", "--set", setting, status=2).stderr


def test_a_run_that_does_not_fit_the_step_is_refused(trained):
    with pytest.raises(parkems.InputError, match=r"60-minute steps, but test\.csv has 15-minute"):
        trained.controller(make_scenario(make_site(step_min=15)))


def test_overlap_and_changed_settings_are_warned_of(cli, run_copy):
    assert "overlaps the training window" in cli("evaluate", "--from", "2024-09-30", "--to", "2024-10-01").stderr
    day = ["--from", "2025-09-01", "--to", "2025-09-01"]
    assert "other values of" in cli("evaluate", *day, "--preset", "realistic").stderr
    assert "Warning" not in cli("evaluate", *day).stderr


def test_the_newest_run_s_data_and_settings_are_the_defaults(cli, run_copy, tmp_path):
    cli("init")
    (tmp_path / "mine.csv").write_text("\n".join((tmp_path / "site.csv").read_text().splitlines()[: 1 + 24 * 91]))
    cli(
        "train",
        "--recipe",
        "paper",
        "--episodes",
        1,
        "--data",
        "mine.csv",
        "--month",
        "2024-01",
        "--preset",
        "realistic",
    )
    result = json.loads(cli("evaluate", "--json").stdout)
    assert (result["site"], result["preset"], result["from"]) == ("mine.csv", "realistic", "2024-02-01")
    (tmp_path / "mine.csv").unlink()
    assert "is gone. Name it with --data" in cli("evaluate", status=2).stderr


@pytest.mark.parametrize(("version", "name"), [(1, "format-1-tuned"), (2, "format-2-tuned-realistic")])
def test_an_unfinished_tuned_run_of_an_older_format_is_trained_again_and_keeps_its_checkpoint(
    cli, tmp_path, version, name
):
    folder = shutil.copytree(STORED / name, tmp_path / "run")
    record = json.loads((folder / "run.json").read_text()) | {"finished": None}
    record["settings"]["agent"]["episodes"] = 1
    (folder / "run.json").write_text(json.dumps(record))
    (folder / "checkpoint.safetensors").write_bytes(b"of other networks")
    assert "trained again" in cli("train", "--resume", folder).stderr
    run = parkems.load_run(folder)
    assert run.record.format_version == 3 and len(run.rewards()) == 1
    assert (folder / f"checkpoint-format-{version}.safetensors").read_bytes() == b"of other networks"


@pytest.mark.parametrize("name", sorted(path.name for path in STORED.iterdir() if path.is_dir()))
def test_a_run_of_each_format_still_opens_and_does_as_well_as_it_did(name):
    """The folders in stored_runs/ are never regenerated: they stand for what users have stored.

    A tuned agent acts on the forecaster and the valuation, which may improve. The paper's has neither.
    """
    expected = json.loads((STORED / "objectives.json").read_text())[name]
    study = parkems.prepare(runs=[STORED / name], first_day="2025-09-09", last_day="2025-09-10")
    objective = parkems.evaluate(study).bill.objective
    if study.settings.agent.recipe == "paper":
        assert objective == approx(expected, rel=1e-4)
    else:
        assert objective <= 1.01 * expected
