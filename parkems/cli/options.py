"""The options that commands share. Nothing heavy is imported here, so that --help is quick."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_type_hints

from typer import Option

from parkems.controllers.registry import names_but

if TYPE_CHECKING:
    from parkems.config import Settings
    from parkems.studies.study import Study

Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Verbose = Annotated[bool, Option("--verbose", help="Also print the remarks on how the figures were made.")]
RunFolder = Annotated[
    Path | None, Option("--run", metavar="DIR", help="A trained run. Default: the newest finished one.")
]
RunFolders = Annotated[
    list[Path] | None,
    Option("--run", metavar="DIR", help="A trained run; may be repeated. Default: the newest finished one."),
]
NoAgent = Annotated[bool, Option("--no-agent", help="Leave out any trained run.")]
ControllerName = Annotated[
    str,
    Option(
        "--controller",
        metavar="NAME",
        help=f"One of {names_but()}.",
    ),
]
Baselines = Annotated[
    str,
    Option(
        metavar="NAMES",
        help=f"all, or some of {names_but('agent')}, with commas between.",
    ),
]


def _shared(flag: str, metavar: str, text: str) -> Any:
    return Option(flag, metavar=metavar, help=text)


@dataclass(frozen=True)
class Inputs:
    """A command that takes `inputs: Inputs` first gets these as options; see `with_inputs`."""

    data: Annotated[Path | None, _shared("--data", "FILE", "Site file. Default: the run's, or the sample.")] = None
    month: Annotated[str | None, _shared("--month", "YYYY-MM", "The window, as a calendar month.")] = None
    first_day: Annotated[str | None, _shared("--from", "DATE", "First day of the window.")] = None
    last_day: Annotated[str | None, _shared("--to", "DATE", "Last day of the window, included.")] = None
    preset: Annotated[str | None, _shared("--preset", "NAME", "paper (the default) or realistic.")] = None
    config: Annotated[Path | None, _shared("--config", "FILE", "TOML settings, over the preset.")] = None
    tariff: Annotated[
        str | None, _shared("--tariff", "NAME|FILE", "A bundled tariff, your own TOML, or a URDB record.")
    ] = None
    sessions: Annotated[Path | None, _shared("--sessions", "FILE", "Charging sessions, a row a stay.")] = None
    overrides: Annotated[
        list[str] | None, _shared("--set", "KEY=VALUE", "One setting, over the file; may be repeated.")
    ] = None

    def settings(self) -> Settings:
        from parkems.config import load_settings

        return load_settings(self.preset, self.config, self.overrides or (), tariff=self.tariff, sessions=self.sessions)

    def study(self, runs: list[Path] | None = None) -> Study:
        from parkems.studies.study import prepare

        given: dict[str, Any] = vars(self) | {"overrides": self.overrides or ()}
        return prepare(**given, runs=runs or ())

    def study_for(self, controller: str, run: Path | None) -> Study:
        """For one controller. Only the agent looks for a run that was not named."""
        from parkems.learning.runs import newest_run, no_run_error

        if controller == "agent" and run is None:
            run = newest_run()
            if run is None:
                self.study().scenario()  # a fault in the data or settings is the more useful message
                raise no_run_error()
        return self.study([run] if run else None)

    def study_with_agents(self, runs: list[Path] | None, no_agent: bool) -> Study:
        """For a comparison, which goes on without an agent where none has been trained."""
        from parkems.cli.output import warn
        from parkems.errors import InputError
        from parkems.learning.runs import newest_run

        if no_agent and runs:
            raise InputError("--no-agent and --run contradict each other. Give only one of them.")
        if runs or no_agent:
            return self.study(runs)
        newest = newest_run()
        study = self.study([newest] if newest else None)
        if newest is None:
            warn(["No trained run was found in runs/, so the agent is left out. `parkems train` makes one."])
        return study


def with_inputs(*, without: tuple[str, ...] = ()) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Turn a command's first parameter into the options of `Inputs`, less the fields in `without`."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        shared = {n: kind for n, kind in get_type_hints(Inputs, include_extras=True).items() if n not in without}
        own = list(inspect.signature(command, eval_str=True).parameters.values())[1:]
        keyword = inspect.Parameter.KEYWORD_ONLY
        added = [inspect.Parameter(name, keyword, default=None, annotation=kind) for name, kind in shared.items()]

        @functools.wraps(command)
        def run(**given: Any) -> None:
            command(Inputs(**{name: given.pop(name) for name in shared}), **given)

        set_parameters(run, [*own, *added])
        return run

    return decorate


def set_parameters(command: Callable[..., None], parameters: list[inspect.Parameter]) -> None:
    """Typer makes a command's options from its signature and its annotations."""
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
