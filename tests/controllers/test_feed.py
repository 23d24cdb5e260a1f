"""What a controller is handed: the past, the current row, and what is announced."""

from dataclasses import fields, is_dataclass, replace

import numpy as np
import pytest
from parks import make_scenario, make_site, random_site
from stays import ONLY_CHARGERS, car_park

from parkems.controllers.base import StandingOrder
from parkems.controllers.regulator import Regulator
from parkems.forecasting.site_forecast import SERIES
from parkems.model.simulator import Action
from parkems.studies.evaluation import regulated, run_controller


def seen_by_row(scenario, look):
    """What `look` finds in an idle controller's own scenario, in each row of the window."""
    seen = {}

    class Watcher(StandingOrder):
        def act(self, row, state):
            seen[row] = look(self.scenario)
            return Action()

    run_controller("watcher", Regulator(scenario, Watcher))
    return seen


def arrays_in(value, path="scenario"):
    """A copy of every array that can be reached through fields and tuples, by its path."""
    if isinstance(value, np.ndarray):
        return {path: value.copy()}
    parts = [(each.name, getattr(value, each.name)) for each in fields(value)] if is_dataclass(value) else []
    parts = enumerate(value) if isinstance(value, tuple) else parts
    return {key: array for name, part in parts for key, array in arrays_in(part, f"{path}.{name}").items()}


@pytest.mark.parametrize("regulator", ["ideal", "measured"])
def test_measurements_to_come_are_not_numbers(regulator):
    def measured(known):
        return np.array([*(getattr(known.site, name) for name in SERIES), known.net_load_kw, known.reference_kw])

    scenario = make_scenario(random_site(0, days=2), start=30, stop=40, control__regulator=regulator)
    for row, values in seen_by_row(scenario, measured).items():
        assert np.array_equal(values[:, :row], measured(scenario)[:, :row])
        assert np.array_equal(values[:, row], measured(scenario)[:, row - (regulator == "measured")])
        assert np.isnan(values[:, row + 1 :]).all()


@pytest.mark.parametrize("regulator", ["ideal", "measured"])
@pytest.mark.parametrize(
    "overrides",
    [
        {"dr__basis": "production"},
        {"dr__basis": "net_load", "tariff__demand": [{"rate_per_kw": 9, "ratchet_share": 0.8}]},
        {"dr__programme": "pge-cbp"},
        {"tariff__energy": [{"price": 1, "tiers": [{"above_kwh": 150_000, "price": 2}]}]},
    ],
    ids=["production", "ratchet", "programme", "tiers"],
)
def test_no_array_in_its_scenario_depends_on_the_future(regulator, overrides):
    """The window runs into September. From noon on 29 August, the load triples and one more event is called."""
    site, now = random_site(0, days=9, first="2025-08-25", dr_price=2 * (np.arange(216) % 72 == 38)), 4 * 24 + 12
    rows = np.arange(len(site))
    unknown = rows > now if regulator == "ideal" else rows >= now
    changed = replace(site, **{name: getattr(site, name) * (1 + 2 * unknown) for name in SERIES})
    changed = replace(changed, dr_price=site.dr_price + 3 * (rows == now + 5))
    given = {"control__regulator": regulator, "dr__notice_h": 3} | overrides
    first, second = (
        seen_by_row(make_scenario(each, "realistic", now - 2, **given), arrays_in)[now] for each in (site, changed)
    )
    assert len(first) > 40
    assert [path for path in first if not np.array_equal(first[path], second[path], equal_nan=True)] == []


def test_an_event_is_absent_until_its_notice():
    site = make_site(2, dr_price=3 * (np.arange(48) == 39), dr_target_kw=70 * (np.arange(48) == 39))
    seen = seen_by_row(
        make_scenario(site, start=24, dr__notice_h=3),
        lambda known: (known.site.dr_price.sum(), known.dr_price.sum(), known.dr_target_kw[39]),
    )
    assert (seen[24], seen[36], seen[37]) == ((0, 0, 100), (0, 0, 100), (3, 3, 70))


def test_a_vehicle_is_absent_until_it_arrives_and_its_true_departure_until_it_leaves():
    """It comes at 08:30 for 14 kWh, states 17:00, and leaves at 11:15."""

    def vehicle(known):
        stays = known.chargers
        return (stays.stay >= 0).sum(), stays.energy_kwh[0], stays.stated_h[0], stays.departure_h[0]

    scenario = make_scenario(car_park((8.5, 11.25, 14, 7, 0, 17)), **ONLY_CHARGERS)
    seen = seen_by_row(scenario, vehicle)
    assert [seen[row] for row in (7, 8, 10, 12)] == [
        (0, 0, 0, 0),
        (1, 14, 17, np.inf),
        (3, 14, 17, np.inf),
        (4, 14, 17, 11.25),
    ]
    assert set(seen_by_row(scenario, lambda known: len(known.site.sessions)).values()) == {0}


@pytest.mark.parametrize("name", ["dr-rule", "tou", "no-storage", "peak-shave", "timetable", "mpc", "optimum"])
def test_only_the_optimum_is_handed_the_true_site(name):
    known = regulated(make_scenario(make_site(2), start=24), name).controller.scenario
    assert np.isnan(known.net_load_kw[24:]).all() == (name != "optimum")
