"""The checks behind every reader: the sun against the clock, columns left out, and stated totals."""

import math
import re
from datetime import datetime, timedelta

import pytest
from exports import START, at, findings, kw, load_kw, said, table, times

from parkems.errors import InputError

BERLIN = "site.timezone=Europe/Berlin"
JULY = datetime(2025, 7, 7)
KW = load_kw(48)
SUNNY = [10 <= hour % 24 < 15 for hour in range(48)]
DRAWN = [0 if sunny else 20 for sunny in SUNNY]
FED = [5 if sunny else 0 for sunny in SUNNY]


def advice(result, choice=0):
    return re.findall(r"--set (?!hvac)(\S+=\S+?)[.,;]?(?: |$)", said(result))[choice]


def columns(header, *series, **options):
    return table([",".join(map(str, row)) for row in zip(*series, strict=True)], header, **options)


def flat_load(days=3, start=JULY + timedelta(1)):
    return table([100] * 24 * days, start=start, row="{t:%Y-%m-%d %H:%M}Z,{v}")


def weather(warmest_h, swing_c=18):
    degrees = [round(22 + swing_c / 2 * math.cos((hour - warmest_h) * math.pi / 12), 1) for hour in range(120)]
    return table(degrees, "time,temp_c", start=JULY)


def sunshine(noon_h, days=5, start=JULY):
    """Twelve hours of light, in quarter hours."""
    power = [round(max(0, 50 * math.cos(((k + 0.5) / 4 - noon_h) * math.pi / 12)), 2) for k in range(96 * days)]
    return table(power, "time,pv_kw", 15, start)


def test_temperatures_in_utc_are_warmest_too_early(run):
    doubted = run(flat_load(), BERLIN, outdoor=weather(13))
    assert "warmest at about 13:00" in said(doubted)
    mended = run(flat_load(), BERLIN, advice(doubted), outdoor=weather(13))
    assert at(mended, "2025-07-08 15:00", "outdoor_c") == 31
    assert "warmest" not in said(mended)


@pytest.mark.parametrize(
    ("zone", "warmest_h", "swing_c"),
    [("Europe/Berlin", 15, 18), ("Europe/Madrid", 18, 18), ("Asia/Shanghai", 18, 18), ("Europe/Berlin", 3, 1)],
)
def test_believable_days_get_no_warning(run, zone, warmest_h, swing_c):
    assert "warmest" not in said(run(flat_load(), f"site.timezone={zone}", outdoor=weather(warmest_h, swing_c)))


@pytest.mark.parametrize(
    ("zone", "utc_noon_h", "noon"), [("Europe/Berlin", 11.125, "13:00"), ("America/Denver", 19.125, "13:00")]
)
def test_pv_in_utc_misses_noon(run, zone, utc_noon_h, noon):
    pairs, pv = (f"site.timezone={zone}",), sunshine(utc_noon_h)
    mended = run(flat_load(), *pairs, advice(run(flat_load(), *pairs, pv=pv)), pv=pv, step="15min")
    assert mended.sources[1].figures["peak_at"] == f"2025-07-08 {noon}"
    assert "daylight" not in said(mended)


def test_no_zone_is_advised_for_stamps_with_offsets(run):
    doubted = said(run(flat_load(), BERLIN, outdoor=weather(13).replace(":00,", ":00+02:00,")))
    assert "offsets are wrong" in doubted
    assert "outdoor.timezone" not in doubted


def test_pv_on_a_clock_without_summer_time(run):
    start = datetime(2025, 3, 10)
    pv = "\n".join(row for row in sunshine(12.125, 40, start).splitlines() if "03-30 02:" not in row)
    load = flat_load(2, datetime(2025, 4, 10))
    doubted = run(load, BERLIN, pv=pv)
    assert advice(doubted) == "pv.timezone=UTC+1"
    mended = run(load, BERLIN, advice(doubted), pv=pv, step="15min")
    assert mended.sources[1].figures["peak_at"] == "2025-04-10 13:00"
    assert "daylight" not in said(mended)


@pytest.mark.parametrize(
    "names",
    [
        "Consumption A+ (kWh),Generation A- (kWh)",
        "A+ (kWh),A- (kWh)",
        "+P [kW],-P [kW]",
        "kWh+,kWh−",
        "Consumption (kWh),Delivered to grid (kWh)",
        "Energy delivered (kWh),Energy delivered to the grid (kWh)",
        "From grid (kWh),Delivered to grid (kWh)",
        "Received from grid (kWh),Sent to grid (kWh)",
        "Verbruik (kWh),Levering aan net (kWh)",
        "Active energy kWh (A),Returned energy kWh (A)",
    ],
)
def test_a_meters_two_directions(run, names):
    figures = run(columns(f"time,{names}", DRAWN, FED)).sources[0].figures
    assert (figures["import_kwh"], figures["export_kwh"], figures["energy_kwh"]) == (760, 50, 710)


def test_directions_are_chosen_by_their_signs(run):
    text = columns("time,A+ (kWh),A- (kWh)", DRAWN, FED)
    assert sum(kw(run(text, "production.column=A+", "production.export_column=A-"))) == 710


@pytest.mark.parametrize("name", ["Hall (east)-kW", "电量-kWh", "A-Halle kW", "Line P-1 kW"])
def test_a_hyphen_is_no_sign(run, name):
    with pytest.raises(InputError, match="several columns"):
        run(columns(f"time,Main {name[-3:]},{name}", KW, KW))


@pytest.mark.parametrize(("choice", "energy_kwh"), [(0, 710), (1, 810)])
def test_a_column_that_counts_in_the_loads_pauses(run, choice, energy_kwh):
    text = columns("time,Consumption (kWh),Generation (kWh)", DRAWN, FED)
    assert sum(kw(run(text, advice(run(text), choice)))) == energy_kwh


@pytest.mark.parametrize("name", ["Export at feed-in tariff (kWh)", "Export from import meter (kWh)"])
def test_an_export_whose_name_is_not_understood_is_not_dropped_in_silence(run, name):
    text = columns(f"time,Consumption (kWh),{name}", DRAWN, FED)
    assert sum(kw(run(text, advice(run(text))))) == 710


@pytest.mark.parametrize(("choice", "energy_kwh"), [(0, 710), (1, 810)])
def test_two_columns_that_take_turns_are_asked_about(advised, choice, energy_kwh):
    assert sum(kw(advised(columns("time,Pobór (kWh),Oddanie (kWh)", DRAWN, FED), choice=choice))) == energy_kwh


def test_an_unclear_number_in_an_unused_column_refuses_nothing(run):
    text = columns("time,Main (kW),Other (kW)", [7, 8] * 24, ['"1,234"'] * 48)
    assert kw(run(text, "production.column=2")) == [7, 8] * 24


def test_pv_beside_the_load_is_no_export(run):
    result = run(columns("time,Consumption (kWh),Generation (kWh)", KW, FED))
    assert kw(result) == KW
    assert "Left out" not in said(result)


PHASES = [3] * 48, [2] * 48, [1] * 48


@pytest.mark.parametrize(
    "names",
    ["Power kW (A),Power kW (B),Power kW (C)", "L1 (kW),L2 (kW),L3 (kW)", "A相功率(kW),B相功率(kW),C相功率(kW)"],
)
def test_three_phases_are_added(run, names):
    text = columns(f"time,{names}", *PHASES)
    assert kw(run(text)) == kw(run(text, "production.column=2,3,4")) == [6] * 48
    assert kw(run(text, advice(run(text, "production.column=2,3")))) == [6] * 48


def test_a_file_for_each_phase(run):
    files = [table([wh] * 48, f"time,Active energy Wh ({p})") for p, wh in zip("ABC", (300, 200, 100), strict=True)]
    assert kw(run(files, "production.combine=add")) == [0.6] * 48


def test_phases_beside_their_total(run, advised):
    header = "time,L1 (kW),L2 (kW),L3 (kW),System (kW)"
    assert kw(run(columns(header, *PHASES, [6] * 48))) == [6] * 48
    assert kw(advised(columns(header, *PHASES, [9] * 48))) == [6] * 48


@pytest.mark.parametrize("letters", ["ABC", "UVW"])
@pytest.mark.parametrize("name", ["Power ({})", "Power ({}) kW", "Power kW [{}]"])
def test_phases_that_look_like_units_are_not_dropped(run, name, letters):
    text = columns(",".join(["time", *map(name.format, letters)]), *PHASES)
    assert kw(run(text)) == [6] * 48
    assert kw(run(text, advice(run(text, "production.column=3")))) == [6] * 48


def test_volts_and_watts_are_no_phases(run):
    result = run(columns("time,L1 (V),L1 (A),L1 (W)", [230] * 48, [10] * 48, [2300] * 48))
    assert (kw(result), "Left out" in said(result)) == ([2.3] * 48, False)


@pytest.mark.parametrize(
    ("name", "choice", "power_kw"),
    [("Power kW (W)", 0, 500), ("Power kW (W)", 1, 0.5), ("energy_kwh [Wh]", 1, 0.5), ("Load MW (kW)", 1, 500)],
)
def test_a_header_with_two_units_is_asked_about(advised, name, choice, power_kw):
    assert kw(advised(table([500] * 48, f"time,{name}"), choice=choice)) == [power_kw] * 48


def test_a_column_with_two_units_is_not_passed_over(run):
    with pytest.raises(InputError, match="several columns"):
        run(columns("time,Main power kW (W),Pump power (kW)", KW, KW))


@pytest.mark.parametrize("name", ["Plant 2 MW (kW)", "Load kW (kW)", "用电量(千瓦时)", "Var. load (kW)"])
def test_a_rating_or_a_repetition_is_no_second_unit(run, name):
    assert kw(run(table(KW, f"time,{name}"))) == KW


def test_halls_are_not_taken_for_phases(advised):
    text = columns("time,Hall A (kW),Hall B (kW),Hall C (kW)", *PHASES)
    assert kw(advised(text, choice=1)) == [6] * 48
    assert "Left out" not in said(advised(text))


def test_a_register_that_was_left_out(run):
    text = columns("time,1.8.1 (kWh),1.8.2 (kWh)", DRAWN, FED)
    assert sum(kw(run(text, advice(run(text, "production.column=2"))))) == 810


def day_rows(labels, cell, total_name=None, totals=(None,) * 3):
    rows = [["date", *labels, total_name]]
    rows += [[f"{START + timedelta(day):%Y-%m-%d}", *[cell] * len(labels), total] for day, total in enumerate(totals)]
    return "\n".join(",".join(str(each) for each in row if each is not None) for row in rows)


HALVES = [f"{t:%H:%M}" for t in times(48, 30)]
RANGES = [f"{t:%H:%M}-{t + timedelta(minutes=15):%H:%M}" for t in times(96, 15)]


@pytest.mark.parametrize(
    ("name", "total", "power_kw"), [("Total", 240, 10), ("Total (kWh)", 120, 5), ("Sum [MWh]", 240, 10_000)]
)
def test_a_days_total_shows_its_unit(run, name, total, power_kw):
    assert kw(run(day_rows(HALVES, 5, name, [total] * 3))) == [power_kw] * 144


@pytest.mark.parametrize(("labels", "power_kw"), [(HALVES, 10), (RANGES, 20)])
def test_settlement_rows_without_a_unit_are_asked_about(advised, labels, power_kw):
    assert set(kw(advised(day_rows(labels, 5)))) == {power_kw}


@pytest.mark.parametrize(
    ("name", "total", "power_kw"),
    [("Daily kWh", 240, 10), ("Tagesverbrauch (kWh)", 240, 10), ("Razem", 240, 10), ("Daily kWh", 60, 2.5)],
)
def test_a_days_total_is_known_by_its_numbers(run, name, total, power_kw):
    result = run(day_rows([f"{t:%H:%M}" for t in times(96, 15)], 2.5, name, [total] * 3))
    assert (kw(result), "by the total" in said(result)) == ([power_kw] * 288, True)


def test_another_figure_of_the_day_is_no_total(run):
    assert "total" not in said(run(day_rows(HALVES, 5, "Night kWh", [80] * 3), "production.unit=kWh"))


def test_a_total_that_contradicts_the_unit(run):
    text = day_rows(HALVES, 5, "Total (kWh)", [240] * 3)
    assert set(kw(run(text, advice(run(text, "production.unit=kW"))))) == {10}


def test_one_row_that_misses_its_total(run):
    result = run(day_rows(HALVES, 5, "Total", [240, 300, 240]))
    assert set(kw(result)) == {10}
    assert "1 × row, from row 3 on, the cells miss the total" in said(result)


def test_a_total_may_include_the_multiplier(run):
    result = run(day_rows(HALVES, 5, "Total (kWh)", [9600] * 3), "production.scale=40")
    assert (set(kw(result)), "not the sum" in said(result)) == ({400}, False)


def test_totals_that_no_row_meets(run):
    assert "not the sum" in said(run(day_rows(HALVES, 5, "Total", [9600] * 3), "production.unit=kWh"))


def spring(at_three):
    """End stamps, and the reading at the change stamped in the old time."""
    ends = times(192, 15, datetime(2025, 3, 29, 0, 15))
    cells = {"30 02:00": 40, "30 02:15": None, "30 02:30": None, "30 02:45": None, "30 03:00": at_three}
    return table([cells.get(f"{t:%d %H:%M}", 25) for t in ends], "time,Energy (kWh)", 15, ends[0])


@pytest.mark.parametrize("at_three", ["", 0])
def test_one_reading_at_the_spring_change(run, at_three):
    result = run(spring(at_three), BERLIN)
    assert result.sources[0].figures == {"energy_kwh": 187 * 25 + 40, "peak_kw": 160, "peak_at": "2025-03-30 01:45"}


def test_a_stray_reading_at_the_spring_change_does_not_refuse_the_file(run):
    result = run(spring(25), BERLIN)
    assert (kw(result), findings(result)) == ([100] * 188, {"skipped_time": 1})


def yearless(row, start=datetime(2025, 6, 13), newest_first=False):
    header, *rows = table(KW, "date,time,kW" if row.count(",") == 2 else "time,kW", start=start, row=row).splitlines()
    return "\n".join([header, *(rows[::-1] if newest_first else rows)])


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(
    "row",
    [
        "{t.month}月{t.day}日,{t:%H:%M:%S},{v}",
        "{t:%m-%d %H:%M},{v}",
        "{t:%d/%m},{t:%H:%M},{v}",
        "{t:%d.%m. %H:%M},{v}",
        "{t:%d %b %H:%M},{v}",
    ],
)
def test_dates_without_a_year(advised, row, newest_first):
    result = advised(yearless(row, newest_first=newest_first))
    assert (kw(result), at(result, "2025-06-13 00:00", "production_kw")) == (KW, KW[0])


@pytest.mark.parametrize("newest_first", [False, True])
def test_the_year_is_that_of_the_earliest_row(run, newest_first):
    result = run(yearless("{t:%m/%d %H:%M},{v}", datetime(2023, 12, 31), newest_first), "production.year=2023")
    assert (kw(result), at(result, "2024-01-01 00:00", "production_kw")) == (KW, KW[24])


def test_a_label_is_no_date_without_a_year(run):
    assert kw(run(table(KW, "time,feeder,kW", row="{t:%Y%m%d%H%M},1-2,{v}"))) == KW


def test_a_titles_date_gives_the_rows_no_year(advised):
    assert kw(advised("Exported,2026-01-05\n" + yearless("{t:%m-%d %H:%M},{v}"))) == KW


def test_a_start_must_agree_with_dates_that_have_no_year(run):
    row = "{t:%m/%d %H:%M},{v}"
    assert kw(run(yearless(row), "production.start=2025-06-13")) == KW
    with pytest.raises(InputError, match=r"production\.year=2025"):
        run(yearless(row, newest_first=True), "production.start=2025-06-13")
    with pytest.raises(InputError, match="year is for dates that name no year"):
        run(table(KW), "production.year=2025")


def autumn(minutes, stamped_at_ends):
    """100 kW from 22:00 on 25 October in Berlin, and 200 kW in the step from 08:00 on the next day."""
    summer = times(300 // minutes, minutes, datetime(2025, 10, 25, 22))
    starts = summer + times(480 // minutes, minutes, datetime(2025, 10, 26, 2))
    shift = timedelta(minutes=minutes * stamped_at_ends)
    rows = [f"{t + shift:%Y-%m-%d %H:%M},{200 if (t.hour, t.minute) == (8, 0) else 100}" for t in starts]
    return "\n".join(["time,power_kw", *rows])


@pytest.mark.parametrize("minutes", [5, 15, 30, 60])
@pytest.mark.parametrize(("stamped_at_ends", "pairs"), [(False, []), (True, []), (True, ["production.stamp=end"])])
def test_the_autumn_change_shows_end_stamps_though_readings_are_equal(run, minutes, stamped_at_ends, pairs):
    result = run(autumn(minutes, stamped_at_ends), BERLIN, *pairs)
    assert result.sources[0].figures["peak_at"] == "2025-10-26 08:00"
    assert (len(kw(result)), findings(result)) == (13 * 60 // minutes, {})


def test_a_row_given_twice_in_autumn_shows_no_end_stamps(run):
    row = "2025-10-26 03:00,100\n"
    result = run(autumn(15, False).replace(row, 2 * row), BERLIN)
    assert (result.sources[0].figures["peak_at"], findings(result)) == ("2025-10-26 08:00", {"duplicate": 1})


KELVIN = [286.15, 295.15, 304.15] * 16


@pytest.mark.parametrize("name", ["t2m (K)", "Temperature [kelvin]", "temp_kelvin", "Temperature °K"])
def test_kelvin(run, name):
    assert run(table(KW), outdoor=table(KELVIN, f"time,{name}")).site.outdoor_c.tolist() == [13, 22, 31] * 16


def test_kelvin_without_a_unit_are_not_called_tenths(run, advised):
    weather = table(KELVIN, "time,t2m")
    assert advised(table(KW), outdoor=weather).site.outdoor_c.tolist() == [13, 22, 31] * 16
    with pytest.raises(InputError, match=r"°C\. Add --set outdoor.unit=K for kelvin\.$"):
        run(table(KW), outdoor=weather)


@pytest.mark.parametrize(("choice", "outdoor_c"), [(0, 16.85), (1, 29)])
def test_whole_numbers_may_be_kelvin_or_tenths(advised, choice, outdoor_c):
    result = advised(table(KW), outdoor=table([290] * 48, "time,temp"), choice=choice)
    assert result.site.outdoor_c.tolist() == [outdoor_c] * 48


@pytest.mark.parametrize(("name", "form"), [("AAAAMMJJHH", "%Y%m%d%H"), ("obs", "%Y%m%d%H%M")])
def test_stamps_of_bare_digits_under_any_name(run, name, form):
    weather = table([13, 22, 31] * 16, f"NUM_POSTE;NOM;{name};T;QT", row=f"75114001;PARIS;{{t:{form}}};{{v}};1")
    assert run(table(KW), outdoor=weather).site.outdoor_c.tolist() == [13, 22, 31] * 16


def test_a_counter_of_ten_digits_is_no_column_of_stamps(run):
    with pytest.raises(InputError, match="no column of timestamps"):
        run("\n".join(["hall,count", *(f"A,{2025061500 + 7 * step}" for step in range(48))]))
