"""Ambiguity names its setting; damage and excess are refused."""

import io
import random
import zipfile

import pytest
from exports import load_kw, said, table, times, xlsx

from parkems.errors import InputError
from parkems.tables import limits

KW = load_kw(48)
ROWS = [["time", "kW"], *zip(times(48), KW, strict=True)]


def two_meters(header, one, other, row="{t},%s,{v}"):
    return table(KW, header, row=row % one) + table([7] * 48, None, row=row % other)


@pytest.mark.parametrize(
    ("content", "message", "setting"),
    [
        (table(KW, "time,Hall A (kW),Hall B (kW)", row="{t},{v},7"), r"production\.column", "column=hall a"),
        (table(KW, None, row="{t},7,{v}"), r"production\.column", "column=3"),
        (two_meters("time,meter,kW", "A", "B"), r"production\.where=meter=A", "where=meter=A"),
        (two_meters("time,线路,kW", "007", "008"), r"production\.where=线路=007", "where=线路=7"),
        (xlsx(north=ROWS, south=ROWS[:30]), r"north, south.*production\.sheet", "sheet=North"),
        (xlsx(north=ROWS[:30], south=ROWS), r"production\.sheet", "sheet=2"),
        (table([f'"{v * 1000:,.0f}"' for v in KW], "time,W"), r"row 2.*100,500.*production\.decimal", "decimal=point"),
        (table(KW, "时间,示数,倍率,电量(kWh)", row="{t},5,80,{v}"), r"production\.scale", "scale=1"),
        (table(KW, "time,Load (kVA)"), r"production\.column", "column=2 production.unit=kW"),
    ],
    ids=["column", "no header", "meter", "label", "sheet", "sheet number", "decimal", "multiplier", "unit"],
)
def test_ambiguity_names_the_setting_that_decides_it(run, content, message, setting):
    with pytest.raises(InputError, match=message):
        run(content)
    pairs = [f"production.{pair}" for pair in setting.split(" production.")]
    assert run(content, *pairs).site.production_kw.tolist() == pytest.approx(KW)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,kW\n", "no rows of data"),
        ("a,b\n1,2\n3,4\n", "no column of timestamps"),
        ("time,kW\nmorning,1\nnoon,2\n", r"row 2.*morning.*date_format"),
        (table([1]), "only one timestamp"),
        (table([""] * 9), "no column holds numbers"),
        (table(KW, minutes=1440), "daily totals, too coarse"),
        (table(KW, minutes=180), "3 h apart, too coarse"),
        (table(KW, row="{t:%Y-%m-%d},{v}"), "no time of day"),
        (table([1, 2, "3,5", 4]), "row 4: more fields than the header"),
        (table([1, 2, '"3', 4]), "row 4: a quotation mark"),
        ('time,"kW\n2025-09-15 00:00",1\n2025-09-15 01:00,2\n', "a quotation mark"),
        (table(KW) + table([7] * 48, None), "repeated with different values"),
        (random.Random(0).randbytes(5000), "not text"),
        (xlsx(data=ROWS)[:2000], "not a readable workbook"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "not a readable workbook"),
        ("<html><body>Please log in</body></html>", "web page"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "file",
)
def test_unusable_files(run, content, message):
    with pytest.raises(InputError, match=rf"load0\.csv.*{message}"):
        run(content)


@pytest.mark.parametrize(
    ("pair", "message"),
    [
        ("production.column=power", r"does not have.*2 \(power_kw\)"),
        ("production.column=1", "column of timestamps"),
        ("production.column=0", "does not have"),
        ("production.where=power_kw=x", "no row has"),
        ("production.where=meter", "COLUMN=VALUE"),
        ("production.unit=F", "does not fit"),
        ("production.sheet=1", "not a workbook"),
        ("production.scale=0", "erase"),
        ("production.cumulative=true", "counter"),
        ("production.timezone=Mars/Base", "no such time zone"),
        ("production.date_format=sideways", "not a date format"),
        ("production.encoding=rot13", "no such encoding"),
    ],
)
def test_settings_that_do_not_fit(run, pair, message):
    with pytest.raises(InputError, match=message):
        run(table(KW), pair)


def test_settings_for_an_absent_source_are_pointed_out(run):
    assert "no --pv file" in said(run(table(KW), "pv.stamp=end"))


def test_fahrenheit_without_a_unit_is_not_taken_for_celsius(run):
    with pytest.raises(InputError, match=r"outdoor\.unit=F"):
        run(table(KW), outdoor=table([61] * 48, "time,temperature"))


@pytest.mark.parametrize(
    ("limit", "value", "content", "message"),
    [
        ("FILE_BYTES", 100, table(KW), "larger than the limit"),
        ("ROWS", 40, table(KW), "49 rows, more than the limit of 40"),
        ("CELLS", 90, table(KW), "cells, more than the limit"),
        ("UNPACKED_BYTES", 5000, xlsx(data=ROWS), "unpacks to"),
        ("COLUMNS", limits.COLUMNS, table(KW) + "," * 10**6, "columns, more than the limit"),
    ],
    ids=["bytes", "rows", "cells", "unpacked", "columns"],
)
def test_limits(run, monkeypatch, limit, value, content, message):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=message):
        run(content)


def test_a_stray_cell_far_from_the_table_is_refused_before_it_is_allocated(run):
    stray = b'<row r="900000"><c r="AZ900000"><v>1</v></c></row></sheetData>'
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(xlsx(data=ROWS))) as source, zipfile.ZipFile(buffer, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b"</sheetData>", stray))
    with pytest.raises(InputError, match="46,800,000 cells"):
        run(buffer.getvalue())


def workbook_of_one_text(cells, characters):
    rows = "".join(f'<row r="{r}"><c r="A{r}" t="s"><v>1</v></c></row>' for r in range(1, cells + 1))
    parts = {
        "xl/worksheets/sheet1.xml": f"<worksheet><sheetData>{rows}</sheetData></worksheet>",
        "xl/sharedStrings.xml": f"<sst><si><t>a</t></si><si><t>{'x' * characters}</t></si></sst>",
    }
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(xlsx(data=ROWS))) as source, zipfile.ZipFile(buffer, "w") as target:
        for name in {*source.namelist(), *parts}:
            target.writestr(name, parts.get(name) or source.read(name))
    return buffer.getvalue()


def test_a_text_that_many_cells_share_is_refused_before_it_is_copied(run):
    with pytest.raises(InputError, match="limit of 512 MiB of text"):
        run(workbook_of_one_text(20_000, 32_000))


def test_one_long_remark_does_no_harm(run):
    remark = "1 " * 16_000
    for content in xlsx(data=[[remark], *ROWS]), f"{remark}\n{table(KW)}":
        assert run(content).site.production_kw.tolist() == KW


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("9" * 3_000_000, "row 3: a line of"),
        ("9" * 40_000, "row 3: a cell of"),
        ('"' + "9\n" * 40_000 + '"', "row 3: a cell of"),
    ],
    ids=["line", "cell", "quoted lines"],
)
def test_a_huge_cell_is_refused(run, cell, message):
    with pytest.raises(InputError, match=message):
        run(table([1, cell, 3]))
