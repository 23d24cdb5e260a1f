from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from parkems import InputError, load_settings
from parkems.importing.loading import load_site
from parkems.importing.sessions.reading import read_plugged_in, read_sessions, with_sessions

ZONE = "Europe/Berlin"
HEADER = "arrival,departure,energy_kwh,max_kw\n"


def at(text):
    moment = datetime.fromisoformat(text)
    return (moment if moment.tzinfo else moment.replace(tzinfo=ZoneInfo(ZONE))).timestamp()


def settings_with(**keys):
    return load_settings(overrides={"site.timezone": ZONE} | {f"sessions.{key}": v for key, v in keys.items()})


@pytest.fixture
def write(tmp_path):
    def file_of(text):
        (path := tmp_path / "log.csv").write_text(text, encoding="utf-8")
        return path

    return file_of


@pytest.fixture
def read(write):
    return lambda text, **keys: read_sessions(write(text), settings_with(**keys))


# Each is 12.5 kWh from 08:15 to 17:30 on 22 September 2025, and 7.25 kWh from 22:00 to 06:00 on the day after.
EXPORTS = {
    "usual": "arrival,departure,energy_kwh\n"
    "2025-09-22 08:15,2025-09-22 17:30,12.5\n2025-09-22 22:00,2025-09-23 06:00,7.25",
    "german": "Ladepunkt;Ladebeginn;Ladeende;Dauer;Energie (Wh);Kosten (EUR)\n"
    "A1;22.09.2025 08:15;22.09.2025 17:30;09:15;12500;3,75\nA2;22.09.2025 22:00;23.09.2025 06:00;08:00;7250;2,18",
    "chinese": "订单号,充电开始时间,充电结束时间,充电量(度),电费(元)\n"
    "a,2025/9/22 8:15,2025/9/22 17:30,12.5,9\nb,2025/9/22 22:00,2025/9/23 6:00,7.25,4",
    "french": "Début;Fin;Énergie (kWh)\n22/09/2025 08:15;22/09/2025 17:30;12,5\n22/09/2025 22:00;23/09/2025 06:00;7,25",
    "offsets": "connectionTime,disconnectTime,doneChargingTime,kWhDelivered,kWhRequested\n"
    "2025-09-22T06:15:00Z,2025-09-22T15:30:00Z,2025-09-22T09:00:00Z,12.5,30\n"
    "2025-09-22T13:00:00-07:00,2025-09-23T06:00:00+02:00,2025-09-22T23:00:00Z,7.25,30",
    "zone in the header": "UTCTransactionStart,UTCTransactionStop,ConnectedTime,TotalEnergy (kWh)\n"
    "2025-09-22 06:15,2025-09-22 15:30,9.25,12.5\n2025-09-22 20:00,2025-09-23 04:00,8,7.25",
    "zone columns": "Start Date,Start Time Zone,End Date,End Time Zone,Energy (kWh)\n"
    "9/21/2025 23:15,PDT,9/22/2025 8:30,PDT,12.5\n9/22/2025 13:00,PDT,9/22/2025 21:00,PDT,7.25",
    "dates apart": "Start Date,Start Time,End Date,End Time,Total kWh\n"
    "22/09/2025,08:15,22/09/2025,17:30,12.5\n22/09/2025,22:00,23/09/2025,06:00,7.25",
    "one date": "Date,From,To,kWh\n2025-09-22,8:15 AM,5:30 PM,12.5\n2025-09-22,10:00 PM,6:00 AM,7.25",
    "duration": "Start,Charging duration,Total Duration (hh:mm:ss),Energy (kWh)\n"
    "2025-09-22 08:15,2:00:00,9:15:00,12.5\n2025-09-22 22:00,1:00:00,8:00:00,7.25",
    "minutes": "Timestamp,Duration (min),Energy\n2025-09-22 08:15,555,12.5 kWh\n2025-09-22 22:00,480,7250 Wh",
    "spelt duration": "Start,Duration,kWh\n2025-09-22 08:15,9h 15min,12.5\n2025-09-22 22:00,8 h,7.25",
    "unix": "id,start,stop,meter start,meter stop,energy_wh\n"
    "1,1758521700,1758555000,40000,52500,12500\n2,1758571200,1758600000,52500,59750,7250",
}


@pytest.mark.parametrize("text", EXPORTS.values(), ids=EXPORTS)
def test_chargers_exports_give_the_same_stays(read, text):
    sessions = read(text)
    assert sessions.arrival_s.tolist() == [at("2025-09-22 08:15"), at("2025-09-22 22:00")]
    assert sessions.departure_s.tolist() == [at("2025-09-22 17:30"), at("2025-09-23 06:00")]
    assert sessions.energy_kwh == pytest.approx([12.5, 7.25])
    assert sessions.max_kw.tolist() == [7, 7] and any("7 kW is assumed" in note for note in sessions.notes)


def test_settings_name_columns_units_and_rows(read):
    text = "lot,a,b,c,d,e\nX,2025-09-22,07:00,60,1000,3700\nY,2025-09-22,08:15,90,12500,11000\nY,2025-09-22,09:00,30,1,"
    columns = {"arrival_column": ["a", "b"], "duration_column": "c", "energy_column": 5, "max_kw_column": "e"}
    units = {"duration_unit": "min", "energy_unit": "Wh", "power_unit": "W"}
    sessions = read(text, **columns, **units, where="lot=Y", max_kw=22, timezone="UTC")
    assert sessions.number.tolist() == [2, 3]
    assert (sessions.arrival_s[0], sessions.departure_s[0]) == (at("2025-09-22 10:15"), at("2025-09-22 11:45"))
    assert sessions.energy_kwh.tolist() == [12.5, 0.001] and sessions.max_kw.tolist() == [11, 22]


def test_unusable_rows_are_counted_and_named(read):
    good = [f"2025-09-{day} 08:00,2025-09-{day} 10:00,{day - 10},7" for day in (25, 23, 24, 22)]
    bad = [
        "2025-09-22 08:00,2025-09-22 10:00,0,7",
        "2025-09-22 08:00,,5,7",
        "2025-09-22 08:00,2025-09-22 07:00,6,7",
        "2025-09-22 08:00,2025-09-22 10:00,lots,7",
        "Total,,65,",
    ]
    sessions = read(HEADER + "\n".join([good[0], *bad[:4], *good[1:], bad[4]]))
    assert sessions.number.tolist() == [1, 6, 7, 8]
    notes = "\n".join(sessions.notes)
    for said in (
        "1 row(s) that have 0 kWh: row 3.",
        "have no readable end, with 5.0 kWh: row 4.",
        "do not end after they begin, with 6.0 kWh: row 5.",
        "have no energy from 0 to 5,000: row 6.",
        "are totals or remarks: row 10.",
        "1 row(s) ask for 1.0 kWh more than their highest power gives in their stay",
    ):
        assert said in notes


def test_a_clean_file_needs_no_note_and_stated_departures_can_be_ignored(read):
    text = (
        "arrival,departure,energy_kwh,max_kw,stated_departure,v2g_kwh\n"
        "2025-09-22 08:00,2025-09-22 12:00,5,7,2025-09-22 16:00,\n2025-09-22 09:00,2025-09-22 12:00,0,7,,4"
    )
    sessions = read(text)
    assert sessions.notes == () and sessions.v2g_kwh.tolist() == [0, 4]
    np.testing.assert_array_equal(sessions.stated_departure_s, [at("2025-09-22 16:00"), np.nan])
    assert np.isnan(read(text, use_stated_departures=False).stated_departure_s).all()


def test_stays_across_clock_changes_keep_their_true_length(read):
    rows = [
        "2025-10-25 22:00,2025-10-26 06:00",
        "2025-03-29 22:00,2025-03-30 06:00",
        "2025-10-26 02:45,2025-10-26 02:15",
        "2025-10-26 02:15,2025-10-26 04:00",
        "2025-03-30 02:30,2025-03-30 05:00",
    ]
    sessions = read(HEADER + "\n".join(f"{row},1,7" for row in rows))
    assert ((sessions.departure_s - sessions.arrival_s) / 3600).tolist() == [9, 7, 0.5, 2.75, 1.5]
    twice, skipped = sessions.notes
    assert "showed twice" in twice and twice.endswith("row 4, 5.") and "skipped" in skipped


STAY = "2025-09-22 08:00,2025-09-22 10:00"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEADER}01/02/2025 08:00,01/02/2025 10:00,5,7", "ambiguous.*sessions.date_format"),
        (f"start,end,energy\n{STAY},5", "names no unit.*sessions.energy_unit"),
        (f"start,end,AC kWh,DC kWh\n{STAY},5,4", "several columns could give the energy"),
        (f"start,end,cost\n{STAY},5", "no column gives the energy"),
        ("start,duration,kWh\n2025-09-22 08:00,90,5", "no unit.*sessions.duration_unit"),
        ("start,kWh\n2025-09-22 08:00,5", "no column gives the departure"),
        (f"{HEADER}2025-09-22,2025-09-23,5,7", "no time of day"),
        (f"{HEADER}{STAY},12500,7", "too much for a vehicle.*energy_unit"),
        (f"{HEADER}{STAY},5,7400", "too much for a vehicle.*power_unit"),
        (f"{HEADER}2025-09-22 08:00,2026-09-22 10:00,5,7", "only 0 of its 1 rows.*limit of 31 days.*row 2"),
        (f"{HEADER}2025-09-22 10:00,2025-09-22 08:00,5,7", "only 0 of its 1 rows"),
        (f"{HEADER}{STAY},0,7", "only 0 of its 1 rows.*0 kWh"),
        (HEADER, "no rows of data"),
        ("", "log.csv"),
    ],
)
def test_what_is_unclear_is_asked(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_limits(write, monkeypatch):
    path = write(HEADER + f"{STAY},5,7\n" * 2001)
    with pytest.raises(InputError, match="2,001 sessions at once at 2025-09-22 08:00"):
        load_site(None, load_settings(sessions=path))
    monkeypatch.setattr("parkems.importing.sessions.rows.MOST_SESSIONS", 1000)
    with pytest.raises(InputError, match="more than the limit of 1,000"):
        read_sessions(path, settings_with())


def test_a_log_is_read_as_of_a_time(write):
    path = write(
        f"{HEADER}{STAY},5,7\n2025-09-23 08:00,2025-09-23 18:00,5,7\n2025-09-23 08:30,,,7\n2025-09-23 09:00,,,7"
    )
    sessions = read_sessions(path, settings_with(), until_s=at("2025-09-23 12:00"))
    assert sessions.number.tolist() == [1] and sessions.notes == ()


def test_vehicles_plugged_in_stay_from_now(write):
    now_s, settings = at("2025-09-22 12:00"), settings_with(max_kw=10, energy_column="Menge", energy_unit="Wh")
    text = (
        "arrival,stated_departure,departure,energy_kwh\n2025-09-22 08:00,2025-09-22 17:00,,20\n,,2025-09-22 15:00,0\n"
        ",2025-09-22 11:00,,5\n,,2025-09-22 11:00,5"
    )
    sessions = read_plugged_in(write(text), settings, now_s)
    assert sessions.arrival_s.tolist() == [now_s] * 3 and sessions.energy_kwh.tolist() == [20, 0, 5]
    assert ((sessions.departure_s - now_s) / 3600).tolist() == [5, 3, 0.5]
    np.testing.assert_array_equal(sessions.since_s, [at("2025-09-22 08:00"), np.nan, np.nan])
    assert "have left already" in sessions.notes[0] and "past their stated departure" in sessions.notes[1]
    assert len(read_plugged_in(write("energy_kwh,stated_departure\n"), settings, now_s)) == 0
    assert len(read_plugged_in(write("energy_kwh,stated_departure\n5,2025-09-22 17:00"), settings, now_s)) == 1
    with pytest.raises(InputError, match="no column gives the energy"):
        read_plugged_in(write("kWh delivered,departure\n5,2025-09-22 17:00"), settings, now_s)


@pytest.fixture(scope="module")
def sample():
    return load_site(None, load_settings())


def generated(site, **keys):
    return with_sessions(site, load_settings(overrides={f"sessions.{key}": v for key, v in keys.items()})).sessions


def test_the_generator_gives_the_means_asked_for_on_working_days(sample):
    sessions = generated(sample, vehicles=20, arrival_hour=9, stay_h=6, energy_kwh=20, max_kw=11, stated_error_h=1)
    local_h = sessions.arrival_s / 3600 + 8
    assert set(local_h // 24) == set(sample.day[sample.working_day]) and sessions.synthetic
    assert (local_h % 24).mean() == pytest.approx(9, abs=0.05)
    assert (sessions.departure_s - sessions.arrival_s).mean() / 3600 == pytest.approx(6, abs=0.05)
    assert (sessions.energy_kwh.mean(), sessions.energy_kwh.std()) == pytest.approx((20, 6), abs=0.2)
    assert (sessions.stated_departure_s - sessions.departure_s).std() / 3600 == pytest.approx(1, abs=0.05)


def test_a_days_sessions_depend_on_the_seed_and_not_on_the_files_length(sample):
    whole, part = generated(sample, vehicles=3), generated(sample.rows(2400, 4800), vehicles=3)
    same = np.isin(whole.arrival_s, part.arrival_s)
    assert same.sum() == len(part) > 0 and np.array_equal(whole.energy_kwh[same], part.energy_kwh)
    assert not np.array_equal(generated(sample, vehicles=3, seed=1).energy_kwh, whole.energy_kwh)


@pytest.mark.parametrize(
    "keys", [{"file": "a.csv", "seed": 0}, {"vehicles": 3, "energy_unit": "Wh"}, {"file": "a.csv", "vehicles": 3}]
)
def test_a_setting_that_does_not_apply_is_refused(keys):
    with pytest.raises(InputError, match="none"):
        settings_with(**keys)
