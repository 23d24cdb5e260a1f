"""Battery sizes, against sums done by hand."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from parks import make_site

from parkems.config import load_settings
from parkems.config.finance import Finance
from parkems.model.ageing import life_cycles
from parkems.studies.finance import net_present_value, payback_years
from parkems.studies.sizing import size
from parkems.studies.study import Study

PLAIN = {
    "ev.enabled": False,
    "hvac.enabled": False,
    "carbon.price_per_kg": 0,
    "ess.charge_efficiency": 1,
    "ess.discharge_efficiency": 1,
}


def study_of(days=2, first="2025-09-01", **overrides):
    """One cycle a day earns 0.8 a kWh."""
    site = make_site(days, first=first, price=lambda h: np.where(h < 12, 0.2, 1.0))
    return Study(load_settings(overrides=PLAIN | {k.replace("__", "."): v for k, v in overrides.items()}), site)


def test_npv_and_payback_by_hand():
    finance = Finance(discount_rate=0.1)
    assert net_present_value(finance, 100, 55, 2) == pytest.approx(50 + 55 / 1.21 - 100)
    assert net_present_value(finance, 100, 55, 1.5) == pytest.approx(50 + 27.5 / 1.1**1.5 - 100)
    assert payback_years(finance, 100, 40) == pytest.approx(2.5)
    assert payback_years(finance, 100, -1) is None
    worn = Finance(discount_rate=0, upkeep_share=0.1, saving_decline=0.5)
    assert net_present_value(worn, 100, 100, 2) == pytest.approx(90 + 40 - 100)
    assert payback_years(worn, 100, 100) == pytest.approx(1.25)
    assert payback_years(worn, 100, 60) is None


@pytest.mark.parametrize("controller", ["mpc", "optimum", "tou"])
def test_the_saving_leaves_wear_to_the_capital(controller):
    study = study_of(ageing__share=1, finance__price_per_kw=500, finance__fixed_cost=1000)
    sizing = size(study, [400, 200], controller=controller)
    small, large = sizing.sizes
    assert (small.yearly_saving, large.yearly_saving) == pytest.approx((365 * 160 * 0.8, 365 * 320 * 0.8))
    assert (small.yearly_cycles, small.life_years) == pytest.approx((365, 15))
    assert small.capital_cost == 200 * 800 + 100 * 500 + 1000
    assert small.payback_years == pytest.approx(211_000 / small.yearly_saving)
    assert small.npv == pytest.approx(small.yearly_saving * (1 - 1.06**-15) / 0.06 - 211_000)
    assert sizing.best == large
    assert any("extrapolated from 2 day" in note for note in sizing.notes)


def test_cycling_can_end_the_life_first():
    study = study_of(finance__calendar_life_years=100)
    (only,) = size(study, [400], controller="tou").sizes
    assert only.life_years == pytest.approx(life_cycles(study.settings.ess, study.settings.ageing) / 365)


def test_a_warranty_s_cycles_can_end_it_sooner():
    (only,) = size(study_of(finance__cycle_limit=3650), [400], controller="tou").sizes
    assert only.life_years == pytest.approx(10)
    long = size(study_of(finance__calendar_life_years=20), [400], controller="tou")
    assert any("7,300 cycles" in note for note in long.notes)


def test_the_last_year_is_the_default_and_is_not_extrapolated():
    sizing = size(study_of(days=370), [400], controller="tou")
    assert (sizing.days, sizing.extrapolated) == (365, False)
    assert sizing.sizes[0].yearly_saving == pytest.approx(365 * 320 * 0.8)
    assert not any("extrapolated" in note for note in sizing.notes)


def test_two_processes_give_the_same_as_one():
    study = study_of(first="2025-09-30")
    assert size(study, [200], [50, 100], jobs=2).sizes == size(study, [200], [50, 100], jobs=1).sizes


def test_a_size_that_never_pays_is_said_to(cli):
    words = ["size", "--capacity-kwh", "400", "--from", "2025-09-01", "--to", "2025-09-01", "--controller", "tou"]
    shown = cli(*words, "--set", "finance.upkeep_share=0.9", "--out", "never.svg").stdout
    assert "never" in shown
    assert "None of these sizes" in shown


def test_the_command_names_the_controller_and_writes_table_and_plot(cli):
    words = ["size", "--capacity-kwh", "200,400", "--rated-kw", "50,100", "--from", "2025-09-01", "--to", "2025-09-01"]
    result = cli(*words, "--json", "--out", "sizes.csv", "--out", "sizes.svg")
    content = json.loads(result.stdout)
    assert (content["controller"], content["synthetic"], len(content["results"])) == ("mpc", True, 4)
    assert pd.read_csv("sizes.csv").npv.tolist() == pytest.approx([row["npv"] for row in content["results"]])
    assert "run by mpc" in Path("sizes.svg").read_text()
    assert "extrapolated" in result.stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--capacity-kwh", "big"], "not a list of numbers"),
        (["--capacity-kwh", "1,000"], "thousands separators"),
        (["--capacity-kwh", "0"], "above 0"),
        (["--capacity-kwh", "200", "--rated-kw", "nan"], "--rated-kw"),
        (["--capacity-kwh", ",".join(map(str, range(1, 102)))], "at most 100"),
        (["--capacity-kwh", "200", "--controller", "no-storage"], "never uses the ESS"),
        (["--capacity-kwh", "200", "--jobs", "0"], "--jobs"),
        (["--capacity-kwh", "200", "--out", "x.doc"], "unknown kind of file"),
    ],
)
def test_bad_input_is_refused(cli, words, message):
    assert message in cli("size", *words, status=2).stderr
