"""The baselines against a separate implementation of the model, on two real sites."""

import json

import pytest

from parkems.studies.evaluation import evaluate
from parkems.studies.study import prepare

# Its realistic figures are on the net load.
NET_LOAD = {"paper": {}, "realistic": {"dr.basis": "net_load"}}


@pytest.mark.parametrize("site", ["metalworks", "steel"])
@pytest.mark.parametrize("preset", ["paper", "realistic"])
@pytest.mark.parametrize("controller", ["no-storage", "dr-rule", "tou"])
def test_baselines_match_the_reference(real_data, site, preset, controller):
    expected = json.loads((real_data / "sites/expected.json").read_text())[site][preset][controller]
    study = prepare(real_data / f"sites/{site}.csv", month="2018-09", preset=preset, overrides=NET_LOAD[preset])
    result = evaluate(study, controller).to_dict()
    assert len(expected) == 9
    assert {key: result[key] for key in expected} == pytest.approx(expected, rel=1e-4, abs=0.01)
