"""The owner's report as a workbook, whose cash flow is live formulas over a sheet of inputs."""

import io
import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.utility import xl_col_to_name

from parkems.config.finance import MACRS
from parkems.notes import remarks_among, warnings_among
from parkems.studies.decision import Decision
from parkems.studies.sizing.notes import years_beyond_the_cells
from parkems.views.decision import installed, wording
from parkems.views.decision.formulas import COLUMNS, DERIVED, OUTLASTS_THE_CELLS, RESULTS, WORKINGS
from parkems.views.decision.inputs import Input, inputs
from parkems.views.decision.language import Language
from parkems.views.text import NO_VALUE, one_line

# The cash flow has rows for at least so many years, so that the reader can lengthen it.
_LEAST_YEARS = 30
_FIRST_YEAR_ROW = 8
_STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14},
    "head": {"bold": True, "bottom": 1, "text_wrap": True, "valign": "bottom"},
    "right": {"align": "right"},
    "total": {"bold": True, "top": 1},
    "prose": {"text_wrap": True, "valign": "top"},
    "alert": {"bold": True, "font_color": "#b04a00"},
    "soft": {"font_color": "#56616b", "indent": 1},
    "input": {"font_color": "#0000ff", "bg_color": "#fdf3e1", "align": "right"},
    "money": {"num_format": "#,##0"},
    "share": {"num_format": "0.00%"},
    "years": {"num_format": "0.0#"},
    "size": {},
    "text": {},
}


def workbook_bytes(decision: Decision, language: str = "en") -> bytes:
    return _Book(decision, Language(language, decision.settings.site.currency)).finished()


class _Book:
    """Texts go in by `write_string` alone, so that none becomes a formula or a link."""

    def __init__(self, decision: Decision, language: Language) -> None:
        self._decision, self._language, self._buffer = decision, language, io.BytesIO()
        self._book = Workbook(self._buffer, {"in_memory": True})
        self._years = max(_LEAST_YEARS, len(decision.size.accounts) - 1)

    def finished(self) -> bytes:
        _, decision = self._language, self._decision
        summary = self._sheet(_("Summary"), 52, 18)
        self._inputs(self._sheet(_("Inputs"), 56, 16))
        project = self._cash_flow(self._sheet(_("Cash flow"), 28, 13), has_loan=False)
        equity = self._cash_flow(self._sheet(_("With the loan"), 28, 13), has_loan=True)
        self._summary(summary, project, equity)
        if audit := decision.audit:
            tables = list(installed.tables(_, audit).values())
            self._tables(_("The installed battery"), installed.summary(_, audit), tables)
        bills = (wording.charges_table, wording.saving_table, wording.months_table)
        self._tables(_("Bill"), [wording.carbon(_, decision)], [table(_, decision) for table in bills])
        risks = (wording.swings_table, wording.controls_table, wording.sizes_table)
        fixed = _("These figures were simulated, and do not follow the inputs.")
        self._tables(_("How sure it is"), [fixed], [table(_, decision) for table in risks])
        if lines := wording.timetable_lines(_, decision):
            self._tables(_("Timetable"), lines, [wording.timetable_table(_, decision)])
        facts = [_("{title}: {text}", title=title, text=text) for title, text in wording.basis(_, decision).items()]
        notes = [_.note(note) for note in (*warnings_among(decision.notes), *remarks_among(decision.notes))]
        self._tables(_("Assumptions"), [*facts, *notes], [])
        self._book.close()
        return self._buffer.getvalue()

    def _summary(self, sheet: Any, project: dict[str, Any], equity: dict[str, Any]) -> None:
        _, decision = self._language, self._decision
        self._text(sheet, 0, 0, wording.verdict(_, decision), "title")
        lines = [wording.synthetic(_, decision), *installed.opening(_, decision)]
        lines += [*wording.reasons(_, decision), wording.break_even(_, decision)]
        lines += [wording.lever(_, decision, each) for each in decision.levers[:2]]
        row = self._prose(sheet, 1, [*lines, _("The figures below follow the inputs. The sentences above do not.")])
        for column, title in enumerate((_.money_unit, _("No loan"), _("With the loan"))):
            self._text(sheet, row + 1, column, title, "head", *["right"] * bool(column))
        self._text(sheet, row + 2, 0, _("Capital"))
        sheet.write_formula(row + 2, 1, "=capital", self._style("money"), decision.size.capital_cost)
        own_capital = -decision.size.equity_accounts[0]["cash"]
        sheet.write_formula(row + 2, 2, "=capital*(1-loan_share)", self._style("money"), own_capital)
        for place, (key, (title, _formula)) in enumerate(RESULTS.items(), row + 3):
            self._text(sheet, place, 0, _(title))
            for column, results in enumerate((project, equity), 1):
                sheet.write_formula(place, column, *results[key])
        self._warn_of_old_cells(sheet, row + 4 + len(RESULTS), 0)

    def _warn_of_old_cells(self, sheet: Any, row: int, column: int) -> None:
        _, decision = self._language, self._decision
        text = _("The cash flow outlasts the cells, so it is too high.")
        shown = text if years_beyond_the_cells(decision.settings.finance, decision.size.life_years) else ""
        sheet.write_formula(row, column, f'=IF({OUTLASTS_THE_CELLS},"{text}","")', self._style("alert"), shown)

    def _inputs(self, sheet: Any) -> None:
        _, decision = self._language, self._decision
        advice = _("Change the shaded cells. The saving is not simulated again, so another size needs a new report.")
        self._text(sheet, 0, 0, advice, "soft")
        for column, title in enumerate((_("Input, with money in {unit}", unit=_.money_unit), _("Value"), _("Setting"))):
            self._text(sheet, 1, column, title, "head")
        sheet.set_column(2, 2, 30)
        given = inputs(decision)
        for row, each in enumerate(given, 2):
            self._input(sheet, row, each)
        last = decision.size.accounts[-1]["year"]
        known = {"capital": decision.size.capital_cost, "project_years": last, "last_year": math.ceil(last)}
        for row, (name, (title, formula)) in enumerate(DERIVED.items(), len(given) + 3):
            self._text(sheet, row, 0, _(title))
            style = self._style("money" if "capital" in name else "share" if "vat" in name else "years")
            sheet.write_formula(row, 1, f"={formula}", style, known.get(name, ""))
            self._name(name, sheet, f"$B${row + 1}")
        self._warn_of_old_cells(sheet, len(given) + 2, 0)
        self._schedules(sheet)

    def _input(self, sheet: Any, row: int, each: Input) -> None:
        self._text(sheet, row, 0, self._language(each.title))
        style = self._style(each.unit, *["input"] * (each.unit != "size"))
        if isinstance(each.value, str):
            sheet.write_string(row, 1, each.value, style)
        else:
            sheet.write(row, 1, each.value, style)
        self._text(sheet, row, 2, each.setting or each.name, "soft")
        self._name(each.name, sheet, f"$B${row + 1}")
        if each.name in ("years", "calendar_life_years"):
            limit = {"validate": "decimal", "criteria": "between", "minimum": 0, "maximum": self._years}
            sheet.data_validation(row, 1, row, 1, limit)

    def _schedules(self, sheet: Any) -> None:
        """The shares that depreciation = macrs or list stands for."""
        _, schedule = self._language, self._decision.settings.finance.depreciation
        listed = (*schedule[:-1], 1 - sum(schedule[:-1])) if isinstance(schedule, tuple) else ()
        for column, title in enumerate((_("Year"), "macrs", "list"), 4):
            self._text(sheet, 1, column, title, "head", "right")
        sheet.write_column(2, 4, range(1, self._years + 1))
        for column, name, shares in ((5, "macrs_shares", MACRS), (6, "listed_shares", listed)):
            padded = (*shares, *[None] * self._years)[: self._years]
            sheet.write_column(2, column, padded, self._style("share", "input"))
            letter = xl_col_to_name(column)
            self._name(name, sheet, f"${letter}$3:${letter}${self._years + 2}")

    def _cash_flow(self, sheet: Any, has_loan: bool) -> dict[str, Any]:
        """Each formula carries parkems's own value, for viewers that do not calculate. Returns links to the results."""
        _, size = self._language, self._decision.size
        columns, values = COLUMNS | WORKINGS, self._values(has_loan)
        for column, (key, each) in enumerate(columns.items()):
            self._text(sheet, _FIRST_YEAR_ROW - 1, column, _(each.title), "head", "right")
            is_small = key in ("year", "length", "written_off") or key.startswith("repaid")
            style = self._style("years" if is_small else "money", *["soft"] * (key in WORKINGS))
            for year in range(self._years + 1):
                formula = (each.formula if year else each.in_year_0).format(**self._cells(year, has_loan))
                sheet.write_formula(_FIRST_YEAR_ROW + year, column, f"={formula}", style, values[year].get(key, ""))
        sheet.set_column(len(COLUMNS), len(columns) - 1, 13, None, {"level": 1, "hidden": True})
        sheet.set_row(_FIRST_YEAR_ROW - 1, 32)
        sheet.freeze_panes(_FIRST_YEAR_ROW, 1)
        number = f"${xl_col_to_name(list(columns).index('number'))}{_FIRST_YEAR_ROW + 1}"
        after_the_end = {"type": "formula", "criteria": f"={number}>last_year"}
        faint = self._book.add_format({"font_color": "#dddddd"})
        rows = _FIRST_YEAR_ROW, 0, _FIRST_YEAR_ROW + self._years, len(columns) - 1
        sheet.conditional_format(*rows, after_the_end | {"format": faint})

        self._text(sheet, 0, 0, f"{sheet.name} ({_.money_unit})", "title")
        self._warn_of_old_cells(sheet, len(RESULTS) + 1, 0)
        figures = {key: getattr(size, f"equity_{key}" if has_loan else key) for key in RESULTS}
        cells, links = self._cells(0, has_loan) | {"guess": f"{figures['irr'] or 0.1:.4f}", "none": f'"{NO_VALUE}"'}, {}
        for row, (key, (title, formula)) in enumerate(RESULTS.items(), 1):
            value, style = figures[key], self._style({"npv": "money", "irr": "share"}.get(key, "years"), "right")
            if value is None or (key == "payback_years" and value > size.accounts[-1]["year"]):
                value = NO_VALUE
            self._text(sheet, row, 0, _(title))
            # Past the sheet's last row, a figure would be wrong.
            sheet.write_formula(row, 1, f"=IF(last_year>{self._years},NA(),{formula.format(**cells)})", style, value)
            links[key] = f"='{sheet.name}'!B{row + 1}", style, value
        return links

    def _values(self, has_loan: bool) -> list[dict[str, float]]:
        size, rate = self._decision.size, self._decision.settings.finance.discount_rate
        rows = [dict(row) for row in (size.equity_accounts if has_loan else size.accounts)]
        rows += [dict.fromkeys(rows[0], 0.0) | {"year": rows[-1]["year"]} for _ in range(self._years + 1 - len(rows))]
        discounted = [row["cash"] / (1 + rate) ** row["year"] for row in rows]
        sums = zip(discounted, accumulate(discounted), accumulate(row["cash"] for row in rows), strict=True)
        keys = ("discounted", "discounted_total", "total")
        return [row | dict(zip(keys, each, strict=True)) for row, each in zip(rows, sums, strict=True)]

    def _cells(self, year: int, has_loan: bool) -> dict[str, str]:
        first, row = _FIRST_YEAR_ROW + 1, _FIRST_YEAR_ROW + 1 + year
        cells = {"loan": "capital*loan_share" if has_loan else "0"}
        for column, key in enumerate(COLUMNS | WORKINGS):
            letter = xl_col_to_name(column)
            cells |= {key: f"{letter}{row}", f"{key}_before": f"{letter}{row - 1}"}
            cells[f"{key}_above"] = f"{letter}${first}:{letter}{row - 1}"
            cells[f"{key}_all"] = f"{letter}${first}:{letter}${first + self._years}"
        return cells

    def _tables(self, name: str, lines: list[str], tables: list[wording.Table | None]) -> None:
        sheet = self._sheet(name, 64, 18)
        has_money = any(isinstance(cell, float) for table in tables if table for row in table.rows for cell in row)
        self._text(sheet, 0, 0, f"{name} ({self._language.money_unit})" if has_money else name, "title")
        row = self._prose(sheet, 1, lines)
        for table in (each for each in tables if each and each.rows):
            styled: list[tuple[Sequence[str | float], list[str]]] = [(table.head, ["head"])]
            styled += [*((cells, []) for cells in table.rows), (table.total or [], ["total"])]
            for cells, styles in styled:
                row += 1
                for column, cell in enumerate(cells):
                    if isinstance(cell, str):
                        self._text(sheet, row, column, cell, *styles, *["right"] * bool(column))
                    else:
                        sheet.write_number(row, column, cell, self._style("money", *styles))
            row += bool(table.total)

    def _prose(self, sheet: Any, row: int, lines: list[str]) -> int:
        """Each across four columns. Returns the next free row."""
        for line in filter(None, lines):
            sheet.merge_range(row, 0, row, 3, "", self._style("prose"))
            self._text(sheet, row, 0, line, "prose")
            # A merged cell does not grow by itself. A Chinese sign is two letters wide.
            sheet.set_row(row, 15 * math.ceil(sum(1 + (ord(sign) > 0x2E7F) for sign in line) / 100) + 3)
            row += 1
        return row

    def _sheet(self, name: str, first_width: int, width: int) -> Any:
        sheet = self._book.add_worksheet(name)
        sheet.set_column(0, 0, first_width)
        sheet.set_column(1, len(COLUMNS) - 1, width)
        sheet.hide_gridlines(2)
        sheet.set_paper(9)  # A4
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        return sheet

    def _text(self, sheet: Any, row: int, column: int, text: str, *styles: str) -> None:
        sheet.write_string(row, column, one_line(text), self._style(*styles))

    def _style(self, *names: str) -> Any:
        return self._book.add_format({key: value for name in names for key, value in _STYLES[name].items()})

    def _name(self, name: str, sheet: Any, cells: str) -> None:
        self._book.define_name(name, f"='{sheet.name}'!{cells}")
