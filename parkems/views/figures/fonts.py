"""Fonts for names that Matplotlib's own font cannot draw, Chinese ones above all."""

from functools import cache

from matplotlib import font_manager, get_cachedir
from matplotlib.figure import Figure
from matplotlib.text import Text

BASE_FONT = "DejaVu Sans"
# What Linux, Windows and macOS install, in order of preference.
CJK_FONTS = (
    "Noto Sans CJK SC",
    "Noto Sans SC",
    "Source Han Sans SC",
    "Source Han Sans CN",
    "Microsoft YaHei",
    "PingFang SC",
    "Hiragino Sans GB",
    "Heiti SC",
    "Heiti TC",
    "SimHei",
    "WenQuanYi Micro Hei",
    "WenQuanYi Zen Hei",
    "Noto Sans CJK JP",  # the one face of Noto's collection that Matplotlib before 3.11 sees
    "Arial Unicode MS",
    "Droid Sans Fallback",
    "SimSun",
)


def families() -> list[str]:
    """The base font, then the first CJK font that is installed."""
    installed = set(font_manager.get_font_names())
    return [BASE_FONT, *[name for name in CJK_FONTS if name in installed][:1]]


def missing_signs(text: str, fonts: list[str]) -> str:
    """The characters of `text` that none of the fonts has, each once."""
    return "".join(s for s in dict.fromkeys(text) if s != "\n" and not any(_has(f, s) for f in fonts))


def all_text(figure: Figure) -> str:
    ticks = [label for axes in figure.axes for label in (*axes.get_xticklabels(), *axes.get_yticklabels())]
    return "".join(text.get_text() for text in (*figure.findobj(Text), *ticks))


def replace_missing(figure: Figure) -> list[str]:
    """Put ? for what no installed font can draw. Returns a note if there was any."""
    missing = missing_signs(all_text(figure), families())
    if not missing:
        return []
    marks = dict.fromkeys(map(ord, missing), "?")
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        # Drawing writes tick labels afresh, so they are changed at their source.
        labels = [label.get_text() for label in axis.get_ticklabels()]
        if set("".join(labels)) & set(missing):
            axis.set_ticks(axis.get_majorticklocs(), [label.translate(marks) for label in labels])
    for text in figure.findobj(Text):
        text.set_text(text.get_text().translate(marks))
    return [
        f"No installed font has the characters {missing[:20]}, so the figure shows ? in their place. "
        "Write it as .svg, which uses the viewer's fonts. Or, for Chinese, install Noto Sans CJK SC "
        f"and delete Matplotlib's font list in {get_cachedir()}."
    ]


@cache
def _has(family: str, sign: str) -> bool:
    path = font_manager.findfont(font_manager.FontProperties(family=[family]))
    return font_manager.get_font(path).get_char_index(ord(sign)) != 0
