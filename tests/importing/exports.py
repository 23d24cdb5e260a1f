"""Small exports for the importer's tests."""

import io
from datetime import datetime, timedelta

import openpyxl
import xlwt

START = datetime(2025, 9, 15)


def times(count, minutes=60, start=START):
    return [start + timedelta(minutes=minutes * step) for step in range(count)]


def load_kw(count):
    """Neither rising nor repeating by the day."""
    return [100 + 37 * step % 41 + 0.5 for step in range(count)]


def table(values, header="time,power_kw", minutes=60, start=START, row="{t:%Y-%m-%d %H:%M},{v}"):
    """A value of None leaves its row out."""
    rows = [
        row.format(t=t, v=v) for t, v in zip(times(len(values), minutes, start), values, strict=True) if v is not None
    ]
    return "\n".join([header, *rows] if header else rows) + "\n"


def xlsx(**sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    buffer = io.BytesIO()
    workbook.save(buffer)
    return buffer.getvalue()


def xls(rows):
    workbook = xlwt.Workbook()
    sheet, as_date = workbook.add_sheet("data"), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm")
    for number, row in enumerate(rows):
        for index, cell in enumerate(row):
            sheet.write(number, index, cell, *([as_date] if isinstance(cell, datetime) else []))
    buffer = io.BytesIO()
    workbook.save(buffer)
    return buffer.getvalue()


def findings(result, source="production"):
    (report,) = (each for each in result.sources if each.source == source)
    return {finding.kind: finding.count for finding in report.findings}


def said(result):
    return " ".join(result.notes)


def first_stamp(result):
    return result.csv.splitlines()[1].split(",")[0]


def kw(result):
    return result.site.production_kw.tolist()


def at(result, stamp, column):
    """A column's value in the step that starts at this time on the site's clock."""
    header, *rows = (line.split(",") for line in result.csv.splitlines())
    return next(float(row[header.index(column)]) for row in rows if row[0].startswith(stamp))
