"""The same sweep on one process and on two, each as a whole command (synthetic data)."""

import statistics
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
ROUNDS = 3


def sweep_s(jobs):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "sweep.toml").write_text(SWEEP)
        return best_s(partial(command, "sweep", "sweep.toml", "--jobs", jobs, folder=folder), 1)


def main():
    # They take turns, so that a change in the machine's speed meets both.
    rounds_s = [(sweep_s(1), sweep_s(2)) for _ in range(ROUNDS)]
    one_s, two_s = map(statistics.median, zip(*rounds_s, strict=True))
    each = ", ".join(f"{one / two:.2f}" for one, two in rounds_s)
    print(f"16 MPC months: {one_s:.1f} s on one core, {two_s:.1f} s on two, {one_s / two_s:.2f} times ({each})")


if __name__ == "__main__":
    main()
