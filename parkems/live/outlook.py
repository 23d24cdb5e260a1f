"""For whoever watches: the next 24 hours as they are expected, and what this bill has saved so far."""

import threading
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from parkems.data.site import Site
from parkems.data.stamps import DAY_S, format_stamps
from parkems.learning.runs import Run
from parkems.live.loop import Loop
from parkems.live.memory.history import History
from parkems.live.memory.minutes import ROW_S, minute_of
from parkems.live.planner import DAYS_AHEAD, days_back, metered_so_far
from parkems.live.safety.readings import Readings
from parkems.model.billing.charges import Charges
from parkems.model.billing.periods import Frame
from parkems.studies.dispatch import inputs
from parkems.studies.dispatch.schedule import schedule

_STEP_S = 900
_PLAN_COLUMNS = ["timestamp", "ess_kw", "grid_kw", "ess_soc", "price"]


@dataclass(frozen=True)
class Outlook:
    plan: list[dict[str, Any]] = field(default_factory=list)
    saving: float | None = None
    """On the bill alone: wear and DR pay are left out."""
    saving_since: str | None = None
    trouble: str = ""


class Watcher:
    """Renews the outlook each quarter hour, in a thread that control never waits for."""

    def __init__(self, loop: Loop, controller: str, run: Run | None) -> None:
        self._loop, self._controller, self._run = loop, controller, run
        self.outlook, self._stop = Outlook(), threading.Event()
        self._thread = threading.Thread(target=self._renew, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        # A solver must not be running while Python shuts down.
        self._thread.join(10)

    def _renew(self) -> None:
        made_for = None
        while not self._stop.wait(0.5):
            status, history = self._loop.status, self._loop.planner.history()
            if status.order and len(history.minutes) and made_for != (made_for := status.now_s // _STEP_S):
                try:
                    self.outlook = outlook(history, status.now_s, status.readings, self._controller, self._run)
                except Exception as error:  # the page says so, and control goes on
                    self.outlook = Outlook(trouble=str(error))


def outlook(history: History, now_s: float, readings: Readings, controller: str, run: Run | None) -> Outlook:
    site, read_kw = history.filled(minute_of(now_s), days_back(history), DAYS_AHEAD)
    now = (minute_of(now_s) - int(site.utc_s[0])) // ROW_S
    saving, since = _saving(history, site, now)
    coarse = metered_so_far(site, read_kw, now, history.settings).coarsened(_STEP_S)
    start = int(np.searchsorted(coarse.utc_s, now_s - _STEP_S, side="right"))
    known = inputs.History(coarse, max(start - 1, 0), start, np.full(len(coarse), np.nan))
    stores = {name: readings.get(name) for name in ("ess_soc", "ev_soc", "indoor_c")}
    stores |= {name: min(max(readings[name], 0.0), 1.0) for name in ("ess_soc", "ev_soc") if name in readings}
    trace = schedule(known, history.settings, stores, None, controller, run).trace()[_PLAN_COLUMNS]
    return Outlook([{str(k): v for k, v in row.items()} for row in trace.to_dict("records")], saving, since)


def _saving(history: History, site: Site, now: int) -> tuple[float | None, str | None]:
    """Since the bill opened, or since the first minute that was measured. A gap counts as no import."""
    measured = history.measured(max(int(site.utc_s[0]), int(site.utc_s[now]) - 70 * DAY_S), *[int(site.utc_s[now])] * 2)
    if measured.ess_kw is None or measured.grid_kw is None or site.grid_kw is None:
        return None, None
    offset, bills = now - len(measured), Charges.of(history.settings, Frame(site, now - 1, now)).frame.bills
    rows = offset + np.flatnonzero(~np.isnan(measured.ess_kw) & (bills[offset:now] == bills[now - 1]))
    if not len(rows):
        return None, None
    start, with_kw = int(rows[0]), site.grid_kw.copy()
    with_kw[start:now] = np.nan_to_num(measured.grid_kw[start - offset :])
    without_kw = with_kw.copy()
    without_kw[rows] -= measured.ess_kw[rows - offset]
    charges = Charges.of(history.settings, Frame(replace(site, grid_kw=with_kw), start, now))
    before, after = (sum(each.sum() for each in charges.bill(kw).by_step.values()) for kw in (without_kw, with_kw))
    return float(before - after), format_stamps(site.utc_s[[start]], site.timezone)[0]
