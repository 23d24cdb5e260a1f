"""What holds under any actions at all."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from parks import make_scenario, random_site
from pytest import approx

from parkems.controllers.agent.safety import SafetyLayer, to_action
from parkems.errors import InputError
from parkems.model.simulator import Action, initial_state, simulate

PARKS = 3


@st.composite
def scenarios(draw, limits=True):
    limit = st.none() | st.floats(0, 400) if limits else st.none()
    return make_scenario(
        random_site(draw(st.integers(0, 99)), days=2, step_min=draw(st.sampled_from([60, 30, 15]))),
        draw(st.sampled_from(["paper", "realistic"])),
        ess__capacity_kwh=draw(st.floats(20, 2000)),
        ess__standby_kw=draw(st.sampled_from([0, 3])),
        ev__standby_kw=draw(st.sampled_from([0, 3])),
        site__import_limit_kw=draw(limit),
        site__export_limit_kw=draw(limit),
    )


def random_requests(scenario, seed):
    """By step, part of the action, and park. A fifth are exactly idle."""
    rng = np.random.default_rng(seed)
    shape = (len(scenario.site), 4, PARKS)
    return rng.normal(0, np.array([150, 150, 70, 1])[:, None], shape) * (rng.random(shape) > 0.2)


def run(scenario, requests):
    start = initial_state(scenario, requests.shape[2])
    return simulate(scenario, lambda row, state: Action(*requests[row]), start)


@given(scenarios(), st.integers(0, 999))
def test_the_balance_closes_and_everything_stays_in_bounds(scenario, seed):
    steps, site, limits = run(scenario, random_requests(scenario, seed)), scenario.site, scenario.settings.site
    demand_kw = (site.production_kw + site.office_kw)[:, None] + abs(steps.hvac_kw) + steps.ess_kw + steps.ev_kw
    assert steps.grid_kw + site.pv_kw[:, None] - steps.curtailed_kw == approx(demand_kw)
    for soc in (steps.ess_soc, steps.ev_soc):
        assert soc.min() >= 0.2 and soc.max() <= 1
    assert max(abs(steps.ess_kw).max(), abs(steps.ev_kw).max()) <= 100 and abs(steps.hvac_kw).max() <= 50
    assert not steps.ev_kw[~scenario.ev_present].any()
    if limits.export_limit_kw is not None:
        assert steps.grid_kw.min() >= -limits.export_limit_kw - 1e-9
    if limits.import_limit_kw is not None:
        assert steps.import_excess_kw == approx(np.maximum(steps.grid_kw - limits.import_limit_kw, 0), abs=1e-9)
    running = steps.ess_kw != 0
    stored_kwh = np.diff(steps.ess_soc, axis=0, prepend=0.5) * scenario.settings.ess.capacity_kwh
    expected_kwh = scenario.dt_h * np.where(steps.ess_kw > 0, steps.ess_kw * 0.95, steps.ess_kw / 0.95)
    assert stored_kwh[running] == approx(expected_kwh[running], abs=1e-9)


@given(scenarios(), st.integers(0, 999))
def test_a_batch_equals_its_members_run_alone(scenario, seed):
    requests = random_requests(scenario, seed)
    alone = [np.array(run(scenario, requests[:, :, [park]])) for park in range(PARKS)]
    assert np.array_equal(np.array(run(scenario, requests)), np.concatenate(alone, axis=2))


@given(scenarios(limits=False), st.integers(0, 999))
def test_the_safety_layer_keeps_its_promises_whatever_is_asked(scenario, seed):
    requests, safety = random_requests(scenario, seed), SafetyLayer(scenario)

    def act(row, state):
        return to_action(safety.project(row, requests[row, :3].T, safety.ranges(row, state)))

    steps = simulate(scenario, act, initial_state(scenario, PARKS))
    assert not steps.ev_shortfall_kwh.any()
    assert (steps.hvac_kw[steps.indoor_c > 24] == -50).all() and (steps.hvac_kw[steps.indoor_c < 20] == 50).all()


def test_an_action_that_is_no_number_is_refused():
    with pytest.raises(InputError, match="not a number in step 4"):
        simulate(make_scenario(), lambda row, state: Action(ess_kw=np.nan if row == 3 else 0))
