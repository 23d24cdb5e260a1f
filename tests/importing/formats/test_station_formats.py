"""Weather stations' tables: DWD, Meteostat and NOAA's LCD. Each day is 20 °C, and 35 °C in one hour."""

from datetime import datetime, timedelta

import pytest
from exports import at, said, table, times

JULY = datetime(2025, 7, 7)
LOAD = table([100] * 24, start=JULY + timedelta(1))


def warm_hours(result):
    return [hour for hour in range(24) if at(result, f"2025-07-08 {hour:02}:00", "outdoor_c") == pytest.approx(35)]


def at_13(header, row):
    return table([35.0 if t.hour == 13 else 20.0 for t in times(72, start=JULY)], header, start=JULY, row=row)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("STATIONS_ID;MESS_DATUM;QN_9;TT_TU;RF_TU;eor", "   433;{t:%Y%m%d%H};    3;  {v};  50.0;eor"),
        ("STATIONS_ID;MESS_DATUM;  QN;PP_10;TT_10;TM5_10;eor", "433;{t:%Y%m%d%H%M};3;-999;{v};11.0;eor"),
    ],
)
def test_dwd_keeps_utc(run, header, row):
    assert warm_hours(run(LOAD, "site.timezone=Europe/Berlin", outdoor=at_13(header, row))) == [15]


def test_meteostat_may_keep_utc(run):
    header, zone = "time,temp,dwpt,rhum,wspd", "site.timezone=Europe/Berlin"
    text = at_13(header, "{t},{v},11.0,50.0,9.0")
    assert "--set outdoor.timezone=UTC" in said(run(LOAD, zone, outdoor=text))
    assert warm_hours(run(LOAD, zone, "outdoor.timezone=UTC", outdoor=text)) == [15]
    assert "UTC" not in said(run(LOAD, zone, outdoor=at_13(header, "{t}+02:00,{v},11.0,50.0,9.0")))


def lcd(mild, warm, pressure):
    rows = ["STATION,DATE,REPORT_TYPE,DailyAverageDryBulbTemperature,HourlyDryBulbTemperature,HourlyStationPressure"]
    for t in times(72, start=JULY):
        if t.hour == 10:
            rows.append(f"725,{t:%Y-%m-%dT%H}:19:00,FM-16,,{warm},{pressure}")
        degrees = {13: warm, 14: f"{warm}s"}.get(t.hour, mild)
        rows.append(f"725,{t:%Y-%m-%dT%H}:52:00,FM-15,,{degrees},{pressure}")
        if t.hour == 23:
            rows.append(f"725,{t:%Y-%m-%dT%H}:59:00,SOD  ,{mild},,")
    return "\n".join(rows)


@pytest.mark.parametrize("pairs", [(), ("outdoor.column=HourlyDryBulbTemperature", "outdoor.where=REPORT_TYPE=FM-15")])
@pytest.mark.parametrize("text", [lcd(68, 95, 29.92), lcd(20.0, 35.0, 1013.2)], ids=["°F", "°C"])
def test_noaa_lcd_keeps_standard_time(run, text, pairs):
    result = run(LOAD, "site.timezone=America/New_York", *pairs, outdoor=text)
    assert warm_hours(result) == [15, 16]
    assert result.site.outdoor_c.mean() == pytest.approx(21.25)
    assert "3 × reading that NOAA marks as suspect" in said(result)
