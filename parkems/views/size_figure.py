"""Saving, payback and NPV against the size of the ESS."""

from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from parkems.studies.sizing import Sizing
from parkems.views.style import GREY, INK, PALETTE, new_figure, styled, thousands
from parkems.views.text import one_line


@styled
def size_figure(sizing: Sizing) -> Figure:
    money = one_line(sizing.scenario.settings.site.currency)
    scaled = f"; a year extrapolated from {round(sizing.days, 1):g} day(s)" if sizing.extrapolated else ""
    figure = new_figure(f"ESS sizes, run by {sizing.controller}", sizing.scenario.label + scaled, 3.1)
    saving, payback, npv = panels = figure.subplots(1, 3, sharex=True)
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
    if sizing.best:
        best = sizing.best
        npv.plot(best.capacity_kwh, best.npv, "o", ms=10, mfc="none", mec=INK, label="Highest NPV")
    titles = (f"Yearly saving ({money})", "Payback (years)", f"Net present value ({money})")
    for axes, title in zip(panels, titles, strict=True):
        axes.axhline(0, color=GREY, lw=0.6)
        axes.set(title=title, xlabel="Capacity (kWh)")
        axes.margins(0.08)
        axes.xaxis.set_major_formatter(thousands())
        axes.yaxis.set_major_formatter(thousands())
    figure.legend(loc="outside lower center", ncols=min(len(ratings_kw) + 2, 7))
    return figure
