"""The tables of docs/results.md: each controller's share of the optimum's gain, on sites with only a battery.

Run as `python -m experiments.real_loads`. PARKEMS_REAL_DATA must name a folder with loads/, live/ and tariffs/urdb/.
Each month's result and each trained agent is kept under experiments/results/real-loads, and is reused.
"""

import argparse
import json
import os
import shutil
import sys
import time
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from parkems import evaluate, load_run, load_settings, prepare, train
from parkems.learning.runs import Run
from parkems.studies.study import Study

CONTROLLERS = ("peak-shave", "tou", "timetable", "mpc", "agent")
# The headline tables have three seeds of the agent, and the others the first.
SEEDS, HEADLINES = ("agent", "agent-1", "agent-2"), ("preset", "sce_tou8_d")
FLAT = {"tariff.energy": [{"price": 0.6}], "tariff.demand_charge_per_kw": 0}
# Each has a load's whole year as its one window.
YEARS = {
    "yearly-peak": FLAT | {"tariff.demand": [{"rate_per_kw": 480, "period": "year"}]},
    "ratchet": FLAT | {"tariff.demand": [{"rate_per_kw": 40, "ratchet_share": 1}]},
    "germany-year": {},
}
# A meter that averages over a quarter of an hour, as most do, and one that bills the highest single row.
REGULATORS = {
    "regulator": {"tariff.demand": [{"rate_per_kw": 40, "interval_min": 15}], "tariff.demand_charge_per_kw": 0},
    "regulator-by-row": {},
}
TABLES = ("preset", "sce_tou8_d", "germany", *YEARS, *REGULATORS, "solar-home")
# The country, and the months that are reported. Constants were chosen on the others.
LOADS = {
    "metal": ("DE", [f"2018-{month:02}" for month in range(7, 13)]),
    "plating": ("DE", [f"2017-{month:02}" for month in range(7, 13)]),
    "steel": ("KR", [f"2018-{month:02}" for month in range(7, 13)]),
    "music": ("US", [f"2018-{month:02}" for month in range(7, 13)]),
    "factory": ("CN", ["2021-03"]),
}
# With rows shorter than the meter's interval: the country, a factor on the load, and the days that are reported.
FINE_LOADS = {
    "factory-5min": ("CN", 1, (date(2021, 3, 1), date(2021, 3, 31))),
    "institute-1min": ("IN", 10, (date(2014, 6, 17), date(2014, 6, 30))),
}
BATTERY_ONLY = {"hvac.enabled": False, "ev.enabled": False, "carbon.price_per_kg": 0}
HOME_DAYS, HOME_TRAINING_DAYS = (date(2011, 11, 29), date(2011, 12, 28)), 31


@dataclass(frozen=True)
class Case:
    """One load under one tariff."""

    table: str
    load: str
    data: Path
    store: Path
    again: tuple[str, ...]

    @property
    def windows(self) -> dict[str, tuple[date, date]]:
        if self.table == "solar-home":
            return {"test": HOME_DAYS}
        if self.table in REGULATORS:
            return dict.fromkeys(("ideal", "measured"), FINE_LOADS[self.load][2])
        if self.table in YEARS:
            year = int(LOADS[self.load][1][0][:4])
            return {str(year): (date(year, 1, 1), date(year, 12, 31))}
        months = map(pd.Period, LOADS[self.load][1])
        return {str(month): (month.start_time.date(), month.end_time.date()) for month in months}

    def study(self, first: date | None, last: date, runs: tuple[Run, ...] = (), window: str = "") -> Study:
        days = {"first_day": first and str(first), "last_day": str(last), "runs": runs}
        file = self.data / "loads" / f"{self.load}.csv"
        if self.table == "solar-home":
            return prepare(file, config=file.with_suffix(".toml"), **days)
        tariff = self.data / "tariffs/urdb/sce_tou8_d.json" if self.table == "sce_tou8_d" else None
        overrides = (
            BATTERY_ONLY
            | (YEARS | REGULATORS).get(self.table, {})
            | {"site.country": (LOADS | FINE_LOADS)[self.load][0]}
        )
        if self.table.startswith("germany"):
            file, tariff = self._with_spot_prices(file), "germany"
        if self.table in REGULATORS:
            file, overrides["control.regulator"] = self._scaled(), window or "ideal"
        return prepare(file, preset="realistic", tariff=tariff, overrides=overrides, **days)

    def objectives(self, controller: str) -> list[float]:
        """One a window."""
        folder, found = self.store / self.table / self.load / controller, []
        if controller in self.again:
            shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True, exist_ok=True)
        for name, days in self.windows.items():
            cell = folder / f"{name}.json"
            if not cell.exists():
                runs = (self._agent(folder / "run", SEEDS.index(controller)),) if controller in SEEDS else ()
                study = self.study(*days, runs, name)
                began_s = time.process_time()
                result = evaluate(study, "agent" if runs else controller).to_dict() | {
                    "cpu_s": time.process_time() - began_s
                }
                cell.with_suffix(".partial").write_text(json.dumps(result))
                cell.with_suffix(".partial").replace(cell)
                print(f"{self.table}, {self.load}, {name}, {controller}: {result['cpu_s']:.1f} s", file=sys.stderr)
            found.append(json.loads(cell.read_text())["objective"])
        return found

    def _agent(self, folder: Path, seed: int) -> Run:
        """Trained once, on the days before the first window. A whole year has none, so there on its first half."""
        if not folder.exists():
            opens, unfinished = next(iter(self.windows.values()))[0], folder.with_suffix(".partial")
            opens = opens.replace(month=7) if self.table in YEARS else opens
            first = opens - timedelta(HOME_TRAINING_DAYS) if self.table == "solar-home" else None
            shutil.rmtree(unfinished, ignore_errors=True)
            began_s = time.process_time()
            study = self.study(first, opens - timedelta(1))
            train(
                replace(study, settings=load_settings(overrides={"agent.seed": seed}, base=study.settings)), unfinished
            )
            unfinished.replace(folder)
            print(f"{self.table}, {self.load}: trained in {time.process_time() - began_s:.0f} s", file=sys.stderr)
        return load_run(folder)

    def _with_spot_prices(self, file: Path) -> Path:
        joined = self.store / f"{self.load}-spot.csv"
        if not joined.exists():
            site, prices = (pd.read_csv(each, index_col=0) for each in (file, file.with_name("spot-prices.csv")))
            # Each load takes the prices of its own day of the year.
            prices.index = site.index[0][:4] + prices.index.str[4:]
            site.join(prices).ffill().to_csv(joined)
        return joined

    def _scaled(self) -> Path:
        scaled = self.store / f"{self.load}.csv"
        if not scaled.exists():
            (pd.read_csv(self.data / "live" / scaled.name, index_col=0) * FINE_LOADS[self.load][1]).to_csv(scaled)
        return scaled


def print_table(header: list[str], rows: list[list[str]], text_columns: int) -> None:
    rule = ["---"] * text_columns + ["---:"] * (len(header) - text_columns)
    print(f"| {' | '.join(header)} |\n|{'|'.join(rule)}|")
    print(*(f"| {' | '.join(row)} |" for row in rows), sep="\n", end="\n\n", flush=True)


def captured(cases: list[Case], controllers: list[str]) -> None:
    """Pooled as the total gain over the optimum's. Each month's goes to TABLE-months.csv in the store."""
    controllers = [*controllers, *SEEDS[1:] * ("agent" in controllers and cases[0].table in HEADLINES)]
    records = [
        (controller, case.load, month, none - own, none - best)
        for case in cases
        for idle, optimum in [(case.objectives("no-storage"), case.objectives("optimum"))]
        for controller in controllers
        for month, none, best, own in zip(case.windows, idle, optimum, case.objectives(controller), strict=True)
    ]
    cells = pd.DataFrame(records, columns=["controller", "load", "month", "gain", "best"])
    cells.assign(captured=cells.gain / cells.best).to_csv(cases[0].store / f"{cases[0].table}-months.csv", index=False)

    def share(part: pd.DataFrame) -> str:
        return f"{100 * part.gain.sum() / part.best.sum():.1f}".replace("-", "−")

    rows = [
        [f"`{controller}`", *(share(part) for _, part in own.groupby("load", sort=False)), f"**{share(own)}**"]
        for controller, own in cells.groupby("controller", sort=False)
    ]
    print_table(["Controller", *(case.load for case in cases), "Pooled"], rows, 1)


def gains(case: Case, controller: str) -> np.ndarray:
    return np.subtract(case.objectives("no-storage"), case.objectives(controller))


def whole_years(cases: list[Case], controllers: list[str]) -> None:
    best, rows = np.concatenate([gains(case, "optimum") for case in cases]), []
    for controller in controllers:
        own = np.concatenate([gains(case, controller) for case in cases])
        shares = [f"{100 * each:.1f}" for each in own / best]
        rows.append([f"`{controller}`", *shares, f"**{100 * own.sum() / best.sum():.1f}**"])
    print_table(["Controller", *(case.load for case in cases), "Pooled"], rows, 1)


def by_regulator(cases: list[Case], controllers: list[str]) -> None:
    rows = []
    for controller, case in product(controllers, cases):
        ideal, measured = 100 * gains(case, controller) / gains(case, "optimum")
        rows.append(
            [f"`{controller}`", case.load, f"{ideal:.1f}", f"{measured:.1f}", f"**{100 * measured / ideal:.1f}**"]
        )
    print_table(["Controller", "Load", "Ideal", "Measured", "Kept"], rows, 2)


def daily_cost(case: Case, controllers: list[str]) -> None:
    days = (HOME_DAYS[1] - HOME_DAYS[0]).days + 1
    rows = [[f"`{name}`", f"{case.objectives(name)[0] / days:.4f}"] for name in ("no-storage", *controllers, "optimum")]
    print_table(["Controller", "EUR a day"], rows, 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    known = {"controllers": CONTROLLERS, "tables": TABLES, "loads": tuple(LOADS)}
    for option, names in known.items():
        parser.add_argument(f"--{option}", default=",".join(names), help="some of %(default)s")
    parser.add_argument("--again", action="store_true", help="drop what is kept for these controllers")
    parser.add_argument("--store", type=Path, default=Path(__file__).parent / "results/real-loads")
    given = parser.parse_args()
    chosen = {option: getattr(given, option).split(",") for option in known}
    for option, names in chosen.items():
        if unknown := set(names) - set(known[option]):
            parser.error(f"--{option} has no {', '.join(sorted(unknown))}")
    if not os.environ.get("PARKEMS_REAL_DATA"):
        parser.error("set PARKEMS_REAL_DATA to a folder with loads/, live/ and tariffs/urdb/")
    data, controllers = Path(os.environ["PARKEMS_REAL_DATA"]), chosen["controllers"]
    for table in chosen["tables"]:
        loads = {"germany": ["metal"], "solar-home": ["solar-home"]}.get(table, chosen["loads"])
        loads = FINE_LOADS if table in REGULATORS else loads
        loads = [load for load in loads if load != "factory" or table not in YEARS]
        cases = [
            Case(table, load, data, given.store, (*controllers, *SEEDS[1:] * ("agent" in controllers)) * given.again)
            for load in loads
        ]
        print(f"## {table}\n")
        if table == "solar-home":
            daily_cost(cases[0], controllers)
        else:
            (whole_years if table in YEARS else by_regulator if table in REGULATORS else captured)(cases, controllers)


if __name__ == "__main__":
    main()
