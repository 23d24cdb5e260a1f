"""The report's bill: the tariff in words, and two controllers' lines side by side."""

from collections import Counter
from typing import NamedTuple

from parkems.model.billing.energy import overridden
from parkems.model.billing.periods import TERMS
from parkems.model.scenario import Scenario
from parkems.studies.meter_bill import BillLine, MonthBill
from parkems.studies.report import Report, whole_cents
from parkems.views.tariff_words import figure, tariff_words
from parkems.views.text import number


class Cell(NamedTuple):
    cents: int
    details: list[str]


class Month(NamedTuple):
    name: str
    rows: list[tuple[str, list[Cell | None]]]
    """A line's name, and its cell in each bill that has it."""
    totals_cents: list[int]


def tariff_sections(scenario: Scenario) -> dict[str, list[str]]:
    """The tariff in words, less the prices that a column of the site file overrides."""
    tariff = scenario.settings.tariff
    sections = tariff_words(tariff, scenario.settings.site.currency)
    for heading in sections:
        direction = heading.partition(",")[0].lower()
        if direction in ("import", "export") and overridden(tariff, scenario.site, direction):
            sections[heading] = [f"The site file's {'price' if direction == 'import' else 'export_price'} column."]
    return sections


def bill_months(report: Report) -> list[Month]:
    """The reference's bill, then the featured controller's. Each month's lines add up to its total."""
    months = []
    for pair in zip(*report.bills, strict=True):
        cells = [_cells(month) for month in pair]
        keys = sorted(dict.fromkeys(key for each in cells for key in each), key=lambda key: TERMS.index(key[0]))
        rows = [(key[1], [each.get(key) for each in cells]) for key in keys]
        months.append(Month(pair[0].month, rows, [round(100 * month.total) for month in pair]))
    return months


def _cells(month: MonthBill) -> dict[tuple[str, str, int], Cell]:
    """By term, name and count, since a daily charge has many lines of one name."""
    seen: Counter[tuple[str, str]] = Counter()
    cells = {}
    for line, cents in zip(month.lines, whole_cents([line.amount for line in month.lines], month.total), strict=True):
        seen[line.term, line.name] += 1
        cells[line.term, line.name, seen[line.term, line.name]] = Cell(cents, _details(line))
    return cells


def _details(line: BillLine) -> list[str]:
    quantity = number(line.quantity) if line.unit == "×" else f"{number(line.quantity, 1)} {line.unit}"
    product = f"{quantity} × {figure(round(line.rate, 6))}" if line.unit else ""
    share = f"× {line.share:.4f} of its period" if abs(line.share - 1) > 1e-9 else ""
    return list(filter(None, (product, share, line.peak_at and f"peak at {line.peak_at}", line.remark)))
