"""Each minute's order, from the controller and the regulator that `evaluate` runs, in a thread of its own."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from queue import SimpleQueue
from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats
from parkems.config import Settings
from parkems.controllers.regulator import Regulator
from parkems.data.site import Site
from parkems.errors import InputError
from parkems.forecasting.week import HISTORY_DAYS
from parkems.live.memory.history import History
from parkems.live.memory.minutes import ROW_S, Minute
from parkems.live.memory.news import News
from parkems.live.memory.store import KEPT_DAYS
from parkems.live.safety.limits import Powers
from parkems.live.safety.readings import Readings
from parkems.model.assembly import build_scenario
from parkems.model.billing.ledger import book
from parkems.model.scenario import Scenario
from parkems.model.simulator import SessionAction, State, with_meter
from parkems.studies.dispatch.state import open_charges, starting_state

# To the end of any bill that is open, and some days more.
DAYS_AHEAD = 40


class Request(NamedTuple):
    minute_s: int
    readings: Readings
    """The latest."""
    ended: list[Minute]
    """Those since the last request, like the news."""
    news: list[News]
    file: Site | None
    """The site file, if it has been read anew."""


@dataclass(frozen=True)
class MinuteOrder:
    minute_s: int
    powers: Powers = field(default_factory=Powers)
    fault: str = ""
    """Why there is no plan."""
    export_limit_kw: float | None = None
    price: float | None = None
    bill: str = ""
    peaks_kw: dict[str, float] = field(default_factory=dict)
    """What each demand charge is billed for so far."""
    notes: tuple[str, ...] = ()


class Planner:
    """The scenario is built anew each day, after a gap and with any news. In between, it is only fed."""

    def __init__(self, history: History, make_regulator: Callable[[Scenario], Regulator]) -> None:
        self._history, self._make_regulator = history, make_regulator
        self._fresh: list[Minute] = []
        self._lock = threading.Lock()
        self._day: _Day | None = None
        self._requests: SimpleQueue[Request | None] = SimpleQueue()
        self._answered = threading.Condition()
        self.latest: MinuteOrder | None = None
        threading.Thread(target=self._serve, daemon=True).start()

    def ask(self, request: Request, patience_s: float | None) -> None:
        with self._answered:
            self._requests.put(request)
            self._answered.wait(patience_s)

    def close(self) -> None:
        self._requests.put(None)

    def history(self) -> History:
        """Up to the last minute that has ended."""
        with self._lock:
            minutes = np.concatenate([self._history.minutes, np.array(self._fresh).reshape(-1, len(Minute._fields))])
            self._history, self._fresh = replace(self._history, minutes=minutes[-KEPT_DAYS * 1440 :]), []
            return self._history

    def _serve(self) -> None:
        while request := self._requests.get():
            self._take_in(request)
            if not self._requests.empty():
                self._day = None  # it has fallen behind, and only the newest request counts
                continue
            try:
                order = self._order(request)
            except Exception as error:  # whatever went wrong, the loop must hear of it and live on
                cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
                self._day, order = None, MinuteOrder(request.minute_s, fault=cause.rstrip("."))
            with self._answered:
                self.latest = order
                self._answered.notify_all()

    def _take_in(self, request: Request) -> None:
        with self._lock:
            self._fresh += request.ended
            if request.news or request.file:
                # The same span again takes the old one's place, as in the store.
                spans = {each[:3] for each in request.news}
                news = [*(each for each in self._history.news if each[:3] not in spans), *request.news]
                self._history = replace(self._history, news=news[-100_000:], file=request.file or self._history.file)
                self._day = None

    def _order(self, request: Request) -> MinuteOrder:
        ended = [each for each in request.ended if each.utc_s == request.minute_s - ROW_S]
        if self._day and ended and self._day.goes_on_to(request.minute_s):
            self._day.book(ended[-1])
        else:
            history, self._day = self.history(), None
            if request.minute_s - ROW_S not in history.minutes[-10:, 0]:
                stand_in = Minute.of(request.minute_s - ROW_S, request.readings)
                history = replace(history, minutes=np.vstack([history.minutes, stand_in]))
            self._day = _Day(history, request, self._make_regulator)
        return self._day.order(request.readings)


def days_back(history: History) -> int:
    """Forecasts and baselines need some weeks. Ratchets, yearly peaks, banks and tags need a year."""
    tariff, dr = history.settings.tariff, history.settings.dr
    is_yearly = tariff.rollover or tariff.coincident or (tariff.threshold and tariff.threshold.period == "year")
    if is_yearly or any(rule.carried_months for rule in tariff.demand):
        return KEPT_DAYS
    return max(HISTORY_DAYS, dr.lookback_days) + 2


def metered_so_far(site: Site, read_kw: Floats, now: int, settings: Settings) -> Site:
    """For the ledger: a gap sets no peak, but within the interval under way it is taken to be like its neighbours."""
    assert site.grid_kw is not None
    interval_s = 60 * min((rule.interval_min or 1 for rule in settings.tariff.demand), default=1)
    is_recent = np.arange(len(site)) >= now - site.local_s[now] % interval_s // ROW_S
    return replace(site, grid_kw=np.where(is_recent, site.grid_kw, np.nan_to_num(read_kw)))


class _Day:
    """One regulator, from the minute in which it was made until midnight."""

    def __init__(self, history: History, request: Request, make_regulator: Callable[[Scenario], Regulator]) -> None:
        site, read_kw = history.filled(request.minute_s, days_back(history), DAYS_AHEAD)
        self._row = (request.minute_s - int(site.utc_s[0])) // ROW_S
        self._scenario = scenario = build_scenario(history.settings, site, self._row, goes_on=True)
        metered = replace(scenario, site=metered_so_far(site, read_kw, self._row, history.settings))
        state = starting_state(metered, dict.fromkeys(("ess_soc", "ev_soc", "indoor_c")), None)[0]
        self._state: State = with_meter(scenario, state)
        self._regulator, self._charges = make_regulator(scenario), open_charges(scenario)

    def goes_on_to(self, minute_s: int) -> bool:
        site = self._scenario.site
        return bool(minute_s == site.utc_s[self._row + 1] and site.day[self._row + 1] == site.day[self._row])

    def book(self, minute: Minute) -> None:
        scenario, row, ledger = self._scenario, self._row, self._state.ledger
        self._regulator.correct(row, minute.production_kw, minute.pv_kw, minute.outdoor_c)
        assert ledger.meter_kw is not None
        ledger.meter_kw[0, row] = minute.grid_kw
        ledger, _ = book(scenario.peaks, row, ledger, np.array([max(minute.grid_kw, 0.0)]), scenario.month_ends[row])
        self._state, self._row = self._state._replace(ledger=ledger), row + 1

    def order(self, readings: Readings) -> MinuteOrder:
        scenario, row = self._scenario, self._row
        stores = {name: np.array([readings[name]]) for name in ("ess_soc", "ev_soc", "indoor_c") if name in readings}
        action = self._regulator.act(row, self._state._replace(**stores))  # type: ignore[arg-type]
        assert not isinstance(action, SessionAction)
        ess_kw, ev_kw, hvac_kw = (float(np.ravel(kw)[0]) for kw in action[:3])
        if not math.isfinite(ess_kw + ev_kw + hvac_kw):
            raise InputError("the controller asked for a power that is not a number")
        known, most_kw = self._regulator.controller.scenario, scenario.settings.hvac.rated_kw
        export_kw = math.inf if scenario.export_limit_kw is None else float(scenario.export_limit_kw[row])
        billed_kw, frame = self._state.ledger.billed_peak_kw[0], scenario.charges.frame
        return MinuteOrder(
            minute_s=int(scenario.site.utc_s[row]),
            powers=Powers(ess_kw, ev_kw * bool(scenario.ev_present[row]), min(max(hvac_kw, -most_kw), most_kw)),
            export_limit_kw=None if math.isinf(export_kw) else export_kw,
            price=float(known.price[row]),
            bill=frame.cycles.name(int(frame.bills[row])),
            peaks_kw={name: float(billed_kw[column]) for name, column in self._charges.items()},
            notes=(*scenario.notes, *self._regulator.controller.notes),
        )
