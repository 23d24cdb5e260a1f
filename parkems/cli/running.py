"""`parkems run`."""

import signal
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import datetime
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from zoneinfo import ZoneInfo

from typer import Exit, Option

from parkems.cli.options import Inputs, Json, with_inputs
from parkems.cli.output import print_json, show, tell, warn
from parkems.controllers.registry import names_but
from parkems.errors import InputError

if TYPE_CHECKING:
    from parkems.config import Settings
    from parkems.learning.runs import Run


@with_inputs(without=("month", "first_day", "last_day"))
def run_command(
    inputs: Inputs,
    state: Annotated[Path | None, Option(metavar="DIR", help="Where it keeps what it remembers.")] = None,
    controller: Annotated[str, Option(metavar="NAME", help=f"One of {names_but('optimum', 'llf')}.")] = "mpc",
    run: Annotated[
        Path | None,
        Option("--run", metavar="DIR", help="A trained run, with its settings. Default for agent: the newest."),
    ] = None,
    control: Annotated[bool, Option("--control", help="Write the set points. Without it, nothing is written.")] = False,
    http: Annotated[str | None, Option(metavar="HOST:PORT", help="Serve a read-only page and metrics there.")] = None,
    check: Annotated[bool, Option("--check", help="Read each point once, judge it, and end.")] = False,
    demo: Annotated[bool, Option("--demo", help="Run a pretend site on this machine, on a fast clock.")] = False,
    hours: Annotated[float | None, Option(metavar="X", help="End after so many hours. Default: when stopped.")] = None,
    as_json: Json = False,
) -> None:
    """Run a site's battery live, through the points of [link]. It is no protection device."""
    if not all(map(find_spec, ("pymodbus", "paho", "prometheus_client"))):
        raise InputError("`parkems run` needs its extra. Install parkems again, as `parkems[live]`.")
    if check and (demo or control or http or hours is not None):
        raise InputError(
            "--check only reads each point of [link] once. Leave out --demo, --control, --http and --hours."
        )
    if demo and inputs.data:
        raise InputError("--demo runs the sample site. Leave out --data.")
    if not (check or demo or state):
        raise InputError("Give --state DIR, the folder in which it remembers. Or try --demo.")
    if hours is not None and not 0 < hours < 1e6:
        raise InputError(f"--hours {hours:g}: give a number above 0, or leave it out.")
    if demo and not (inputs.preset or inputs.config or run):
        inputs = replace(inputs, preset="realistic")
    settings, trained = _settings(inputs, controller, run)
    if check:
        _check(settings, inputs.data, as_json)
        return
    with ExitStack() as stack:
        folder = state or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="parkems-demo-")))
        last = _run(stack, settings, inputs.data, folder, controller, trained, control, http, demo, hours, as_json)
    if as_json:
        print_json(last)


def _settings(inputs: Inputs, controller: str, folder: Path | None) -> tuple["Settings", "Run | None"]:
    """A run's settings are the defaults, but never its points: what is written to must be named here."""
    from parkems.config import load_settings
    from parkems.config.link import Link
    from parkems.learning.runs import load_run

    run = load_run(folder) if folder or controller == "agent" else None
    base = run.record.settings.model_copy(update={"link": Link()}) if run else None
    layers = inputs.preset, inputs.config, inputs.overrides or ()
    return load_settings(*layers, base, tariff=inputs.tariff, sessions=inputs.sessions), run


def _check(settings: "Settings", data: Path | None, as_json: bool) -> None:
    from parkems.live.inbox import read_history
    from parkems.live.link.check import check_points
    from parkems.live.running import highest_load_kw
    from parkems.live.settings import live_settings

    settings, notes = live_settings(settings)
    found = check_points(settings, highest_load_kw(read_history(data, settings) if data else None))
    warn(notes)
    if as_json:
        print_json({"points": [each._asdict() for each in found], "notes": notes})
    else:
        for name, place, value, is_good, verdict in found:
            shown = "" if value is None else f" = {value:z,.6g}"
            show(f"{'ok ' if is_good else 'BAD'} {name}{shown}: {verdict} ({place})")
    if bad := [each.name for each in found if not each.is_good]:
        raise InputError(f"[link]: {', '.join(bad)} cannot be relied on. Mend what the check says, and run it again.")


def _run(
    stack: ExitStack,
    settings: "Settings",
    data: Path | None,
    folder: Path,
    controller: str,
    run: "Run | None",
    control: bool,
    http: str | None,
    demo: bool,
    hours: float | None,
    as_json: bool,
) -> dict[str, Any]:
    """Until it is stopped. Returns its last status."""
    from parkems.live.demo import demo_site
    from parkems.live.inbox import read_history
    from parkems.live.outlook import Outlook, Watcher
    from parkems.live.running import live_loop, rehearse
    from parkems.live.server import serving_status
    from parkems.live.settings import check_control, live_settings
    from parkems.live.status import status_of
    from parkems.views.live.page import status_html

    stop, zone, clock = _stop_on_signals(stack), ZoneInfo(settings.site.timezone), None
    if demo:
        settings, file, clock = stack.enter_context(demo_site(settings, folder))
    settings, notes = live_settings(settings)
    if control and not demo:
        check_control(settings)
    history = file if demo else read_history(data, settings) if data else None
    notes += rehearse(settings, controller, run, history, clock.now_s() if clock else time.time())

    def log(now_s: float, message: str) -> None:
        with suppress(OSError):  # a full disk under the log must not stop control
            tell(f"{datetime.fromtimestamp(now_s, zone):%Y-%m-%d %H:%M:%S} {message}")

    options: dict[str, Any] = {"file": history, "data": data, "clock": clock, "is_pretend": demo}
    loop = stack.enter_context(
        live_loop(settings, folder, log, controller=controller, run=run, control=control or demo, **options)
    )
    watcher = Watcher(loop, controller, run) if http or demo else None

    def status() -> dict[str, Any]:
        return status_of(loop, controller, watcher.outlook if watcher else Outlook(), demo)

    say = tell if as_json else show
    if watcher:
        stack.callback(watcher.close)
        url = stack.enter_context(serving_status(http or "127.0.0.1:0", status, status_html))
        say(f"{'The pretend site is synthetic. ' * demo}Watch it at {url} and stop it with Ctrl-C.")
    if not demo:
        warn(notes)
        say("It sets the battery." if control else "It writes nothing. Add --control to let it set the battery.")
    loop.run(stop, loop.clock.now_s() + 3600 * (hours or float("inf")))
    if loop.is_left_running:
        raise Exit(1)
    return status()


def _stop_on_signals(stack: ExitStack) -> threading.Event:
    stop = threading.Event()
    for name in ("SIGTERM", "SIGINT", "SIGHUP"):
        # Under nohup, a closed terminal is no reason to stop.
        if (number := getattr(signal, name, None)) and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):
            stack.callback(signal.signal, number, signal.signal(number, lambda *_: stop.set()))
    return stop
