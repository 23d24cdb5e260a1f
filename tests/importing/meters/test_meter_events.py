from datetime import date, time

import pytest
from exports import findings, said, table, xlsx

from parkems.errors import InputError

LOAD = table([100] * 48)
LISTS = {
    "plain": "start,end,price\n2025-09-15 14:00,2025-09-15 16:00,2.5",
    "no header": "2025-09-15 14:00:00, 2025-09-15 16:00:00, 2.5",
    "end first": "Price,End,Start\n2.5,2025-09-15 16:00,2025-09-15 14:00",
    "date and two times": "序号,日期,开始时间,结束时间,补贴单价（元/kWh）\n1,2025年9月15日,14:00,16:00,2.5".encode(
        "gbk"
    ),
    "two dates and two times": "start date;start time;end date;end time;price\n15.09.2025;14:00;15.09.2025;16:00;2,5",
    "a range of times": "日期,响应时段,价格\n2025-09-15,14:00-16:00,2.5",
    "a range": "when,price\n2025-09-15 14:00 - 16:00,2.5",
    "a start and an end time": "start,end,price\n2025-09-15 14:00,16:00,2.5",
    "a duration": "start,duration_min,price\n2025-09-15 14:00,120,2.5",
    "a notice, per MWh": "notified,start,end,EUR/MWh\n2025-09-14 09:00,2025-09-15T06:00Z,2025-09-15T08:00Z,2500",
    "titles and a total": "DR notices\n\nstart,end,price\n2025-09-15 14:00,2025-09-15 16:00,2.5\nTotal,,2.5",
    "given twice": "start,end,price" + "\n2025-09-15 14:00,2025-09-15 16:00,2.5" * 2,
    "xlsx": xlsx(dr=[["date", "from", "to", "price"], [date(2025, 9, 15), time(14), time(16), 2.5]]),
}


@pytest.mark.parametrize("form", LISTS)
def test_one_event(run, form):
    site = run(LOAD, events=LISTS[form]).site
    assert site.dr_price.tolist() == [0] * 14 + [2.5, 2.5] + [0] * 32
    assert site.dr_target_kw is None


def test_targets_midnight_and_part_of_a_step(run):
    text = "date,start,end,price,target (MW)\n2025-09-15,23:00,01:00,2,0.15\n2025-09-16,22:45,24:00,3,"
    result = run(LOAD, events=text)
    marked = result.site.dr_price > 0
    assert result.site.hour[marked].tolist() == [23, 0, 22, 23]
    assert result.site.dr_price[marked].tolist() == [2, 2, 0.75, 3]
    assert result.site.dr_target_kw[marked].tolist() == [150, 150, 100, 100]
    assert findings(result, "events") == {"partial_step": 1}


def test_an_event_without_a_price_is_still_an_event(run):
    text = "2025-09-15 14:00,2025-09-15 15:00"
    assumed, given = run(LOAD, events=text), run(LOAD, "events.price=1.2", events=text)
    assert (assumed.site.dr_price[14], given.site.dr_price[14]) == (2, 1.2)
    assert "events.price" in said(assumed)
    assert "events.price" not in said(given)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2025-09-15 16:00,2025-09-15 14:00,2", "row 2: the event does not end after it starts"),
        ("2025-09-15 14:00,2026-09-15 16:00,2", "row 2: .*more than a week"),
        ("2025-09-15 14:00,2025-09-15 16:00,0", "row 2: the price"),
        ("2025-09-15 14:00,2025-09-15 16:00,#REF!", "row 2: the price"),
        ("2025-09-15 14:00,2025-09-15 16:00,2\n2025-09-15 15:00,2025-09-15 17:00,3", "row 3: .*overlaps.*row 2"),
        ("2025-09-15 14:00,2025-09-15 16:00,2\n2025-09-16 14:00,soon,2", "row 3: .*no end"),
        ("01/09/2025 14:00,01/09/2025 16:00,2", r"events\.date_format"),
        ("2025-09-15,2025-09-16,2", "no time of day"),
    ],
)
def test_bad_events(run, rows, message):
    with pytest.raises(InputError, match=message):
        run(LOAD, events=f"start,end,price\n{rows}")


def test_a_price_per_kw_is_not_taken_for_one_per_kwh(run):
    with pytest.raises(InputError, match="not per kWh"):
        run(LOAD, events="start,end,补贴(元/kW)\n2025-09-15 14:00,2025-09-15 16:00,20")


def test_cancelled_notices_and_valley_filling_are_not_paid(run):
    rows = [
        "2025-09-15,14:00-15:00,削峰,未取消,3",
        "2025-09-15,16:00-17:00,削峰,已取消,3",
        "2025-09-16,11:00-12:00,填谷,已执行,1",
    ]
    result = run(LOAD, events="\n".join(["日期,时段,类型,状态,价格", *rows]))
    assert result.site.dr_price.tolist() == [0] * 14 + [3] + [0] * 33
    assert "已取消" in said(result) and "填谷" in said(result)


@pytest.mark.parametrize("header", ["补贴(元/千瓦·次)", "补贴(元/次)", "price (EUR/kW)", "payment per event"])
def test_a_payment_that_is_not_for_energy_is_refused(run, header):
    with pytest.raises(InputError, match="not per kWh"):
        run(LOAD, events=f"start,end,{header}\n2025-09-15 14:00,2025-09-15 16:00,12")


@pytest.mark.parametrize("header", ["补贴(元/千瓦·时)", "补贴(元/千瓦时)", "price (EUR/kW·h)", "price per kWh"])
def test_every_spelling_of_per_kwh_is_taken(run, header):
    assert run(LOAD, events=f"start,end,{header}\n2025-09-15 14:00,2025-09-15 16:00,3").site.dr_price[14] == 3
