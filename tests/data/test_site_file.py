import csv
import io
from datetime import datetime, timedelta

import openpyxl
import pytest

from parkems.config import load_settings
from parkems.data.site_file.reading import read_site
from parkems.errors import InputError

HEADER = ["timestamp", "production_kw", "pv_kw", "outdoor_c", "price", "dr_price", "working_day"]
ROWS = [
    [datetime(2025, 9, 1) + timedelta(hours=k), 1234.5 + k, k % 24 * 0.125, 25.5, -0.0312, 2.5 * (k == 14), 1]
    for k in range(48)
]


def as_text(header=HEADER, rows=ROWS, stamp="%Y-%m-%d %H:%M", number=str, separator=","):
    text = io.StringIO()
    cells = ([row[0].strftime(stamp), *map(number, row[1:])] for row in rows)
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows([header, *cells])
    return text.getvalue()


def as_xlsx():
    workbook, buffer = openpyxl.Workbook(), io.BytesIO()
    workbook.active.append(["Saved", datetime(2025, 10, 1)])
    sheet = workbook.create_sheet("site")
    for row in [HEADER, *ROWS]:
        sheet.append(row)
    workbook.save(buffer)
    return buffer.getvalue()


def german(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


TEXT = as_text()


@pytest.fixture
def read(tmp_path):
    def read(content, *pairs):
        path = tmp_path / "site.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_site(path, load_settings(overrides=pairs))

    return read


def test_values_and_defaults(read):
    site = read(TEXT)
    assert (len(site), site.step_s, site.utc_s[0], site.notes) == (48, 3600, 1_756_656_000, ())
    assert (site.production_kw[1], site.pv_kw[3], site.price[0], site.dr_price[14]) == (1235.5, 0.375, -0.0312, 2.5)
    assert not site.office_kw.any()
    assert site.export_price is None


def test_working_days_default_to_the_calendar(read):
    site = read("timestamp,production_kw\n2025-09-27 23:00,1\n2025-09-28 00:00,1\n")
    assert site.working_day.tolist() == [False, True]  # a make-up Sunday


SAVED = {
    "German": as_text(stamp="%d.%m.%Y %H:%M", number=german, separator=";").encode("cp1252"),
    "British": as_text(stamp="%d/%m/%Y %H:%M", number="{:,}".format),
    "American": as_text(stamp="%m/%d/%y %I:%M %p"),
    "Chinese": ("园区数据\n" + as_text(stamp="%Y/%m/%d %H:%M")).encode("gbk"),
    "Unicode text": as_text(separator="\t").encode("utf-16"),
    "xlsx": as_xlsx(),
    "words": as_text(
        ["Timestamp", "Production (kW)", "PV kW", "Outdoor (°C)", "Price (RMB/kWh)", "DR price", "Working day"]
    ),
    "offsets": as_text(stamp="%Y-%m-%dT%H:%M:%S+08:00"),
    "newest first": as_text(rows=ROWS[::-1]),
    "blank DR prices, TRUE": TEXT.replace(",0.0,1\n", ",,TRUE\n"),
    "a total and empty rows": TEXT + ",,,,,,\nTotal,60384\n\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_saving_it_again_changes_nothing(read, form):
    assert read(SAVED[form]).fingerprint() == read(TEXT).fingerprint()


def test_a_single_day_that_could_be_two_names_the_setting(read):
    text = as_text(rows=ROWS[:24], stamp="%d/%m/%Y %H:%M")
    with pytest.raises(InputError, match=r"row 2.*site\.date_format=%d/%m/%Y"):
        read(text)
    for content in (text, TEXT):
        assert read(content, "site.date_format=%d/%m/%Y %H:%M").utc_s[0] == 1_756_656_000


@pytest.mark.parametrize("hours", [[0, 1, 2, 2, 3], [2, 3, 4]], ids=["both passes", "from the second"])
def test_the_repeated_hour_without_offsets(read, hours):
    text = "timestamp,production_kw\n" + "".join(f"2025-10-26 {hour:02}:00,1\n" for hour in hours)
    assert len(read(text, "site.timezone=Europe/Zurich")) == len(hours)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (TEXT, "", "empty"),
        (TEXT, ",".join(HEADER), "no rows of data"),
        ("production_kw", "load", "production_kw is missing"),
        ("timestamp", "when", "timestamp is missing"),
        ("pv_kw", "pv_kwh", "Did you mean pv_kw"),
        ("pv_kw", "PV", "Did you mean pv_kw"),
        ("pv_kw", "vp_kw", "Did you mean pv_kw"),
        ("pv_kw", "ofice_kw", "Did you mean office_kw"),
        (",price", ",prices", "Did you mean price"),
        (",price", ",price (EUR/MWh)", "per MWh does not fit"),
        ("dr_price", "dr_prize", "Did you mean dr_price"),
        ("pv_kw", "production_kw", "both production_kw"),
        ("1236.5", "lots", "row 4, production_kw: lots is not a finite number"),
        ("1236.5", "inf", "row 4, production_kw: inf"),
        ("1236.5", "", "row 4, production_kw: the cell is empty"),
        ("1236.5", "1e300", "row 4, production_kw: 1e300 is not between"),
        ("1236.5", "1236,5", "row 4: more fields"),
        ("1236.5,0.25,25.5", "1236.5,0.25,78", "row 4, outdoor_c: 78"),
        (",2.5,1", ",-2.5,1", "row 16, dr_price"),
        (",2.5,1", ",2.5,2", "row 16, working_day: 2 is not 1 or 0"),
        (",2.5,1", ",2.5,0", "row 16, working_day: the value changes within a day"),
        ("09-01 02:00", "09-01 01:00", "row 4.*repeats the timestamp of row 3"),
        ("09-01 02:00", "09-01 02:10", "row 4.*uneven.*2025-09-01 02:00 should follow row 3"),
        ("09-01 02:00", "09-31 02:00", "row 4.*not a date"),
        ("2025-09-01 00:00", "start", "row 2.*not a date"),
        ("2025-09-01 00:00", "", "row 2.*timestamp is empty"),
        ("2025-09-02 23:00", "later", "row 49.*not a date"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_input_names_file_row_and_cause(read, old, new, message):
    with pytest.raises(InputError, match=rf"site\.csv.*{message}"):
        read(TEXT.replace(old, new))


def test_rows_may_be_a_minute_apart(read):
    site = read(as_text(rows=[[ROWS[0][0] + timedelta(minutes=k), k] for k in range(90)], header=HEADER[:2]))
    assert (site.step_s, site.production_kw.tolist()) == (60, list(range(90)))


def test_unsupported_steps_and_missing_files(read, tmp_path):
    with pytest.raises(InputError, match="120 minutes"):
        read(as_text(rows=ROWS[::2]))
    with pytest.raises(InputError, match="fewer than two rows"):
        read(as_text(rows=ROWS[:1]))
    with pytest.raises(InputError, match="no such file"):
        read_site(tmp_path / "absent.csv", load_settings())


def test_what_is_ignored_or_doubtful_is_noted(read):
    assert "3 (solar)" in read(TEXT.replace("pv_kw", "solar")).notes[0]
    foreign = "timestamp,production_kw\n2025-09-01 00:00+02:00,1\n2025-09-01 01:00+02:00,1\n"
    assert "site.timezone" in read(foreign).notes[0]
