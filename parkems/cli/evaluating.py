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
    session_trace: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Write each charging session's power in each step.")
    ] = None,
    stays: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Write one row a charging session: asked, delivered, short.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Simulate one controller and show its bill."""
    from parkems.controllers.own import load_own
    from parkems.studies.evaluation import Result, describe, evaluate
    from parkems.views.tables.results import result_table

    if own and controller != "agent":
        raise InputError("--own and --controller both name the controller. Give only one of them.")
    study = inputs.study_for(own or controller, run)
    _note_sources([own] if own else [])
    _check_tables(
        {"--trace": trace, "--session-trace": session_trace, "--stays": stays}, study.site.sessions is not None
    )
    # What a user's controller prints must not spoil the JSON.
    with progress_bar() as progress, redirect_stdout(sys.stderr):
        result = evaluate(study, load_own([own]).popitem()[1] if own else controller, progress=progress)
    warn(result.notes)
    for path, table in ((trace, Result.trace), (session_trace, Result.session_trace), (stays, Result.stays)):
        if path:
            write_atomic(path, table(result).to_csv(index=False, lineterminator="\n"))
            tell(f"Wrote {path}")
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
    from parkems.views.exports.comparison import comparison_writer
    from parkems.views.tables.results import comparison_table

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


def _check_tables(paths: dict[str, Path | None], has_sessions: bool) -> None:
    """Before the work, so that a bad name costs no time."""
    flags: dict[Path, str] = {}
    for flag, path in paths.items():
        if path is None:
            continue
        if path.suffix.lower() != ".csv":
            raise InputError(f"{flag} {path}: a trace is written as CSV. End the name in .csv.")
        if flag != "--trace" and not has_sessions:
            raise InputError(
                f"{flag} needs charging sessions, and there are none. Give --sessions FILE, or leave it out."
            )
        protect_inputs(path)
        if (other := flags.setdefault(path.resolve(), flag)) != flag:
            raise InputError(f"{other} and {flag} both name {path}. Give each a file of its own.")


def _note_sources(own: list[str]) -> None:
    """Python reads these itself."""
    for name in own:
        note_input(Path(name.rpartition(":")[0]))
