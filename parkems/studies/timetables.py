"""A month's timetable, from the data before it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from parkems.controllers.rules.timetable.fitting import fitted
from parkems.controllers.rules.timetable.table import Timetable
from parkems.data.open_site import extended, repeated
from parkems.data.site import Site
from parkems.data.stamps import DAY_S, format_day
from parkems.data.window import month_window
from parkems.errors import InputError
from parkems.model.assembly import build_scenario
from parkems.model.billing.periods import RECENT_DAYS
from parkems.model.scenario import Scenario
from parkems.model.simulator import initial_state
from parkems.model.uncontrolled import uncontrolled_grid_kw
from parkems.notes import Remark
from parkems.studies.evaluation import describe
from parkems.studies.study import Study
from parkems.studies.transformer import within_transformer

_MEASURED = ("production_kw", "office_kw", "pv_kw", "outdoor_c", "price", "export_price", "reactive_kvar")


@dataclass(frozen=True, eq=False)
class MonthTimetable:
    scenario: Scenario
    """Its window is the month."""
    table: Timetable
    notes: tuple[str, ...]

    @property
    def cap_kw(self) -> float | None:
        return None if math.isinf(self.table.cap_kw) else float(self.table.cap_kw)

    def rows(self) -> list[dict[str, Any]]:
        """A row a span. With none, one idle row carries the cap."""
        spans = [span._asdict() for span in self.table.spans()]
        idle = {"days": "working", "start": "00:00", "end": "24:00", "ess_kw": 0.0}
        return [span | {"cap_kw": self.cap_kw} for span in spans or [idle]]

    def to_dict(self) -> dict[str, Any]:
        spans = [span._asdict() for span in self.table.spans()]
        return {"cap_kw": self.cap_kw, "spans": spans} | describe(self.scenario) | {"notes": list(self.notes)}


def timetable(study: Study) -> MonthTimetable:
    """For the study's window, which is one calendar month; by default the month after the data."""
    settings, site = study.settings, study.site
    if not settings.ess.enabled:
        raise InputError("A timetable is for the ESS, and ess.enabled is false. Set it to true.")
    following = int(site.month[-1]) + 1
    months = {month_window(each): each for each in range(int(site.month[0]), following + 1)}
    window = study.window or month_window(following)
    known_rows = int(np.searchsorted(site.month, months.get(window, -1)))
    if known_rows * site.step_s < DAY_S:
        raise InputError(
            f"A timetable is for one calendar month with at least a day of data before it, and {site.name} runs from "
            f"{format_day(site.day[0])} to {format_day(site.day[-1])}. Give a --month within that, or the one after it."
        )
    settings = within_transformer(settings, build_scenario(settings, site, 0, known_rows))
    site = _through(site, study, known_rows)
    scenario = build_scenario(settings, site, *window.rows(site))
    billed_kw = initial_state(scenario).ledger.billed_peak_kw[0]
    table = fitted(scenario, uncontrolled_grid_kw(scenario, in_window=False), known_rows, scenario.start, billed_kw)
    notes = list(scenario.notes)
    if (days := known_rows * site.step_s / DAY_S) < RECENT_DAYS:
        notes.append(f"The timetable rests on only {days:.0f} day(s) of load. Make it again once there are four weeks.")
    if study.site.price is not None:
        notes.append(
            Remark("The price column is taken to be as in the last four weeks, on average for each time of day.")
        )
    if study.site.dr_price.any() or study.site.peak_alert is not None:
        notes.append("A timetable does not answer DR events or peak alerts. `parkems dispatch` plans such a day.")
    return MonthTimetable(scenario, table, tuple(notes))


def _through(site: Site, study: Study, known_rows: int) -> Site:
    """The known rows, and two more months like their last days, so that the tariff's tiers have a use to go by."""
    whole = extended(site, study.settings, known_rows + 63 * DAY_S // site.step_s, 0)
    is_known = np.arange(len(whole)) < known_rows
    columns = {
        name: repeated(whole, np.where(is_known, values, np.nan))
        for name in _MEASURED
        if (values := getattr(whole, name)) is not None
    }
    return replace(whole, dr_price=whole.dr_price * is_known, **columns)  # type: ignore[arg-type]
