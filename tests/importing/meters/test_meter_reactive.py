"""`--reactive`. The load is 40 kW, for a day of quarter hours."""

import re
from itertools import accumulate

import pytest
from exports import said, table

from parkems.config import load_settings
from parkems.data.site_file.reading import read_site
from parkems.errors import InputError

LOAD = table([40] * 96, minutes=15)
# In kvarh: it leads at night, lags by day, and does both in the quarter hour between.
FORWARD = [0] * 24 + [1] + [3, 4] * 35 + [3]
REVERSE = [1, 2] * 12 + [2] + [0] * 71
KVAR = [-4, -8] * 12 + [-12] + [12, 16] * 35 + [12]


def columns(header, *series):
    return table([",".join(map(str, row)) for row in zip(*series, strict=True)], header, 15)


def kvar(result):
    return result.site.reactive_kvar.tolist()


@pytest.mark.parametrize(
    ("unit", "value"),
    [("kvar", 12), ("Mvar", 0.012), ("var", 12_000), ("kVArh", 3), ("MVARh", 0.003), ("varh", 3000), ("千乏时", 3)],
)
def test_units(run, unit, value):
    assert kvar(run(LOAD, reactive=table([value] * 96, f"time,Q ({unit})", 15))) == [12] * 96


@pytest.mark.parametrize(
    "names",
    [
        "Lagging_kVarh,Leading_kVarh",
        "正向无功电量(kvarh),反向无功电量(kvarh)",
        "R+ (kvarh),R- (kvarh)",
        "Reactive import (kvarh),Reactive export (kvarh)",
        "Blindarbeit induktiv [kvarh],Blindarbeit kapazitiv [kvarh]",
        "1-1:3.29.0 (kvarh),1-1:4.29.0 (kvarh)",
        "Q1 kvarh,Q4 kvarh",
    ],
)
def test_both_directions_in_the_loads_file(run, tmp_path, names):
    text = columns(
        f"time,Energy (kWh),{names},Apparent (kVAh),Power factor", [10] * 96, FORWARD, REVERSE, *[[1] * 96] * 2
    )
    result = run(text, reactive=text, out=tmp_path / "site.csv")
    assert (kvar(result), set(result.site.production_kw)) == (KVAR, {40})
    assert result.sources[1].figures == {"reactive_kvarh": 249 + 38, "peak_kvar": 16}
    assert (
        read_site(tmp_path / "site.csv", load_settings(overrides=["hvac.enabled=false"])).reactive_kvar.tolist() == KVAR
    )


def test_registers(run):
    counts = (accumulate(each, initial=50_000) for each in (FORWARD, REVERSE))
    assert kvar(run(LOAD, reactive=columns("time,Forward kvarh,Reverse kvarh", *counts))) == KVAR


def test_a_forward_register_that_stands_still(run):
    text = columns("time,Forward kvarh,Reverse kvarh", [700] * 97, range(50_000, 50_194, 2))
    assert kvar(run(LOAD, reactive=text)) == [-8] * 96


def test_a_row_for_each_register(run):
    series = {"A+,kWh": [10] * 96, "R+,kvarh": FORWARD, "R-,kvarh": REVERSE}
    text = "time,register,unit,value\n" + "".join(
        table(values, None, 15, row=f"{{t}},{label},{{v}}") for label, values in series.items()
    )
    result = run(text, reactive=text)
    assert (kvar(result), set(result.site.production_kw)) == (KVAR, {40})


def test_columns_that_do_not_name_their_direction(run):
    text = columns("time,one (kvarh),two (kvarh)", FORWARD, REVERSE)
    assert kvar(run(LOAD, "reactive.reverse_column=two", reactive=text)) == KVAR
    with pytest.raises(InputError, match=r"several columns.*reactive\.reverse_column"):
        run(LOAD, reactive=text)


def test_a_direction_that_was_left_out(run):
    text = columns("time,Lagging (kvarh),Leading (kvarh)", FORWARD, REVERSE)
    leading = run(LOAD, "reactive.column=3", reactive=text)
    assert kvar(leading) == [-4 * each for each in REVERSE]
    assert "--set reactive.column=3,2" in said(leading)
    assert kvar(run(LOAD, "reactive.column=3,2", reactive=text)) == KVAR


def test_signs_do_not_cancel_within_a_step(run):
    assert kvar(run(LOAD, reactive=table([20, 20, -10, -10] * 24, "time,kvar", 15), step="1h")) == [15] * 24


def test_meters_that_are_added_do_cancel(run):
    files = [table([value] * 96, "time,kvar", 15) for value in (20, -5)]
    assert kvar(run(LOAD, "reactive.combine=add", reactive=files)) == [15] * 96


def test_the_loads_settings_hold_for_its_file(run, tmp_path):
    (path := tmp_path / "meter.csv").write_text(columns("time,kWh,kvarh", [10] * 96, FORWARD))
    result = run(path, "production.stamp=end", "production.scale=80", reactive=path)
    assert kvar(result) == [320 * each for each in FORWARD]


@pytest.mark.parametrize("header", ["time,S (kVA)", "time,kVAh", "time,Apparent power"])
@pytest.mark.parametrize("pairs", [(), ("reactive.unit=kvar",)])
def test_kva_is_never_kvar(run, header, pairs):
    with pytest.raises(InputError, match="apparent power"):
        run(LOAD, *pairs, reactive=table([50] * 96, header, 15))


def test_a_missing_unit_is_asked_for(advised):
    assert kvar(advised(LOAD, reactive=table([3] * 96, "time,value", 15))) == [12] * 96


def test_the_load_is_not_its_own_reactive_power(run):
    text = table(FORWARD, "time,value", 15)
    with pytest.raises(InputError, match="the load's own"):
        run(text, "reactive.unit=kvar", reactive=text)


def test_an_unlikely_power_factor(run):
    assert "power factor of 0.0033" in said(run(LOAD, reactive=table([12_000] * 96, "time,kvar", 15)))


@pytest.mark.parametrize("unit", ["kvarh", "Mvar", "var", "kVA", "kW"])
def test_a_site_file_takes_only_kvar(tmp_path, unit):
    (path := tmp_path / "site.csv").write_text(columns(f"timestamp,production_kw,reactive_kvar ({unit})", KVAR, KVAR))
    with pytest.raises(InputError, match=rf"the unit .*\b{unit}\b.* fit reactive_kvar"):
        read_site(path, load_settings(overrides=["hvac.enabled=false"]))


def test_rows_ahead_of_the_load_have_none(run, tmp_path):
    prices = table([0.5] * 48, "time,price")
    run(LOAD, reactive=table(KVAR, "time,kvar", 15), price=prices, ahead=True, out=tmp_path / "site.csv")
    site = read_site(tmp_path / "site.csv", load_settings(overrides=["hvac.enabled=false"]), ["production_kw"])
    assert site.reactive_kvar.tolist() == pytest.approx(KVAR + [float("nan")] * 96, nan_ok=True)


def kvarh(result):
    """FORWARD holds 249, and REVERSE 38."""
    return result.sources[1].figures["reactive_kvarh"]


def advice_on_left_out(result):
    return re.search(r"Left out: .*? --set (\S+)\.(?: |$)", said(result))[1]


def test_capacitive_may_be_cut_short(run):
    text = columns("time,Blindarbeit ind. (kvarh),Blindarbeit kap. (kvarh)", FORWARD, REVERSE)
    assert kvar(run(LOAD, reactive=text)) == KVAR


def test_the_advice_keeps_registers_whose_names_are_not_understood(advised):
    result = advised(LOAD, reactive=columns("time,RI (kvarh),RE (kvarh)", FORWARD, REVERSE))
    assert (kvarh(result), "Left out" in said(result)) == (287, False)


@pytest.mark.parametrize("names", ["RI (kvarh),RE (kvarh)", "Q1 (kvarh),Q2 (kvarh)", "Q1 (kvarh),Q4 (kvarh)"])
def test_a_register_that_is_left_out_gets_a_warning(run, names):
    text = columns(f"time,{names}", FORWARD, REVERSE)
    doubted = run(LOAD, "reactive.column=2", reactive=text)
    assert (kvarh(doubted), kvarh(run(LOAD, advice_on_left_out(doubted), reactive=text))) == (249, 287)


def test_a_further_reverse_register_joins_the_named_one(run):
    text = columns("time,Q1 (kvarh),Q3 (kvarh),Q4 (kvarh)", FORWARD, [1] * 96, REVERSE)
    doubted = run(LOAD, "reactive.column=2", "reactive.reverse_column=4", reactive=text)
    assert advice_on_left_out(doubted) == "reactive.reverse_column=4,3"
    assert kvarh(run(LOAD, "reactive.column=2", advice_on_left_out(doubted), reactive=text)) == 287 + 96


@pytest.mark.parametrize("chosen", ["2", "3,4"])
def test_a_sum_its_parts_and_its_power_are_no_further_registers(run, chosen):
    header = "time,Q (kvarh),East (kvarh),West (kvarh),Q (kvar),Idle (kvarh)"
    text = columns(header, *([value] * 96 for value in (3, 2, 1, 12, 0)))
    result = run(LOAD, f"reactive.column={chosen}", reactive=text)
    assert (kvarh(result), "Left out" in said(result)) == (288, False)
