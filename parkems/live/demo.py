"""`parkems run --demo`: the sample site as a pretend one, on a fast clock."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from parkems.config import Settings, load_settings
from parkems.config.link import Link
from parkems.data.site import Site
from parkems.data.stamps import instant_s
from parkems.errors import InputError
from parkems.importing.loading import load_site
from parkems.live.clock import FastClock
from parkems.live.memory.minutes import ROW_S
from parkems.live.memory.store import FILE, read_state
from parkems.live.pretend import PretendSite, load_of, serving

# A month opens, so that the peak is the controller's own.
_OPENS = datetime(2025, 9, 1)
# A day passes in about five minutes.
_SPEED, _SAMPLE_S = 300, 20


class Demo(NamedTuple):
    settings: Settings
    file: Site
    clock: FastClock


@contextmanager
def demo_site(settings: Settings, folder: Path) -> Iterator[Demo]:
    """It goes on from where the folder's state ends."""
    if settings.link != Link():
        raise InputError("--demo brings its own points, and touches no others. Leave out [link].")
    site = load_site(None, settings)
    now_s, ess = instant_s(_OPENS, settings.site.timezone), settings.ess
    if (folder / FILE).exists() and (stored := read_state(folder)).is_synthetic and len(stored.minutes):
        now_s, ess = int(stored.minutes[-1, 0]) + ROW_S, ess.model_copy(update={"initial_soc": stored.minutes[-1, -1]})
    clock = FastClock(now_s, _SPEED)
    with serving(PretendSite(ess, load_of(site), clock)) as address:
        linked = load_settings(overrides=PretendSite.link(address) | {"link.sample_s": _SAMPLE_S}, base=settings)
        yield Demo(linked, replace(site, notes=()), clock)
