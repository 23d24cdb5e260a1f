"""Two days of the same hourly load, written in many ways."""

from datetime import datetime, timedelta

import pytest
from exports import START, first_stamp, load_kw, said, table, times, xls, xlsx

KW = load_kw(48)
ROWS = list(zip(times(48), KW, strict=True))
HOUR = timedelta(hours=1)


def lines(header, row, footer=()):
    return "\n".join([*header.split("\n"), *(row(t, v) for t, v in ROWS), *footer]) + "\n"


def comma(value):
    return str(value).replace(".", ",")


def wide(labels, before="date", lead="{:%Y-%m-%d}", repeat=1, after="", separator=","):
    rows = [[before, *labels, after]] if labels else []
    for day in (0, 1):
        values = [v for v in KW[24 * day : 24 * day + 24] for _ in range(repeat)]
        rows.append([lead.format(START + timedelta(day)), *values, sum(values) if after else ""])
    return "\n".join(separator.join(map(str, row)).rstrip(separator) for row in rows)


def serial(t):
    return (t - datetime(1899, 12, 30)) / timedelta(1)


def quarters(form, first=0):
    return [form.format(*divmod(15 * k, 60)) for k in range(first, first + 96)]


CHINESE = lines("某某园区负荷报表\n\n时间,有功功率（千瓦）", lambda t, v: f"{t:%Y/%m/%d %H:%M},{v}", ["合计,5000"])
FORMS = {
    "utf-8 with a BOM": table(KW).encode("utf-8-sig"),
    "utf-16": table(KW).replace(",", "\t").encode("utf-16"),
    "utf-16 without a BOM": table(KW).encode("utf-16-be"),
    "gbk": CHINESE.encode("gbk"),
    "cp1252": lines("Zeit;Zähler;Wirkleistung [kW]", lambda t, v: f"{t:%d.%m.%Y %H:%M};Süd;{comma(v)}").encode(
        "cp1252"
    ),
    "cp1251": lines("Дата и время;Активная мощность, кВт", lambda t, v: f"{t:%d.%m.%Y %H:%M};{comma(v)}").encode(
        "cp1251"
    ),
    "shift-jis": lines("日時,使用電力量(kWh)", lambda t, v: f"{t:%Y/%m/%d %H:%M},{v}").encode("cp932"),
    "old Mac line ends": table(KW).replace("\n", "\r"),
    "bars": table(KW).replace(",", "|"),
    "spaces": table(KW).replace(",", "   "),
    "spaces, date and time apart": table(KW, "date,time,kW").replace(",", " "),
    "tab beside each comma": table(KW).replace(",", "\t,"),
    "text formulas": lines("time,kW", lambda t, v: f'="{t}",="{v}"'),
    "quoted decimal commas": lines("time,kW", lambda t, v: f'{t},"{comma(v)}"'),
    "thousands with commas": lines("time,Power (W)", lambda t, v: f'{t},"{v * 1000:,.1f}"'),
    "thousands with points": lines("time;W", lambda t, v: f"{t};{v:.3f},0"),
    "thousands with spaces": lines("time;W", lambda t, v: f"{t};{v * 1000:,.0f}".replace(",", "\u202f")),
    "thousands with apostrophes": lines("time;W", lambda t, v: f"{t};{v * 1000:,.0f}".replace(",", "'")),
    "three decimals after a comma": lines("time;kW", lambda t, v: f"{t};{v:.3f}".replace(".", ",")),
    "unit in the cells": lines("time,value", lambda t, v: f"{t},{v / 1000} MW"),
    "unit in its own row": lines("time,value\n,MWh", lambda t, v: f"{t},{v / 1000}"),
    "unit in a column": lines("time,value,unit", lambda t, v: f"{t},{v * 1000},Wh"),
    "unit in a title": lines("负荷曲线\n单位：MW\n时间,数值", lambda t, v: f"{t},{v / 1000}"),
    "ten thousands": lines("时间,电量(万kWh)", lambda t, v: f"{t},{v / 1e4}"),
    "capitals": table(KW, "TIMESTAMP,POWER_KW"),
    "no header": table(KW, None),
    "no header, under a title": table(KW, "Main meter\n"),
    "dated titles": lines("From,2025-09-15\nTo,2025-09-16\nRating,500 kW\n\ntime,kW", lambda t, v: f"{t},{v}"),
    "a title that starts with a date": lines("2025-09-17 08:30,export 7\ntime,kW", lambda t, v: f"{t},{v}"),
    "comments": lines("# site: north, hall 2\n# made 2025-10-01\ntime;kW", lambda t, v: f"{t};{v}"),
    "totals and footers": lines(
        "time,kW\nTotal,5000", lambda t, v: f"{t},{v}", ["", "Total,5000", "Printed by billing"]
    ),
    "daily subtotals and repeated headers": lines(
        "time,kW", lambda t, v: f"{t},{v}" + ("\nSubtotal,2900\n\ntime,kW" if t.hour == 23 else "")
    ),
    "values first": lines("kW,time", lambda t, v: f"{v},{t}"),
    "an index column": lines(",time,value", lambda t, v: f"{(t - START) // HOUR},{t},{v}"),
    "row numbers and a meter number": lines(
        "序号,户号,日期,时间,有功功率,无功功率,A相电压,功率因数",
        lambda t, v: f"{t.hour},3501234567,{t:%Y-%m-%d,%H:%M},{v},3,230,0.9",
    ),
    "a multiplier": lines("时间,倍率,有功功率", lambda t, v: f"{t},80,{v / 80}"),
    "tariff names": lines("time,tariff name,kW", lambda t, v: f"{t},{'peak' if t.hour > 7 else 'valley'},{v}"),
    "newest first": "time,kW\n" + "\n".join(f"{t},{v}" for t, v in reversed(ROWS)),
    "month first, am and pm": lines("time,kW", lambda t, v: f"{t.month}/{t.day}/{t:%Y %I:%M:%S %p},{v}"),
    "two-digit years": lines("time,kW", lambda t, v: f"{t:%d/%m/%y %H:%M},{v}"),
    "two-digit years first": lines("time,kW", lambda t, v: f"{t:%y-%m-%d %H:%M},{v}"),
    "month names": lines("time,kW", lambda t, v: f'"{t:%a}, Sep {t.day}, {t:%Y %H:%M}",{v}'),
    "month names with dashes": lines("time,kW", lambda t, v: f"{t.day}-SEP-{t:%y %H:%M},{v}"),
    "time before date": lines("time,kW", lambda t, v: f"{t:%H:%M %d/%m/%Y},{v}"),
    "Chinese dates": lines("时间,负荷", lambda t, v: f"{t.year}年{t.month}月{t.day}日 {t.hour}:00,{v}"),
    "Chinese dates and hours": lines("时间,负荷", lambda t, v: f"{t.year}年{t.month}月{t.day}日{t.hour}时00分,{v}"),
    "Chinese afternoons": lines("时间,负荷", lambda t, v: f"{t:%Y/%m/%d} {'上下'[t.hour // 12]}午{t:%I:%M},{v}"),
    "no time at midnight": table(KW).replace(" 00:00", ""),
    "digits only": lines("time,kW", lambda t, v: f"{t:%Y%m%d%H%M},{v}"),
    "digits only, to the hour": lines("MESS_DATUM;kW", lambda t, v: f"{t:%Y%m%d%H};{v}"),
    "digits with a colon": lines("time,kW", lambda t, v: f"{t:%Y%m%d:%H%M},{v}"),
    "digits, date and time apart": lines("date,time,kW", lambda t, v: f"{t:%Y%m%d},{t.hour * 100},{v}"),
    "points in the time": lines("time;kW", lambda t, v: f"{t:%d.%m.%Y %H.%M};{v}"),
    "serial numbers": lines("time,kW", lambda t, v: f"{serial(t):.5f},{v}"),
    "Unix seconds": lines("ts,kW", lambda t, v: f"{(t - datetime(1970, 1, 1, 8)).total_seconds():.0f},{v}"),
    "Unix milliseconds": lines("ts,kW", lambda t, v: f"{(t - datetime(1970, 1, 1, 8)).total_seconds():.0f}000,{v}"),
    "Z": lines("time,kW", lambda t, v: f"{t - 8 * HOUR:%Y-%m-%dT%H:%M:%S}.000Z,{v}"),
    "offsets": lines("time,kW", lambda t, v: f"{t - 13 * HOUR:%Y-%m-%dT%H:%M}-05:00,{v}"),
    "UTC in the header": lines("Time (UTC),kW", lambda t, v: f"{t - 8 * HOUR},{v}"),
    "a zone in the titles": lines("Time zone,Asia/Tokyo\n\ntime,kW", lambda t, v: f"{t + HOUR},{v}"),
    "jitter": lines("time,kWh", lambda t, v: f"{t + timedelta(seconds=t.hour % 5 - 2)},{v}"),
    "24:00": lines("date,time,kWh", lambda t, v: f"{t:%Y-%m-%d},{t.hour + 1}:00,{v}"),
    "closing 00:00 with the old date": lines("time,kWh", lambda t, v: f"{t:%d/%m/%Y} {t + HOUR:%H:%M},{v}"),
    "ends, by the header": lines("Interval End,kWh", lambda t, v: f"{t + HOUR},{v}"),
    "start and end": lines("end,start,kWh", lambda t, v: f"{t + HOUR},{t},{v}"),
    "date, start and end": lines(
        "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST",
        lambda t, v: f"Electric,{t:%Y-%m-%d,%H:00,%H:59},{v},kWh,$0.31",
    ),
    "ranges": lines("MTU,MW", lambda t, v: f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M},{v / 1000}"),
    "tight ranges": lines("time,kW", lambda t, v: f"{t:%Y-%m-%d %H:%M}-{t + HOUR:%H:%M},{v}"),
    "ranges of times": lines("日期,时段,电量", lambda t, v: f"{t:%Y-%m-%d,%H:%M}~{t + HOUR:%H:%M},{v}"),
    "a day and a full time": lines("date,timestamp,kW", lambda t, v: f"{t:%Y-%m-%d},{t},{v}"),
    "a constant time of export": lines("exported,time,kW", lambda t, v: f"2025-10-01 09:30,{t},{v}"),
    "a date only on each day's first row": lines(
        "date,time,kW", lambda t, v: f"{'' if t.hour else t.date()},{t:%H:%M},{v}"
    ),
    "hours 1 to 24": lines("CUPS;Fecha;Hora;Consumo_kWh", lambda t, v: f"ES01;{t:%d/%m/%Y};{t.hour + 1};{comma(v)}"),
    "year, month and day apart": lines("Year,Month,Day,Hour,Minute,kW", lambda t, v: f"2025,9,{t.day},{t.hour},0,{v}"),
    "p1 to p24": wide([f"p{k}" for k in range(1, 25)]),
    "P1 to P96": wide([f"P{k}" for k in range(1, 97)], "户号,日期", "0042,{:%Y%m%d}", 4),
    "1 to 48, and a total": "Power\n" + wide(range(1, 49), repeat=2, after="Total"),
    "H0 to H23": wide([f"H{k}" for k in range(24)]),
    "1时 to 24时": wide([f"{k}时" for k in range(1, 25)], "日期"),
    "T0000 to T2345": wide(quarters("T{:02}{:02}"), repeat=4),
    "T0015 to T2400": wide(quarters("T{:02}{:02}", 1), repeat=4),
    "00:15 to 24:00": wide(quarters("{:02}:{:02}", 1), repeat=4, separator=";"),
    "00:15 to 00:00": wide([*quarters("{}:{:02}", 1)[:-1], "0:00"], repeat=4),
    "columns of ranges": wide([f"{k:02}:00-{k + 1:02}:00" for k in range(24)]),
    "a row a day, no header": wide([]),
    "xlsx": xlsx(notes=[["Made", START]], data=[["Report"], [], ["time", "kW"], *ROWS, ["Total", 5000]]),
    "xlsx, date and time apart": xlsx(data=[["date", "time", "kW"], *([t.date(), t.time(), v] for t, v in ROWS)]),
    "xlsx, up to 24:00": xlsx(data=[["date", "time", "kW"], *([t.date(), (t.hour + 1) * HOUR, v] for t, v in ROWS)]),
    "xlsx of text": xlsx(data=[["time", "kW"], *([f"{t:%d.%m.%Y %H:%M}", comma(v)] for t, v in ROWS)]),
    "xlsx, a row a day": xlsx(
        data=[["date", *(t.time() for t in times(24))], [START, *KW[:24]], [START + 24 * HOUR, *KW[24:]]]
    ),
    "xls": xls([["time", "kW"], *ROWS]),
    "HTML": lines(
        "<html><table><tr><th colspan=2>Load<tr><th>time<th>kW", lambda t, v: f"<tr><td>{t}</td><td><b>{v}</b></td>"
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_load_comes_back(run, form):
    result = run(FORMS[form], step="1h")
    assert first_stamp(result) == "2025-09-15 00:00"
    assert result.site.production_kw.tolist() == pytest.approx(KW)
    assert result.sources[0].findings == ()


@pytest.mark.parametrize(
    ("header", "pairs", "kw"),
    [
        ("time,kWh", (), 40),
        ("time,Energy [Wh]", (), 0.04),
        ("time,energyMWh", (), 40_000),
        ("time,Energy (k Wh)", (), 40),
        ("time,kilowatt-hours", (), 40),
        ("time,power_w", (), 0.01),
        ("时间,电量", (), 40),
        ("时间,用电量(度)", (), 40),
        ("time,value", (), 10),
        ("time,value", ("production.unit=kwh",), 40),
        ("time,kW", ("production.unit=MW", "production.scale=2"), 20_000),
    ],
)
def test_units_at_15_minutes(run, header, pairs, kw):
    assert run(table([10] * 8, header, 15), *pairs).site.production_kw.tolist() == pytest.approx([kw] * 8)


def test_one_series_under_several_labels(run):
    def row(t, v):
        times, register = f"{t:%d/%m/%Y;%H:%M};{t + HOUR:%d/%m/%Y;%H:%M}", "Day" if 7 <= t.hour < 22 else "Night"
        return f"{times};7;Offtake {register};{comma(v)};kWh\n{times};7;Injection {register};0,000;kWh"

    text = lines("From (date);From (time);Until (date);Until (time);Meter;Register;Volume;Unit", row)
    for result in run(text), run(text, "production.where=Register=Offtake*"):
        assert (first_stamp(result), result.site.production_kw.tolist()) == ("2025-09-15 00:00", KW)


@pytest.mark.parametrize("clock", [lambda t: f"{t:%H.%M}", lambda t: t.hour + t.minute / 60, lambda t: serial(t) % 1])
def test_times_of_day_as_numbers(run, clock):
    rows = [f"{t.date()},{clock(t)},{v}" for t, v in zip(times(96, 15), load_kw(96), strict=True)]
    site = run("\n".join(["date,time,kW", *rows])).site
    assert (site.step_s, site.production_kw.tolist()) == (900, load_kw(96))


def test_an_assumed_decimal_mark_is_stated(run):
    assert "100,500 is the decimal mark. If not, set production.decimal" in said(
        run(FORMS["three decimals after a comma"])
    )


def test_an_assumed_unit_is_stated(run):
    assert "values are kWh. If not, set production.unit" in said(run(table(KW, "时间,电量")))
    assert "unit" not in said(run(table(KW)))


def test_labels_that_the_user_names_choose_the_code_page(run):
    text = table(KW, "czas,Zużycie,Oddanie", row="{t},{v},0").encode("cp1250")
    assert run(text, "production.column=zużycie").site.production_kw.tolist() == KW


def test_a_strptime_format_reads_any_other_form(run):
    text = table(KW, row="{t:%Y/%j %Hh%M},{v}")
    assert first_stamp(run(text, "production.date_format=%Y/%j %Hh%M")) == "2025-09-15 00:00"
