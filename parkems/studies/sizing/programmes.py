"""The window's programme, in parts that are solved one by one."""

import numpy as np

from parkems.arrays import Floats
from parkems.controllers.planning.milp.sizing import Operation, SizeProgramme
from parkems.model.assembly import build_scenario
from parkems.model.scenario import Scenario

# An hourly year is shorter.
LONG_WINDOW_STEPS = 10_000

Sides = list[Floats]
"""For each part, the thresholds and falling tiers that are passed."""


class Programmes:
    """A long window is cut into its bills where only the ESS's charge joins them. That is several times quicker."""

    def __init__(self, scenario: Scenario) -> None:
        charges, rows = scenario.charges, scenario.rows
        has_baselines = bool(scenario.events and scenario.dr_price[rows].any())
        are_joined = (
            charges.spans_months or charges.reaches_other_bills or has_baselines or not scenario.is_battery_only
        )
        if are_joined or scenario.stop - scenario.start <= LONG_WINDOW_STEPS:
            self._parts = [SizeProgramme(scenario, cyclic=scenario.start > 0)]
        else:
            bills = [span.rows for span in charges.frame.spans("month")]
            months = (build_scenario(scenario.settings, scenario.site, each.start, each.stop) for each in bills)
            self._parts = [SizeProgramme(month, cyclic=month.start > 0) for month in months]

    def tariff_sides(self) -> list[Sides]:
        """As the park passes them, then as it would if each day were flat."""
        by_part = [part.tariff_sides() for part in self._parts]
        return [[each[way] for each in by_part] for way in (0, -1)[: max(map(len, by_part))]]

    def operate(self, capacity_kwh: float, rated_kw: float, wear_per_kwh: float, sides: Sides) -> Operation | None:
        total = Operation(0.0, 0.0, np.zeros(2))
        for part, own_sides in zip(self._parts, sides, strict=True):
            if (own := part.operate(capacity_kwh, rated_kw, wear_per_kwh, own_sides)) is None:
                return None
            total = Operation(
                total.cost + own.cost, total.throughput_kwh + own.throughput_kwh, total.slopes + own.slopes
            )
        return total
