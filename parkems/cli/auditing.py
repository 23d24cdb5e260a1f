"""`parkems audit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from parkems.cli.options import Inputs, Json, with_inputs
from parkems.cli.output import print_json, progress_bar, show, tell, warn
from parkems.files import protect_inputs

if TYPE_CHECKING:
    from parkems.studies.study import Study


@with_inputs(without=("sessions",))
def audit_command(
    inputs: Inputs,
    state: Annotated[
        Path | None,
        Option(metavar="DIR", help="The state of `parkems run`, as the log. --data then adds prices and events."),
    ] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write the plot: .png, .svg or .pdf.")] = None,
    as_json: Json = False,
) -> None:
    """Show what the battery that a site already has is earning, and what it could.

    The site file needs its power as ess_kw: see `parkems import --ess`. The window is the whole file by default.
    """
    from parkems.studies.audit import audit
    from parkems.views.figures.audit import audit_figure
    from parkems.views.figures.style import check_figure_path, save_figure
    from parkems.views.tables.audit import audit_table

    study = _study_of_state(inputs, state) if state else inputs.study()
    if out:
        check_figure_path(out)
        protect_inputs(out)
    with progress_bar() as progress:
        found = audit(study, progress=progress)
    warn(found.notes)
    if as_json:
        print_json(found.to_dict())
    else:
        show(audit_table(found))
    if out:
        warn(save_figure(audit_figure(found), out))
        tell(f"Wrote {out}")


def _study_of_state(inputs: Inputs, folder: Path) -> "Study":
    from parkems.data.window import parse_window
    from parkems.live.inbox import read_history
    from parkems.live.memory.as_site import site_of_state
    from parkems.live.settings import by_the_quarter_hour
    from parkems.studies.study import Study

    settings, notes = by_the_quarter_hour(inputs.settings())
    site = site_of_state(folder, settings, read_history(inputs.data, settings) if inputs.data else None)
    warn(notes)
    return Study(settings, site, parse_window(inputs.month, inputs.first_day, inputs.last_day))
