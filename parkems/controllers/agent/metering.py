"""DR on the meter: the agent's own baseline, and what drawing less today costs in later baselines."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from parkems.arrays import Floats, Ints, Rows
from parkems.controllers.agent.calendar import LEADS, Calendar
from parkems.forecasting.events import MeteredBaseline
from parkems.model.scenario import Scenario


class BaselineErosion:
    """The price of each kWh under the uncontrolled park's usual draw. A kWh above it earns nothing."""

    def __init__(self, scenario: Scenario, calendar: Calendar) -> None:
        outlook, site, every = MeteredBaseline(scenario), scenario.site, np.arange(len(scenario.site))
        self.usual_kw = scenario.net_load_kw + outlook.usual_devices_kw(len(site), every)
        self.price, self.ahead = np.zeros(len(site)), np.zeros((len(site), LEADS), dtype=np.float32)
        """For each row as it is known then: its own price, and the mean of each lead."""
        hour, stop = scenario.steps_in(1), min(scenario.stop + 1, len(site))
        # The outlook changes only with the day and with an announcement, so it is renewed then, on the hour.
        notice = max(scenario.steps_in(scenario.settings.dr.notice_h), 1)
        announced = np.cumsum(site.dr_price > 0)[np.minimum(every + notice, len(site)) - 1]
        hours = np.arange(scenario.start, stop, hour)
        renewed = hours[np.diff(announced[hours] + calendar.day[hours], prepend=-1) > 0].tolist()
        for now, until in pairwise([*renewed, stop]):
            price, hour_of = outlook.erosion(now, rows := every[now : until + LEADS * hour]), calendar.hour[rows]
            hour_of, size = hour_of - hour_of[0], len(rows) + LEADS
            by_hour = np.bincount(hour_of, price, size) / np.bincount(hour_of, minlength=size).clip(1)
            self.price[now:until] = price[: until - now]
            self.ahead[now:until] = by_hour[hour_of[: until - now, None] + np.arange(LEADS)]
        self._dt_h = scenario.dt_h

    def cost(self, rows: Rows, grid_kw: Floats) -> Floats:
        return np.asarray(self._dt_h * self.price[rows] * np.maximum(self.usual_kw[rows] - grid_kw, 0.0))


class OwnBaseline:
    """Keeps `scenario`, a copy, at the baseline that the agent's own meter gives each announced event."""

    def __init__(self, scenario: Scenario) -> None:
        baseline_kw, idle_kw = scenario.dr_baseline_kw.copy(), scenario.dr_idle_response_kw.copy()
        self.scenario = replace(scenario, dr_baseline_kw=baseline_kw, dr_idle_response_kw=idle_kw)
        self._outlook = MeteredBaseline(scenario)
        # `dispatch` lowers the idle response to be wary, and that must last.
        self._measured_kw = scenario.dr_baseline_kw - scenario.dr_idle_response_kw

    def renew(self, row: int, meter_kw: Floats | None) -> None:
        scenario = self.scenario
        rows: Ints = row + np.flatnonzero(scenario.dr_price[row : row + scenario.steps_in(LEADS + 1)] > 0)
        if len(rows):
            known_kw = self._outlook.baseline_kw(None if meter_kw is None else meter_kw[0], row, rows)
            scenario.dr_baseline_kw[rows] = np.nan_to_num(known_kw)
            scenario.dr_idle_response_kw[rows] = scenario.dr_baseline_kw[rows] - self._measured_kw[rows]
