"""Least laxity first under a cap: the usual baseline for a car park (Lee et al., ACN-Sim)."""

import numpy as np

from parkems.controllers.rules.baselines import NoStorage
from parkems.data.site import Site
from parkems.data.stamps import format_day
from parkems.errors import InputError
from parkems.model.billing.periods import RECENT_DAYS
from parkems.model.chargers import Chargers
from parkems.model.scenario import Scenario
from parkems.model.simulator import Action, State
from parkems.notes import Remark
from parkems.progress import Progress, silent

# A cap from under a week would have missed some day's arrivals.
_LEAST_PAST_H = 7 * 24
# The share of the energy that the cap must have served. The last percent is a few stays that nothing could serve well.
_SERVED = 0.99
# Caps that are tried at once, each under 6% above the one before.
_CANDIDATES = 64


class LeastLaxityFirst(NoStorage):
    """The park without storage, but for a cap on its chargers. The simulator shares that out by laxity."""

    def __init__(self, scenario: Scenario, progress: Progress = silent) -> None:
        check_has_sessions(scenario.site)
        super().__init__(scenario, progress)
        self.cap_kw = scenario.settings.sessions.llf_cap_kw

    def act(self, row: int, state: State) -> Action:
        if self.scenario.settings.sessions.llf_cap_kw is None:
            self._review_cap(row)
        action = super().act(row, state)
        return action._replace(ev_kw=np.minimum(action.ev_kw, self.cap_kw or np.inf))

    def _review_cap(self, row: int) -> None:
        """As the window and each month open; and each day, until there is enough of a past."""
        scenario, chargers = self.scenario, self.scenario.chargers
        period = scenario.site.day if self.cap_kw is None else scenario.charges.frame.bills
        if chargers is None or (row > scenario.start and period[row] == period[row - 1]):
            return
        first = max(row - scenario.steps_in(24 * RECENT_DAYS), int(chargers.first_row[0]))
        cap_kw = least_cap_kw(chargers, first, row) if row - first >= scenario.steps_in(_LEAST_PAST_H) else None
        if cap_kw is not None:
            self.cap_kw = cap_kw
            self.notes.append(
                Remark(
                    f"from {format_day(scenario.site.day[row])} the chargers are capped at {cap_kw:,.1f} kW, the least "
                    f"that would have given {_SERVED:.0%} of the energy in the weeks before. "
                    "sessions.llf_cap_kw sets another."
                )
            )
        elif self.cap_kw is None and row == scenario.start:
            self.notes.append(
                "there is no cap until a week of sessions has passed to estimate one from. Set sessions.llf_cap_kw."
            )


def check_has_sessions(site: Site) -> None:
    if site.sessions is None:
        raise InputError(
            "The controller llf shares a cap among charging sessions, and there are none. "
            "Give --sessions FILE, or make some up with --set sessions.vehicles=20."
        )


def least_cap_kw(chargers: Chargers, start: int, stop: int) -> float | None:
    """Plays rows start to stop under many caps at once. None if no vehicle charged and left in them."""
    ratings_kw = chargers.max_kw[chargers.stay[start:stop]].sum(axis=1)
    highest_kw = min(float(ratings_kw.max()), chargers.limit_kw)
    caps_kw = np.geomspace(1 / 30, 1, _CANDIDATES) * highest_kw
    charged_kwh, given_kwh = np.zeros((_CANDIDATES, chargers.slots)), np.zeros(_CANDIDATES)
    for row in (start + np.flatnonzero(ratings_kw)).tolist():
        power_kw = chargers.share_out(row, charged_kwh, caps_kw, chargers.range_kw(row, charged_kwh)[1], True)
        if chargers.limit_kw < np.inf:
            power_kw = chargers.possible_kw(row, charged_kwh, power_kw)[1]
        charged_kwh = chargers.after(row, charged_kwh, power_kw)
        leaves = chargers.leaves(row)
        given_kwh += charged_kwh[:, leaves].sum(axis=1)
        charged_kwh[:, leaves] = 0.0
    return float(caps_kw[np.argmax(given_kwh >= _SERVED * given_kwh[-1])]) if given_kwh[-1] > 0 else None
