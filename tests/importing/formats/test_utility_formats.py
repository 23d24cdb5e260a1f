"""Green Button, NEM12 and the markets' price files."""

import re
from datetime import datetime, timedelta
from itertools import pairwise

import pytest
from exports import START, at, findings, first_stamp, kw, load_kw, said, table, times

from parkems.errors import InputError
from parkems.tables import limits

KW = load_kw(48)
BRISBANE, NEW_YORK, BERLIN = (f"site.timezone={z}" for z in ("Australia/Brisbane", "America/New_York", "Europe/Berlin"))
NEW_YORK_MIDNIGHT_S = 1_757_908_800  # 15 September 2025, 04:00 UTC


def channel(suffix, *days, nmi="6001234567", unit="KWH", minutes=30, first=15, quality="A"):
    rows = [f"200,{nmi},E1B1,1,{suffix},N1,M1,{unit},{minutes},"]
    for day, value in enumerate(days, first):
        rows.append(f"300,202509{day},{f'{value},' * (1440 // minutes)}{quality},,,20251001000000,")
    return "\n".join(rows) + "\n"


def nem12(*channels):
    return "100,NEM12,202510010900,MDP,RETAILER\n" + "".join(channels) + "900\n"


def test_nem12_adds_the_import_channels_and_takes_off_the_export(run):
    text = nem12(
        channel("E1", 10, 20),
        channel("E2", 500, unit="Wh", minutes=15, first=16),
        channel("B1", 3, 4),
        channel("Q1", 99, 99, unit="KVARH"),
    )
    result = run(text, BRISBANE, step="30min")
    assert (first_stamp(result), kw(result)) == ("2025-09-15 00:00", [14] * 48 + [34] * 48)
    assert [result.sources[0].figures[key] for key in ("import_kwh", "export_kwh")] == [1488, 336]
    assert "Left out: Q1" in said(result)
    assert kw(run(text, BRISBANE, "production.column=E1")) == [20] * 48 + [40] * 48
    assert kw(run(text.split("\n", 1)[1].replace(",", ";"), BRISBANE, step="30min")) == kw(result)


@pytest.mark.parametrize(
    ("nmi", "zone", "first"),
    [("2001234567", "Australia/Adelaide", "2025-09-14 23:30"), ("8001234567", "Australia/Perth", "2025-09-15 00:00")],
)
def test_nem12_keeps_its_market_s_time(run, nmi, zone, first):
    assert first_stamp(run(nem12(channel("E1", 1, nmi=nmi)), f"site.timezone={zone}")) == first


def test_nem12_null_data_are_a_gap_and_a_later_day_corrects_an_earlier(run):
    day = channel("E1", 5, quality="V").replace("20250915,5,5,5", "20250915,5,0,0")
    result = run(
        nem12(channel("E1", 7, first=16), day + "400,2,3,N,,\n400,4,8,S14,,\n", channel("E1", 6, first=16)), BRISBANE
    )
    assert kw(result) == [10] * 48 + [12] * 48
    assert findings(result) == {"estimated": 5, "conflict": 48, "interpolated": 1}


def test_nem12_with_two_sites_asks_which(run, advised):
    text = nem12(channel("E1", 1), channel("E1", 2, nmi="6009999999"))
    assert kw(advised(text, BRISBANE)) == [2] * 48
    assert kw(run(text, BRISBANE, "production.where=meter=6001234567,6009999999")) == [6] * 48


@pytest.mark.parametrize(
    ("text", "pair", "message"),
    [
        (nem12(channel("E1", 1, minutes=15).replace("KWH,15", "KWH,30")), BRISBANE, "row 3: 96 values.*48 intervals"),
        (nem12(channel("E1", 1).replace("KWH,30", "KWH,7")), BRISBANE, "row 2: '7' is no length"),
        ("100,NEM13,202510010900,MDP,RETAILER\n250,6001234567\n900", BRISBANE, "Ask for NEM12"),
        (nem12(channel("E1", 1)), "production.cumulative=true", "no choice of production.cumulative"),
        (nem12(channel("E1", 1)), "production.column=E7", "Choose among: E1"),
    ],
    ids=["count", "interval", "NEM13", "setting", "channel"],
)
def test_nem12_refusals(run, text, pair, message):
    with pytest.raises(InputError, match=message):
        run(text, pair)


def entry(content, own, *related):
    links = "".join(f'<link rel="related" href="{href}"/>' for href in related)
    return f'<entry><link rel="self" href="{own}"/>{links}<content>{content}</content></entry>'


def stream(number, values, flow=1, uom=72, power=0, seconds=3600, meter="A"):
    """A meter reading with its block, and apart from them its type."""
    own = f"UsagePoint/{meter}/MeterReading/{number}"
    readings = "".join(
        f"<e:IntervalReading><e:timePeriod><e:duration>{seconds}</e:duration>"
        f"<e:start>{NEW_YORK_MIDNIGHT_S + seconds * k}</e:start></e:timePeriod>"
        f"<e:value>{v}</e:value></e:IntervalReading>"
        for k, v in enumerate(values)
    )
    kind = f"<e:flowDirection>{flow}</e:flowDirection><e:powerOfTenMultiplier>{power}</e:powerOfTenMultiplier>"
    return (
        entry("<e:MeterReading/>", own, f"{own}/IntervalBlock", f"ReadingType/{number}")
        + entry(f"<e:IntervalBlock>{readings}</e:IntervalBlock>", f"{own}/IntervalBlock/1"),
        entry(f"<e:ReadingType>{kind}<e:uom>{uom}</e:uom></e:ReadingType>", f"ReadingType/{number}"),
    )


def feed(*streams):
    blocks, kinds = zip(*streams, strict=True)
    return f'<?xml version="1.0"?>\n<feed xmlns:e="http://naesb.org/espi">{"".join(blocks + kinds[::-1])}</feed>'


def opower(text):
    return text.replace("<entry>", "<title>Opower ESPI Third Party Batch Feed v1</title><entry>", 1)


def from_utc_midnight(text):
    return re.sub(r"(?<=<e:start>)\d+", lambda found: str(int(found[0]) - 4 * 3600), text)


def test_con_edisons_feed_has_wh_on_the_wall_clock(run):
    text = opower(from_utc_midnight(feed(stream(1, [4000, 18_000, 6000], power=3))))
    result = run(text, NEW_YORK)
    assert (first_stamp(result), kw(result)) == ("2025-09-15 00:00", [4, 18, 6])
    as_written = run(text, NEW_YORK, *re.findall(r"If not, set (\S+)\.", said(result)))
    assert (first_stamp(as_written), kw(as_written)) == ("2025-09-14 20:00", [4000, 18_000, 6000])
    assert kw(run(text, NEW_YORK, "production.scale=0.001")) == [4, 18, 6]


def test_other_feeds_of_opower_are_read_as_written(run):
    result = run(opower(feed(stream(1, [4000, 18_000, 6000]))), NEW_YORK)
    assert (first_stamp(result), kw(result)) == ("2025-09-15 00:00", [4, 18, 6])
    assert "Opower" not in said(result)


def test_a_feed_of_utc_days_may_be_on_the_wall_clock(run):
    place = "<e:LocalTimeParameters><e:tzOffset>-18000</e:tzOffset></e:LocalTimeParameters></feed>"
    text = from_utc_midnight(feed(stream(1, [1000] * 24))).replace("</feed>", place)
    assert "set production.timezone" in said(run(text, NEW_YORK))
    assert first_stamp(run(text, NEW_YORK, "production.timezone=America/New_York")) == "2025-09-15 00:00"


def test_reactive_channels(run):
    text = nem12(channel("E1", 10), channel("Q1", 4, unit="KVARH"), channel("K1", 1, unit="KVARH"))
    assert set(run(text, BRISBANE, reactive=text).site.reactive_kvar) == {10}
    text = feed(stream(1, [9000, 9000]), stream(2, [3000, 0], uom=73), stream(3, [1000, 2000], uom=73, flow=19))
    assert run(text, NEW_YORK, reactive=text).site.reactive_kvar.tolist() == [4, -2]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_green_button_xml_follows_its_links(run, encoding):
    text = feed(
        stream(1, [4000, 0, 6000]),
        stream(2, [0, 2_500_000, 0], flow=19, power=-3),
        stream(3, [4000, -2500, 6000], flow=4),
        stream(4, [9000] * 3, uom=38),
        stream(5, [10_000], seconds=86_400),
        stream(6, [7] * 3, uom=169, meter="gas"),
    )
    result = run(text.encode(encoding), NEW_YORK)
    assert (first_stamp(result), kw(result)) == ("2025-09-15 00:00", [4, -2.5, 6])


def test_green_button_xml_in_other_shapes(run, advised):
    assert kw(run(feed(stream(1, [4, -2], flow=4, power=3)), NEW_YORK)) == [4, -2]
    assert kw(run(feed(stream(1, [4000, 3000], uom=38, seconds=900)), NEW_YORK)) == [4, 3]
    assert kw(run(feed(stream(1, [4000]), stream(2, [1000, 500, 1500, 1000], seconds=900)), NEW_YORK)) == [4, 2, 6, 4]
    assert kw(advised(feed(stream(1, [1000] * 2), stream(2, [5000] * 2, meter="B")), NEW_YORK)) == [1, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (feed(stream(1, [1, 2], seconds=86_400)), "too coarse"),
        (feed(stream(1, [1, 2], uom=169)), "no readings for --production"),
        (feed(stream(1, [1, "x"])), "value 'x'"),
        (feed(stream(1, [])), "without interval readings"),
        (feed(stream(1, [1, 2]))[:-40], "line 2: the XML is damaged"),
        (feed(stream(1, [1, "&a;"])).replace("\n", '<!DOCTYPE feed [<!ENTITY a "2">]>'), "DOCTYPE"),
        (feed(stream(1, [1, "<a>" * 1000 + "</a>" * 1000])), "deeper than the limit of 50"),
        (feed(stream(1, [1] * 1000)), "tags, more than the limit"),
    ],
    ids=["daily", "gas", "text", "empty", "cut", "entity", "depth", "tags"],
)
def test_green_button_xml_refusals(run, monkeypatch, text, message):
    monkeypatch.setattr(limits, "XML_TAGS", 5000)
    with pytest.raises(InputError, match=message):
        run(text)


FIRST = datetime(2025, 3, 4)  # as 3/4/2025, a date that could be April's
HOURS = list(zip(times(24, start=FIRST), KW, strict=False))
HOUR = timedelta(hours=1)


def sce_block(way, hours):
    rows = [f'"{t}\xa0 to {t + HOUR}","{v:.3f}",""' for t, v in hours]
    title = f'"Data for period starting: {hours[0][0]}  for 24 hours"'
    return "\n".join(
        ["", title, f"Energy  {way} time period,Usage {way}(Real energy in kilowatt-hours),Quality", *rows, ""]
    )


UTILITIES = {
    "PG&E": "Name,A\nService,1\n\nTYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh),COST,NOTES\n"
    + "".join(f"Electric usage,3/4/2025,{t:%H:%M},{t:%H}:59,{v + 2},2,$1.20,\n" for t, v in HOURS),
    "SDG&E": "Meter Number,1\nInterval UOM,Minute(s)\nReading Start,3/4/2025 00:00\nTotal Usage,817.4\nUOM,kWh\n"
    "Meter Number,Date,Start Time,Duration,Consumption,Generation,Net\n"
    + "".join(f'"01","3/4/2025","{t:%I:%M %p}","60","{v + 2}","2.0000","{v}"\n' for t, v in HOURS),
    "SDG&E without PV": "UOM,kWh\nMeter Number,Date,Start Time,Duration,Consumption,Generation,Net\n"
    + "".join(f'"01","3/4/2025","{t:%I:%M %p}","60","{v}","","{v}"\n' for t, v in HOURS),
    "Texas": "ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,ESTIMATED_ACTUAL,"
    "CONSUMPTION_SURPLUSGENERATION\n"
    + "".join(
        f"'1008901,03/04/2025,03/05/2025 07:40:29, {t:%H:%M}, {t + HOUR:%H:%M},{value},A,{way}\n"
        for t, v in HOURS
        for value, way in ((v + 2, "Consumption"), (2, "Surplus Generation"))
    ),
    "SCE in blocks": 'Energy Usage Information\n"For location: A"\n'
    + "".join(
        sce_block("Delivered", [(t, v + 2) for t, v in half]) + sce_block("Received", [(t, 2) for t, _ in half])
        for half in (HOURS[:12], HOURS[12:])
    ),
    "SCE in columns": "Date,Energy Consumption time Period Start,Energy Consumption time Period End,"
    "Delivered,Received\n"
    + "".join(f"03/04/2025,{t:%m/%d/%Y %I:%M%p},{t + HOUR:%m/%d/%Y %I:%M%p},{v + 2},2\n" for t, v in HOURS),
}


@pytest.mark.parametrize("name", UTILITIES)
def test_utilities_tables_give_the_net(run, name):
    result = run(UTILITIES[name], "site.timezone=America/Los_Angeles")
    assert (first_stamp(result), kw(result)) == ("2025-03-04 00:00", pytest.approx(KW[:24]))
    assert "No unit" not in said(result)


def entsoe_row(start, end, price, sequence="Without Sequence"):
    return f"{start} - {end},BZN|DE-LU,{sequence},{price},,\n"


ENTSOE = "MTU (CET/CEST),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Period (CET/CEST),Intraday Price (EUR/MWh)\n"


def test_entsoe_is_on_central_european_time_and_day_first(run):
    def day(sequence, extra):
        return "".join(
            entsoe_row(f"{t:%d/%m/%Y %T}", f"{t + HOUR:%d/%m/%Y %T}", t.hour + extra, sequence)
            for t in times(23, start=datetime(2025, 7, 4))
        )

    load = table([1] * 20, start=datetime(2025, 7, 4, 1))
    for prices in day("Without Sequence", 0), day("Sequence 2", 50) + day("Sequence 1", 0):
        result = run(load, "site.timezone=Europe/Helsinki", price=ENTSOE + prices)
        assert result.site.price.tolist() == pytest.approx([hour / 1000 for hour in range(20)])


def auctions(*named):
    stamps = [(f"{t:%d/%m/%Y %T}", f"{t + HOUR:%d/%m/%Y %T}") for t in times(24)]
    return ENTSOE + "".join(entsoe_row(*ends, price, name) for ends in stamps for name, price in named)


@pytest.mark.parametrize("pairs", [(), ("price.where=Area=BZN|DE-LU",)])
def test_entsoe_s_second_auction_is_left_out(run, pairs):
    prices = auctions(("Without Sequence", 70), ("Sequence Sequence 2", 60))
    assert set(run(table([1] * 24), BERLIN, *pairs, price=prices).site.price) == {0.07}
    assert set(run(table([1] * 24), BERLIN, "price.where=Sequence=Sequence Sequence 2", price=prices).site.price) == {
        0.06
    }


def test_entsoe_s_second_auction_alone_gets_a_warning(run):
    assert "only Sequence 2, a separate auction" in said(
        run(table([1] * 24), BERLIN, price=auctions(("Sequence 2", 60)))
    )


def test_entsoe_labels_the_hour_that_comes_twice(run):
    edges = ["00:00", "01:00", "02:00 (CEST)", "02:00 (CET)", "03:00", "04:00", "05:00"]
    rows = [entsoe_row(f"26/10/2025 {a}", f"26/10/2025 {b}", k) for k, (a, b) in enumerate(pairwise(edges))]
    load = table([1] * 6, start=datetime(2025, 10, 25, 22), row="{t}Z,{v}")
    for prices in rows, rows[::-1]:
        assert run(load, BERLIN, price=ENTSOE + "".join(prices)).site.price.tolist() == [k / 1000 for k in range(6)]


def test_entsoe_s_older_table_leaves_the_skipped_hour_empty(run):
    rows = [f'"26.03.2023 0{h}:00 - 26.03.2023 0{h + 1}:00","{"" if h == 2 else h}","EUR"\n' for h in range(6)]
    prices = '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|DE-LU"\n' + "".join(rows)
    load = table([1] * 5, start=datetime(2023, 3, 25, 23), row="{t}Z,{v}")
    assert run(load, BERLIN, price=prices).site.price.tolist() == [0, 0.001, 0.003, 0.004, 0.005]


def test_entsoe_xml_leaves_out_prices_that_repeat(run):
    points = "".join(
        f"<Point><position>{k}</position><price.amount>{v}</price.amount></Point>" for k, v in [(1, 80), (3, -5)]
    )
    text = (
        "<Publication_MarketDocument><TimeSeries><price_Measure_Unit.name>MWH</price_Measure_Unit.name>"
        "<curveType>A03</curveType><Period><timeInterval><start>2025-09-14T22:00Z</start><end>2025-09-15T02:00Z</end>"
        f"</timeInterval><resolution>PT60M</resolution>{points}</Period></TimeSeries></Publication_MarketDocument>"
    )
    assert run(table([1] * 4), BERLIN, price=text).site.price.tolist() == [0.08, 0.08, -0.005, -0.005]
    with pytest.raises(InputError, match="no readable times"):
        run(table([1] * 4), BERLIN, price=text.replace("<position>3", "<position>9"))


@pytest.mark.parametrize(
    ("header", "pairs"),
    [("SETTLEMENTDATE,RRP", ()), ("time,price", ("price.timezone=UTC+10", "price.unit=MWh"))],
    ids=["AEMO", "any table"],
)
def test_end_stamps_are_judged_on_the_file_s_clock(run, header, pairs):
    january = START.replace(month=1)
    prices = table(range(1, 97), header, minutes=30, start=january + timedelta(minutes=30))
    load = table([1] * 48, minutes=30, start=january + timedelta(1))
    result = run(load, "site.timezone=Australia/Hobart", *pairs, price=prices)
    # 00:00 in summer is 23:00 in market time, and its half hour is the day's 47th.
    assert at(result, "2025-01-16 00:00", "price") == 0.047
