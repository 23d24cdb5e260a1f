"""The backward recursion and its parts, against values worked out by hand."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from parkems.config.devices import Ess
from parkems.controllers.planning.storage.bellman import Steps, backwards
from parkems.controllers.planning.storage.cost_to_go import CostToGo
from parkems.controllers.planning.storage.costs import convex_floor
from parkems.forecasting.hindsight import lowest_level_kw


def first_values(prices, draws_kw, cells, levels_kw=(), rates=(), counted=None, chances=(1.0,), rated_kw=2.0):
    """Hourly steps, cells of 1 kWh, no losses. `draws_kw` is by step and outcome, and the draw has one state."""
    draws_kw, ones = np.array(draws_kw, dtype=float), np.ones(len(prices))
    moves = np.array([-rated_kw, 0, rated_kw])[:, None] + 0 * draws_kw[:, None]
    counted = np.ones((len(prices), len(rates)), dtype=bool) if counted is None else np.array(counted)
    steps = Steps(moves, np.array(prices)[:, None, None] * moves, draws_kw, ones, ones, counted)
    charges = sum(np.ix_(np.zeros(cells), *(rate * kw for rate, kw in zip(rates, levels_kw, strict=True)), [0.0]))
    states = np.zeros(len(chances), dtype=int)
    *_, values = backwards(steps, levels_kw, np.array([chances]), states, charges.astype(np.float32))
    return values[..., 0]


def test_energy_is_worth_what_it_saves_at_the_margin():
    # 2 kWh are sold at 5 in any case. The first two kWh spare buying them at 3; the next two sell at 3.
    assert np.diff(first_values([3, 5], [[9], [9]], 6)) == pytest.approx([-3, -3, -3, -3, 0])


def test_a_possible_spike_gives_energy_its_share_of_the_demand_charge():
    # One time in four the draw is 12 kW against a level of 10, at 8 a kW.
    values = first_values([0], [[5, 12]], 4, [np.array([10.0, 11.5, 14])], [8], chances=(0.75, 0.25))
    assert values[:, 0] - values[-1, 0] == pytest.approx([4, 2, 0, 0])
    assert values[-1] - values[-1, 0] == pytest.approx([0, 12, 32])


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(2, 6), st.booleans()), min_size=1, max_size=4))
def test_two_demand_charges_match_a_search_of_every_plan(hours):
    prices, draws_kw, in_peak_hours = np.array(hours).T
    levels_kw, counted = np.arange(9.0), [(True, bool(each)) for each in in_peak_hours]
    values = first_values(prices, draws_kw[:, None], 4, [levels_kw] * 2, [3, 5], counted)

    def best(energy_kwh):
        plans = np.array(list(product(range(-2, 3), repeat=len(hours))))
        stored_kwh, grid_kw = energy_kwh + plans.cumsum(axis=1), draws_kw + plans
        costs = plans @ prices + 3 * grid_kw.max(axis=1) + 5 * (grid_kw * in_peak_hours).max(axis=1)
        return costs[((stored_kwh >= 0) & (stored_kwh <= 3)).all(axis=1)].min()

    assert np.diff(values[:, 0, 0]) == pytest.approx(np.diff([best(kwh) for kwh in range(4)]), abs=1e-4)


def test_a_hump_in_the_cost_is_bridged():
    assert convex_floor(np.array([0.0, 1, 2, 4]), np.array([0.0, 5, 2, 10])) == pytest.approx([0, 1, 2, 10])


def test_the_cost_to_go_is_level_below_its_levels_and_straight_above():
    to_go = CostToGo(1, np.array([0.0, 10]), (np.array([100.0, 110]),), np.array([[20.0, 60], [0, 40]]))
    assert to_go.at(np.array([5.0, 0, 10]), np.array([[105.0], [0], [120]])) == pytest.approx([30, 20, 80])


@pytest.mark.parametrize(("hours", "level_kw"), [(1, 200), (8, 262)])
def test_the_lowest_level_is_set_by_power_or_by_energy(hours, level_kw):
    # 100 kW, and 320 kWh that deliver 304: 38 kW for eight hours.
    draw_kw = np.array([50.0] * 3 + [300.0] * hours)
    assert lowest_level_kw(Ess(), draw_kw, draw_kw > 0, 1.0) == pytest.approx(level_kw, abs=0.2)
