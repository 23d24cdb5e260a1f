import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import parkems
from parkems.studies.sweep import workers
from parkems.studies.sweep.jobs import Failure, Job
from parkems.studies.sweep.summary import MEASURES, summarise, t_quantile_95

RULES = """
months = ["2025-08", "2025-09"]
controllers = ["tou", "dr-rule"]
[grid]
ess.capacity_kwh = [200, 800]
"""
AGENTS = """
controllers = ["tou"]
seeds = [0, 1]
[set]
agent = { recipe = "paper", episodes = 4, hidden_units = 8 }
[agents.small]
"""


def write(text, name="s.toml"):
    Path(name).write_text(text)
    return name


@pytest.mark.parametrize(("degrees", "t"), [(1, 12.706), (2, 4.303), (9, 2.262), (120, 1.980)])
def test_student_s_t_against_its_table(degrees, t):
    assert t_quantile_95(degrees) == approx(t, abs=6e-4)


def test_the_interval_over_seeds():
    rows = [dict.fromkeys(MEASURES, value) | {"error": None} for value in (1.0, 2.0, 6.0)]
    summary = summarise([*rows, {"error": "lost"}])
    assert (summary["n"], summary["failed"], summary["captured_median"], summary["captured_worst"]) == (3, 1, 2, 1)
    assert summary["objective_ci95_high"] == approx(3 + 4.303 * (7 / 3) ** 0.5, abs=1e-3)
    assert summarise(rows[:1])["objective_ci95_high"] is None


def test_each_cell_is_what_compare_gives(cli):
    cli("sweep", write(RULES), "--jobs", 2)
    table = pd.read_csv("sweeps/s.csv").set_index(["ess.capacity_kwh", "month", "controller"])
    [row] = parkems.compare(parkems.prepare(month="2025-08", overrides=["ess.capacity_kwh=800"]), "tou").rows()
    cell = table.loc[800, "2025-08", "tou"]
    assert (len(table), cell.synthetic) == (8, True)
    assert (cell.total_cost_mean, cell.saving_pct_mean) == approx((row["total_cost"], row["saving_pct"]))


def test_a_killed_sweep_resumes_without_repeating_a_cell(cli):
    script = (
        "import os, parkems; parkems.sweep('s.toml', jobs=1, progress=lambda _, done, n: done == 5 and os._exit(9))"
    )
    write(RULES)
    assert subprocess.run([sys.executable, "-c", script]).returncode == 9
    finished = {path: path.stat().st_mtime_ns for path in Path("sweeps/cells").iterdir()}
    resumed = parkems.sweep("s.toml", jobs=1)
    assert resumed.reused == len(finished) == 5
    assert {path: path.stat().st_mtime_ns for path in finished} == finished
    assert resumed.results == parkems.sweep("s.toml", jobs=1, store="afresh").results

    next(iter(finished)).write_text("{")
    assert parkems.sweep("s.toml", jobs=1).reused == 11
    assert parkems.sweep("s.toml", jobs=1, overrides=["ess.rated_kw=50"]).reused == 0


def test_own_forecasts_travel_with_the_job_and_an_edited_file_is_not_reused(cli):
    cli("init")
    site = pd.read_csv("site.csv").iloc[:72]
    site.to_csv("site.csv", index=False)
    file = write('data = "site.csv"\ncontrollers = ["mpc"]\npreset = "realistic"\n[set]\nmpc.forecast_file = "f.csv"')
    objectives = []
    for factor in (1, 3):
        site[["timestamp"]].assign(production_kw=factor * site.production_kw).to_csv("f.csv", index=False)
        objectives.append(parkems.sweep(file, jobs=1).results[0]["objective_mean"])
    assert objectives[0] < objectives[1]


@pytest.mark.parametrize("grid", ['control.regulator = ["ideal", "measured"]', "mpc.protect_baseline = [true, false]"])
def test_cells_that_differ_only_in_their_control_share_no_result(cli, grid):
    from parkems.studies.sweep.cells import plan_cells

    cells = plan_cells(Path(write(f'controllers = ["mpc", "agent"]\n[grid]\n{grid}')), None, None, [])
    assert len({cell.key for cell in cells}) == len(cells) >= 4
    assert len({cell.run_key for cell in cells if cell.training}) == 1 + ("baseline" in grid)


def test_a_failed_cell_does_not_lose_the_others(cli):
    file = write(AGENTS + "[agents.wild]\ncritic_learning_rate = 1e30\n")
    done = cli("sweep", file, "--jobs", 1, "--json", status=1)
    rows = {row["controller"]: row for row in json.loads(done.stdout)["results"]}
    assert [(rows[name]["n"], rows[name]["failed"]) for name in rows] == [(1, 0), (2, 0), (0, 2)]
    small = rows["agent:small"]
    assert small["objective_ci95_low"] < small["objective_mean"] < small["objective_ci95_high"]
    assert "agent:wild failed: training diverged" in done.stderr


class Fatal:
    """Ends the process that receives it, as running out of memory would."""

    def __reduce__(self):
        return os._exit, (1,)


def test_a_dead_process_loses_only_its_own_cell():
    study = parkems.prepare(first_day="2025-09-01", last_day="2025-09-01")
    jobs = [Job("a", study, "tou"), Job("b", Fatal(), "tou"), Job("c", study, "dr-rule")]
    failed = {job.key: isinstance(result, Failure) for job, result in workers.locally(jobs, 2)}
    assert failed == {"a": False, "b": True, "c": False}


@pytest.fixture
def cluster(tmp_path_factory):
    """A scheduler and two workers on loopback, each a process in a folder of its own."""
    dask, note = Path(sys.executable).with_name("dask"), tmp_path_factory.mktemp("scheduler") / "address.json"
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", note]
    commands = [["scheduler", "--port", "0"], *[["worker", "--nthreads", "1", "--no-nanny"]] * 2]
    processes = [
        subprocess.Popen([dask, *words, *common], cwd=tmp_path_factory.mktemp("node"), stderr=subprocess.DEVNULL)
        for words in commands
    ]
    try:
        from distributed import Client

        deadline = time.monotonic() + 90
        while not (note.exists() and note.stat().st_size) and time.monotonic() < deadline:
            time.sleep(0.2)
        address = json.loads(note.read_text())["address"]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
            yield address, client
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_same_table_without_a_shared_disk(cli, cluster):
    address, client = cluster
    cli("init")
    file = write('data = "site.csv"\n' + AGENTS)
    local = parkems.sweep(file, jobs=1, store="local")
    # The site file is gone before any worker starts on it.
    running = workers.on_cluster
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(workers, "on_cluster", lambda *given: Path("site.csv").unlink(True) or running(*given))
        remote = json.loads(cli("sweep", file, "--scheduler", address, "--json").stdout)
    assert remote["results"] == local.results and remote["reused"] == 0
    assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    assert parkems.load_run(f"sweeps/runs/{remote['cells'][-1]['run']}").record.seed == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('controlers = ["tou"]', "Did you mean controllers"),
        ('controllers = ["tuo"]', "Did you mean tou"),
        ("seeds = [1]", "no controller is named"),
        ('controllers = ["tou"]\nseeds = "many"', "seeds: Input should be a valid list"),
        ('controllers = ["tou"]\nmonths = ["2031-01"]', "outside the data"),
        ('controllers = ["tou"]\n[grid]\ness.rated_kw = 5', "must be a list"),
        ('controllers = ["tou"]\n[grid]\ness.rated_kw = [5, -5]', "s.toml [grid]: ess.rated_kw = -5"),
        ('controllers = ["tou"]\ndata = "$NOT_SET/x.csv"', "not set"),
        ('[agents.a]\nsites = ["x"]', "there is no site x"),
        pytest.param(
            f"[grid]\ness.rated_kw = {list(range(200))}\nev.rated_kw = {list(range(200))}", "10,000", id="large"
        ),
    ],
)
def test_a_bad_sweep_file_is_refused_before_any_work(cli, text, message):
    assert message in cli("sweep", write(text), status=2).stderr and not Path("sweeps").exists()


@pytest.mark.parametrize("name", ["paper-comparison", "unseen-month", "ablation", "realism", "net-load"])
def test_the_experiments_are_valid(request, real_data, monkeypatch, name):
    from parkems.studies.sweep.cells import plan_cells

    monkeypatch.setenv("PARKEMS_REAL_DATA", str(real_data))
    cells = plan_cells(request.config.rootpath / f"experiments/{name}.toml", None, None, [])
    assert "optimum" in {cell.name for cell in cells}
    for trained, evaluated in ((cell.training.window, cell.study.window) for cell in cells if cell.training):
        # Only the ablation also looks at months before its training days.
        assert trained.last < evaluated.first or (name == "ablation" and evaluated.last < trained.first)


LOG = "arrival,departure,energy_kwh,max_kw\n2025-09-02 08:00,2025-09-02 18:00,{},11\n"
BRIEF = 'controllers = ["no-storage"]\nmonths = ["2025-09"]\n'
NO_DEVICES = "[set]\nhvac.enabled = false\ness.enabled = false\n"


def costs(file, **options):
    found = parkems.sweep(file, jobs=1, **options)
    return [cell["total_cost"] for cell in found.cells], found


def cost_of(**options):
    overrides = {"hvac.enabled": False, "ess.enabled": False} | options.pop("overrides", {})
    return parkems.evaluate(parkems.prepare(overrides=overrides, **options), "no-storage").bill.total_cost


def test_tariffs_and_sessions_are_found_from_the_sweep_file_and_name_its_results(cli, monkeypatch):
    Path("in").mkdir()
    monkeypatch.setenv("LOGS", str(Path("in").resolve()))
    for name, kwh in (("a", 10), ("b", 50)):
        write(LOG.format(kwh), f"in/{name}.csv")
    write("[[energy]]\nprice = 2\n", "in/flat.toml")
    file = write(f'{BRIEF}tariff = "flat.toml"\n{NO_DEVICES}[grid]\nsessions = ["a.csv", "$LOGS/b.csv"]\n', "in/s.toml")
    (small, large), _ = costs(file)
    assert small == approx(cost_of(tariff="in/flat.toml", sessions="in/a.csv")) and large > small + 79
    write(LOG.format(10), "in/b.csv")
    assert costs(file)[0] == approx([small, small])
    assert "--sessions does not apply" in cli("sweep", file, "--sessions", "in/a.csv", status=2).stderr


def test_sessions_by_flag_by_site_and_made_up(cli):
    write(LOG.format(10), "a.csv")
    by_flag = json.loads(cli("sweep", write(BRIEF + NO_DEVICES), "--sessions", "a.csv", "--jobs", 1, "--json").stdout)
    assert by_flag["cells"][0]["total_cost"] == approx(cost_of(sessions="a.csv"))
    by_site, found = costs(write(f'{BRIEF}{NO_DEVICES}[sites.x]\nsessions = "a.csv"\n'))
    assert by_site == [by_flag["cells"][0]["total_cost"]] and found.reused == 1
    made_up, _ = costs(
        write(f"{BRIEF}{NO_DEVICES}sessions.vehicles = 2\n[variants.a]\n[variants.b]\nsessions.seed = 1")
    )
    assert made_up == approx([cost_of(overrides={"sessions.vehicles": 2, "sessions.seed": seed}) for seed in (0, 1)])
    assert "llf" in cli("sweep", write('controllers = ["llf"]'), status=2).stderr
