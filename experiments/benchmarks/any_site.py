"""Time of the bill, the optimum and MPC on real tariffs, loads and sessions, and against earlier releases.

Run as `python -m experiments.benchmarks.any_site [tariffs] [release] [sessions]` in a git clone. PARKEMS_REAL_DATA
must name a folder with loads/, tariffs/urdb/ and vehicles/.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from experiments.benchmarks.measure import best_s
from experiments.benchmarks.planning import process, report
from parkems import evaluate, prepare

ROOT = Path(__file__).parents[2]
NO_HVAC = ["hvac.enabled=false", "carbon.price_per_kg=0"]
BATTERY_ONLY = [*NO_HVAC, "ev.enabled=false"]
RIDERS = [
    "tariff.read_day=12",
    "tariff.tax=[{rate=0.05}]",
    "tariff.power_factor_standard=0.9",
    "site.power_factor=0.87",
    'tariff.rollover={of="kwh"}',
    'tariff.coincident=[{rate_per_kw=4, peak_ends=["2018-06-27 17:00"], billed_from="2018-07"}]',
]


def tariffs(data):
    load, record = data / "loads/metal.csv", data / "tariffs/urdb/sce_tou8_d.json"
    report("bill process, a 15-minute year", 2, process("bill", "--data", load, "--tariff", record))
    riders = [f"--set={each}" for each in RIDERS]
    report("the same with every rider", 2, process("bill", "--data", load, "--tariff", record, *riders))
    study = prepare(load, month="2018-07", preset="realistic", tariff=record, overrides=BATTERY_ONLY)
    report("optimum, a 15-minute month, sce_tou8_d", 5, partial(evaluate, study, "optimum"))


def release(data):
    """Whole processes, taking turns, so that both meet the same machine."""
    half_year = ["--data", data / "loads/metal.csv", "--from", "2018-07-01", "--to", "2018-12-31"]
    half_year += ["--preset", "realistic", *(f"--set={each}" for each in BATTERY_ONLY)]
    commands = {
        "train --recipe paper, 100 episodes": ("990af6c", ["train", "--recipe", "paper", "--episodes", "100"]),
        "train, 20 episodes": ("990af6c", ["train", "--episodes", "20"]),
        "evaluate": ("990af6c", ["evaluate", "--month", "2025-09"]),
        "compare": ("990af6c", ["compare", "--baselines", "all"]),
        "plot schedule": ("990af6c", ["plot", "schedule", "--window", "48h"]),
        "battery-only mpc, half a year": ("b70836f", ["evaluate", "--controller", "mpc", *half_year]),
    }
    # As installed, with compiled bytecode.
    cached = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    with tempfile.TemporaryDirectory() as folder:
        for name, (commit, words) in commands.items():
            runs = []
            for label, source in ((commit, _unpacked(commit, Path(folder))), ("now", ROOT)):
                (place := Path(folder) / f"runs-{label}").mkdir(exist_ok=True)
                runs.append(partial(process(*words), cwd=place, env=cached | {"PYTHONPATH": str(source)}))
            then_s, now_s = np.min([[best_s(run, 1) for run in runs] for _ in range(3)], axis=0)
            print(f"{name:<40}{now_s:8.2f} s, at {commit}{then_s:8.2f} s: {now_s / then_s:.2f} times", flush=True)


def _unpacked(commit, folder):
    if not (folder / commit).exists():
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder / commit, filter="data")
    return folder / commit


def sessions(data):
    files = {"data": data / "loads/music.csv", "sessions": data / "vehicles/sessions.csv"}
    study = prepare(**files, month="2018-07", preset="realistic", overrides=NO_HVAC)
    for controller, target_s in (("optimum", 10), ("mpc", 60)):
        once_s = report(
            f"{controller}, a month of sessions and the ESS", target_s, partial(evaluate, study, controller)
        )
        report(
            "the same with ten times the sessions", round(15 * once_s), partial(evaluate, _tenfold(study), controller)
        )


def _tenfold(study):
    """Each stay ten times, moved by up to an hour, beside ten times the load."""
    site, count = study.site, len(study.site.sessions)
    many = site.sessions.take(np.tile(np.arange(count), 10))
    shift_s = np.random.default_rng(0).uniform(-3600, 3600, 10 * count)
    times = {name: getattr(many, name) + shift_s for name in ("arrival_s", "departure_s", "stated_departure_s")}
    many = replace(many, number=np.arange(10 * count) + 1, **times)
    return replace(study, site=replace(site, sessions=many, production_kw=10 * site.production_kw))


def main():
    parts = {part.__name__: part for part in (tariffs, release, sessions)}
    folder, wanted = os.environ.get("PARKEMS_REAL_DATA"), sys.argv[1:] or list(parts)
    if not folder or not set(wanted) <= set(parts):
        sys.exit(__doc__)
    for name in wanted:
        parts[name](Path(folder).resolve())


if __name__ == "__main__":
    main()
