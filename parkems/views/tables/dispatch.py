"""A day's schedule in the terminal."""

from itertools import pairwise

import pandas as pd
from rich.console import Group, RenderableType
from rich.text import Text

from parkems.studies.dispatch.schedule import Dispatch
from parkems.views.tables.results import FittedTable, heading
from parkems.views.tables.timetable import power_cells, span_rules
from parkems.views.text import NO_VALUE, number, one_line

_MOST_ROWS = 24
# An hour shows the last value of these, and the mean of the others.
_STATES = ("ESS\n%", "EV\n%", "Room\n°C", "DR\nratio")
_SIGNS = "Batteries: + charges. HVAC: + heats, − cools. Load is forecast, net of PV. States are at each step's end."


def dispatch_table(dispatch: Dispatch, every_step: bool = False) -> RenderableType:
    """The battery's spans. The plan's rows follow if asked for, or where there are other devices to run."""
    result, times = dispatch.result, dispatch.times()
    scenario, settings = result.scenario, result.scenario.settings
    title = f"{result.controller}: {scenario.site.label}, {times[0]} to {times[-1]}, preset {settings.preset}"
    parts: list[RenderableType] = [heading(title), Text()]
    if settings.ess.enabled:
        parts += [_spans(dispatch), Text(), *span_rules(dispatch.cap_kw, dispatch.day_spans.may_export), Text()]
    has_others = settings.hvac.enabled or settings.ev.enabled or scenario.site.sessions is not None
    if every_step or has_others or not settings.ess.enabled:
        by_hour = not every_step and len(times) - 1 > _MOST_ROWS and scenario.dt_h < 1
        signs = (
            _SIGNS.replace("step's", "hour's") + " Powers are hourly means; --steps shows all." if by_hour else _SIGNS
        )
        parts += [_steps(dispatch, by_hour), Text(signs, style="dim"), Text()]
    if dispatch.events():
        parts += [_events(dispatch), Text()]
    if dispatch.arrivals_kw is not None and len(sessions := result.stays()):
        parts += [_vehicles(dispatch, sessions), Text()]
    return Group(*parts, *(Text(one_line(line)) for line in _summary(dispatch)))


def _spans(dispatch: Dispatch) -> RenderableType:
    body = [[span["start"][11:], span["end"][11:], *power_cells(span["ess_kw"])] for span in dispatch.spans()]
    return FittedTable(["From", "To", "Battery", "kW"], body) if body else Text("No span is needed.")


def _steps(dispatch: Dispatch, by_hour: bool) -> FittedTable:
    scenario, steps = dispatch.result.scenario, dispatch.result.steps
    settings, rows = scenario.settings, scenario.rows
    in_event, on_site = scenario.dr_price[rows] > 0, scenario.ev_present[rows]
    everywhere = on_site | True
    arrivals_kw = 0 * steps.ev_kw if dispatch.arrivals_kw is None else dispatch.arrivals_kw
    # Each with its values, its decimals, and the steps in which it applies.
    columns = {
        "Price\n/kWh": (scenario.price[rows], 2, everywhere),
        "Load\nkW": (scenario.net_load_kw[rows] - arrivals_kw, 0, everywhere),
        "ESS\nkW": (steps.ess_kw, 1, everywhere & settings.ess.enabled),
        "EV\nkW": (steps.ev_kw, 1, on_site | (steps.ev_kw != 0)),
        "EVs to\ncome kW": (arrivals_kw, 1, arrivals_kw > 0),
        "HVAC\nkW": (steps.hvac_kw, 1, everywhere & settings.hvac.enabled),
        "Grid\nkW": (steps.grid_kw, 0, everywhere),
        "ESS\n%": (100 * steps.ess_soc, 0, everywhere & settings.ess.enabled),
        "EV\n%": (100 * steps.ev_soc, 0, on_site),
        "Room\n°C": (steps.indoor_c, 1, everywhere & settings.hvac.enabled),
        "DR\nkW": (steps.dr_response_kw, 0, in_event),
        "DR\nratio": (steps.distribution_ratio, 0, in_event & (steps.distribution_ratio < 1).any()),
    }
    shown = {header: column for header, column in columns.items() if column[2].any()}
    times = dispatch.times()[:-1]
    starts = [n for n, time in enumerate(times) if not by_hour or n == 0 or time[14:16] == "00"]

    def cell(header: str, within: slice) -> str:
        values, places, used = shown[header]
        values = values[within][used[within]]
        if not len(values):
            return NO_VALUE
        return number(values[-1] if header in _STATES else values.sum() / len(used[within]), places)

    body = [
        [times[start][11:], *(cell(header, slice(start, stop)) for header in shown)]
        for start, stop in pairwise([*starts, len(times)])
    ]
    return FittedTable(["From", *shown], body)


def _vehicles(dispatch: Dispatch, sessions: pd.DataFrame) -> FittedTable:
    trace, body = dispatch.session_trace(), []
    for session in sessions.to_dict("records"):
        running = trace.timestamp[(trace.session == session["session"]) & (trace.ev_kw.abs() > 1e-6)]
        first, last = (running.iloc[0][11:], running.iloc[-1][11:]) if len(running) else (NO_VALUE, NO_VALUE)
        energies = (number(session[key], 1) for key in ("asked_kwh", "delivered_kwh"))
        body.append([str(session["session"]), session["departure"][5:], *energies, first, last])
    return FittedTable(["Vehicle", "Leaves", "Wants\nkWh", "Planned\nkWh", "First\nstep", "Last\nstep"], body)


def _events(dispatch: Dispatch) -> FittedTable:
    currency = one_line(dispatch.result.scenario.settings.site.currency)
    headers = [
        "DR event",
        "Target\nkW",
        "Response\nkW",
        "Chance\npaid %",
        f"At forecast\n{currency}",
        f"Expected\n{currency}",
    ]
    body = [
        [
            f"{event['start'][11:]}–{event['end'][11:]}",
            number(event["target_kw"], 0),
            f"{number(event['response_kw'], 0)} ± {number(event['response_spread_kw'], 0)}",
            number(100 * event["chance_paid"], 0),
            number(event["dr_revenue"]),
            number(event["expected_dr_revenue"]),
        ]
        for event in dispatch.events()
    ]
    return FittedTable(headers, body)


def _summary(dispatch: Dispatch) -> list[str]:
    bill, currency = dispatch.result.bill, dispatch.result.scenario.settings.site.currency
    charges = {
        "energy": bill.grid_cost,
        "a new peak": bill.demand_charge,
        "fixed charges": bill.fixed_charge,
        "carbon": bill.carbon_cost,
        "ageing": bill.ageing_cost,
        "DR revenue": -dispatch.expected_dr_revenue,
    }
    split = ", ".join(f"{name} {number(value)}" for name, value in charges.items() if abs(value) >= 0.005)
    return [
        f"Expected cost: {number(dispatch.expected_cost)} {currency}" + (f" ({split})" if split else ""),
        f"Peak import {number(bill.peak_import_kw, 0)} kW, discomfort {number(bill.discomfort_c_h, 1)} °C·h, "
        f"EV shortfall {number(bill.ev_shortfall_kwh, 1)} kWh",
        *([_rounding(dispatch)] if dispatch.result.scenario.settings.ess.enabled else []),
    ]


def _rounding(dispatch: Dispatch) -> str:
    spans, currency = dispatch.by_spans, dispatch.result.scenario.settings.site.currency
    more, bill = spans.expected_cost - dispatch.expected_cost, spans.result.bill
    return (
        f"By the spans: {number(spans.expected_cost)} {currency}, {number(abs(more))} "
        f"{'less' if more <= -0.005 else 'more'} than the plan. Peak import {number(bill.peak_import_kw, 0)} kW; "
        f"the battery ends at {bill.final_ess_soc:.0%}, against {dispatch.result.bill.final_ess_soc:.0%}."
    )
