"""Time of `parkems size` with no sizes and of the owner's report, and the NPV that they find.

Run as `python -m experiments.benchmarks.sizing [optimum] [mpc] [report]`. It needs real data: set PARKEMS_REAL_DATA
to a folder with sites/metalworks.csv (a year, hourly) and loads/metal.csv (a year, 15 minutes).
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

BATTERY_ONLY = ("hvac.enabled=false", "ev.enabled=false", "carbon.price_per_kg=0")
TARGET_NPV = 634_000


def search(name, target_s, data, controller, *settings, command=("size",)):
    """As a whole process on two cores. CPU time says more than wall time on a busy machine."""
    words = [*command, "--data", data, "--preset", "realistic", "--controller", controller, "--jobs", "2", "--json"]
    words += [word for setting in (*BATTERY_ONLY, *settings) for word in ("--set", setting)]
    wall_s, cpu_s = time.perf_counter(), sum(os.times()[:4])
    done = subprocess.run([sys.executable, "-m", "parkems", *words], check=True, capture_output=True)
    wall_s, cpu_s = time.perf_counter() - wall_s, sum(os.times()[:4]) - cpu_s
    print(f"{name:<48}{wall_s:8.2f} s wall{cpu_s:8.2f} s CPU   target {target_s} s: {verdict(wall_s < target_s)}")
    sizing = json.loads(done.stdout)
    sizing = sizing.get("decision", sizing)
    for each in sizing["results"]:
        print(f"  {each['capacity_kwh']:8g} kWh{each['rated_kw']:8g} kW   NPV {each['npv']:12,.0f}", flush=True)
    return max(each["npv"] for each in sizing["results"])


def verdict(met):
    return "met" if met else "MISSED"


def optimum(folder):
    with tempfile.TemporaryDirectory() as scratch:
        data = Path(scratch) / "metalworks.csv"
        site = pd.read_csv(folder / "sites" / "metalworks.csv")
        site.drop(columns=["dr_price", "dr_target_kw"], errors="ignore").to_csv(data, index=False)
        settings = ("ageing.share=0", "finance.price_per_kw=400")
        npv = search("optimum, metalworks, 2018, no DR", 20, data, "optimum", *settings)
    print(f"  highest NPV {npv:,.0f}   target {TARGET_NPV:,}: {verdict(npv >= TARGET_NPV)}")


def mpc(folder):
    search("mpc, metal, 2018, 15 minutes", 80, folder / "loads" / "metal.csv", "mpc", "site.country=DE")


def report(folder):
    with tempfile.TemporaryDirectory() as scratch:
        command = ("report", "--out", Path(scratch) / "report.html", "--out", Path(scratch) / "report.xlsx")
        search("report, the same", 120, folder / "loads" / "metal.csv", "mpc", "site.country=DE", command=command)


def main():
    parts = {part.__name__: part for part in (optimum, mpc, report)}
    folder, wanted = os.environ.get("PARKEMS_REAL_DATA"), sys.argv[1:] or list(parts)
    if not folder or not set(wanted) <= set(parts):
        sys.exit(__doc__)
    for name in wanted:
        parts[name](Path(folder))


if __name__ == "__main__":
    main()
