"""The paper's cost figure, with each total split into its terms."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from parkems.studies.comparison import OPTIMUM, REFERENCE, Comparison
from parkems.views.figures import style
from parkems.views.text import number, one_line

_TERMS = (
    ("grid_cost", "Energy", 1, style.SKY),
    ("demand_charge", "Demand charge", 1, style.ORANGE),
    ("fixed_charge", "Fixed charge", 1, style.GREY),
    ("minimum_charge", "Minimum charge", 1, style.YELLOW),
    ("reactive_charge", "Reactive", 1, style.RED),
    ("coincident_charge", "Coincident", 1, "#8C5A2B"),
    ("tax", "Tax", 1, "#BBBBBB"),
    ("other_bills", "Other bills", 1, "#445555"),
    ("carbon_cost", "Carbon", 1, style.BLUE),
    ("ageing_cost", "Ageing", 1, style.PURPLE),
    ("dr_revenue", "DR revenue", -1, style.GREEN),
)
_BESIDE = (
    ("discomfort_c_h", "°C·h discomfort"),
    ("ev_shortfall_kwh", "kWh EV shortfall"),
    ("dr_unearned", "of DR unearned"),
)
_NAME_LENGTH = 22


@style.styled
def cost_figure(comparison: Comparison) -> Figure:
    """Charges run right and earnings left; the diamond is their sum. The dearest is at the top."""
    rows = sorted(comparison.rows(), key=lambda row: -row["total_cost"])
    scenario = comparison.scenario
    about, unreachable_kwh = scenario.label, comparison.reference.bill.ev_unreachable_kwh
    if unreachable_kwh >= 0.05:
        about += f"; {number(unreachable_kwh, 1)} kWh that EVs asked for were out of any controller's reach"
    row_in = 0.15 * max(3, *(1 + _summary(row).count("\n") for row in rows))
    figure = style.new_figure(f"Operating cost, and saving against {REFERENCE}", about, 1.4 + row_in * len(rows))
    axes = figure.subplots()
    places = np.arange(len(rows))
    right, left = np.zeros((2, len(rows)))
    handles: list[Any] = []
    for key, name, sign, colour in _TERMS:
        amounts = sign * np.array([row[key] for row in rows])
        if amounts.any():
            starts = np.where(amounts < 0, left, right)
            handles.append(axes.barh(places, amounts, 0.62, left=starts, color=colour, label=name))
            right, left = right + np.maximum(amounts, 0), left + np.minimum(amounts, 0)
    totals = [row["total_cost"] for row in rows]
    handles += axes.plot(totals, places, "D", color=style.INK, mec="white", ms=6.5, label="Total", zorder=4)
    if comparison.optimum:
        best = comparison.optimum.bill.total_cost
        handles.append(axes.axvline(best, color=style.INK, lw=0.9, ls="--", label="Optimum"))
    axes.axvline(0, color=style.GREY, lw=0.6)
    axes.use_sticky_edges = False
    axes.margins(x=0.02)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.set_yticks(places, [_name(row["controller"]) for row in rows])
    axes.set_xlabel(f"Cost ({one_line(scenario.settings.site.currency)})")
    axes.xaxis.set_major_formatter(style.thousands())
    axes.locator_params(axis="x", nbins=6)
    axes.grid(False, axis="y")
    summary = axes.secondary_yaxis("right")
    summary.set_yticks(places, [_summary(row) for row in rows])
    for each, side in ((axes, "left"), (summary, "right")):
        each.tick_params(axis="y", length=0)
        each.spines[side].set_visible(False)
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles) if len(handles) <= 7 else 5)
    return figure


def _name(controller: str) -> str:
    if controller == OPTIMUM:
        return f"{OPTIMUM}\n(perfect foresight)"
    # Run names differ at their ends, so a long one is folded and never cut there.
    name = one_line(controller)
    name = name if len(name) <= 2 * _NAME_LENGTH else f"…{name[1 - 2 * _NAME_LENGTH :]}"
    return f"{name[:_NAME_LENGTH]}\n{name[_NAME_LENGTH:]}".strip()


def _summary(row: Mapping[str, Any]) -> str:
    """Money alone would flatter a controller that gives up comfort or leaves the EVs short."""
    total, saving = number(row["total_cost"], 0), row["saving_pct"]
    if saving is not None and row["controller"] != REFERENCE:
        total += f", {number(abs(saving), 1)}% {'less' if saving >= 0 else 'more'}"
    return "\n".join([total, *(f"{number(row[key], 1)} {what}" for key, what in _BESIDE if row[key] >= 0.05)])
