"""The tables of charging sessions in docs/results.md: a workplace car park in July, with no ESS and no HVAC.

Run as `python -m experiments.vehicles [known] [stated] [agent]`. PARKEMS_REAL_DATA must name a folder with
loads/music.csv, vehicles/sessions.csv and tariffs/urdb/sce_tou8_d.json.
"""

import os
import sys
import tempfile
from pathlib import Path

from experiments.real_loads import print_table
from parkems import Result, Study, evaluate, prepare, train
from parkems.studies.comparison import captured

ONLY_CHARGERS = {"ess.enabled": False, "hvac.enabled": False, "carbon.price_per_kg": 0}
KNOWN = {"sessions.use_stated_departures": False}
CAUTIONS = (0, 0.003, 0.01, 0.1, 1)
JULY, TRAINING = {"month": "2018-07"}, {"first_day": "2018-05-02", "last_day": "2018-06-30"}


def car_park(tariff: str, overrides: dict[str, object], **inputs: object) -> Study:
    data = Path(os.environ["PARKEMS_REAL_DATA"])
    return prepare(
        data / "loads/music.csv",
        preset="realistic",
        tariff=None if tariff == "preset" else data / f"tariffs/urdb/{tariff}.json",
        sessions=data / "vehicles/sessions.csv",
        overrides=ONLY_CHARGERS | overrides,
        **inputs,
    )


def results(tariff: str, parts: list[str]) -> dict[str, Result]:
    found = {f"`{name}`": evaluate(car_park(tariff, KNOWN, **JULY), name) for name in ("no-storage", "optimum")}
    if "known" in parts:
        found |= {f"`{name}`, known": evaluate(car_park(tariff, KNOWN, **JULY), name) for name in ("llf", "mpc")}
    for label, overrides in (("known", KNOWN), ("stated", {})) if "agent" in parts else ():
        with tempfile.TemporaryDirectory() as folder:
            run = train(car_park(tariff, overrides, **TRAINING), Path(folder) / "run")
            found[f"`agent`, {label}"] = evaluate(car_park(tariff, overrides, **JULY, runs=run))
    if "stated" in parts:
        found["`llf`, stated"] = evaluate(car_park(tariff, {}, **JULY), "llf")
        for caution in CAUTIONS:
            study = car_park(tariff, {"mpc.departure_caution": caution}, **JULY)
            found[f"`mpc`, stated, caution {caution}"] = evaluate(study, "mpc")
    return found


def main() -> None:
    parts = sys.argv[1:] or ["known", "stated", "agent"]
    if "PARKEMS_REAL_DATA" not in os.environ or not set(parts) <= {"known", "stated", "agent"}:
        sys.exit(__doc__)
    for tariff in ("preset", "sce_tou8_d"):
        found, rows = results(tariff, parts), []
        none, best = (found[name].bill.objective for name in ("`no-storage`", "`optimum`"))
        for name, result in found.items():
            bill, stays = result.bill, result.stays()
            delivered = 100 * stays.delivered_kwh.sum() / stays.owed_kwh.sum()
            share = 100 * captured(none, bill.objective, best)
            figures = f"{bill.total_cost:,.0f}", f"{bill.peak_import_kw:.0f}", f"{delivered:.2f}", f"{share:.1f}"
            rows.append([name, *figures])
        print(f"## {tariff}\n")
        print_table(["Controller", "Cost", "Peak, kW", "Delivered, %", "Captured, %"], rows, 1)


if __name__ == "__main__":
    main()
