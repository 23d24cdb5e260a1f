"""Columns, registers, blocks and files: added up, netted or joined."""

from datetime import timedelta
from itertools import accumulate

import pytest
from exports import START, findings, first_stamp, kw, load_kw, said, table, times

from parkems.errors import InputError

KW = load_kw(48)
IS_DAY = [7 <= hour % 24 < 22 for hour in range(48)]
HALLS = table(KW, "time,Hall A (kW),Hall B (W)", row="{t},{v},7000")
DAY = timedelta(1)


@pytest.mark.parametrize("setting", ["[2, 3]", "2,3", '["Hall A", 3]', "[hall a,hall b]", "Hall A,Hall B"])
def test_a_list_of_columns_is_added_up(run, setting):
    assert kw(run(HALLS, f"production.column={setting}")) == [v + 7 for v in KW]


def test_a_blank_in_one_of_the_columns_is_a_gap_and_not_a_zero(run):
    result = run(table([7, 7, "", 7, 7, 7], "time,A (kW),B (kW)", row="{t},100,{v}"), "production.column=2,3")
    assert (kw(result), findings(result)) == ([107] * 6, {"interpolated": 1})


@pytest.mark.parametrize("idle", ["", "0"])
def test_day_and_night_columns_are_one_meter(run, idle):
    def cells(value, day):
        return f"{value};{idle}" if day else f"{idle};{value}"

    rows = [f"{cells(v + 1, day)};{cells(1, day)}" for v, day in zip(KW, IS_DAY, strict=True)]
    header = "tijd;levering_normaal;levering_laag;teruglevering_normaal;teruglevering_laag"
    assert kw(run(table(rows, header, row="{t};{v}"))) == KW


def test_counters_for_each_tariff_and_direction(run):
    day = accumulate((v * d for v, d in zip(KW, IS_DAY, strict=True)), initial=5e4)
    night = accumulate((v * (not d) for v, d in zip(KW, IS_DAY, strict=True)), initial=6e4)
    rows = [f"{a},{b},{800 + 2 * (k > 12)},300,{k % 7}" for k, (a, b) in enumerate(zip(day, night, strict=True))]
    text = table(rows, "time,Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh,L1 max W")
    assert kw(run(text)) == [v - 2 * (k == 12) for k, v in enumerate(KW)]


@pytest.mark.parametrize(
    "header",
    [
        "time,Load (kW),Export (kW),x",
        "time,Consumption (kW),Feed-in (kW),PV (kW)",
        "time,Consumption (kW),Injection moulding (kW),x",
        "time,Import (kW),Export (kvar),x",
    ],
)
def test_export_is_not_taken_off_the_load_itself(run, header):
    assert kw(run(table(KW, header, row="{t},{v},5,9" if "PV" in header else "{t},{v},5,"))) == KW


def test_obis_codes_tell_import_from_export(run):
    assert kw(run(table(KW, "Zeit,1-1:1.29.0 [kWh],1-1:2.29.0 [kWh]", row="{t},{v},5"))) == [v - 5 for v in KW]


def test_a_named_column_is_read_alone_and_its_export_pointed_out(run):
    text = table(KW, "time,Import (kWh),Export (kWh)", row="{t},{v},5")
    result = run(text, "production.column=Import")
    assert (kw(result), "production.export_column=3" in said(result)) == (KW, True)
    assert kw(run(text, "production.column=Import", "production.export_column=3")) == [v - 5 for v in KW]


def test_a_meter_that_writes_only_the_direction_that_flowed(run):
    text = table(["9,"] * 4 + [",3"] * 4 + ["8,"] * 4, "time,Import (kWh),Export (kWh)")
    assert kw(run(text)) == [9] * 4 + [-3] * 4 + [8] * 4


def test_registers_give_the_net_and_no_consumption_is_zero(run):
    rows = ["Van;EAN;Register;Volume;Eenheid;Status"]
    for k, t in enumerate(times(48)):
        period, used = "Dag" if IS_DAY[k] else "Nacht", ";kWh;Geen verbruik" if 10 <= k < 15 else "5,5;kWh;Gelezen"
        rows += [f'{t};="541448800000000001";Afname {period};{used}']
        rows += [f'{t};="541448800000000001";Injectie {period};{"2,0" if k == 12 else "0,0"};kWh;Gelezen']
    result = run("\n".join(rows))
    assert (kw(result), findings(result)) == ([5.5] * 10 + [0, 0, -2, 0, 0] + [5.5] * 33, {})


@pytest.mark.parametrize("setting", ["meter=A1,A2", '["meter=A1", "meter=A2"]', "meter=A*"])
def test_a_list_of_registers_is_added_up(run, setting):
    others = "".join(table([v] * 48, None, row=f"{{t}},{name},{{v}}") for name, v in (("A2", 7), ("B", 1000)))
    text = table(KW, "time,meter,kW", row="{t},A1,{v}") + others
    assert kw(run(text, f"production.where={setting}")) == [v + 7 for v in KW]


def test_sensors_that_log_at_their_own_times_are_added_up(run):
    one = table([10] * 12, "time,sensor,kW", minutes=30, row="{t},a,{v}")
    other = table([5] * 12, None, minutes=30, start=START + timedelta(minutes=15), row="{t},b,{v}")
    assert set(kw(run(one + other, "production.where=sensor=a,b"))) == {15}


def block(values, start, title="Usage", header="time,kWh"):
    return f"{title} from {start} for 24 hours\n{table(values, header, start=start)}\n"


def test_every_block_is_read(run):
    text = "".join(block(KW[k : k + 12], START + timedelta(hours=k)) for k in range(0, 48, 12))
    assert kw(run(text)) == KW


def test_a_block_keeps_its_own_unit(run):
    text = block(KW[:24], START) + block([v * 1000 for v in KW[24:]], START + DAY, header="time,Wh")
    assert kw(run(text)) == pytest.approx(KW)


def test_a_header_of_two_rows_may_repeat(run):
    text = "".join(block(KW[k : k + 24], START + timedelta(hours=k), header="time,Load\nhh:mm,MW") for k in (0, 24))
    assert kw(run(text)) == [v * 1000 for v in KW]


def test_blocks_of_two_meters_are_asked_about(advised):
    text = block(KW, START, "Hall") + block([7] * 48, START, "Store")
    assert kw(advised(text)) == KW
    assert kw(advised(text, choice=1)) == [v + 7 for v in KW]


def test_dated_rows_above_the_table_are_reported(run):
    totals = "day,total\n2025-09-15,2900\n2025-09-16,2800\n\n"
    result = run(totals + table(KW))
    assert (kw(result), "Skipped 2 × dated row above the table" in said(result)) == (KW, True)


def test_files_are_joined_in_time_whatever_their_order_unit_and_overlap(run):
    later = table([v * 1000 for v in KW[23:]], "time,W", start=START + timedelta(hours=23))
    result = run([later, table(KW[:24])])
    assert (kw(result), findings(result)) == (KW, {"duplicate": 1})


def test_a_counter_is_followed_from_file_to_file(run):
    counts = list(accumulate(KW, initial=1e6))
    result = run([table(counts[:24], "time,kWh"), table(counts[24:], "time,kWh", start=START + DAY)])
    assert (kw(result), findings(result)) == (KW, {})


def test_a_part_of_a_month_is_stamped_like_the_whole_one_before_it(run):
    hour = timedelta(hours=1)
    result = run([table(KW[:24], start=START + hour), table(KW[24:30], start=START + DAY + hour)])
    assert (first_stamp(result), kw(result)) == ("2025-09-15 00:00", KW[:30])


def test_an_export_that_begins_in_a_later_file(run):
    later = table(KW[24:], "time,Import (kWh),Export (kWh)", start=START + DAY, row="{t},{v},5")
    assert kw(run([table(KW[:24], "time,Usage (kWh)"), later])) == KW[:24] + [v - 5 for v in KW[24:]]


def test_files_for_the_same_time_are_added_only_on_request(advised):
    files = [table(KW), table([7] * 48)]
    assert kw(advised(files)) == [v + 7 for v in KW]
    assert kw(advised(files, choice=1)) == [7] * 48


def test_monthly_files_of_two_inverters(run):
    files = [table([v] * 24, start=START + day * DAY) for v, day in ((1, 0), (2, 1), (10, 0), (20, 1))]
    assert run(table(KW), "pv.combine=add", pv=files).site.pv_kw.tolist() == [11] * 24 + [22] * 24


def test_a_gap_in_one_of_the_added_files_is_its_own(run):
    with pytest.raises(InputError, match=r"load1\.csv: production has a gap"):
        run([table(KW), table([7] * 10 + [None] * 5 + [7] * 33)], "production.combine=add")


def test_temperatures_are_not_added(run):
    weather = table([20] * 48, "time,a (°C),b (°C)", row="{t},{v},21")
    for pair in "outdoor.column=2,3", "outdoor.combine=add":
        with pytest.raises(InputError, match="cannot be added up"):
            run(table(KW), pair, outdoor=weather)
