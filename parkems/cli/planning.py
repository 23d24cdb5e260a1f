"""`parkems dispatch`, `parkems timetable` and `parkems forecast`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from parkems.cli.options import Inputs, Json, with_inputs
from parkems.cli.output import print_json, show, tell, warn
from parkems.controllers.registry import names_but
from parkems.errors import InputError
from parkems.files import protect_inputs, write_atomic

AgentRun = Annotated[
    Path | None,
    Option("--run", metavar="DIR", help="A trained run, with its data and settings. Default for agent: the newest."),
]
OwnForecast = Annotated[
    Path | None,
    Option(
        metavar="FILE", help="Your own forecasts: timestamp, and any of production_kw, office_kw, pv_kw, outdoor_c."
    ),
]


@with_inputs(without=("month", "first_day", "last_day"))
def dispatch_command(
    inputs: Inputs,
    at: Annotated[
        str | None,
        Option(metavar="TIME", help="When the schedule starts: 2025-09-09T06:00. Default: where measurements end."),
    ] = None,
    ess_soc: Annotated[float | None, Option(metavar="X", help="ESS SoC, 0 to 1. Default: ess.initial_soc.")] = None,
    ev_soc: Annotated[
        float | None, Option(metavar="X", help="Fleet SoC, if it is on site. Default: ev.arrival_soc.")
    ] = None,
    indoor_c: Annotated[float | None, Option(metavar="X", help="Indoor °C. Default: hvac.initial_c.")] = None,
    peak_kw: Annotated[
        list[str] | None,
        Option(metavar="X|NAME=X", help="This month's peak import, or one demand charge's; may be repeated."),
    ] = None,
    plugged_in: Annotated[
        Path | None, Option(metavar="FILE", help="The vehicles on site: energy_kwh still wanted, and a departure.")
    ] = None,
    controller: Annotated[str, Option(metavar="NAME", help=f"One of {names_but('optimum')}.")] = "mpc",
    run: AgentRun = None,
    forecast: OwnForecast = None,
    out: Annotated[Path | None, Option(metavar="FILE.csv", help="Write the schedule, one row a step.")] = None,
    session_trace: Annotated[Path | None, Option(metavar="FILE.csv", help="Write each vehicle's schedule.")] = None,
    steps: Annotated[bool, Option("--steps", help="Also print the plan, one row a step.")] = False,
    as_json: Json = False,
) -> None:
    """Plan the next 24 hours from the history, the present state and the announced events."""
    from parkems.studies.dispatch.schedule import dispatch
    from parkems.views.tables.dispatch import dispatch_table

    for flag, path in (("--out", out), ("--session-trace", session_trace)):
        if path and path.suffix.lower() != ".csv":
            raise InputError(f"{flag} {path}: a schedule is written as CSV. End the name in .csv, or use --json.")
        if path:
            protect_inputs(path)
    if out and session_trace and out.resolve() == session_trace.resolve():
        raise InputError(f"{out}: --out and --session-trace name the same file. Choose two names.")
    planned = dispatch(
        inputs.data,
        at,
        controller=controller,
        ess_soc=ess_soc,
        ev_soc=ev_soc,
        indoor_c=indoor_c,
        peak_kw=_peaks(peak_kw or []),
        forecast=forecast,
        preset=inputs.preset,
        config=inputs.config,
        overrides=inputs.overrides or (),
        run=run,
        tariff=inputs.tariff,
        sessions=inputs.sessions,
        plugged_in=plugged_in,
    )
    warn(planned.notes)
    tables = [(path, make()) for path, make in ((out, planned.trace), (session_trace, planned.session_trace)) if path]
    for path, table in tables:
        write_atomic(path, table.to_csv(index=False, lineterminator="\n"))
        tell(f"Wrote {path}")
    if as_json:
        print_json(planned.to_dict())
    else:
        show(dispatch_table(planned, every_step=steps))


@with_inputs()
def forecast_command(inputs: Inputs, forecast: OwnForecast = None, as_json: Json = False) -> None:
    """Measure the forecasts that MPC uses, or your own, against persistence."""
    from parkems.config import load_settings
    from parkems.studies.forecast_accuracy import forecast_accuracy
    from parkems.views.tables.forecast import forecast_table

    study = inputs.study()
    if forecast:
        settings = load_settings(overrides={"mpc.forecast_file": str(forecast)}, base=study.settings)
        study = replace(study, settings=settings)
    accuracy = forecast_accuracy(study)
    warn(accuracy.notes)
    if as_json:
        print_json(accuracy.to_dict())
    else:
        show(forecast_table(accuracy))


def _peaks(texts: list[str]) -> dict[str, float]:
    """By the charge's name; the month's own under the empty one."""
    try:
        return {name: float(kw) for name, _, kw in (text.rpartition("=") for text in texts)}
    except ValueError:
        raise InputError(
            f"--peak-kw {' '.join(texts)}: not a number of kW. Write it like 420, or on-peak=310."
        ) from None


@with_inputs(without=("first_day", "last_day"))
def timetable_command(
    inputs: Inputs,
    out: Annotated[Path | None, Option(metavar="FILE.csv", help="Write the spans and the cap.")] = None,
    as_json: Json = False,
) -> None:
    """Give a timetable to type into the battery, for the month after the data or for --month."""
    from parkems.studies.timetables import timetable
    from parkems.views.tables.timetable import timetable_table
    from parkems.views.text import csv_text

    study = inputs.study()
    if out:
        if out.suffix.lower() != ".csv":
            raise InputError(f"--out {out}: unknown kind of file. End the name in .csv.")
        protect_inputs(out)
    found = timetable(study)
    warn(found.notes)
    if as_json:
        print_json(found.to_dict())
    else:
        show(timetable_table(found))
    if out:
        write_atomic(out, csv_text(found.rows()))
        tell(f"Wrote {out}")
