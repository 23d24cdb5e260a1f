"""Constraints against what a forecast does not show: the peak still to come, and a bad day."""

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.config.devices import Ev
from parkems.controllers.planning.milp.park import Park
from parkems.controllers.planning.milp.peaks import Peak
from parkems.controllers.planning.milp.program import Term


def price_peak(park: Park, peak: Peak, levels_kw: Floats, costs: Floats) -> None:
    """The peak costs so much at each level. A programme needs rising slopes, so one that falls keeps the one before."""
    program, first = park.program, max(int(np.searchsorted(levels_kw[:-1], peak.billed_peak_kw, side="right")) - 1, 0)
    slopes = np.maximum.accumulate((np.diff(costs) / np.diff(levels_kw))[first:].clip(0.0))
    program.cost[peak.rise] = 0.0
    beyond = program.add(len(slopes), cost=np.diff(slopes, prepend=0.0))
    room_kw = levels_kw[first:-1] - peak.billed_peak_kw
    program.require((beyond, 1.0), (np.full(len(beyond), peak.rise), -1.0), at_least=-room_kw)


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


def hold_reserve(park: Park, stored: list[Term], needed_kwh: Floats, day: Ints, cost_per_kwh: float) -> None:
    """Keep what is `stored` at each step's end up to a reserve, or pay for each day's largest lack."""
    at = np.flatnonzero(np.isfinite(needed_kwh))
    if len(at):
        lacking = park.program.add(int(day[at].max()) + 1, cost=cost_per_kwh)
        terms = ((columns[at], np.broadcast_to(weights, len(columns))[at]) for columns, weights in stored)
        park.program.require(*terms, (lacking[day[at]], 1.0), at_least=needed_kwh[at])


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
