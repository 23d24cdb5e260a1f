"""What is known ahead about the price of grid power: the tariff, and the DR events that are announced."""

from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.forecasting.events import MeteredBaseline
from parkems.forecasting.series import earlier_rows, last_known
from parkems.model.billing.ledger import Ledger
from parkems.model.scenario import Scenario


class Terms(NamedTuple):
    """Arrays that broadcast against the draw."""

    price: Floats
    export_price: Floats
    export_limit_kw: Floats
    baseline_erosion_price: Floats
    """What a kWh discharged costs in later DR baselines."""
    dr_price: Floats
    dr_target_kw: Floats
    dr_baseline_kw: Floats
    """The grid power that counts as no response."""

    def at(self, index: int) -> "Terms":
        return Terms(*(each[index] for each in self))


class Announcements:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, site, settings = scenario, scenario.site, scenario.settings
        self._limit_kw = np.full(len(site), np.inf) if scenario.export_limit_kw is None else scenario.export_limit_kw
        self._earlier = earlier_rows(scenario, site.working_day)
        self.notice_rows = max(scenario.steps_in(min(settings.dr.notice_h, settings.mpc.horizon_h)), 1)
        self._meter = MeteredBaseline(scenario) if scenario.events else None
        # The grid power at which the response is nothing. Under the basis "production", it follows the office's load.
        self._baseline_kw = scenario.dr_baseline_kw.copy()
        if settings.dr.basis == "production":
            self._baseline_kw += scenario.net_load_kw + site.pv_kw - site.production_kw

    def terms(self, now: int, start: int, stop: int, ledger: Ledger) -> Terms:
        """For rows start to stop, as they look from row `now`."""
        scenario, dr, rows = self._scenario, self._scenario.settings.dr, slice(start, stop)
        baseline_erosion_price, dr_price, baseline_kw = np.zeros((3, stop - start))
        target_kw = np.full(stop - start, dr.target_kw)
        called = start + np.flatnonzero(scenario.dr_price[start : min(stop, now + self.notice_rows)])
        if len(called):
            at = called - start
            dr_price[at], target_kw[at] = scenario.dr_price[called], scenario.dr_target_kw[called]
            margin_kw = scenario.settings.mpc.dr_margin * target_kw[at] * (called > now)
            baseline_kw[at] = self._baselines_kw(now, called, ledger) - margin_kw
        if self._meter:
            baseline_erosion_price = self._meter.erosion(now, np.arange(start, stop))
        tariff = scenario.price[rows], scenario.export_price[rows], self._limit_kw[rows]
        return Terms(*tariff, baseline_erosion_price, dr_price, target_kw, baseline_kw)

    def _baselines_kw(self, now: int, called: Ints, ledger: Ledger) -> Floats:
        scenario = self._scenario
        if self._meter:
            own_kw = self._meter.baseline_kw(None if ledger.meter_kw is None else ledger.meter_kw[0], now, called)
            return np.where(np.isnan(own_kw), scenario.net_load_kw[now], own_kw)
        # A baseline that draws on what is still to come is stood in for by that of the last similar day.
        settled = (called if scenario.settings.dr.basis == "production" else self._earlier[called]) <= now
        source = np.where(settled, called, last_known(self._earlier, called, now))
        return np.where(source >= 0, self._baseline_kw[source], scenario.net_load_kw[now])
