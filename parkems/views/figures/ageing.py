"""The paper's ageing figure, with the park's own batteries drawn in."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parkems.arrays import Floats
from parkems.config import Settings
from parkems.config.devices import Ageing
from parkems.model.ageing import lfp_loss, life_cycles, nmc_loss, wear_cost_per_kwh
from parkems.views.figures import style
from parkems.views.text import number, one_line

_DEPTHS = (0.2, 0.4, 0.6, 0.8, 1.0)
_C_RATE = 1.0  # as in the paper's figure
_TITLES = {"lfp": "(a) LFP at 1C (Naumann et al. 2020)", "nmc": "(b) NMC (Schmalstieg et al. 2014)"}


@style.styled
def ageing_figure(settings: Settings) -> Figure:
    """Capacity lost against cycles, for both chemistries and several depths of discharge."""
    figure = style.new_figure(f"Cycle ageing by depth of discharge (DOD), preset {settings.preset}", "", 3.8)
    panels = figure.subplots(1, 2, sharey=True)
    for axes, chemistry in zip(panels, _TITLES, strict=True):
        _draw_chemistry(axes, settings, chemistry)
    panels[0].set_ylabel("Capacity lost (%)")
    shared = panels[0].lines[: len(_DEPTHS) + 1]
    figure.legend(handles=shared, loc="outside lower center", ncols=len(shared))
    return figure


def _draw_chemistry(axes: Axes, settings: Settings, chemistry: str) -> None:
    ageing = settings.ageing
    own = {
        name: battery
        for name, battery in (("ESS", settings.ess), ("EV", settings.ev))
        if battery.enabled and battery.chemistry == chemistry
    }
    deepest = settings.ess.model_copy(
        update={"chemistry": chemistry, "soc_min": 0, "soc_max": 1, "rated_kw": _C_RATE, "capacity_kwh": 1}
    )
    longest = max(life_cycles(battery, ageing) for battery in (deepest, *own.values()))
    # Denser near zero, where a square root is steep.
    cycles = 1.2 * longest * np.linspace(0, 1, 120) ** 2
    for depth in _DEPTHS:
        loss_pct = _loss_pct(ageing, chemistry, cycles, depth, _C_RATE)
        axes.plot(cycles, loss_pct, color=colormaps["viridis"](1.05 - depth), label=f"DOD {depth:.0%}")
    end_pct = 100 * ageing.end_of_life_loss
    axes.axhline(end_pct, color=style.GREY, lw=0.9, ls=":", label="End of life")

    lines = []
    for (name, battery), dashes in zip(own.items(), ("--", "-."), strict=False):
        depth, c_rate = battery.soc_max - battery.soc_min, battery.rated_kw / battery.capacity_kwh
        life = life_cycles(battery, ageing)
        wear = f"{wear_cost_per_kwh(battery, ageing):.3g} {one_line(settings.site.currency)}/kWh moved"
        label = f"{name} at DOD {depth:.0%}, {c_rate:.2g}C:\n{number(life, 0)} cycles, {wear}"
        loss_pct = _loss_pct(ageing, chemistry, cycles, depth, c_rate)
        lines += axes.plot(cycles, loss_pct, color=style.RED, ls=dashes, label=label)
        axes.plot(life, end_pct, "o", color=style.RED, ms=4)
    if lines:
        axes.legend(handles=lines, loc="upper center", bbox_to_anchor=(0.5, -0.2), borderaxespad=0)
    axes.set(xlim=(0, cycles[-1]), ylim=(0, 1.5 * end_pct), xlabel="Cycles of that depth")
    axes.set_title(_TITLES[chemistry])
    axes.xaxis.set_major_formatter(style.thousands())
    axes.locator_params(axis="x", nbins=5)


def _loss_pct(ageing: Ageing, chemistry: str, cycles: Floats, depth: float, c_rate: float) -> Floats:
    if chemistry == "nmc":
        return np.array([100 * nmc_loss(ageing.nmc, count, depth) for count in cycles])
    return np.array([100 * lfp_loss(ageing.lfp, count * depth, depth, c_rate) for count in cycles])
