"""`parkems train`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from parkems.cli.options import Inputs, Json, with_inputs
from parkems.cli.output import print_json, progress_bar, show, tell, warn
from parkems.errors import InputError


@with_inputs()
def train_command(
    inputs: Inputs,
    recipe: Annotated[str | None, Option(metavar="NAME", help="tuned (the default) or paper.")] = None,
    algorithm: Annotated[str | None, Option(metavar="NAME", help="ddpg (the default) or td3.")] = None,
    seed: Annotated[int | None, Option(metavar="N", help="The same seed gives the same weights.")] = None,
    episodes: Annotated[int | None, Option(metavar="N", help="Default: the recipe's.")] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="A new run folder. Default: one in runs/.")] = None,
    resume: Annotated[Path | None, Option(metavar="DIR", help="Continue an interrupted run.")] = None,
    device: Annotated[str, Option(metavar="NAME", help="cpu, cuda, mps, or auto for a GPU if any.")] = "cpu",
    as_json: Json = False,
) -> None:
    """Train the DDPG agent, and save it as a run."""
    from parkems.learning.runs import OLD_CHECKPOINT
    from parkems.studies import training

    flags = {"recipe": recipe, "algorithm": algorithm, "seed": seed, "episodes": episodes}
    overrides = [f"agent.{key}={value}" for key, value in flags.items() if value is not None]
    inputs = replace(inputs, overrides=[*(inputs.overrides or []), *overrides] or None)
    try:
        with progress_bar() as progress:
            if resume is None:
                study = inputs.study()
                scenario = training.training_scenario(study)
                warn(scenario.notes)
                tell(f"Training on {scenario.label}")
                run = training.train(study, out, device=device, progress=progress)
            elif out or inputs != Inputs(data=inputs.data):
                raise InputError("--resume continues a run as it was set up. Give only --data or --device with it.")
            else:
                run = training.resume(resume, inputs.data, device=device, progress=progress)
    except KeyboardInterrupt as interruption:
        tell(str(interruption) or "Interrupted before training began.")
        raise Exit(130) from None

    for kept in run.folder.glob(OLD_CHECKPOINT.format("*")):
        warn([f"This run began in an earlier format, so it was trained again. Its checkpoint is now {kept}."])
    agent, record = run.record.settings.agent, run.record
    reward = float(run.rewards()[-20:].mean())
    made_up = record.settings.sessions.vehicles is not None
    if as_json:
        summary = agent.model_dump(include={"recipe", "algorithm", "seed", "episodes"})
        window = {"site": record.data_name, "from": str(record.first_day), "to": str(record.last_day)}
        measured = {"synthetic": record.synthetic or made_up, "reward": reward, "training_s": record.training_s}
        print_json({"run": str(run.folder)} | summary | window | measured)
    else:
        data = "synthetic data" if record.synthetic else record.data_name + " with synthetic sessions" * made_up
        show(f"Trained {agent.episodes:,} episodes on {data} in {record.training_s:.0f} s; last reward {reward:.2f}.")
        show(f"The run is in {run.folder}. Next: parkems compare --baselines all")
