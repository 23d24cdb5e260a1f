"""A site's data, to check by eye."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parkems.arrays import Floats
from parkems.data.site import Site
from parkems.data.stamps import format_day
from parkems.views.figures import style

_MOST_POINTS = 3000


@style.styled
def data_figure(site: Site, start: int, stop: int) -> Figure:
    """Each series over time, and beside it its mean day, where a shifted clock shows at once."""
    part = site.rows(start, stop)
    edges = style.step_edges(site, start, stop)
    panels = _panels(part)
    about = (
        f"{site.label}, {format_day(part.day[0])} to {format_day(part.day[-1])}, "
        f"{len(part):,} steps of {site.step_s // 60} min"
    )
    figure = style.new_figure("Site data", about, 1.0 + 1.25 * len(panels), width_in=9.5)
    grid = figure.subplots(len(panels), 2, sharex="col", sharey="row", width_ratios=(4, 1), squeeze=False)
    for (over_time, by_hour), (name, unit, values, colour) in zip(grid, panels, strict=True):
        _draw_series(over_time, edges, values, colour)
        _draw_mean_day(by_hour, part, values, colour)
        over_time.set_title(f"{name}: {_figures(values, unit, site.dt_h)}")
        over_time.set_ylabel(unit)
        over_time.yaxis.set_major_formatter(style.thousands())
        if unit != "°C" and values.min() >= 0:
            over_time.set_ylim(bottom=0)
    style.time_axis(grid[-1, 0], edges, site.timezone)
    grid[0, 1].set_title("Mean day, and its range")
    grid[-1, 1].set(xlim=(0, 24), xticks=range(0, 25, 6), xlabel="Hour")
    return figure


def _panels(site: Site) -> list[tuple[str, str, Floats, str]]:
    """Columns that the file lacks, or that are 0 throughout, get no panel."""
    optional = [
        ("Office", "kW", site.office_kw, style.SKY),
        ("PV", "kW", site.pv_kw, style.ORANGE),
        ("Outdoor temperature", "°C", site.outdoor_c, style.GREEN),
        ("Price", "per kWh", site.price, style.PURPLE),
        ("Export price", "per kWh", site.export_price, style.GREY),
        ("DR price", "per kWh", site.dr_price, style.RED),
    ]
    present = [(name, unit, v, colour) for name, unit, v, colour in optional if v is not None and v.any()]
    return [("Production", "kW", site.production_kw, style.BLUE), *present]


def _figures(values: Floats, unit: str, dt_h: float) -> str:
    if unit == "kW":
        return f"{values.sum() * dt_h:,.0f} kWh, peak {values.max():,.1f} kW"
    if unit == "°C":
        return f"mean {values.mean():.1f} °C, from {values.min():.1f} to {values.max():.1f}"
    return f"from {values.min():.4g} to {values.max():.4g}"


def _draw_series(axes: Axes, edges: Floats, values: Floats, colour: str) -> None:
    if len(values) <= _MOST_POINTS:
        axes.stairs(values, edges, baseline=None, color=colour, lw=0.9 if len(values) < 800 else 0.5)
        return
    # Each slice keeps its lowest and highest value, so no spike is lost.
    firsts = np.arange(0, len(values), -(-len(values) // (_MOST_POINTS // 2)))
    extremes = np.column_stack([np.minimum.reduceat(values, firsts), np.maximum.reduceat(values, firsts)])
    axes.plot(np.repeat(edges[firsts], 2), extremes.ravel(), color=colour, lw=0.5)


def _draw_mean_day(axes: Axes, site: Site, values: Floats, colour: str) -> None:
    order = np.argsort(site.hour, kind="stable")
    hours, firsts, counts = np.unique(site.hour[order], return_index=True, return_counts=True)
    lowest, highest, total = (each.reduceat(values[order], firsts) for each in (np.minimum, np.maximum, np.add))
    edges_h = np.append(hours, hours[-1] + site.dt_h)
    axes.stairs(highest, edges_h, baseline=lowest, fill=True, color=colour, alpha=0.2, lw=0)
    axes.stairs(total / counts, edges_h, baseline=None, color=colour, lw=1.2)
