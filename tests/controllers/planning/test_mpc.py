"""MPC and its forecasts: what they may know, and what they make of it."""

import json
from dataclasses import replace

import numpy as np
import pytest
from parks import make_scenario, make_site, random_site

from parkems.controllers.feed import Playback
from parkems.controllers.planning.planner import Planner
from parkems.data.stamps import format_stamps
from parkems.errors import InputError
from parkems.forecasting.site_forecast import SERIES, SiteForecast
from parkems.model.simulator import initial_state
from parkems.studies.comparison import compare
from parkems.studies.evaluation import regulated, run_named
from parkems.studies.study import prepare


def actions(scenario, name="mpc"):
    return np.array(run_named(scenario, name).steps[:4])


def write_forecast(path, utc_s, **columns):
    rows = zip(format_stamps(utc_s, "Asia/Shanghai"), *columns.values(), strict=True)
    path.write_text("\n".join([",".join(["timestamp", *columns]), *(",".join(map(str, row)) for row in rows)]))
    return str(path)


@pytest.mark.parametrize("name", ["dr-rule", "tou", "no-storage", "mpc"])
@pytest.mark.parametrize(
    ("preset", "step_min", "where", "overrides"),
    [
        ("paper", 60, {}, {"mpc__horizon_h": 60, "dr__notice_h": 60}),
        ("realistic", 30, {}, {"site__import_limit_kw": 300, "site__export_limit_kw": 0}),
        ("realistic", 60, {"first": "2025-03-26", "timezone": "Europe/Berlin"}, {}),
    ],
)
def test_the_future_changes_no_earlier_action(name, preset, step_min, where, overrides):
    site, per_day = random_site(5, 6, step_min, **where), 1440 // step_min
    start, cut = 3 * per_day, round(4.55 * per_day)
    later = np.arange(len(site)) >= cut
    changed = replace(site, **{each: getattr(site, each) * (1 + 0.7 * later) for each in SERIES})
    before, after = (actions(make_scenario(each, preset, start, **overrides), name) for each in (site, changed))
    assert np.array_equal(before[:, : cut - start], after[:, : cut - start])
    assert not np.array_equal(before, after)


def test_an_event_is_seen_only_within_its_notice():
    hour = np.arange(48)
    quiet, busy = (make_site(2, price=1, dr_price=price * (hour == 39)) for price in (0, 3))
    before, after = (
        actions(make_scenario(site, start=24, dr__notice_h=3, ess__initial_soc=0.2)) for site in (quiet, busy)
    )
    assert np.array_equal(before[:, :13], after[:, :13])
    assert after[0, 13:15].sum() > 100  # it charges in the two hours that are left
    assert after[0, 15] == pytest.approx(-100)


@pytest.mark.parametrize("step_min", [60, 15, 5])
def test_a_park_that_repeats_itself_is_run_almost_optimally(step_min):
    site = make_site(
        5, step_min, production_kw=lambda h: 100 + 100 * ((h >= 8) & (h < 18)), dr_price=lambda h: 2.0 * (h // 1 == 16)
    )
    scenario = make_scenario(site, start=4 * 1440 // step_min)
    none, own, best = (run_named(scenario, name).bill for name in ("no-storage", "mpc", "optimum"))
    assert (none.objective - own.objective) / (none.objective - best.objective) > 0.99
    assert own.ev_shortfall_kwh == 0


def test_a_reserve_holds_the_limit_on_a_day_like_a_recent_bad_one():
    hour = np.arange(24 * 12)
    spikes = np.isin(hour, [24 * 3 + 22, 24 * 11 + 22])
    site = make_site(12, production_kw=100 + 190 * spikes)
    careful, careless = (
        run_named(make_scenario(site, start=24 * 11, site__import_limit_kw=220, mpc__caution=caution), "mpc").bill
        for caution in (1, 0)
    )
    assert careful.import_excess_kwh == pytest.approx(0, abs=1e-6)
    assert careless.import_excess_kwh == pytest.approx(70)


def test_a_peak_that_is_sure_to_come_is_not_fought_on_a_quiet_day():
    # The month opens on a Saturday. Monday's load will set the peak, so the valley is used freely.
    site = make_site(15, first="2025-10-20", production_kw=50)
    site = replace(site, production_kw=np.where(site.working_day, 400.0, 50.0))
    result = run_named(make_scenario(site, "realistic", 12 * 24, ess__initial_soc=0.2), "mpc")
    assert result.steps.ess_soc[:8].max() > 0.99
    assert result.steps.grid_kw[:24].max() == pytest.approx(150)


def test_without_history_it_still_plans_and_says_so():
    scenario = make_scenario(random_site(6, days=1), "realistic", ess__initial_soc=0.05)
    result = run_named(scenario, "mpc")
    assert any("0 day(s) of history" in note for note in result.notes)
    assert result.bill.ev_shortfall_kwh == 0
    assert result.bill.objective < run_named(scenario, "no-storage").bill.objective


def test_working_days_are_forecast_from_working_days():
    site = make_site(15, production_kw=lambda h: 10 + h)
    site = replace(site, production_kw=site.production_kw * (1 + 9 * site.working_day))
    sunday_noon = 13 * 24 + 12
    rows = np.arange(sunday_noon + 1, 15 * 24)
    forecast = SiteForecast(make_scenario(site)).predict(sunday_noon, rows)["production_kw"]
    assert forecast.mean == pytest.approx(site.production_kw[rows])


def test_the_latest_error_carries_on_and_fades():
    error = np.zeros(24 * 40)
    rng = np.random.default_rng(0)
    for row in range(1, len(error)):
        error[row] = 0.8 * error[row - 1] + rng.normal(0, 5)
    now = 24 * 38
    error[now] = 25
    forecast = SiteForecast(make_scenario(make_site(40, office_kw=100 + error))).predict(now, now + np.arange(1, 25))
    mean, spread = forecast["office_kw"]
    assert 112 < mean[0] < 125
    assert abs(mean[12:].mean() - 100) < 5
    assert spread[0] < spread[12:].mean() == pytest.approx(5 / 0.6, rel=0.3)


def test_an_own_forecast_warns_of_what_the_past_cannot(tmp_path):
    spike = np.arange(24 * 10) == 24 * 9 + 22
    site = make_site(10, production_kw=100 + 190 * spike)
    file = write_forecast(tmp_path / "f.csv", site.utc_s[-6:], production_kw=["", "", "", 100, 290, 100])
    blind, warned = (
        run_named(make_scenario(site, start=24 * 9, site__import_limit_kw=220, mpc__forecast_file=name), "mpc")
        for name in (None, file)
    )
    assert blind.bill.import_excess_kwh == pytest.approx(70)
    assert warned.bill.import_excess_kwh == pytest.approx(0, abs=1e-6)
    assert any("production_kw in 12%" in note for note in warned.notes)


@pytest.mark.parametrize(
    ("shift_days", "column", "message"), [(30, "pv_kw", "no forecast for any step"), (0, "price", "holds no forecast")]
)
def test_a_useless_forecast_file_is_refused(tmp_path, shift_days, column, message):
    site = make_site()
    file = write_forecast(tmp_path / "f.csv", site.utc_s + 86_400 * shift_days, **{column: [1] * 24})
    with pytest.raises(InputError, match=message):
        run_named(make_scenario(site, mpc__forecast_file=file), "mpc")


def test_the_forecast_command_scores_against_persistence(cli, tmp_path):
    site = make_site(4, 15)
    write_forecast(tmp_path / "site.csv", site.utc_s, production_kw=np.arange(384.0), outdoor_c=[20] * 384)
    write_forecast(tmp_path / "own.csv", site.utc_s[::4], outdoor_c=[23] * 96)
    rows = json.loads(cli("forecast", "--data", "site.csv", "--forecast", "own.csv", "--json").stdout)["results"]
    ramp, weather = rows[1], rows[3]
    assert (ramp["lead_h"], ramp["last_value_rmse"], ramp["day_before_rmse"]) == (6, 24, 96)
    assert (weather["series"], weather["rmse"], weather["skill"]) == ("outdoor_c", 3, None)
    assert "production_kw" in cli("forecast", "--data", "site.csv").stdout


@pytest.mark.parametrize(("preset", "least"), [("paper", 0.985), ("realistic", 0.9)])
def test_captured_share_on_a_real_site(real_data, preset, least):
    study = prepare(real_data / "sites/metalworks.csv", month="2018-09", preset=preset)
    mpc = compare(study, "mpc,optimum").rows()[0]
    assert least <= mpc["captured"] <= 1
    assert mpc["ev_shortfall_kwh"] == 0


@pytest.mark.parametrize("basis", ["production", "net_load"])
def test_a_baseline_that_draws_on_days_to_come_is_not_seen(basis):
    site, now = random_site(3, days=5), 2 * 24 + 9
    changed = replace(site, production_kw=site.production_kw * (1 + (np.arange(len(site)) > now)))
    responses_kw = []
    for each in (site, changed):
        playback = Playback(make_scenario(each, start=now, dr__basis=basis, dr__notice_h=60))
        playback.announce(now, now + 1)
        playback.feed.measure(now, playback.reading(now))
        known = playback.feed.scenario
        horizon = Planner(known, SiteForecast(known)).horizon(now, now, now + 60, initial_state(known))
        responses_kw.append(horizon.dr_idle_response_kw)
    assert np.array_equal(*responses_kw) and responses_kw[0][24:].all()


def test_a_gain_that_returns_every_day_is_worth_a_higher_peak():
    # Each kW of peak costs 30 a month, and lets 2 kWh a day be bought for nothing and used at 1.
    site = make_site(61, first="2025-08-01", price=lambda h: 1.0 * (h >= 2), working_day=True)
    overrides = {"ev__enabled": False, "tariff__demand_charge_per_kw": 30, "tariff__export_price": 0}
    month = make_scenario(site, start=31 * 24, **overrides)
    state = initial_state(month)._replace(ess_soc=np.array([0.2]))
    assert regulated(month, "mpc").act(month.start, state).ess_kw[0] == pytest.approx(100, abs=10)


def test_a_constant_load_changes_nothing_for_the_whole_park():
    site = random_site(2, days=9)
    gains = []
    for kw in (300, 3000):
        scenario = make_scenario(replace(site, production_kw=site.production_kw + kw), "realistic", 7 * 24)
        gains.append(run_named(scenario, "no-storage").bill.objective - run_named(scenario, "mpc").bill.objective)
    assert gains[0] == pytest.approx(gains[1], rel=0.01)
