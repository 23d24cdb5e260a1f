"""What a step costs, as a function of the battery's power."""

import numpy as np

from parkems.arrays import Floats
from parkems.controllers.planning.storage.terms import Terms
from parkems.model.billing.pay import edge_ratios, paid_kw
from parkems.model.scenario import Scenario

# What a kWh beyond the import limit weighs, in units of the highest price.
_BREACH_WEIGHT = 100.0


class StepCost:
    def __init__(self, scenario: Scenario) -> None:
        settings = self._settings = scenario.settings
        self._wear_per_kwh, self._carbon_per_kwh = scenario.ess_wear_per_kwh, scenario.carbon_cost_per_kwh
        self.import_limit_kw = settings.site.import_limit_kw
        self._limits_export = scenario.export_limit_kw is not None
        prices = (scenario.price[scenario.rows], scenario.export_price[scenario.rows], scenario.peaks.rate_per_kw / 100)
        self.price_scale = max(float(np.abs(each).max(initial=0.0)) for each in prices) or 1.0

    def per_h(self, terms: Terms, draw_kw: Floats, ess_kw: Floats) -> Floats:
        grid_kw = np.maximum(draw_kw + ess_kw, -terms.export_limit_kw)
        import_kw = np.maximum(grid_kw, 0.0)
        cost = (terms.price + self._carbon_per_kwh) * import_kw + terms.export_price * (grid_kw - import_kw)
        cost += self._wear_per_kwh * np.abs(ess_kw) + terms.baseline_erosion_price * np.maximum(-ess_kw, 0.0)
        if self.import_limit_kw is not None:
            cost += _BREACH_WEIGHT * self.price_scale * np.maximum(grid_kw - self.import_limit_kw, 0.0)
        if terms.dr_price.any():
            response_kw = terms.dr_baseline_kw - grid_kw
            if self._settings.dr.basis == "production":
                # The distribution ratio hides charging.
                response_kw = response_kw + np.maximum(ess_kw, 0.0)
            cost -= terms.dr_price * paid_kw(self._settings.dr, response_kw, terms.dr_target_kw)
        return np.asarray(cost)

    def corners_kw(self, terms: Terms, draw_kw: Floats) -> Floats:
        """The lowest and highest battery power, and between them all at which the cost bends or jumps; rising."""
        settings, dr = self._settings, self._settings.dr
        grid_kw: list[Floats | float] = [0.0, draw_kw]
        highest_kw = np.full(np.shape(draw_kw), settings.ess.rated_kw)
        export_kw = terms.export_limit_kw if settings.site.battery_export else 0.0
        lowest_kw = np.maximum(-highest_kw, np.minimum(-export_kw - draw_kw, 0.0))
        if self._limits_export:
            grid_kw.append(-terms.export_limit_kw)
        if not settings.ess.grid_charging:
            highest_kw = np.minimum(highest_kw, np.maximum(-draw_kw, 0.0))
        if self.import_limit_kw is not None:
            grid_kw.append(self.import_limit_kw)
            highest_kw = np.minimum(highest_kw, np.maximum(self.import_limit_kw - draw_kw, 0.0))
        if terms.dr_price.any():
            for ratio in edge_ratios(dr):
                # Just past each edge, where the better tier is paid.
                edge_kw = terms.dr_baseline_kw - (ratio + 1e-6) * terms.dr_target_kw
                grid_kw.append(np.where(terms.dr_price > 0, edge_kw, draw_kw))
        inner_kw = [np.minimum(np.maximum(kw - draw_kw, lowest_kw), highest_kw) for kw in grid_kw]
        return np.sort(np.array([lowest_kw, *inner_kw, highest_kw]), axis=0)


def convex_floor(moves: Floats, costs: Floats) -> Floats:
    """The highest convex costs under these, along the first axis: what sharing a step between two moves achieves."""
    lowest = costs.copy()
    for left in range(len(moves) - 2):
        for right in range(left + 2, len(moves)):
            between = slice(left + 1, right)
            share = (moves[between] - moves[left]) / np.maximum(moves[right] - moves[left], 1e-12)
            np.minimum(lowest[between], costs[left] + share * (costs[right] - costs[left]), out=lowest[between])
    return lowest
