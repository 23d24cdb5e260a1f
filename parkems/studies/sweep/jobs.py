"""What a worker does. A job carries its data and returns its files, so no disk is shared."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from parkems.errors import InputError
from parkems.learning.runs import load_run
from parkems.notes import remarks_among
from parkems.studies.evaluation import evaluate
from parkems.studies.opening_charge import opening_charge_value
from parkems.studies.study import Study
from parkems.studies.training import train

OPENING_VALUE = "opening_charge_worth"


@dataclass(frozen=True)
class Failure:
    message: str


@dataclass(frozen=True, eq=False)
class Job:
    key: str
    study: Study
    controller: str | None = None
    """None: train."""
    run_files: dict[str, bytes] | None = None
    forecasts: bytes | None = None
    """The content of mpc.forecast_file."""


def do(job: Job) -> dict[str, Any] | Failure:
    """A result with its notes, or a trained run's files by name."""
    try:
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            if job.controller is None:
                train(job.study, folder)
                return {file.name: file.read_bytes() for file in folder.iterdir()}
            for name, content in (job.run_files or {}).items():
                (folder / name).write_bytes(content)
            study = replace(job.study, runs=(load_run(folder),) if job.run_files else ())
            if job.forecasts:
                copy = folder / Path(str(study.settings.mpc.forecast_file)).name
                copy.write_bytes(job.forecasts)
                mpc = study.settings.mpc.model_copy(update={"forecast_file": str(copy)})
                study = replace(study, settings=study.settings.model_copy(update={"mpc": mpc}))
            result = evaluate(study, job.controller)
            # Stored as JSON, a note no longer shows its kind.
            notes = {"notes": list(result.notes), "remarks": remarks_among(result.notes)}
            return result.to_dict() | {OPENING_VALUE: opening_charge_value(result)} | notes
    except Exception as error:  # whatever it is, the other cells go on
        message = str(error).removeprefix(f"{folder}: ")
        return Failure(message if isinstance(error, InputError) else f"{type(error).__name__}: {message}")
