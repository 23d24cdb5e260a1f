"""What each charging session had, step by step and in all."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from parkems.arrays import Floats
from parkems.data.stamps import format_stamps
from parkems.errors import InputError
from parkems.model.scenario import Scenario

# Less is rounding, and no driver would notice it.
SHORT_KWH = 1e-3


class SessionTotals(NamedTuple):
    """The sessions of a window, added up."""

    sessions: int
    asked_kwh: float
    owed_kwh: float
    delivered_kwh: float
    short_sessions: int
    short_kwh: float

    @classmethod
    def of(cls, sessions: pd.DataFrame) -> "SessionTotals":
        asked, owed, delivered, short = (
            float(sessions[f"{k}_kwh"].sum()) for k in ("asked", "owed", "delivered", "short")
        )
        return cls(len(sessions), asked, owed, delivered, int((sessions["short_kwh"] > SHORT_KWH).sum()), short)


def check_has_sessions(scenario: Scenario, wanted: str) -> None:
    if scenario.site.sessions is None:
        raise InputError(
            f"{wanted} needs charging sessions, and there are none. "
            "Give --sessions FILE, or make some up with --set sessions.vehicles=20."
        )


def session_trace(scenario: Scenario, session_kw: Floats | None) -> pd.DataFrame:
    """A row for each step of each session, by time and then by session."""
    check_has_sessions(scenario, "A trace of the sessions")
    site, chargers = scenario.site, scenario.chargers
    if chargers is None or session_kw is None:
        return pd.DataFrame(columns=["timestamp", "session", "ev_kw"])
    session = chargers.stay[scenario.rows]
    step, slot = np.nonzero(session >= 0)
    number = chargers.number[session[step, slot]]
    order = np.lexsort((number, step))
    stamps = np.array(format_stamps(site.utc_s[scenario.rows], site.timezone))
    return pd.DataFrame(
        {"timestamp": stamps[step[order]], "session": number[order], "ev_kw": session_kw[step, slot][order] + 0.0}
    )


def sessions_table(scenario: Scenario, session_kw: Floats | None) -> pd.DataFrame:
    """A row a session, by arrival. One that the window cuts has the times and the share of its part inside."""
    check_has_sessions(scenario, "A table of stays")
    site, chargers = scenario.site, scenario.chargers
    names = [
        "session",
        "arrival",
        "departure",
        "stated_departure",
        "asked_kwh",
        "owed_kwh",
        "delivered_kwh",
        "short_kwh",
    ]
    if chargers is None or session_kw is None:
        return pd.DataFrame(columns=names)
    which, session = chargers.within(scenario.start, scenario.stop), chargers.stay[scenario.rows]
    gained_kwh = chargers.after(scenario.start, np.zeros(session_kw.shape), session_kw)
    delivered_kwh = np.bincount(session[session >= 0], gained_kwh[session >= 0], len(chargers))[which]
    times_h = np.concatenate([each[which] for each in (chargers.arrival_h, chargers.departure_h, chargers.stated_h)])
    stamps = format_stamps(site.utc_s[0] + np.round(3600 * times_h).astype(np.int64), site.timezone)
    missing_kwh = chargers.owed_kwh[which] - delivered_kwh
    columns = [
        chargers.number[which],
        *np.array(stamps, dtype=object).reshape(3, -1),
        chargers.energy_kwh[which],
        chargers.owed_kwh[which],
        delivered_kwh,
        np.where(missing_kwh > 1e-6, missing_kwh, 0.0),
    ]
    return pd.DataFrame(dict(zip(names, columns, strict=True)))
