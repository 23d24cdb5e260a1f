"""Run folders: what training leaves behind. docs/reference/files.md describes them."""

import csv
import hashlib
import io
import json
import os
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import safetensors.numpy
from pydantic import AwareDatetime, BaseModel, ConfigDict, ValidationError
from safetensors import SafetensorError

from parkems.arrays import Floats
from parkems.config import Settings
from parkems.config.loading import flatten
from parkems.controllers.agent.policy import Normalisation, Policy
from parkems.controllers.base import Controller
from parkems.data.site import Site
from parkems.errors import InputError
from parkems.files import RUN_FILES, create_atomic, is_partial, read_bytes, write_atomic
from parkems.learning.fit import changed_keys, misfit
from parkems.model.scenario import Scenario

FORMAT_VERSION = 3
RUNS = Path("runs")
OLD_CHECKPOINT = "checkpoint-format-{}.safetensors"
RECORD, WEIGHTS, REWARDS, CHECKPOINT = RUN_FILES
LIMIT_BYTES = 256 * 2**20
_LARGEST = 1e30  # much more overflows the networks' 32 bits


class Record(BaseModel):
    """The content of run.json."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    format_version: int = FORMAT_VERSION
    seed: int
    started: AwareDatetime
    finished: AwareDatetime | None = None
    training_s: float = 0.0
    data_path: str | None
    data_name: str
    data_sha256: str
    synthetic: bool
    step_s: int
    first_day: date
    last_day: date
    versions: dict[str, str]
    weights_sha256: str | None = None
    normalisation: Normalisation
    settings: Settings


@dataclass(frozen=True, eq=False)
class Run:
    """A finished run."""

    folder: Path
    record: Record
    policy: Policy

    @property
    def name(self) -> str:
        return self.folder.resolve().name

    def rewards(self) -> Floats:
        """The reward of each training episode."""
        path = self.folder / REWARDS
        try:
            rows = csv.DictReader(io.StringIO(read_bytes(path, LIMIT_BYTES).decode("utf-8-sig")))
            rewards = np.array([float(row["reward"]) for row in rows])
        except (KeyError, TypeError, ValueError, csv.Error) as error:
            raise _damaged(path, "the reward log cannot be read") from error
        if not len(rewards):
            raise _damaged(path, "the reward log has no episodes")
        return rewards

    def data_file(self) -> Path | None:
        return find_data_file(self.folder, self.record)

    def is_of(self, site: Site) -> bool:
        record = self.record
        same_source = site.name == record.data_name or (site.synthetic and record.synthetic)
        return same_source or site.fingerprint() == record.data_sha256

    def controller(self, scenario: Scenario, any_size: bool = False) -> Controller:
        """The agent, if it fits the scenario's step and devices. With `any_size`, the ESS may be any, or none."""
        if how := misfit(self.policy, self.record.settings, self.record.step_s, scenario, any_size):
            raise InputError(
                f"{self.folder}: this run was trained {how}. "
                "Train one for this site, choose another with --run, or leave it out of compare with --no-agent."
            )
        try:
            agent = self.policy.controller(scenario)
        except InputError:
            raise
        except ValueError as error:
            raise _damaged(self.folder / RECORD, "its settings under agent do not fit its weights") from error
        record, window = self.record, scenario.window
        assert window.first and window.last
        if window.first <= record.last_day and record.first_day <= window.last:
            where = "" if self.is_of(scenario.site) else f" if {scenario.site.name} holds the same data"
            agent.notes.append(
                f"the window overlaps the training window ({record.first_day} to {record.last_day} of "
                f"{record.data_name}), so the result flatters the agent{where}."
            )
        if changed := changed_keys(record.settings, scenario, any_size):
            agent.notes.append(f"it was trained with other values of {', '.join(changed)}. Retrain to adapt it.")
        return agent


def find_data_file(folder: Path, record: Record) -> Path | None:
    """The site file where it was, or beside runs/ if the project has moved."""
    if record.data_path is None:
        return None
    places = (Path(record.data_path), folder.resolve().parent.parent / record.data_name)
    # Path.is_file raises on a name that is too long.
    return next((place for place in places if os.path.isfile(place)), None)  # noqa: PTH113


def read_record(folder: Path) -> Record:
    path = folder / RECORD
    if not folder.is_dir():
        raise InputError(f"{folder}: no such run folder. Check the name, or make one with `parkems train`.")
    if os.access(folder, os.R_OK) and is_unclaimed(folder):
        raise InputError(
            f"{folder}: not a run: it is empty, or has no {RECORD} yet. Name a run's own folder, "
            f"or start one here: parkems train --out {folder}"
        )
    if not path.exists():
        raise InputError(f"{folder}: not a run, or a damaged one: it has no {RECORD}. Name a run's own folder.")
    try:
        content = json.loads(read_bytes(path, 2**20))
        version = content["format_version"]
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise _damaged(path, "this is not the JSON that training wrote") from error
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path}: format version {version} is unknown; this parkems reads versions 1 to {FORMAT_VERSION}. "
            "Upgrade parkems, or train again."
        )
    try:
        record = Record.model_validate(content)
    except ValidationError as error:
        first = error.errors()[0]
        raise _damaged(path, f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from None
    numbers = [*flatten(record.model_dump(include={"settings", "normalisation"}))]
    numbers += [("normalisation.scale", scale) for scale in record.normalisation.scale]
    numbers += [("normalisation.mean", max(map(abs, (1.0, *record.normalisation.mean))))]
    for key, value in numbers:
        if isinstance(value, float) and value and not 1 / _LARGEST <= abs(value) <= _LARGEST:
            raise _damaged(path, f"{key}: {value:g} is too extreme to compute with")
    return record


def is_unclaimed(folder: Path) -> bool:
    """Empty, but for what a training leaves that is killed before it has written its record."""
    return all(is_partial(path) or (path.name == RECORD and not path.stat().st_size) for path in folder.iterdir())


def create_record(folder: Path, record: Record) -> None:
    """Raises FileExistsError if another run has the folder."""
    path = folder / RECORD
    if path.exists() and not path.stat().st_size:
        path.unlink(missing_ok=True)
    create_atomic(path, _as_json(record))


def write_record(folder: Path, record: Record) -> None:
    write_atomic(folder / RECORD, _as_json(record), own=True)


def _as_json(record: Record) -> str:
    # Pydantic's own writer fails on a file name with undecodable bytes.
    return json.dumps(record.model_dump(), indent=1, default=lambda moment: moment.isoformat()) + "\n"


def write_rewards(folder: Path, rewards: list[float]) -> None:
    lines = (f"{episode},{reward!r}\n" for episode, reward in enumerate(rewards, start=1))
    write_atomic(folder / REWARDS, "episode,reward\n" + "".join(lines), own=True)


def write_weights(folder: Path, policy: Policy) -> str:
    """Returns the file's hash, for the record."""
    data = safetensors.numpy.save(policy.tensors())
    write_atomic(folder / WEIGHTS, data, own=True)
    return hashlib.sha256(data).hexdigest()


def load_run(folder: str | Path | None = None) -> Run:
    """The run in `folder`; by default the newest finished one in runs/."""
    path = newest_run() if folder is None else Path(folder)
    if path is None:
        raise no_run_error()
    record = read_record(path)
    if record.finished is None:
        raise InputError(f"{path}: training did not finish. Continue it: parkems train --resume {path}")
    if not (path / WEIGHTS).exists():
        raise _damaged(path / WEIGHTS, "the file is missing")
    data = read_bytes(path / WEIGHTS, LIMIT_BYTES)
    if hashlib.sha256(data).hexdigest() != record.weights_sha256:
        raise _damaged(path / WEIGHTS, f"it does not match the hash in {RECORD}")
    try:
        policy = Policy.from_tensors(record.settings.agent, record.normalisation, safetensors.numpy.load(data))
    except (SafetensorError, KeyError, ValueError) as error:
        raise _damaged(path / WEIGHTS, f"it does not fit {RECORD} ({error})") from None
    return Run(path, record, policy)


def newest_run(parent: Path = RUNS) -> Path | None:
    """The folder that finished last. A damaged one counts too, so that it is reported and not passed over."""
    times: dict[Path, float] = {}
    for folder in sorted(parent.iterdir()) if parent.is_dir() else ():
        try:
            finished = read_record(folder).finished
            if finished:
                times[folder] = finished.timestamp()
        except InputError:
            written = [folder / name for name in (RECORD, WEIGHTS) if (folder / name).exists()]
            # An empty record with no weights is a run that is only just starting.
            if any(path.stat().st_size for path in written):
                times[folder] = max(path.stat().st_mtime for path in written)
    return max(times, key=lambda folder: times[folder], default=None)


def no_run_error() -> InputError:
    return InputError(
        f"No trained run was found in {RUNS}/. Run `parkems train` first, name one with --run, "
        "or use a controller that needs no training, such as --controller mpc."
    )


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: the run is damaged: {cause}. Restore it from a copy, or train again.")
