"""The rule that holds a threshold."""

import numpy as np
import pytest
from parks import make_scenario, make_site

from parkems.studies.comparison import baseline_names
from parkems.studies.evaluation import run_named

BATTERY_ONLY = {"hvac__enabled": False, "ev__enabled": False}


def test_it_holds_the_lowest_level_that_recent_days_allowed():
    # 304 kWh delivered over eight hours take 38 kW off.
    site = make_site(5, production_kw=lambda h: 100 + 200 * ((h >= 8) & (h < 16)))
    steps = run_named(make_scenario(site, "realistic", 72, **BATTERY_ONLY), "peak-shave").steps
    assert steps.grid_kw.max() == pytest.approx(262, abs=0.2)
    assert steps.ess_kw[16:20] == pytest.approx(0)  # dear hours


def test_it_does_not_defend_less_than_is_paid_for():
    load_kw = np.full(120, 100.0)
    load_kw[[72, 100]] = 400, 380
    scenario = make_scenario(make_site(5, production_kw=load_kw), "realistic", 72, ess__initial_soc=0.2, **BATTERY_ONLY)
    assert run_named(scenario, "peak-shave").steps.grid_kw[[0, 28]] == pytest.approx([400, 380])


def test_with_no_peak_to_hold_it_stores_the_surplus_and_covers_imports():
    site = make_site(production_kw=40, pv_kw=lambda h: 140 * (h == 12))
    steps = run_named(make_scenario(site, ess__initial_soc=0.2, **BATTERY_ONLY), "peak-shave").steps
    assert steps.ess_kw[11:17] == pytest.approx([0, 100, -40, -40, -10.25, 0])


def test_it_runs_the_other_devices_as_the_rules_do():
    scenario = make_scenario(make_site(2, outdoor_c=33), "realistic")
    own, rule = (run_named(scenario, name).steps for name in ("peak-shave", "tou"))
    assert np.array_equal([own.hvac_kw, own.ev_kw], [rule.hvac_kw, rule.ev_kw])


def test_it_is_chosen_by_name_only():
    assert baseline_names("all,peak-shave") == ["dr-rule", "tou", "no-storage", "mpc", "optimum", "peak-shave"]


def test_it_keeps_what_the_import_limit_has_needed():
    site = make_site(3, production_kw=lambda h: 100 + 138 * (h == 12))
    steps = run_named(make_scenario(site, start=48, site__import_limit_kw=200, **BATTERY_ONLY), "peak-shave").steps
    assert steps.ess_soc[11] == pytest.approx(0.3)  # 38 kWh delivered are 40 of 400 stored
    assert steps.grid_kw.max() == pytest.approx(200)
