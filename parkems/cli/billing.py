"""`parkems bill` and `parkems commitment`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from parkems.cli.options import ControllerName, Inputs, Json, RunFolder, with_inputs
from parkems.cli.output import print_json, progress_bar, show, tell, warn
from parkems.errors import InputError
from parkems.files import protect_inputs, write_atomic

Out = Annotated[Path | None, Option(metavar="FILE", help="Write the table: .csv or .json.")]


@with_inputs(without=("tariff", "sessions"))
def bill_command(
    inputs: Inputs,
    tariff: Annotated[
        list[str] | None,
        Option(metavar="NAME|FILE", help="A bundled tariff, your own TOML, or a URDB record. Repeat it to compare."),
    ] = None,
    paper: Annotated[
        str | None,
        Option(metavar="AMOUNT|FILE", help="Compare with the paper bill: its total, or a table of its lines."),
    ] = None,
    target_kw: Annotated[
        str | None, Option(metavar="KW,KW", help="Also show what these DR commitments would have earned.")
    ] = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Bill the site's own meter line by line, and settle its past DR events."""
    from parkems.studies.commitments import commitment
    from parkems.studies.meter_bill import bill
    from parkems.views.exports.bill import bills_dict, bills_file

    _announce(out)
    if out and paper:
        protect_inputs(out, Path(paper))
    first, *others = [replace(inputs, tariff=name) for name in tariff or ()] or [inputs]
    study = first.study()
    bills = [bill(study, paper), *(bill(replace(study, settings=each.settings()), paper) for each in others)]
    commitments = None if target_kw is None else commitment(study, _targets(target_kw), None)
    warn(dict.fromkeys(note for each in (*bills, commitments) if each for note in each.notes))
    if out:
        write_atomic(out, bills_file(out, bills, commitments))
        tell(f"Wrote {out}")
    if as_json:
        print_json(bills_dict(bills, commitments))
        return
    from parkems.views.tables.bill import bill_table, commitment_table, paper_table, tariffs_table

    show(tariffs_table(bills) if others else bill_table(bills[0]))
    for each in bills if paper else ():
        show("", paper_table(each))
    if commitments:
        show("", commitment_table(commitments))


@with_inputs()
def commitment_command(
    inputs: Inputs,
    target_kw: Annotated[str, Option(metavar="KW,KW", help="The commitments to try, such as 50,100,200.")],
    controller: ControllerName = "mpc",
    run: RunFolder = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Show what each DR commitment would have earned, running the controller for each."""
    from parkems.studies.commitments import commitment
    from parkems.views.exports.bill import commitments_file
    from parkems.views.tables.bill import commitment_table

    _announce(out)
    with progress_bar() as progress:
        found = commitment(inputs.study_for(controller, run), _targets(target_kw), controller, progress=progress)
    warn(found.notes)
    if out:
        write_atomic(out, commitments_file(out, found))
        tell(f"Wrote {out}")
    if as_json:
        print_json(found.to_dict())
    else:
        show(commitment_table(found))


def _announce(out: Path | None) -> None:
    from parkems.views.exports.bill import check_table_path

    if out:
        check_table_path(out)
        protect_inputs(out)


def _targets(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--target-kw {text[:60]}: not numbers with commas between. Write 50,100,200.") from None
