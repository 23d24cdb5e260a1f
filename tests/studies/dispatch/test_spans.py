"""A planned day as a few spans and a cap."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from parks import make_scenario, make_site

from parkems.model.simulator import Action, Outcome, initial_state, simulate
from parkems.model.totals import add_up
from parkems.studies.dispatch.schedule import dispatch
from parkems.studies.dispatch.spans import fitted_spans
from parkems.studies.evaluation import Result

ALONE = {"hvac.enabled": False, "ev.enabled": False, "carbon.price_per_kg": 0}
HOUR = np.arange(96) / 4
JITTER = np.resize([-1.0, 1.0], 96)


def fitted(ess_kw, load_kw=100, **settings):
    """The spans for a day on which the battery does this, from half of 400 kWh."""
    site = make_site(step_min=15, production_kw=load_kw)
    scenario = make_scenario(site, hvac__enabled=False, ev__enabled=False, **settings)
    steps = Outcome(*(each[:, 0] for each in simulate(scenario, lambda row, state: Action(ess_kw[row]))))
    plan = Result("mpc", scenario, steps, add_up(scenario, steps), None, ())
    return fitted_spans(plan, initial_state(scenario), np.zeros(96)), plan


def between(start_h, stop_h):
    return (start_h <= HOUR) & (stop_h > HOUR)


def test_jitter_becomes_round_powers():
    round_kw = 40.0 * between(1, 4) - 60.0 * between(15, 17)
    spans, _ = fitted(round_kw + 3 * JITTER * (round_kw != 0))
    assert spans.wanted_kw.tolist() == round_kw.tolist() and spans.cap_kw == np.inf and not spans.may_export


def test_shaving_is_the_cap_alone():
    load_kw = 100 + between(10, 12) * (80 + 15 * JITTER)
    spans, plan = fitted(np.minimum(150 - load_kw, 0), load_kw, tariff__demand_charge_per_kw=40)
    assert spans.cap_kw == 150 and not spans.wanted_kw.any()
    assert spans.ess_kw(plan) == pytest.approx(plan.steps.ess_kw)


@pytest.mark.parametrize(("ess_kw", "may_export"), [(-30, False), (-50, True)])
def test_spans_export_only_if_the_plan_does(ess_kw, may_export):
    spans, plan = fitted(ess_kw * between(15, 17), load_kw=30)
    assert spans.may_export == may_export and spans.ess_kw(plan).min() == ess_kw


def test_a_restless_plan_still_has_eight_spans_at_most_within_the_limit():
    spans, _ = fitted(np.resize(np.repeat([50.0, -50.0], 4), 96), site__import_limit_kw=140.5)
    starts = (np.diff(spans.wanted_kw, prepend=0) != 0) & (spans.wanted_kw != 0)
    assert starts.sum() <= 8 and spans.cap_kw <= 140.5


@pytest.fixture
def words(cli):
    stamps = pd.date_range("2025-09-01", "2025-09-09 23:45", freq="15min")
    pd.DataFrame({"timestamp": stamps, "production_kw": 200, "outdoor_c": 30}).to_csv("site.csv", index=False)
    Path("own.toml").write_text(
        '[[tariff.energy]]\nprice = 0.2\n[[tariff.energy]]\nprice = 1.0\nwhen = { hours = ["10:00-11:00"] }\n'
    )
    settings = ("ev.enabled=false", "carbon.price_per_kg=0", "ess.price_per_kwh=0")
    sets = [word for each in settings for word in ("--set", each)]
    return ("dispatch", "--data", "site.csv", "--tariff", "own.toml", "--controller", "tou", "--ess-soc", 1, *sets)


def test_the_json_has_the_spans_and_their_cost(cli, words):
    content = json.loads(cli(*words, "--set", "hvac.enabled=false", "--json").stdout)
    assert {"start": "2025-09-10 10:00", "end": "2025-09-10 11:00", "ess_kw": -100} in content["spans"]
    # The dear hour buys 100 kWh. The others buy 23 × 200 kWh, and the 100 / 0.95² that refill the battery.
    cost = 100 + 0.2 * (4600 + 100 / 0.95**2)
    assert (content["total_cost"], content["spans_total_cost"]) == pytest.approx((cost, cost))
    assert (content["cap_kw"], content["spans_final_ess_soc"], len(content["schedule"])) == (None, 1, 96)


@pytest.mark.parametrize(("more", "rows"), [("--set hvac.enabled=false", 0), ("", 24), ("--steps", 96)])
def test_the_plans_rows_are_for_other_devices_or_on_request(cli, words, more, rows):
    lines = [line.split() for line in cli(*words, *more.split()).stdout.splitlines()]
    assert ["10:00", "11:00", "discharge", "100"] in lines
    assert sum(line[1:3] in (["0.20", "200"], ["1.00", "200"]) for line in lines) == rows


@pytest.mark.parametrize("load", ["steel", "metal"])
def test_rounding_loses_little_on_real_loads(real_data, load):
    planned = dispatch(
        real_data / f"loads/{load}.csv", "2018-09-18", preset="realistic", tariff="jiangsu", overrides=ALONE
    )
    assert planned.by_spans.expected_cost == pytest.approx(planned.expected_cost, rel=0.005)
    assert planned.by_spans.result.bill.peak_import_kw <= planned.cap_kw + 1e-6
