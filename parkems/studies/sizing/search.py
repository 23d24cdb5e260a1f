"""Finding the size with the highest NPV: first with perfect foresight, then around it under a controller."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import count

import numpy as np

from parkems.arrays import Floats
from parkems.controllers.planning.cheapest_size import cheapest_size
from parkems.controllers.planning.milp.sizing import Operation
from parkems.errors import InputError
from parkems.model.ageing import wear_cost_per_kwh
from parkems.model.assembly import build_scenario
from parkems.model.scenario import Scenario
from parkems.progress import Progress
from parkems.studies.sizing import finance
from parkems.studies.sizing.programmes import LONG_WINDOW_STEPS, Programmes, Sides
from parkems.studies.sizing.trials import Pair, windows_a_year, with_size

Npvs = Callable[[Sequence[Pair]], list[float]]

LARGEST = (1e7, 1e6)
"""What the settings admit."""
_LONGEST_H = 48
# A size below this share of the largest is none.
_SMALLEST = 1e-4
# Where power is free, a kW still costs this share of a kWh, so that the rating is no higher than is of use.
_TOKEN_SHARE = 0.01
# Keeps the programme from cycling for nothing. A share of the highest price.
_TIE_BREAK = 1e-5
_NEIGHBOUR = 1.25
# A neighbour that gains less than this share of the capital is no reason to look further.
_FLAT = 0.005
_ROUNDS_ONWARD = 3


def largest_size(scenario: Scenario, rated_kw: float | None) -> Pair:
    """Twice the power that the park, its connection or its DR could use, for two days."""
    settings, rows = scenario.settings, scenario.rows
    vehicles_kw = settings.ev.rated_kw * scenario.ev_present[rows].any()
    if scenario.chargers:
        vehicles_kw = scenario.chargers.max_kw.max() * scenario.chargers.slots
    park_kw = np.abs(scenario.net_load_kw[rows]).max() + settings.hvac.rated_kw * settings.hvac.enabled + vehicles_kw
    dr_kw = (scenario.dr_target_kw * (scenario.dr_price > 0))[rows].max() * settings.dr.over_ratio
    limits_kw = (settings.site.import_limit_kw or 0.0, settings.site.export_limit_kw or 0.0)
    most_kw = rated_kw or 2 * max(park_kw, dr_kw, *limits_kw, 1.0)
    most_kwh = most_kw * _LONGEST_H / (settings.ess.soc_max - settings.ess.soc_min)
    return min(_rounded(most_kwh), LARGEST[0]), rated_kw or min(_rounded(most_kw), LARGEST[1])


def best_with_foresight(scenario: Scenario, rated_kw: float | None, progress: Progress) -> Pair | None:
    """The programme's best size, at this rating if one is given. None if no size earns its price."""
    settings, largest = scenario.settings, largest_size(scenario, rated_kw)
    generous = build_scenario(with_size(settings, largest), scenario.site, scenario.start, scenario.stop)
    programme, solves = Programmes(generous), count(1)
    token_wear = _TIE_BREAK * float(np.abs(scenario.price[scenario.rows]).max())

    def operate(size: Floats | Pair, sides: Sides, wear_per_kwh: float = 0.0) -> Operation | None:
        done = next(solves)
        progress("size: programme", done, done + 5)
        return programme.operate(size[0], size[1], max(wear_per_kwh, token_wear), sides)

    # Over the calendar life the NPV is linear in the saving and the size. Wear is in the capital already.
    per_kwh = settings.ess.price_per_kwh
    prices = np.array([per_kwh, settings.finance.price_per_kw or _TOKEN_SHARE * per_kwh])
    prices *= finance.break_even_share(settings.finance) / windows_a_year(scenario)
    most = np.array(largest)
    first, least = most * (0.01, 0.1), most * _SMALLEST
    if rated_kw:
        first, least[1] = most * (0.1, 1.0), rated_kw
    all_sides = programme.tariff_sides()
    # With no ESS the programme is quickly solved, and that basis is a good start.
    without = operate((0.0, 0.0), all_sides[0])
    found = [(*cheapest_size(partial(operate, sides=each), prices, first, least, most), each) for each in all_sides]
    size, cost, sides = min(found, key=lambda each: each[1])
    best = operate(size, sides)
    if best is None or without is None:
        raise InputError(
            "The programme finds no way to run this park under its tariff's thresholds, so it cannot choose a size. "
            "Give the sizes to try with --capacity-kwh and --rated-kw."
        )
    if cost - prices[1] * (rated_kw or 0.0) >= without.cost:
        return None
    pair, per_year = (_rounded(size[0]), rated_kw or _rounded(size[1])), windows_a_year(scenario)
    life_years = finance.life_years(with_size(settings, pair), best.throughput_kwh * per_year)
    if life_years >= settings.finance.calendar_life_years:
        return pair

    @cache
    def npv(pair: Pair) -> float:
        """Cycling ends the life first, so each size is run at its own cost of wear and has its own life."""
        own = with_size(settings, pair)
        wear_per_kwh = wear_cost_per_kwh(own.ess, own.ageing)
        if (operation := operate(pair, sides, wear_per_kwh)) is None:
            return -np.inf
        saving = (without.cost - operation.cost + wear_per_kwh * operation.throughput_kwh) * per_year
        life_years = finance.life_years(own, operation.throughput_kwh * per_year)
        return finance.net_present_value(own.finance, finance.capital_cost(own), saving, life_years)

    for factor in (1.5, 1.15, 1.04):
        while npv(better := max(_around(pair, factor, largest, rated_kw), key=npv)) > npv(pair):
            pair = better
            if pair[0] <= least[0] or (not rated_kw and pair[1] <= least[1]):
                return None
    return pair


def check_neighbours(scenario: Scenario, centre: Pair, rated_kw: float | None, npvs: Npvs, controller: str) -> bool:
    """Try sizes along one line through `centre`, then along another through the best of them.

    Returns whether the NPV had levelled off on both. New sizes come in twos, which keeps two cores busy.
    """
    largest, levelled = largest_size(scenario, rated_kw), True
    flat = _FLAT * finance.capital_cost(with_size(scenario.settings, centre))
    # A controller without foresight earns less from each kWh, so the first line reaches further down.
    lines, may_grow = [[-2, -1, 0, 1], [-1, 0, 1]], True
    is_near_foresight = controller in ("mpc", "optimum") and scenario.settings.control.regulator == "ideal"
    if is_near_foresight and scenario.stop - scenario.start > LONG_WINDOW_STEPS:
        # Each run is slow, and the programme has already shown that a larger size does not pay.
        lines, may_grow = [[-1, 0]], False
    for direction, steps in zip(_directions(rated_kw), lines, strict=False):
        for _ in range(1 + _ROUNDS_ONWARD):
            pairs = [_scaled(centre, _NEIGHBOUR ** (step * direction), largest) for step in steps]
            values = npvs(pairs)
            if values[0] > max(values[1:]) + flat:
                steps = [steps[0] - 2, steps[0] - 1, *steps]
            elif may_grow and values[-1] > max(values[:-1]) + flat:
                steps = [*steps, steps[-1] + 1, steps[-1] + 2]
            else:
                break
        else:
            levelled = False
        centre = pairs[int(np.argmax(values))]
    return levelled


def _directions(rated_kw: float | None) -> Floats:
    """Good sizes lie on a ridge of like hours at full power. First along it, then across it by capacity."""
    return np.array([(1.0, 0.0)] if rated_kw else [(1.0, 1.0), (1.0, 0.0)])


def _around(centre: Pair, factor: float, largest: Pair, rated_kw: float | None) -> list[Pair]:
    return [_scaled(centre, factor ** (sign * each), largest) for each in _directions(rated_kw) for sign in (-1, 1)]


def _scaled(pair: Pair, factors: Floats, largest: Pair) -> Pair:
    capacity_kwh, rated_kw = (
        value if factor == 1 else min(_rounded(value * factor), most)
        for value, factor, most in zip(pair, factors, largest, strict=True)
    )
    return capacity_kwh, rated_kw


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
