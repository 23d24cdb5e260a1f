"""`parkems evaluate` and `parkems compare`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Option

from parkems.cli.options import (
    Baselines,
    ControllerName,
    Inputs,
    Json,
    NoAgent,
    RunFolder,
    RunFolders,
    with_inputs,
)
from parkems.cli.output import print_json, progress_bar, show, tell, warn
from parkems.errors import InputError
from parkems.files import note_input, protect_inputs, write_atomic


@with_inputs()
def evaluate_command(
    inputs: Inputs,
    controller: ControllerName = "agent",
    run: RunFolder = None,
    own: Annotated[
        str | None, Option(metavar="FILE.py:CLASS", help="A controller of your own, in place of --controller.")
    ] = None,
    trace: Annotated[Path | None, Option(metavar="FILE.csv", help="Write one row a step.")] = None,
    as_json: Json = False,
) -> None:
    """Simulate one controller and show its bill."""
    from parkems.controllers.own import load_own
    from parkems.studies.evaluation import describe, evaluate
    from parkems.views.tables import result_table

    if own and controller != "agent":
        raise InputError("--own and --controller both name the controller. Give only one of them.")
    study = inputs.study_for(own or controller, run)
    if trace:
        if trace.suffix.lower() != ".csv":
            raise InputError(f"--trace {trace}: a trace is written as CSV. End the name in .csv.")
        protect_inputs(trace)
    _note_sources([own] if own else [])
    # What a user's controller prints must not spoil the JSON.
    with progress_bar() as progress, redirect_stdout(sys.stderr):
        result = evaluate(study, load_own([own]).popitem()[1] if own else controller, progress=progress)
    warn(result.notes)
    if trace:
        write_atomic(trace, result.trace().to_csv(index=False, lineterminator="\n"))
        tell(f"Wrote {trace}")
    if as_json:
        print_json(result.to_dict() | describe(result.scenario) | {"notes": list(result.notes)})
    else:
        show(result_table(result))


@with_inputs()
def compare_command(
    inputs: Inputs,
    baselines: Baselines = "all",
    run: RunFolders = None,
    no_agent: NoAgent = False,
    own: Annotated[
        list[str] | None,
        Option(metavar="FILE.py:CLASS", help="Run a controller of your own too; may be repeated."),
    ] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write the table: .csv, .md, .tex or .json.")] = None,
    as_json: Json = False,
) -> None:
    """Compare the agent with the baselines, MPC and the optimum."""
    from parkems.controllers.own import load_own
    from parkems.studies.comparison import compare
    from parkems.views.exports import comparison_writer
    from parkems.views.tables import comparison_table

    study = inputs.study_with_agents(run, no_agent)
    if out:
        protect_inputs(out)
        render = comparison_writer(out)
    _note_sources(own or [])
    with progress_bar() as progress, redirect_stdout(sys.stderr):
        comparison = compare(study, baselines, own=load_own(own or []), progress=progress)
    warn(comparison.notes)
    if out:
        write_atomic(out, render(comparison))
        tell(f"Wrote {out}")
    if as_json:
        print_json(comparison.to_dict())
    else:
        show(comparison_table(comparison))


def _note_sources(own: list[str]) -> None:
    """Python reads these itself."""
    for name in own:
        note_input(Path(name.rpartition(":")[0]))
