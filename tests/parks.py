"""Small made-up parks for tests."""

from datetime import datetime

import numpy as np

from parkems.config import load_settings
from parkems.data.site import Site
from parkems.data.stamps import DAY_S, instant_s, wall_clock_s
from parkems.model.assembly import build_scenario
from parkems.model.simulator import initial_state


def make_site(days=1, step_min=60, first="2025-09-01", timezone="Asia/Shanghai", **columns):
    """A flat site from a Monday on. A column is a number, an array, or a function of the wall-clock hour."""
    steps = round(days * 1440 / step_min)
    utc_s = instant_s(datetime.fromisoformat(first), timezone) + np.arange(steps) * step_min * 60
    local_s = wall_clock_s(utc_s, timezone)
    given = {"production_kw": 100, "office_kw": 0, "pv_kw": 0, "outdoor_c": 22, "dr_price": 0} | columns
    working = given.pop("working_day", (local_s // DAY_S + 3) % 7 < 5)
    arrays = {
        name: np.zeros(steps) + (value(local_s % DAY_S / 3600) if callable(value) else value)
        for name, value in given.items()
        if value is not None
    }
    working_day = np.zeros(steps, dtype=bool) | np.asarray(working, dtype=bool)
    return Site("test.csv", timezone, step_min * 60, utc_s, working_day=working_day, **arrays)


def random_site(seed, days=3, step_min=60, **columns):
    """Noisy load, PV and weather, with an event on every afternoon."""
    rng = np.random.default_rng(seed)
    noisy = {
        "production_kw": lambda h: rng.uniform(20, 120, len(h)) + 130 * ((h >= 8) & (h < 18)),
        "office_kw": lambda h: rng.uniform(5, 30, len(h)),
        "pv_kw": lambda h: np.maximum(np.sin((h - 6) / 12 * np.pi), 0) * rng.uniform(20, 200, len(h)),
        "outdoor_c": lambda h: rng.uniform(10, 31) + 4 * np.sin((h - 8) / 12 * np.pi) + rng.normal(0, 0.5, len(h)),
        "dr_price": lambda h: rng.uniform(1.5, 3) * ((h >= 15) & (h < 17)),
    }
    return make_site(days, step_min, **(noisy | columns))


def make_scenario(site=None, preset=None, start=0, stop=None, **overrides):
    """Settings go in as `ess__capacity_kwh=800`."""
    site = make_site() if site is None else site
    given = {"site.timezone": site.timezone} | {k.replace("__", "."): v for k, v in overrides.items()}
    return build_scenario(load_settings(preset, overrides=given), site, start, stop)


def state_of(scenario, ess_soc, ev_soc, indoor_c, peak_kw):
    """With every demand charge billed up to the month's peak."""
    state = initial_state(scenario, len(ess_soc))
    ledger = state.ledger._replace(peak_kw=peak_kw, billed_peak_kw=0 * state.ledger.billed_peak_kw + peak_kw[:, None])
    return state._replace(ess_soc=ess_soc, ev_soc=ev_soc, indoor_c=indoor_c, ledger=ledger)
