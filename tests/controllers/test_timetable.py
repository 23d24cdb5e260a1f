"""Timetables: what they do, what is fitted, and the command."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from parks import make_site, random_site

from parkems import Study, evaluate, load_settings, timetable
from parkems.controllers.rules.timetable.table import Timetable
from parkems.data.window import parse_window

IDEAL = {
    "ev.enabled": False, "hvac.enabled": False, "carbon.price_per_kg": 0, "ageing.share": 0, "ess.soc_min": 0,
    "ess.charge_efficiency": 1, "ess.discharge_efficiency": 1, "ess.initial_soc": 0,
}  # fmt: skip
EVENINGS = [{"price": 0.2}, {"price": 1.0, "when": {"hours": "18:00-22:00"}}]


def study_of(site, month="2025-09", energy=EVENINGS, demand=(), **more):
    overrides = IDEAL | {"tariff.energy": energy, "tariff.demand": list(demand), "tariff.demand_charge_per_kw": 0}
    return Study(load_settings("realistic", overrides=overrides | more), site, parse_window(month))


def gain(study):
    return evaluate(study, "no-storage").bill.objective - evaluate(study, "timetable").bill.objective


def test_the_cap_comes_before_the_span_and_nothing_is_exported():
    table, site = Timetable(np.array([[50.0, -50.0], [0.0, 0.0]]), 200), make_site(7)
    load_kw = np.array([-10.0, 30, 170, 260])
    assert table.power_kw(site, 0, load_kw).tolist() == [50, 50, 30, -60]
    assert table.power_kw(site, 12, load_kw).tolist() == [0, -30, -50, -60]
    assert table.power_kw(site, 5 * 24, load_kw).tolist() == [0, 0, 0, -60]
    assert table.spans() == [("working", "00:00", "12:00", 50), ("working", "12:00", "24:00", -50)]


def test_it_trades_a_full_battery_every_day():
    assert gain(study_of(make_site(61, first="2025-08-01"))) == pytest.approx(30 * 400 * 0.8, abs=400 * 0.2 + 1e-6)


@pytest.mark.parametrize("ratchet", [{}, {"ratchet_share": 1}])
def test_the_cap_is_the_lowest_that_the_battery_can_hold(ratchet):
    # 400 kWh take 80 kW off five hours.
    site = make_site(31, first="2025-08-01", production_kw=lambda h: 100 + 200 * (h >= 12) * (h < 17))
    assert timetable(study_of(site, None, [{"price": 0.5}], [{"rate_per_kw": 40} | ratchet])).cap_kw == 220


def test_it_takes_the_coming_month_s_hours_and_not_the_last_one_s():
    mornings = [{"price": 0.2}, {"price": 1.0, "when": {"hours": "08:00-12:00", "months": [9]}}]
    found = timetable(study_of(make_site(31, first="2025-08-01"), None, mornings))
    assert found.table.ess_kw[:, 8:12].tolist() == [[-100] * 4] * 2


@settings(max_examples=5)
@given(seed=st.integers(0, 100), step_min=st.sampled_from([5, 30, 60]), rated_kw=st.sampled_from([3.7, 100, 125]))
def test_any_timetable_can_be_typed_in_and_ignores_its_own_month(seed, step_min, rated_kw):
    site = random_site(seed, 14, step_min, first="2025-08-22", price=lambda h: 0.5 + 0.3 * np.sin(h) + h / 50)
    more = {"ess.rated_kw": rated_kw, "site.import_limit_kw": 290}
    study = study_of(site, demand=[{"rate_per_kw": 40}], **more)
    found, later = timetable(study), site.day >= site.day[0] + 10
    spans = pd.DataFrame(found.rows())
    assert spans.days.value_counts().max() <= 8
    assert spans.ess_kw.abs().max() <= rated_kw
    assert found.cap_kw <= 290
    changed = replace(site, production_kw=site.production_kw * (1 + later), price=site.price * (1 + later))
    assert timetable(replace(study, site=changed)).rows() == found.rows()


def test_the_controller_runs_the_command_s_timetable():
    site = random_site(1, 61, first="2025-08-01", dr_price=0)
    study = study_of(site, demand=[{"rate_per_kw": 40}], **{"ess.initial_soc": 0.5})
    table, result = timetable(study).table, evaluate(study, "timetable")
    rows = range(result.scenario.start, result.scenario.stop)
    wanted_kw = np.array([table.power_kw(site, row, result.scenario.net_load_kw[row]) for row in rows]).clip(-100, 100)
    is_free = (result.steps.ess_soc > 1e-9) & (result.steps.ess_soc < 1 - 1e-9)
    assert is_free.sum() > 100
    assert result.steps.ess_kw[is_free] == pytest.approx(wanted_kw[is_free])


def test_with_no_history_it_idles_for_a_day():
    result = evaluate(study_of(make_site(3), None), "timetable")
    assert not result.steps.ess_kw[:24].any()
    assert result.steps.ess_kw[24 + 18 : 24 + 22].tolist() == [-100] * 4


def test_the_command_gives_the_month_after_the_data(cli):
    content = json.loads(cli("timetable", "--preset", "realistic", "--json", "--out", "hours.csv").stdout)
    assert (content["from"], content["to"], content["synthetic"]) == ("2026-01-01", "2026-01-31", True)
    assert pd.read_csv("hours.csv").to_dict("records") == [
        row | {"cap_kw": content["cap_kw"]} for row in content["spans"]
    ]
    assert "Cap on import" in cli("timetable", "--preset", "realistic", "--month", "2025-09").stdout
    assert "the one after it" in " ".join(cli("timetable", "--month", "2026-03", status=2).stderr.split())


def test_the_cap_keeps_within_the_transformer():
    site = make_site(31, first="2025-08-01", production_kw=200)
    assert timetable(study_of(site)).cap_kw is None
    assert timetable(study_of(site, **{"site.transformer_kva": 250})).cap_kw == 250


def test_a_weeks_shutdown_does_not_lift_the_cap():
    hours = np.arange(31 * 24)
    load_kw = np.where(hours >= 24 * 24, 20, 200 + 100 * (hours % 24 == 19))
    site = make_site(31, first="2025-08-01", production_kw=load_kw)
    assert timetable(study_of(site, demand=[{"rate_per_kw": 40}])).cap_kw < 260
