"""DR on the meter: the agent's own baseline, and what importing less today costs in later baselines."""

from dataclasses import replace

import numpy as np

from parkems.arrays import Floats, Ints, Rows
from parkems.controllers.agent.observing.clock import HOURS, Clock
from parkems.forecasting.events import MeteredBaseline
from parkems.model.scenario import Scenario


class BaselineErosion:
    """The price of each kWh under the uncontrolled park's usual import. A kWh above it earns nothing."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._meter, self._clock = scenario, MeteredBaseline(scenario), Clock(scenario, scenario.start)
        self._devices_kw, self._foreseen, self.price = np.zeros((3, len(scenario.site)))
        self.ahead = np.zeros((len(scenario.site), HOURS))
        """As it looks from each row, the mean price in each hour after it."""

    def advance(self, row: int) -> None:
        scenario, clock = self._scenario, self._clock
        notice = max(scenario.steps_in(scenario.settings.dr.notice_h), 1)
        for rows in clock.new_rows(row):
            # The prices change only with the day, and with an announcement.
            announced = scenario.site.dr_price[np.minimum(rows + notice, len(scenario.site)) - 1] > 0
            renews = announced | (rows == scenario.start) | (clock.days.day[rows] != clock.days.day[rows - 1])
            for part, is_new in zip(
                np.split(rows, firsts := np.flatnonzero(renews[1:]) + 1), renews[[0, *firsts]], strict=True
            ):
                if is_new:
                    self._renew(int(part[0]))
                self.price[part], self.ahead[part] = (
                    self._foreseen[part],
                    clock.hourly(self._foreseen[clock.ahead(part)]),
                )

    def usual_kw(self, rows: Rows) -> Floats:
        return np.asarray(self._scenario.net_load_kw[rows] + self._devices_kw[rows])

    def cost(self, rows: Rows, grid_kw: Floats) -> Floats:
        return np.asarray(self._scenario.dt_h * self.price[rows] * np.maximum(self.usual_kw(rows) - grid_kw, 0.0))

    def _renew(self, now: int) -> None:
        days = self._clock.days
        rows = np.arange(now, min(days.first_row[days.day[now] + 1] + len(self._clock.leads) + 1, len(days.day)))
        self._foreseen[rows] = self._meter.erosion(now, rows)
        self._devices_kw[rows] = self._meter.usual_devices_kw(now - 1, rows)


class OwnBaseline:
    """Keeps `scenario`, a copy, at the baseline that the agent's own meter gives each announced event."""

    def __init__(self, scenario: Scenario) -> None:
        baseline_kw, idle_kw = scenario.dr_baseline_kw.copy(), scenario.dr_idle_response_kw.copy()
        self.scenario = replace(scenario, dr_baseline_kw=baseline_kw, dr_idle_response_kw=idle_kw)
        self._given, self._meter = scenario, MeteredBaseline(scenario)

    def renew(self, row: int, meter_kw: Floats | None) -> None:
        scenario, given = self.scenario, self._given
        scenario.dr_baseline_kw[row] = given.dr_baseline_kw[row]
        rows: Ints = row + np.flatnonzero(scenario.dr_price[row : row + scenario.steps_in(HOURS + 1)] > 0)
        if len(rows):
            known_kw = self._meter.baseline_kw(None if meter_kw is None else meter_kw[0], row, rows)
            scenario.dr_baseline_kw[rows] = np.nan_to_num(known_kw)
        lower_kw = given.dr_baseline_kw[row] - scenario.dr_baseline_kw[row]
        scenario.dr_idle_response_kw[row] = given.dr_idle_response_kw[row] - lower_kw
