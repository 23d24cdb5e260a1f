"""MPC on a calendar with few DR events, with and without protecting its metered baseline.

Run as `python -m experiments.few_events`. PARKEMS_REAL_DATA must name a folder with sites/metalworks.csv,
sites/steel.csv and sites/california-event-days.csv. Each utility's days get an event from 14:00 to 18:00.
"""

import os
import sys
import tempfile
from itertools import product
from pathlib import Path

import pandas as pd

from experiments.real_loads import BATTERY_ONLY, print_table
from parkems import evaluate, prepare

SUMMER = {"first_day": "2018-06-01", "last_day": "2018-09-30"}
DR_PRICE = 2.25


def main() -> None:
    if "PARKEMS_REAL_DATA" not in os.environ:
        sys.exit(__doc__)
    sites, rows = Path(os.environ["PARKEMS_REAL_DATA"]) / "sites", []
    calendar = pd.read_csv(sites / "california-event-days.csv")
    for name, utility in product(("metalworks", "steel"), ("PGE", "SCE")):
        site = pd.read_csv(sites / f"{name}.csv")
        called = site.timestamp.str[:10].isin(calendar.date[calendar.utility == utility])
        site["dr_price"] = DR_PRICE * (called & site.timestamp.str[11:13].between("14", "17"))
        with tempfile.TemporaryDirectory() as folder:
            site.to_csv(file := Path(folder) / "site.csv", index=False)
            none, protected, ignored = (
                evaluate(prepare(file, preset="realistic", overrides=BATTERY_ONLY | changes, **SUMMER), controller)
                for controller, changes in (("no-storage", {}), ("mpc", {}), ("mpc", {"mpc.protect_baseline": False}))
            )
        gains = (f"{none.bill.objective - each.bill.objective:,.0f}" for each in (protected, ignored))
        rows.append([name, utility, *gains])
    print_table(["Site", "Days of", "Gain", "With the baseline's future ignored"], rows, 2)


if __name__ == "__main__":
    main()
