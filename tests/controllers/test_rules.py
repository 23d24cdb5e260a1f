import numpy as np
from parks import make_scenario, make_site
from pytest import approx

from parkems.controllers.rules.baselines import cheap_and_dear
from parkems.studies.evaluation import run_named


def test_cheap_and_dear_are_strictly_inside_each_day_s_thirds():
    price = np.concatenate([np.resize([0.1, 0.19, 0.2, 0.3, 0.31, 0.4], 24), np.full(24, 0.9)])
    cheap, dear = cheap_and_dear(make_scenario(make_site(2, price=price)))
    assert (cheap[:6].tolist(), dear[:6].tolist()) == ([1, 1, 0, 0, 0, 0], [0, 0, 0, 0, 1, 1])
    assert not (cheap[24:] | dear[24:]).any()


def test_the_fleet_charges_on_arrival_to_the_departure_soc_and_no_further():
    steps = run_named(make_scenario(), "no-storage").steps
    assert steps.ev_kw[8:18] == approx([100, 5 / 0.95] + [0] * 8)


def test_the_thermostat_is_all_or_nothing():
    steps = run_named(make_scenario(make_site(outdoor_c=32)), "no-storage").steps  # 22, 23.5, 24.775 °C
    assert steps.hvac_kw[:3].tolist() == [0, 0, -50]


def test_tou_exports_only_where_export_pays_as_import_does():
    site = make_site(production_kw=30)
    assert run_named(make_scenario(site, "paper"), "tou").steps.ess_kw[10] == -100
    assert run_named(make_scenario(site, "realistic"), "tou").steps.ess_kw[10] == -30


def test_only_the_storage_rules_are_paid_for_dr():
    scenario = make_scenario(make_site(2, pv_kw=90, dr_price=lambda hour: 2 * (hour == 15)), start=24)
    assert run_named(scenario, "dr-rule").bill.dr_revenue == approx(2 * 190)
    assert run_named(scenario, "no-storage").bill.dr_revenue == 0


def test_the_rules_follow_the_prices_that_each_month_s_tier_brings():
    """Nights cost 0.5, and 2 beyond 1,000 kWh a month. The site opens on 30 August, so September expects that tier."""
    nights = {"price": 0.5, "when": {"hours": "00:00-08:00"}, "tiers": [{"above_kwh": 1000, "price": 2}]}
    site = make_site(4, first="2025-08-29", production_kw=200 * (np.arange(96) >= 24))
    scenario = make_scenario(site, start=24, tariff__energy=[{"price": 1}, nights], ev__enabled=False)
    assert scenario.price[[24, 72]].tolist() == [0.5, 2]
    assert run_named(scenario, "tou").steps.ess_kw[[0, 8, 56]].tolist() == [100, -100, 100]
