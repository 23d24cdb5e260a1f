"""`parkems report`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from parkems.cli.options import Baselines, Inputs, Json, NoAgent, RunFolders, with_inputs
from parkems.cli.output import print_json, progress_bar, show, warn
from parkems.errors import InputError
from parkems.files import protect_inputs, write_atomic


@with_inputs()
def report_command(
    inputs: Inputs,
    out: Annotated[Path, Option(metavar="FILE.html", help="Where to write it.")] = Path("report.html"),
    controller: Annotated[
        str | None,
        Option(metavar="NAME", help="Whose saving to report. Default: the agent if there is a run, else mpc."),
    ] = None,
    baselines: Baselines = "all",
    run: RunFolders = None,
    no_agent: NoAgent = False,
    start: Annotated[
        str | None, Option(metavar="DATE", help="First of the two days plotted. Default: a DR event's.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Write one HTML file with the saving, the schedule, DR settlement and every assumption."""
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {out}: the report is HTML. End the name in .html; a browser prints it to PDF.")
    if no_agent and controller == "agent":
        raise InputError("--no-agent and --controller agent contradict each other. Give only one of them.")
    from parkems.data.window import parse_date
    from parkems.studies.report import gather_report
    from parkems.views.report.page import report_html
    from parkems.views.report.wording import headline, warnings
    from parkems.views.text import one_line

    first_day = None if start is None else parse_date(start, "--start")
    study = inputs.study_with_agents(run, no_agent)
    protect_inputs(out)
    with progress_bar() as progress:
        report = gather_report(study, baselines, controller, first_day, progress=progress)
    warn(report.notes)
    write_atomic(out, report_html(report))
    if as_json:
        print_json({"out": str(out)} | report.to_dict())
    else:
        show(*map(one_line, (headline(report), *warnings(report))), f"The report is in {out.resolve()}")
