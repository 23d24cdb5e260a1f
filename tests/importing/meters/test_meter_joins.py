"""Sources that bear on each other: a meter net of PV, and prices and events that reach past the load."""

import numpy as np
import pytest
from exports import findings, said, table

import parkems
from parkems.errors import InputError

# The load is 100 kW throughout.
PV_KW = [0] * 10 + [40, 130, 160, 70] + [0] * 10
PV = table(PV_KW, "time,pv_kw")
TWO_WAY = table([f"{max(100 - kw, 0)},{max(kw - 100, 0)}" for kw in PV_KW], "时间,下网电量(kWh),上网电量(kWh)")
IMPORT_ONLY = table([max(100 - kw, 0) for kw in PV_KW])
EVENT = "start,end,price\n2025-09-17 14:00,2025-09-17 16:00,2.5"


@pytest.mark.parametrize(
    ("meter", "setting"),
    [
        (table([100 - kw for kw in PV_KW]), "production.net_of_pv=true"),
        (TWO_WAY, "production.export_column=3"),
        (TWO_WAY, "production.stamp=start"),
    ],
    ids=["signed", "two columns", "two columns, by their names"],
)
def test_a_net_meter_gets_its_pv_back(run, meter, setting):
    result = run(meter, setting, pv=PV)
    assert result.site.production_kw.tolist() == [100] * 24
    assert (result.sources[0].figures["energy_kwh"], findings(result)) == (2400, {})


def test_export_that_the_meter_hides_is_reported(run):
    result = run(IMPORT_ONLY, "production.net_of_pv=true", pv=PV)
    assert result.site.production_kw[10:14].tolist() == [100, 130, 160, 100]
    assert findings(result) == {"unknown_export": 2}


def test_beside_pv_a_gross_load_is_a_stated_assumption(run):
    assert "net_of_pv" in said(run(IMPORT_ONLY, pv=PV))
    assert "net_of_pv" not in said(run(TWO_WAY)) + said(run(TWO_WAY, "production.net_of_pv=false", pv=PV))


@pytest.mark.parametrize(
    ("settings", "pv", "message"),
    [
        (["production.net_of_pv=true"], None, "no PV to add back"),
        (["production.column=2", "production.export_column=2"], PV, "the column of import too"),
        (["production.export_column=3", "production.net_of_pv=false"], PV, "Remove one"),
    ],
)
def test_a_net_meter_that_cannot_be_is_refused(run, settings, pv, message):
    with pytest.raises(InputError, match=message):
        run(TWO_WAY, *settings, pv=pv)


def test_tomorrow_s_prices_events_and_weather_reach_dispatch(run, tmp_path):
    sources = {
        "price": table([0.5] * 48 + [0.9] * 12, "time,price (EUR/kWh)"),
        "outdoor": table([25] * 48 + [33] * 24, "time,temperature (°C)"),
        "events": EVENT,
    }
    assert "--for-dispatch" in said(run(table([200] * 48), **sources))
    result = run(table([200] * 48), ahead=True, out=tmp_path / "site.csv", **sources)
    assert np.isnan(result.site.production_kw).tolist() == [False] * 48 + [True] * 24
    assert "no price for 12 of the steps ahead" in said(result)
    day = parkems.dispatch(tmp_path / "site.csv")
    assert day.trace().price.tolist() == [0.9] * 12 + [0.5] * 12
    assert [(event["start"], event["dr_price"]) for event in day.events()] == [("2025-09-17 14:00", 2.5)]
    assert day.result.scenario.outdoor_c[48:72].tolist() == [33] * 24


def test_with_nothing_ahead_the_file_is_an_ordinary_one(run):
    result = run(table([200] * 48), ahead=True)
    assert result.csv == run(table([200] * 48)).csv
    assert "adds no rows" in said(result)
