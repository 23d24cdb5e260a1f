"""How every figure looks, and how it is saved.

Build a figure in a function marked `@styled`, starting from `new_figure`. Nothing here uses pyplot
or leaves rcParams changed. Text is never read as mathtext, so a log axis needs a plain formatter.
"""

import functools
import io
import math
import textwrap
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar
from zoneinfo import ZoneInfo

import matplotlib.style
import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter

from parkems.arrays import Bools, Floats
from parkems.data.site import Site
from parkems.errors import InputError
from parkems.files import write_atomic
from parkems.views.figures import fonts
from parkems.views.text import one_line

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, RED, SKY, PURPLE, YELLOW = PALETTE = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#56B4E9",
    "#CC79A7",
    "#F0E442",
)
INK, GREY = "#222222", "#777777"
WIDTH_IN = 7.16  # both columns of an IEEE page
FORMATS = (".png", ".svg", ".pdf")
# The widths of a legend's row and of one handle with its gaps, in characters.
_ROW_SIGNS, _HANDLE_SIGNS = 100, 6

_STYLE: dict[str, Any] = {
    "font.size": 8.5,
    "text.parse_math": False,
    "text.color": INK,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-6, 12),
    "grid.color": "#E4E4E4",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.3,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "legend.handlelength": 1.7,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.2,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "savefig.dpi": 300,
    "agg.path.chunksize": 10_000,
    "svg.fonttype": "none",
    "svg.hashsalt": "parkems",
}
# Without dates, the same figure is the same file.
_METADATA: dict[str, dict[str, Any]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}

P = ParamSpec("P")
R = TypeVar("R")


def styled(draw: Callable[P, R]) -> Callable[P, R]:
    """Run `draw` under the style, whatever the user's own Matplotlib settings are."""

    @functools.wraps(draw)
    def in_style(*args: P.args, **kwargs: P.kwargs) -> R:
        family = {"font.family": [*fonts.families(), "sans-serif"], "font.sans-serif": [fonts.BASE_FONT]}
        with matplotlib.style.context(["default", _STYLE | family]), warnings.catch_warnings():
            # `save_figure` deals with missing glyphs, and says so once.
            warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from")
            return draw(*args, **kwargs)

    return in_style


def new_figure(title: str, about: str, height_in: float, width_in: float = WIDTH_IN) -> Figure:
    """An empty figure. `about` says what data it shows: pass a label, which marks synthetic data."""
    figure = Figure(figsize=(width_in, height_in), layout="constrained")
    lines = [line for text in (title, about) for line in _wrap(text, round(13 * width_in))]
    if lines:
        figure.suptitle("\n".join(lines), x=0.008, ha="left", fontsize=9, linespacing=1.4)
    return figure


def _wrap(text: str, width: int) -> list[str]:
    wide = sum(ord(sign) >= 0x2E80 for sign in text)  # CJK characters take two places
    return textwrap.wrap(one_line(text), max(round(width * len(text) / max(len(text) + wide, 1)), 1))


def legend_above(axes: Axes, *others: Axes) -> None:
    """Over the panel, where it hides no data, in one row if that fits. `others` are axes that share the panel."""
    pairs = [pair for each in (axes, *others) for pair in zip(*each.get_legend_handles_labels(), strict=True)]
    handles, labels = [handle for handle, _ in pairs], [label for _, label in pairs]
    if pairs:
        rows = math.ceil(sum(len(label) + _HANDLE_SIGNS for label in labels) / _ROW_SIGNS)
        ncols = math.ceil(len(pairs) / rows)
        axes.legend(handles, labels, loc="lower right", bbox_to_anchor=(1, 1), ncols=ncols, borderaxespad=0)


def thousands() -> FuncFormatter:
    """Tick labels such as 12,500."""
    return FuncFormatter(lambda value, _: f"{round(value, 6):z,.12g}".replace("-", "−"))


def step_edges(site: Site, start: int, stop: int) -> Floats:
    """The x of each step's start, and of the last one's end. Time runs evenly across a clock change."""
    utc_s = site.utc_s[start] + site.step_s * np.arange(stop - start + 1)
    return np.asarray(dates.date2num(utc_s.astype("datetime64[s]")), dtype=np.float64)  # type: ignore[no-untyped-call]


def time_axis(axes: Axes, edges: Floats, timezone: str) -> None:
    """Label an x axis of `step_edges` with the site's wall clock."""
    zone = ZoneInfo(timezone)
    days = edges[-1] - edges[0]
    locator: dates.DateLocator = dates.AutoDateLocator(zone, minticks=4, maxticks=10)  # type: ignore[no-untyped-call]
    if 4 <= days <= 125:
        # The automatic ticks start afresh each month, so those of the 29th and the 1st collide.
        locator = dates.DayLocator(interval=int(np.ceil(days / 8)), tz=zone)  # type: ignore[no-untyped-call]
    formatter = dates.ConciseDateFormatter(  # type: ignore[no-untyped-call]
        locator,
        zone,
        formats=["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M"],
        zero_formats=["%Y", "%b\n%Y", "%d %b", "%H:%M\n%a %d %b", "%H:%M", "%H:%M"],
        show_offset=False,
    )
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(formatter)
    axes.set_xlim(edges[0], edges[-1])
    axes.set_xlabel(f"Local time ({timezone})")


def shade(axes: Axes, edges: Floats, marked: Bools, colour: str, alpha: float, label: str = "") -> None:
    """A band over the panel's whole height for each run of marked steps."""
    changes = edges[np.flatnonzero(np.diff(marked, prepend=False, append=False))]
    spans = [(left, right - left) for left, right in changes.reshape(-1, 2)]
    if spans:
        transform = axes.get_xaxis_transform()
        axes.broken_barh(spans, (0, 1), transform=transform, color=colour, alpha=alpha, lw=0, label=label, zorder=0)


def check_figure_path(path: Path) -> None:
    """Call it before the work, so that a bad name costs no time."""
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: unknown kind of figure. End the name in one of: {', '.join(FORMATS)}.")


def save_figure(figure: Figure, path: str | Path) -> list[str]:
    """Write the figure atomically, in the format that the ending names. Returns notes for the user."""
    path = Path(path)
    check_figure_path(path)
    kind = path.suffix.lower()[1:]
    # Text in an SVG stays text, and is drawn with the viewer's fonts.
    notes = [] if kind == "svg" else fonts.replace_missing(figure)
    write_atomic(path, render(figure, kind))
    return notes


@styled
def render(figure: Figure, kind: str) -> bytes:
    """The figure as png, svg or pdf."""
    # Journals refuse Type 3 fonts, but the outlines of most CJK fonts cannot be embedded as Type 42.
    font_type = 3 if fonts.missing_signs(fonts.all_text(figure), [fonts.BASE_FONT]) else 42
    buffer = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": font_type}):
        figure.savefig(buffer, format=kind, metadata=_METADATA[kind])
    return buffer.getvalue()
