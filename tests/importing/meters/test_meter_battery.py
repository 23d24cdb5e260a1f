import numpy as np
import pytest
from battery_logs import blanked, logged, write

from parkems import InputError, import_meters, load_settings, prepare

SITE = logged(14, with_soc=True, ess__initial_soc=0.2)


@pytest.fixture
def imported(tmp_path):
    def run(columns, site=SITE, meter_kw=None, settings=(), soc=False, **sources):
        meter = write(site, tmp_path / "meter.csv", **{"Power (kW)": site.grid_kw if meter_kw is None else meter_kw})
        log = write(site, tmp_path / "log.csv", **columns)
        described = load_settings(overrides=settings)
        return import_meters(meter, ess=log, ess_soc=log if soc else None, settings=described, **sources)

    return run


@pytest.mark.parametrize("sign", [1, -1])
def test_the_losses_tell_the_sign_and_the_battery_leaves_the_load(imported, sign, tmp_path):
    result = imported({"PV (W)": 0, "Battery (W)": sign * 1000 * SITE.ess_kw}, out=tmp_path / "site.csv")
    site = prepare(tmp_path / "site.csv").site
    assert site.ess_kw == pytest.approx(SITE.ess_kw)
    assert site.grid_kw == pytest.approx(SITE.grid_kw)
    assert site.production_kw == pytest.approx(200)
    assert any("production.net_of_ess=false" in note for note in result.notes)


def test_a_short_log_needs_its_charge_or_its_sign(imported):
    site = SITE.rows(0, 48)
    # Each reading is of the moment of its stamp.
    columns = {"Power (kW)": -site.ess_kw, "SOC (%)": 100 * np.append(0.2, site.ess_soc[:-1])}
    with pytest.raises(InputError, match=r"ess_power\.positive=discharging"):
        imported(columns, site)
    assert imported(columns, site, settings=["ess_power.positive=discharging"]).site.ess_kw == pytest.approx(
        site.ess_kw
    )
    found = imported(columns, site, soc=True).site
    assert found.ess_kw == pytest.approx(site.ess_kw)
    assert found.ess_soc[:-1] == pytest.approx(site.ess_soc[:-1])


def test_charge_and_discharge_in_a_column_each(imported):
    columns = {"充电量(kWh)": np.maximum(SITE.ess_kw, 0), "放电量(kWh)": np.maximum(-SITE.ess_kw, 0)}
    assert imported(columns).site.ess_kw == pytest.approx(SITE.ess_kw)


def test_a_gap_stays_blank(imported):
    site = blanked(SITE, slice(30, 34), "ess_kw")
    assert imported({"kW": site.ess_kw}, fill="similar-days").site.ess_kw == pytest.approx(site.ess_kw, nan_ok=True)


@pytest.mark.parametrize(("is_net", "meter_kw"), [(True, SITE.grid_kw - 150), (False, 200)])
def test_a_meter_sees_the_battery_if_it_sees_the_pv(imported, tmp_path, is_net, meter_kw):
    pv = write(SITE, tmp_path / "pv.csv", pv_kw=150)
    result = imported({"kW": SITE.ess_kw}, meter_kw=meter_kw, settings={"production.net_of_pv": is_net}, pv=pv)
    assert result.site.production_kw == pytest.approx(200)
    assert result.site.grid_kw == pytest.approx(SITE.grid_kw - 150)
    assert not any("negative" in note for note in result.notes)


def test_a_meter_that_includes_a_battery_needs_its_log():
    with pytest.raises(InputError, match="Give it with --ess"):
        import_meters("meter.csv", settings=load_settings(overrides=["production.net_of_ess=true"]))
