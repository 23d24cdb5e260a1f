import json
from dataclasses import asdict, replace
from datetime import date
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from battery_logs import blanked, daily, logged, write
from parks import make_scenario, random_site

import parkems
from parkems.studies.audit.battery import logged_battery
from parkems.studies.audit.replay import replayed
from parkems.studies.evaluation import run_named

PLAIN = {"ageing.share": 0, "carbon.price_per_kg": 0, "tariff.demand_charge_per_kw": 0, "tariff.export_price": 0}
# Each day 320 / 0.9 kWh are bought at 0.2, and 288 kWh are spared at 1.0.
A_DAY = 288 - 0.2 * 320 / 0.9


def audit_of(site, window=None, **changes):
    return parkems.audit(parkems.Study(parkems.load_settings("realistic", overrides=PLAIN | changes), site, window))


def by_name(found):
    return {row["controller"]: row for row in found.rows()}


def test_the_bills_and_the_lost_day_by_hand():
    asked_kw = daily(np.arange(6 * 24) % 24)
    asked_kw[2 * 24 : 3 * 24] = 0
    found = audit_of(logged(6, asked=asked_kw, ess__initial_soc=0.2))
    content, rows = found.to_dict(), by_name(found)
    assert content["bill_without_ess"] == pytest.approx(6 * 200 * (6 * 0.2 + 18))
    assert (content["saving"], rows["installed"]["gain"]) == pytest.approx((5 * A_DAY, 5 * A_DAY), rel=1e-4)
    assert list(rows) == ["no-storage", "installed", "peak-shave", "timetable", "mpc", "optimum"]
    assert rows["installed"]["captured"] == pytest.approx(5 / 6, rel=1e-4)
    assert (found.lost_days[0].day, found.lost_days[0].loss) == ("2025-09-03", pytest.approx(A_DAY, rel=1e-4))


def test_a_peak_s_cost_falls_on_its_day():
    site = logged(5, ess__initial_soc=0.2)
    site.grid_kw[3 * 24 + 1] += 50
    found = audit_of(site, **{"tariff.demand_charge_per_kw": 30})
    worst = found.lost_days[0]
    assert (worst.day, worst.peak_kw) == ("2025-09-04", 350)
    assert worst.demand_loss == pytest.approx((350 - found.results["optimum"].bill.peak_import_kw) * 30 * 5 / 30)


def test_a_battery_that_ends_full_is_credited_with_its_charge():
    asked_kw = daily(np.arange(5 * 24) % 24)
    asked_kw[-12:] = 0
    rows = by_name(audit_of(logged(5, asked=asked_kw, with_soc=True, ess__initial_soc=0.2)))
    assert rows["installed"]["charge_cost"] == pytest.approx(-0.2 * 320 / 0.9)
    assert rows["installed"]["captured"] == pytest.approx(4 / 5)


def test_where_the_link_was_down_no_controller_earns():
    site = blanked(logged(8, ess__initial_soc=0.2), slice(96, 120), "ess_kw", "grid_kw", "production_kw")
    found = audit_of(site)
    rows = by_name(found)
    assert (rows["installed"]["gain"], rows["optimum"]["gain"]) == pytest.approx((7 * A_DAY, 7 * A_DAY), rel=1e-4)
    assert found.without_ess.total == pytest.approx(8 * 200 * (6 * 0.2 + 18))
    assert any("missing for 24.0 h" in note for note in found.notes)


def test_the_standby_draw_goes_with_the_battery():
    found = audit_of(logged(5, ess__auxiliary_kw=2, ess__initial_soc=0.2), parkems.Window(date(2025, 9, 2)))
    assert found.saving == pytest.approx(4 * (A_DAY - 2 * (6 * 0.2 + 18)))
    assert by_name(found)["optimum"]["bill_saving"] == pytest.approx(found.saving, rel=1e-4)


def test_the_user_s_keys_win_and_a_share_above_1_is_explained():
    found = audit_of(logged(5, ess__initial_soc=0.2), **{"ess.capacity_kwh": 400, "ess.soc_min": 0.6})
    assert found.used["ess.capacity_kwh"] == (400, "settings")
    assert found.used["ess.rated_kw"] == (100, "log")
    assert by_name(found)["installed"]["captured"] == pytest.approx(2, rel=1e-3)
    assert any("200.0%" in note and "your ess.capacity_kwh, ess.soc_min" in note for note in found.notes)


def test_a_battery_that_never_ran_is_compared_only_once_its_size_is_given():
    site = logged(2, asked=np.zeros(48))
    assert list(audit_of(site).results) == ["no-storage", "installed"]
    assert len(audit_of(site).battery.idle_days) == 2
    assert by_name(audit_of(site, **{"ess.capacity_kwh": 400, "ess.rated_kw": 100}))["installed"]["captured"] == 0


@pytest.mark.parametrize("preset", ["paper", "realistic"])
def test_a_replayed_meter_costs_what_the_simulator_said(preset):
    scenario = make_scenario(random_site(1, 12, 15), preset, 8 * 96, hvac__enabled=False, ev__enabled=False)
    result = run_named(scenario, "tou" if preset == "paper" else "dr-rule")
    steps = result.steps
    again = replayed("installed", scenario, steps.grid_kw, steps.ess_kw, steps.ess_soc, steps.distribution_ratio)
    assert asdict(again.bill) == pytest.approx(asdict(result.bill))


def test_the_site_file_s_load_is_without_the_battery_and_its_log_leaves_the_fingerprint(tmp_path):
    site = logged(2)
    meter = parkems.prepare(write(site, tmp_path / "a.csv", grid_kw=site.grid_kw - 5, pv_kw=5, ess_kw=site.ess_kw))
    assert meter.site.production_kw == pytest.approx(200)
    plain = parkems.prepare(write(site, tmp_path / "b.csv", production_kw=200)).site
    odd = parkems.prepare(write(site, tmp_path / "c.csv", production_kw=200, ess_kw=site.ess_kw, ess_soc=55)).site
    assert (odd.fingerprint(), odd.ess_soc) == (plain.fingerprint(), None)
    assert "ess_soc is ignored" in odd.notes[0]
    assert odd.meter_kw == pytest.approx(site.grid_kw)


def test_the_command_and_the_owner_s_report(cli):
    site = logged(5, ess__initial_soc=0.2)
    given = ["--data", write(site, "site.csv", grid_kw=site.grid_kw, ess_kw=site.ess_kw, price=site.price)]
    assert "at least 288 kWh" in cli("audit", *given, "--out", "audit.svg").stdout
    assert f"saved {5 * A_DAY:,.0f} RMB" in Path("audit.svg").read_text()
    assert json.loads(cli("audit", *given, "--json").stdout)["round_trip_efficiency"] == pytest.approx(0.81, abs=1e-4)
    assert "import --ess" in cli("audit", status=2).stderr

    given += ["--set", "hvac.enabled=false", "--set", "ev.enabled=false", "--capacity-kwh", 400, "--jobs", 1]
    said = cli("report", *given, "--out", "report.html", "--out", "report.xlsx").stdout
    assert said.startswith("This site already has a battery.")
    page = Path("report.html").read_text(encoding="utf-8")
    assert page.index("already has a battery") < page.index("If the site had no battery") < page.index('id="audit"')
    rows = {row[0]: row[1] for row in openpyxl.load_workbook("report.xlsx")["The installed battery"].values}
    assert (rows["The installed control"], rows["Usable capacity"]) == (pytest.approx(5 * A_DAY), "At least 288 kWh")


def test_trade_street(real_data):
    study = parkems.prepare(real_data / "live/trade-street.csv", tariff=real_data / "tariffs/urdb/pge_e19.json")
    without = replace(study, site=replace(study.site, grid_kw=None, ess_kw=None))
    assert [round(parkems.bill(each).total) for each in (study, without)] == [55_939, 65_214]
    battery = logged_battery(study.site)
    assert battery.round_trip_efficiency == pytest.approx(0.84, abs=0.01)
    assert battery.usable_kwh == pytest.approx(400, rel=0.1)
