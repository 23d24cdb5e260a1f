"""Weather and PV models' files, and years laid over the load's."""

from datetime import datetime

import pytest
from exports import at, said, table, times

from parkems.errors import InputError

DENVER, ROME = "site.timezone=America/Denver", "site.timezone=Europe/Rome"
JULY = table([100] * 96, minutes=15, start=datetime(2025, 7, 1))


def hours(year, minute=0):
    return times(96, start=datetime(year, 6, 29, 0, minute))


def mixed(t):
    """June and July come from different years."""
    return t.replace(year=1996 if t.month == 6 else 1988)


def test_an_epw_s_dry_bulb_is_the_value_at_the_stated_hour(run):
    head = ["LOCATION,Town,,,,0,40,-105,-7.0,4", "DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31"]
    text = "\n".join(head + [f"2005,{t.month},{t.day},{t.hour + 1},60,?,{t.hour + 1},5,80" for t in hours(2005)])
    result = run(JULY, DENVER, outdoor=text)
    # 14:00 in standard time is 15:00 on the summer clock.
    assert [at(result, f"2025-07-01 15:{minute}", "outdoor_c") for minute in ("00", "15", "30")] == [14, 14.25, 14.5]
    assert at(run(JULY, DENVER, outdoor=text, step="1h"), "2025-07-01 15:00", "outdoor_c") == 14


def test_tmy3(run):
    head = ['724690,"DENVER",CO,-7.0,39.8,-104.9,1650', "Date (MM/DD/YYYY),Time (HH:MM),Dry-bulb (C),Dew-point (C)"]
    text = "\n".join(head + [f"{mixed(t):%m/%d/%Y},{t.hour + 1:02}:00,{t.hour + 1},3" for t in hours(2001)])
    result = run(JULY, DENVER, outdoor=text)
    assert [at(result, f"2025-07-01 {clock}", "outdoor_c") for clock in ("01:00", "15:00", "15:30")] == [24, 14, 14.5]
    assert "typical year" in said(result)
    assert at(run(JULY, DENVER, "outdoor.column=Dew-point", outdoor=text), "2025-07-01 15:00", "outdoor_c") == 3


def nsrdb(zone, stamps, unit="c"):
    head = [
        "Source,Latitude,Longitude,Time Zone,Local Time Zone,GHI Units,Temperature Units",
        f"NSRDB,40,-105,{zone},-7,w/m2,{unit}",
        "Year,Month,Day,Hour,Minute,GHI,Dew Point,Temperature",
    ]
    return "\n".join(head + [f"{t.year},{t.month},{t.day},{t.hour},{t.minute},500,2,{t.hour + 32}" for t in stamps])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (nsrdb(-7, hours(2025)), 46),
        (nsrdb(0, hours(2025)), 53),
        (nsrdb(-7, hours(2025), "f"), 14 / 1.8),
        (nsrdb(-7, map(mixed, hours(2001, 30))), 45.5),
        (nsrdb(-7, hours(2019)), 46),
    ],
    ids=["local", "UTC", "°F", "typical, at half past", "another year"],
)
def test_nsrdb(run, text, expected):
    assert at(run(JULY, DENVER, outdoor=text), "2025-07-01 15:00", "outdoor_c") == pytest.approx(expected)


def pvgis(stamps, header="time,P,G(i),T2m", above="Nominal power of the PV system (kWp):\t100.0"):
    rows = [f"{t:%Y%m%d:%H%M},{t.hour * 1000}.0,5.0,{t.hour}.5" for t in stamps]
    legend = ["", "P: PV system power (W)", "T2m: 2-m air temperature (degree Celsius)", "", "PVGIS"]
    return "\n".join(["Latitude (decimal degrees):\t42.000", above, header, *rows, *legend])


@pytest.mark.parametrize("year", [2025, 2020])
def test_pvgis_hourly_is_in_utc_and_watts(run, year):
    text = pvgis(hours(year, 10))
    result = run(JULY, ROME, pv=text, outdoor=text)
    assert [at(result, f"2025-07-01 {clock}", "pv_kw") for clock in ("12:45", "13:00", "13:45")] == [10, 11, 11]
    assert at(result, "2025-07-01 13:00", "outdoor_c") == 11.5
    assert ("laid over the load's days" in said(result)) == (year != 2025)


def test_pvgis_typical_year(run):
    text = pvgis(map(mixed, hours(2001)), "time(UTC),RH,G(h),T2m", "month,year\n6,1996\n7,1988")
    assert at(run(JULY, ROME, outdoor=text), "2025-07-01 13:00", "outdoor_c") == 11.5
    with pytest.raises(InputError, match=r"no readings for --pv.*give it as --outdoor"):
        run(JULY, ROME, pv=text)


def pvwatts(factor=1):
    head = '"PVWatts Hourly PV Performance Data"\n"DC System Size (kW)","100"\n\n'
    head += '"Month","Day","Hour","Ambient Temperature (C)","DC Array Output (W)","AC System Output (W)"\n'
    rows = [f'"{t.month}","{t.day}","{t.hour}","20","99999","{t.hour * 1000 * factor}"\n' for t in hours(2001)]
    return head + "".join(rows) + '"Totals","","","","1","1"\n'


def test_pvwatts_gives_its_ac_output_in_standard_time(run, advised):
    assert at(run(JULY, DENVER, pv=pvwatts()), "2025-07-01 13:00", "pv_kw") == 12
    assert at(run(JULY, DENVER, "pv.scale=2.5", pv=pvwatts()), "2025-07-01 13:00", "pv_kw") == 30
    assert at(advised(JULY, DENVER, pv=[pvwatts(), pvwatts(2)]), "2025-07-01 13:00", "pv_kw") == 36
    with pytest.raises(InputError, match="whole year"):
        run(table([1] * 24), DENVER, pv=pvwatts())


def test_any_table_of_another_year_is_laid_over_on_request(advised, run):
    text = table([t.day + t.hour / 100 for t in hours(2023)], "time,temperature (°C)", start=datetime(2023, 6, 29))
    assert at(advised(JULY, ROME, outdoor=text), "2025-07-01 13:00", "outdoor_c") == 1.13
    assert at(advised(JULY, ROME, outdoor=text, first="2025-07-01"), "2025-07-01 13:00", "outdoor_c") == 1.13
    with pytest.raises(InputError, match="keeps its own dates"):
        run(JULY, "production.typical_year=true")
