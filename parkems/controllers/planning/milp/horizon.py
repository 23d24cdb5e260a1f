"""What a plan is made for: the steps ahead, and the state on either side of them."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from parkems.arrays import Bools, Floats, Ints
from parkems.model.scenario import Scenario
from parkems.model.simulator import State


@dataclass(frozen=True, eq=False)
class Horizon:
    """One value a step, true or forecast. Steps may differ in length."""

    dt_h: Floats
    net_load_kw: Floats
    pv_kw: Floats
    outdoor_c: Floats
    price: Floats
    export_price: Floats
    dr_price: Floats
    dr_target_kw: Floats
    dr_idle_response_kw: Floats
    baseline_erosion_price: Floats
    """What a kWh by which the devices draw less than `usual_devices_kw` costs in later DR baselines."""
    usual_devices_kw: Floats
    load_spread_kw: Floats
    """The standard deviation of the net load's error; 0 where it is known."""
    response_spread_kw: Floats
    """The same for the idle response."""
    comfort_min_c: Floats
    comfort_max_c: Floats
    export_limit_kw: Floats
    peak_rate_per_kw: Floats
    """A column a demand charge, like the next four; 0 where the step does not count."""
    peak_floor_kw: Floats
    peak_period: Ints
    """Counted from 0."""
    peak_block: Ints
    """Equal within a metering interval."""
    peak_offset_kw: Floats
    """For a peak in kVA, what the step's reactive power adds to its import, beyond the usual."""
    ev_present: Bools
    ev_arrives: Bools
    ev_hours_left: Floats
    """From the end of the step until departure."""

    def __len__(self) -> int:
        return len(self.dt_h)

    @classmethod
    def of(cls, scenario: Scenario, start: int, stop: int) -> Self:
        """These rows as they truly are."""
        rows, peaks, limit_kw = slice(start, stop), scenario.peaks, scenario.export_limit_kw
        return cls(
            dt_h=np.full(stop - start, scenario.dt_h),
            net_load_kw=scenario.net_load_kw[rows],
            pv_kw=scenario.site.pv_kw[rows],
            outdoor_c=scenario.outdoor_c[rows],
            price=scenario.price[rows],
            export_price=scenario.export_price[rows],
            dr_price=scenario.dr_price[rows],
            dr_target_kw=scenario.dr_target_kw[rows],
            dr_idle_response_kw=scenario.dr_idle_response_kw[rows],
            baseline_erosion_price=np.zeros(stop - start),
            usual_devices_kw=np.zeros(stop - start),
            load_spread_kw=np.zeros(stop - start),
            response_spread_kw=np.zeros(stop - start),
            comfort_min_c=scenario.comfort_min_c[rows],
            comfort_max_c=scenario.comfort_max_c[rows],
            export_limit_kw=np.full(stop - start, np.inf) if limit_kw is None else limit_kw[rows],
            peak_rate_per_kw=peaks.rate_per_kw[rows],
            peak_floor_kw=peaks.floor_kw[rows],
            peak_period=np.cumsum(peaks.closes[rows], axis=0) - peaks.closes[rows],
            peak_block=peaks.block_left[rows] + np.arange(stop - start)[:, None],
            peak_offset_kw=np.zeros((stop - start, len(peaks))),
            ev_present=scenario.ev_present[rows],
            ev_arrives=np.append(False, scenario.ev_arrives_next[start : stop - 1]),
            ev_hours_left=(scenario.ev_steps_left[rows] - 1).astype(float) * scenario.dt_h,
        )

    def merged(self, firsts: Ints) -> Self:
        """Fewer and longer steps, each from one of `firsts` up to the next."""
        if len(firsts) == len(self):
            return self
        counts = np.diff(np.append(firsts, len(self)))
        merged: dict[str, Any] = {
            name: (np.add.reduceat(values, firsts).T / counts).T if values.dtype.kind == "f" else values[firsts]
            for name, values in vars(self).items()
        }
        merged["dt_h"] = np.add.reduceat(self.dt_h, firsts)
        merged["ev_hours_left"] = self.ev_hours_left[firsts + counts - 1]
        return type(self)(**merged)


class Store(NamedTuple):
    """A battery's kWh or the building's °C, where the plan meets what comes before and after it."""

    lowest_start: float
    highest_start: float
    start_price: float = 0.0
    """Paid for each unit that it starts with."""
    end_price: float = 0.0
    """Earned for each unit that it ends with."""


class BoundaryConditions(NamedTuple):
    ess: Store
    ev: Store
    indoor: Store
    billed_peak_kw: Floats
    """For each demand charge, the import up to which its first period is already billed."""
    block_kwh: Floats
    """And the energy so far in its first metering interval."""
    block_h: Floats
    """And the time so far in it."""

    @classmethod
    def of(cls, scenario: Scenario, state: State, row: int) -> Self:
        """Start from the first park of `state` at `row`, and value nothing at the end."""
        settings = scenario.settings
        ess_soc, ev_soc, indoor_c = (float(value[0]) for value in state[:3])
        starts = (ess_soc * settings.ess.capacity_kwh, ev_soc * settings.ev.capacity_kwh, indoor_c)
        ess, ev, indoor = (Store(start, start) for start in starts)
        ledger, peaks, dt_h = state.ledger, scenario.peaks, scenario.dt_h
        gone_h = (peaks.block_length[row] - peaks.block_left[row]) * dt_h
        return cls(ess, ev, indoor, ledger.billed_peak_kw[0], ledger.block_sum_kw[0] * dt_h, gone_h)
