"""The `parkems` command. Each command imports its work only when it runs."""

import functools
import inspect
import io
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from parkems.cli.commands import COMMANDS
from parkems.cli.options import Verbose, set_parameters
from parkems.cli.output import closing_remarks, printable, tell
from parkems.errors import InputError
from parkems.files import one_command
from parkems.version import __version__


@contextmanager
def _printable_usage_errors() -> Iterator[None]:
    """Typer quotes stray arguments as they are. The class of its errors depends on its version."""
    try:
        yield
    except Exception as error:
        if isinstance(message := vars(error).get("message"), str):
            vars(error)["message"] = printable(message)
        raise


class _Commands(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        with _printable_usage_errors():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        with _printable_usage_errors():
            return super().invoke(ctx)

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for title, commands in COMMANDS.items():
            with formatter.section(title):
                formatter.write_dl([(name, self.commands[name].get_short_help_str(200)) for name in commands])


# Plain help: importing Rich for it would double the time that --help takes.
app = typer.Typer(
    cls=_Commands, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"parkems {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Run a park's battery, EVs and HVAC, and see how far any controller is from the true optimum."""


def _register(name: str, command: Callable[..., None], example: str) -> None:
    """With what every command has: an example, --verbose, and bad input as one message."""

    @functools.wraps(command)
    def guarded(verbose: bool, **given: Any) -> None:
        try:
            with one_command(), closing_remarks(verbose):
                command(**given)
        except InputError as error:
            tell(f"Error: {error}")
            raise typer.Exit(2) from None

    own = inspect.signature(command, eval_str=True).parameters.values()
    flag = inspect.Parameter("verbose", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=Verbose)
    set_parameters(guarded, [*own, flag])
    # \b keeps the line from being wrapped.
    app.command(name, epilog=f"\b\nExample:\n  parkems {name} {example}")(guarded)


for _group in COMMANDS.values():
    for _name, (_command, _example) in _group.items():
        _register(_name, _command, _example)


def main() -> None:
    # A name that the console's code page lacks must not stop a result.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="parkems")
