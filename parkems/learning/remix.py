"""Two made-up years from the training days alone, so that the agent cannot learn them by heart."""

from dataclasses import replace

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.controllers.agent.observing.context import Context
from parkems.data.sessions import Sessions
from parkems.data.site import Site
from parkems.data.stamps import DAY_S
from parkems.learning.days import whole_day_starts
from parkems.model.assembly import build_scenario
from parkems.model.scenario import Scenario

# Long enough for a DR baseline to form, and short enough for many different stretches.
BLOCK_DAYS = 14
# A training too brief to visit two years gets fewer fortnights, one for so many stretches.
_LEAST_BLOCKS, _MOST_BLOCKS, _STRETCHES_A_BLOCK = 3, 52, 64
# Of working days, the least share with an event: where the window has some, and where it has none.
_EVENT_SHARE, _RARE_EVENT_SHARE = 0.25, 0.08
_SEASON_EVERY = 5  # fortnights


def remix(scenario: Scenario, rng: np.random.Generator) -> Scenario:
    """On the calendar from the window's first day on, so that the tariff goes through all its seasons.

    Each fortnight takes its load, its PV, its weather and its sessions from runs of real days, rescaled or
    shifted, under a new DR calendar. Without `redraw_days` the real days just repeat.
    """
    site, steps, settings = scenario.site, scenario.steps_in(24), scenario.settings
    real = whole_day_starts(scenario)[:, None] + np.arange(steps)
    dates, redraw = site.day[real[:, 0]], settings.agent.tuned.redraw_days
    stretches = settings.agent.episodes * settings.agent.tuned.environments
    blocks = min(max(stretches // _STRETCHES_A_BLOCK, _LEAST_BLOCKS), _MOST_BLOCKS)
    count = blocks * BLOCK_DAYS

    def draw_days(near: Ints | None = None) -> Ints:
        """Runs of days that keep their days of the week, as far as the window has them."""
        firsts = np.arange(0, count, BLOCK_DAYS)
        if redraw:
            # Sun and weather stay within a month of each other's season, however long the window.
            firsts = rng.integers(len(real), size=blocks) if near is None else near + rng.integers(-30, 31, blocks)
        days = (firsts[:, None] + np.arange(BLOCK_DAYS)).ravel() % len(real)
        apart = np.abs(days[:, None] - np.arange(len(real)) + 0.1)
        return np.asarray((apart + len(real) * ((dates - dates[0] - np.arange(count)[:, None]) % 7 > 0)).argmin(axis=1))

    def spread(sigma: float) -> Floats:
        """One value a day, drifting from fortnight to fortnight."""
        knots = rng.normal(0, sigma * redraw, blocks + 1)
        return np.interp(np.arange(count) / BLOCK_DAYS, np.arange(blocks + 1), knots)[:, None]

    days = draw_days()
    rows, pv_rows, weather_rows = (real[each] for each in (days, *(draw_days(days[::BLOCK_DAYS]) for _ in "12")))
    load_scale = np.exp(spread(0.1) + rng.normal(0, 0.03 * redraw, (count, 1)))
    price_scale = np.exp(spread(0.08)).repeat(steps)
    dr_price, dr_target_kw = site.dr_price[rows], scenario.dr_target_kw[rows]
    if redraw:
        dr_price, dr_target_kw = _draw_events(scenario, real, rows, rng)
    made_up = Site(
        name=site.name,
        timezone="UTC",
        step_s=site.step_s,
        utc_s=site.local_s[real[0, 0]] + np.arange(rows.size) * site.step_s,
        production_kw=(site.production_kw[rows] * load_scale).ravel(),
        office_kw=(site.office_kw[rows] * load_scale).ravel(),
        pv_kw=(site.pv_kw[pv_rows] * np.exp(spread(0.15))).ravel(),
        dr_price=dr_price.ravel(),
        working_day=site.working_day[rows].ravel(),
        outdoor_c=(scenario.outdoor_c[weather_rows] + spread(3.5)).ravel(),
        price=None if site.price is None else site.price[rows].ravel(),
        export_price=None if site.export_price is None else site.export_price[rows].ravel(),
        dr_target_kw=dr_target_kw.ravel(),
        reactive_kvar=None if (kvar := scenario.charges.kvar) is None else (kvar[rows] * load_scale).ravel(),
    )
    made_up = replace(made_up, sessions=_draw_sessions(scenario, rows, made_up, np.exp(spread(0.12))[:, 0], rng))
    # The valuation answers for coincident peaks, which the made-up years do not have.
    without_tags = settings.tariff.model_copy(update={"coincident": ()})
    # Its window is one step while it is built, since nothing is billed, and a tariff may lapse within the two years.
    made = build_scenario(settings.model_copy(update={"tariff": without_tags}), made_up, 0, 1)
    price, export_price = made.price, made.export_price
    if not len(made.peaks):
        # Without peaks, what is learnt of prices carries over between seasons. So most fortnights keep their own.
        own = (np.arange(blocks) % _SEASON_EVERY > 0).repeat(BLOCK_DAYS * steps)
        price = np.where(own, scenario.price[rows].ravel(), price)
        export_price = np.where(own, scenario.export_price[rows].ravel(), export_price)
    made = replace(made, stop=rows.size, price=price * price_scale, export_price=export_price * price_scale)
    if made.events and redraw:
        # The agent's own baseline lies below the uncontrolled park's wherever it has not kept it up.
        drop_kw = settings.ess.rated_kw * settings.ess.enabled + settings.hvac.rated_kw * settings.hvac.enabled / 2
        drop_kw = (drop_kw * rng.triangular(-0.4, 0, 0.8, count).clip(0)).repeat(steps)
        lower = {name: getattr(made, name) - drop_kw for name in ("dr_baseline_kw", "dr_idle_response_kw")}
        made = replace(made, **lower)
    return made


def vary_erosion(real: Scenario, context: Context, rng: np.random.Generator) -> None:
    """Give fortnights out of the events' season, and others with more or fewer events than the made-up calendar."""
    if context.erosion and real.settings.agent.tuned.redraw_days:
        blocks = len(context.scenario.site) // real.steps_in(24 * BLOCK_DAYS)
        in_season = rng.random(blocks) < (0.85 if real.site.dr_price[real.rows].any() else 0.15)
        context.scale_erosion((in_season * rng.uniform(0.4, 1.4, blocks)).repeat(BLOCK_DAYS * real.steps_in(24)))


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

    working, share = site.working_day[rows[:, 0]], _EVENT_SHARE if len(event_days) else _RARE_EVENT_SHARE
    called = np.zeros(len(rows), dtype=bool)
    for kind, least in ((True, share), (False, share / 5)):
        seen, among = (int(np.sum(site.working_day[days[:, 0]] == kind)) for days in (event_days, real))
        called |= (working == kind) & (rng.random(len(rows)) < max(seen / max(among, 1), least))
    chosen = rng.integers(len(prices), size=(len(rows), 1))
    shift = scenario.steps_in(1) * rng.choice([-2, -1, 0, 0, 0, 0, 1, 2], size=(len(rows), 1))
    moved = (np.arange(steps) - shift) % steps
    repriced = prices[chosen, moved] * called[:, None] * rng.uniform(0.75, 1.25, (len(rows), 1))
    return repriced, targets_kw[chosen, moved]


def _draw_sessions(
    scenario: Scenario, rows: Ints, made_up: Site, busy: Floats, rng: np.random.Generator
) -> Sessions | None:
    """Each day has the arrivals of its real day, some left out or doubled, and each moved by some minutes."""
    site, sessions = scenario.site, scenario.site.sessions
    if sessions is None:
        return None
    sessions = sessions.take(sessions.departure_s <= site.utc_s[scenario.stop - 1] + site.step_s)
    sessions = sessions.take(np.argsort(sessions.arrival_s, kind="stable"))
    opens_s = site.utc_s[rows[:, 0]]
    firsts, stops = np.searchsorted(sessions.arrival_s, [opens_s, opens_s + DAY_S])
    day = np.arange(len(rows)).repeat(stops - firsts)
    which = np.arange(len(day)) - np.searchsorted(day, day) + firsts[day]
    redraw = scenario.settings.agent.tuned.redraw_days
    copies = rng.binomial(2, (busy[day] / 2).clip(0, 1)) if redraw else 1
    day, drawn = day.repeat(copies), sessions.take(which.repeat(copies))
    moved_s = made_up.utc_s[0] + day * DAY_S - opens_s[day] + redraw * rng.normal(0, 900, len(day))
    times = {name: getattr(drawn, name) + moved_s for name in ("arrival_s", "departure_s", "stated_departure_s")}
    return replace(drawn, number=np.arange(1, len(day) + 1), **times)
