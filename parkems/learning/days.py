"""The days that an agent trains on."""

from dataclasses import replace

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.data.site import Site
from parkems.errors import InputError
from parkems.model.assembly import build_scenario
from parkems.model.scenario import Scenario

_DAYS, _BLOCK_DAYS = 728, 14
_DAYS_A_MONTH = 365.25 / 12
_LEAST_EVENT_SHARE = 0.25


def whole_day_starts(scenario: Scenario) -> Ints:
    """The first rows of the window's days that have all 24 hours."""
    _, firsts, steps = np.unique(scenario.site.day[scenario.rows], return_index=True, return_counts=True)
    starts: Ints = scenario.start + firsts[steps == scenario.steps_in(24)]
    if not len(starts):
        raise InputError(
            f"{scenario.site.name}: the training window {scenario.window} holds no whole day of 24 hours. "
            "Widen it with --from and --to."
        )
    return starts


def day_by_day(scenario: Scenario) -> Scenario:
    """For episodes that are one day long, and so bear one day's share of the demand charge."""
    return replace(scenario, peaks=scenario.peaks.borne(1 / _DAYS_A_MONTH))


def remix(scenario: Scenario, rng: np.random.Generator) -> Scenario:
    """Two made-up years from the window's days alone, so that the agent cannot learn them by heart.

    Each fortnight takes its load, its PV and its weather from separately drawn runs of real days,
    rescaled or shifted, under a new DR calendar. Without `redraw_days` the real days just repeat.
    """
    site, steps = scenario.site, scenario.steps_in(24)
    real = whole_day_starts(scenario)[:, None] + np.arange(steps)
    redraw = scenario.settings.agent.tuned.redraw_days
    blocks = _DAYS // _BLOCK_DAYS

    def draw_days(near: Ints | None = None) -> Ints:
        if not redraw:
            return np.arange(_DAYS) % len(real)
        # Sun and weather stay within a month of each other's season, however long the window.
        firsts = rng.integers(len(real), size=blocks) if near is None else near + rng.integers(-30, 31, blocks)
        return (firsts[:, None] + np.arange(_BLOCK_DAYS)).ravel() % len(real)

    def spread(sigma: float) -> Floats:
        """One value a day, drifting from fortnight to fortnight."""
        knots = rng.normal(0, sigma * redraw, blocks + 1)
        return np.interp(np.arange(_DAYS) / _BLOCK_DAYS, np.arange(blocks + 1), knots)[:, None]

    days = draw_days()
    rows, pv_rows, weather_rows = (real[each] for each in (days, *(draw_days(days[::_BLOCK_DAYS]) for _ in "12")))
    load_scale = np.exp(spread(0.1) + rng.normal(0, 0.03 * redraw, (_DAYS, 1)))
    price_scale = np.exp(spread(0.08))
    dr_price, dr_target_kw = site.dr_price[rows], scenario.dr_target_kw[rows]
    if redraw:
        dr_price, dr_target_kw = _draw_events(scenario, real, rows, rng)
    made_up = Site(
        name=site.name,
        timezone="UTC",
        step_s=site.step_s,
        utc_s=np.arange(rows.size) * site.step_s,
        production_kw=(site.production_kw[rows] * load_scale).ravel(),
        office_kw=(site.office_kw[rows] * load_scale).ravel(),
        pv_kw=(site.pv_kw[pv_rows] * np.exp(spread(0.15))).ravel(),
        dr_price=dr_price.ravel(),
        working_day=site.working_day[rows].ravel(),
        outdoor_c=(scenario.outdoor_c[weather_rows] + spread(3.5)).ravel(),
        price=(scenario.price[rows] * price_scale).ravel(),
        export_price=(scenario.export_price[rows] * price_scale).ravel(),
        dr_target_kw=dr_target_kw.ravel(),
    )
    # A new peak always costs the whole month's rate, and no month ends inside an episode.
    made = build_scenario(scenario.settings, made_up)
    peaks = replace(made.peaks.borne(1.0), closes=np.zeros_like(made.peaks.closes))
    return replace(made, peaks=peaks, month_ends=np.zeros(rows.size, dtype=bool))


def _draw_events(scenario: Scenario, real: Ints, rows: Ints, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """DR prices and targets for `rows`: the window's own events, moved and repriced."""
    site, steps = scenario.site, real.shape[1]
    event_days = real[(site.dr_price[real] > 0).any(axis=1)]
    prices, targets_kw = site.dr_price[event_days], scenario.dr_target_kw[event_days]
    if len(event_days) < 5:
        # Too few to learn from, so add 2 to 3 hours at a dear time, paying four times the usual price.
        usual = scenario.price[real].mean(axis=0)
        starts = rng.choice(np.flatnonzero(usual >= np.quantile(usual, 0.7)), size=(16, 1))
        ends = starts + scenario.steps_in(1) * rng.integers(2, 4, (16, 1))
        inside = (np.arange(steps) >= starts) & (np.arange(steps) < ends)
        prices = np.concatenate([prices, inside * 4 * np.abs(usual).mean()])
        targets_kw = np.concatenate([targets_kw, np.full(inside.shape, scenario.settings.dr.target_kw)])

    working = site.working_day[rows[:, 0]]
    called = np.zeros(len(rows), dtype=bool)
    for kind, least in ((True, _LEAST_EVENT_SHARE), (False, _LEAST_EVENT_SHARE / 5)):
        seen, among = (int(np.sum(site.working_day[days[:, 0]] == kind)) for days in (event_days, real))
        called |= (working == kind) & (rng.random(len(rows)) < max(seen / max(among, 1), least))
    chosen = rng.integers(len(prices), size=(len(rows), 1))
    shift = scenario.steps_in(1) * rng.choice([-2, -1, 0, 0, 0, 0, 1, 2], size=(len(rows), 1))
    moved = (np.arange(steps) - shift) % steps
    repriced = prices[chosen, moved] * called[:, None] * rng.uniform(0.75, 1.25, (len(rows), 1))
    return repriced, targets_kw[chosen, moved]
