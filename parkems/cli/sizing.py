"""`parkems size`."""

from collections.abc import Mapping, Sized
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from parkems.cli.options import Inputs, Json, with_inputs
from parkems.cli.output import print_json, progress_bar, show, tell, warn
from parkems.controllers.registry import names_but
from parkems.errors import InputError
from parkems.files import protect_inputs, write_atomic

if TYPE_CHECKING:
    from parkems.config import Settings
    from parkems.studies.study import Study

AgentRun = Annotated[
    Path | None,
    Option("--run", metavar="DIR", help="A trained run, with its data and settings. Default for agent: the newest."),
]
Capacities = Annotated[
    str | None, Option(metavar="LIST", help="Capacities to try, such as 200,400,800. Default: find the best.")
]
Ratings = Annotated[
    str | None,
    Option(metavar="LIST", help="Ratings to try. Default: ess.rated_kw with capacities, else find the best."),
]
Tariffs = Annotated[
    list[str] | None,
    Option(metavar="NAME|FILE", help="A bundled tariff, your own or a URDB record. Of several, the cheapest is taken."),
]
Jobs = Annotated[int | None, Option(metavar="N", help="Processes. Default: one for each core.")]


@with_inputs(without=("tariff",))
def size_command(
    inputs: Inputs,
    capacity_kwh: Capacities = None,
    rated_kw: Ratings = None,
    tariff: Tariffs = None,
    saving: Annotated[
        float | None, Option(metavar="AMOUNT", help="Take the first year's saving as given, and simulate nothing.")
    ] = None,
    controller: Annotated[
        str,
        Option(metavar="NAME", help=f"Whose saving it is: {names_but('no-storage', 'llf')}."),
    ] = "mpc",
    run: AgentRun = None,
    controls: Annotated[
        bool, Option("--controls", help="Also run the best size under each kind of control, side by side.")
    ] = False,
    jobs: Jobs = None,
    out: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="Write the table (.csv) or the plot (.png, .svg, .pdf); may be repeated."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Find the best size of ESS, or appraise given ones: saving, payback, NPV and IRR over the data's last year."""
    from parkems.studies.sizing.sizes import size
    from parkems.views.tables.size import size_table
    from parkems.views.text import csv_text

    capacities_kwh, ratings_kw = numbers("--capacity-kwh", capacity_kwh), numbers("--rated-kw", rated_kw)
    tariffs = list(dict.fromkeys(tariff or []))
    for path in out or []:
        if path.suffix.lower() not in (".csv", ".png", ".svg", ".pdf"):
            raise InputError(f"--out {path}: unknown kind of file. End the name in .csv, .png, .svg or .pdf.")
        protect_inputs(path)
    if saving is not None:
        several = {"--capacity-kwh": capacities_kwh, "--rated-kw": ratings_kw, "--tariff": tariffs}
        given = {"--data": inputs.data, "--month": inputs.month, "--from": inputs.first_day, "--to": inputs.last_day}
        given |= {"--sessions": inputs.sessions, "--run": run}
        _check_claim(several, out or [], controller != "mpc" or controls)
        warn([f"{flag} is not used, as --saving simulates nothing." for flag, value in given.items() if value])
        settings = replace(inputs, tariff=next(iter(tariffs), None), sessions=None).settings()
        _appraise_claim(settings, saving, capacities_kwh, ratings_kw, out or [], as_json)
        return
    study, studies = studies_by_tariff(inputs, tariffs, controller, run)
    with progress_bar() as progress:
        sizing = size(
            study,
            capacities_kwh,
            ratings_kw,
            controller=controller,
            jobs=jobs,
            progress=progress,
            tariffs=studies,
            controls=controls,
        )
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


def studies_by_tariff(
    inputs: Inputs, tariffs: list[str], controller: str, run: Path | None
) -> tuple["Study", dict[str, "Study"]]:
    """The first, and all by name."""
    studies = {name: replace(inputs, tariff=name).study_for(controller, run) for name in tariffs}
    return studies[tariffs[0]] if tariffs else inputs.study_for(controller, run), studies


def _check_claim(several: Mapping[str, Sized | None], out: list[Path], names_a_controller: bool) -> None:
    for flag, values in several.items():
        if values and len(values) > 1:
            raise InputError(f"--saving is that of one size under one tariff. Give one value for {flag}.")
    if names_a_controller:
        raise InputError("--saving simulates nothing, so no controller runs. Leave out --controller and --controls.")
    if plots := [path for path in out if path.suffix.lower() != ".csv"]:
        raise InputError(f"--out {plots[0]}: the plot compares simulated sizes. With --saving, end the name in .csv.")


def _appraise_claim(
    settings: "Settings", saving: float, kwh: list[float] | None, kw: list[float] | None, out: list[Path], as_json: bool
) -> None:
    from parkems.studies.sizing.claim import check_saving
    from parkems.views.tables.cash_flow import claim_table
    from parkems.views.text import csv_text

    claim = check_saving(settings, saving, kwh[0] if kwh else None, kw[0] if kw else None)
    warn(claim.notes)
    if as_json:
        print_json(claim.to_dict())
    else:
        show(claim_table(claim))
    for path in out:
        write_atomic(path, csv_text(claim.rows()))
        tell(f"Wrote {path}")


def numbers(flag: str, text: str | None) -> list[float] | None:
    if text is None:
        return None
    parts = [part.strip() for part in text.split(",")]
    try:
        if any(len(part) > 1 and part[0] == "0" and part[1].isdigit() for part in parts):
            raise ValueError  # 1,000 is not 1 and 0
        return [float(part) for part in parts]
    except ValueError:
        raise InputError(
            f"{flag} {text}: not a list of numbers. Write it like 200,400,1000, without thousands separators."
        ) from None
