"""Sessions that the measured load already holds."""

import json

import numpy as np
import pytest
from pytest import approx

import parkems
from parkems.model.assembly import build_scenario
from parkems.studies.dispatch.schedule import dispatch
from parkems.studies.meter_bill import bill

CONFIG = """
preset = "realistic"
hvac.enabled = false
ess.enabled = false
ev.enabled = false
carbon.price_per_kg = 0
[tariff]
energy = [{ price = 0.6 }]
demand = [{ rate_per_kw = 40 }]
"""
FILES = {"config": "park.toml", "sessions": "log.csv"}
FLAGS = ("--data", "site.csv", "--config", "park.toml", "--sessions", "log.csv")
IN_LOAD = ("--set", "sessions.in_load=true")
# 72,000 kWh and 30 × 88 at 0.6, and 144 kW at 40.
METERED = 44_784 + 5_760


@pytest.fixture
def depot(tmp_path, monkeypatch):
    """June at 100 kW. Every day two vans come at 08:00 for 44 kWh each, and the meter shows their 44 kW until 10:00."""
    monkeypatch.chdir(tmp_path)

    def write(header="production_kw", cells=lambda hour: 100 + 44 * (hour in (8, 9))):
        days = [f"2025-06-{day:02}" for day in range(1, 31)]
        rows = "".join(f"{day} {hour:02}:00,{cells(hour)}\n" for day in days for hour in range(24))
        (tmp_path / "site.csv").write_text(f"timestamp,{header}\n{rows}")
        stays = "".join(f"{day} 08:00,{day} 16:00,44,22\n" * 2 for day in days)
        (tmp_path / "log.csv").write_text(f"arrival,departure,energy_kwh,max_kw\n{stays}")
        (tmp_path / "park.toml").write_text(CONFIG)

    write()
    return write


def study(**keys):
    overrides = {f"sessions.{key}": value for key, value in ({"in_load": True} | keys).items()}
    return parkems.prepare("site.csv", overrides=overrides, **FILES)


def test_the_warning_leads_to_the_meters_own_bill(depot, cli):
    command = ("evaluate", "--controller", "no-storage", "--json", *FLAGS)
    twice, once = cli(*command), cli(*command, *IN_LOAD)
    assert json.loads(twice.stdout)["peak_import_kw"] == 188 and IN_LOAD[1] in twice.stderr
    assert [json.loads(once.stdout)[key] for key in ("peak_import_kw", "total_cost")] == approx([144, METERED])
    assert any("2,640.0 kWh" in note for note in json.loads(once.stdout)["notes"]) and "count twice" not in once.stderr
    apart = cli(*command, "--set", "sessions.in_load=false")
    assert json.loads(apart.stdout)["peak_import_kw"] == 188 and "in_load" not in apart.stderr


def test_the_optimum_moves_the_charging_and_the_bill_stays_the_meters(depot):
    assert parkems.evaluate(study(), "optimum").bill.peak_import_kw == approx(100 + 88 / 8)
    assert bill(study()).total == approx(METERED)


def test_they_are_taken_off_once_and_the_file_is_still_recognised(depot):
    first = study().scenario()
    again = build_scenario(first.settings, first.site)
    assert again.net_load_kw == approx(np.full(720, 100)) and again.site.fingerprint() == study().site.fingerprint()


def test_the_chargers_limit_shaped_what_the_meter_holds(depot):
    depot(cells=lambda hour: 100 + 22 * (8 <= hour < 12))
    assert study(limit_kw=22).scenario().net_load_kw == approx(np.full(720, 100))


def test_chargers_may_be_in_the_offices_load(depot):
    depot("production_kw,office_kw", lambda hour: f"10,{20 + 44 * (hour in (8, 9))}")
    scenario = study().scenario()
    assert (scenario.site.production_kw[8], scenario.site.office_kw[8]) == (0, 30)
    assert not any("below 0" in note for note in scenario.notes)


def test_a_load_that_cannot_hold_them_is_warned_of(depot):
    depot(cells=lambda hour: 30)
    assert any("60 step(s), the first at 2025-06-01 08:00, by 840.0 kWh" in note for note in study().scenario().notes)


@pytest.mark.parametrize("listed", [False, True])
def test_a_schedule_forecasts_the_load_without_them_and_knows_the_meters_peak(depot, tmp_path, listed):
    (here := tmp_path / "now.csv").write_text("energy_kwh,stated_departure,max_kw\n" + "44,2025-06-20 16:00,22\n" * 2)
    planned = dispatch(
        "site.csv",
        at="2025-06-20 08:00",
        controller="no-storage",
        overrides={"sessions.in_load": True},
        plugged_in=here if listed else None,
        **FILES,
    )
    assert planned.trace()["grid_kw"][:3].tolist() == approx([144, 144, 100])
    assert planned.state.peak_kw == approx([144])


def test_a_sweep_takes_them_off(depot, cli, tmp_path):
    (tmp_path / "sweep.toml").write_text(
        'controllers = ["no-storage"]\ndata = "site.csv"\nconfig = "park.toml"\nmonths = ["2025-06"]\n'
        '[grid]\n"sessions.file" = ["log.csv"]\n"sessions.in_load" = [true, false]\n'
    )
    results = json.loads(cli("sweep", "sweep.toml", "--jobs", "1", "--json").stdout)["results"]
    assert [each["objective_mean"] for each in results] == approx([METERED, METERED + 2640 * 0.6 + 44 * 40])


def test_made_up_sessions_are_in_no_load():
    with pytest.raises(parkems.InputError, match="in_load would do nothing"):
        parkems.load_settings(overrides={"sessions.vehicles": 3, "sessions.in_load": True})
