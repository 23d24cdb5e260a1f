"""The next 24 hours' schedule, from the history, the present state and the announced events."""

from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from parkems.arrays import Floats
from parkems.config import Overrides, Settings, load_settings
from parkems.controllers.base import Controller
from parkems.controllers.planning.execution import planned_action, standby_notes
from parkems.controllers.planning.milp.uncertain_response import possible_paid_kw
from parkems.controllers.planning.plan import Plan
from parkems.controllers.planning.planner import Planner
from parkems.controllers.registry import AGENT
from parkems.data.stamps import format_stamps
from parkems.errors import InputError
from parkems.forecasting.inputs import history_notes, own_forecasts
from parkems.learning.runs import Run, load_run
from parkems.model.assembly import build_scenario
from parkems.model.scenario import Scenario
from parkems.model.simulator import Action, State
from parkems.studies.dispatch_inputs import SCHEDULE_H, History, load_history, starting_state
from parkems.studies.evaluation import Result, describe, make_controller, run_controller

# The plan looks this far, so that the day does not end as if there were no tomorrow.
_LEAST_HORIZON_H = 36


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

    def trace(self) -> pd.DataFrame:
        """The schedule, with the columns of any trace. Loads and PV are forecasts."""
        return self.result.trace()

    def events(self) -> list[dict[str, Any]]:
        """Each DR event in the schedule. Expected revenue is the mean over the forecast's error."""
        scenario, steps = self.result.scenario, self.result.steps
        price, target_kw = scenario.dr_price[scenario.rows], scenario.dr_target_kw[scenario.rows]
        paid_kw = possible_paid_kw(scenario.settings.dr, steps.dr_response_kw, self.response_spread_kw, target_kw)
        paid_kw = paid_kw * (self.result.controller != "no-storage")
        times = self.times()
        return [
            {
                "start": times[first],
                "end": times[last],
                "dr_price": float(price[first:last].mean()),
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

    def to_dict(self) -> dict[str, Any]:
        times = self.times()
        return (
            {"at": times[0], "until": times[-1], "expected_cost": self.expected_cost}
            | {"expected_dr_revenue": self.expected_dr_revenue}
            | self.result.to_dict()
            | describe(self.result.scenario)
            | {
                "state": {
                    name: float(value[0])
                    for name, value in zip(
                        ("ess_soc", "ev_soc", "indoor_c", "peak_kw"), (*self.state[:3], self.state.peak_kw), strict=True
                    )
                }
            }
            | {"events": self.events(), "schedule": self.trace().to_dict("records"), "notes": list(self.notes)}
        )


def dispatch(
    data: str | Path | None = None,
    at: str | datetime | None = None,
    *,
    controller: str = "mpc",
    ess_soc: float | None = None,
    ev_soc: float | None = None,
    indoor_c: float | None = None,
    peak_kw: float | None = None,
    forecast: str | Path | None = None,
    preset: str | None = None,
    config: str | Path | None = None,
    overrides: Overrides = (),
    run: str | Path | Run | None = None,
) -> Dispatch:
    """The schedule for the 24 hours from `at`; by default, from where the measurements in `data` end.

    No measurement from `at` on is used. A `run` gives the default data and settings, and the agent.
    """
    if controller == "optimum":
        raise InputError("The optimum needs the future's measurements, so it cannot dispatch. Use mpc.")
    if run is not None and not isinstance(run, Run):
        run = load_run(run)
    elif run is None and controller == AGENT:
        run = load_run()
    settings = load_settings(preset, config, overrides, run.record.settings if run else None)
    if forecast is not None:
        settings = load_settings(overrides={"mpc.forecast_file": str(forecast)}, base=settings)
    if data is None and run and run.record.data_path:
        data = run.data_file()
        if data is None:
            raise InputError(f"{run.folder}: its site file {run.record.data_path} is gone. Name it with --data.")
    history = load_history(data, settings, at)
    given = {"ess_soc": ess_soc, "ev_soc": ev_soc, "indoor_c": indoor_c, "peak_kw": peak_kw}
    files = tuple(Path(name) for name in (data, settings.mpc.forecast_file) if name)
    return replace(_schedule(history, settings, given, controller, run), files=files)


def _schedule(
    history: History, settings: Settings, given: dict[str, float | None], name: str, run: Run | None
) -> Dispatch:
    site, now, start = history.site, history.now, history.start
    stop = start + round(SCHEDULE_H / site.dt_h)
    known = _scenario(settings, history, stop)
    state, notes = starting_state(known, given)
    own, own_notes = own_forecasts(known)
    weather_c = own.get("outdoor_c", history.weather_c)
    own["outdoor_c"] = np.where(np.isnan(weather_c), history.weather_c, weather_c)
    planner = Planner(replace(known, stop=len(site)), own)
    horizon = start + known.steps_in(max(settings.mpc.horizon_h, _LEAST_HORIZON_H))

    ahead = np.arange(now + 1, horizon)
    columns = {}
    for series, forecast in planner.forecaster.predict(now, ahead).items():
        if getattr(site, series) is not None:
            columns[series] = getattr(site, series).copy()
            columns[series][ahead] = forecast.mean
    expected = _scenario(settings, replace(history, site=replace(site, **columns)), stop)
    spread_kw = planner.outlook(now, start, stop, state).response_spread_kw

    if name == "mpc":
        plan = planner.schedule(now, start, horizon, state)
        notes += standby_notes(settings)
    else:
        # It acts on a response that is one standard deviation lower, which keeps it clear of tier edges.
        lower_kw = expected.dr_idle_response_kw.copy()
        lower_kw[start:stop] -= spread_kw
        wary = make_controller(replace(expected, dr_idle_response_kw=lower_kw), name, run)
        plan = Plan(*run_controller(name, wary, state).steps[:3])
        notes += wary.notes
    result = run_controller(name, _Follower(expected, plan, joins_dr=name == "mpc" or wary.joins_dr), state)

    notes += [*own_notes, *history_notes(known, now + 1), *_blind_spots(expected, history)]
    if planner.timed_out:
        notes.append("The search stopped at solver.time_limit_s. This is the best schedule found by then.")
    sentences = (note[0].upper() + note[1:] if note.startswith(("the ", "standby")) else note for note in notes)
    return Dispatch(result, state, spread_kw, tuple(dict.fromkeys((*result.notes, *sentences))))


class _Follower(Controller):
    """Follows a plan, whatever happens."""

    def __init__(self, scenario: Scenario, plan: Plan, joins_dr: bool) -> None:
        super().__init__(scenario)
        self._plan, self.joins_dr = plan, joins_dr

    def act(self, row: int, state: State) -> Action:
        ess_kw, ev_kw, hvac_kw = (float(power[row - self.scenario.start]) for power in self._plan[:3])
        return planned_action(self.scenario, row, state, ess_kw, ev_kw, hvac_kw)


def _scenario(settings: Settings, history: History, stop: int) -> Scenario:
    """A new peak is paid for the whole month, however short the schedule."""
    scenario = build_scenario(settings, history.site, history.start, stop)
    return replace(scenario, peaks=scenario.peaks.borne(1.0))


def _blind_spots(scenario: Scenario, history: History) -> list[str]:
    settings, notes = scenario.settings, []
    unseen = slice(scenario.start + max(scenario.steps_in(settings.dr.notice_h), 1), scenario.stop)
    if scenario.dr_price[unseen].any():
        notes.append(
            f"A DR event lies beyond dr.notice_h = {settings.dr.notice_h:g}, so the schedule may not prepare for it. "
            "If it is already announced, raise that setting."
        )
    given = np.count_nonzero(~np.isnan(history.weather_c[scenario.rows]))
    if given and settings.hvac.enabled:
        notes.append(f"outdoor_c in {given} rows without a load is used as the weather forecast.")
    return notes
