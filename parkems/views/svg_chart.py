"""Charts as SVG paths. They stretch to any width, and their labels are the page's own text."""

from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from parkems.arrays import Floats

HEIGHT = 1000


class Series(NamedTuple):
    style: str
    """Its class in the style sheet."""
    name: str
    path: str


class Chart(NamedTuple):
    unit: str
    width: int
    series: list[Series]
    y_labels: list[tuple[float, str]]
    """Like the next, each with its place in percent."""
    x_labels: list[tuple[float, str]]
    height: int = HEIGHT


class Scale:
    """From values to heights, between round numbers that include 0."""

    def __init__(self, *values: Floats, steps: int = 5) -> None:
        low, high = min(0.0, *(each.min() for each in values)), max(1e-6, *(each.max() for each in values))
        self._ticks = np.asarray(MaxNLocator(steps, steps=[1, 2, 5, 10]).tick_values(low, high))

    def heights(self, values: Floats | float) -> Floats:
        return np.asarray(HEIGHT * (self._ticks[-1] - values) / np.ptp(self._ticks)).round()

    def labels(self) -> list[tuple[float, str]]:
        return [(100 * float(self.heights(tick)) / HEIGHT, f"{round(tick, 9):z,.10g}") for tick in self._ticks]

    def steps(self, values: Floats) -> str:
        """Each value holds for one unit of width."""
        heights = self.heights(values).astype(int)
        return f"M0 {heights[0]}h1" + "".join(f"v{rise}h1" if rise else "h1" for rise in np.diff(heights).tolist())

    def bars(self, values: Floats, offset: float, width: float) -> str:
        zero = self.heights(0.0)
        return "".join(
            f"M{x + offset:g} {zero:g}V{y:g}h{width:g}V{zero:g}z" for x, y in enumerate(self.heights(values))
        )

    def line(self, values: Floats) -> str:
        return "M" + "L".join(f"{x + 0.5:g} {y:g}" for x, y in enumerate(self.heights(values)))


def step_chart(
    unit: str, lines: dict[tuple[str, str], Floats], x_labels: list[tuple[float, str]], steps: int = 5
) -> Chart:
    """`lines` are by their style and name."""
    scale = Scale(*(values.round(6) for values in lines.values()), steps=steps)
    series = [Series(style, name, scale.steps(values)) for (style, name), values in lines.items()]
    return Chart(unit, max(map(len, lines.values())), series, scale.labels(), x_labels)
