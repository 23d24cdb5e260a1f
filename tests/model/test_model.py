"""The model's equations, against values worked out by hand."""

import numpy as np
import pytest
from parks import make_scenario, make_site, state_of
from pytest import approx

from parkems.config import load_settings
from parkems.model import ageing
from parkems.model.billing.dr.pay import paid_kw
from parkems.model.simulator import Action, initial_state, simulate, step
from parkems.studies.evaluation import run_named


def one_step(scenario, row=9, ess_soc=0.5, ev_soc=0.35, indoor_c=22.0, peak_kw=0.0, **action):
    state = state_of(scenario, *(np.array([value]) for value in (ess_soc, ev_soc, indoor_c, peak_kw)))
    _, outcome = step(scenario, row, state, Action(**action))
    return type(outcome)(*(float(values[0]) for values in outcome))


def test_efficiency_applies_once_each_way():
    scenario = make_scenario()
    assert one_step(scenario, ess_kw=100).ess_soc == approx(0.5 + 95 / 400)
    assert one_step(scenario, ess_kw=-95).ess_soc == approx(0.25)


def test_the_applied_power_is_billed_and_not_the_request():
    outcome = one_step(make_scenario(), ess_soc=0.9525, ess_kw=500)  # room for 19 kWh, which takes 20
    assert (outcome.ess_kw, outcome.ess_soc, outcome.grid_kw) == approx((20, 1, 120))
    assert outcome.grid_cost == approx(120 * 0.6102)
    assert outcome.carbon_cost == approx(120 * 0.28088 * 0.06)
    assert outcome.ageing_cost == approx(20 * 0.0032207, rel=1e-4)


@pytest.mark.parametrize("step_min", [60, 30, 15, 5])
def test_standby_loss_does_not_depend_on_the_step(step_min):
    scenario = make_scenario(make_site(step_min=step_min), ess__standby_kw=2)
    assert run_named(scenario, "no-storage").bill.final_ess_soc == approx(0.5 - 48 / 400)


def test_standby_loss_stops_at_the_minimum_and_while_running():
    scenario = make_scenario(ess__standby_kw=40)
    assert one_step(scenario, ess_soc=0.25).ess_soc == 0.2
    assert one_step(scenario, ess_kw=-19).ess_soc == approx(0.45)


@pytest.mark.parametrize(("soc", "away_kw"), [(0.1, -100), (0.95, 100)])
def test_a_soc_outside_the_band_moves_only_towards_it(soc, away_kw):
    scenario = make_scenario(ess__soc_max=0.9, ess__initial_soc=soc)
    assert one_step(scenario, ess_soc=soc, ess_kw=away_kw).ess_soc == soc
    assert one_step(scenario, ess_soc=soc, ess_kw=-away_kw).ess_kw == -away_kw
    assert "outside its band" in scenario.notes[0]


def test_the_building_follows_the_paper():
    outcome = one_step(make_scenario(make_site(outdoor_c=34)), indoor_c=25, hvac_kw=-45)
    assert outcome.indoor_c == approx(0.85 * 25 + 0.15 * (34 - 8))
    assert (outcome.discomfort_c_h, outcome.grid_kw) == approx((1.15, 145))


def test_four_quarter_hours_cool_as_one_hour_does():
    scenario = make_scenario(make_site(step_min=15, outdoor_c=34), stop=4)
    assert simulate(scenario, lambda row, state: Action(hvac_kw=-45)).indoor_c[-1, 0] == approx(0.85 * 22 + 0.15 * 26)


def test_the_fleet_is_there_on_working_days_and_its_shortfall_counts_once():
    steps = simulate(make_scenario(make_site(days=7)), lambda row, state: Action(ev_kw=4))
    assert np.flatnonzero(steps.ev_kw).tolist() == [24 * day + hour for day in range(5) for hour in range(8, 18)]
    assert np.flatnonzero(steps.ev_shortfall_kwh).tolist() == [17, 41, 65, 89, 113]
    assert steps.ev_shortfall_kwh.sum() == approx(5 * (100 - 38))  # back at 0.35 on every arrival


def test_an_overnight_stay_ends_the_next_morning():
    scenario = make_scenario(make_site(days=7), ev__arrival_hour=20, ev__departure_hour=6)
    assert np.flatnonzero(scenario.ev_steps_left == 1).tolist() == [29, 53, 77, 101, 125]
    assert scenario.ev_steps_left[:21].tolist() == [0] * 20 + [10]


def test_data_that_ends_during_a_stay_has_no_departure():
    assert make_scenario(make_site(days=0.5)).ev_steps_left[8:].tolist() == [10, 9, 8, 7]


def test_devices_that_are_switched_off_do_nothing():
    off = {f"{device}__enabled": False for device in ("ess", "ev", "hvac")}
    outcome = one_step(make_scenario(make_site(outdoor_c=None), **off), 17, ess_kw=50, ev_kw=50, hvac_kw=50)
    assert (outcome.grid_kw, outcome.discomfort_c_h, outcome.ev_shortfall_kwh) == (100, 0, 0)


@pytest.mark.parametrize(("preset", "ess", "ev"), [("paper", 0.0032207, 0.075015), ("realistic", 0.016104, 0.75015)])
def test_ageing_coefficients(preset, ess, ev):
    settings = load_settings(preset)
    assert ageing.wear_cost_per_kwh(settings.ess, settings.ageing) == approx(ess, rel=1e-4)
    assert ageing.wear_cost_per_kwh(settings.ev, settings.ageing) == approx(ev, rel=1e-4)


def test_tariff_hours():
    valley, flat, peak, critical = 0.3528, 0.6102, 0.8472, 0.9371
    day = [valley] * 8 + [flat] * 2 + [peak, critical] + [flat] * 3 + [peak, peak, critical, peak, peak]
    day += [flat, peak, flat, flat]
    price = make_scenario(make_site(days=2, first="2025-09-30")).price
    assert price.tolist() == day + [min(each, peak) for each in day]


@pytest.mark.parametrize(
    ("first", "zone"),
    [("2024-02-28", "Asia/Shanghai"), ("2025-03-29", "Europe/Berlin"), ("2025-10-25", "Europe/Berlin")],
)
def test_leap_days_and_clock_changes_do_not_shift_the_tariff_or_the_baseline(first, zone):
    site = make_site(4, first=first, timezone=zone, production_kw=lambda hour: hour, working_day=True)
    scenario = make_scenario(site)
    assert ((scenario.price == 0.3528) == (site.production_kw < 8)).all()
    assert scenario.dr_baseline_kw[24:] == approx(site.production_kw[24:])


def test_export_is_paid_at_its_own_price_and_earns_no_carbon_credit():
    outcome = one_step(make_scenario(make_site(pv_kw=150), "realistic"))
    assert (outcome.grid_cost, outcome.carbon_cost, outcome.demand_charge) == approx((-50 * 0.3932, 0, 0))


def test_the_demand_charge_takes_each_month_s_peak_and_share():
    load_kw = np.full(120, 100.0)
    load_kw[[10, 30, 100]] = 400, 300, 200
    site = make_site(5, first="2025-09-28", production_kw=load_kw)
    bill = run_named(make_scenario(site, "realistic", start=24, ev__enabled=False), "no-storage").bill
    assert bill.demand_charge == approx(40 * (300 * 2 / 30 + 200 * 2 / 31))


@pytest.mark.parametrize(
    ("response_kw", "double_kw", "cap_kw"),
    [(-20, 0, 0), (49.9, 0, 0), (50, 30, 30), (80, 48, 48), (80.1, 80.1, 80.1), (200, 200, 200), (210, 420, 200)],
)
def test_dr_tiers(response_kw, double_kw, cap_kw):
    paid = [paid_kw(load_settings(name).dr, np.array(response_kw), np.array(100)) for name in ("paper", "realistic")]
    assert paid == approx([double_kw, cap_kw])


def test_the_baseline_uses_five_working_or_three_other_days_also_before_the_window():
    site = make_site(21, production_kw=np.arange(21).repeat(24))
    baseline_kw = make_scenario(site, start=24 * 14).dr_baseline_kw[::24]
    assert baseline_kw[[2, 6, 15, 19]] == approx([0.5, 5, (8 + 9 + 10 + 11 + 14) / 5, (6 + 12 + 13) / 3])


def test_an_event_without_a_baseline_pays_nothing_and_warns():
    scenario = make_scenario(make_site(dr_price=2, pv_kw=300))
    assert one_step(scenario, ess_kw=-100).dr_revenue == 0
    assert "2025-09-01 pays nothing" in scenario.notes[0]


@pytest.mark.parametrize(
    ("basis", "response_kw"),
    [
        ("production", 10 + 40 + 0.5 * 80),
        ("net_load", 10 + 5 + 15 + 80),
        ("meter", 10 + 5 + 15 + 80 - 20 + (100 / 0.95 - 100)),
    ],
)
def test_the_response_on_each_basis(basis, response_kw):
    # On the meter the HVAC counts, and so does the end of the day before's charging on arrival.
    loads = {"production_kw": [110, 100], "office_kw": [25, 20], "pv_kw": [25, 40]}
    site = make_site(2, dr_price=np.repeat([0, 2], 24), **{name: np.repeat(days, 24) for name, days in loads.items()})
    outcome = one_step(
        make_scenario(site, dr__basis=basis), 33, ess_kw=-100, ev_kw=20, hvac_kw=20, distribution_ratio=0.5
    )
    assert (outcome.dr_response_kw, outcome.dr_revenue) == approx((response_kw, 2 * response_kw))


@pytest.mark.parametrize(("limit_kw", "expected"), [(180, (30, 50, 0)), (120, (0, 20, 0)), (90, (0, 0, 10))])
def test_charging_gives_way_to_the_import_limit(limit_kw, expected):
    outcome = one_step(make_scenario(site__import_limit_kw=limit_kw), ess_kw=100, ev_kw=50)
    assert (outcome.ess_kw, outcome.ev_kw, outcome.import_excess_kw) == approx(expected)


@pytest.mark.parametrize(("pv_kw", "expected"), [(10, (-80, -10, 0)), (70, (-30, 0, 0)), (140, (0, 0, 40))])
def test_discharging_gives_way_before_pv_is_curtailed(pv_kw, expected):
    outcome = one_step(make_scenario(make_site(pv_kw=pv_kw), site__export_limit_kw=0), ess_kw=-80, ev_kw=-50)
    assert (outcome.ess_kw, outcome.ev_kw, outcome.curtailed_kw, outcome.grid_kw) == approx((*expected, 0))


def test_a_new_run_keeps_nothing_of_the_last():
    scenario = make_scenario(make_site(outdoor_c=33))
    assert run_named(scenario, "tou").bill == run_named(scenario, "tou").bill
    assert [values[0] for values in (*initial_state(scenario)[:3], initial_state(scenario).peak_kw)] == [
        0.5,
        0.35,
        22,
        0,
    ]
