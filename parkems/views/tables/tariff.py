"""Tariffs in the terminal: the list, and one in words and by month and hour."""

import calendar
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from rich.console import Group, RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from parkems.config import Settings
from parkems.studies.catalogue import tariff_title
from parkems.studies.tariff_map import Panel, TariffMap
from parkems.views.tariff_words import tariff_words
from parkems.views.text import number, one_line

_MARKS = "123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLM"
_SHADES = ("#FFF7BC", "#FEE391", "#FEC44F", "#FE9929", "#EC7014")


def catalogue_table(catalogue: Mapping[str, Sequence[Mapping[str, Any]]]) -> RenderableType:
    tariffs = [
        (
            row["name"],
            row["title"],
            f"{row['valid_from'][:7]} to {row['valid_to'][:7]}" if row["valid_to"] else "undated",
        )
        for row in catalogue["tariffs"]
    ]
    return Group(
        Text("Tariffs, for --tariff NAME. All rest on secondary sources: check them against your bill.", "bold"),
        _listed(tariffs),
        Text("\nDR programmes, for --set dr.programme=NAME", "bold"),
        _listed([(row["name"], row["source"]) for row in catalogue["programmes"]]),
        Text("\n`parkems tariff NAME` shows one. It also takes your own .toml file, or a URDB record's .json.", "dim"),
    )


def tariff_page(settings: Settings, picture: TariffMap) -> RenderableType:
    tariff = settings.tariff
    parts: list[RenderableType] = [Text(one_line(tariff_title(settings)), "bold")]
    parts += [Text(one_line(f"Source: {tariff.source}"))] if tariff.source else []
    parts += [Text(f"Its prices hold {tariff.validity}.")] if tariff.validity else []
    for heading, lines in tariff_words(tariff, settings.site.currency).items():
        parts += [Text(), Text(one_line(heading), "bold"), *(_indented(Text(one_line(line))) for line in lines)]
    for panel in picture.panels:
        title = f"{panel.quantity} in {picture.year}, {panel.days} ({panel.unit})"
        parts += [Text(), Text(one_line(title), "bold"), _picture(panel)]
    key = "A digit is half an hour. 1 stands for the first price at the right, 2 for the second, and so on."
    return Group(*parts, Text(" ".join([key, *picture.remarks]), "dim"))


def _indented(text: Text) -> RenderableType:
    return Padding(text, (0, 0, 0, 2), expand=False)


def _listed(rows: Sequence[Sequence[str]]) -> RenderableType:
    table = Table(box=None, show_header=False)
    table.add_column(no_wrap=True)
    for row in rows:
        table.add_row(*map(Text, row))
    return table


def _picture(panel: Panel) -> RenderableType:
    table = Table.grid(padding=(0, 1))
    table.add_column(no_wrap=True)
    table.add_column(no_wrap=True)
    table.add_column(overflow="fold")
    table.add_row("", "".join(f"{hour:<6}" for hour in range(0, 24, 3)), "")
    for row in _months(panel):
        table.add_row(*row)
    return table


def _months(panel: Panel) -> Iterator[tuple[Text, Text, Text]]:
    low, spread = panel.values.min(), float(np.ptp(panel.values)) or 1.0
    for month, values in enumerate(panel.values, 1):
        distinct, ranks = np.unique(values, return_inverse=True)
        cells = Text()
        for rank, value in zip(ranks, values, strict=True):
            cells.append(_MARKS[rank], f"black on {_SHADES[round((value - low) / spread * (len(_SHADES) - 1))]}")
        prices = " ".join(number(price, 4 if panel.unit.endswith("kWh") else 2) for price in distinct)
        yield Text(calendar.month_abbr[month]), cells, Text(prices)
