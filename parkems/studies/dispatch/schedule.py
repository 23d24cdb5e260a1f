"""The next 24 hours' schedule, from the history, the present state and the announced events."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from parkems.arrays import Floats
from parkems.config import Overrides, Settings
from parkems.config.loading import from_layers, user_layers
from parkems.config.planning import Control
from parkems.controllers.base import StandingOrder
from parkems.controllers.planning.execution import follow, standby_notes
from parkems.controllers.planning.milp.dr.uncertain import possible_paid_kw
from parkems.controllers.planning.plan import Plan
from parkems.controllers.planning.planner import Planner
from parkems.controllers.registry import AGENT
from parkems.controllers.regulator import Regulator
from parkems.controllers.rules.timetable.table import runs
from parkems.data.stamps import format_stamps
from parkems.errors import InputError
from parkems.forecasting.inputs import history_notes, own_forecasts
from parkems.forecasting.site_forecast import SiteForecast
from parkems.learning.runs import Run, load_run
from parkems.model.assembly import build_scenario
from parkems.model.scenario import Scenario
from parkems.model.simulator import Action, SessionAction, State
from parkems.notes import Remark, reworded
from parkems.studies.dispatch.inputs import SCHEDULE_H, History, load_history
from parkems.studies.dispatch.spans import DaySpans, fitted_spans
from parkems.studies.dispatch.state import PeakKw, open_charges, starting_state
from parkems.studies.evaluation import Result, describe, regulated, run_controller
from parkems.studies.study import inherited_notes, note_named_files

# The plan looks this far, so that the day does not end as if there were no tomorrow.
_LEAST_HORIZON_H = 36
_OF_THE_SPANS = ("total_cost", "peak_import_kw", "final_ess_soc")


@dataclass(frozen=True, eq=False)
class Dispatch:
    result: Result
    """The schedule, simulated on the forecasts."""
    state: State
    response_spread_kw: Floats
    """For each step, the standard deviation of the DR response's forecast error."""
    notes: tuple[str, ...]
    files: tuple[Path, ...] = ()
    """The site file and any forecast file that it was made from."""
    arrivals_kw: Floats | None = None
    """With sessions: for each step, what is kept free for vehicles still to arrive. It is part of grid_kw."""
    joins_dr: bool = True

    def trace(self) -> pd.DataFrame:
        """The schedule, with the columns of any trace. Loads and PV are forecasts."""
        trace = self.result.trace()
        return trace if self.arrivals_kw is None else trace.assign(arrivals_kw=self.arrivals_kw)

    def events(self) -> list[dict[str, Any]]:
        """Each DR event in the schedule. Expected revenue is the mean over the forecast's error."""
        scenario, steps = self.result.scenario, self.result.steps
        price, target_kw = scenario.dr_price[scenario.rows], scenario.dr_target_kw[scenario.rows]
        paid_kw = possible_paid_kw(scenario.settings.dr, steps.dr_response_kw, self.response_spread_kw, target_kw)
        paid_kw = paid_kw * (self.result.controller != "no-storage")
        times, share = self.times(), scenario.site.event_share[scenario.rows]
        return [
            {
                "start": times[first],
                "end": times[last],
                "dr_price": float(price[first:last].sum() / share[first:last].sum()),
                "target_kw": float(target_kw[first:last].mean()),
                "response_kw": float(steps.dr_response_kw[first:last].mean()),
                "response_spread_kw": float(self.response_spread_kw[first:last].mean()),
                "chance_paid": float(np.mean(paid_kw[first:last] > 0)),
                "dr_revenue": float(steps.dr_revenue[first:last].sum()),
                "expected_dr_revenue": scenario.dt_h * float(price[first:last] @ paid_kw[first:last].mean(axis=1)),
            }
            for first, last in np.flatnonzero(np.diff(price > 0, prepend=False, append=False)).reshape(-1, 2)
        ]

    def times(self) -> list[str]:
        """The start of each step, and the end of the last."""
        scenario = self.result.scenario
        return format_stamps(scenario.site.utc_s[scenario.start : scenario.stop + 1], scenario.site.timezone)

    @property
    def expected_dr_revenue(self) -> float:
        return float(sum(event["expected_dr_revenue"] for event in self.events()))

    @property
    def expected_cost(self) -> float:
        """total_cost, with the expected DR revenue in place of that at the forecast."""
        return self.result.bill.total_cost + self.result.bill.dr_revenue - self.expected_dr_revenue

    @property
    def peaks_kw(self) -> dict[str, float]:
        """What each demand charge was taken to be billed for already; for one per kVA, in kVA."""
        scenario = self.result.scenario
        billed_kw = np.hypot(self.state.ledger.billed_peak_kw[0], scenario.peaks.usual_kvar[scenario.start])
        return {name: float(billed_kw[column]) for name, column in open_charges(scenario).items()}

    @cached_property
    def day_spans(self) -> DaySpans:
        """Fitted only when asked for. Without a battery there are none."""
        if not self.result.scenario.settings.ess.enabled or self.result.controller == "no-storage":
            return DaySpans(np.zeros(len(self.result.steps.ess_kw)), np.inf, may_export=False)
        return fitted_spans(self.result, self.state, self.response_spread_kw)

    def spans(self) -> list[dict[str, Any]]:
        """The battery's day in a few spans, each with its start, its end and a round ess_kw."""
        times, wanted_kw = self.times(), self.day_spans.wanted_kw
        return [
            {"start": times[start], "end": times[stop], "ess_kw": float(wanted_kw[start])}
            for start, stop in runs(wanted_kw)
            if wanted_kw[start]
        ]

    @property
    def cap_kw(self) -> float | None:
        """The cap on import that goes with the spans."""
        return self.day_spans.cap_kw if np.isfinite(self.day_spans.cap_kw) else None

    @cached_property
    def by_spans(self) -> "Dispatch":
        """The same day on the same forecasts, with the battery on the spans and the cap."""
        result, steps = self.result, self.result.steps
        plan = Plan(self.day_spans.ess_kw(result), steps.ev_kw, steps.hvac_kw, result.session_kw)
        return replace(self, result=_followed(result.controller, result.scenario, plan, self.joins_dr, self.state))

    def session_trace(self) -> pd.DataFrame:
        """Each plugged-in vehicle's schedule: timestamp, session and ev_kw."""
        return self.result.session_trace()

    def to_dict(self) -> dict[str, Any]:
        times, state = self.times(), self.state
        values = zip(("ess_soc", "ev_soc", "indoor_c", "peak_kw"), (*state[:3], state.peak_kw), strict=True)
        vehicles = {} if self.arrivals_kw is None else {"session_schedule": self.session_trace().to_dict("records")}
        return (
            {"at": times[0], "until": times[-1], "expected_cost": self.expected_cost}
            | {"expected_dr_revenue": self.expected_dr_revenue}
            | self.result.to_dict()
            | describe(self.result.scenario)
            | {"state": {name: float(value[0]) for name, value in values}, "peaks_kw": self.peaks_kw}
            | {"events": self.events(), "schedule": self.trace().to_dict("records")}
            | {"spans": self.spans(), "cap_kw": self.cap_kw, "spans_may_export": self.day_spans.may_export}
            | {"spans_expected_cost": self.by_spans.expected_cost}
            | {f"spans_{key}": getattr(self.by_spans.result.bill, key) for key in _OF_THE_SPANS}
            | vehicles
            | {"notes": list(self.notes)}
        )


def dispatch(
    data: str | Path | None = None,
    at: str | datetime | None = None,
    *,
    controller: str = "mpc",
    ess_soc: float | None = None,
    ev_soc: float | None = None,
    indoor_c: float | None = None,
    peak_kw: PeakKw = None,
    forecast: str | Path | None = None,
    preset: str | None = None,
    config: str | Path | None = None,
    overrides: Overrides = (),
    run: str | Path | Run | None = None,
    tariff: str | Path | None = None,
    sessions: str | Path | None = None,
    plugged_in: str | Path | None = None,
) -> Dispatch:
    """The schedule for the 24 hours from `at`; by default, from where the measurements in `data` end.

    No measurement from `at` on is used. A `run` gives the default data and settings, and the agent.
    `peak_kw` is the month's peak so far, or each demand charge's by its name. `plugged_in` lists the vehicles on site.
    """
    if controller == "optimum":
        raise InputError("The optimum needs the future's measurements, so it cannot dispatch. Use mpc.")
    if run is not None and not isinstance(run, Run):
        run = load_run(run)
    elif run is None and controller == AGENT:
        run = load_run()
    layers = user_layers(preset, config, overrides, tariff, sessions)
    layers += [] if forecast is None else [("--forecast", {"mpc.forecast_file": str(forecast)})]
    settings = from_layers(layers, run.record.settings if run else None)
    note_named_files(settings)
    if data is None and run and run.record.data_path:
        data = run.data_file()
        if data is None:
            raise InputError(f"{run.folder}: its site file {run.record.data_path} is gone. Name it with --data.")
    history = load_history(data, settings, at, Path(plugged_in) if plugged_in else None)
    given = {"ess_soc": ess_soc, "ev_soc": ev_soc, "indoor_c": indoor_c}
    planned = schedule(history, settings, given, peak_kw, controller, run)
    files = tuple(Path(name) for name in (data, settings.mpc.forecast_file) if name)
    return replace(planned, notes=(*inherited_notes(run, settings, layers, history.site), *planned.notes), files=files)


def schedule(
    history: History, settings: Settings, given: dict[str, float | None], peak_kw: PeakKw, name: str, run: Run | None
) -> Dispatch:
    site, now, start = history.site, history.now, history.start
    stop = start + round(SCHEDULE_H / site.dt_h)
    is_measured, settings = settings.control.regulator == "measured", settings.model_copy(update={"control": Control()})
    known = build_scenario(settings, site, start, stop, goes_on=True)
    state, notes = starting_state(known, given, peak_kw)
    if is_measured:
        notes.append(Remark("control.regulator has no effect on dispatch: a fixed schedule does not follow the meter."))
    own, own_notes = own_forecasts(known)
    weather_c = own.get("outdoor_c", history.weather_c)
    own["outdoor_c"] = np.where(np.isnan(weather_c), history.weather_c, weather_c)
    horizon = start + known.steps_in(max(settings.mpc.horizon_h, _LEAST_HORIZON_H))

    ahead = np.arange(now + 1, horizon)
    columns = {}
    for series, forecast in SiteForecast(known, own).predict(now, ahead).items():
        if getattr(site, series) is not None:
            columns[series] = getattr(site, series).copy()
            columns[series][ahead] = forecast.mean
    expected = build_scenario(settings, replace(site, **columns), start, stop, goes_on=True)
    planner = Planner(
        ahead_of := replace(expected, stop=len(site)), SiteForecast(ahead_of, own), (horizon - now) * site.dt_h
    )
    spread_kw = planner.horizon(now, start, stop, state).response_spread_kw

    arrivals_kw = np.zeros(len(site))
    if name == "mpc":
        plan, joins_dr = planner.schedule(now, start, horizon, state), True
        notes += standby_notes(settings)
        if plan.session_kw is not None:
            arrivals_kw[start:horizon] = (plan.ev_kw - plan.session_kw.sum(axis=1)).round(9).clip(0.0)
    else:
        # It acts on a response that is one standard deviation lower, which keeps it clear of tier edges.
        lower_kw = expected.dr_idle_response_kw.copy()
        lower_kw[start:stop] -= spread_kw
        wary = regulated(replace(expected, dr_idle_response_kw=lower_kw), name, run)
        done = run_controller(name, wary, state)
        plan, joins_dr = (
            Plan(done.steps.ess_kw, done.steps.ev_kw, done.steps.hvac_kw, done.session_kw),
            wary.controller.joins_dr,
        )
        notes += wary.controller.notes + [
            f"The schedule of {name} leaves out vehicles that are still to arrive."
        ] * bool(site.sessions)
    idle_kw = expected.dr_idle_response_kw - arrivals_kw * (settings.dr.basis != "production")
    expected = replace(expected, net_load_kw=expected.net_load_kw + arrivals_kw, dr_idle_response_kw=idle_kw)
    result = _followed(name, expected, plan, joins_dr, state)

    notes += [*own_notes, *history_notes(known, now + 1), *_blind_spots(expected, history)]
    if planner.timed_out:
        notes.append("The search stopped at solver.time_limit_s. This is the best schedule found by then.")
    sentences = (
        reworded(note, note[0].upper() + note[1:]) if note.startswith(("the ", "standby")) else note for note in notes
    )
    all_notes = tuple(dict.fromkeys((*result.notes, *sentences)))
    to_come_kw = arrivals_kw[start:stop] if site.sessions else None
    return Dispatch(result, state, spread_kw, all_notes, arrivals_kw=to_come_kw, joins_dr=joins_dr)


def _followed(name: str, scenario: Scenario, plan: Plan, joins_dr: bool, state: State) -> Result:
    follower = partial(_Follower, plan=plan, joins_dr=joins_dr)
    return run_controller(name, Regulator(scenario, follower, has_foresight=True), state)


class _Follower(StandingOrder):
    """Follows a plan, whatever happens."""

    def __init__(self, scenario: Scenario, plan: Plan, joins_dr: bool) -> None:
        super().__init__(scenario)
        self._plan, self.joins_dr = plan, joins_dr

    def act(self, row: int, state: State) -> Action | SessionAction:
        return follow(self.scenario, self._plan, self.scenario.start, row, state)


def _blind_spots(scenario: Scenario, history: History) -> list[str]:
    settings, notes = scenario.settings, []
    unseen = slice(scenario.start + max(scenario.steps_in(settings.dr.notice_h), 1), scenario.stop)
    if scenario.dr_price[unseen].any():
        notes.append(
            f"A DR event lies beyond dr.notice_h = {settings.dr.notice_h:g}, so the schedule may not prepare for it. "
            "If it is already announced, raise that setting."
        )
    if scenario.events and scenario.site.grid_kw is None and scenario.dr_price[scenario.start :].any():
        notes.append(
            f"{scenario.site.name} has no grid_kw column, so the DR baseline is that of the park with no control. If "
            "the battery has been running, the operator's is lower, and so is the pay. Add the meter's readings."
        )
    given = np.count_nonzero(~np.isnan(history.weather_c[scenario.rows]))
    if given and settings.hvac.enabled:
        notes.append(Remark(f"outdoor_c in {given} rows without a load is used as the weather forecast."))
    return notes
