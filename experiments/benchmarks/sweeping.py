"""The same sweep on one process and on two, each as a whole command (synthetic data)."""

import tempfile
from functools import partial
from pathlib import Path

from experiments.benchmarks.measure import best_s, command

SWEEP = """
months = ["2025-06", "2025-07", "2025-08", "2025-09"]
controllers = ["mpc"]
[grid]
ess.capacity_kwh = [200, 400, 600, 800]
"""


def main():
    times_s = []
    for jobs in (1, 2):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "sweep.toml").write_text(SWEEP)
            times_s.append(best_s(partial(command, "sweep", "sweep.toml", "--jobs", jobs, folder=folder), 1))
    one_s, two_s = times_s
    print(f"16 MPC months: {one_s:.1f} s on one core, {two_s:.1f} s on two, {one_s / two_s:.2f} times")


if __name__ == "__main__":
    main()
