"""No output replaces an input or a run, and a kill leaves nothing in the way."""

import json
import os
import shutil
import signal
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from parkems import InputError
from parkems.files import create_atomic, one_command, protect_inputs, read_bytes, write_atomic

STORED = Path(__file__).parents[1] / "stored_runs" / "format-1-paper"
DAY = ("--from", "2025-09-09", "--to", "2025-09-09")
TRAIN = ("train", "--recipe", "paper", "--episodes", 1)
PARTIAL = ".parkems-0123456789ab.partial"
SWEEP = 'controllers = ["no-storage"]\n'


@pytest.mark.parametrize("name", ["in.csv", "soft.csv", "hard.csv", "absent/../in.csv"])
def test_a_file_that_was_read_is_refused_under_any_name(tmp_path, name):
    source = tmp_path / "in.csv"
    source.write_text("kept")
    (tmp_path / "soft.csv").symlink_to(source)
    (tmp_path / "hard.csv").hardlink_to(source)
    with one_command(), pytest.raises(InputError, match="also an input"):
        read_bytes(source, 99)
        write_atomic(tmp_path / name, "lost")
    with one_command(), pytest.raises(InputError, match="also an input"):
        protect_inputs(tmp_path / name)
        read_bytes(source, 99)
    assert source.read_text() == "kept"
    read_bytes(source, 99)
    write_atomic(source, "a later command may")
    assert source.read_text() == "a later command may"


@pytest.mark.parametrize(
    ("site", "words"),
    [("plant.csv", ["--out", "plant.csv"]), ("plant.csv", ["--store", "."]), ("plant-cells.csv", ["--store", "."])],
)
def test_a_sweep_spares_its_site_file_and_says_so_before_any_work(cli, site, words):
    cli("init")
    before = Path("site.csv").rename(site).read_bytes()
    Path("plant.toml").write_text(f'{SWEEP}data = "{site}"')
    assert "also an input" in cli("sweep", "plant.toml", *words, status=2).stderr
    assert Path(site).read_bytes() == before and not list(Path().rglob("cells"))


@pytest.mark.parametrize(
    "words",
    [
        ["evaluate", "--controller", "mpc", "--trace"],
        ["compare", "--out"],
        ["size", "--capacity-kwh", "100", "--out"],
        ["dispatch", "--at", "2025-09-09", "--out"],
        ["sweep", "s.toml", "--out"],
    ],
)
def test_the_forecast_file_is_spared(cli, words):
    cli("init")
    Path("s.toml").write_text(SWEEP)
    assert "also an input" in cli(*words, "site.csv", "--set", "mpc.forecast_file=site.csv", status=2).stderr


def test_a_run_is_spared_even_if_it_is_not_loaded(cli):
    shutil.copytree(STORED, "run")
    Path("link.csv").symlink_to("run/rewards.csv")
    words = ["compare", "--baselines", "no-storage", *DAY, "--out"]
    for name in ("run/run.json", "run/rewards.csv", "link.csv"):
        assert "never overwritten" in cli(*words, name, status=2).stderr
    for name in ("run/table.csv", "run.json") * 2:
        cli(*words, name)
    assert all((Path("run") / path.name).read_bytes() == path.read_bytes() for path in STORED.iterdir())


def test_writing_keeps_a_link_and_permissions_and_refuses_a_read_only_file(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    write_atomic(link, "new")
    assert link.is_symlink() and stat.S_IMODE(target.stat().st_mode) == 0o600
    target.chmod(0o444)
    with pytest.raises(InputError, match="read-only"):
        write_atomic(link, "newer")
    with pytest.raises(FileExistsError):
        create_atomic(target, "newer")
    assert target.read_text() == "new" and len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("left", [PARTIAL, "run.json"])
def test_a_folder_left_by_an_early_kill_is_accepted(cli, left):
    Path("run").mkdir()
    Path("run", left).touch()
    assert "--out run" in cli("train", "--resume", "run", status=2).stderr
    cli(*TRAIN, "--out", "run")
    assert not Path("run", PARTIAL).exists()


def test_resuming_clears_partial_files_and_renews_a_damaged_store(cli):
    cli(*TRAIN, "--out", "run")
    record = Path("run/run.json")
    record.write_text(json.dumps(json.loads(record.read_text()) | {"finished": None}))
    Path("run", PARTIAL).touch()
    cli("train", "--resume", "run")
    Path("s.toml").write_text('controllers = ["agent"]\n[set]\nagent.recipe = "paper"\nagent.episodes = 1')
    cli("sweep", "s.toml", "--jobs", 1)
    for path in (*Path("sweeps").rglob("*.json"), Path("sweeps/cells", PARTIAL)):
        path.write_text("{")
    assert json.loads(cli("sweep", "s.toml", "--jobs", 1, "--json").stdout)["failed"] == 0
    assert not list(Path().rglob("*.partial"))


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_workers_end_with_a_killed_parent():
    script = (
        "import os, signal, joblib\n"
        "from parkems.studies.sweep.workers import local_processes\n"
        "with local_processes():\n"
        "    joblib.Parallel(2)(joblib.delayed(abs)(n) for n in range(2))\n"
        "    os.kill(os.getpid(), signal.SIGKILL)"
    )
    # Workers inherit the pipes, so this returns only once the last of them is gone.
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    assert done.returncode == -signal.SIGKILL
