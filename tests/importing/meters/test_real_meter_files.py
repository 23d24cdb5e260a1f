"""Public exports against the figures worked out for them independently."""

import numpy as np
import pytest
from exports import findings, said, table

from parkems.config import load_settings
from parkems.data.site_file.reading import read_site
from parkems.errors import InputError


@pytest.fixture
def files(real_data):
    return real_data / "meter-files"


@pytest.fixture
def september_2022():
    return table([1] * 720, start=np.datetime64("2022-09-01T00:00").item())


def energy_kwh(result, column="production_kw"):
    return getattr(result.site, column).sum() * result.site.dt_h


@pytest.mark.parametrize("pairs", [(), ("production.stamp=end", "production.column=Usage_kWh")])
def test_steel(run, files, pairs):
    result = run(files / "steel.csv", *pairs, month="2018-09")
    assert energy_kwh(result) == pytest.approx(57_883.07, abs=0.005)
    assert result.sources[0].figures["peak_kw"] == 510.48
    assert result.sources[0].figures["peak_at"] == "2018-09-27 14:15"


def test_aargau_across_both_clock_changes(run, files, tmp_path):
    pairs = ["site.timezone=Europe/Zurich", "production.stamp=end", "pv.stamp=end"]
    pairs += ["production.column=Overall_Consumption_Calc_kW", "pv.column=Generation_kW"]
    path, out = files / "aargau.csv", tmp_path / "site.csv"
    october = run(path, *pairs, pv=path, month="2019-10", out=out)
    assert len(october.site) == 2980
    assert energy_kwh(october) == pytest.approx(11_822.4)
    assert energy_kwh(october, "pv_kw") == pytest.approx(9_912.15)
    assert read_site(out, load_settings(overrides=pairs)).fingerprint() == october.site.fingerprint()
    year = run(path, *pairs)
    assert (len(year.site), findings(year)) == (35_040, {})


def test_fujian_pv(run, files, september_2022):
    path = files / "fujian-pv.csv"
    result = run(september_2022, "pv.where=光伏用户编号=f1", "pv.scale=综合倍率", pv=path, step="15min")
    blank_kwh = (0.1175 + 0.095) / 2 * 80 / 4
    assert energy_kwh(result, "pv_kw") - blank_kwh == pytest.approx(25_636, abs=0.5)
    assert findings(result, "pv") == {"negative": 1473, "interpolated": 1}
    as_read = run(path, "production.where=光伏用户编号=f1", month="2022-09")
    assert energy_kwh(as_read) - blank_kwh == pytest.approx(25_591, abs=0.5)
    with pytest.raises(InputError, match=r"f1, f2.*pv\.where=光伏用户编号=f1"):
        run(september_2022, pv=path)


def test_fuzhou_weather(run, files, september_2022):
    outdoor_c = run(september_2022, outdoor=files / "fuzhou-weather.csv").site.outdoor_c
    assert (round(outdoor_c.mean(), 2), outdoor_c.max()) == (28.14, 37.9)


def test_fuzhou_typical_year(run, files, september_2022):
    assert run(september_2022, outdoor=files / "fuzhou.epw").site.outdoor_c.mean() == pytest.approx(26.1, abs=0.05)


def test_e_redes(run, files):
    result = run(files / "e-redes.xlsx", "site.timezone=Europe/Lisbon", "production.stamp=end")
    assert (len(result.site), findings(result)) == (35_040, {})
    assert energy_kwh(result) == pytest.approx(12_632.1, abs=0.05)


def test_sma(run, files):
    result = run(files / "sma.csv", "production.column=2", "production.cumulative=true")
    assert energy_kwh(result) == pytest.approx(600.502)


def test_daily_totals_are_refused(run, files):
    with pytest.raises(InputError, match="daily totals, too coarse"):
        run(files / "sungrow-daily.csv")


def test_bottling_counter(run, files):
    pairs = "site.timezone=Africa/Johannesburg", "production.cumulative=true"
    result = run(files / "bottling-counter.csv", *pairs, first="2025-08-01", last="2025-09-30")
    assert energy_kwh(result) == pytest.approx(52_492, rel=0.003)
    assert findings(result) == {"counter_reset": 2}


def test_lbnl(run, files):
    load, others = (
        files / "lbnl-load.csv",
        {"outdoor": files / "lbnl-temperature.csv", "events": files / "lbnl-events.csv"},
    )
    result = run(load, "outdoor.unit=F", first="2013-09-17", last="2013-09-26", **others)
    assert energy_kwh(result) == pytest.approx(1_856.85, abs=0.005)
    assert result.site.outdoor_c.mean() == pytest.approx(16.85, abs=0.01)
    assert result.site.hour[result.site.dr_price > 0].tolist() == [14 + k / 4 for k in range(8)]
    assert "No price is given" in said(result)
    with pytest.raises(InputError, match=r"2013-09-06 11:15 to 2013-09-09 11:00.*--fill similar-days"):
        run(load)
    assert findings(run(load, fill="similar-days"))["filled"] == 3
