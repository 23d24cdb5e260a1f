"""`--reactive`. The load is 40 kW, for a day of quarter hours."""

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
    with pytest.raises(InputError, match=f"the unit {unit} does not fit reactive_kvar"):
        read_site(path, load_settings(overrides=["hvac.enabled=false"]))


def test_rows_ahead_of_the_load_have_none(run, tmp_path):
    prices = table([0.5] * 48, "time,price")
    run(LOAD, reactive=table(KVAR, "time,kvar", 15), price=prices, ahead=True, out=tmp_path / "site.csv")
    site = read_site(tmp_path / "site.csv", load_settings(overrides=["hvac.enabled=false"]), ["production_kw"])
    assert site.reactive_kvar.tolist() == pytest.approx(KVAR + [float("nan")] * 96, nan_ok=True)
