"""A table of docs/results.md: the optimum's distance from its bound, and what controllers capture, under each rider.

Run as `python -m experiments.whole_bill [CASE]...`. PARKEMS_REAL_DATA must name a folder with loads/metal.csv.
"""

import os
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from experiments.real_loads import BATTERY_ONLY, print_table
from parkems import evaluate, prepare, train
from parkems.data.window import parse_window

AFTERNOONS = {"days": "weekday", "hours": "12:00-18:00"}
PLAIN = {
    "energy": [{"price": 0.1}, {"price": 0.2, "when": AFTERNOONS}],
    "demand": [
        {"rate_per_kw": 20, "when": {"months": [6, 7, 8, 9]}},
        {"rate_per_kw": 12, "when": {"months": [1, 2, 3, 4, 5, 10, 11, 12]}},
    ],
}
TIERED = [
    {"price": 0.1, "tiers": [{"above_kwh": 40_000, "price": 0.14}]},
    {"price": 0.2, "tiers": [{"above_kwh": 15_000, "price": 0.26}], "when": AFTERNOONS},
]
# ERCOT's four peaks of 2018, and a weekday of each month that had none.
PEAK_ENDS = ["2018-06-27 17:00", "2018-07-19 17:00", "2018-08-23 16:45", "2018-09-19 16:30"]
FALSE_DAYS = ["2018-06-12", "2018-07-10", "2018-08-08", "2018-09-05"]
# What each case adds to the plain tariff. Those with PV in their name have it.
CASES = {
    "none": {},
    "read-dates": {"read_day": 14},
    "taxes": {"tax": [{"rate": 0.03, "on": "energy"}, {"rate": 0.05, "gross_up": True}]},
    "power-factor": {"power_factor_standard": 0.9},
    "kva": {"demand": [each | {"unit": "kva"} for each in PLAIN["demand"]]},
    "kvarh": {"reactive": [{"price_per_kvarh": 0.02, "free_share": 0.5, "period": "step"}]},
    "pro-rata": {"energy": TIERED, "tiers_fill": "pro_rata"},
    "own-period": {"energy": TIERED, "tiers_fill": "own_period"},
    "ercot": {"coincident": [{"rate_per_kw": 4, "peak_ends": PEAK_ENDS, "billed_from": "2019-01"}]},
    "pv": {},
    "pv-net-metering": {"rollover": {"of": "kwh", "true_up_price": 0.03}},
    "pv-net-billing": {"rollover": {"of": "money"}, "export_price": 0.09},
}


def study_of(data: Path, name: str):
    """The reactive power and the PV are made up."""
    overrides = BATTERY_ONLY | {"tariff": PLAIN | CASES[name], "ess.price_per_kwh": 300, "site.country": "DE"}
    study = prepare(data / "loads/metal.csv", preset="realistic", overrides=overrides)
    site, day = study.site, study.site.day - study.site.day[0] + 1
    pv_kw = (380 - 120 * np.cos(2 * np.pi * day / 365)) * np.maximum(np.sin(np.pi * (site.hour - 6) / 12), 0)
    alerted = np.array([*(end[:10] for end in PEAK_ENDS), *FALSE_DAYS], dtype="datetime64[D]").astype(int)
    # Half of the alerted days have a peak, in one of twelve quarter hours.
    alert = np.isin(site.day, alerted) * (site.hour >= 15) * (site.hour < 18) * (0.5 / 12)
    columns = {"pv_kw": pv_kw * name.startswith("pv"), "reactive_kvar": 30 + 0.3 * site.production_kw}
    return replace(study, site=replace(site, **columns, peak_alert=alert if name == "ercot" else None))


def row_of(data: Path, name: str) -> list[str]:
    study = study_of(data, name)
    with tempfile.TemporaryDirectory() as folder:
        run = train(replace(study, window=parse_window(None, "2018-01-01", "2018-05-31")), Path(folder) / "run")
        summer = replace(study, window=parse_window(None, "2018-06-01", "2018-09-30"), runs=(run,))
        idle, best, *others = (evaluate(summer, each) for each in ("no-storage", "optimum", "mpc", "agent"))
    gain = idle.bill.objective - best.bill.objective
    captured = [f"{100 * (idle.bill.objective - each.bill.objective) / gain:.1f}" for each in others]
    row = [f"`{name}`", f"{gain:,.0f}", f"{100 * (best.bill.objective - best.bound) / gain:z.2f}", *captured]
    print(*row, file=sys.stderr, flush=True)
    return row


def main() -> None:
    folder, wanted = os.environ.get("PARKEMS_REAL_DATA"), sys.argv[1:] or list(CASES)
    if not folder or not set(wanted) <= set(CASES):
        sys.exit(__doc__)
    header = ["Case", "The optimum's gain", "Its gap to the bound, %", "MPC, %", "Agent, %"]
    print_table(header, [row_of(Path(folder), name) for name in wanted], 1)


if __name__ == "__main__":
    main()
