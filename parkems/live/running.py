"""Putting a live controller together, and taking it down."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from parkems.config import Settings
from parkems.controllers.registry import AGENT, controller_class
from parkems.data.sample import is_sample
from parkems.data.site import Site
from parkems.errors import InputError
from parkems.learning.runs import Run
from parkems.live.clock import Clock
from parkems.live.inbox import Inbox
from parkems.live.link.points import Points
from parkems.live.loop import Loop, Tell
from parkems.live.memory.history import History
from parkems.live.memory.minutes import ROW_S, Minute, minute_of
from parkems.live.memory.store import Store, read_state
from parkems.live.planner import Planner
from parkems.live.safety.commands import Commands
from parkems.live.safety.readings import Believer
from parkems.model.assembly import build_scenario
from parkems.studies.evaluation import regulated


@contextmanager
def live_loop(
    settings: Settings,
    folder: Path,
    tell: Tell,
    *,
    controller: str = "mpc",
    run: Run | None = None,
    file: Site | None = None,
    data: Path | None = None,
    control: bool = False,
    clock: Clock | None = None,
    is_pretend: bool = False,
) -> Iterator[Loop]:
    """`settings` are from `live_settings`. `file` is the site file as it was read from `data`, which is watched."""
    clock = clock or Clock()
    with ExitStack() as stack:
        stack.callback((store := Store(folder)).close)
        stored = read_state(folder)
        if len(stored.minutes) and stored.is_synthetic != is_pretend:
            whose = "the demo's" if stored.is_synthetic else "a real site's"
            raise InputError(f"{folder}: it holds {whose} state. Choose another folder.")
        if is_pretend:
            store.add("about", "synthetic", "true")
        history = History(settings, folder.resolve().name, stored.minutes, stored.news, file, is_pretend)
        stack.callback((planner := Planner(history, partial(regulated, name=controller, run=run))).close)
        stack.callback((points := Points(settings.link, clock, may_write=control)).close)
        believer, inbox = (
            Believer(settings, highest_load_kw(file)),
            Inbox(settings, folder, data, points.news, stored.about),
        )
        commands = Commands(settings, points) if control else None
        yield Loop(settings, clock, points, believer, planner, store, inbox, commands, tell)


def rehearse(settings: Settings, controller: str, run: Run | None, file: Site | None, now_s: float) -> list[str]:
    """Refuses what could never be planned, before anything is touched. Returns the notes on the site."""
    if controller != AGENT and controller_class(controller).has_foresight:
        raise InputError(f"The {controller} needs the future's measurements, so it cannot run a site. Use mpc.")
    minute_s, idle = minute_of(now_s), {"grid_kw": 0.0, "ess_kw": 0.0, "ess_soc": 0.5, "outdoor_c": 20.0}
    history = History(
        settings, file.name if file else "the site", np.array([Minute.of(minute_s - ROW_S, idle)]), [], file
    )
    site = history.filled(minute_s, 7, 2)[0]
    scenario = build_scenario(settings, replace(site, notes=()), (minute_s - int(site.utc_s[0])) // ROW_S, goes_on=True)
    if controller == AGENT:
        regulated(scenario, controller, run)
    notes = [*(file.notes if file else ()), *scenario.notes]
    if file and is_sample(file):
        notes.append(
            f"{file.name} is the synthetic sample, and the forecasts rest on it. Give your own history, or none."
        )
    return notes


def highest_load_kw(file: Site | None) -> float | None:
    return None if file is None else float(np.nan_to_num(np.abs(file.meter_kw)).max())
