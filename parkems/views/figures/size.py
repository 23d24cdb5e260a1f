"""Saving, payback and NPV against the size of the ESS, and what the saving is made of."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parkems.studies.sizing.sizes import Sizing
from parkems.views.figures.style import GREY, INK, PALETTE, PURPLE, SKY, YELLOW, new_figure, styled, thousands
from parkems.views.text import one_line

_MOST_BARS = 12


@styled
def size_figure(sizing: Sizing) -> Figure:
    money = one_line(sizing.scenario.settings.site.currency)
    scaled = f"; a year extrapolated from {round(sizing.days, 1):g} day(s)" if sizing.extrapolated else ""
    figure = new_figure(f"ESS sizes, run by {sizing.controller}", sizing.scenario.label + scaled, 7.4)
    grid = figure.add_gridspec(3, 1, height_ratios=(1.1, 1, 0.85))
    above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    saving, payback, npv = panels = above.subplots(1, 3, sharex=True)
    ratings_kw = sorted({each.rated_kw for each in sizing.sizes})
    for rated_kw, colour, marker in zip(ratings_kw, cycle(PALETTE), cycle("osD^v"), strict=False):
        sizes = [each for each in sizing.sizes if each.rated_kw == rated_kw]
        capacity_kwh = [each.capacity_kwh for each in sizes]
        line = {"color": colour, "marker": marker, "markersize": 4}
        saving.plot(capacity_kwh, [each.yearly_saving for each in sizes], label=f"{rated_kw:,.10g} kW", **line)
        payback.plot(capacity_kwh, np.array([each.payback_years for each in sizes], dtype=float), **line)
        payback.plot(capacity_kwh, [each.life_years for each in sizes], color=colour, ls=":", marker="_")
        npv.plot(capacity_kwh, [each.npv for each in sizes], **line)
    payback.plot([], [], color=GREY, ls=":", label="Life")
    if sizing.best and not sizing.unbounded:
        best = sizing.best
        npv.plot(best.capacity_kwh, best.npv, "o", ms=10, mfc="none", mec=INK, label="Highest NPV")
    titles = (f"Yearly saving ({money})", "Payback (years)", f"Net present value ({money})")
    for axes, title in zip(panels, titles, strict=True):
        axes.axhline(0, color=GREY, lw=0.6)
        axes.set(title=title, xlabel="Capacity (kWh)")
        axes.margins(0.08)
        axes.xaxis.set_major_formatter(thousands())
        axes.yaxis.set_major_formatter(thousands())
    above.legend(loc="outside lower center", ncols=min(len(ratings_kw) + 2, 7))
    _draw_parts(below.subplots(), sizing, money)
    _draw_tornado(figure.add_subfigure(grid[2]).subplots(), sizing, money)
    return figure


def _draw_tornado(axes: Axes, sizing: Sizing, money: str) -> None:
    leader, swings = sizing.leader, sizing.sensitivity
    for place, each in enumerate(swings):
        for words, npv in ((each.low, each.npv_low), (each.high, each.npv_high)):
            if abs(change := npv - leader.npv) >= 0.5:
                bar = axes.barh(place, change, 0.6, leader.npv, color=SKY if change > 0 else YELLOW)
                axes.bar_label(bar, [words], padding=3, fontsize="small")
    axes.axvline(leader.npv, color=INK, lw=0.8)
    axes.set_yticks(range(len(swings)), [each.factor for each in swings])
    axes.set(
        title=f"NPV of {leader.name}, with one assumption changed and the control as it is", xlabel=f"NPV ({money})"
    )
    axes.invert_yaxis()
    axes.use_sticky_edges = False
    axes.margins(x=0.1)
    axes.grid(axis="y", visible=False)
    axes.xaxis.set_major_formatter(thousands())


def _draw_parts(axes: Axes, sizing: Sizing, money: str) -> None:
    """Gains stack upwards and losses downwards."""
    shown = sorted(sizing.sizes, key=lambda each: -each.npv)[:_MOST_BARS]
    sizes = [each for each in sizing.sizes if each in shown]
    places, (top, bottom) = np.arange(len(sizes)), np.zeros((2, len(sizes)))
    for title, colour in zip(sizes[0].parts, (SKY, PURPLE, YELLOW, GREY), strict=True):
        part = np.array([each.parts[title] for each in sizes])
        axes.bar(places, part, 0.6, np.where(part < 0, bottom, top), color=colour, label=title)
        top, bottom = top + np.maximum(part, 0.0), bottom + np.minimum(part, 0.0)
    axes.plot(places, top + bottom, "D", color=INK, markersize=3.5, label="Total")
    which = f", for the {_MOST_BARS} highest NPVs" if len(sizes) < len(sizing.sizes) else ""
    axes.set_title(f"Parts of the yearly saving ({money}){which}")
    axes.set_xticks(places, [f"{each.capacity_kwh:,.10g}\n{each.rated_kw:,.10g}" for each in sizes])
    axes.set(xlabel="Capacity (kWh) above rating (kW)", xlim=(-0.8, len(sizes) - 0.2))
    axes.use_sticky_edges = False
    axes.axhline(0, color=GREY, lw=0.6)
    axes.grid(axis="x", visible=False)
    axes.yaxis.set_major_formatter(thousands())
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
