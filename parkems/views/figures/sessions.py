"""Charging sessions, and when each vehicle was charged."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from parkems.arrays import Floats
from parkems.model.chargers import Chargers
from parkems.studies.excerpt import Excerpt
from parkems.studies.sessions import SHORT_KWH
from parkems.views.figures import style
from parkems.views.figures.schedule import draw_price, excerpt_figure

_IDLE = "#DCDCDC"
_HALF_LANE = 0.4


@style.styled
def sessions_figure(excerpt: Excerpt) -> Figure:
    """A bar a session, over the chargers' power and that of charging on arrival."""
    scenario, span = excerpt.result.scenario, excerpt.span
    figure = excerpt_figure("Charging", excerpt, 6.0)
    lanes, power = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    edges = style.step_edges(scenario.site, span.start, span.stop)
    if scenario.chargers and len(scenario.chargers.within(span.start, span.stop)):
        _draw_sessions(lanes, excerpt, scenario.chargers, edges)
    else:
        lanes.text(0.5, 0.5, "No vehicle is plugged in during these hours.", ha="center", transform=lanes.transAxes)
        lanes.set_yticks([])
    lanes.set_ylabel("Vehicles plugged in")
    lanes.grid(False, axis="y")
    style.legend_above(lanes)

    power.stairs(excerpt.steps.ev_kw, edges, fill=True, color=style.BLUE, alpha=0.55, lw=0, label="All chargers")
    on_arrival_kw = excerpt.cut(excerpt.uncontrolled.ev_kw)
    if not np.allclose(on_arrival_kw, excerpt.steps.ev_kw):
        power.stairs(on_arrival_kw, edges, baseline=None, color=style.INK, lw=0.9, label="Charged on arrival")
    if limit_kw := scenario.settings.sessions.limit_kw:
        power.axhline(limit_kw, color=style.RED, lw=1, ls=":", label="Limit")
    power.set_ylabel("Power (kW)")
    power.yaxis.set_major_formatter(style.thousands())
    style.legend_above(power, draw_price(power, excerpt, edges))
    for axes, letter in ((lanes, "a"), (power, "b")):
        axes.set_title(f"({letter})")
    style.time_axis(power, edges, scenario.site.timezone)
    figure.align_ylabels([lanes, power])
    return figure


def _draw_sessions(axes: Axes, excerpt: Excerpt, chargers: Chargers, edges: Floats) -> None:
    result, span = excerpt.result, excerpt.span
    assert result.session_kw is not None
    shown = chargers.within(span.start, span.stop)
    arrives, leaves = (
        edges[0] + (hours - span.start * chargers.dt_h) / 24 for hours in (chargers.arrival_h, chargers.departure_h)
    )
    lane = chargers.slot.astype(np.float64) + 1
    axes.add_collection(_bars(arrives[shown], leaves[shown], lane[shown], color=_IDLE, label="Plugged in"))

    power_kw = excerpt.cut(result.session_kw)
    step, slot = np.nonzero(np.abs(power_kw) > 1e-6)
    session = chargers.stay[span.rows][step, slot]
    left, right = np.maximum(edges[step], arrives[session]), np.minimum(edges[step + 1], leaves[session])
    # While it is plugged in, which may be a part of the step.
    share = power_kw[step, slot] / chargers.rating_kw(session, span.start + step)
    for name, sign, colour in (("Charging, darker when faster", 1, style.BLUE), ("Giving back", -1, style.ORANGE)):
        if (these := sign * share > 0).any():
            shades = LinearSegmentedColormap.from_list(name, ["white", colour])(0.3 + 0.7 * np.abs(share[these]))
            axes.add_collection(_bars(left[these], right[these], lane[session][these], color=shades, rasterized=True))
            axes.fill_between([], [], color=colour, lw=0, label=name)

    in_window = chargers.within(result.scenario.start, result.scenario.stop)
    short = np.intersect1d(in_window[result.stays()["short_kwh"].to_numpy() > SHORT_KWH], shown)
    if len(short := short[chargers.last_row[short] < span.stop]):
        axes.plot(leaves[short], lane[short], "X", color=style.RED, mec="white", mew=0.4, ms=6, label="Left short")
    axes.set_ylim(0.3, lane[shown].max() + 0.7)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))


def _bars(left: Floats, right: Floats, lane: Floats, **looks: object) -> PolyCollection:
    low, high = lane - _HALF_LANE, lane + _HALF_LANE
    corners = np.array([[left, low], [right, low], [right, high], [left, high]]).transpose(2, 0, 1)
    bars = PolyCollection(list(corners), linewidths=0, antialiaseds=False)
    bars.update(looks)
    return bars
