"""`parkems size`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from parkems.cli.options import Inputs, Json, with_inputs
from parkems.cli.output import print_json, progress_bar, show, tell, warn
from parkems.errors import InputError
from parkems.files import protect_inputs, write_atomic

AgentRun = Annotated[
    Path | None,
    Option("--run", metavar="DIR", help="A trained run, with its data and settings. Default for agent: the newest."),
]


@with_inputs()
def size_command(
    inputs: Inputs,
    capacity_kwh: Annotated[
        str | None, Option(metavar="LIST", help="Capacities to try, such as 200,400,800. Default: find the best.")
    ] = None,
    rated_kw: Annotated[
        str | None,
        Option(metavar="LIST", help="Ratings to try. Default: ess.rated_kw with capacities, else find the best."),
    ] = None,
    controller: Annotated[
        str, Option(metavar="NAME", help="Whose saving it is: mpc, optimum, agent, peak-shave, dr-rule or tou.")
    ] = "mpc",
    run: AgentRun = None,
    jobs: Annotated[int | None, Option(metavar="N", help="Processes. Default: one for each core.")] = None,
    out: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="Write the table (.csv) or the plot (.png, .svg, .pdf); may be repeated."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Find the best size of ESS, or appraise given ones: saving, life, payback and NPV over the data's last year."""
    from parkems.studies.sizing.sizes import size
    from parkems.views.tables.size import size_table
    from parkems.views.text import csv_text

    capacities_kwh = None if capacity_kwh is None else _numbers("--capacity-kwh", capacity_kwh)
    ratings_kw = None if rated_kw is None else _numbers("--rated-kw", rated_kw)
    study = inputs.study_for(controller, run)
    for path in out or []:
        if path.suffix.lower() not in (".csv", ".png", ".svg", ".pdf"):
            raise InputError(f"--out {path}: unknown kind of file. End the name in .csv, .png, .svg or .pdf.")
        protect_inputs(path)
    with progress_bar() as progress:
        sizing = size(study, capacities_kwh, ratings_kw, controller=controller, jobs=jobs, progress=progress)
    warn(sizing.notes)
    # Shown first, so that a file that cannot be written does not lose minutes of work.
    if as_json:
        print_json(sizing.to_dict())
    else:
        show(size_table(sizing))
    for path in out or []:
        if path.suffix.lower() == ".csv":
            write_atomic(path, csv_text(sizing.rows()))
        else:
            from parkems.views.figures.size import size_figure
            from parkems.views.figures.style import save_figure

            warn(save_figure(size_figure(sizing), path))
        tell(f"Wrote {path}")


def _numbers(flag: str, text: str) -> list[float]:
    parts = [part.strip() for part in text.split(",")]
    try:
        if any(len(part) > 1 and part[0] == "0" and part[1].isdigit() for part in parts):
            raise ValueError  # 1,000 is not 1 and 0
        return [float(part) for part in parts]
    except ValueError:
        raise InputError(
            f"{flag} {text}: not a list of numbers. Write it like 200,400,1000, without thousands separators."
        ) from None
