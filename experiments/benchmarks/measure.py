"""What the benchmarks share."""

import os
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

PARKEMS = Path(sys.executable).with_name("parkems")


def best_s(work, repeats=3, clock=time.perf_counter):
    """The shortest of several runs: whatever else the machine does can only add time."""
    times_s = []
    for _ in range(repeats):
        start_s = clock()
        work()
        times_s.append(clock() - start_s)
    return min(times_s)


def peak_mib(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def command(*words, folder=None):
    """Run parkems as a whole process. Returns its peak resident memory in MiB (on Linux)."""
    process = subprocess.Popen(
        [PARKEMS, *map(str, words)], cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"parkems {' '.join(map(str, words))} ended with status {process.returncode}")
    return usage.ru_maxrss / 1024
