"""Constraints of the batteries and the building."""

from typing import NamedTuple

import numpy as np

from parkems.arrays import Bools, Floats, Ints
from parkems.config.devices import Battery, Ev, Hvac
from parkems.controllers.planning.milp.horizon import Horizon, Store
from parkems.controllers.planning.milp.program import Program

# A start this little outside the band is rounding.
_ROUNDING_KWH = 1e-7


class BatteryColumns(NamedTuple):
    charge_kw: Ints
    discharge_kw: Ints
    energy_kwh: Ints
    """At the end of each step."""
    balance: Ints
    """The row of each step's energy balance; -1 where it has none."""
    start_kwh: Ints
    """One column."""


class BuildingColumns(NamedTuple):
    heating_kw: Ints
    cooling_kw: Ints
    within_c: Ints
    """The indoor temperature, clipped to the comfort band."""
    balance: Ints


def add_battery(
    program: Program,
    battery: Battery,
    dt_h: Floats,
    store: Store,
    wear_per_kwh: float,
    present: Bools,
    arrival: tuple[Bools, float] | None = None,
    leaks: bool = False,
    discharges: bool = True,
) -> BatteryColumns:
    """Energy balance, rating and SoC band. `arrival` is where the energy is reset, and to how many kWh."""
    count, steps = len(dt_h), np.flatnonzero(present)
    charge = program.add(count, battery.rated_kw * present, wear_per_kwh * dt_h)
    discharge = program.add(count, battery.rated_kw * present * discharges, wear_per_kwh * dt_h)
    program.exclude(charge, discharge)

    arrives, arrival_kwh = arrival or (np.zeros(count, dtype=bool), store.lowest_start)
    floor_kwh, ceiling_kwh = battery.soc_min * battery.capacity_kwh, battery.soc_max * battery.capacity_kwh
    # How far outside the band each step's stay may have begun.
    later_stay = np.logical_or.accumulate(arrives)
    lowest_kwh = np.minimum(np.where(later_stay, arrival_kwh, store.lowest_start), floor_kwh)
    highest_kwh = np.maximum(np.where(later_stay, arrival_kwh, store.highest_start), ceiling_kwh)
    start = program.add(1, store.highest_start, store.start_price, store.lowest_start)
    energy = program.add(count, highest_kwh * present, lower=lowest_kwh * present)
    program.cost[energy[-1]] = -store.end_price

    carried = ~arrives[steps]
    terms = [
        (energy[steps], 1.0),
        (np.append(start, energy[:-1])[steps], -1.0 * carried),
        (charge[steps], -battery.charge_efficiency * dt_h[steps]),
        (discharge[steps], dt_h[steps] / battery.discharge_efficiency),
    ]
    if leaks and battery.standby_kw:
        terms.append((program.add(len(steps), battery.standby_kw), dt_h[steps]))
    balance = np.full(count, -1)
    balance[steps] = program.equate(*terms, to=arrival_kwh * ~carried)

    for sign, edge_kwh, room_kwh, barred in (
        (1.0, floor_kwh, floor_kwh - lowest_kwh, discharge),
        (-1.0, ceiling_kwh, highest_kwh - ceiling_kwh, charge),
    ):
        at = np.flatnonzero(present & (room_kwh > _ROUNDING_KWH))
        if len(at):
            # Outside its band a battery only moves towards it, and once inside it stays inside.
            outside = program.add(len(at), room_kwh[at])
            program.require((energy[at], sign), (outside, 1.0), at_least=sign * edge_kwh)
            same_stay = np.flatnonzero((np.diff(at) == 1) & ~arrives[at[1:]])
            program.require((outside[same_stay + 1], 1.0), (outside[same_stay], -1.0), at_most=0.0)
            program.exclude(outside, barred[at])
    return BatteryColumns(charge, discharge, energy, balance, start)


def add_departures(
    program: Program,
    ev: Ev,
    horizon: Horizon,
    store: Store,
    fleet: BatteryColumns,
    penalty_per_kwh: float,
    goes_on: bool,
) -> tuple[Ints, Floats]:
    """The shortfall at each departure, and how much of it full power from arrival would still leave.

    If time `goes_on` after the last step, a stay that is cut off there must still be able to finish.
    """
    due = horizon.ev_present & (horizon.ev_hours_left == 0)
    due[-1] |= goes_on and horizon.ev_present[-1]
    steps = np.flatnonzero(due)
    stored_kw = ev.rated_kw * ev.charge_efficiency
    needed_kwh = ev.departure_soc * ev.capacity_kwh - stored_kw * horizon.ev_hours_left[steps]
    shortfall = program.add(len(steps), cost=penalty_per_kwh)
    program.require((fleet.energy_kwh[steps], 1.0), (shortfall, 1.0), at_least=needed_kwh)

    stay = np.cumsum(horizon.ev_arrives)
    hours = np.bincount(stay, horizon.dt_h * horizon.ev_present)[stay[steps]]
    first_kwh = np.where(stay[steps] > 0, ev.arrival_soc * ev.capacity_kwh, store.lowest_start)
    return shortfall, np.maximum(needed_kwh - first_kwh - stored_kw * hours, 0.0)


def add_building(
    program: Program, hvac: Hvac, horizon: Horizon, store: Store, penalty_per_c_h: float, wear_per_kwh: float
) -> BuildingColumns:
    """The thermal model. The indoor temperature is a part within the band, plus a part beyond it."""
    count, dt_h = len(horizon), horizon.dt_h
    heating = program.add(count, hvac.rated_kw * hvac.enabled, wear_per_kwh * dt_h)
    cooling = program.add(count, hvac.rated_kw * hvac.enabled, wear_per_kwh * dt_h)
    if not hvac.enabled:
        return BuildingColumns(heating, cooling, np.zeros(0, dtype=np.int64), np.full(count, -1))
    program.exclude(heating, cooling)

    start = program.add(1, store.highest_start, store.start_price, store.lowest_start)
    within = program.add(count, horizon.comfort_max_c, lower=horizon.comfort_min_c)
    above = program.add(count, cost=penalty_per_c_h * dt_h)
    below = program.add(count, cost=penalty_per_c_h * dt_h)
    parts, signs = np.array([within, above, below]).T, np.array([1.0, 1.0, -1.0])
    program.cost[parts[-1]] -= store.end_price * signs

    kept = hvac.inertia**dt_h
    before, carried = np.roll(parts, 1, axis=0), kept[:, None] * signs
    before[0], carried[0, 1:] = (start[0], heating[0], cooling[0]), 0.0
    c_per_kw = (1 - kept) * hvac.efficiency / hvac.conductance_kw_per_c
    balance = program.equate(
        (parts, signs),
        (before, -carried),
        (heating, -c_per_kw),
        (cooling, c_per_kw),
        to=(1 - kept) * horizon.outdoor_c,
    )
    return BuildingColumns(heating, cooling, within, balance)
