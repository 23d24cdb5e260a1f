"""What grid power costs in each row, beside any peak: the tariff, the limits, and the DR events that are announced."""

from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.config import Settings
from parkems.controllers.valuation.recursion import Steps
from parkems.controllers.valuation.store import Limits
from parkems.forecasting.events import MeteredBaseline
from parkems.forecasting.similar_days import SimilarDays
from parkems.model.billing.dr.pay import TIER_MARGIN, edge_ratios, paid_kw
from parkems.model.billing.ledger import Ledger
from parkems.model.scenario import Scenario

# The objective puts no price on a kWh beyond the import limit. In usual prices, this puts the limit before any saving.
_BREACH_IN_PRICES = 100.0
# Where a corner that a row does not have is put: above any site's import.
_OUT_OF_REACH_KW = 1e8


class StepPrices(NamedTuple):
    """A value a row, or a step."""

    price: Floats
    export_price: Floats
    export_limit_kw: Floats
    erosion_price: Floats
    """What a kWh discharged costs in later DR baselines."""
    dr_price: Floats
    dr_target_kw: Floats
    dr_baseline_kw: Floats
    """The grid power that counts as no response."""
    alert_price: Floats


class Cap(NamedTuple):
    """For each step, a price on the kWh above a level, which stands in for the peaks that a table does not have."""

    level_kw: Floats
    price: Floats


class Announcements:
    """Without `with_events`, DR is left to whoever plans the devices, and only the baseline's erosion is priced."""

    def __init__(self, scenario: Scenario, with_events: bool) -> None:
        self._scenario, self._with_events, self._similar = scenario, with_events, SimilarDays(scenario.site)
        self._meter = MeteredBaseline(scenario) if scenario.events else None

    def prices(self, now: int, rows: Ints, ledger: Ledger) -> StepPrices:
        """For rising rows, as they look from row `now`."""
        scenario, limit_kw = self._scenario, self._scenario.export_limit_kw
        dr_price, target_kw = scenario.dr_price[rows] * self._with_events, scenario.dr_target_kw[rows]
        baseline_kw = np.zeros(len(rows))
        if (called := dr_price > 0).any():
            margin_kw = scenario.settings.mpc.dr_margin * target_kw[called] * (rows[called] > now)
            baseline_kw[called] = self._baselines_kw(now, rows[called], ledger) - margin_kw
        return StepPrices(
            scenario.price[rows],
            scenario.export_price[rows],
            np.full(len(rows), _OUT_OF_REACH_KW) if limit_kw is None else np.minimum(limit_kw[rows], _OUT_OF_REACH_KW),
            self._meter.erosion(now, rows) if self._meter else np.zeros(len(rows)),
            dr_price,
            target_kw,
            baseline_kw,
            scenario.alert_price[rows],
        )

    def _baselines_kw(self, now: int, rows: Ints, ledger: Ledger) -> Floats:
        scenario, site = self._scenario, self._scenario.site
        if self._meter:
            baseline_kw = self._meter.baseline_kw(None if ledger.meter_kw is None else ledger.meter_kw[0], now, rows)
        else:
            baseline_kw = self._similar.known_or_latest(scenario.dr_baseline_kw, rows, now)
        if scenario.settings.dr.basis == "production":
            like = np.maximum(self._similar.latest(rows, now), 0)
            baseline_kw += scenario.net_load_kw[like] + site.pv_kw[like] - site.production_kw[like]
        return np.where(np.isnan(baseline_kw), scenario.net_load_kw[now], baseline_kw)


def as_steps(
    scenario: Scenario,
    dt_h: Floats,
    prices: StepPrices,
    limits: Limits,
    cap: Cap | None = None,
    with_caps: bool = True,
) -> Steps:
    """Each step's cost as a broken line over the grid power, for the recursion.

    The import limit and peak alerts count only `with_caps`.
    """
    settings, count = scenario.settings, len(dt_h)
    limit_kw = settings.site.import_limit_kw if with_caps else None
    grid_kw = _corners_kw(settings, prices, cap)
    each = StepPrices(*(values[:, None] for values in prices))

    metered_kw = np.maximum(grid_kw, -each.export_limit_kw)
    cost_per_h = (each.price + each.alert_price * with_caps + scenario.carbon_cost_per_kwh) * np.maximum(
        metered_kw, 0.0
    )
    cost_per_h += each.export_price * np.minimum(metered_kw, 0.0)
    if limit_kw is not None:
        cost_per_h += _BREACH_IN_PRICES * scenario.usual_price * np.maximum(grid_kw - limit_kw, 0.0)
    if cap:
        cost_per_h += cap.price[:, None] * np.maximum(grid_kw - cap.level_kw[:, None], 0.0)
    pay_per_h = np.zeros(grid_kw.shape)
    if prices.dr_price.any():
        pay_per_h = each.dr_price * paid_kw(settings.dr, each.dr_baseline_kw - metered_kw, each.dr_target_kw)
    if settings.dr.basis != "production":
        # Only under that basis does the distribution ratio hide charging.
        cost_per_h, pay_per_h = cost_per_h - pay_per_h, 0 * pay_per_h

    charge_until_kw = np.inf if limit_kw is None else limit_kw
    may_charge = settings.ess.grid_charging or bool(np.ptp(limits.charge_kw))
    return Steps(
        dt_h=dt_h,
        charge_kw=limits.charge_kw,
        discharge_kw=limits.discharge_kw,
        capacity_kwh=limits.capacity_kwh,
        charge_until_kw=np.full(count, charge_until_kw if may_charge else 0.0),
        discharge_until_kw=np.maximum(-prices.export_limit_kw * settings.site.battery_export, limits.least_kw),
        charge_price=np.full(count, scenario.ess_wear_per_kwh * settings.ess.enabled),
        discharge_price=scenario.ess_wear_per_kwh * settings.ess.enabled + prices.erosion_price,
        grid_kw=grid_kw,
        cost_per_h=cost_per_h,
        discharge_pay_per_h=pay_per_h,
    )


def _corners_kw(settings: Settings, prices: StepPrices, cap: Cap | None) -> Floats:
    """By step, the grid powers at which the cost bends or jumps, and one beyond them on either side; rising."""
    corners_kw = [np.zeros(len(prices.price))]
    if (prices.export_limit_kw < _OUT_OF_REACH_KW).any():
        corners_kw.append(-prices.export_limit_kw)
    if settings.site.import_limit_kw is not None:
        corners_kw.append(corners_kw[0] + settings.site.import_limit_kw)
    if cap:
        corners_kw.append(np.minimum(cap.level_kw, _OUT_OF_REACH_KW))
    for ratio in edge_ratios(settings.dr) if prices.dr_price.any() else ():
        for side in (-TIER_MARGIN, TIER_MARGIN):
            edge_kw = prices.dr_baseline_kw - (ratio + side) * prices.dr_target_kw
            corners_kw.append(np.where(prices.dr_price > 0, edge_kw, _OUT_OF_REACH_KW))
    inner_kw = np.sort(np.column_stack(corners_kw), axis=1)
    return np.column_stack([inner_kw[:, 0] - 1, inner_kw, inner_kw[:, -1] + 1])
