"""The trained agent under real tariffs, on the meter and with charging sessions."""

from dataclasses import replace

import numpy as np
import pytest
from parks import make_scenario, make_site, random_site
from stays import ONLY_CHARGERS, with_stays

import parkems
from parkems.studies.evaluation import regulated, run_controller, run_named

BATTERY = {"hvac__enabled": False, "ev__enabled": False}
BRIEF = {"agent__episodes": 2, "agent__tuned__environments": 8, "agent__hidden_units": 16}
SHORT = {"agent__episodes": 14, "agent__tuned__environments": 48, "agent__hidden_units": 32}


def train(folder, site, days, preset="realistic", **overrides):
    settings = make_scenario(site, preset, **overrides).settings
    return parkems.train(parkems.Study(settings, site, parkems.Window.of_rows(site, 0, 24 * days)), folder / "run")


def captured(scenario, run):
    none, own, best = (run_named(scenario, name, run).bill.objective for name in ("no-storage", "agent", "optimum"))
    return (none - own) / (none - best)


def commuters(site, days, stated_h=np.nan, leaves_h=17):
    stays = [
        (24 * day + 7.2 + car / 4, 24 * day + leaves_h, 20, 10, 0, 24 * day + stated_h)
        for day, car in np.ndindex(days, 8)
    ]
    return with_stays(site, *stays)


def test_it_shaves_a_charge_whose_season_the_training_days_lack(tmp_path):
    """Training ends on 30 June."""
    summer = [{"rate_per_kw": 80, "when": {"months": [7], "hours": "16:00-21:00"}}]
    site = make_site(21, first="2025-06-17", price=0.5, production_kw=lambda hour: 100 + 50 * (hour >= 8))
    run = train(tmp_path, site, 14, tariff__demand=summer, **BATTERY, **SHORT)
    assert captured(make_scenario(site, "realistic", 14 * 24, tariff__demand=summer, **BATTERY), run) > 0.7


@pytest.mark.parametrize(
    "overrides",
    [
        {"tariff__demand": [{"rate_per_kw": 2, "period": "day"}, {"rate_per_kw": 90, "period": "year"}]},
        {"tariff__demand": [{"rate_per_kw": 9, "ratchet_share": 0.8, "tiers": [{"above_kw": 200, "rate_per_kw": 20}]}]},
        {"hvac__comfort_when": {"hours": "08:00-18:00"}, "site__export_limit_kw": 10, "site__battery_export": False},
        {"ev__discharge": False, "ess__grid_charging": False},
        {"dr__programme": "pge-cbp"},
    ],
    ids=["periods", "ratchet", "comfort", "switches", "programme"],
)
def test_it_trains_and_runs_under_each_feature_and_the_future_changes_no_earlier_action(tmp_path, overrides):
    site, cut = random_site(1, 8, dr_price=lambda hour: 2 * (np.arange(len(hour)) % 72 == 15)), 6 * 24 + 13
    run = train(tmp_path, site, 5, **overrides, **BRIEF)
    changed = replace(site, production_kw=site.production_kw * (1 + (np.arange(len(site)) >= cut)))
    first, second = (run_named(make_scenario(s, "realistic", 120, **overrides), "agent", run) for s in (site, changed))
    assert np.array_equal(np.array(first.steps)[:3, : cut - 120], np.array(second.steps)[:3, : cut - 120])
    assert first.bill.ev_shortfall_kwh == 0 and first.bill.objective < second.bill.objective


def test_on_the_meter_it_keeps_its_baseline_up_and_does_not_inflate_it(tmp_path):
    """Every other day pays 4 a kWh at 17:00. Discharging then on the days between would earn a tenth of that."""
    site = make_site(26, production_kw=150, dr_price=lambda hour: 4 * (np.arange(len(hour)) % 48 == 41), working_day=1)
    settings = BATTERY | {"tariff__demand_charge_per_kw": 0}
    run = train(tmp_path, site, 14, **settings, **SHORT)
    result = run_named(make_scenario(site, "realistic", 14 * 24, **settings), "agent", run)
    assert result.bill.dr_revenue > 0.85 * 6 * 4 * 100 and result.bill.dr_unearned < 0.02 * result.bill.dr_revenue


@pytest.fixture(scope="module")
def charging(tmp_path_factory):
    site = commuters(make_site(14, first="2025-08-25"), 14)
    return train(tmp_path_factory.mktemp("charging"), site, 7, **ONLY_CHARGERS, ev__enabled=False, **SHORT)


def test_it_spreads_the_charging_and_leaves_no_car_short(charging):
    scenario = make_scenario(commuters(make_site(14, first="2025-08-25"), 14), "realistic", 7 * 24, **ONLY_CHARGERS)
    assert captured(scenario, charging) > 0.7 and run_named(scenario, "agent", charging).bill.ev_shortfall_kwh == 0


def test_later_arrivals_and_true_departures_change_no_earlier_action(charging):
    site, cut = commuters(make_site(9), 9, stated_h=17, leaves_h=16), 8 * 24 + 8
    sessions, cut_s = site.sessions, site.utc_s[cut]
    gone = replace(sessions, departure_s=np.where(sessions.departure_s > cut_s, cut_s + 4000, sessions.departure_s))
    first, *others = (
        run_named(make_scenario(replace(site, sessions=each), "realistic", 7 * 24, **ONLY_CHARGERS), "agent", charging)
        for each in (sessions, gone, sessions.take(sessions.arrival_s < cut_s))
    )
    for other in others:
        assert np.array_equal(first.steps.ev_kw[:32], other.steps.ev_kw[:32]) and first.steps.ev_kw[:32].any()
        assert not np.array_equal(first.steps.ev_kw, other.steps.ev_kw)


def test_a_run_is_refused_for_the_other_kind_of_fleet_and_a_window_without_sessions(charging, tmp_path, request):
    with pytest.raises(parkems.InputError, match="trained with charging sessions"):
        charging.controller(make_scenario(**ONLY_CHARGERS))
    site = with_stays(make_site(3), (50, 55, 10, 7))
    with pytest.raises(parkems.InputError, match="trained without charging sessions"):
        parkems.load_run(request.path.parents[1] / "stored_runs/format-1-tuned").controller(make_scenario(site))
    with pytest.raises(parkems.InputError, match="no session lies in the training window"):
        train(tmp_path, site, 2)


def test_one_run_serves_batteries_of_any_size_when_asked(tmp_path):
    site = make_site(14, production_kw=400)
    run, gains = train(tmp_path, site, 7, "paper", **BATTERY, **SHORT), []
    idle = run_named(make_scenario(site, start=7 * 24, **BATTERY), "no-storage").bill.objective
    for times in (1, 3):
        scenario = make_scenario(
            site, start=7 * 24, ess__capacity_kwh=400 * times, ess__rated_kw=100 * times, **BATTERY
        )
        gains.append(idle - run_controller("agent", regulated(scenario, "agent", run, any_size=True)).bill.objective)
    assert gains[0] > 0 and gains[1] == pytest.approx(3 * gains[0], rel=0.02)
    with pytest.raises(parkems.InputError, match=r"trained with ess\.capacity_kwh"):
        run.controller(scenario)
    without = regulated(make_scenario(site, start=7 * 24, ess__enabled=False, **BATTERY), "agent", run, any_size=True)
    assert run_controller("agent", without).bill.objective == idle and not without.controller.notes


def test_dispatch_runs_it_from_a_given_state_under_the_peaks_so_far(tmp_path):
    demand = [{"name": "all", "rate_per_kw": 40}, {"name": "late", "rate_per_kw": 30, "when": {"hours": "20:00-23:00"}}]
    overrides = {key.replace("__", "."): value for key, value in (BATTERY | BRIEF).items()} | {"tariff.demand": demand}
    run = parkems.train(parkems.prepare(preset="realistic", overrides=overrides), tmp_path / "run")
    peaks_kw = {"all": 400, "late": 390}
    trace = parkems.dispatch(at="2025-09-09 06:00", controller="agent", run=run, ess_soc=0.9, peak_kw=peaks_kw).trace()
    assert len(trace) == 24 and abs(trace.ess_soc[0] - 0.9) <= 100 / 0.95 / 400 and trace.demand_charge.sum() == 0
