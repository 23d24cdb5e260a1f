"""A size is judged over its whole life, against the best that the site could do without it."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from parks import make_site

from parkems import Study, load_settings, size
from parkems.data.window import parse_window

ANNUITY = (1 - 1.06**-15) / 0.06
IDEAL = {
    "ev.enabled": False, "hvac.enabled": False, "carbon.price_per_kg": 0, "ageing.share": 0, "ess.soc_min": 0,
    "ess.charge_efficiency": 1, "ess.discharge_efficiency": 1, "tariff.energy": [{"price": 0.6}],
}  # fmt: skip


def study_of(days, first, load=lambda h: 200 + 100 * (h >= 14) * (h < 16), **overrides):
    given = IDEAL | {key.replace("__", "."): value for key, value in overrides.items()}
    return Study(load_settings("realistic", overrides=given), make_site(days, first=first, production_kw=load))


@pytest.mark.parametrize(
    ("days", "first", "given"), [(396, "2024-12-01", {}), (365, "2025-01-01", {"site__earlier_peaks_kw": 300})]
)
def test_an_old_peak_binds_a_ratchet_only_once(days, first, given):
    # 150 kWh take 75 kW off two hours. The old peak is billed until November.
    study = study_of(days, first, tariff__demand=[{"rate_per_kw": 40, "ratchet_share": 1}], **given)
    sizing = size(study, [150], controller="optimum")
    (only,), widest = sizing.sizes, sizing.sensitivity[0]
    assert (widest.factor, widest.npv_low) == ("Demand rate", pytest.approx(0.8 * (only.npv + 120_000) - 120_000))
    assert (only.yearly_saving, only.first_year_shortfall) == pytest.approx((12 * 3000, 11 * 3000))
    assert only.npv == pytest.approx(36_000 * ANNUITY - 33_000 / 1.06 - 120_000)


def test_a_ratchet_carries_the_battery_s_own_summer_into_the_next_spring():
    # Each July has 400 kW for two hours a day. 90% of that, or of the 350 kW left, is billed in the other months.
    study = study_of(730, "2024-01-02", tariff__demand=[{"rate_per_kw": 10, "ratchet_share": 0.9}])
    site = study.site
    study = replace(
        study, site=replace(site, production_kw=200 + (site.production_kw - 200) * 2 * (site.month % 12 == 6))
    )
    (only,) = size(study, [100], controller="optimum").sizes
    assert only.yearly_saving == pytest.approx(10 * (50 + 11 * 45))
    assert only.first_year_shortfall == pytest.approx(10 * 6 * 45)


def august_study(demand, days=365, first="2024-07-01", december_kw=200):
    """One hour of 300 kW in each August."""
    study = study_of(days, first, load=200, tariff__demand=[demand])
    month, day = study.site.month % 12 + 1, study.site.day
    is_peak = (month == 8) & (day % 365 == 240) & (study.site.hour == 14)
    load_kw = np.where(month == 12, december_kw, 200) + 100.0 * is_peak
    return replace(study, site=replace(study.site, production_kw=load_kw))


@pytest.mark.parametrize("demand", [{"rate_per_kw": 120, "period": "year"}, {"rate_per_kw": 10, "ratchet_share": 1}])
@pytest.mark.parametrize("first", ["2024-07-01", "2025-01-01"])
def test_the_window_s_own_peak_counts_in_all_twelve_months(demand, first):
    (only,) = size(august_study(demand, first=first), [50], controller="optimum").sizes
    assert only.yearly_saving == pytest.approx(50 * 120, rel=0.003)


def test_an_old_plateau_is_not_taken_to_be_shaved():
    study = august_study({"rate_per_kw": 10, "ratchet_share": 1}, 730, "2024-01-02", december_kw=280)
    (only,) = size(study, [50], controller="optimum").sizes
    assert only.yearly_saving == pytest.approx(20 * 120, rel=0.01)


def test_an_old_peak_binds_only_for_the_ratchet_s_months():
    demand = [{"rate_per_kw": 40, "ratchet_share": 1, "ratchet_months": 3}]
    study = replace(study_of(61, "2025-05-01", tariff__demand=demand), window=parse_window("2025-06"))
    (only,) = size(study, [150], controller="optimum").sizes
    assert only.first_year_shortfall == pytest.approx(3 * 3000, rel=0.02)


def test_a_site_s_own_response_is_not_the_battery_s():
    dr = {"programme": "pge-cbp", "target_kw": 100, "price_per_kw_month": 20, "capacity_months": [7, 8]}
    study = study_of(62, "2025-07-01", load=300, dr=dr)
    called = (study.site.day == study.site.day[0] + 43) & np.isin(study.site.hour, (17, 18))
    site = replace(study.site, dr_price=1.0 * called, production_kw=300 - 100.0 * called)
    sizing = size(replace(study, site=site), [1], controller="tou")
    assert sizing.sizes[0].yearly_saving == pytest.approx(0, abs=1e-6)
    assert sizing.yearly_cost_without_ess == pytest.approx((0.6 * (62 * 24 * 300 - 200) - 4000) * 365 / 62)


def test_a_fixed_offer_keeps_its_price_beside_a_market_s():
    site = make_site(2, price=0.1)
    tariffs = {
        name: replace(study_of(2, "2025-09-01", tariff__energy=[rule], tariff__demand_charge_per_kw=0), site=site)
        for name, rule in {"fixed": {"price": 0.3}, "spot": {"column": "price", "adder": 0.05}}.items()
    }
    assert size(tariffs["fixed"], [100], controller="tou", tariffs=tariffs).tariff_without_ess == "spot"


def test_more_history_leaves_the_best_size():
    # At best the load is flat at 208.3 kW, which takes 183 kWh.
    study = study_of(395, "2024-06-01", tariff__demand=[{"rate_per_kw": 240, "period": "year"}])
    best = size(study, controller="optimum").best
    assert best.capacity_kwh == 183
    assert best.yearly_saving == pytest.approx(240 * 91.5, rel=0.003)
    assert best.first_year_shortfall == pytest.approx(best.yearly_saving / 2, rel=0.01)


@pytest.mark.parametrize("event_days", [["2025-08-13"], [f"2025-{month:02}-13" for month in (5, 6, 8, 10)]])
def test_capacity_pay_needs_a_site_that_can_deliver(event_days):
    dr = {"programme": "pge-cbp", "target_kw": 100, "price_per_kw_month": 20, "capacity_months": [5, 6, 7, 8, 9, 10]}
    study = study_of(365, "2025-01-01", load=300, dr=dr, ess__rated_kw=100)
    site = study.site
    called = np.isin(site.day, np.array(event_days, dtype="datetime64[D]").astype(int)) & np.isin(site.hour, (17, 18))
    tiny, enough = size(
        replace(study, site=replace(site, dr_price=1.0 * called)), [10, 250], controller="optimum"
    ).sizes
    assert enough.yearly_saving == pytest.approx(100 * 20 * 6)
    assert 0 <= tiny.yearly_dr_saving <= 5 * 20 * 6 + 1e-6


def test_a_size_keeps_within_the_transformer():
    # 50 kW of room for twelve cheap hours, of which each kWh earns 0.8.
    energy = [{"price": 0.2}, {"price": 1.0, "when": {"hours": "12:00-24:00"}}]
    study = study_of(2, "2025-09-01", load=950, tariff__energy=energy, site__transformer_kva=1000)
    sizing = size(study, [1000], [500], controller="optimum")
    assert sizing.sizes[0].yearly_saving == pytest.approx(365 * 600 * 0.8)
    assert not any("transformer" in note for note in sizing.notes)


def test_each_side_takes_its_cheapest_tariff(cli):
    # A month's 300 kW cost 12,000 by demand, and 10,000 by capacity. A battery brings the first to 9,000.
    stamps = pd.date_range("2025-09-01", periods=720, freq="h")
    pd.DataFrame({"timestamp": stamps, "production_kw": 200 + 100 * stamps.hour.isin([14, 15])}).to_csv(
        "site.csv", index=False
    )
    Path("demand.toml").write_text("[tariff]\nenergy = [{price = 0.6}]\ndemand = [{rate_per_kw = 40}]")
    Path("capacity.toml").write_text("[tariff]\nenergy = [{price = 0.6}]\nfixed = [{amount = 10000}]")
    words = ["size", "--data", "site.csv", "--controller", "optimum", "--capacity-kwh", "50,150"]
    words += [f"--set={key}={str(value).lower()}" for key, value in IDEAL.items() if key != "tariff.energy"]
    words += ["--tariff", "demand.toml", "--tariff", "capacity.toml"]
    content = json.loads(cli(*words, "--json").stdout)
    assert content["tariff_without_ess"] == "capacity.toml"
    assert [row["tariff"] for row in content["results"]] == ["capacity.toml", "demand.toml"]
    assert [row["yearly_saving"] for row in content["results"]] == pytest.approx([0, 1000 * 365 / 30], abs=1e-3)
    assert content["results"][1]["yearly_demand_saving"] == pytest.approx(1000 * 365 / 30)
    assert "under capacity.toml" in " ".join(cli(*words).stdout.split())
    Path("capacity.toml").write_text("[tariff]\ncurrency = 'EUR'\nenergy = [{price = 0.6}]")
    assert "one currency" in " ".join(cli(*words, status=2).stderr.split())
