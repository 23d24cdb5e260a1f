"""Resampling, gaps, duplicates, spikes and counters, against values worked out by hand."""

from datetime import datetime, timedelta
from itertools import accumulate

import pytest
from exports import START, findings, load_kw, said, table, times

from parkems.errors import InputError

COUNTER = "production.cumulative=true"


def kw(result):
    return pytest.approx(result.site.production_kw.tolist())


def test_resampling_conserves_energy(run):
    assert kw(run(table([1, 2, 3, 4, 5, 5, 5, 5], "time,kWh", 15), step="1h")) == [10, 20]
    assert kw(run(table([8, 4], "time,kWh"), step="30min")) == [8, 8, 4, 4]
    assert kw(run(table([3, 6, 9], minutes=10), step="15min")) == [4, 8]


def test_minutes_are_kept_only_when_asked_for(run):
    text = table(load_kw(60), minutes=1)
    assert kw(run(text, step="1min")) == load_kw(60)
    assert run(text).site.step_s == 900
    assert run(table(load_kw(60), minutes=5)).site.step_s == 300


def test_a_meter_may_change_its_step(run):
    text = table([8] * 24, "time,kWh") + table([3] * 96, None, 15, START + timedelta(1))
    assert kw(run(text, step="1h")) == [8] * 24 + [12] * 24


def test_an_hourly_column_among_quarter_hours_keeps_its_own_step(run):
    result = run(table([8, "-", "-", "-"] * 24, "time,kWh", 15))
    assert (kw(result), findings(result)) == ([8] * 24, {})


def test_a_log_of_changes_holds_each_value(run):
    seconds = [0, 170, 450, 900, 1210, 1350, 1800, 1830]
    rows = [f"{START + timedelta(seconds=s)},{v}" for s, v in zip(seconds, [4, 4, 8, 2, 2, 4, 1, 1], strict=True)]
    assert kw(run("\n".join(["time,kW", *rows]), step="15min")) == [6, 3]


def test_temperature_is_interpolated_and_prices_are_held(run):
    result = run(
        table([1] * 4, minutes=30),
        outdoor=table([50, 68], "time,Temp (°F)"),
        price=table([-20, 100], "time,Price [EUR/MWh]"),
    )
    assert result.site.outdoor_c.tolist() == [10, 15, 20, 20]
    assert result.site.price.tolist() == [-0.02, -0.02, 0.1, 0.1]


def test_a_list_of_price_changes(run):
    changes = {0: 0.3, 8: 0.6, 10: 0.9, 15: 0.6, 23: 0.3}
    prices = table([changes.get(hour) for hour in range(24)], "时间,电价（元/千瓦时）")
    assert run(table([1] * 24), price=prices).site.price.tolist() == [0.3] * 8 + [0.6] * 2 + [0.9] * 5 + [0.6] * 8 + [
        0.3
    ]


@pytest.mark.parametrize("missing", [None, "", "n/a", "#DIV/0!", "inf", "about 7", -9999, 1e300])
def test_a_gap_of_two_hours_is_interpolated(run, missing):
    result = run(table([10, 10, missing, missing, 40, 40, 40, 40]))
    assert kw(result) == [10, 10, 20, 30, 40, 40, 40, 40]
    assert "interpolated: 2025-09-15 02:00 to 2025-09-15 04:00" in said(result)


def test_a_missing_row_of_energy_does_not_stretch_its_neighbour(run):
    assert kw(run(table([1, 1, None, 1, None, 1, None, 1, 1, 1], "time,kWh", 15))) == [4] * 10


def test_an_empty_first_cell_is_a_gap_too(run):
    result = run(table(["", 10, 20, 30]))
    assert (kw(result), findings(result)) == ([10, 10, 20, 30], {"interpolated": 1})
    assert "no usable readings outside 2025-09-15 03:00" in said(run(table(["", "", "", 10, 20, 30])))


def test_a_longer_gap_is_refused_with_its_dates(run):
    with pytest.raises(InputError, match=r"2025-09-15 01:00 to 2025-09-15 03:15.*--fill similar-days"):
        run(table([1] * 4 + [None] * 9 + [1] * 4, minutes=15))


def test_zero_is_no_gap(run):
    result = run(table([5] + [0] * 46 + [5]))
    assert (kw(result), findings(result)) == ([5] + [0] * 46 + [5], {})


def test_similar_days_are_of_the_same_kind_and_may_lie_outside_the_window(run):
    hours = times(24 * 14, start=datetime(2025, 9, 8))
    true = [(100 if t.weekday() < 5 else 10) + t.hour for t in hours]
    text = table([None if t.day in (13, 15) else v for t, v in zip(hours, true, strict=True)], start=hours[0])
    result = run(text, fill="similar-days", first="2025-09-13", last="2025-09-15")
    assert (kw(result), findings(result)) == (true[24 * 5 : 24 * 8], {"filled": 2})


def test_a_gap_with_no_similar_day_is_refused(run):
    with pytest.raises(InputError, match="No day within 45 days"):
        run(table([1] * 8 + [None] * 5 + [1] * 8), fill="similar-days")


def test_duplicates(run):
    result = run(table([1, 2, 3, 4]) + "2025-09-15 00:00,1\n2025-09-15 01:00,9\n2025-09-15 02:00,\n")
    assert (kw(result), findings(result)) == ([1, 9, 3, 4], {"duplicate": 1, "conflict": 1})


def test_a_spike_is_reported_and_kept(run):
    result = run(table([*load_kw(20), 9000, *load_kw(27)]))
    assert (result.site.production_kw[20], findings(result)) == (9000, {"spike": 1})
    assert "2025-09-15 20:00" in said(result)


def test_negative_pv(run):
    result = run(table([1] * 4), pv=table([-0.1, 5, 6, -0.2]))
    assert (result.site.pv_kw.tolist(), findings(result, "pv")) == ([0, 5, 6, 0], {"negative": 2})
    assert "between 22:00 and 03:00" in said(result)
    with pytest.raises(InputError, match=r"pv\.scale=-1"):
        run(table([1] * 4), pv=table([0, -5, -6, 0]))


def test_an_inverter_that_sleeps_at_night(run):
    day = [None] * 6 + [1, 10, 20, 30, 40, 50, 50, 40, 30, 20, 10, 1] + [None] * 6
    result = run(table([1] * 72), pv=table(day * 3))
    assert result.site.pv_kw.tolist() == [value or 0 for value in day * 3]
    with pytest.raises(InputError, match="pv has a gap"):
        run(table([1] * 72), pv=table(day + [None] * 24 + day))


@pytest.mark.parametrize(
    ("counts", "expected", "found"),
    [
        ([100, 110, 130, 130, 140], [10, 20, 0, 10], {}),
        ([100, 110, 120, 4, 14], [10, 10, 4, 10], {"counter_reset": 1}),
        ([100, 110, 120, 0, 10], [10] * 4, {"counter_reset": 1, "interpolated": 1}),
        ([99_974, 99_984, 99_994, 4, 14], [10] * 4, {"counter_rollover": 1}),
        ([900, 910, 0, 930, 940], [10] * 4, {"counter_glitch": 1, "counter_gap": 1}),
        ([900, 910, 920, 65535, 940, 950], [10] * 5, {"counter_glitch": 1, "counter_gap": 1}),
        ([900, 910, "unavailable", 940, 950], [10, 15, 15, 10], {"counter_gap": 1}),
        ([900, 910, 920, 500, 510], [10] * 4, {"counter_jump": 1, "interpolated": 1}),
        ([7, 8, 9, *[None] * 5, 9, 10], [1, 1, 0, 0, 0, 0, 0, 0, 1], {}),
    ],
    ids=[
        "plain",
        "reset",
        "read at the reset",
        "rollover",
        "stray zero",
        "wild value",
        "unavailable",
        "swapped meter",
        "standing still",
    ],
)
def test_counters(run, counts, expected, found):
    result = run(table(counts, "time,kWh"), COUNTER)
    assert (kw(result), findings(result)) == (expected, found)


def test_a_daily_counter_after_a_dull_day(run):
    days = [[0] * 8 + [size] * 8 + [0] * 8 for size in (10, 0.5, 10)]
    counts = [count for day in days for count in accumulate(day[:-1], initial=0)]
    assert kw(run(table(counts, "time,kWh"), COUNTER)) == [value for day in days for value in day][:-1]


def test_a_counters_long_gap_keeps_its_energy_when_filled(run):
    day = [10] * 12 + [30] * 12
    counts = list(accumulate(day + [2 * value for value in day] + day, initial=5000))
    counts[25:48] = [None] * 23
    with pytest.raises(InputError, match="2025-09-16 00:00 to 2025-09-17 00:00"):
        run(table(counts, "time,kWh"), COUNTER)
    assert kw(run(table(counts, "time,kWh"), COUNTER, fill="similar-days")) == day + [20] * 12 + [60] * 12 + day


def test_a_counter_is_told_or_asked_about(run):
    use = load_kw(24)
    assert kw(run(table(list(accumulate(use, initial=1e6)), "time,kWh"))) == use
    assert kw(run(table(list(accumulate(use, initial=0)), "时间,正向有功示数,倍率", row="{t},{v},2"))) == [
        2 * v for v in use
    ]
    with pytest.raises(InputError, match=r"production\.cumulative=true"):
        run(table(list(accumulate(use, initial=0)), "time,kWh"))
    with pytest.raises(InputError, match="as no counter does"):
        run(table(use, "time,kWh"), COUNTER)


def epw(temperature_c):
    head = ["LOCATION,Town,,,,0,26,119,8.0,4", "DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31"]
    hours = times(8760, start=datetime(2005, 1, 1))
    return "\n".join(head + [f"2005,{t.month},{t.day},{t.hour + 1},0,?,{temperature_c(t)},5,80" for t in hours])


def test_a_typical_year_lies_over_a_leap_year_and_new_year(run):
    weather = epw(lambda t: 99.9 if (t.day, t.hour) == (1, 5) else t.day + t.hour / 100)
    leap = run(table([1] * 72, start=datetime(2024, 2, 28)), outdoor=weather)
    assert leap.site.outdoor_c.tolist() == pytest.approx(
        [*[27.23, *(28 + h / 100 for h in range(23))] * 2, 28.23, *(1 + h / 100 for h in range(23))]
    )
    assert findings(leap, "outdoor") == {"interpolated": 1}
    assert run(table([1] * 2, start=datetime(2030, 12, 31, 23)), outdoor=weather).site.outdoor_c.tolist() == [
        31.22,
        31.23,
    ]
    with pytest.raises(InputError, match="--outdoor"):
        run(weather)


@pytest.mark.parametrize("night", [None, "held"])
def test_a_daily_yield_near_a_round_number_is_no_rollover(run, night):
    def day(hourly_kwh):
        dawn, dusk = ([None] * 6, [None] * 7) if night is None else ([0] * 6, [10 * hourly_kwh] * 7)
        return dawn + [hourly_kwh * hour for hour in range(11)] + dusk

    pv = table([*day(500), *day(990), *day(400), *day(600)], "time,daily yield (kWh)")
    result = run(table([100] * 96), "pv.cumulative=true", pv=pv, first="2025-09-16", last="2025-09-17")
    assert result.site.pv_kw.sum() == pytest.approx(9900 + 4000)


@pytest.mark.parametrize(
    "text",
    ["综合倍率:200\n" + table([1, 2, 1, 3]), table([f"{kw},20,100" for kw in (1, 2, 1, 3)], "time,power_kw,CT,PT")],
)
def test_a_ratio_that_is_not_applied_is_mentioned(run, text):
    assert "production.scale" in said(run(text))
    assert "production.scale" not in said(run(text, "production.scale=200"))


def test_a_high_price_without_a_unit_is_not_guessed(run):
    prices = table([78, 90, 60, 81], "time,Preis")
    with pytest.raises(InputError, match=r"price\.unit=MWh"):
        run(table([1, 2, 1, 3]), price=prices)
    assert run(table([1, 2, 1, 3]), "price.unit=MWh", price=prices).site.price[0] == 0.078
