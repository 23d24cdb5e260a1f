"""Battery sizes, against sums done by hand."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from parks import make_site

from parkems.config import load_settings
from parkems.config.finance import Finance
from parkems.data.window import parse_window
from parkems.model.ageing import life_cycles
from parkems.studies.evaluation import evaluate
from parkems.studies.sizing.finance import Investment, net_present_value
from parkems.studies.sizing.sizes import size
from parkems.studies.study import Study, prepare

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


def payback_years(finance, capital, saving):
    overrides = {"finance": finance.model_dump(), "ess.price_per_kwh": 1, "ess.capacity_kwh": capital}
    return Investment.of(load_settings(overrides=overrides), saving, 1).payback_years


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


ANNUITY = (1 - 1.06**-15) / 0.06
FLAT = {"tariff.flat_price": 0.6, "tariff.valley_hours": [], "tariff.peak_hours": [], "tariff.critical_hours": []}


def real_study(site, window=None, **overrides):
    given = PLAIN | {"ageing.share": 0} | {k.replace("__", "."): v for k, v in overrides.items()}
    return Study(load_settings("realistic", overrides=given), site, window and parse_window(None, *window))


def evening_study(**overrides):
    """Four dear hours of 100 kW with no export: 400 kWh of band and 100 kW earn 0.8 a kWh, and more earns nothing."""
    site = make_site(2, price=lambda h: np.where(h < 20, 0.2, 1.0), export_price=0)
    return real_study(site, **{"tariff__demand_charge_per_kw": 0, "finance__price_per_kw": 400} | overrides)


def test_charge_is_carried_into_a_month_that_opens_with_its_peak():
    """Shaving s for 2 h, and putting it back over 22 h, meets at 400 - s = 300 + 2 s / 22 / 0.95²."""
    site = make_site(64, first="2025-03-29", production_kw=lambda h: np.where(h < 2, 400, 300))
    lossy = {"ess.charge_efficiency": 0.95, "ess.discharge_efficiency": 0.95}
    (only,) = size(real_study(site, ("2025-04-01", "2025-05-31"), **FLAT, **lossy), [400], controller="optimum").sizes
    shaved_kw = 100 / (1 + 2 / 22 / 0.95**2)
    assert only.yearly_demand_saving == pytest.approx(2 * 40 * shaved_kw * 365 / 61, rel=1e-3)
    assert only.yearly_energy_saving == pytest.approx(-365 * 2 * shaved_kw * (1 / 0.95**2 - 1) * 0.6, rel=1e-2)


@pytest.mark.parametrize("controller", ["optimum", "tou"])
def test_the_opening_charge_is_paid_for(controller):
    site = make_site(4, price=lambda h: np.where(h < 12, 1.0, 0.2), export_price=0)
    study = real_study(site, ("2025-09-03", "2025-09-04"), tariff__demand_charge_per_kw=0)
    assert size(study, [400], controller=controller).sizes[0].yearly_saving == pytest.approx(365 * 320 * 0.8)


def test_the_auxiliary_load_counts_against_the_ess():
    (only,) = size(study_of(ess__auxiliary_kw=2), [400], controller="tou").sizes
    assert only.yearly_saving == pytest.approx(365 * (320 * 0.8 - 2 * 24 * 0.6))


def test_a_loss_that_curtailing_avoids_is_no_saving():
    """Stored surplus saves 0.6 a kWh later, and 0.5 more only where the PV cannot be turned down."""
    site = make_site(1, pv_kw=lambda h: 200 * (h < 4), price=0.6, export_price=-0.5)
    curtailing, exporting = (
        size(
            real_study(site, tariff__demand_charge_per_kw=0, site__curtail_at_negative_price=can),
            [400],
            controller="optimum",
        )
        for can in (True, False)
    )
    assert curtailing.sizes[0].yearly_saving == pytest.approx(365 * 320 * 0.6)
    assert exporting.sizes[0].yearly_saving == pytest.approx(365 * 320 * 1.1)
    assert not any("negative prices" in note for note in curtailing.notes)
    assert any("58,400 a year of the saving is export avoided" in note for note in exporting.notes)


def test_pay_for_a_raised_baseline_is_no_saving():
    """The timer charges from 0:00 on Monday, and idles then in Tuesday's event: paid for 100 kW that nobody shed."""
    hours = np.arange(48)
    price = np.select([hours == 0, hours == 20, hours == 30, hours == 44], [0.2, 1.0, 0.2, 1.0], 0.6)
    study = real_study(make_site(2, price=price, dr_price=2.0 * (hours == 24)), tariff__demand_charge_per_kw=0)
    assert evaluate(study, "tou").bill.dr_revenue == pytest.approx(200)
    (only,) = size(study, [400], controller="tou").sizes
    assert (only.yearly_dr_saving, only.yearly_saving) == pytest.approx((0, 365 * 100 * 0.8))


def test_the_parts_by_hand():
    """100 kW less in Tuesday's event hour, which is also the peak. It takes 125 kWh to put back."""
    hours = np.arange(48)
    site = make_site(2, production_kw=lambda h: 100 + 300 * (h == 17), price=0.5, dr_price=2.0 * (hours == 41))
    changes = {"ess.charge_efficiency": 0.8, "carbon.price_per_kg": 0.1, "carbon.intensity_kg_per_kwh": 0.5}
    (only,) = size(real_study(site, ("2025-09-02", "2025-09-02"), **changes), [400], controller="optimum").sizes
    daily = {"Energy": -25 * 0.5, "Demand": 100 * 40 / 30, "DR": 100 * 2, "Other": -25 * 0.05}
    assert only.parts == pytest.approx({title: 365 * value for title, value in daily.items()})
    assert only.yearly_saving == pytest.approx(365 * sum(daily.values()))


def test_the_best_size_by_hand():
    sizing = size(evening_study(), controller="optimum")
    assert (sizing.best.capacity_kwh, sizing.best.rated_kw) == (500, 100)
    assert sizing.best.npv == pytest.approx(365 * 400 * 0.8 * ANNUITY - 500 * 800 - 100 * 400)
    assert (len(sizing.sizes), sizing.searched, sizing.unbounded) == (6, True, False)


def test_free_power_is_no_higher_than_is_of_use():
    best = size(evening_study(finance__price_per_kw=0), controller="optimum").best
    assert (best.capacity_kwh, best.rated_kw) == pytest.approx((500, 100), rel=0.02)


def test_a_rating_alone_gets_its_best_capacity():
    sizing = size(evening_study(), rated_kw=[50], controller="tou")
    assert {each.rated_kw for each in sizing.sizes} == {50}
    assert sizing.best.capacity_kwh == 250


def test_a_life_that_cycling_ends_changes_the_best_size():
    """The first 200 kWh a day earn 0.8 each, the next 200 only 0.4: enough over 15 years, but not over 8."""
    site = make_site(1, price=lambda h: np.select([h < 20, h < 22], [0.2, 1.0], 0.6), export_price=0)
    for limit, capacity_kwh in ((1e6, 500), (8 * 365, 250)):
        study = real_study(site, tariff__demand_charge_per_kw=0, finance__price_per_kw=400, finance__cycle_limit=limit)
        assert size(study, controller="optimum").best.capacity_kwh == pytest.approx(capacity_kwh, rel=0.04)


def test_no_size_pays_at_a_high_price():
    """A kWh of capacity earns 0.8 × 0.8 × 365 a year, 2,269 over its life, and needs 0.2 kW at 400."""
    assert size(evening_study(ess__price_per_kwh=2180), controller="optimum").best.capacity_kwh == 500
    sizing = size(evening_study(ess__price_per_kwh=2200), controller="optimum")
    assert sizing.best is None
    assert any("No size pays" in note for note in sizing.notes)


def test_selling_at_the_import_price_has_no_best_size_until_the_connection_limits_it():
    free = size(study_of(finance__price_per_kw=400), controller="optimum")
    assert free.to_dict()["unbounded"]
    assert any("unbounded" in note for note in free.notes)
    limited = size(study_of(finance__price_per_kw=400, site__import_limit_kw=200), controller="optimum")
    assert not limited.unbounded
    assert (limited.best.capacity_kwh, limited.best.rated_kw) == (1500, 100)


def test_the_search_follows_a_controller_away_from_the_programme():
    """The timer ignores the last two hours, at 0.7, so it uses half of what foresight does."""
    site = make_site(1, price=lambda h: np.select([h < 20, h < 22], [0.2, 1.0], 0.7), export_price=0)
    sizing = size(real_study(site, tariff__demand_charge_per_kw=0, finance__price_per_kw=400), controller="tou")
    assert (500, 100) in [(each.capacity_kwh, each.rated_kw) for each in sizing.sizes]
    assert (sizing.best.capacity_kwh, sizing.best.rated_kw) == pytest.approx((250, 100), rel=0.05)


def test_the_command_finds_a_size_and_splits_its_saving_everywhere(cli):
    words = ["size", "--from", "2025-09-09", "--to", "2025-09-09", "--preset", "realistic", "--controller", "optimum"]
    shown = cli(*words, "--out", "found.csv", "--out", "found.svg").stdout
    rows = pd.read_csv("found.csv")
    parts = rows[[f"yearly_{part}_saving" for part in ("energy", "demand", "dr", "other")]]
    assert parts.sum(axis=1).tolist() == pytest.approx(rows.yearly_saving.tolist())
    assert f"{parts.yearly_demand_saving[0]:,.0f}" in shown
    assert "Parts of the yearly saving" in Path("found.svg").read_text()


def test_the_programme_looks_across_a_tariff_s_threshold():
    """Shaving does not pay at 1 a kW. But from 360 kWh a kW a month, at a peak of 250 kW, energy is 0.3 cheaper."""
    rules = [{"price": 0.6, "side": "below"}, {"price": 0.3, "side": "above"}]
    tariff = {"energy": rules, "threshold": {"kwh": 360, "per": "kw", "period": "month"}, "demand_charge_per_kw": 1}
    site = make_site(1, production_kw=lambda h: 100 + 300 * (h >= 22), export_price=0)
    best = size(real_study(site, tariff=tariff, finance__price_per_kw=400), controller="optimum").best
    assert (best.capacity_kwh, best.rated_kw) == pytest.approx((2 * 150 / 0.8, 150), rel=0.01)
    assert best.yearly_energy_saving == pytest.approx(365 * 3000 * 0.3, rel=1e-4)


def test_one_trained_agent_runs_every_size_and_the_park_without():
    run = Path(__file__).parents[2] / "stored_runs" / "format-1-tuned"
    study = prepare(first_day="2025-09-09", last_day="2025-09-09", runs=run)
    sizing = size(study, [0.001, 1000], controller="agent")
    tiny, large = sizing.sizes
    assert abs(tiny.yearly_saving) < 1e-3 * sizing.yearly_cost_without_ess < abs(large.yearly_saving)
    assert not any("other values of" in note for note in sizing.notes)
