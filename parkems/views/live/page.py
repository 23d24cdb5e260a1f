"""A status as a page, which reloads itself and has no script."""

from functools import cache
from typing import Any

import numpy as np
from jinja2 import Template

from parkems.views.html import template
from parkems.views.svg_chart import Chart, step_chart

_SHOWN = {
    "grid_kw": "Import", "ess_kw": "Battery", "ess_soc": "Charge", "pv_kw": "PV", "hvac_kw": "HVAC",
    "indoor_c": "Indoors", "outdoor_c": "Outdoors", "ev_kw": "Fleet", "ev_soc": "Fleet's charge",
}  # fmt: skip


def status_html(status: dict[str, Any]) -> str:
    readings = {
        title: _with_unit(name, status["readings"][name])
        for name, title in _SHOWN.items()
        if name in status["readings"]
    }
    return _template().render(status=status, readings=readings, titles=_SHOWN, charts=_charts(status))


@cache
def _template() -> Template:
    return template("live/page.html")


def _with_unit(name: str, value: float) -> str:
    return f"{value:.0%}" if name.endswith("soc") else f"{value:z,.1f} {'kW' if name.endswith('kw') else '°C'}"


def _charts(status: dict[str, Any]) -> list[Chart]:
    if not (plan := status["plan"]):
        return []
    grid_kw, ess_kw, soc, price = (
        np.array([row[key] for row in plan]) for key in ("grid_kw", "ess_kw", "ess_soc", "price")
    )
    clock = [row["timestamp"][11:16] for row in plan]
    hours = [(100 * x / len(plan), at) for x, at in enumerate(clock) if at[3:] == "00" and int(at[:2]) % 4 == 0]
    return [
        step_chart("kW", {("before", "Load"): grid_kw - ess_kw, ("after", "Import"): grid_kw}, hours),
        step_chart("%", {("charge", "Charge"): 100 * soc}, hours, steps=2),
        step_chart(f"{status['currency']}/kWh", {("price", "Price"): price}, hours, steps=2),
    ]
