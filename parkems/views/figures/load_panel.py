"""The schedule figure's last panel: the load that DR is settled on, and on the meter its billed peaks."""

import textwrap
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes

from parkems.arrays import Floats
from parkems.studies.excerpt import Excerpt
from parkems.studies.settlement import dr_loads
from parkems.views.event_wording import event_in_a_line
from parkems.views.figures import style
from parkems.views.text import one_line

_LOAD_NAMES = {"production": "Production load", "net_load": "Net load, without HVAC", "meter": "Grid power"}
_AFTER = {"production": "After PV and batteries", "net_load": "After batteries", "meter": "At the meter"}
_MOST_EVENTS, _MOST_PEAKS = 4, 4


def draw_load(axes: Axes, excerpt: Excerpt, edges: Floats) -> None:
    scenario, rows = excerpt.result.scenario, excerpt.span.rows
    basis, settled = scenario.settings.dr.basis, scenario.dr_price[rows] > 0
    before_kw, after_kw, baseline_kw = map(excerpt.cut, dr_loads(excerpt.result))
    if basis == "meter":
        # A metered baseline has its days and its adjustment only in an event.
        before_kw, baseline_kw = excerpt.cut(excerpt.uncontrolled.grid_kw), np.where(settled, baseline_kw, np.nan)
    before = "No control" if basis == "meter" else "Before"
    axes.stairs(before_kw, edges, fill=True, color=style.GREY, alpha=0.3, lw=0, label=before)
    axes.stairs(after_kw, edges, baseline=None, color=style.BLUE, lw=1.3, label=_AFTER[basis], zorder=2)
    if not np.isnan(baseline_kw).all():
        axes.stairs(baseline_kw, edges, baseline=None, color=style.INK, lw=0.9, ls=":", label="Baseline", zorder=3)
    if settled.any():
        aim_kw = np.where(settled, baseline_kw - scenario.dr_target_kw[rows], np.nan)
        axes.stairs(aim_kw, edges, baseline=None, color=style.RED, lw=1.3, label="Baseline less target", zorder=3)
    if basis == "meter":
        _draw_peaks(axes, excerpt, edges)
    axes.set_ylabel(f"{_LOAD_NAMES[basis]} (kW)")
    axes.yaxis.set_major_formatter(style.thousands())


def event_lines(excerpt: Excerpt) -> list[str]:
    """How each metered event in the plot was settled."""
    scenario, events = excerpt.result.scenario, excerpt.metered_events
    lines = [one_line(event_in_a_line(event, scenario.settings)) for event in events[:_MOST_EVENTS]]
    lines += [f"And {len(events) - _MOST_EVENTS} more: `parkems report` lists them."] * (len(events) > _MOST_EVENTS)
    return [part for line in lines for part in textwrap.wrap(line, 120, subsequent_indent="    ")]


def _draw_peaks(axes: Axes, excerpt: Excerpt, edges: Floats) -> None:
    """The dearest charges' billed peaks, each over the hours that it counts."""
    colours = cycle((style.ORANGE, style.PURPLE, style.GREEN, style.SKY))
    for (name, billed_kw), colour in zip(excerpt.billed_peaks_kw()[:_MOST_PEAKS], colours, strict=False):
        label = f"Billed: {textwrap.shorten(one_line(name), 34, placeholder='…')}"
        axes.stairs(billed_kw, edges, baseline=None, color=colour, lw=1.1, ls=(0, (4, 1.5)), label=label, zorder=2.5)
