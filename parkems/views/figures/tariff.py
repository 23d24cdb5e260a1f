"""A tariff by month and hour."""

import calendar
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parkems.studies.tariff_map import SLOTS, Panel, TariffMap
from parkems.views.figures import style
from parkems.views.text import number, one_line


@style.styled
def tariff_figure(title: str, picture: TariffMap) -> Figure:
    about = " ".join([f"The usual day of each month of {picture.year}.", *picture.remarks])
    figure = style.new_figure(title, about, 0.7 + 2.5 * len(picture.panels))
    for axes, panel in zip(figure.subplots(len(picture.panels), squeeze=False)[:, 0], picture.panels, strict=True):
        alike = np.array([each.values for each in picture.panels if each.quantity == panel.quantity])
        _draw(axes, panel, float(alike.min()), float(np.ptp(alike)) or 1.0)
    figure.axes[-1].set_xlabel("Hour of the day")
    return figure


def _draw(axes: Axes, panel: Panel, low: float, spread: float) -> None:
    # Only the light part of the scale is used, so that every figure on it can be read.
    shades = 0.08 + 0.55 * (panel.values - low) / spread
    axes.pcolormesh(np.linspace(0, 24, SLOTS + 1), np.arange(13), shades, cmap="YlOrBr", vmin=0, vmax=1)
    for month, values in enumerate(panel.values):
        hour = 0.0
        for value, run in groupby(values):
            hours = len(list(run)) * 24 / SLOTS
            axes.plot([hour, hour], [month, month + 1], color="white", lw=0.6)
            if hours >= 1:
                text = number(value, 2 if not panel.unit.endswith("kWh") else 4 if hours >= 1.5 else 3)
                axes.text(
                    hour + hours / 2, month + 0.55, text, ha="center", va="center", size=6.5 if hours > 1 else 5.5
                )
            hour += hours
    axes.hlines(range(1, 12), 0, 24, color="white", lw=0.6)
    axes.set(xlim=(0, 24), ylim=(12, 0), xticks=range(0, 25, 2))
    axes.set_title(one_line(f"{panel.quantity}, {panel.days} ({panel.unit})"))
    axes.set_yticks(np.arange(12) + 0.5, calendar.month_abbr[1:])
    axes.tick_params(axis="y", length=0)
    axes.grid(False)
