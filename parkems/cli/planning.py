"""`parkems dispatch` and `parkems forecast`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from parkems.cli.options import Inputs, Json, with_inputs
from parkems.cli.output import print_json, show, tell, warn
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
        float | None, Option(metavar="X", help="This month's peak import. Default: its highest net load so far.")
    ] = None,
    controller: Annotated[str, Option(metavar="NAME", help="mpc, agent, dr-rule, tou or no-storage.")] = "mpc",
    run: AgentRun = None,
    forecast: OwnForecast = None,
    out: Annotated[Path | None, Option(metavar="FILE.csv", help="Write the schedule, one row a step.")] = None,
    as_json: Json = False,
) -> None:
    """Plan the next 24 hours from the history, the present state and the announced events."""
    from parkems.studies.dispatch import dispatch
    from parkems.views.dispatch_table import dispatch_table

    if out and out.suffix.lower() != ".csv":
        raise InputError(f"--out {out}: a schedule is written as CSV. End the name in .csv, or use --json.")
    if out:
        protect_inputs(out)
    planned = dispatch(
        inputs.data,
        at,
        controller=controller,
        ess_soc=ess_soc,
        ev_soc=ev_soc,
        indoor_c=indoor_c,
        peak_kw=peak_kw,
        forecast=forecast,
        preset=inputs.preset,
        config=inputs.config,
        overrides=inputs.overrides or (),
        run=run,
    )
    warn(planned.notes)
    if out:
        protect_inputs(out, *planned.files)
        write_atomic(out, planned.trace().to_csv(index=False, lineterminator="\n"))
        tell(f"Wrote {out}")
    if as_json:
        print_json(planned.to_dict())
    else:
        show(dispatch_table(planned))


@with_inputs()
def forecast_command(inputs: Inputs, forecast: OwnForecast = None, as_json: Json = False) -> None:
    """Measure the forecasts that MPC uses, or your own, against persistence."""
    from parkems.config import load_settings
    from parkems.studies.forecast_accuracy import forecast_accuracy
    from parkems.views.forecast_table import forecast_table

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
