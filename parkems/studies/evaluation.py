"""One controller over one window."""

from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from parkems.arrays import Floats
from parkems.controllers.base import Maker
from parkems.controllers.own import make_own
from parkems.controllers.registry import AGENT, controller_class
from parkems.controllers.regulator import Regulator
from parkems.data.stamps import format_stamps
from parkems.learning.runs import Run, no_run_error
from parkems.model.assembly import baseline_of
from parkems.model.scenario import Scenario
from parkems.model.simulator import Action, Outcome, SessionAction, State, simulate
from parkems.model.totals import Bill, add_up
from parkems.notes import Remark, prefixed
from parkems.progress import Progress, silent
from parkems.studies import sessions
from parkems.studies.study import Study
from parkems.studies.transformer import overload_notes


@dataclass(frozen=True, eq=False)
class Result:
    """One controller's bill and steps over one window."""

    controller: str
    scenario: Scenario
    steps: Outcome
    """One value a step of the window in each array."""
    bill: Bill
    bound: float | None
    notes: tuple[str, ...]
    session_kw: Floats | None = None
    """With sessions: a row a step of the window, and a column a slot of scenario.chargers."""
    final_state: State | None = None

    @property
    def meter_kw(self) -> Floats:
        """Grid power for every row of the site up to the window's end: its history, then this controller's."""
        return np.concatenate(
            [
                self.scenario.reference_kw[: self.scenario.start],
                self.steps.grid_kw,
                np.zeros(len(self.scenario.site) - self.scenario.stop),
            ]
        )

    @property
    def dr_baseline_kw(self) -> Floats:
        """For every row of the site; NaN where there is none. On the meter, it is this controller's own."""
        scenario = self.scenario
        return baseline_of(
            scenario, scenario.site.production_kw if scenario.settings.dr.basis == "production" else self.meter_kw
        )

    def to_dict(self) -> dict[str, Any]:
        bound = {} if self.bound is None else {"bound": self.bound}
        return {"controller": self.controller} | asdict(self.bill) | bound

    def trace(self) -> pd.DataFrame:
        """One row a step: what was applied, the state at its end, its money, and its inputs."""
        scenario, site = self.scenario, self.scenario.site
        inputs = {
            "dr_baseline_kw": np.nan_to_num(self.dr_baseline_kw),
            "production_kw": site.production_kw,
            "office_kw": site.office_kw,
            "pv_kw": site.pv_kw,
            "price": scenario.price,
            "export_price": scenario.export_price,
            "dr_price": site.dr_price,
        }
        # Adding zero turns -0.0 into 0.0.
        return pd.DataFrame(
            {"timestamp": format_stamps(site.utc_s[scenario.rows], site.timezone)}
            | {name: values + 0.0 for name, values in self.steps._asdict().items()}
            | {"total_cost": self.steps.total_cost}
            | {name: values[scenario.rows] for name, values in inputs.items()}
        )

    def session_trace(self) -> pd.DataFrame:
        """One row for each step of each charging session: timestamp, session and ev_kw."""
        return sessions.session_trace(self.scenario, self.session_kw)

    def stays(self) -> pd.DataFrame:
        """One row a charging session: its times, and the energy asked, owed, delivered and short."""
        return sessions.sessions_table(self.scenario, self.session_kw)


def describe(scenario: Scenario) -> dict[str, Any]:
    """What a result is of, for JSON."""
    return {
        "site": scenario.site.name,
        "synthetic": scenario.site.partly_synthetic,
        "from": str(scenario.window.first),
        "to": str(scenario.window.last),
        "preset": scenario.settings.preset,
        "currency": scenario.settings.site.currency,
    }


def evaluate(study: Study, controller: str | Maker = AGENT, *, progress: Progress = silent) -> Result:
    """Simulate a controller, by name or one's own class, over the study's window. `agent` is the study's first run."""
    if not isinstance(controller, str):
        name = controller.__name__ if isinstance(controller, type) else "own"
        return run_controller(name, Regulator(study.scenario(), partial(make_own, name, controller)), progress=progress)
    return run_named(study.scenario(), controller, study.runs[0] if study.runs else None, progress)


def run_named(scenario: Scenario, name: str, run: Run | None = None, progress: Progress = silent) -> Result:
    return run_controller(name, regulated(scenario, name, run, progress), progress=progress)


def regulated(
    scenario: Scenario, name: str, run: Run | None = None, progress: Progress = silent, any_size: bool = False
) -> Regulator:
    """A built-in controller under its regulator. With `any_size`, a trained agent is let run any ESS, or none."""
    if name != AGENT:
        kind = controller_class(name)
        return Regulator(scenario, partial(kind, progress=progress), kind.has_foresight)
    if run is None:
        raise no_run_error()
    return Regulator(scenario, partial(run.controller, any_size=any_size))


def run_controller(name: str, regulator: Regulator, state: State | None = None, progress: Progress = silent) -> Result:
    """Every reported number comes from here: the controller's orders, through the regulator and the simulator."""
    scenario, controller = regulator.scenario, regulator.controller

    def act(row: int, state: State) -> Action | SessionAction:
        action = regulator.act(row, state)
        progress(name, row + 1 - scenario.start, scenario.stop - scenario.start)
        return action

    states: list[State] = []

    def watch(row: int, state: State) -> None:
        if scenario.chargers or row == scenario.stop - 1:
            states.append(state)

    steps = Outcome(*(values[:, 0] for values in simulate(scenario, act, state, watch)))
    if not controller.joins_dr:
        steps = steps._replace(dr_revenue=0 * steps.grid_kw + 0.0, dr_unearned=0 * steps.grid_kw + 0.0)
    bill = add_up(scenario, steps)
    session_kw = np.concatenate([each.session_kw for each in states]) if scenario.chargers else None
    notes = [prefixed(name, note) for note in (*controller.notes, *_given_up(scenario, steps, bill, session_kw))]
    all_notes = (*scenario.notes, *dict.fromkeys(notes))
    return Result(name, scenario, steps, bill, controller.bound, all_notes, session_kw, states[-1])


def _given_up(scenario: Scenario, steps: Outcome, bill: Bill, session_kw: Floats | None) -> list[str]:
    limits = scenario.settings.site
    notes = overload_notes(scenario, steps.grid_kw)
    if bill.import_excess_kwh > 1e-3:
        notes.append(
            f"{bill.import_excess_kwh:,.1f} kWh were imported beyond the limit of {limits.import_limit_kw:g} kW, "
            f"by up to {steps.import_excess_kw.max():,.1f} kW."
        )
    if bill.curtailed_kwh > 1e-3:
        causes = [] if limits.export_limit_kw is None else [f"the export limit of {limits.export_limit_kw:g} kW"]
        negative = (
            limits.curtail_at_negative_price and steps.curtailed_kw[scenario.export_price[scenario.rows] < 0].any()
        )
        causes += ["negative export prices"] if negative else []
        notes.append(Remark(f"{bill.curtailed_kwh:,.1f} kWh of PV were curtailed at {' or '.join(causes)}."))
    if bill.ev_shortfall_kwh > sessions.SHORT_KWH:
        # Several sessions can end in one step.
        by_stay = (
            steps.ev_shortfall_kwh if session_kw is None else sessions.sessions_table(scenario, session_kw)["short_kwh"]
        )
        short = max(np.count_nonzero(by_stay > sessions.SHORT_KWH), 1)
        notes.append(f"the EVs left {bill.ev_shortfall_kwh:,.1f} kWh short, over {short} departure(s).")
    return notes
