"""A sweep's table, in the terminal and in files."""

import json
from collections.abc import Callable
from itertools import takewhile
from pathlib import Path
from typing import Any

from rich.console import Group, RenderableType

from parkems.errors import InputError
from parkems.studies.sweep import Sweep
from parkems.views.tables.results import FittedTable
from parkems.views.text import csv_text, markdown_table, number

_HEADERS = ("Case", "Seeds", "Total cost", "Saving %", "Captured %", "Median", "Worst", "°C·h", "EV kWh short")
_KEY = "Means over seeds, ± half the 95% interval. Median and worst are of the captured share."


def sweep_table(sweep: Sweep) -> RenderableType:
    return Group(FittedTable(_HEADERS, [_cells(row) for row in sweep.results]), _KEY)


def sweep_writer(path: Path) -> Callable[[Sweep], str]:
    writers: dict[str, Callable[[Sweep], str]] = {
        ".csv": lambda sweep: csv_text(sweep.results),
        ".json": lambda sweep: json.dumps(sweep.to_dict(), indent=2) + "\n",
        ".md": lambda sweep: f"{markdown_table(_HEADERS, map(_cells, sweep.results))}\n{_KEY}\n",
    }
    if path.suffix.lower() not in writers:
        raise InputError(f"--out {path}: unknown kind of file. End the name in {', '.join(writers)}.")
    return writers[path.suffix.lower()]


def _cells(row: dict[str, Any]) -> list[str]:
    case = [f"{row['site']} (synthetic)" if row["synthetic"] else row["site"]]
    for key in list(takewhile(lambda key: key != "n", row))[2:]:
        case.append(f"{key}={row[key]}" if "." in key else str(row[key]))

    def interval(measure: str, decimals: int, factor: float = 1) -> str:
        mean, high = row[f"{measure}_mean"], row[f"{measure}_ci95_high"]
        half = "" if high is None else f" ± {number(factor * (high - mean), decimals)}"
        return number(mean and factor * mean, decimals) + half

    return [
        ", ".join(case),
        f"{row['n']} ({row['failed']} failed)" if row["failed"] else str(row["n"]),
        interval("total_cost", 0),
        interval("saving_pct", 1),
        interval("captured", 1, 100),
        *(number(row[key] and 100 * row[key], 1) for key in ("captured_median", "captured_worst")),
        number(row["discomfort_c_h_mean"], 1),
        number(row["ev_shortfall_kwh_mean"], 1),
    ]
