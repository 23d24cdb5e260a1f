"""`parkems audit`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from parkems.cli.options import Inputs, Json, with_inputs
from parkems.cli.output import print_json, progress_bar, show, tell, warn
from parkems.files import protect_inputs


@with_inputs(without=("sessions",))
def audit_command(
    inputs: Inputs,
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

    study = inputs.study()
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
