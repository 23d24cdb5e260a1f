"""The backward recursion and its parts, against values worked out by hand."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from parkems.config.devices import Ess
from parkems.controllers.valuation.hindsight import Size, lowest_peak_kw
from parkems.controllers.valuation.recursion import Steps, Store, backward, look_up
from parkems.controllers.valuation.store import CELLS

RATED_KW = 2.0


def first_table(
    prices, loads_kw, capacity_kwh, levels_kw=([0], [0]), charges=0, counted=False, probabilities=(1,), pay=None
):
    """By the level of each peak and the stored kWh. Hourly steps, cells of 1 kWh, no losses, and one state of the load.

    `loads_kw` is by step and outcome, `charges` by the two levels, and `counted` by step and peak.
    `pay` is earned in each step at 0, 8, 9 and 20 kW.
    """
    ones = np.ones(len(prices))
    grid_kw = np.outer(ones, [0.0, 8, 9, 20])
    steps = Steps(
        dt_h=ones,
        charge_kw=RATED_KW * ones,
        discharge_kw=RATED_KW * ones,
        capacity_kwh=capacity_kwh * ones,
        charge_until_kw=np.inf * ones,
        discharge_until_kw=-np.inf * ones,
        charge_price=0 * ones,
        discharge_price=0 * ones,
        grid_kw=grid_kw,
        cost_per_h=np.array(prices)[:, None] * grid_kw - np.array(pay or 0),
        discharge_pay_per_h=0 * grid_kw,
    )
    tables = backward(
        Store(1.0, 1.0, 1.0),
        steps,
        np.array(loads_kw, dtype=float),
        np.array([probabilities], dtype=float),
        np.zeros(len(probabilities), dtype=np.int64),
        tuple(np.array(each, dtype=float) for each in levels_kw),
        np.zeros((len(prices), 2), dtype=bool) | counted,
        np.zeros((1, *map(len, levels_kw), CELLS), np.float32) + np.array(charges, np.float32)[..., None],
        np.array([0]),
    )
    return tables[0, 0, ..., : capacity_kwh + 1]


def test_energy_is_worth_what_it_saves_at_the_margin():
    # 2 kWh are sold at 5 in any case. The first two kWh spare buying them at 3; the next two sell at 3.
    assert np.diff(first_table([3, 5], [[9], [9]], 5)[0, 0]) == approx([-3, -3, -3, -3, 0])


def test_a_possible_spike_gives_energy_its_share_of_the_demand_charge():
    # One time in four the load is 12 kW against a level of 10, at 8 a kW.
    levels_kw, charges = ([10, 11.5, 14], [0]), [[80], [92], [112]]
    table = first_table([0], [[5, 12]], 3, levels_kw, charges, [True, False], probabilities=(0.75, 0.25))[:, 0]
    assert table[0] - table[0, -1] == approx([4, 2, 0, 0])
    assert table[:, -1] - table[0, -1] == approx([0, 12, 32])


@given(
    st.lists(st.tuples(st.integers(0, 4), st.integers(2, 6), st.booleans()), min_size=1, max_size=4),
    st.integers(0, 9),
    st.integers(0, 9),
)
def test_a_tiered_charge_and_one_on_some_hours_match_a_search_of_every_plan(hours, first_rate, second_rate):
    prices, loads_kw, in_peak_hours = np.array(hours).T

    def charge(peak_kw):
        return first_rate * np.minimum(peak_kw, 4) + second_rate * np.maximum(peak_kw - 4, 0)

    def best(energy_kwh):
        plans = np.array(list(product(range(-2, 3), repeat=len(hours))))
        stored_kwh, grid_kw = energy_kwh + plans.cumsum(axis=1), loads_kw + plans
        costs = plans @ prices + charge(grid_kw.max(axis=1)) + 5 * (grid_kw * in_peak_hours).max(axis=1)
        return costs[((stored_kwh >= 0) & (stored_kwh <= 3)).all(axis=1)].min()

    levels_kw, counted = np.arange(9), [(True, bool(each)) for each in in_peak_hours]
    charges = charge(levels_kw)[:, None] + 5 * levels_kw
    table = first_table(prices, loads_kw[:, None], 3, (levels_kw, levels_kw), charges, counted)
    assert np.diff(table[0, 0]) == approx(np.diff([best(kwh) for kwh in range(4)]), abs=1e-4)


def test_a_payment_that_needs_two_kwh_gives_the_first_alone_no_worth():
    # The load is 10 kW, and 6 is paid at 8 kW or less.
    assert np.diff(first_table([0], [[10]], 3, pay=[6, 6, 0, 0])[0, 0]) == approx([0, -6, 0])


def test_the_cost_to_go_is_level_below_its_levels_and_straight_above():
    # 20 at 100 kW and 60 at 110 kW, less 2 a cell. The second state costs 8 more.
    table = np.float32(np.array([0, 8])[:, None, None, None] + np.array([20, 60])[:, None, None] - 2 * np.arange(CELLS))
    levels_kw, peaks_kw, cells = (
        (np.array([100.0, 110]), np.zeros(1)),
        np.array([[105.0, 0, 120], [0, 0, 0]]),
        np.array([4.5, 0, 10]),
    )
    assert look_up(table, levels_kw, 0.0, peaks_kw, cells) == approx([31, 20, 80])
    assert look_up(table, levels_kw, 0.25, peaks_kw, cells) == approx([33, 22, 82])


@pytest.mark.parametrize(("hours", "level_kw"), [(1, 200), (8, 262)])
def test_the_lowest_peak_is_set_by_power_or_by_energy(hours, level_kw):
    # 100 kW, and 320 kWh that deliver 304: 38 kW for eight hours.
    load_kw = np.array([50.0] * 3 + [300.0] * hours)
    assert lowest_peak_kw(Size.of(Ess()), load_kw, load_kw > 0, 1.0) == approx(level_kw, abs=0.2)
