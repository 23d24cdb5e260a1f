"""MPC on sites whose only device is the battery."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from parks import make_scenario, make_site, random_site

from parkems.data.stamps import format_stamps
from parkems.model.simulator import simulate
from parkems.studies.evaluation import regulated, run_named

BATTERY_ONLY = {"hvac__enabled": False, "ev__enabled": False, "carbon__price_per_kg": 0}
EVENING = {"rate_per_kw": 25, "when": [{"days": "weekday", "hours": "16:00-21:00"}]}


def battery(site, first_day=0, preset="realistic", **overrides):
    return make_scenario(site, preset, round(first_day * 24 / site.dt_h), **(BATTERY_ONLY | overrides))


def gain(scenario, name="mpc"):
    return run_named(scenario, "no-storage").bill.objective - run_named(scenario, name).bill.objective


def powers_kw(scenario):
    return run_named(scenario, "mpc").steps.ess_kw


def works(days, step_min=60, **columns):
    """A day shift with a noisy load."""
    noise = np.random.default_rng(1).normal(0, 12, days * 1440 // step_min)
    return make_site(days, step_min, production_kw=lambda h: 150 + 120 * ((h >= 8) & (h < 17)) + noise, **columns)


@pytest.mark.parametrize(
    ("step_min", "demand"),
    [
        (60, [{"rate_per_kw": 40}]),
        (15, [{"rate_per_kw": 300}, EVENING]),
        (5, [{"rate_per_kw": 300, "interval_min": 15}]),
        (15, [{"rate_per_kw": 300, "interval_min": 60}]),
        (30, [{"rate_per_kw": 5, "period": "day"}]),
        (60, [{"rate_per_kw": 3000, "period": "year"}]),
    ],
)
def test_a_site_that_repeats_itself_is_run_almost_optimally(step_min, demand):
    site = make_site(17, step_min, production_kw=lambda h: 120 + 150 * ((h >= 13) & (h < 18)))
    scenario = battery(site, 15, tariff__demand=demand, tariff__demand_charge_per_kw=0)
    assert gain(scenario) > 0.97 * gain(scenario, "optimum")


@settings(max_examples=3)
@given(st.floats(10, 5000))
def test_a_constant_load_changes_no_gain(added_kw):
    site = works(14)
    more = replace(site, production_kw=site.production_kw + added_kw)
    assert gain(battery(more, 11)) == pytest.approx(gain(battery(site, 11)), rel=2e-3)


@settings(max_examples=3)
@given(st.sampled_from([0.003, 0.4, 7, 900]), st.sampled_from([0.01, 0.13, 1, 2000]))
def test_the_gain_scales_with_power_and_with_money(power, money):
    def scaled_gain(power, money):
        site = works(14, price=lambda h: money * (0.3 + 0.6 * (h >= 10)), export_price=money * 0.2)
        site = replace(site, production_kw=site.production_kw * power)
        sizes = {"ess__capacity_kwh": 400 * power, "ess__rated_kw": 100 * power}
        return gain(battery(site, 11, tariff__demand_charge_per_kw=40 * money, ess__price_per_kwh=800 * money, **sizes))

    assert scaled_gain(power, money) == pytest.approx(power * money * scaled_gain(1, 1), rel=2e-3)


def test_on_a_flat_price_any_surplus_is_stored_and_any_import_covered():
    sun = np.repeat(np.random.default_rng(0).uniform(0, 200, 14), 24)
    site = make_site(14, production_kw=60, pv_kw=lambda h: sun * np.maximum(np.sin((h - 6) / 12 * np.pi), 0), price=0.8)
    scenario = battery(site, 9, tariff__demand_charge_per_kw=0, site__export_limit_kw=0, ess__initial_soc=0.2)
    own, best = (run_named(scenario, name).bill.grid_cost for name in ("mpc", "optimum"))
    assert own == pytest.approx(best)


def test_a_peak_that_is_sure_to_come_is_not_fought_on_a_quiet_day():
    site = make_site(29, first="2025-10-06", production_kw=50)
    site = replace(site, production_kw=np.where(site.working_day, 400.0, 50.0))
    steps = run_named(battery(site, 26, ess__initial_soc=0.2), "mpc").steps  # Saturday, 1 November
    assert steps.ess_soc[:8].max() > 0.99
    assert steps.grid_kw[:24].max() > 90


def test_a_reserve_meets_most_of_an_excess_on_a_day_like_a_recent_bad_one():
    site = make_site(12, production_kw=100 + 190 * np.isin(np.arange(24 * 12), [24 * 3 + 22, 24 * 11 + 22]))
    limited = {"site__import_limit_kw": 220, "tariff__demand_charge_per_kw": 0}
    careful, careless = (run_named(battery(site, 11, mpc__caution=each, **limited), "mpc").bill for each in (1, 0))
    assert careful.import_excess_kwh < 3.5  # the chain's worst outcome is near the spike, not at it
    assert careless.import_excess_kwh == pytest.approx(70)


@pytest.mark.parametrize("name", ["mpc", "peak-shave"])
@pytest.mark.parametrize(
    ("step_min", "first_day", "where", "overrides"),
    [
        (60, 0, {}, {"mpc__horizon_h": 60, "dr__notice_h": 60, "dr__basis": "production"}),
        (5, 9, {}, {"site__import_limit_kw": 300, "site__export_limit_kw": 0, "dr__basis": "net_load"}),
        (30, 8, {"first": "2025-10-17", "timezone": "Europe/Berlin"}, {"dr__programme": "pge-cbp"}),
    ],
)
def test_the_future_changes_no_earlier_power(name, step_min, first_day, where, overrides):
    site = random_site(5, first_day + 3, step_min, **where)
    cut = round((first_day + 1.55) * 24 / site.dt_h)
    later = 1 + 0.7 * (np.arange(len(site)) >= cut)
    changed = replace(site, **{each: getattr(site, each) * later for each in ("production_kw", "office_kw", "pv_kw")})
    before, after = (run_named(battery(each, first_day, **overrides), name).steps.ess_kw for each in (site, changed))
    same = cut - round(first_day * 24 / site.dt_h)
    assert np.array_equal(before[:same], after[:same])
    assert not np.array_equal(before, after)


@pytest.mark.parametrize("setting", ["dr__notice_h", "mpc__horizon_h"])
def test_an_event_is_seen_only_within_its_notice_and_the_horizon(setting):
    quiet, busy = (make_site(10, price=1, dr_price=price * (np.arange(240) == 231)) for price in (0, 3))
    given = {setting: 3, "ess__initial_soc": 0.2, "tariff__demand_charge_per_kw": 0}
    before, after = (powers_kw(battery(site, 9, **given)) for site in (quiet, busy))
    assert np.array_equal(before[:13], after[:13])
    assert after[15] == pytest.approx(-100)


def test_the_margin_gives_up_a_tier_that_is_barely_in_reach():
    # The battery's 52 kW just reach the first tier, at half the target.
    site = make_site(10, price=1, dr_price=3.0 * (np.arange(240) == 231))
    given = {"ess__initial_soc": 0.2, "ess__rated_kw": 52, "tariff__demand_charge_per_kw": 0}
    bold, shy = (powers_kw(battery(site, 9, mpc__dr_margin=margin, **given)) for margin in (0.01, 0.2))
    assert bold[15] < -50
    assert not shy.any()


def test_an_own_forecast_warns_of_what_the_past_cannot(tmp_path):
    site = make_site(10, production_kw=100 + 190 * (np.arange(240) == 238))
    rows = zip(format_stamps(site.utc_s[-3:], site.timezone), (100, 290, 100), strict=True)
    (tmp_path / "f.csv").write_text("timestamp,production_kw\n" + "".join(f"{stamp},{kw}\n" for stamp, kw in rows))
    limited = {"site__import_limit_kw": 220, "tariff__demand_charge_per_kw": 0}
    blind, warned = (
        run_named(battery(site, 9, mpc__forecast_file=name, **limited), "mpc").bill.import_excess_kwh
        for name in (None, str(tmp_path / "f.csv"))
    )
    assert (blind, warned) == pytest.approx((70, 0), abs=1e-6)


def test_a_setting_that_it_has_no_use_for_is_named():
    assert any(
        "settings under solver" in note for note in run_named(battery(make_site(), solver__gap=0.01), "mpc").notes
    )


@settings(max_examples=10)
@given(
    seed=st.integers(0, 99),
    step_min=st.sampled_from([30, 60]),
    first_day=st.sampled_from([0, 0.5, 1, 1.25]),
    first=st.sampled_from(["2025-03-29", "2025-10-25", "2025-12-30"]),
    lowest_price=st.sampled_from([-0.5, 0, 0.3]),
    overrides=st.fixed_dictionaries(
        {},
        optional={
            "ess__initial_soc": st.sampled_from([0, 1]),
            "ess__soc_max": st.just(0.8),
            "ess__capacity_kwh": st.sampled_from([20, 5000]),
            "ess__grid_charging": st.just(False),
            "site__battery_export": st.just(False),
            "site__import_limit_kw": st.sampled_from([50, 400]),
            "site__export_limit_kw": st.sampled_from([0, 30]),
            "tariff__export_price": st.sampled_from(["import", 2]),
            "mpc__horizon_h": st.sampled_from([1, 168]),
            "mpc__caution": st.sampled_from([0, 10]),
            "dr__notice_h": st.just(0),
        },
    ),
)
def test_it_asks_only_for_what_can_be_applied(seed, step_min, first_day, first, lowest_price, overrides):
    site = random_site(
        seed, first_day + 2, step_min, first=first, timezone="Europe/Berlin", price=lambda h: lowest_price + h / 24
    )
    scenario, asked_kw = battery(site, first_day, **overrides), []
    regulator = regulated(scenario, "mpc")

    def act(row, state):
        asked_kw.append((action := regulator.act(row, state)).ess_kw)
        return action

    assert simulate(scenario, act).ess_kw == pytest.approx(np.array(asked_kw), abs=1e-6)


@pytest.mark.parametrize("soc", [0.0, 1.0])
def test_a_battery_outside_its_band_comes_back_and_works(soc):
    steps = run_named(battery(works(12), 9, ess__initial_soc=soc, ess__soc_max=0.7), "mpc").steps
    assert (steps.ess_soc[24:].min(), steps.ess_soc[24:].max()) == pytest.approx((0.2, 0.7))


@pytest.mark.parametrize(("days", "step_min"), [(7, 60), (1, 5)])
def test_without_history_it_still_saves(days, step_min):
    scenario = battery(works(days, step_min))
    assert gain(scenario) > 0.6 * gain(scenario, "optimum")


def test_data_that_opens_on_a_rest_day_gets_no_peak_at_the_battery_s_rating():
    # A battery that is there for the PV may be rated far above the load.
    site = make_site(5, first="2025-09-06", production_kw=40)
    result = run_named(battery(site, ess__rated_kw=200), "mpc")
    assert result.bill.peak_import_kw < 50
