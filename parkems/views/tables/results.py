"""Results in the terminal."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from rich import box
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult
from rich.table import Table
from rich.text import Text

from parkems.studies.comparison import Comparison
from parkems.studies.evaluation import Result
from parkems.views import columns
from parkems.views.columns import Column
from parkems.views.text import one_line

_GAP = 2
_NAME_WIDTH = 28


@dataclass(frozen=True)
class FittedTable:
    """Names, then numbers. Columns that do not fit go on in a table below, so no digit is ever cut.

    Cells are shown as they are, never as markup. A header may have several lines.
    """

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        cells = [
            ["\n".join(map(one_line, header.split("\n"))) for header in self.headers],
            *([one_line(cell) for cell in row] for row in self.rows),
        ]
        widths = [
            max(cell_len(line) for cell in column for line in cell.split("\n")) for column in zip(*cells, strict=True)
        ]
        widths[0] = min(widths[0], max(_NAME_WIDTH, options.max_width - sum(w + _GAP for w in widths[1:])))
        widths[0] = max(min(widths[0], options.max_width - _GAP - max(widths[1:], default=0)), 4)
        for count, part in enumerate(_parts(widths, options.max_width)):
            table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, _GAP - 1))
            for n in part:
                table.add_column(Text(cells[0][n]), justify="right" if n else "left", overflow="fold")
            table.columns[0].max_width = widths[0]
            for row in cells[1:]:
                table.add_row(*(Text(row[n]) for n in part))
            if count:
                yield Text()
            yield table


def _parts(widths: Sequence[int], room: int) -> Iterator[list[int]]:
    """Column numbers for each table; all begin with the names."""
    part = [0]
    for n in range(1, len(widths)):
        if len(part) > 1 and sum(widths[each] + _GAP for each in part) + widths[n] > room:
            yield part
            part = [0]
        part.append(n)
    yield part


def heading(text: str) -> Text:
    return Text(one_line(text), style="bold")


def result_table(result: Result) -> RenderableType:
    """One controller's bill, and what it gave up."""
    row = result.to_dict()
    discomfort, shortfall = columns.COMFORT
    settings = result.scenario.settings
    charges = ["Grid energy", "Demand charge", "Fixed charge", "Minimum charge", "Reactive power", "Coincident peaks"]
    charges += ["Tax", "Change in bills outside the window", "Carbon", "Battery ageing"]
    groups = [
        [
            *(replace(column, title=title) for column, title in zip(columns.CHARGES, charges, strict=True)),
            replace(columns.REVENUE, title="Less DR revenue"),
            columns.TOTAL,
        ],
        [
            discomfort,
            replace(shortfall, title="EV shortfall"),
            columns.UNREACHABLE,
            columns.UNEARNED,
            replace(columns.OBJECTIVE, title="Objective, with penalties"),
            *([] if result.bound is None else [Column("bound", "Bound on any objective")]),
        ],
        [
            replace(columns.PEAK, title="Peak import"),
            Column("carbon_kg", "Emissions", "kg CO2", 0),
            *([Column("final_ess_soc", "Final ESS SoC", "%", 1, 100)] if settings.ess.enabled else []),
            *columns.limits_met([row]),
        ],
    ]
    table = Table(box=None, show_header=False, pad_edge=False)
    table.add_column(overflow="fold")
    table.add_column(justify="right", no_wrap=True, overflow="fold")
    table.add_column(overflow="fold")
    for group in groups:
        table.add_row()
        for column in columns.in_currency(columns.columns_to_show(group, [row]), result.scenario):
            cells = (column.title, column.cell(row), one_line(column.unit))
            table.add_row(*map(Text, cells), style="bold" if column.key == columns.TOTAL.key else None)
    return Group(heading(f"{result.controller}: {result.scenario.label}"), table)


def comparison_table(comparison: Comparison) -> RenderableType:
    """Each controller's outcome, then the split of its cost."""
    parts: list[RenderableType] = [heading(comparison.scenario.label), Text()]
    for group in columns.column_groups(comparison):
        headers = ["Controller", *(f"{column.title}\n{one_line(column.unit)}" for column in group)]
        parts += [FittedTable(headers, columns.body(comparison, group)), Text()]
    return Group(*parts, *(Text(one_line(line), style="dim") for line in columns.explanations(comparison)))
