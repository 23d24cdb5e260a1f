"""The training loop, from a new or an interrupted run folder to a finished one."""

import platform
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Protocol

import numpy as np
import torch

from parkems.controllers.agent.policy import Normalisation, Policy
from parkems.errors import InputError
from parkems.files import remove_partials
from parkems.learning import runs
from parkems.learning.checkpoint import restore_checkpoint, save_checkpoint
from parkems.learning.ddpg import Ddpg
from parkems.learning.paper import PaperTraining
from parkems.learning.replay import Replay
from parkems.learning.tuned import TunedTraining
from parkems.model.assembly import build_scenario
from parkems.model.scenario import Scenario
from parkems.progress import Progress
from parkems.version import __version__

# Little is lost to a kill, and writing takes a small share of the time.
CHECKPOINT_EVERY_S = 10.0


class Training(Protocol):
    """A recipe at work. Between episodes, all that changes is in `learner` and `replay`."""

    learner: Ddpg
    replay: Replay
    normalisation: Normalisation

    def episode(self, number: int, rng: np.random.Generator) -> float: ...

    def policy(self) -> Policy: ...


RECIPES: dict[str, Callable[[Scenario, torch.device], Training]] = {"paper": PaperTraining, "tuned": TunedTraining}


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during training, with the folder to resume from."""

    def __init__(self, folder: Path) -> None:
        super().__init__(f"Training was interrupted. Continue it: parkems train --resume {folder}")


def start(scenario: Scenario, data: Path | None, out: Path | None, device: str, progress: Progress) -> runs.Run:
    agent, site, window = scenario.settings.agent, scenario.site, scenario.window
    assert window.first and window.last
    scenario = _by_interval(scenario)
    training = RECIPES[agent.recipe](scenario, pick_device(device))
    libraries = {name: version(name) for name in ("numpy", "torch", "holidays")}
    record = runs.Record(
        seed=agent.seed,
        started=datetime.now(UTC),
        data_path=str(data.resolve()) if data else None,
        data_name=site.name,
        data_sha256=site.fingerprint(),
        synthetic=site.synthetic,
        step_s=scenario.site.step_s,
        first_day=window.first,
        last_day=window.last,
        versions={"parkems": __version__, "python": platform.python_version()} | libraries,
        normalisation=training.normalisation,
        settings=scenario.settings,
    )
    folder = _claim_folder(out, f"{record.started:%Y%m%d-%H%M%S}-{agent.recipe}", record)
    return _finish(folder, record, training, progress)


def resume(scenario: Scenario, folder: Path, record: runs.Record, device: str, progress: Progress) -> runs.Run:
    checkpoint = folder / runs.CHECKPOINT
    if record.format_version < runs.FORMAT_VERSION and record.settings.agent.recipe == "tuned" and checkpoint.exists():
        # Its networks or its replay had other shapes, so training begins again. The checkpoint is kept.
        checkpoint.replace(folder / runs.OLD_CHECKPOINT.format(record.format_version))
    scenario = _by_interval(scenario)
    training = RECIPES[record.settings.agent.recipe](scenario, pick_device(device))
    current = {
        "step_s": scenario.site.step_s,
        "format_version": runs.FORMAT_VERSION,
        "normalisation": training.normalisation,
    }
    if record.format_version != runs.FORMAT_VERSION:
        runs.write_record(folder, record := record.model_copy(update=current))
    return _finish(folder, record, training, progress)


def _by_interval(scenario: Scenario) -> Scenario:
    """The tuned agent learns by the interval, whatever the rows: a day of single minutes is too long to see through."""
    if scenario.settings.agent.recipe == "paper" or scenario.interval_s == scenario.site.step_s:
        return scenario
    site = scenario.site.coarsened(scenario.interval_s)
    return build_scenario(scenario.settings, site, *scenario.window.rows(site))


def _finish(folder: Path, record: runs.Record, training: Training, progress: Progress) -> runs.Run:
    agent, checkpoint = record.settings.agent, folder / runs.CHECKPOINT
    remove_partials(folder)
    rewards: list[float] = []
    earlier_s = 0.0
    if checkpoint.exists():
        rewards, earlier_s = restore_checkpoint(checkpoint, training.learner, training.replay)
    began_s = saved_s = time.monotonic()
    try:
        with lean_torch():
            for number in range(len(rewards), agent.episodes):
                # A generator for each episode makes a resumed run identical to an unbroken one.
                rewards.append(training.episode(number, np.random.default_rng([agent.seed, 1, number])))
                if not (np.isfinite(rewards[-1]) and training.learner.is_finite()):
                    raise InputError(
                        f"{folder}: training diverged in episode {number + 1}: the networks are no longer "
                        "finite. Train again with a lower agent.critic_learning_rate and agent.actor_learning_rate."
                    )
                progress("train", number + 1, agent.episodes, f"reward {np.mean(rewards[-20:]):.2f}")
                if time.monotonic() - saved_s >= CHECKPOINT_EVERY_S:
                    saved_s = time.monotonic()
                    spent_s = earlier_s + saved_s - began_s
                    save_checkpoint(checkpoint, training.learner, training.replay, rewards, spent_s)
                    runs.write_rewards(folder, rewards)
            policy = training.policy()
    except KeyboardInterrupt:
        raise Interrupted(folder) from None

    runs.write_rewards(folder, rewards)
    done = {
        "weights_sha256": runs.write_weights(folder, policy),
        "normalisation": policy.normalisation,
        "training_s": earlier_s + time.monotonic() - began_s,
        "finished": datetime.now(UTC),
    }
    # The record goes last: it is what makes the run count as finished.
    runs.write_record(folder, record.model_copy(update=done))
    checkpoint.unlink(missing_ok=True)
    return runs.load_run(folder)


def pick_device(name: str) -> torch.device:
    """`auto` is a CUDA GPU where there is one, and else the CPU."""
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    present = ["cpu", *(f"cuda:{index}" for index in range(torch.cuda.device_count()))]
    present += ["cuda"] * torch.cuda.is_available() + ["mps"] * torch.backends.mps.is_available()
    if name not in present:
        raise InputError(f"--device {name}: this machine has no such device. Use auto or {', '.join(present)}.")
    return torch.device(name)


@contextmanager
def lean_torch() -> Iterator[None]:
    """One thread, so that weights don't depend on the core count; no denormals, which dead units breed."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    try:
        with torch.inference_mode(), np.errstate(invalid="ignore", over="ignore"):
            yield
    finally:
        torch.set_flush_denormal(False)
        torch.set_num_threads(threads)


def _claim_folder(out: Path | None, name: str, record: runs.Record) -> Path:
    """A folder that no other run has. Creating run.json exclusively settles a race between two."""
    for attempt in count(1):
        folder = out or runs.RUNS / (name if attempt == 1 else f"{name}-{attempt}")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if runs.is_unclaimed(folder):
                runs.create_record(folder, record)
                return folder
        except OSError as error:
            if not (isinstance(error, FileExistsError) and folder.is_dir()):
                raise InputError(
                    f"{folder}: cannot be made a run folder ({error.strerror}). Choose another --out."
                ) from None
        if out:
            break
    raise InputError(
        f"{out}: this folder is not empty, and a run is never overwritten. Choose another --out, "
        "or continue an interrupted run with --resume."
    )
