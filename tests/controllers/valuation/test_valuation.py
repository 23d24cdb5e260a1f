"""The peaks that the valuation finds worth holding, and its reserve, against values worked out by hand.

The tables' levels lie 5 kW apart, or 10 under two charges, and their cells blur the energy,
so a target may be that much too high.
"""

import numpy as np
import pytest
from parks import make_scenario, make_site
from pytest import approx

from parkems.controllers.agent.peak_targets import PeakTargets
from parkems.controllers.valuation.arbitrage import arbitrage_prices
from parkems.model.simulator import initial_state

BATTERY = {"hvac__enabled": False, "ev__enabled": False, "ess__charge_efficiency": 1, "ess__discharge_efficiency": 1}
EVENING = {"rate_per_kw": 60, "when": {"hours": "16:00-20:00"}}
# Monday, 1 September, after four weeks of history.
OPENING = 28 * 24


def september(**columns):
    return make_site(58, first="2025-08-04", **({"price": 1, "production_kw": shift_kw} | columns))


def shift_kw(hour):
    return 50 + 200 * ((hour >= 8) & (hour < 16))


def targets_at(site, hour=0, ess_soc=1.0, billed_kw=0.0, **overrides):
    """What gives the targets, and those in kW."""
    scenario = make_scenario(site, "realistic", OPENING + hour, **BATTERY, **overrides)
    state, targets = initial_state(scenario), PeakTargets(scenario, None)
    ledger = state.ledger._replace(billed_peak_kw=state.ledger.billed_peak_kw + billed_kw)
    return targets, targets.update(scenario.start, state._replace(ess_soc=np.array([ess_soc]), ledger=ledger))[0]


def test_the_target_is_the_peak_that_the_battery_can_just_hold():
    """320 kWh over the shift's 8 hours shave 40 kW, to 210."""
    assert targets_at(september())[1] == approx([213], abs=3)


def test_two_charges_share_the_battery_where_a_kwh_saves_most():
    """A kW off the evening takes 4 kWh and saves 60; one off the shift takes 8 and saves 40. So 200 kWh go first."""
    _, targets_kw = targets_at(september(), tariff__demand=[{"rate_per_kw": 40}, EVENING])
    assert sorted(targets_kw) == approx([0, 250 - 120 / 8], abs=9)


def test_the_target_leaves_room_for_arbitrage_that_returns_every_day():
    """Each kW of room fills 8 kWh a night that gain 1 each: 240 a month against 40, until 320 kWh are in at 140 kW."""
    assert targets_at(september(production_kw=100, price=lambda hour: 1 + (hour >= 8)))[1] == approx([142.5], abs=2.5)


def test_the_target_gives_way_before_the_battery_runs_out():
    """With 80 kWh at 08:00, the shift can be shaved by 10 kW, or a little more if it turns out lighter."""
    assert targets_at(september(), 8, ess_soc=0.4)[1] == approx([239], abs=4)


@pytest.mark.parametrize(("billed_kw", "target_kw", "held_kw"), [(220, 240, 230), (260, 260, 260)])
def test_the_peak_to_be_ready_for_lies_halfway_from_the_billed_one_to_the_target(billed_kw, target_kw, held_kw):
    assert targets_at(september(), billed_kw=billed_kw)[0].held_kw(np.array([[target_kw]]))[0] == approx([held_kw])


def test_a_peak_that_is_sure_to_come_counts_as_billed():
    """As the month opens nothing is billed, but the shift cannot be held under 210 kW."""
    targets, targets_kw = targets_at(september())
    assert 205 < targets.held_kw(targets_kw[None])[0, 0] <= targets_kw[0]


def test_the_reserve_prices_what_the_shift_would_lack():
    """After 08:00 the shift needs 7 × 40 kWh to hold 210 kW. Each kWh that it lacks adds at least 1/7 kW, at 40."""
    left = initial_state(make_scenario(), 2)._replace(ess_soc=np.array([0.4, 0.6]))
    tight, loose = (targets_at(september(), 8, billed_kw=kw)[0].cost(np.full(2, 200.0), left) for kw in (210, 500))
    assert 80 < tight[0] - tight[1] <= 80 * 40 / 7
    assert 0 <= loose[0] - loose[1] < 0.02 * (tight[0] - tight[1])


def test_a_peak_that_needs_no_shaving_puts_no_premium_on_energy():
    """Dear evenings make a kWh worth keeping, but that is the critic's part."""
    site = september(price=lambda hour: 1 + (hour >= 18))
    left = initial_state(make_scenario(), 2)._replace(ess_soc=np.array([0.4, 0.6]))
    emptier, fuller = targets_at(site, 8, billed_kw=500)[0].cost(np.full(2, 200.0), left)
    assert 0 < emptier - fuller < 0.03 * 80


def test_for_prices_alone_a_kwh_is_worth_the_hour_that_it_will_be_sold_in():
    """Four hours at 100 kW empty the battery, the dearest taking its first quarter."""
    site = september(price=lambda hour: np.where((hour >= 1) & (hour <= 4), 10 - hour, 1))
    scenario = make_scenario(
        site, "realistic", OPENING, **BATTERY, ess__soc_min=0, ageing__share=0, carbon__price_per_kg=0
    )
    assert arbitrage_prices(scenario, np.array([OPENING]), 4)[0] == approx([9, 8, 7, 6], abs=0.1)
