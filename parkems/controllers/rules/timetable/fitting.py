"""A month's timetable: the one that would have cost least on the last four weeks' load, under the month's tariff."""

import math
from itertools import pairwise

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.controllers.rules.timetable.search import Days, cost, repainted
from parkems.controllers.rules.timetable.table import KINDS, MOST_SPANS, Timetable, round_step, runs, slots
from parkems.controllers.valuation.hindsight import Size
from parkems.data.stamps import DAY_S
from parkems.model.billing.periods import MONTH_H, RECENT_DAYS
from parkems.model.scenario import Scenario

# Spans begin on the half hour, and finer rows are averaged to the usual metering interval.
_SLOT_S, _STEP_S = 1800, 900
# Powers come in about so many steps of the rating, and the cap in about so many.
_LEVELS, _CAP_LEVELS = 10, 50
# So many caps are each given a rough timetable, and the best of those is refined.
_FIRST_CAPS, _ROUNDS = 7, 3
# What a further span must gain, as a share of the cost of a charge a day.
_LEAST_GAIN = 1e-3
# Versions of the load, in standard deviations of its weekly peaks. A cap for the load alone fails in a busier month.
_SPREADS = np.arange(-2, 3)


def fitted(scenario: Scenario, load_kw: Floats, known_rows: int, row: int, billed_kw: Floats) -> Timetable:
    """For the rest of the month of `row`. `billed_kw` is each demand charge's peak that is paid for anyway."""
    site, size = scenario.site, Size.of(scenario.settings.ess)
    per_day = DAY_S // math.lcm(_SLOT_S, site.step_s)
    limit_kw = scenario.settings.site.import_limit_kw
    most_kw = np.inf if limit_kw is None else math.floor(limit_kw)
    if known_rows < scenario.steps_in(24) or not size.usable_kwh:
        return Timetable(np.zeros((len(KINDS), per_day)), most_kw)
    days, rates = _days(scenario, load_kw, known_rows, row, billed_kw, per_day)
    level_kw, cap_step_kw = round_step(size.rated_kw / _LEVELS), round_step(size.rated_kw / _CAP_LEVELS)
    steps = int(size.rated_kw / level_kw + 1e-9)
    levels_kw = np.array([round(step * level_kw, 9) for step in range(-steps, steps + 1)])
    least_gain = _LEAST_GAIN * size.usable_kwh * float(np.abs(days.price).mean()) * len(days.slot) * days.dt_h / 24

    top_kw = max(float(days.load_kw.max()), float(days.floor_kw.max(initial=0.0)))
    lowest_kw = max(float(days.load_kw.max(axis=1).min()) - size.rated_kw, 0.0)
    caps_kw = np.arange(math.ceil(lowest_kw / cap_step_kw), top_kw / cap_step_kw + 1) * cap_step_kw
    caps_kw = np.append(caps_kw[caps_kw < most_kw].round(9) if len(days.floor_kw) else [], most_kw)

    periods = [(first + a, first + b) for first in (0, per_day) for a, b in _periods(rates[first : first + per_day])]
    first_caps_kw = np.unique(caps_kw[np.linspace(0, len(caps_kw) - 1, _FIRST_CAPS).round().astype(int)])
    rough = [
        (repainted(days, size, start_kw, cap_kw, np.array(periods), levels_kw[::2], least_gain), cap_kw)
        for cap_kw in first_caps_kw.tolist()
        for start_kw in _starts_kw(rates[:, 0], periods, levels_kw[-1])
    ]
    ess_kw, cap_kw = min(rough, key=lambda each: cost(days, size, *each))
    for _ in range(_ROUNDS):
        ess_kw = repainted(days, size, ess_kw, cap_kw, _ranges(ess_kw, periods, per_day), levels_kw, least_gain)
        # Of equal caps, the highest.
        cap_kw = min(caps_kw[::-1].tolist(), key=lambda each: round(cost(days, size, ess_kw, each), 6))
    return Timetable(ess_kw.reshape(len(KINDS), per_day), cap_kw)


def _days(
    scenario: Scenario, load_kw: Floats, known_rows: int, row: int, billed_kw: Floats, per_day: int
) -> tuple[Days, Floats]:
    """And a row a slot, with its price and each charge's rate."""
    site, peaks = scenario.site, scenario.peaks
    past = np.arange(max(known_rows - scenario.steps_in(24 * RECENT_DAYS), 0), known_rows)
    month = row + np.flatnonzero(site.month[row:] == site.month[row])
    firsts = np.flatnonzero(np.diff(site.utc_s[past] // max(_STEP_S, site.step_s), prepend=-1))
    past_kw = np.add.reduceat(load_kw[past], firsts) / np.diff(firsts, append=len(past))
    rows, slot = past[firsts], slots(site, past[firsts], per_day)

    def by_slot(values: Floats, source: Ints) -> Floats:
        """A kind of day that is missing takes the other's."""
        where = slots(site, source, per_day)
        total, count = (np.bincount(where, each, 2 * per_day) for each in (values[source], None))
        total, count = (np.where(count > 0, each, np.roll(each, per_day)) for each in (total, count))
        return np.asarray(total / np.maximum(count, 1))

    # A market's prices for the month are not known yet.
    price = by_slot(scenario.price, month if site.price is None else past) + scenario.carbon_cost_per_kwh
    export_price = by_slot(scenario.export_price, month if site.export_price is None else past)
    dt_h, day = max(_STEP_S, site.step_s) / 3600, site.day[rows] - site.day[rows[0]]
    rates, peak_of, rate_per_kw = [price], [], []
    floor_kw: list[float] = []
    for column, charge in enumerate(peaks.charges):
        full_rate, is_daily = peaks.full_rate_per_kw[:, column], charge.rule.period == "day"
        if not full_rate[month].any():
            continue
        rates.append(by_slot(full_rate, month))
        count = int(day[-1]) + 1 if is_daily else 1
        peak_of.append(np.where(rates[-1][slot] > 0, len(floor_kw) + day * is_daily, -1))
        rate_per_kw += [full_rate[month].max() * (1.0 if is_daily else len(rows) * dt_h / MONTH_H)] * count
        paid_kw = peaks.floor_kw[row, column] if is_daily else billed_kw[column]
        if charge.rule.ratchet_share:
            # The ratchet's floor will lapse, but only if this month does not set it again.
            paid_kw = max(paid_kw * (1 - charge.rule.ratchet_share), charge.rule.contracted_kw)
        floor_kw += [paid_kw] * count
    days = Days(
        _versions_kw(past_kw, day),
        slot,
        price[slot],
        export_price[slot],
        np.ascontiguousarray(np.array(peak_of, dtype=np.int64).reshape(-1, len(rows)).T),
        np.array(rate_per_kw, dtype=float),
        np.array(floor_kw, dtype=float),
        float(scenario.ess_wear_per_kwh),
        dt_h,
    )
    return days, np.array(rates).T.round(9)


def _versions_kw(load_kw: Floats, day: Ints) -> Floats:
    """The next month will differ, by about as much as these weeks' peaks do among themselves."""
    weekly_kw = np.array([load_kw[day // 7 == week].max() for week in range(max((day[-1] + 1) // 7, 1))])
    # A week's shutdown does not make a busier month any likelier.
    weekly_kw = weekly_kw[weekly_kw >= min(np.median(weekly_kw) / 2, weekly_kw.max())]
    spread = float(weekly_kw.std() / weekly_kw.mean()) if weekly_kw.min() > 0 else 0.0
    return np.outer(np.maximum(1 + spread * _SPREADS, 0.0) if spread else [1.0], load_kw)


def _periods(rates: Floats) -> list[tuple[int, int]]:
    """A day's runs of like rates. While they are too many, the two neighbours nearest in price are joined."""
    edges = [start for start, _ in runs(rates)] + [len(rates)]
    while len(edges) > MOST_SPANS + 1:
        means = np.add.reduceat(rates[:, 0], edges[:-1]) / np.diff(edges)
        del edges[1 + int(np.argmin(np.abs(np.diff(means))))]
    return list(pairwise(edges))


def _starts_kw(price: Floats, periods: list[tuple[int, int]], rated_kw: float) -> list[Floats]:
    """No single change begins a trade, so the search starts from one; and from a battery that is kept full."""
    trading_kw = np.zeros(len(price))
    for start, stop in periods:
        day = price.reshape(len(KINDS), -1)[start * len(KINDS) // len(price)]
        trading_kw[start:stop] = rated_kw * np.sign(round(day.mean() - price[start:stop].mean(), 9))
    return [trading_kw, np.full(len(price), rated_kw)]


def _ranges(ess_kw: Floats, periods: list[tuple[int, int]], per_day: int) -> Ints:
    """Each period and each span; then their halves, and their first and last slots."""
    own = [(first + a, first + b) for first in (0, per_day) for a, b in runs(ess_kw[first : first + per_day])]
    wholes = list(dict.fromkeys([*periods, *own]))
    parts = [
        part
        for start, stop in wholes
        for length in ((stop - start) // 2, 1)
        for part in ((start, start + length), (stop - length, stop))
        if length
    ]
    return np.array(list(dict.fromkeys([*wholes, *parts])))
