"""Controllers under read dates, taxes, kVA peaks, a rollover and coincident peaks. The battery has no losses."""

from dataclasses import replace

import numpy as np
import pytest
from parks import make_scenario, make_site
from pytest import approx

import parkems
from parkems.gym import ParkEnv
from parkems.studies.evaluation import run_named

IDEAL = {
    "hvac__enabled": False,
    "ev__enabled": False,
    "carbon__price_per_kg": 0,
    "ageing__share": 0.001,
    "ess__charge_efficiency": 1,
    "ess__discharge_efficiency": 1,
    "ess__initial_soc": 0.2,
    "tariff__energy": [{"price": 0.1}],
}
TINY = {"agent__episodes": 6, "agent__tuned__environments": 16, "agent__hidden_units": 16}
HISTORY = 14 * 24


def park(site, start=HISTORY, **overrides):
    return make_scenario(site, "realistic", start, **IDEAL | overrides)


def study_of(scenario, **more):
    return parkems.Study(scenario.settings, scenario.site, scenario.window, **more)


def rush_kw(hour):
    return 100 + 200 * (hour == 17)


@pytest.mark.parametrize("name", ["optimum", "mpc"])
def test_a_peak_that_its_cycle_has_paid_for_is_not_shaved_in_the_next_month(name):
    """After 500 kW on 30 August, the daily 300 kW cost nothing until the read on 3 September."""
    site = make_site(21, first="2025-08-16", production_kw=rush_kw)
    site.production_kw[HISTORY + 12] = 500
    scenario = park(site, tariff__demand=[{"rate_per_kw": 30}], tariff__read_day=3, ageing__share=1)
    at_rush_kw = run_named(scenario, name).steps.grid_kw[17::24]
    assert at_rush_kw[1:] == approx([300, 300, 300, 200, 200, 200], abs=1)


@pytest.mark.parametrize("name", ["optimum", "mpc"])
@pytest.mark.parametrize(("rate", "cycles"), [(0.0, False), (0.5, True)])
def test_a_tax_on_energy_makes_a_spread_worth_its_wear(name, rate, cycles):
    """There and back, a kWh wears 0.032 and gains 0.025 before tax."""
    energy = [{"price": 0.1}, {"price": 0.125, "when": {"hours": "12:00-24:00"}}]
    taxed = {"tariff__energy": energy, "tariff__tax": [{"rate": rate, "on": "energy"}], "ageing__share": 1}
    assert run_named(park(make_site(16), **taxed), name).bill.ess_throughput_kwh == approx(4 * 320 * cycles, abs=1)


@pytest.mark.parametrize(("name", "hvac"), [("optimum", False), ("mpc", False), ("mpc", True), ("peak-shave", False)])
def test_the_kw_within_a_kva_peak_are_shaved_and_charging_keeps_clear_of_high_kvar(name, hvac):
    """200 kW and 150 kvar make 250 kVA. At night 200 kvar leave room for 150 kW, where a peak in kW would leave 200."""
    site = make_site(17, production_kw=rush_kw, reactive_kvar=lambda hour: np.where(hour < 8, 200, 150))
    energy = [{"price": 0.11}, {"price": 0.1, "when": {"hours": "00:00-03:00"}}]
    scenario = park(
        site, tariff__demand=[{"rate_per_kw": 300, "unit": "kva"}], tariff__energy=energy, hvac__enabled=hvac
    )
    assert run_named(scenario, name).bill.demand_charge == approx(300 * 250 / 10, rel=0.02)


def test_the_optimum_buys_the_kwh_that_lift_the_power_factor_by_a_step():
    """With losses it can raise 0.8945 to the 0.895 that rounds to 0.90, and so saves 0.5%."""
    losses = {"ess__charge_efficiency": 0.9, "site__power_factor": 0.8945, "tariff__power_factor_standard": 0.9}
    scenario = park(make_site(1), 0, **losses, solver__gap=1e-6)
    idle, best = (run_named(scenario, name) for name in ("no-storage", "optimum"))
    assert (idle.bill.reactive_charge, best.bill.reactive_charge) == approx((1.2, 0))
    assert best.bound <= best.bill.objective + 1e-6 < idle.bill.objective - 0.4


@pytest.mark.parametrize("name", ["optimum", "mpc"])
@pytest.mark.parametrize(("pv_kw", "shifts"), [(0, True), (400, False)])
def test_under_net_metering_a_spread_is_worth_nothing_once_both_banks_are_in_surplus(name, pv_kw, shifts):
    energy = [{"price": 0.1}, {"price": 0.3, "when": {"hours": "12:00-24:00"}}]
    site = make_site(17, pv_kw=lambda hour: pv_kw * (abs(hour - 11.5) < 6))
    rollover = {"of": "kwh", "true_up_price": 0.03}
    bill = run_named(park(site, tariff__energy=energy, tariff__rollover=rollover, ageing__share=1), name).bill
    assert bill.ess_throughput_kwh == approx(6 * 320 * shifts, abs=1)


@pytest.mark.parametrize(("later_pv_kw", "worth"), [(200, 0.03), (0, 0.1)])
def test_kwh_that_the_bank_lacks_are_worth_what_they_would_have_offset(later_pv_kw, worth):
    """The battery ends September with 320 kWh. The bank either lasts until December's true-up, or runs out."""

    class Fill(parkems.OwnController):
        def decide(self, view):
            return parkems.Action(ess_kw=100)

    site = make_site(122, pv_kw=np.where(np.arange(122 * 24) < 720, 200, later_pv_kw))
    scenario = make_scenario(site, "realistic", 0, 720, **IDEAL, tariff__rollover={"of": "kwh", "true_up_price": 0.03})
    bill = parkems.evaluate(study_of(scenario), Fill).bill
    assert (bill.grid_cost, bill.other_bills) == approx((0, 320 * worth))


def alerted(with_alerts=True, **overrides):
    """Alerts for 15:00 to 18:00 on 15 and 17 September. The grid peaks in the second, in the hour to 17:00."""
    site = make_site(18, production_kw=150)
    alert = np.isin(site.day - site.day[0], [14, 16]) * (abs(site.hour - 16) < 2) * 0.2
    rule = {"rate_per_kw": 4, "peak_ends": ["2025-09-17 17:00"], "interval_min": 60, "billed_from": "2026-01"}
    return park(replace(site, peak_alert=alert if with_alerts else None), tariff__coincident=[rule], **overrides)


@pytest.mark.parametrize(("name", "hvac"), [("optimum", False), ("mpc", False), ("mpc", True)])
def test_an_alert_is_met_and_saves_twelve_months_of_the_tag(name, hvac):
    result = run_named(alerted(hvac__enabled=hvac), name)
    assert (result.bill.coincident_charge, result.bill.other_bills) == approx((0, -100 * 48))
    assert result.steps.ess_kw[15:18] == approx([0 if name == "optimum" else -100] * 3, abs=1e-3)


def test_the_agent_meets_an_alert_that_it_was_not_trained_on(tmp_path):
    scenario = alerted(**TINY)
    run = parkems.train(study_of(scenario), tmp_path / "run")
    assert parkems.evaluate(study_of(scenario, runs=(run,))).bill.other_bills == approx(-4800)


def test_without_alerts_only_the_optimum_knows_the_peak():
    result = run_named(alerted(with_alerts=False), "mpc")
    assert result.bill.other_bills == 0 and any("no peak_alert" in note for note in result.notes)


def test_an_own_controller_is_told_of_alerts_within_their_notice_and_of_no_peak():
    class Watcher(parkems.OwnController):
        def decide(self, view):
            seen.append((view.ahead("peak_alert", 72).sum(), view.settings.tariff.coincident[0].peak_ends))
            return parkems.Action()

    seen = []
    parkems.evaluate(study_of(alerted()), Watcher)
    assert seen[0] == (approx(0.6), ())


def test_gymnasium_shows_alerts():
    env = ParkEnv(alerted())
    assert {"alert_price", "alert_price_12_16h"} <= set(env.observation_names)


def test_dispatch_plans_for_an_alert_while_the_season_s_peaks_are_unknown(tmp_path):
    hours = np.arange(15 * 24)
    rows = [
        f"2025-09-{1 + h // 24:02} {h % 24:02}:00,{150 if h < HISTORY else ''},{0.3 * (h == HISTORY + 16)}"
        for h in hours
    ]
    (tmp_path / "site.csv").write_text("\n".join(["timestamp,production_kw,peak_alert", *rows]))
    rule = {"rate_per_kw": 4, "peaks": 4, "billed_from": "2026-01"}
    overrides = {key.replace("__", "."): value for key, value in IDEAL.items()} | {"tariff.coincident": [rule]}
    schedule = parkems.dispatch(tmp_path / "site.csv", preset="realistic", overrides=overrides, ess_soc=0.2).trace()
    assert schedule["ess_kw"][16] == approx(-100)


def test_size_counts_a_season_of_peaks_once_a_year_with_its_tax():
    scenario = alerted(tariff__tax=[{"rate": 0.1}])
    [size] = parkems.size(study_of(scenario), [400], controller="optimum", jobs=1).sizes
    assert (size.yearly_demand_saving, size.yearly_saving) == approx((5280, 5280), abs=1)


def test_size_takes_the_parts_of_two_seasons_for_one():
    peaks = {"rate_per_kw": 4, "peaks": 2, "interval_min": 60}
    seasons = [
        peaks | {"name": "old", "peak_ends": ["2025-09-15 17:00"], "billed_from": "2026-01"},
        peaks | {"name": "new", "peak_ends": ["2025-09-17 17:00"], "billed_from": "2027-01"},
    ]
    scenario = park(make_site(18), tariff__coincident=seasons)
    [size] = parkems.size(study_of(scenario), [400], controller="optimum", jobs=1).sizes
    assert size.yearly_demand_saving == approx(4800)
