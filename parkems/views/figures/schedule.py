"""The paper's schedule and temperature figures."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from parkems.arrays import Floats, Ints
from parkems.errors import InputError
from parkems.model.scenario import Scenario
from parkems.studies.comparison import OPTIMUM
from parkems.studies.excerpt import Excerpt
from parkems.views.figures import style
from parkems.views.figures.load_panel import draw_load, event_lines
from parkems.views.text import one_line

_CROWDED_DAYS = 6


@style.styled
def schedule_figure(excerpt: Excerpt) -> Figure:
    """Battery power with the price, state of charge, and the load that DR is settled on."""
    scenario, span = excerpt.result.scenario, excerpt.span
    settled = event_lines(excerpt)
    figure = excerpt_figure("Schedule", excerpt, 6.6 + 0.15 * len(settled))
    if settled:
        figure.supxlabel("\n".join(settled), x=0.008, ha="left", fontsize=7.5, linespacing=1.4)
    power, charge, load = panels = figure.subplots(3, sharex=True, height_ratios=(1.1, 0.85, 1.1))
    edges = style.step_edges(scenario.site, span.start, span.stop)
    _draw_power(power, excerpt, edges)
    price = draw_price(power, excerpt, edges)
    _draw_charge(charge, excerpt, edges)
    right_axes = {
        power: [price],
        charge: [_draw_vehicles(charge, excerpt, edges)] if scenario.chargers else [],
        load: [],
    }
    draw_load(load, excerpt, edges)
    if edges[-1] - edges[0] > _CROWDED_DAYS:
        _thin_lines(figure)
    for axes, letter in zip(panels, "abc", strict=True):
        named = axes is power
        style.shade(axes, edges, scenario.ev_present[span.rows], style.SKY, 0.14, "EVs on site" * named)
        _shade_events(axes, excerpt, edges, named)
        axes.set_title(f"({letter})")
        style.legend_above(axes, *right_axes[axes])
    style.time_axis(load, edges, scenario.site.timezone)
    figure.align_ylabels()
    return figure


def check_has_hvac(scenario: Scenario) -> None:
    if not scenario.settings.hvac.enabled:
        raise InputError(
            "hvac.enabled is false, so there is no indoor temperature to plot. "
            "Switch it on with --set hvac.enabled=true, or plot the schedule."
        )


@style.styled
def temperature_figure(excerpt: Excerpt) -> Figure:
    """Indoor and outdoor temperature with the comfort band, over the HVAC's power."""
    scenario, span = excerpt.result.scenario, excerpt.span
    check_has_hvac(scenario)
    hvac = scenario.settings.hvac
    figure = excerpt_figure("Temperature", excerpt, 4.2)
    air, power = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    edges = style.step_edges(scenario.site, span.start, span.stop)
    air.plot(edges, excerpt.states("indoor_c"), color=style.BLUE, lw=1.6, label="Indoor", zorder=3)
    air.stairs(scenario.outdoor_c[span.rows], edges, baseline=None, color=style.RED, lw=1.1, label="Outdoor")
    lowest_c, highest_c = scenario.comfort_min_c[span.rows], scenario.comfort_max_c[span.rows]
    air.stairs(highest_c, edges, baseline=lowest_c, fill=True, color=style.GREY, alpha=0.16, lw=0, label="Comfort band")
    air.set_ylabel("Temperature (°C)")
    air.use_sticky_edges = False

    hvac_kw = excerpt.steps.hvac_kw
    for name, values, colour in (("Cooling", -hvac_kw, style.SKY), ("Heating", hvac_kw, style.ORANGE)):
        if values.max() > 0:
            power.stairs(np.maximum(values, 0), edges, fill=True, color=colour, lw=0, label=name)
    power.set(ylim=(0, 1.05 * hvac.rated_kw), ylabel="HVAC (kW)")
    for axes in (air, power):
        _shade_events(axes, excerpt, edges, axes is air)
        style.legend_above(axes)
    style.time_axis(power, edges, scenario.site.timezone)
    figure.align_ylabels()
    return figure


def excerpt_figure(subject: str, excerpt: Excerpt, height_in: float) -> Figure:
    result = excerpt.result
    who = f"the {OPTIMUM} (perfect foresight)" if result.controller == OPTIMUM else result.controller
    start, end = excerpt.span.times(result.scenario.site)
    return style.new_figure(f"{subject} under {who}, {start} to {end}", result.scenario.label, height_in)


def _thin_lines(figure: Figure) -> None:
    for axes in figure.axes:
        lines: list[Line2D | Patch] = [*axes.lines, *axes.patches]
        for line in lines:
            line.set_linewidth(line.get_linewidth() / 2)


def _shade_events(axes: Axes, excerpt: Excerpt, edges: Floats, named: bool) -> None:
    in_event = excerpt.result.scenario.site.dr_price[excerpt.span.rows] > 0
    style.shade(axes, edges, in_event, style.GREEN, 0.2, "DR event" * named)


def _draw_power(axes: Axes, excerpt: Excerpt, edges: Floats) -> None:
    scenario, steps = excerpt.result.scenario, excerpt.steps
    settings = scenario.settings
    on_site = scenario.ev_present[excerpt.span.rows] | (_plugged_in(excerpt) > 0)
    if settings.ess.enabled:
        axes.stairs(steps.ess_kw, edges, fill=True, color=style.BLUE, alpha=0.55, lw=0, label="ESS")
    if on_site.any():
        ev_kw = np.where(on_site, steps.ev_kw, np.nan)
        axes.stairs(ev_kw, edges, color=style.RED, lw=1.4, label="EV", zorder=2)
    batteries = (settings.ess, settings.ev) if scenario.site.sessions is None else (settings.ess,)
    rated_kw = max((each.rated_kw for each in batteries if each.enabled), default=1)
    lowest_kw, highest_kw = min(-rated_kw, steps.ev_kw.min()), max(rated_kw, steps.ev_kw.max())
    axes.axhline(0, color=style.GREY, lw=0.6, zorder=1)
    axes.set(ylim=(1.1 * lowest_kw, 1.1 * highest_kw), ylabel="Power (kW)\ncharging +, discharging −")
    axes.yaxis.set_major_formatter(style.thousands())


def draw_price(axes: Axes, excerpt: Excerpt, edges: Floats) -> Axes:
    """On a second scale, whose axes it returns."""
    scenario, twin = excerpt.result.scenario, axes.twinx()
    price = scenario.price[excerpt.span.rows]
    twin.stairs(price, edges, baseline=None, color=style.GREEN, lw=1.2, ls=(0, (3, 1)), label="Price")
    twin.update_datalim([(edges[0], 0)])
    twin.set_ylabel(f"Price ({one_line(scenario.settings.site.currency)}/kWh)")
    twin.grid(False)
    twin.spines.right.set_visible(True)
    return twin


def _draw_charge(axes: Axes, excerpt: Excerpt, edges: Floats) -> None:
    scenario, rows = excerpt.result.scenario, excerpt.span.rows
    ess, ev = scenario.settings.ess, scenario.settings.ev
    if ess.enabled:
        axes.plot(edges, excerpt.states("ess_soc"), color=style.BLUE, lw=1.7, label="ESS")
    if scenario.ev_present[rows].any():
        axes.plot(*_ev_line(excerpt, edges), color=style.RED, lw=1.1, label="EV, while on site")
    departures = edges[1:][scenario.ev_steps_left[rows] == 1]
    if len(departures):
        needed = np.full(len(departures), ev.departure_soc)
        axes.plot(departures, needed, "o", color=style.RED, mfc="white", ms=4, label="Needed at departure")
    axes.set(ylim=(0, 1.05), ylabel="State of charge")
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _plugged_in(excerpt: Excerpt) -> Ints:
    chargers, span = excerpt.result.scenario.chargers, excerpt.span
    return (chargers.stay[span.rows] >= 0).sum(axis=1) if chargers else np.zeros(span.stop - span.start, dtype=np.int64)


def _draw_vehicles(axes: Axes, excerpt: Excerpt, edges: Floats) -> Axes:
    """Sessions have no one state of charge, so they are counted. Returns the axes of the counts."""
    session_kw, twin = excerpt.result.session_kw, axes.twinx()
    assert session_kw is not None
    present, charging = _plugged_in(excerpt), (excerpt.cut(session_kw) > 1e-6).sum(axis=1)
    twin.stairs(present, edges, fill=True, color=style.RED, alpha=0.15, lw=0, label="Vehicles plugged in")
    twin.stairs(charging, edges, baseline=None, color=style.RED, lw=1.1, label="Charging")
    twin.set(ylim=(0, 1.05 * max(present.max(), 1)), ylabel="Vehicles")
    twin.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    twin.grid(False)
    twin.spines.right.set_visible(True)
    axes.yaxis.set_visible(excerpt.result.scenario.settings.ess.enabled)
    return twin


def _ev_line(excerpt: Excerpt, edges: Floats) -> tuple[list[float], list[float]]:
    """One stretch for each session, from the SoC that it arrives with, and a break before each."""
    scenario, start = excerpt.result.scenario, excerpt.span.start
    soc = excerpt.states("ev_soc")
    times: list[float] = []
    values: list[float] = []
    for step in np.flatnonzero(scenario.ev_present[excerpt.span.rows]):
        arrives = start + step > 0 and scenario.ev_arrives_next[start + step - 1]
        if arrives or not times:
            times += [edges[step]] * 2
            values += [np.nan, scenario.settings.ev.arrival_soc if arrives else soc[step]]
        times.append(edges[step + 1])
        values.append(soc[step + 1])
    return times, values
