"""Logs that are easy to misread. Where a message gives a setting, following it must give the right stays."""

import json
import re
from datetime import datetime

import numpy as np
import pytest
from pytest import approx

import parkems
from parkems import InputError, load_settings
from parkems.importing.sessions.reading import read_plugged_in, read_sessions


@pytest.fixture
def read(tmp_path):
    def sessions_of(lines, *settings):
        (path := tmp_path / "log").write_text("\n".join(lines), encoding="utf-8")
        return read_sessions(path, load_settings(overrides=["site.timezone=UTC", *settings]))

    return sessions_of


def advice(message):
    return re.search(r"--set (sessions\.\S+?)\.?(?: |$)", str(message))[1]


def refusal(read, lines):
    with pytest.raises(InputError) as error:
        read(lines)
    return str(error.value)


def note_on(sessions, words):
    (note,) = (note for note in sessions.notes if words in note)
    return note


def arrivals(sessions):
    return [str(each) for each in sessions.arrival_s.astype("datetime64[s]").astype("datetime64[m]")]


def working_days(header, *cells, separator=","):
    """A stay from 08:00 to 16:00 for each of `cells`, from 13 June 2025 on."""
    times = [f"2025-06-{day} 08:00{separator}2025-06-{day} 16:00" for day in range(13, 13 + len(cells))]
    return [separator.join(pair) for pair in zip((f"Start{separator}End", *times), (header, *cells), strict=True)]


def as_a_spreadsheet_saves(day):
    """That day of June, after a spreadsheet that expects the month first has opened it."""
    return f"2025-{day:02}-06" if day <= 12 else f"{day}/06/2025"


@pytest.mark.parametrize("days", [range(2, 9), range(9, 16)], ids=["all swapped", "some left as text"])
def test_nights_that_last_a_month_show_swapped_dates(read, days):
    nights = [f"{as_a_spreadsheet_saves(day)},18:00,{as_a_spreadsheet_saves(day + 1)},07:00,20" for day in days]
    lines = ["Start Date,Start Time,End Date,End Time,Total kWh", *nights]
    sessions = read(lines, advice(refusal(read, lines)))
    assert arrivals(sessions) == [f"2025-06-{day:02}T18:00" for day in days]
    assert (sessions.departure_s - sessions.arrival_s).tolist() == [13 * 3600] * 7
    assert not any("date_format" in note for note in sessions.notes)


def test_days_that_lie_a_month_apart_get_a_warning(read):
    lines = ["start,end,kWh", *(f"2025-0{day}-06 08:00,2025-0{day}-06 16:00,12" for day in range(2, 7))]
    mended = read(lines, advice(note_on(read(lines), "jump by months")))
    assert arrivals(mended) == [f"2025-06-0{day}T08:00" for day in range(2, 7)]


def test_a_wrong_date_format_is_questioned_and_a_right_one_is_not(read):
    lines = ["start,end,kWh", *(f"0{day}/06/2025 18:00,0{day + 1}/06/2025 07:00,12" for day in (2, 4))]
    wrong = read(lines, "sessions.date_format=%m/%d/%Y")
    right = read(lines, advice(note_on(wrong, "swapped")))
    assert arrivals(right) == ["2025-06-02T18:00", "2025-06-04T18:00"]
    assert not any("swapped" in note for note in right.notes)


def test_stays_that_really_last_a_month_can_be_confirmed(read):
    lines = ["start,end,kWh", *(f"2025-06-0{day} 08:00,2025-07-0{day} 09:00,12" for day in (2, 3))]
    assert refusal(read, lines).endswith("If not, set it to %Y-%m-%d.")
    sessions = read(lines, "sessions.date_format=%Y-%m-%d")
    assert ((sessions.departure_s - sessions.arrival_s) / 3600).tolist() == [721, 721]


def test_one_long_stay_is_left_out_and_named(read):
    lines = [*working_days("energy_kwh", "15", "15", "15"), "2025-04-01 09:00,2025-05-28 11:30,6.5"]
    sessions = read([*lines, "2025-06-01 09:00,2025-06-15 09:00,4"])
    assert sessions.energy_kwh.tolist() == [15, 15, 15, 4]
    assert note_on(sessions, "limit of 31 days").endswith("with 6.5 kWh: row 5.")
    assert note_on(sessions, "longer than 7 days").endswith("row 6.")


def test_a_plugged_in_vehicle_with_a_far_departure_is_still_charged(tmp_path):
    (path := tmp_path / "now.csv").write_text("energy_kwh,stated_departure\n0.05,2026-06-13 17:00")
    now_s = datetime.fromisoformat("2025-06-13 12:00Z").timestamp()
    sessions = read_plugged_in(path, load_settings(overrides=["sessions.max_kw=7"]), now_s)
    assert sessions.departure_s.tolist() == [now_s + 31 * 86_400] and len(sessions.notes) == 1


@pytest.mark.parametrize("header", ["Requested kWh,Delivered", "Angefordert (kWh),Geliefert", "kWhRequested,Dispensed"])
def test_what_was_delivered_comes_before_what_was_requested(read, header):
    lines = working_days(header, "40,12.5", "40,9")
    assert "sessions.energy_unit to kWh" in refusal(read, lines)
    assert read(lines, "sessions.energy_unit=kWh").energy_kwh.tolist() == [12.5, 9]


def test_a_request_alone_is_named_as_one_and_says_nothing_of_the_power(read):
    sessions = read(working_days("Requested kWh", "80"))
    assert sessions.max_kw.tolist() == [7] and "sessions.energy_column" in note_on(sessions, "drivers asked for")


def test_the_chargers_power_comes_before_the_one_requested(read):
    assert read(working_days("Energy (Wh),Pmax (W),Preq_max (W)", "40000,50000,150000")).max_kw.tolist() == [50]


@pytest.mark.parametrize(
    ("header", "cells", "separator"),
    [
        ("Energie (Wh)", ["12.345", "8.750"], ";"),
        ("Energy (Wh)", ["12,345", "8,750"], ";"),
        ("Energy (Wh)", ["12.345", "8.75"], ","),
        ("Energy (kWh)", ["12345", "8750"], ","),
    ],
)
def test_energies_that_are_off_by_a_thousand_are_asked_about(read, header, cells, separator):
    lines = working_days(header, *cells, separator=separator)
    assert read(lines, advice(refusal(read, lines))).energy_kwh == approx([12.345, 8.75])


@pytest.mark.parametrize("power", ["Max power (W);11.000", "Max power (W);11", "Max power (kW);11000"])
def test_so_are_powers(read, power):
    header, cell = power.split(";")
    lines = working_days(f"kWh;{header}", f"20;{cell}", separator=";")
    assert read(lines, advice(refusal(read, lines))).max_kw == approx([11])


def test_failed_starts_and_bicycles_are_no_fault(read):
    for cells in (["10", "20", "30", "9000"], ["400", "550", "300"]):
        sessions = read(working_days("Energy (Wh)", *cells), "sessions.max_kw=7")
        assert sessions.energy_kwh == approx([int(cell) / 1000 for cell in cells]) and len(sessions.notes) == 1


RAPID = ["start,end,kWh", "2025-06-13 08:00,2025-06-13 16:00,18.5", "2025-06-13 11:10,2025-06-13 11:40,20"]


def test_a_stay_that_took_more_than_the_assumed_power_gives_is_delivered(read, tmp_path):
    assert read(RAPID).max_kw == approx([7, 40])
    (site := tmp_path / "site.csv").write_text(
        "timestamp,production_kw\n" + "".join(f"2025-06-13 {hour:02}:00,100\n" for hour in range(24))
    )
    study = parkems.prepare(site, sessions=tmp_path / "log", overrides={"hvac.enabled": False})
    result = parkems.evaluate(study, "no-storage")
    assert result.stays()["delivered_kwh"].tolist() == approx([18.5, 20]) and result.bill.ev_unreachable_kwh == 0


def test_a_power_that_is_given_holds(read):
    sessions = read([RAPID[0], RAPID[2]], "sessions.max_kw=22")
    assert sessions.max_kw.tolist() == [22] and "ask for 9.0 kWh more" in note_on(sessions, "unreachable")
    assert "sessions.max_kw" in note_on(sessions, "far more")


def test_an_odd_row_does_not_become_a_peak(read):
    sessions = read([*RAPID, "2025-06-14 08:00,2025-06-14 08:01,20", "2025-06-14 08:00,2025-06-14 16:00,1245"])
    assert sessions.max_kw == approx([7, 40, 7, 7])
    assert note_on(sessions, "unreachable").endswith("row 4, 5.") and note_on(sessions, "ten times").endswith("row 5.")


def test_lengths_in_the_wrong_unit_are_asked_about(read):
    short = ["Start,Duration (s),kWh", "2025-06-13 08:00,90,20", "2025-06-14 08:00,120,20"]
    assert re.search("row 2: 20.0 kWh in 1.5 minutes needs 800 kW.*sessions.duration_unit", refusal(read, short))
    long = [short[0].replace("(s)", "(h)"), *short[1:]]
    assert "to min" in note_on(read(long), "sessions.duration_unit")
    for lines in (short, long):
        sessions = read(lines, "sessions.duration_unit=min")
        assert (sessions.departure_s - sessions.arrival_s).tolist() == [5400, 7200]


@pytest.mark.parametrize(
    "header",
    [
        "Anfangszählerstand (kWh);Endzählerstand (kWh);Energie (kWh);Preis/kWh;CO₂/kWh (gCO₂eq)",
        "Meter Start (kWh);Meter Stop (kWh);Charged Energy (kWh);Price/kWh;CO2/kWh (gCO2eq)",
        "Mittari alussa (kWh);Mittari lopussa (kWh);Energia (kWh);Hinta/kWh;CO₂/kWh",
    ],
)
def test_meter_readings_and_rates_per_kwh_are_not_the_energy(read, header):
    readings = ["4.210,500", "4.223,000", "4.253,250", "4.261,375", "4.283,375"]
    energies = ["12,500", "30,250", "8,125", "22,000"]
    cells = [";".join([*each, "0,2", "140"]) for each in zip(readings, readings[1:], energies, strict=False)]
    assert read(working_days(header, *cells, separator=";")).energy_kwh.tolist() == [12.5, 30.25, 8.125, 22]


@pytest.mark.parametrize("header", ["Energy to vehicle (kWh)", "Final energy (kWh)", "Meter value (kWh)"])
def test_an_energy_is_not_mistaken_for_a_reading(read, header):
    assert read(working_days(header, "12", "9")).energy_kwh.tolist() == [12, 9]


@pytest.mark.parametrize(
    ("header", "settings"),
    [
        ("start_value,stop_value", []),
        ("meterStart,meterStop", []),
        ("Zählerstand Start (Wh),Zählerstand Ende (Wh)", []),
        ("a,b", ["sessions.meter_start_column=a", "sessions.meter_stop_column=b", "sessions.energy_unit=Wh"]),
    ],
)
def test_the_energy_is_the_rise_of_the_meter(read, header, settings):
    lines = working_days(header, "41000,53400", "48150,55500", "53400,74400", "74400,100")
    sessions = read([*lines, "2025-06-20 08:00,,55500,"], *settings)
    assert sessions.energy_kwh.tolist() == [12.4, 7.35, 21]
    assert note_on(sessions, "no energy").endswith("row 5.") and note_on(sessions, "no readable end").endswith("row 6.")


def test_whole_readings_in_kwh_do_not_pass_for_wh(read):
    lines = working_days("meterStart,meterStop", "1200,1212", "1212,1221")
    assert read(lines, advice(refusal(read, lines))).energy_kwh.tolist() == [12, 9]


def test_a_meters_reading_does_not_pass_for_the_energy(read):
    lines = working_days("Total (kWh)", "410", "423", "453", "461", "483")
    assert "rises with every stay, up to 483 kWh" in refusal(read, lines)


@pytest.mark.parametrize(
    "keys", [{"meter_start_column": 1}, {"meter_start_column": 1, "meter_stop_column": 2, "energy_column": 3}]
)
def test_the_meters_columns_are_set_together_and_in_place_of_the_energy(keys):
    with pytest.raises(InputError, match=r"set both|keep one"):
        load_settings(overrides={f"sessions.{key}": value for key, value in keys.items()})


def acn_session(day, kwh, *requested):
    return {
        "connectionTime": f"Fri, {day} Jun 2025 15:20:00 GMT",
        "disconnectTime": f"Sat, {day + 1} Jun 2025 00:45:00 GMT",
        "doneChargingTime": None,
        "kWhDelivered": kwh,
        "siteID": f"00{day}",
        "userInputs": [{"kWhRequested": 40, "requestedDeparture": f"{day} Jun 2025 {at} GMT"} for at in requested]
        or None,
    }


@pytest.mark.parametrize("wrap", [lambda items: {"_meta": {"site": "x"}, "_items": items}, list])
def test_acn_json(read, wrap):
    items = [acn_session(13, 6.125), acn_session(20, 12.25, "23:20:00", "22:00:00"), acn_session(27, None)]
    lines = [json.dumps(wrap(items), indent=2)]
    sessions = read(lines)
    assert arrivals(sessions) == ["2025-06-13T15:20", "2025-06-20T15:20"]
    assert (sessions.departure_s - sessions.arrival_s).tolist() == [565 * 60] * 2
    assert sessions.energy_kwh.tolist() == [6.125, 12.25] and note_on(sessions, "no energy").endswith("row 3.")
    np.testing.assert_array_equal(sessions.stated_departure_s - sessions.arrival_s, [np.nan, 8 * 3600])
    assert read(lines, "sessions.where=siteID=0013").energy_kwh.tolist() == [6.125]


def test_json_that_is_cut_short_can_be_closed_as_advised(read):
    text = '{"_items": [\n' + json.dumps(acn_session(13, 6.5))
    assert re.search(r"line 2: .*cut short.*end it with \]\}", refusal(read, [text + ","]))
    assert read([text + "]}"]).energy_kwh.tolist() == [6.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"_items": []}', "no rows of data"), ('{"a": 1}', "not ACN-Data's"), ('{"a":' * 10**5, "broken")],
    ids=["empty", "another", "too deep"],
)
def test_other_json_is_refused(read, text, message):
    assert message in refusal(read, [text])


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Charged,Range added (km),Energy from PV (kWh)", "20,100,5"),
        ("Total,Green energy (kWh)", "20,5"),
        ("Energy limit (kWh),Charged", "40,20"),
        ("Eco energy (kWh),Delivered", "5,20"),
    ],
)
def test_a_part_or_a_limit_does_not_win_by_having_a_unit(read, header, cells):
    lines = working_days(header, *[cells] * 5)
    column = advice(refusal(read, lines))
    with pytest.raises(InputError, match=r"Set sessions\.energy_unit to kWh"):
        read(lines, column)
    assert read(lines, column, "sessions.energy_unit=kWh").energy_kwh.sum() == 100


@pytest.mark.parametrize("name", ["Energy (kWh)", "Session energy (kWh)", "Energy delivered to vehicle (kWh)"])
def test_a_bare_total_beside_the_whole_energy_is_left_alone(read, name):
    sessions = read(working_days(f"{name},Total", "20,7.5", "20,7.5"))
    assert sessions.energy_kwh.tolist() == [20, 20]
    assert not any("a part" in note for note in sessions.notes)


def test_a_meters_rise_comes_before_a_part(read):
    lines = working_days("Meter start (kWh),Meter stop (kWh),Solar energy (kWh)", "100,120,5", "120,150,5")
    assert read(lines).energy_kwh.tolist() == [20, 30]


def test_a_part_with_no_known_rival_gets_a_warning(read):
    lines = working_days("Pobrano,Green energy (kWh)", "20,5")
    assert "sessions.energy_column" in note_on(read(lines), "named like a part")
    assert not any("a part" in note for note in read(lines, "sessions.energy_column=4").notes)


def test_an_energy_with_two_units_is_asked_about(read):
    lines = working_days("Energy kWh (Wh)", "20000")
    assert "more than one unit. Set sessions.energy_unit" in refusal(read, lines)
    assert read(lines, "sessions.energy_unit=Wh").energy_kwh.tolist() == [20]
