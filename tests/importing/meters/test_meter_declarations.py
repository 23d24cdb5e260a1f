"""Zones and units that a file declares, rows with odd stamps, and files with none."""

from datetime import datetime, timedelta

import pytest
from exports import findings, first_stamp, kw, load_kw, said, table, times

from parkems.errors import InputError

KW = load_kw(48)
LONDON, BERLIN = "site.timezone=Europe/London", "site.timezone=Europe/Berlin"


@pytest.mark.parametrize(
    ("header", "footer", "first"),
    [
        ("time (CET/CEST),kW", "", "14 23:00"),
        ("time (EET/EEST),kW", "", "14 22:00"),
        ("time [Europe/Athens],kW", "", "14 22:00"),
        ("time (Pacific Time),kW", "", "15 08:00"),
        ("Time zone: Australian Eastern Standard Time\ntime,kW", "", "14 15:00"),
        ("time (AEST),kW", "", "14 15:00"),
        ("time (local standard time),kW", "", "15 01:00"),
        ("Site,Time Zone,Local Time Zone\nA,-7,-5\ntime,kW", "", "15 08:00"),
        ("Time zone,UTC\ntime,kW", "", "15 01:00"),
        ("Time zone: UTC+2\ntime,kW", "", "14 23:00"),
        ("Time zone: (UTC+00:00) Dublin Lisbon London\ntime,kW", "", "15 00:00"),
        ("time,kW", "\nAll times are in UTC\n", "15 01:00"),
        ("time,kW", "\nTimezone: America/New_York\n", "15 05:00"),
        ("Created on 1 October at 10:00 UTC\ntime,kW", "", "15 00:00"),
        ("Time zone,UTC\n\nlocal time,kW", "", "15 00:00"),
    ],
)
def test_a_declared_zone(run, header, footer, first):
    result = run(table(KW, header) + footer, LONDON)
    assert (first_stamp(result), kw(result)) == (f"2025-09-{first}", KW)


def test_a_windows_name_of_a_zone_may_include_summer_time(advised):
    text = table(KW, "Time zone: W. Europe Standard Time\ntime,kW")
    assert first_stamp(advised(text, BERLIN)) == "2025-09-15 00:00"


def test_a_zone_far_from_the_site_s_is_pointed_out(run):
    assert "correct site.timezone" in said(run(table(KW, "time (CET/CEST),kW")))


def test_cet_alone_is_told_by_a_clock_change_or_asked_for(run, advised):
    summer = table(KW, "time (CET),kW")
    assert [first_stamp(advised(summer, BERLIN, choice=k)) for k in (0, 1)] == ["2025-09-15 00:00", "2025-09-15 01:00"]
    spring = datetime(2025, 3, 30)
    assert kw(run(table(KW, "time (CET),kW", start=spring), BERLIN)) == KW
    assert kw(run(table([*KW[:2], None, *KW[2:]], "time (CET),kW", start=spring), BERLIN)) == KW
    assert first_stamp(run(table(KW, "time (CET),kW", start=datetime(2025, 1, 15)), LONDON)) == "2025-01-14 23:00"


@pytest.mark.parametrize(
    ("header", "row", "zone", "labels"),
    [("time,Time Zone,kW", "{},{},{}", "New_York", "EDT EST"), ("time,kW", "{} {},{}", "Chicago", "CDT CST")],
)
def test_zone_labels_on_the_rows(run, header, row, zone, labels):
    summer, winter = labels.split()
    stamps = [(0, summer), (1, summer), (1, winter), (2, winter), (3, winter)]
    rows = [row.format(f"2025-11-02 0{hour}:00", label, k) for k, (hour, label) in enumerate(stamps)]
    rows[1], rows[2] = rows[2], rows[1]
    assert kw(run("\n".join([header, *rows]), f"site.timezone=America/{zone}")) == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    ("header", "footer"),
    [
        ("Id;Kind;Quantity;Unite;Step\n001;Load;Energie active;W;\ntime;value", ""),
        ("Unit;W\ntime;value", ""),
        ("Total (kWh);1234\nUnit: W\ntime;value", ""),
        ("Site;Load Units;Flow Units\nA;W;m3\ntime;load", ""),
        ("time;P", "\nP: mean power (W)\nE: energy (kWh)\n"),
        ("time;value", "\nAll values in W\n"),
        ("time;value (Wh/h)", ""),
    ],
)
def test_a_declared_unit(run, header, footer):
    text = table([round(v * 1000) for v in KW], header, minutes=30, row="{t};{v}") + footer
    assert kw(run(text)) == pytest.approx(KW)


@pytest.mark.parametrize(
    "name", ["plant [W/MWh]", "use (kWh/day)", "load (100 kW)", "kWh x 1000", "kW per m2", "E (kJ)"]
)
def test_a_unit_that_is_partly_understood_is_asked_for(run, name):
    text = table(KW, f"time,{name}")
    with pytest.raises(InputError, match=r"no unit that production takes.*production\.unit"):
        run(text)
    assert kw(run(text, "production.unit=W", "production.scale=1000")) == pytest.approx(KW)


@pytest.mark.parametrize("name", ["kWh/15min", "Import/Export kWh", "Energy (kWh per interval)", "Meter 100 kWh"])
def test_a_slash_or_a_number_may_be_harmless(run, name):
    assert kw(run(table(KW, f"time,{name}", minutes=15))) == [4 * v for v in KW]


@pytest.mark.parametrize("space", ["\xa0", "\u202f", "  ", " \u200e", "Â\xa0"])
def test_odd_spaces(run, space):
    rows = [
        f"{t:%Y-%m-%d}{space}{t:%H:%M}{space}to {t + timedelta(hours=1)},{v}"
        for t, v in zip(times(48), KW, strict=True)
    ]
    assert kw(run("\n".join(["period,kW", *rows]))) == KW


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("mark", ["start", "end"])
def test_a_reading_in_the_skipped_hour_belongs_to_the_next_if_that_has_none(run, minutes, mark):
    hour = 60 // minutes
    values = load_kw(47 * hour)
    start = datetime(2025, 3, 30) + timedelta(minutes=minutes * (mark == "end"))
    text = table(values[: 3 * hour] + [None] * hour + values[3 * hour :], minutes=minutes, start=start)
    result = run(text, BERLIN)
    assert (first_stamp(result), kw(result)) == ("2025-03-30 00:00+01:00", values)
    assert findings(result) == {"skipped_hour": hour}


@pytest.mark.parametrize("fine_s", [[0, 97, 180, 311], [0, 300]], ids=["uneven", "even"])
def test_hourly_means_before_a_finer_log_keep_their_hours(run, fine_s):
    log = [datetime(2025, 9, 15, 6) + timedelta(seconds=600 * k + s) for k in range(36) for s in fine_s]
    text = table([10, 20, 30, 40, 50, 60]) + "".join(f"{t},5\n" for t in log)
    assert kw(run(text, step="1h"))[:8] == [10, 20, 30, 40, 50, 60, 5, 5]


START = "production.start=2025-03-29"
VALUES = "\n".join(map(str, KW))


@pytest.mark.parametrize(
    "text",
    [
        VALUES,
        f"# Exported: today\n{VALUES}",
        f"Load (kW)\n{VALUES}\n\n",
        "Year,2025\nhour,load\n" + "".join(f"{k},{v}\n" for k, v in enumerate(KW, 1)) + "Total,9999",
        "W\n" + "\n".join(str(round(v * 1000)) for v in KW),
    ],
    ids=["bare", "comment", "header", "numbered", "watts"],
)
def test_a_file_without_stamps_takes_a_start(run, text):
    with pytest.raises(InputError, match=r"production\.start"):
        run(text)
    result = run(text, BERLIN, START)
    assert (first_stamp(result), kw(result)) == ("2025-03-29 00:00+01:00", pytest.approx(KW))


def test_the_spacing_of_rows_without_stamps(run):
    assert run(VALUES, START, "production.interval_min=30", step="1h").site.production_kw[0] == (KW[0] + KW[1]) / 2
    assert kw(run(VALUES, START, step="15min")) == KW
    year = run("1\n3\n" * 8760, START, step="1h")
    assert (kw(year), "30 min apart, which makes a year" in said(year)) == ([2] * 8760, True)


def test_double_spacing_is_no_gap(run):
    assert kw(run(VALUES.replace("\n", "\n\n"), START)) == KW


def test_negatives_as_accountants_write_them(run):
    assert kw(run(table(["5.5", "(2.50)", "1.25-", "€-4"]))) == [5.5, -2.5, -1.25, -4]


def test_an_empty_line_among_values_without_stamps_is_a_missing_reading(run):
    result = run("1\n2\n\n4\n5\n", START)
    assert (kw(result), findings(result)) == ([1, 2, 3, 4, 5], {"interpolated": 1})


@pytest.mark.parametrize(
    ("text", "pair", "message"),
    [
        (table(KW), START, "it has timestamps"),
        (table(KW), "production.interval_min=15", "for a file with no timestamps"),
        (VALUES, "production.start=soon", "should be a date"),
        ("a\nb\n", START, "fewer than two rows of numbers"),
    ],
    ids=["dated", "interval", "start", "words"],
)
def test_a_start_that_does_not_apply(run, text, pair, message):
    with pytest.raises(InputError, match=message):
        run(text, pair)


def test_a_garbled_first_value_is_not_taken_for_a_header_in_silence(run):
    assert "Row 1, with 1O.5x" in str(run(f"1O.5x\n{VALUES}", START).sources[0].assumptions)
