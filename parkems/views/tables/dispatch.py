"""A day's schedule in the terminal."""

import pandas as pd
from rich.console import Group, RenderableType
from rich.text import Text

from parkems.studies.dispatch.schedule import Dispatch
from parkems.views.tables.results import FittedTable, heading
from parkems.views.text import NO_VALUE, number, one_line


def dispatch_table(dispatch: Dispatch) -> RenderableType:
    result, times = dispatch.result, dispatch.times()
    scenario = result.scenario
    title = f"{result.controller}: {scenario.site.label}, {times[0]} to {times[-1]}, preset {scenario.settings.preset}"
    signs = "Batteries: + charges. HVAC: + heats, − cools. Load is forecast, net of PV. States are at each step's end."
    parts: list[RenderableType] = [heading(title), Text(), _steps(dispatch), Text(signs, style="dim"), Text()]
    if dispatch.events():
        parts += [_events(dispatch), Text()]
    if dispatch.arrivals_kw is not None and len(sessions := result.stays()):
        parts += [_vehicles(dispatch, sessions), Text()]
    return Group(*parts, *(Text(one_line(line)) for line in _summary(dispatch)))


def _steps(dispatch: Dispatch) -> FittedTable:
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
    body = [
        [time[11:], *(number(values[n], places) if used[n] else NO_VALUE for values, places, used in shown.values())]
        for n, time in enumerate(dispatch.times()[:-1])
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
    ]
