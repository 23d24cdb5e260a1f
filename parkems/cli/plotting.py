"""`parkems plot`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Argument, Option

from parkems.cli.options import Inputs, Json, NoAgent, RunFolders, with_inputs
from parkems.cli.output import print_json, progress_bar, show, warn
from parkems.errors import InputError, suggest
from parkems.files import protect_inputs

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class _Request:
    kind: str
    inputs: Inputs
    window: str | None
    start: str | None
    controller: str | None
    baselines: str | None
    runs: list[Path] | None
    no_agent: bool


class _Plot(NamedTuple):
    figure: Figure
    about: dict[str, Any]
    notes: Sequence[str] = ()


@with_inputs()
def plot_command(
    inputs: Inputs,
    kind: Annotated[
        str, Argument(metavar="KIND", help="schedule, temperature, sessions, training, costs, ageing or data.")
    ],
    window: Annotated[
        str | None,
        Option(metavar="LENGTH", help="schedule, temperature, sessions: how much to show, as 48h (default), 3d or 1w."),
    ] = None,
    start: Annotated[
        str | None,
        Option(metavar="DATE", help="schedule, temperature, sessions: the first day shown. Default: a DR event's."),
    ] = None,
    controller: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="schedule, temperature, sessions: agent (default), or another name as in `evaluate`.",
        ),
    ] = None,
    baselines: Annotated[
        str | None, Option(metavar="NAMES", help="costs: all (default), or names with commas between.")
    ] = None,
    run: RunFolders = None,
    no_agent: NoAgent = False,
    out: Annotated[Path | None, Option(metavar="FILE", help="A .png, .svg or .pdf. Default: KIND.png.")] = None,
    as_json: Json = False,
) -> None:
    """Draw a figure: schedule, temperature, sessions, training, costs, ageing or data."""
    if kind not in _KINDS:
        raise InputError(f"There is no plot {kind}. {suggest(kind, _KINDS)}")
    request = _Request(kind, inputs, window, start, controller, baselines, run, no_agent)
    _refuse_unused(request)
    from parkems.views.figures.style import check_figure_path, save_figure

    out = out or Path(f"{kind}.png")
    check_figure_path(out)
    protect_inputs(out)
    plot = _KINDS[kind][0](request)
    notes = [*plot.notes, *save_figure(plot.figure, out)]
    warn(notes)
    if as_json:
        print_json({"plot": kind, "out": str(out)} | plot.about | {"notes": notes})
    else:
        show(f"Wrote {out}")


def _refuse_unused(request: _Request) -> None:
    flags = {"first_day": "from", "last_day": "to", "overrides": "set", "runs": "run", "no_agent": "no-agent"}
    given = vars(request) | vars(request.inputs)
    for name, value in given.items():
        flag = flags.get(name, name)
        if name not in ("kind", "inputs", *_KINDS[request.kind][1]) and value not in (None, False, []):
            users = ", ".join(kind for kind, (_, taken) in _KINDS.items() if name in taken)
            raise InputError(f"--{flag} does not apply to plot {request.kind}, only to: {users}. Leave it out.")


def _one_run(request: _Request) -> Path | None:
    if request.runs and len(request.runs) > 1:
        raise InputError(f"plot {request.kind} shows one run, but --run names several. Give it once.")
    return request.runs[0] if request.runs else None


def _excerpt(request: _Request) -> _Plot:
    from parkems.data.window import parse_date
    from parkems.studies.evaluation import describe, run_named
    from parkems.studies.excerpt import DEFAULT_HOURS, Excerpt, choose_span, parse_hours, scenario_for
    from parkems.studies.sessions import check_has_sessions
    from parkems.views.figures.schedule import check_has_hvac, schedule_figure, temperature_figure
    from parkems.views.figures.sessions import sessions_figure

    hours = DEFAULT_HOURS if request.window is None else parse_hours(request.window)
    first_day = None if request.start is None else parse_date(request.start, "--start")
    name = "agent" if request.controller is None else request.controller
    study = request.inputs.study_for(name, _one_run(request))
    scenario = scenario_for(study, hours, first_day)
    span = choose_span(scenario, hours, first_day)
    if request.kind == "temperature":
        check_has_hvac(scenario)
    if request.kind == "sessions":
        check_has_sessions(scenario, "plot sessions")
    with progress_bar() as progress:
        result = run_named(scenario, name, study.runs[0] if study.runs else None, progress)
    draw = {"schedule": schedule_figure, "temperature": temperature_figure, "sessions": sessions_figure}[request.kind]
    start, end = span.times(scenario.site)
    about = {"controller": name, "start": start, "end": end} | describe(scenario)
    return _Plot(draw(Excerpt(result, span)), about, (*result.notes, *span.notes))


def _training(request: _Request) -> _Plot:
    from parkems.learning.runs import RUNS, load_run, newest_run
    from parkems.views.figures.training import training_figure

    newest = None if request.runs else newest_run()
    runs = [load_run(folder) for folder in ([newest] if newest else request.runs or [])]
    if not runs:
        raise InputError(f"No trained run was found in {RUNS}/. Run `parkems train` first, or name one with --run.")
    return _Plot(training_figure(runs), {"runs": [str(run.folder) for run in runs]})


def _costs(request: _Request) -> _Plot:
    from parkems.studies.comparison import compare
    from parkems.views.figures.cost import cost_figure

    study = request.inputs.study_with_agents(request.runs, request.no_agent)
    with progress_bar() as progress:
        comparison = compare(study, "all" if request.baselines is None else request.baselines, progress=progress)
    return _Plot(cost_figure(comparison), comparison.to_dict(), comparison.notes)


def _ageing(request: _Request) -> _Plot:
    from parkems.config.loading import from_layers, user_layers
    from parkems.learning.runs import load_run
    from parkems.studies.study import inherited_notes
    from parkems.views.figures.ageing import ageing_figure

    inputs, folder = request.inputs, _one_run(request)
    run = load_run(folder) if folder else None
    layers = user_layers(inputs.preset, inputs.config, inputs.overrides or ())
    settings = from_layers(layers, run.record.settings if run else None)
    return _Plot(ageing_figure(settings), {"preset": settings.preset}, inherited_notes(run, settings, layers))


def _data(request: _Request) -> _Plot:
    from parkems.data.window import Window
    from parkems.views.figures.data import data_figure

    run = _one_run(request)
    study = request.inputs.study([run] if run else None)
    # The figure is of the site file alone, whatever sessions the settings name.
    site = replace(study.site, sessions=None)
    start, stop = (study.window or Window()).rows(site)
    shown = Window.of_rows(site, start, stop)
    about = {"site": site.name, "synthetic": site.synthetic, "from": str(shown.first), "to": str(shown.last)}
    return _Plot(data_figure(site, start, stop), about, site.notes)


_SETTINGS = ("runs", "preset", "config", "overrides")
_SITE = (*_SETTINGS, "data", "month", "first_day", "last_day")
_STUDY = (*_SITE, "tariff", "sessions")
_EXCERPT = (*_STUDY, "window", "start", "controller")
# Each kind, with the options that it takes.
_KINDS: dict[str, tuple[Callable[[_Request], _Plot], tuple[str, ...]]] = {
    "schedule": (_excerpt, _EXCERPT),
    "temperature": (_excerpt, _EXCERPT),
    "sessions": (_excerpt, _EXCERPT),
    "training": (_training, ("runs",)),
    "costs": (_costs, (*_STUDY, "baselines", "no_agent")),
    "ageing": (_ageing, _SETTINGS),
    "data": (_data, _SITE),
}
