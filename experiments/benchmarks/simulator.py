"""Start-up, the simulator's speed in batches, and how time and memory grow with the data (synthetic)."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.benchmarks.measure import best_s, command
from parkems import Action, prepare
from parkems.data.sample import sample_path
from parkems.model.simulator import initial_state, simulate

PARKS = 1024


def steps_per_s():
    scenario = prepare(preset="realistic").scenario()
    requests = np.random.default_rng(0).uniform(-100, 100, (24, 4, PARKS))
    state = initial_state(scenario, PARKS)
    took_s = best_s(lambda: simulate(scenario, lambda row, state: Action(*requests[row % 24]), state))
    return PARKS * (scenario.stop - scenario.start) / took_s


def write_years(path, years):
    rows = pd.read_csv(sample_path())
    rows = rows.iloc[np.arange(35_040 * years) // 4 % len(rows)]
    rows.assign(timestamp=pd.date_range("2010-01-01", periods=len(rows), freq="15min")).to_csv(path, index=False)


def main():
    print(f"--help: {best_s(partial(command, '--help'), 10):.2f} s")
    print(f"a baseline's month: {best_s(partial(command, 'evaluate', '--controller', 'tou'), 5):.2f} s")
    print(f"batches of {PARKS}: {steps_per_s() / 1e6:.1f} million steps/s")
    with tempfile.TemporaryDirectory() as folder:
        for years in (1, 3, 10):
            write_years(path := Path(folder, "site.csv"), years)
            start_s = time.perf_counter()
            mib = command("evaluate", "--controller", "tou", "--data", path, "--from", "2010-01-01")
            print(f"{years} year(s) of 15-minute data: {time.perf_counter() - start_s:.1f} s, {mib:.0f} MiB")


if __name__ == "__main__":
    main()
