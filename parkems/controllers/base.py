"""What every controller is."""

from abc import ABC, abstractmethod

from parkems.model.scenario import Scenario
from parkems.model.simulator import Action, SessionAction, State
from parkems.progress import Progress, silent


class Controller(ABC):
    """Made for one scenario, then asked for the action of each of its rows in turn.

    It may use measurements up to the current row and what is announced ahead: prices, the
    calendar, EV hours, and DR events within dr.notice_h. Only the optimum may look further.
    """

    joins_dr = True
    """Whether its response is paid."""
    bound: float | None = None
    """An objective that no controller can beat, where it proves one."""

    def __init__(self, scenario: Scenario, progress: Progress = silent) -> None:
        self.scenario = scenario
        self.progress = progress
        self.notes: list[str] = []
        """What it had to give up, for the user."""

    @abstractmethod
    def act(self, row: int, state: State) -> Action | SessionAction: ...
