"""What every controller is: something that gives an order once an interval."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from parkems.model.scenario import Scenario
from parkems.model.simulator import Action, SessionAction, State
from parkems.progress import Progress, silent

Order = Callable[[int, State], Action | SessionAction]
"""What each device should do in a row of the interval, at the load that the regulator has just put in that row."""


class Controller(ABC):
    """Its scenario is a `Feed`'s: the past, the regulator's reading of the current row, and what is announced."""

    joins_dr = True
    """Whether its response is paid."""
    has_foresight = False
    """Whether it is handed the true scenario instead."""
    reads_meter = True
    """Whether its orders allow for what the metering interval has had so far. If not, the regulator does."""
    bound: float | None = None
    """An objective that no controller can beat, where it proves one."""

    def __init__(self, scenario: Scenario, progress: Progress = silent) -> None:
        self.scenario = scenario
        self.progress = progress
        self.notes: list[str] = []
        """What it had to give up, for the user."""

    @abstractmethod
    def order(self, row: int, state: State) -> Order:
        """For the interval that opens with `row`. Planning belongs here, and the order itself is quick."""


class StandingOrder(Controller):
    """A controller that does not plan, and so gives the same order in every interval."""

    def order(self, row: int, state: State) -> Order:
        return self.act

    @abstractmethod
    def act(self, row: int, state: State) -> Action | SessionAction: ...


Maker = Callable[[Scenario], Controller]
