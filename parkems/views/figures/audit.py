"""What each control saves in each month, and the days on which the installed one lost most."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parkems.studies.audit import Audit
from parkems.studies.audit.findings import INSTALLED
from parkems.studies.comparison import OPTIMUM, REFERENCE
from parkems.views.figures import style
from parkems.views.text import number, one_line

_COLOURS = {
    REFERENCE: "#B5B5B5",
    INSTALLED: style.RED,
    "peak-shave": style.YELLOW,
    "timetable": style.SKY,
    "mpc": style.GREEN,
    OPTIMUM: style.BLUE,
}
_DAYS_DRAWN = 3


@style.styled
def audit_figure(audit: Audit) -> Figure:
    days, money = audit.lost_days[:_DAYS_DRAWN], one_line(audit.scenario.settings.site.currency)
    title = f"The installed battery saved {number(audit.saving, 0)} {money}"
    figure = style.new_figure(title, audit.scenario.label, 2.8 + 1.7 * len(days))
    months, *panels = figure.subplots(1 + len(days), squeeze=False, height_ratios=[1.4] + [1] * len(days))[:, 0]
    _draw_months(months, audit, money)
    for axes, lost in zip(panels, days, strict=True):
        _draw_day(axes, audit, audit.rows_of(lost))
        axes.set_title(f"{lost.day}: lost {number(lost.loss, 0)} {money}")
    for axes in (months, *panels[:1]):
        style.legend_above(axes)
    for axes in panels[:-1]:
        axes.set_xlabel("")
    return figure


def _draw_months(axes: Axes, audit: Audit, money: str) -> None:
    names, savings = [month.month for month in audit.metered.months], audit.monthly_savings
    places, width = np.arange(len(names)), 0.8 / len(savings)
    for count, (name, amounts) in enumerate(savings.items()):
        axes.bar(places - 0.4 + (count + 0.5) * width, amounts, width, color=_COLOURS[name], label=name)
    every = -(-len(names) // 8)
    axes.set_xticks(places[::every], names[::every])
    axes.set_ylabel(f"Saved on the bill ({money})")
    axes.grid(axis="x", visible=False)
    axes.yaxis.set_major_formatter(style.thousands())


def _draw_day(axes: Axes, audit: Audit, rows: slice) -> None:
    site, start = audit.scenario.site, audit.scenario.start
    edges = style.step_edges(site, start + rows.start, start + rows.stop)
    for name in (REFERENCE, INSTALLED, OPTIMUM):
        grid_kw = audit.results[name].steps.grid_kw[rows]
        axes.stairs(grid_kw, edges, baseline=None, color=_COLOURS[name], lw=1.2, label=name)
    axes.set_ylabel("Import (kW)")
    axes.yaxis.set_major_formatter(style.thousands())
    style.time_axis(axes, edges, site.timezone)
