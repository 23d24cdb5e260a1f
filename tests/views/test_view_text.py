import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from parkems.views.text import csv_text, latex_tabular, latex_text, markdown_table, number, one_line


@pytest.mark.parametrize(
    ("value", "decimals", "text"),
    [(1234567.891, 2, "1,234,567.89"), (-0.001, 2, "0.00"), (-12.34, 1, "-12.3"), (None, 2, "–")],
)
def test_number(value, decimals, text):
    assert number(value, decimals) == text


def test_one_line_drops_escapes_and_keeps_chinese():
    assert one_line("福州\x1b[2J\n\udcff园\u202e") == "福州 [2J  园 "


@pytest.mark.parametrize("text", ["=1+1", "+1", "-x", "@SUM(A1)", " =1", "\t=1", "＝1"])
def test_csv_disarms_formulas_in_cells_and_headers(text):
    header, row = csv.reader(io.StringIO(csv_text([{text: text}]).removeprefix("\ufeff")))
    assert header[0].startswith("'")
    assert row[0].startswith("'")


def test_csv_keeps_numbers_whole_and_takes_every_key():
    assert csv_text([{"a": -0.1 - 0.2}, {"a": None, "b": "x,y"}]) == 'a,b\n-0.30000000000000004,\n,"x,y"\n'


def test_csv_tells_excel_about_chinese():
    assert csv_text([{"site": "福州"}]) == "\ufeffsite\n福州\n"


@given(st.text(alphabet="ab_*`|\\<>[]()!&#~$;园 ", min_size=1, max_size=12).filter(lambda s: s == s.strip()))
def test_markdown_cell_reads_back_as_the_same_text(text):
    tokens = (
        MarkdownIt("commonmark").enable(["table", "strikethrough"]).parse(markdown_table(["h", "i"], [[text, "1"]]))
    )
    cells = [token.children for token in tokens if token.type == "inline"]
    assert [[(part.type, part.content) for part in cell] for cell in cells[2:]] == [[("text", text)], [("text", "1")]]


def test_latex_escapes():
    assert latex_text(r"\input{a_b}%$&#") == r"\textbackslash{}input\{a\_b\}\%\$\&\#"
    assert latex_text("a--b^^") == r"a-{}-b\textasciicircum{}\textasciicircum{}"


def test_latex_rows_have_minus_signs_and_cannot_continue_the_row_above():
    assert "{[}1{]} & $-$1,000.5 \\\\" in latex_tabular([["a", "b"]], [["[1]", "-1,000.5"]]).splitlines()
