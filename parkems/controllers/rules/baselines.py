"""The paper's three baselines."""

from abc import abstractmethod

import numpy as np

from parkems.arrays import Bools, Floats
from parkems.controllers.base import StandingOrder
from parkems.model.scenario import Scenario
from parkems.model.simulator import Action, State, clip
from parkems.model.uncontrolled import uncontrolled
from parkems.progress import Progress, silent


def cheap_and_dear(scenario: Scenario) -> tuple[Bools, Bools]:
    """Steps strictly within the lowest and the highest third of their calendar day's price range."""
    price = scenario.price
    _, day = np.unique(scenario.site.day, return_inverse=True)
    lowest, highest = np.full(day.max() + 1, np.inf), np.full(day.max() + 1, -np.inf)
    np.minimum.at(lowest, day, price)
    np.maximum.at(highest, day, price)
    # Shrunk a little, so that rounding cannot put a price that is on the edge inside.
    third = (highest - lowest)[day] * (1 / 3 - 1e-9)
    return price < lowest[day] + third, price > highest[day] - third


class Rule(StandingOrder):
    """A thermostat, and EVs charged on arrival. The baselines differ only in the ESS."""

    def __init__(self, scenario: Scenario, progress: Progress = silent) -> None:
        super().__init__(scenario, progress)
        self._period = -1
        self.rated_kw = scenario.settings.ess.rated_kw

    def act(self, row: int, state: State) -> Action:
        # Under tiers or a threshold, each month's prices follow from the use before it; under a rollover, each day's.
        charges = self.scenario.charges
        if (period := charges.frame.numbers("day" if charges.banks else "month")[row]) != self._period:
            self._period = period
            self.cheap, self.dear = cheap_and_dear(self.scenario)
        action = uncontrolled(self.scenario, row, state)
        load_kw = self.scenario.net_load_kw[row] + np.abs(action.hvac_kw) + action.ev_kw
        return action._replace(ess_kw=self.ess_kw(row, load_kw))

    @abstractmethod
    def ess_kw(self, row: int, load_kw: Floats) -> Floats | float: ...


class DrRule(Rule):
    """Baseline 1: discharge in events, and otherwise charge when cheap."""

    def ess_kw(self, row: int, load_kw: Floats) -> Floats | float:
        if self.scenario.site.dr_price[row] > 0:
            return -self.rated_kw
        return self.rated_kw if self.cheap[row] else 0.0


class TimeOfUse(Rule):
    """Baseline 2: charge when cheap, discharge when dear."""

    def ess_kw(self, row: int, load_kw: Floats) -> Floats | float:
        if not self.dear[row]:
            return self.rated_kw if self.cheap[row] else 0.0
        if self.scenario.export_price[row] < self.scenario.price[row]:
            return -clip(load_kw, 0.0, self.rated_kw)
        return -self.rated_kw


class NoStorage(Rule):
    """Baseline 3: the ESS idles, and the park takes no part in DR."""

    joins_dr = False

    def ess_kw(self, row: int, load_kw: Floats) -> Floats | float:
        return 0.0
