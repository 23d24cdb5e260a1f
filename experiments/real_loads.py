"""The tables of docs/real-loads.md: each controller's share of the optimum's gain, on sites with only a battery.

Run as `python -m experiments.real_loads`. PARKEMS_REAL_DATA must name a folder with loads/ and tariffs/urdb/.
Each month's result and each trained agent is kept under experiments/results/real-loads, and is reused.
"""

import argparse
import json
import os
import shutil
import sys
import time
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import pandas as pd

from parkems import evaluate, load_run, prepare, train
from parkems.learning.runs import Run
from parkems.studies.study import Study

CONTROLLERS = ("peak-shave", "tou", "mpc", "agent")
TABLES = ("preset", "sce_tou8_d", "germany", "solar-home")
# The country, and the months that are reported. Constants were chosen on the others.
LOADS = {
    "metal": ("DE", [f"2018-{month:02}" for month in range(7, 13)]),
    "plating": ("DE", [f"2017-{month:02}" for month in range(7, 13)]),
    "steel": ("KR", [f"2018-{month:02}" for month in range(7, 13)]),
    "music": ("US", [f"2018-{month:02}" for month in range(7, 13)]),
    "factory": ("CN", ["2021-03"]),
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
        months = map(pd.Period, LOADS[self.load][1])
        return {str(month): (month.start_time.date(), month.end_time.date()) for month in months}

    def study(self, first: date | None, last: date, runs: tuple[Run, ...] = ()) -> Study:
        days = {"first_day": first and str(first), "last_day": str(last), "runs": runs}
        file = self.data / "loads" / f"{self.load}.csv"
        if self.table == "solar-home":
            return prepare(file, config=file.with_suffix(".toml"), **days)
        tariffs = {"preset": None, "sce_tou8_d": self.data / "tariffs/urdb/sce_tou8_d.json", "germany": "germany"}
        return prepare(
            self._with_spot_prices(file) if self.table == "germany" else file,
            preset="realistic",
            tariff=tariffs[self.table],
            overrides=BATTERY_ONLY | {"site.country": LOADS[self.load][0]},
            **days,
        )

    def objectives(self, controller: str) -> list[float]:
        """One a window."""
        folder, found = self.store / self.table / self.load / controller, []
        if controller in self.again:
            shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True, exist_ok=True)
        for name, days in self.windows.items():
            cell = folder / f"{name}.json"
            if not cell.exists():
                study = self.study(*days, (self._agent(folder / "run"),) if controller == "agent" else ())
                began_s = time.process_time()
                result = evaluate(study, controller).to_dict() | {"cpu_s": time.process_time() - began_s}
                cell.with_suffix(".partial").write_text(json.dumps(result))
                cell.with_suffix(".partial").replace(cell)
                print(f"{self.table}, {self.load}, {name}, {controller}: {result['cpu_s']:.1f} s", file=sys.stderr)
            found.append(json.loads(cell.read_text())["objective"])
        return found

    def _agent(self, folder: Path) -> Run:
        """Trained once, on the days before the first window."""
        if not folder.exists():
            opens, unfinished = next(iter(self.windows.values()))[0], folder.with_suffix(".partial")
            first = opens - timedelta(HOME_TRAINING_DAYS) if self.table == "solar-home" else None
            shutil.rmtree(unfinished, ignore_errors=True)
            began_s = time.process_time()
            train(self.study(first, opens - timedelta(1)), unfinished)
            unfinished.replace(folder)
            print(f"{self.table}, {self.load}: trained in {time.process_time() - began_s:.0f} s", file=sys.stderr)
        return load_run(folder)

    def _with_spot_prices(self, file: Path) -> Path:
        joined = self.store / f"{self.load}-spot.csv"
        if not joined.exists():
            site, prices = (pd.read_csv(each, index_col=0) for each in (file, file.with_name("spot-prices.csv")))
            site.join(prices).ffill().to_csv(joined)
        return joined


def print_table(header: list[str], rows: list[list[str]], text_columns: int) -> None:
    rule = ["---"] * text_columns + ["---:"] * (len(header) - text_columns)
    print(f"| {' | '.join(header)} |\n|{'|'.join(rule)}|")
    print(*(f"| {' | '.join(row)} |" for row in rows), sep="\n", end="\n\n", flush=True)


def captured(cases: list[Case], controllers: list[str]) -> None:
    """By month, and pooled as the total gain over the optimum's."""
    records = [
        (controller, case.load, month, none - own, none - best)
        for case in cases
        for idle, optimum in [(case.objectives("no-storage"), case.objectives("optimum"))]
        for controller in controllers
        for month, none, best, own in zip(case.windows, idle, optimum, case.objectives(controller), strict=True)
    ]
    cells = pd.DataFrame(records, columns=["controller", "load", "month", "gain", "best"])
    months = sorted({int(month[5:]) for month in cells.month})

    def share(part: pd.DataFrame) -> str:
        return f"{100 * part.gain.sum() / part.best.sum():.1f}".replace("-", "−") if len(part) else ""

    rows = []
    for controller, own in cells.groupby("controller", sort=False):
        for load, part in [*own.groupby("load", sort=False), *[("**all**", own)] * (len(cases) > 1)]:
            by_month = [share(part[part.month.str[5:].astype(int) == month]) for month in months]
            rows.append([f"`{controller}`", str(load), *by_month, f"**{share(part)}**"])
    print_table(["Controller", "Load", *(f"{date(2000, month, 1):%b}" for month in months), "Pooled"], rows, 2)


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
        parser.error("set PARKEMS_REAL_DATA to a folder with loads/ and tariffs/urdb/")
    data, controllers = Path(os.environ["PARKEMS_REAL_DATA"]), chosen["controllers"]
    for table in chosen["tables"]:
        loads = {"germany": ["metal"], "solar-home": ["solar-home"]}.get(table, chosen["loads"])
        cases = [Case(table, load, data, given.store, tuple(controllers) * given.again) for load in loads]
        print(f"## {table}\n")
        if table == "solar-home":
            daily_cost(cases[0], controllers)
        else:
            captured(cases, controllers)


if __name__ == "__main__":
    main()
