"""A few days cut from a controller's run over a whole window, so that they agree with its bill."""

import math
import re
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from parkems.arrays import Floats
from parkems.data import sample
from parkems.data.site import Site
from parkems.data.stamps import format_stamps
from parkems.data.window import EPOCH, Window, month_window
from parkems.errors import InputError
from parkems.model.billing.peaks import active_kw
from parkems.model.scenario import Scenario
from parkems.model.simulator import Outcome, initial_state
from parkems.notes import Remark
from parkems.studies.comparison import REFERENCE
from parkems.studies.evaluation import Result, run_named
from parkems.studies.settlement import Event, settle
from parkems.studies.study import Study

DEFAULT_HOURS = 48.0
_UNIT_H = {"h": 1, "d": 24, "w": 168}
_LIMIT_H = 366 * 24


@dataclass(frozen=True)
class Span:
    """Rows start to stop of the site, inside a scenario's window."""

    start: int
    stop: int
    notes: tuple[str, ...] = ()

    @property
    def rows(self) -> slice:
        return slice(self.start, self.stop)

    def times(self, site: Site) -> list[str]:
        """The wall clock at its start and at its end."""
        edges_s = np.array([site.utc_s[self.start], site.utc_s[self.stop - 1] + site.step_s])
        return format_stamps(edges_s, site.timezone)


@dataclass(frozen=True, eq=False)
class Excerpt:
    result: Result
    span: Span

    @property
    def steps(self) -> Outcome:
        return Outcome(*map(self.cut, self.result.steps))

    @cached_property
    def uncontrolled(self) -> Outcome:
        """The steps of the park with no control, over the whole window."""
        result = self.result
        return (result if result.controller == REFERENCE else run_named(result.scenario, REFERENCE)).steps

    @property
    def metered_events(self) -> list[Event]:
        """Those that the span touches, as they were settled."""
        scenario = self.result.scenario
        if scenario.events is None:
            return []
        pairs = zip(scenario.events.within(scenario.start, scenario.stop), settle(self.result), strict=True)
        return [event for rows, event in pairs if rows[0] < self.span.stop and rows[-1] >= self.span.start]

    def billed_peaks_kw(self) -> list[tuple[str, Floats]]:
        """Each demand charge that counts in the span, the dearest first: its billed kW, and NaN outside its hours."""
        scenario, meter_kw = self.result.scenario, self.result.meter_kw
        peaks, billed_peaks = scenario.peaks, []
        rates = peaks.full_rate_per_kw[self.span.rows]
        for column in np.argsort(-rates.max(axis=0), kind="stable"):
            charge, billed_kw = peaks.charges[column], np.full(len(meter_kw), np.nan)
            mean_kw = charge.measured_kw(meter_kw)
            for period in charge.spans:
                billed_kw[period.rows] = (mean_kw * charge.counted)[period.rows].max(
                    initial=charge.floor(period, mean_kw).kw
                )
            if charge.kvar is not None:
                billed_kw = active_kw(billed_kw, charge.blocks.mean(charge.kvar))
            if rates[:, column].any():
                billed_peaks.append((charge.name, np.where(rates[:, column] > 0, billed_kw[self.span.rows], np.nan)))
        return billed_peaks

    def cut(self, values: Floats) -> Floats:
        """The span's part of an array over the window."""
        first = self.result.scenario.start
        return values[self.span.start - first : self.span.stop - first]

    def states(self, name: str) -> Floats:
        """ess_soc, ev_soc or indoor_c at the start of the span and at the end of each step."""
        scenario = self.result.scenario
        values = np.append(getattr(initial_state(scenario), name), getattr(self.result.steps, name))
        return values[self.span.start - scenario.start : self.span.stop - scenario.start + 1]


def parse_hours(text: str) -> float:
    """From --window: 48h, 3d or 1w."""
    match = re.fullmatch(r"(\d+(?:\.\d+)?) ?([hdw])", text.strip().lower())
    if not match:
        raise InputError(f"--window {text}: not a length. Write hours, days or weeks: 48h, 3d or 1w.")
    hours = float(match[1]) * _UNIT_H[match[2]]
    if not 1 <= hours <= _LIMIT_H:
        raise InputError(f"--window {text}: a plot covers from 1h to 366d. Choose a length in that range.")
    return hours


def scenario_for(study: Study, hours: float, first_day: date | None) -> Scenario:
    """The evaluation window. Given only a first day: its month, extended over the plot and cut to the data."""
    if first_day is None or study.window:
        return study.scenario()
    site = study.site
    start = _first_row(site, 0, len(site), first_day, f"the data of {site.name}", "Choose a day inside it.")
    plotted = Window.of_rows(site, start, min(start + _steps(site, hours), len(site)))
    month, whole = month_window(int(site.month[start])), Window.of_rows(site, 0, len(site))
    assert month.first and month.last and whole.first and whole.last and plotted.last
    return study.scenario(Window(max(month.first, whole.first), min(max(month.last, plotted.last), whole.last)))


def choose_span(scenario: Scenario, hours: float = DEFAULT_HOURS, first_day: date | None = None) -> Span:
    """So many hours from the start of a day, cut to the window."""
    site, steps = scenario.site, _steps(scenario.site, hours)
    remedy = "Choose a day inside it, or another window with --month."
    day = first_day or _default_day(scenario, steps)
    start = _first_row(site, scenario.start, scenario.stop, day, "the window", remedy)
    if start + steps <= scenario.stop:
        return Span(start, start + steps)
    note = Remark(
        f"The plot shows {(scenario.stop - start) * site.dt_h:g} of the {hours:g} hours, since the "
        f"{'data' if scenario.stop == len(site) else 'window'} ends on {scenario.window.last}."
    )
    return Span(start, scenario.stop, (note,))


def _default_day(scenario: Scenario, steps: int) -> date:
    """The paper's day on the sample site, else the first event's, else the chargers' busiest.

    Earlier, if the plot would not fit.
    """
    site = scenario.site
    days = site.day[scenario.rows]
    paper_day = (sample.SCHEDULE_DAY - EPOCH).days
    # With no event, argmax gives the first day.
    day = paper_day if site.synthetic and paper_day in days else days[np.argmax(site.dr_price[scenario.rows] > 0)]
    if (chargers := scenario.chargers) and not site.synthetic and not site.dr_price[scenario.rows].any():
        stays = chargers.within(scenario.start, scenario.stop)
        day += np.argmax(np.bincount(site.day[chargers.first_row[stays]] - day, chargers.owed_kwh[stays], 1))
    return EPOCH + timedelta(int(min(day, days[max(len(days) - steps, 0)])))


def _steps(site: Site, hours: float) -> int:
    return math.ceil(hours / site.dt_h - 1e-9)


def _first_row(site: Site, start: int, stop: int, day: date, place: str, remedy: str) -> int:
    rows = np.flatnonzero(site.day[start:stop] == (day - EPOCH).days)
    if not len(rows):
        raise InputError(f"--start {day}: outside {place}, {Window.of_rows(site, start, stop)}. {remedy}")
    return start + int(rows[0])
