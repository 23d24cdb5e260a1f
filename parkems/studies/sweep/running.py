"""Running a sweep. Each result is stored as it arrives, so a killed sweep resumes."""

import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from joblib import cpu_count

from parkems.config.loading import Overrides, user_layers
from parkems.errors import InputError
from parkems.files import read_bytes, remove_partials, write_atomic
from parkems.learning import runs
from parkems.model.totals import Bill
from parkems.notes import remark_if
from parkems.progress import Progress, silent
from parkems.studies.comparison import OPTIMUM, REFERENCE, captured, saving_pct
from parkems.studies.opening_charge import opening_charge_notes
from parkems.studies.sweep import workers
from parkems.studies.sweep.cells import Cell, plan_cells
from parkems.studies.sweep.jobs import OPENING_VALUE, Failure, Job
from parkems.studies.sweep.summary import summarise

STORE = Path("sweeps")
_BILL = [field.name for field in fields(Bill)]
_RUN_FILES = (runs.WEIGHTS, runs.REWARDS, runs.RECORD)  # the record last: it marks the run as whole


@dataclass(frozen=True)
class Sweep:
    results: list[dict[str, Any]]
    """A row for each site, settings, month and controller, with statistics over its seeds."""
    cells: list[dict[str, Any]]
    """A row for each seed as well."""
    reused: int
    """How many results were found in the store."""
    notes: list[str]

    @property
    def failed(self) -> int:
        return sum(cell["error"] is not None for cell in self.cells)

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"failed": self.failed}


def sweep(
    file: str | Path,
    *,
    store: str | Path = STORE,
    jobs: int | None = None,
    scheduler: str | None = None,
    data: str | Path | None = None,
    month: str | None = None,
    preset: str | None = None,
    config: str | Path | None = None,
    overrides: Overrides = (),
    tariff: str | Path | None = None,
    sessions: str | Path | None = None,
    progress: Progress = silent,
) -> Sweep:
    """Run the cells of a sweep file that `store` does not hold yet, on `jobs` processes or a Dask scheduler."""
    if jobs is not None and (scheduler or not 1 <= jobs <= 1024):
        raise InputError(f"--jobs {jobs}: give from 1 to 1024 local processes, or --scheduler, and not both.")
    layers = user_layers(preset, config, overrides, tariff, sessions)
    cells = plan_cells(Path(file), Path(data) if data else None, month, layers)
    store = Path(store)
    remove_partials(store)
    outcomes: dict[str, Mapping[str, Any] | Failure] = {}
    for cell in cells:
        if stored := _stored_result(store, cell.key):
            outcomes[cell.key] = stored
    reused = len(outcomes)
    pending = list({cell.key: cell for cell in cells if cell.key not in outcomes}.values())
    agents = [cell for cell in pending if cell.training]
    trainings = {c.run_key: Job(c.run_key, c.training) for c in agents if c.training and not _has_run(store, c.run_key)}
    total = reused + len(pending) + len(trainings)

    def run(batch: list[Job]) -> None:
        if not batch:
            return
        processes = min(jobs or cpu_count(), max(len(batch), 2))
        for job, outcome in workers.on_cluster(batch, scheduler) if scheduler else workers.locally(batch, processes):
            outcomes[job.key] = outcome if isinstance(outcome, Failure) else _store(store, job, outcome)
            progress("sweep", len(outcomes), total)

    run(
        [
            *trainings.values(),
            *(Job(c.key, c.study, c.controller, forecasts=c.forecasts) for c in pending if not c.training),
        ]
    )
    for cell in agents:
        if isinstance(failure := outcomes.get(cell.run_key), Failure):
            outcomes[cell.key] = failure
    ready = [cell for cell in agents if cell.key not in outcomes]
    files = {key: _run_files(store, key) for key in {cell.run_key for cell in ready}}
    run([Job(cell.key, cell.study, cell.controller, files[cell.run_key]) for cell in ready])
    return _tabulate(cells, outcomes, reused)


def _store(store: Path, job: Job, outcome: dict[str, Any]) -> dict[str, Any]:
    if job.controller is None:
        for name in _RUN_FILES:
            write_atomic(store / "runs" / job.key / name, outcome[name], own=True)
        return {}
    write_atomic(store / "cells" / f"{job.key}.json", json.dumps({"format_version": 1} | outcome), own=True)
    return outcome


def _stored_result(store: Path, key: str) -> dict[str, Any] | None:
    """None if it is absent or damaged: either way it is computed again."""
    try:
        result = json.loads(read_bytes(store / "cells" / f"{key}.json", 2**20))
        notes = {"notes": list(result["notes"]), "remarks": list(result.get("remarks", ()))}
        return {name: float(result[name]) for name in (*_BILL, OPENING_VALUE)} | notes
    except (ValueError, KeyError, TypeError):
        return None


def _has_run(store: Path, key: str) -> bool:
    try:
        runs.load_run(store / "runs" / key).rewards()
    except InputError:
        return False
    return True


def _run_files(store: Path, key: str) -> dict[str, bytes]:
    return {name: read_bytes(store / "runs" / key / name, runs.LIMIT_BYTES) for name in _RUN_FILES}


def _tabulate(cells: list[Cell], outcomes: Mapping[str, Mapping[str, Any] | Failure], reused: int) -> Sweep:
    bills = {(str(c.labels), c.name): o for c in cells if not isinstance(o := outcomes[c.key], Failure)}
    groups: dict[tuple[str, str], list[tuple[Cell, dict[str, Any]]]] = defaultdict(list)
    notes = []
    for cell in cells:
        case, outcome = str(cell.labels), outcomes[cell.key]
        place = ", ".join(str(value) for key, value in cell.labels.items() if key != "synthetic")
        row: dict[str, Any] = cell.labels | {"controller": cell.name, "seed": cell.seed}
        row["run"] = cell.run_key if cell.training else None
        row |= dict.fromkeys([*_BILL, "saving_pct", "captured", "error"])
        if isinstance(outcome, Failure):
            row["error"] = outcome.message
            notes.append(f"{place}: {cell.name} failed: {outcome.message}")
        else:
            row |= {name: outcome[name] for name in _BILL}
            for note in outcome["notes"]:
                named = note.replace(cell.controller + ":", cell.name + ":", 1)
                notes.append(remark_if(note in outcome["remarks"], f"{place}: {named}"))
            if reference := bills.get((case, REFERENCE)):
                row["saving_pct"] = saving_pct(reference["total_cost"], row["total_cost"])
                saving, currency = reference["total_cost"] - row["total_cost"], cell.study.settings.site.currency
                notes += opening_charge_notes(f"{place}: {cell.name}", outcome[OPENING_VALUE], saving, currency)
                if best := bills.get((case, OPTIMUM)):
                    row["captured"] = captured(reference["objective"], row["objective"], best["objective"])
        if cell.shown:
            groups[case, cell.name].append((cell, row))
    results = [
        group[0][0].labels | {"controller": name} | summarise([row for _, row in group])
        for (_, name), group in groups.items()
    ]
    return Sweep(results, [row for group in groups.values() for _, row in group], reused, list(dict.fromkeys(notes)))
