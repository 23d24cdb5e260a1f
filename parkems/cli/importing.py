"""`parkems import`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from parkems.cli.options import Inputs, Json, with_inputs
from parkems.cli.output import print_json, show, warn
from parkems.errors import InputError


def _file(text: str) -> Any:
    return Option(metavar="FILE", help=text)


@with_inputs(without=("data", "tariff", "sessions"))
def import_command(
    inputs: Inputs,
    production: Annotated[list[Path], _file("The production load: a table, Green Button or NEM12.")],
    out: Annotated[Path, _file("The site file to write.")],
    office: Annotated[list[Path] | None, _file("The office load, without the HVAC.")] = None,
    pv: Annotated[list[Path] | None, _file("The PV output.")] = None,
    outdoor: Annotated[list[Path] | None, _file("The outdoor temperature: a table, or a weather file.")] = None,
    price: Annotated[list[Path] | None, _file("Import prices over time.")] = None,
    reactive: Annotated[list[Path] | None, _file("The meter's kvar or kvarh. It may be the load's file.")] = None,
    ess: Annotated[list[Path] | None, _file("The power of a battery that the site already has.")] = None,
    ess_soc: Annotated[list[Path] | None, _file("Its state of charge. It may be the same file.")] = None,
    events: Annotated[list[Path] | None, _file("DR events: start, end and, if known, price and target.")] = None,
    step: Annotated[
        str | None, Option(metavar="LENGTH", help="1min, 5min, 15min, 30min or 1h. Default: the production load's.")
    ] = None,
    fill: Annotated[str | None, Option(metavar="METHOD", help="similar-days fills gaps of more than 2 h.")] = None,
    for_dispatch: Annotated[
        bool, Option("--for-dispatch", help="Keep prices, events and weather that reach past the load.")
    ] = False,
    force: Annotated[bool, Option("--force", help="Replace the output if it exists.")] = False,
    as_json: Json = False,
) -> None:
    """Turn meter, inverter and weather exports into a site file.

    Where a file needs explaining, use --set SOURCE.KEY=VALUE, as in production.stamp=end.
    The keys: column, unit, stamp, cumulative, scale, where, sheet, date_format, timezone, start, year.
    Repeat an option to join monthly files; with pv.combine=add, files are added up instead.
    For a utility meter behind which the PV feeds in, add production.net_of_pv=true.
    The file of --ess is described under ess_power, as in ess_power.positive=discharging.
    """
    from parkems.data.window import parse_window
    from parkems.files import protect_inputs
    from parkems.importing.importer import import_meters

    if events and len(events) > 1:
        raise InputError(f"--events is given {len(events)} times, and takes one file. Put all events in one list.")
    settings = inputs.settings()
    protect_inputs(out, inputs.config)
    result = import_meters(
        production,
        office=office or None,
        pv=pv or None,
        outdoor=outdoor or None,
        price=price or None,
        reactive=reactive or None,
        ess=ess or None,
        ess_soc=ess_soc or None,
        events=events[0] if events else None,
        settings=settings,
        window=parse_window(inputs.month, inputs.first_day, inputs.last_day),
        step=step,
        fill=fill,
        for_dispatch=for_dispatch,
        out=out,
        force=force,
    )
    if as_json:
        print_json(result.to_dict())
    else:
        from parkems.views.tables.import_summary import import_summary

        show(*import_summary(result))
    warn(result.notes)
