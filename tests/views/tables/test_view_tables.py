import csv
import io
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from rich.cells import cell_len
from rich.console import Console
from view_cases import ODD_NAME, comparison_of, event_site, with_optimum

from parkems.errors import InputError
from parkems.views.exports.comparison import comparison_writer
from parkems.views.tables.results import comparison_table, result_table

MONEY = ("total_cost", "grid_cost", "demand_charge", "carbon_cost", "ageing_cost", "dr_revenue", "objective")


def shown(renderable, width=80):
    console = Console(file=io.StringIO(), width=width)
    console.print(renderable)
    return console.file.getvalue()


def export(comparison, ending):
    return comparison_writer(Path(f"table{ending}"))(comparison)


@pytest.mark.parametrize("width", [40, 60, 80, 200])
def test_no_digit_is_cut_however_large_the_numbers_or_long_the_names(width):
    comparison = comparison_of(event_site(production_kw=1e7), preset="realistic", site__currency="人民币" * 2)
    named = replace(comparison.results[0], controller="agent:" + "很长的名字" * 9)
    comparison = with_optimum(replace(comparison, results=(named, comparison.results[1])), 123456789.12)
    text = shown(comparison_table(comparison), width)
    assert max(map(cell_len, text.splitlines())) <= width
    assert "…" not in text
    for row in comparison.rows():
        assert {f"{row[key]:,.2f}" for key in MONEY} <= set(text.split())
    assert "123,456,789.12" in text


def test_one_bill_by_hand():
    result = comparison_of(ev__enabled=False).reference
    lines = [" ".join(line.split()) for line in shown(result_table(result)).splitlines()]
    # 3 days of 8 h at 50 and 16 h at 100; 7,200 kWh at 0.28088 kg and 0.06 a kg.
    assert {"Grid energy 6,000.00 RMB", "Carbon 121.34 RMB", "Total cost 6,121.34 RMB"} <= set(lines)


def test_limits_bound_and_captured_appear_only_where_they_apply():
    plain = comparison_of()
    limited = comparison_of(
        event_site(pv_kw=lambda h: 900 * (h == 12)), site__export_limit_kw=0, site__import_limit_kw=90
    )
    for view, pick in ((comparison_table, lambda c: c), (result_table, lambda c: c.results[0])):
        quiet, full = (shown(view(pick(each))).lower() for each in (plain, with_optimum(limited, 12.5)))
        for words in ("curtailed", "over limit", "bound", "12.50"):
            assert words in full
            assert words not in quiet
    assert "Captured" in shown(comparison_table(with_optimum(plain, 0)))
    assert "Captured" not in shown(comparison_table(plain))


def test_names_stay_text_and_synthetic_data_says_so():
    site = replace(event_site(), name=ODD_NAME + "\x1b[2J", synthetic=True)
    comparison = comparison_of(site, site__currency="[/b]:smile:")
    for text in (shown(comparison_table(comparison), 200), shown(result_table(comparison.reference), 200)):
        assert ODD_NAME in text
        assert "[/b]:smile:" in text
        assert "(synthetic)" in text
        assert "\x1b" not in text


def test_tables_and_exports_do_not_load_matplotlib():
    code = (
        "import sys, parkems.views.tables.results, parkems.views.exports.comparison; print('matplotlib' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_csv_has_the_json_keys_at_full_precision():
    comparison = with_optimum(comparison_of(replace(event_site(), name="=cmd.csv")), 1 / 3)
    rows = list(csv.DictReader(io.StringIO(export(comparison, ".CSV"))))
    for row, expected in zip(rows, json.loads(export(comparison, ".json"))["results"], strict=True):
        assert row["controller"] == expected.pop("controller")
        assert {key: float(row[key]) for key in expected} == expected
    assert [row["bound"] for row in rows] == [repr(1 / 3), "", ""]
    assert rows[0]["site"] == "'=cmd.csv"
    assert export(comparison_of(), ".csv").splitlines()[0] == ",".join(rows[0])


def test_documents_carry_the_numbers_the_label_and_the_warnings():
    comparison = comparison_of(replace(event_site(), name="a_b%<i>.csv", synthetic=True), ev__enabled=False)
    markdown, latex = export(comparison, ".md"), export(comparison, ".tex")
    assert [cell.strip() for cell in markdown.splitlines()[3].split("|")[1:4]] == ["no-storage", "6,121.34", "0.00"]
    assert r"a_b%\<i\>.csv (synthetic)" in markdown
    assert "no-storage & 6,121.34 & 0.00 &" in latex
    assert r"a\_b\%\textless{}i\textgreater{}.csv (synthetic)" in latex
    assert latex.isascii()
    assert all("Warning: The DR event on 2025-09-01 pays nothing" in text for text in (markdown, latex))


def test_another_ending_is_refused():
    with pytest.raises(InputError, match=r"table\.xlsx.*\.csv, \.md, \.tex, \.json"):
        comparison_writer(Path("table.xlsx"))
