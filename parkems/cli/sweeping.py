"""`parkems sweep`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from parkems.cli.options import Inputs, Json, with_inputs
from parkems.cli.output import print_json, progress_bar, show, tell, warn
from parkems.errors import InputError
from parkems.files import protect_inputs, write_atomic


@with_inputs(without=("first_day", "last_day"))
def sweep_command(
    inputs: Inputs,
    file: Annotated[Path, Argument(metavar="FILE.toml", help="The sweep file.")],
    jobs: Annotated[int | None, Option(metavar="N", help="Local processes. Default: one a core.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run on.")] = None,
    store: Annotated[Path, Option(metavar="DIR", help="Where finished cells and runs are kept.")] = Path("sweeps"),
    out: Annotated[
        Path | None, Option(metavar="FILE", help="The table: .csv, .md or .json. Default: CSV in the store.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Run seeds × settings × controllers × months, and give one tidy table."""
    from parkems.studies.sweep import sweep
    from parkems.views.tables.sweep import sweep_table, sweep_writer
    from parkems.views.text import csv_text

    out = out or store / f"{file.stem}.csv"
    each_cell = store / f"{file.stem}-cells.csv"
    protect_inputs(out)
    protect_inputs(each_cell)
    if out.resolve() == each_cell.resolve():
        raise InputError(f"--out {out}: the sweep writes each cell there. Choose another output name.")
    render = sweep_writer(out)
    with progress_bar() as progress:
        result = sweep(
            file,
            store=store,
            jobs=jobs,
            scheduler=scheduler,
            data=inputs.data,
            month=inputs.month,
            preset=inputs.preset,
            config=inputs.config,
            tariff=inputs.tariff,
            sessions=inputs.sessions,
            overrides=inputs.overrides or (),
            progress=progress,
        )
    warn(result.notes)
    write_atomic(each_cell, csv_text(result.cells))
    write_atomic(out, render(result))
    if as_json:
        print_json(result.to_dict())
    else:
        show(sweep_table(result))
    tell(f"Wrote {out}, and each cell to {each_cell}. {result.reused} finished earlier were reused.")
    if result.failed:
        tell(f"{result.failed} cell(s) failed. Run the sweep again to retry only those.")
        raise Exit(1)
