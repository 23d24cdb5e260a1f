"""Constraints against what a forecast does not show: the peak still to come, and a bad day."""

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.config import Settings
from parkems.config.devices import Ev
from parkems.controllers.planning.milp.park import Park
from parkems.controllers.planning.milp.peaks import Peak


def price_peak(park: Park, peak: Peak, levels_kw: Floats, shares: Floats) -> None:
    """From each level up, a kW of this peak costs only that share of its demand charge."""
    program = park.program
    program.cost[peak.rise] = 0.0
    beyond = program.add(len(levels_kw), cost=peak.rate_per_kw * np.diff(shares, prepend=0.0))
    program.require((beyond, 1.0), (np.full(len(beyond), peak.rise), -1.0), at_least=peak.billed_peak_kw - levels_kw)


def keep_baseline_up(park: Park) -> None:
    """Pay for drawing less than the park with no control would. Drawing more earns nothing."""
    program, horizon = park.program, park.horizon
    at = np.flatnonzero(horizon.baseline_erosion_price > 0)
    if len(at):
        under = program.add(len(at), cost=(horizon.baseline_erosion_price * horizon.dt_h)[at])
        usual_kw = (horizon.net_load_kw + horizon.usual_devices_kw)[at]
        program.require(
            (under, 1.0), (park.grid.import_kw[at], 1.0), (park.grid.export_kw[at], -1.0), at_least=usual_kw
        )


def store_surplus_early(park: Park) -> None:
    """Of equal plans, take the one that curtails later: a surplus that is only forecast may not come."""
    horizon, curtailed = park.horizon, park.grid.curtailed_kw
    left = 1 - np.cumsum(horizon.dt_h) / horizon.dt_h.sum()
    park.program.cost[curtailed] += 1e-3 * np.abs(horizon.price).max() * horizon.dt_h * left


def hold_reserve(
    park: Park, settings: Settings, needed_kwh: Floats, breach_costs: Floats, day: Ints, ev_mean_kw: float
) -> None:
    """Keep the energy that one bad day would need, or pay for the levels of import that it would breach.

    `needed_kwh` is by rising level and by step, at the step's end. What the EVs hold beyond even
    charging counts as reserve, and what they lag behind it counts against.
    """
    program, horizon, ess, ev = park.program, park.horizon, settings.ess, settings.ev
    at = np.flatnonzero(needed_kwh[0] > 0)
    if not len(at):
        return
    days = int(day[at].max()) + 1
    breached = program.add(days * len(breach_costs), 1.0, np.tile(breach_costs, days)).reshape(days, -1)
    relief_kwh = -np.diff(needed_kwh[:, at], axis=0, append=0.0)
    stays = horizon.ev_present[at] & (horizon.ev_hours_left[at] > 0)
    on_track_kwh = ev.departure_soc * ev.capacity_kwh - ev_mean_kw * ev.charge_efficiency * horizon.ev_hours_left[at]
    # Never binding unless a battery starts below its band or the fleet cannot catch up.
    behind = program.add(len(at), cost=10 * breach_costs.sum() / needed_kwh[0, at].max())
    program.require(
        (park.ess.energy_kwh[at], 1.0),
        (park.ev.energy_kwh[at], 1.0 * stays),
        (breached[day[at]], relief_kwh.T),
        (behind, 1.0),
        at_least=needed_kwh[0, at] + ess.soc_min * ess.capacity_kwh + on_track_kwh * stays,
    )


def keep_headroom(park: Park, limit_kw: float, headroom_kw: Floats, cost_per_kwh: float) -> None:
    """Stay this far under the import limit, so that a higher load does not cut off planned charging."""
    program, bought = park.program, park.grid.import_kw
    at = np.flatnonzero((headroom_kw > 0) & (program.upper[bought] > limit_kw - headroom_kw))
    used = program.add(len(at), cost=cost_per_kwh * park.horizon.dt_h[at])
    program.require((bought[at], 1.0), (used, -1.0), at_most=limit_kw - headroom_kw[at])


def allow_for_higher_peak(park: Park, peak: Peak, headroom_kw: Floats) -> None:
    """A fixed schedule cannot shave a surprise, so its peak counts as if the load were this much higher."""
    at = peak.steps[headroom_kw[peak.steps] > 0]
    rise = np.full(len(at), peak.rise)
    park.program.require((park.grid.import_kw[at], 1.0), (rise, -1.0), at_most=peak.billed_peak_kw - headroom_kw[at])


def charge_in_time(park: Park, ev: Ev, sure_kw: Floats, cost_per_kwh: float) -> None:
    """Count only on `sure_kw` of charging in each later step of a stay, and be far enough ahead for that."""
    horizon = park.horizon
    at = np.flatnonzero(horizon.ev_present & (horizon.ev_hours_left > 0))
    total_kwh = np.cumsum(np.clip(sure_kw, 0.0, ev.rated_kw) * ev.charge_efficiency * horizon.dt_h)
    ends_h = np.cumsum(horizon.dt_h)
    leaves_h = ends_h[at] + horizon.ev_hours_left[at]
    unseen_kwh = np.maximum(leaves_h - ends_h[-1], 0.0) * ev.rated_kw
    later_kwh = np.interp(leaves_h, ends_h, total_kwh) - total_kwh[at] + unseen_kwh
    behind = park.program.add(len(at), cost=cost_per_kwh * horizon.dt_h[at])
    needed_kwh = ev.departure_soc * ev.capacity_kwh - later_kwh
    park.program.require((park.ev.energy_kwh[at], 1.0), (behind, 1.0), at_least=needed_kwh)
