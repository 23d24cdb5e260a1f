"""Following a message's advice, word for word, leads to the right value."""

import re
from datetime import datetime, timedelta
from itertools import accumulate

import pytest
from exports import START, first_stamp, kw, load_kw, said, table, times, xlsx

from parkems.errors import InputError

KW = load_kw(48)
COUNTS = list(accumulate(KW, initial=0))
RISING = list(range(1, 49))
SPRING = datetime(2025, 3, 9)


def labelled(header, one, other):
    return table(KW, header, row=f"{{t}},{one},{{v}}") + table([7] * 48, None, row=f"{{t}},{other},{{v}}")


# A file, which of the settings in its refusal is taken, and the load.
REFUSED = {
    "a column": (table(KW, "time,A (kW),B (kW)", row="{t},{v},7"), 0, KW),
    "two columns": (table(KW, "time,A (kW),B (kW)", row="{t},{v},7"), 1, [v + 7 for v in KW]),
    "a meter": (labelled("time,meter name,kW", "Hall A", "Hall B"), 0, KW),
    "a meter whose number is kept as text": (labelled("time,EAN,kW", '="0071"', '="0072"'), 0, KW),
    "a unit's rows": (labelled("time,unit,value", "kW", "kvar"), 0, KW),
    "a counter": (table(COUNTS, "time,kWh"), 0, KW),
    "no counter": (table(RISING, "time,kWh"), 1, RISING),
    "thousands": (table([f'"{v * 1000:,.0f}"' for v in KW], "time,W"), 0, KW),
    "a multiplier": (table([v / 2 for v in KW], "时间,示数,综合 倍率,电量(kWh)", row="{t},5,2,{v}"), 0, KW),
    "no multiplier": (table(KW, "时间,示数,倍率,电量(kWh)", row="{t},5,2,{v}"), 1, KW),
    "no timestamps": ("\n".join(map(str, KW)), 0, KW),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refusals_of_a_load(advised, name):
    text, choice, expected = REFUSED[name]
    assert kw(advised(text, choice=choice)) == pytest.approx(expected)


@pytest.mark.parametrize(("choice", "first"), [(0, "2025-01-09"), (1, "2025-09-01")])
def test_the_order_of_day_and_month(advised, choice, first):
    text = table(KW[:24], start=datetime(2025, 1, 9), row="{t:%d/%m/%Y %H:%M},{v}")
    assert first_stamp(advised(text, choice=choice)) == f"{first} 00:00"


@pytest.mark.parametrize(
    ("zone", "start"), [("America/Los_Angeles", SPRING), ("Australia/Adelaide", datetime(2025, 10, 5))]
)
def test_a_meter_on_standard_time_is_given_its_own_offset(advised, zone, start):
    site = advised(table(KW, start=start), f"site.timezone={zone}").site
    assert (site.production_kw.tolist(), site.hour[:4].tolist()) == (KW, [0, 1, 3, 4])


def test_decimal_commas_without_stamps(advised):
    assert kw(advised("\n".join(map(str, KW)).replace(".", ","), "production.start=2025-01-01")) == KW


def test_columns_that_are_added_share_one_unit(advised):
    text = table(KW, "time,A (kWh),B", minutes=30, row="{t},{v},7")
    assert kw(advised(text, "production.column=2,3")) == [2 * (v + 7) for v in KW]


@pytest.mark.parametrize(
    ("source", "text", "choice", "expected"),
    [
        ("price", table([80] * 48, "time,price"), 0, 0.08),
        ("price", table([80] * 48, "time,price"), 1, 80),
        ("price", table([80] * 48, "time,price"), 2, 0.8),
        ("outdoor", table([68] * 48, "time,temperature"), 0, 20),
        ("outdoor", table([200] * 48, "time,temperature"), 1, 20),
        ("pv", table([-5] * 48, "time,kW"), 0, 5),
    ],
    ids=["per MWh", "per kWh", "cents", "°F", "tenths", "sign"],
)
def test_refusals_of_other_sources(advised, source, text, choice, expected):
    columns = advised(table(KW), choice=choice, **{source: text}).columns
    assert list(columns.values())[1].tolist() == pytest.approx([expected] * 48)


@pytest.mark.parametrize(
    ("content", "message", "setting"),
    [
        (
            xlsx(a=[["time", "kW"], *zip(times(48), KW, strict=True)], b=[[t, 1] for t in times(48)]),
            "sheet=NAME",
            "sheet=a",
        ),
        (table(KW, "time,Voltage (V),Current (A)", row="{t},{v},1"), "column=NAME", "column=Voltage unit=kW"),
        (table(KW, row="{t:%Y|%j|%H},{v}").replace("|", "x"), "date_format", "date_format=%Yx%jx%H"),
        (table(KW, "time,倍率,multiplier,kW", row="{t},1,9,{v}"), "scale=", "scale=倍率"),
    ],
    ids=["sheet", "column", "date format", "multipliers"],
)
def test_advice_with_a_blank_to_fill(run, content, message, setting):
    with pytest.raises(InputError, match=f"production.{message}"):
        run(content)
    assert kw(run(content, *(f"production.{pair}" for pair in setting.split()))) == KW


def test_a_long_gap(run):
    text = table([5] * 30 + [None] * 6 + [5] * 36)
    with pytest.raises(InputError, match=r"--fill similar-days.*--from and --to"):
        run(text)
    assert kw(run(text, fill="similar-days")) == [5] * 72
    assert kw(run(text, first="2025-09-17", last="2025-09-17")) == [5] * 24


@pytest.mark.parametrize(
    ("text", "about", "first", "expected"),
    [
        (table(KW), "Stamps", "2025-09-14 23:00", KW),
        (table(KW, start=START + timedelta(hours=1)), "Stamps", "2025-09-15 01:00", KW),
        (table([1e6 + v for v in RISING], "time,kWh"), "keep rising", "2025-09-15 00:00", [1e6 + v for v in RISING]),
        (table(KW, "time,倍率,kW", row="{t},80,{v}"), "multiplying", "2025-09-15 00:00", KW),
        (table(KW, "time,Import (kW),Export (kW)", row="{t},{v},5"), "taken off", "2025-09-15 00:00", KW),
    ],
    ids=["ends", "starts", "no counter", "no multiplier", "no net"],
)
def test_the_setting_in_a_warning_undoes_its_assumption(run, text, about, first, expected):
    result = run(text, re.search(rf"{about}.*?If not, set (\S+=\S+)\.", said(run(text)))[1])
    assert (first_stamp(result), kw(result)) == (first, expected)
