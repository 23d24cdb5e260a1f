"""Training an agent on a study. Torch is imported only once the input has been checked."""

from pathlib import Path

from parkems.config.agent import Agent
from parkems.data.window import Window
from parkems.errors import InputError
from parkems.importing.loading import load_site
from parkems.learning.runs import Run, find_data_file, read_record
from parkems.model.assembly import build_scenario
from parkems.model.scenario import Scenario
from parkems.progress import Progress, silent
from parkems.studies.study import Study


def training_scenario(study: Study) -> Scenario:
    return check_trainable(study.scenario(study.training_window()))


def check_trainable(scenario: Scenario) -> Scenario:
    settings = scenario.settings
    if not (settings.ess.enabled or settings.ev.enabled or settings.hvac.enabled or scenario.chargers):
        raise InputError("ess, ev and hvac are all switched off, so there is nothing to learn. Enable one.")
    if scenario.site.sessions is not None and not (
        scenario.chargers and len(scenario.chargers.within(scenario.start, scenario.stop))
    ):
        raise InputError(
            f"{scenario.site.sessions.name}: no session lies in the training window {scenario.window}, so the agent "
            "cannot learn to charge them. Choose other days with --from and --to."
        )
    unused = "paper" if settings.agent.recipe == "tuned" else "tuned"
    if getattr(settings.agent, unused) != getattr(Agent(), unused):
        raise InputError(
            f"The settings under agent.{unused} have no effect on recipe {settings.agent.recipe}. "
            f"Remove them, or use --recipe {unused}."
        )
    return scenario


def train(study: Study, out: str | Path | None = None, *, device: str = "cpu", progress: Progress = silent) -> Run:
    """Train on the study's window, into the new folder `out` or one in runs/."""
    scenario = training_scenario(study)
    from parkems.learning import training

    return training.start(scenario, study.data, Path(out) if out else None, device, progress)


def resume(
    folder: str | Path, data: str | Path | None = None, *, device: str = "cpu", progress: Progress = silent
) -> Run:
    """Continue an interrupted run. `data` is only needed if its site file has moved."""
    folder = Path(folder)
    record = read_record(folder)
    if record.finished:
        raise InputError(f"{folder}: this run is finished, and is never overwritten. Start a new one instead.")
    data = data or find_data_file(folder, record)
    if data is None and record.data_path:
        raise InputError(f"{folder}: its site file {record.data_path} is gone. Name it with --data.")
    site = load_site(data, record.settings)
    if site.fingerprint() != record.data_sha256:
        raise InputError(
            f"{folder}: {site.name} is not the data that this run began on. "
            "Name the original with --data, or start a new run."
        )
    scenario = build_scenario(record.settings, site, *Window(record.first_day, record.last_day).rows(site))
    from parkems.learning import training

    moved = record.model_copy(update={"data_path": str(Path(data).resolve()) if data else None})
    return training.resume(scenario, folder, moved, device, progress)
