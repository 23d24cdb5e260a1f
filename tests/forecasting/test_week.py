"""Forecasts that learn the site's own week, and their spreads."""

import json
from dataclasses import replace

import numpy as np
import pytest
from parks import make_scenario, make_site

from parkems.data.stamps import format_stamps
from parkems.forecasting.forecaster import Forecaster
from parkems.forecasting.site_forecast import SiteForecast

DAY = np.arange(24 * 42) // 24


def shifts(worked, holidays=(), noise_kw=3.0):
    """Six weeks from a Monday: 50 kW, and 250 from 07:00 to 17:00 on the days that are worked."""
    noise = np.random.default_rng(0).normal(0, noise_kw, len(DAY))
    working_day = (DAY % 7 < 5) & ~np.isin(DAY, holidays)
    return make_site(
        42, production_kw=lambda h: 50 + 200 * worked * ((h >= 7) & (h < 17)) + noise, working_day=working_day
    )


def by_series(site, now, rows):
    return SiteForecast(make_scenario(site)).predict(now, np.array(rows))["production_kw"]


def by_forecaster(site, now, rows):
    forecast = Forecaster(site, site.production_kw, site.production_kw, 1.0)
    forecast.update(now)
    return forecast.predict(np.array(rows))


@pytest.fixture(params=[by_series, by_forecaster])
def predict(request):
    return request.param


def test_a_six_day_week_is_learnt(predict):
    friday_night = 39 * 24 + 23
    forecast = predict(shifts(DAY % 7 < 6), friday_night, [friday_night + 13, friday_night + 37])
    assert forecast.mean == pytest.approx([250, 50], abs=6)
    assert forecast.spread.max() < 8


@pytest.mark.parametrize(("holidays", "worked", "expected_kw"), [([37], True, (50, 250)), ([], False, (250, 50))])
def test_a_worked_holiday_or_an_idle_weekday_is_noticed_by_nine(predict, holidays, worked, expected_kw):
    site = shifts(np.where(DAY == 37, worked, DAY % 7 < 5), holidays)
    at_five, at_nine = (predict(site, 37 * 24 + hour, [37 * 24 + 14, 38 * 24 + 14]).mean for hour in (5, 8))
    assert (at_five[0], at_nine[0]) == pytest.approx(expected_kw, abs=8)
    assert at_nine[1] == pytest.approx(250, abs=8)


def test_an_idle_weekday_does_not_lower_later_ones(predict):
    site = shifts((DAY % 7 < 5) & (DAY != 30))
    assert predict(site, 37 * 24, [37 * 24 + 12]).mean == pytest.approx([250], abs=6)


def test_the_future_changes_no_forecast(predict):
    site, now = shifts(DAY % 7 < 5), 30 * 24 + 9
    changed = replace(site, production_kw=site.production_kw * (1 + (np.arange(len(site)) > now)))
    assert np.array_equal(*(predict(each, now, now + np.arange(1, 48)) for each in (site, changed)))


def test_the_command_reports_that_spreads_match_plain_noise(cli, tmp_path):
    site = shifts(DAY % 7 < 5, noise_kw=10)
    rows = zip(format_stamps(site.utc_s, site.timezone), site.production_kw, site.working_day, strict=True)
    lines = (f"{stamp},{kw:.2f},{working:d}\n" for stamp, kw, working in rows)
    (tmp_path / "site.csv").write_text("timestamp,production_kw,working_day\n" + "".join(lines))
    words = ["forecast", "--data", "site.csv", "--from", "2025-09-29", "--to", "2025-10-11"]
    words += ["--set", "hvac.enabled=false", "--set", "ev.enabled=false"]
    results = json.loads(cli(*words, "--json").stdout)["results"]
    assert [each["series"] for each in results] == ["production_kw"] * 3 + ["net_load_kw"] * 3
    for each in results:
        assert (each["rmse"], each["spread"]) == pytest.approx((10, 10), rel=0.2)
        assert 0.9 < each["within_two_spreads"] < 0.99
    assert "Within 2" in cli(*words).stdout


def test_the_usual_day_tells_a_worked_saturday_from_sunday():
    site = make_site(22)
    load_kw = 100.0 * ((site.day - site.day[0]) % 7 == 5)
    forecaster = Forecaster(site, load_kw, load_kw, 1.0)
    forecaster.update(18 * 24)
    saturday, sunday, monday = forecaster.usual(np.array([19, 20, 21]) * 24)
    assert saturday > 85 and sunday < 20 and monday < 0.1


@pytest.mark.parametrize(("highs_days", "highest_kw"), [(0, 200), (365, 300)])
def test_the_chain_remembers_rare_highs_for_as_long_as_it_is_asked_to(highs_days, highest_kw):
    """The shift draws 160 to 200 kW. In the first two days, twelve weeks ago, it drew 300."""
    site = make_site(85)
    shift_kw = np.where(np.arange(len(site)) < 48, 300, np.random.default_rng(0).uniform(160, 200, len(site)))
    load_kw = np.where((site.hour >= 8) & (site.hour < 16), shift_kw, 50.0)
    forecaster, noon = Forecaster(site, load_kw, load_kw, 1.0, highs_days=highs_days), np.array([84 * 24 + 12])
    forecaster.update(84 * 24)
    middle_kw, top_kw = forecaster.usual(noon) + forecaster.outcomes(noon, np.array([0.0, 4.0]))[0]
    assert 160 < middle_kw < 200 and top_kw == pytest.approx(highest_kw, abs=6)
