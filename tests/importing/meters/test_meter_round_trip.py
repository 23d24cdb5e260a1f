"""A known series, written in a random combination of forms, comes back or is refused as ambiguous."""

import csv
import io
import random
import tempfile
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from itertools import accumulate
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from exports import xlsx
from hypothesis import given, settings
from hypothesis import strategies as st

from parkems.config import load_settings
from parkems.data.site_file.reading import read_site
from parkems.errors import InputError
from parkems.importing.importer import import_meters

DATES = ["%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d/%m/%y", "%m/%d/%y", "%Y年%m月%d日", "%d %b %Y"]
MARKS = {".": "point", ",": "comma"}
UNITS = {"kW": 1, "W": 1000, "MW": 0.001, "kWh": 1, "Wh": 1000}
CHANGES = [date(2025, 3, 29), date(2025, 10, 25), date(2025, 3, 8), date(2025, 11, 1), date(2024, 2, 28)]


@dataclass
class Form:
    first_day: date
    zone: str
    minutes: int
    unit: str
    counter: bool
    end: bool
    layout: str
    date_format: str
    clock_format: str
    numbers: str
    separator: str
    encoding: str
    chinese: bool
    header: bool
    decorated: bool
    two_meters: bool
    multiplier: int
    order: str
    seed: int


FORMS = st.builds(
    Form,
    first_day=st.dates(date(2015, 1, 1), date(2030, 1, 1)) | st.sampled_from(CHANGES),
    zone=st.sampled_from(["Asia/Shanghai", "Europe/Zurich", "America/New_York"]),
    minutes=st.sampled_from([60, 30, 15]),
    unit=st.sampled_from(list(UNITS)),
    layout=st.sampled_from(["together", "apart", "offsets", "utc", "wide"]),
    date_format=st.sampled_from(DATES),
    clock_format=st.sampled_from(["%H:%M", "%H:%M:%S", "%I:%M %p", "24:00"]),
    numbers=st.sampled_from(["1234.5", "1234,5", "1,234.5", "1.234,5", "1 234,5"]),
    separator=st.sampled_from([",", ";", "\t", "|"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "gbk", "xlsx"]),
    multiplier=st.sampled_from([1, 80]),
    order=st.sampled_from(["forwards", "backwards", "shuffled"]),
    seed=st.integers(0, 999),
)


def stamp_cells(form, instant):
    local = instant.astimezone(ZoneInfo(form.zone))
    if form.layout in ("offsets", "utc"):
        return [(local if form.layout == "offsets" else instant).isoformat()]
    day, clock = local.strftime(form.date_format), local.strftime(form.clock_format.replace("24:00", "%H:%M"))
    if form.clock_format == "24:00" and clock == "00:00":
        day, clock = (local - timedelta(1)).strftime(form.date_format), "24:00"
    return [day, clock] if form.layout == "apart" else [f"{day} {clock}"]


def number_cell(form, value):
    if form.encoding == "xlsx":
        return value
    thousands, decimal = form.numbers[1] if len(form.numbers) == 7 else "", form.numbers[-2]
    return f"{value:,.8f}".rstrip("0").rstrip(".").translate({ord(","): thousands, ord("."): decimal})


def export(form, edges, kw):
    """The rows of the file, and the settings that no reader could work out from it."""
    energy = form.unit.endswith("h")
    values = [v * UNITS[form.unit] * (form.minutes / 60 if energy else 1) / form.multiplier for v in kw]
    pairs = [f"site.timezone={form.zone}"]
    words = (
        ["日期", "时间", "电表", "倍率", "有功"] if form.chinese else ["Date", "Time", "Meter", "Multiplier", "Active"]
    )
    zone = ZoneInfo(form.zone)
    if form.layout == "wide":
        days = {}
        for edge, value in zip(edges, values, strict=False):
            days.setdefault(edge.astimezone(zone).strftime(form.date_format), []).append(value)
        records = [([day], points) for day, points in days.items()]
        names = [words[0]], [f"p{k + 1}" for k in range(max(1440 // form.minutes, *map(len, days.values())))]
    else:
        if energy and form.counter:
            stamped = zip(edges, accumulate(values, initial=4321), strict=True)
            pairs.append("production.cumulative=true")
        else:
            stamped = zip(edges[form.end :], values, strict=False)
            pairs.append(f"production.stamp={'end' if form.end else 'start'}")
        records = [(stamp_cells(form, edge), [value]) for edge, value in stamped]
        names = words[2 - len(records[0][0]) : 2], [f"{words[4]} ({form.unit})"]
    header = form.header or form.layout == "wide" or form.two_meters or form.multiplier > 1
    if not header or form.layout == "wide":
        pairs.append(f"production.unit={form.unit}")

    # Without offsets, only the order of the rows tells the two passes of a repeated hour apart.
    if form.order == "shuffled" and len({str(stamp) for stamp, _ in records}) == len(records):
        random.Random(form.seed).shuffle(records)
    elif form.order == "backwards":
        records.reverse()
    meters = [["A1"], ["B2"]] if form.two_meters else [[]]
    pairs += [f"production.where={words[2]}=A1"] * form.two_meters
    scale = [form.multiplier] * (form.multiplier > 1)
    rows = [
        [*meter, *scale, *stamp, *(number_cell(form, value * (1 + other)) for value in points)]
        for stamp, points in records
        for other, meter in enumerate(meters)
    ]
    # A file of nothing but 1.234 and the like is, byte for byte, an ordinary file of decimals.
    cells = [str(number_cell(form, value)) for _, points in records for value in points]
    usual_mark = "," if form.separator == ";" else "."
    if form.numbers[1] in (".", usual_mark) and not any(form.numbers[-2] in cell for cell in cells):
        pairs.append(f"production.decimal={MARKS[form.numbers[-2]]}")
    if header:
        rows.insert(0, [*[words[2]] * form.two_meters, *[words[3]] * len(scale), *names[0], *names[1]])
    if form.decorated:
        rows = [["Meter report"], [], *rows[:2], [], *rows[2:], ["合计" if form.chinese else "Total", 123]]
    return rows, pairs


def as_bytes(form, rows):
    if form.encoding == "xlsx":
        return xlsx(data=rows)
    text = io.StringIO()
    csv.writer(text, delimiter=form.separator).writerows(rows)
    return text.getvalue().encode(form.encoding)


@settings(max_examples=100)
@given(FORMS)
def test_a_known_series_comes_back(form):
    first, last = (
        datetime.combine(form.first_day + timedelta(days), time(), ZoneInfo(form.zone)).astimezone(UTC)
        for days in (0, 3)
    )
    step = timedelta(minutes=form.minutes)
    edges = [first + k * step for k in range((last - first) // step + 1)]
    generator = random.Random(form.seed)
    kw = [generator.choice([0, 1, 1, 1]) * generator.randrange(1, 25_000) / 10 for _ in edges[1:]]
    rows, pairs = export(form, edges, kw)

    with tempfile.TemporaryDirectory() as folder:
        path, out = Path(folder, "export.dat"), Path(folder, "site.csv")
        path.write_bytes(as_bytes(form, rows))
        answers = {
            "date_format": form.date_format,
            "decimal": MARKS[form.numbers[-2]],
        }
        while True:
            try:
                import_meters(path, settings=load_settings(overrides=pairs), out=out)
                break
            except InputError as error:
                # A refusal must name a setting that has not been tried, and that setting must decide it.
                named = [key for key in answers if f"--set production.{key}=" in str(error)]
                assert named, error
                pairs.append(f"production.{named[0]}={answers.pop(named[0])}")
        site = read_site(out, load_settings(overrides=pairs))
    assert site.utc_s.tolist() == [edge.timestamp() for edge in edges[:-1]]
    assert site.production_kw.tolist() == pytest.approx(kw, abs=1e-3)
