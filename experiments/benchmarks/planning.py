"""Time of the optimum, MPC, dispatch and size.

Run as `python -m experiments.benchmarks.planning [months] [dispatch] [size]`. It needs real data: set
PARKEMS_REAL_DATA to a folder with sites/metalworks.csv (a year, hourly) and sites/steel.csv (15 minutes).
"""

import os
import subprocess
import sys
import time
from functools import partial
from itertools import product
from pathlib import Path

from parkems.studies.evaluation import evaluate
from parkems.studies.study import prepare

PRESETS = ("paper", "realistic")
MONTH_TARGETS_S = {
    ("metalworks", "optimum"): (3, 3),
    ("metalworks", "mpc"): (6, 12),
    ("steel", "optimum"): (60, 60),
    ("steel", "mpc"): (60, 60),
}


def report(name, target_s, work):
    """CPU time counts child processes too, and says more than wall time on a busy machine."""
    wall_s, cpu_s = time.perf_counter(), sum(os.times()[:4])
    work()
    wall_s, cpu_s = time.perf_counter() - wall_s, sum(os.times()[:4]) - cpu_s
    verdict = "met" if wall_s < target_s else "MISSED"
    print(f"{name:<48}{wall_s:8.2f} s wall{cpu_s:8.2f} s CPU   target {target_s} s: {verdict}", flush=True)
    return wall_s


def process(*words):
    return partial(subprocess.run, [sys.executable, "-m", "parkems", *words], check=True, capture_output=True)


def months(sites):
    for (site, controller), targets_s in MONTH_TARGETS_S.items():
        for preset, target_s in zip(PRESETS, targets_s, strict=True):
            study = prepare(sites / f"{site}.csv", month="2018-09", preset=preset)
            report(f"{controller}, {site}, 2018-09, {preset}", target_s, partial(evaluate, study, controller))


def dispatch(sites):
    for site, preset in product(("metalworks", "steel"), PRESETS):
        scenario = prepare(sites / f"{site}.csv", month="2018-09").scenario()
        first_event = scenario.start + (scenario.dr_price[scenario.rows] > 0).argmax()
        day = str(scenario.site.day[first_event].astype("datetime64[D]"))
        words = ("dispatch", "--data", sites / f"{site}.csv", "--at", day, "--preset", preset)
        report(f"dispatch process, {site}, {preset}", 3, process(*words))


def size(sites):
    for preset in PRESETS:
        words = ("--capacity-kwh", "200,400,800", "--rated-kw", "100,200", "--jobs", "2", "--preset", preset)
        report(
            f"six sizes, metalworks, 2018, {preset}", 180, process("size", "--data", sites / "metalworks.csv", *words)
        )


def main():
    parts = {part.__name__: part for part in (months, dispatch, size)}
    folder, wanted = os.environ.get("PARKEMS_REAL_DATA"), sys.argv[1:] or list(parts)
    if not folder or not set(wanted) <= set(parts):
        sys.exit(__doc__)
    for name in wanted:
        parts[name](Path(folder) / "sites")


if __name__ == "__main__":
    main()
