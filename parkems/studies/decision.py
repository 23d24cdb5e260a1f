"""Whether to buy a battery: the best size, how sure that is, and what it does to the bill."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from parkems.arrays import Ints
from parkems.config import Settings
from parkems.data.stamps import format_day
from parkems.errors import InputError
from parkems.model.billing.periods import RECENT_DAYS, TERMS
from parkems.progress import Progress, silent
from parkems.studies.audit.findings import Audit, audit, has_log
from parkems.studies.evaluation import Result
from parkems.studies.meter_bill import MonthBill
from parkems.studies.report import bills_of
from parkems.studies.sizing.controls import Control
from parkems.studies.sizing.sensitivity import Swing
from parkems.studies.sizing.sizes import Sizing, size
from parkems.studies.sizing.trials import Size, windows_a_year, with_size
from parkems.studies.study import Study
from parkems.studies.timetables import MonthTimetable, timetable

Verdict = Literal["buy", "buy_if", "do_not_buy", "undecided"]


class Lever(NamedTuple):
    """One change, and the NPV that it leaves."""

    cause: Swing | Control
    setting: str
    """Of a swing, the one of its two that is meant."""
    npv: float


@dataclass(frozen=True, eq=False)
class Decision:
    """Its figures are money only: carbon is counted in kg."""

    sizing: Sizing
    before: Result
    after: Result
    timetable: MonthTimetable | None
    carbon_price_per_kg: float
    audit: Audit | None = None
    """Of the battery that the site already has, if the window holds its log."""

    @property
    def size(self) -> Size:
        return self.sizing.leader

    @cached_property
    def settings(self) -> Settings:
        """With that size."""
        return with_size(self.sizing.scenario.settings, (self.size.capacity_kwh, self.size.rated_kw))

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.sizing.notes, *(self.audit.notes if self.audit else ()))))

    @property
    def control(self) -> Control:
        return next(each for each in self.sizing.controls if each.is_headline)

    @property
    def verdict(self) -> Verdict:
        """A plain yes needs a whole year, a control that can be run, and an NPV that no one lever takes below 0."""
        sizing = self.sizing
        if sizing.unbounded or sizing.days < RECENT_DAYS:
            return "undecided"
        if sizing.best is None:
            return "do_not_buy"
        is_sure = not sizing.extrapolated and self.control.kind != "optimum" and all(x.npv > 0 for x in self.levers)
        return "buy" if is_sure else "buy_if"

    @cached_property
    def levers(self) -> list[Lever]:
        """The changes that go furthest towards the other answer come first."""
        sign = 1 if self.size.npv > 0 else -1

        def against(lever: Lever) -> float:
            return sign * lever.npv

        found = [
            min(Lever(swing, swing.low, swing.npv_low), Lever(swing, swing.high, swing.npv_high), key=against)
            for swing in self.sizing.sensitivity
        ]
        others = [Lever(each, "", each.size.npv) for each in self.sizing.controls if each.kind != "optimum"]
        found.append(min(others, key=against))
        return sorted((each for each in found if against(each) < sign * self.size.npv - 0.5), key=against)

    @cached_property
    def months(self) -> list[tuple[MonthBill, MonthBill]]:
        """Before and after, with the peaks that the site really had before the window."""
        return list(zip(*self._bills, strict=True)) if self._same_bills else []

    @cached_property
    def charges(self) -> dict[str, tuple[float, float]]:
        """Each term of the window's bills that is not 0, before and after."""
        sums = {term: [float(sum(getattr(month, term) for month in bills)) for bills in self._bills] for term in TERMS}
        return {term: (before, after) for term, (before, after) in sums.items() if max(abs(before), abs(after)) >= 0.5}

    @property
    def saving_steps(self) -> dict[str, float]:
        """From what the window's bills save to the yearly saving, which these add up to."""
        bills = sum(before - after for before, after in self.charges.values())
        steps = {
            "bills": bills,
            "scaled_to_a_year": bills * (windows_a_year(self.sizing.scenario) - 1),
            "dr": self.size.yearly_dr_saving,
            "old_peaks": self.size.first_year_shortfall,
        }
        return steps | {"rest": self.size.yearly_saving - sum(steps.values())}

    @property
    def yearly_carbon_kg(self) -> tuple[float, float]:
        windows = windows_a_year(self.sizing.scenario)
        return self.before.bill.carbon_kg * windows, self.after.bill.carbon_kg * windows

    @cached_property
    def typical_day(self) -> int:
        """The working day with the median saving on energy, counted from 1970."""
        ranked, scenario = self._days_by_saving(), self.sizing.scenario
        working = ranked[np.isin(ranked, scenario.site.day[scenario.site.working_day])]
        days = working if len(working) else ranked
        return int(days[len(days) // 2])

    @cached_property
    def dearest_peak_day(self) -> int | None:
        """The day of the peak that is billed highest with the battery."""
        lines = [line for month in self._bills[1] for line in month.lines if line.term == "demand_charge"]
        site, rows = self.sizing.scenario.site, self.sizing.scenario.rows
        days = {format_day(day): day for day in np.unique(site.day[rows]).tolist()}
        peaks = [(line.amount, days[at]) for line in lines if (at := (line.peak_at or "")[:10]) in days and line.amount]
        return max(peaks)[1] if peaks else None

    @property
    def worst_day(self) -> int:
        """That day, or under a tariff without peaks the one that saves least."""
        return int(self._days_by_saving()[0]) if self.dearest_peak_day is None else self.dearest_peak_day

    def to_dict(self) -> dict[str, Any]:
        levers = [
            {"factor": cause.factor if isinstance(cause, Swing) else "Control"}
            | {"setting": setting if isinstance(cause, Swing) else cause.kind, "npv": npv}
            for cause, setting, npv in self.levers
        ]
        return self.sizing.to_dict() | {
            "verdict": self.verdict,
            "size": asdict(self.size),
            "levers": levers,
            "bill": {term: {"before": before, "after": after} for term, (before, after) in self.charges.items()},
            "saving_steps": self.saving_steps,
            "yearly_carbon_kg": dict(zip(("before", "after"), self.yearly_carbon_kg, strict=True)),
            "typical_day": format_day(self.typical_day),
            "worst_day": format_day(self.worst_day),
            "timetable": self.timetable and self.timetable.to_dict(),
            "audit": self.audit and self.audit.to_dict(),
        }

    @cached_property
    def _bills(self) -> list[tuple[MonthBill, ...]]:
        return [bills_of(each) for each in (self.before, self.after)]

    @property
    def _same_bills(self) -> bool:
        """Two tariffs may be read on different days."""
        return np.array_equal(self.before.scenario.charges.frame.bills, self.after.scenario.charges.frame.bills)

    def _days_by_saving(self) -> Ints:
        scenario = self.sizing.scenario
        days, day_of_row = np.unique(scenario.site.day[scenario.rows], return_inverse=True)
        saved_kw = self.before.steps.grid_kw - self.after.steps.grid_kw
        price = np.where(
            self.before.steps.grid_kw < 0, *(p[scenario.rows] for p in (scenario.export_price, scenario.price))
        )
        return days[np.argsort(np.bincount(day_of_row, saved_kw * price), kind="stable")]


def decide(
    study: Study,
    capacity_kwh: Sequence[float] | None = None,
    rated_kw: Sequence[float] | None = None,
    *,
    controller: str = "mpc",
    jobs: int | None = None,
    progress: Progress = silent,
    tariffs: Mapping[str, Study] | None = None,
) -> Decision:
    """What the owner's report says. The arguments are those of `size`."""
    if not study.settings.ess.enabled:
        raise InputError("The owner's report is about a battery, and ess.enabled is false. Set it to true.")
    studies = {name: _without_carbon_price(each) for name, each in (tariffs or {}).items()}
    # First, so that a log that is refused costs no time.
    installed = audit(_without_carbon_price(study), progress=progress) if has_log(study) else None
    sizing = size(
        _without_carbon_price(study),
        capacity_kwh,
        rated_kw,
        controller=controller,
        jobs=jobs,
        progress=progress,
        tariffs=studies,
        controls=True,
    )
    assert sizing.before_and_after
    carbon_price = study.settings.carbon.price_per_kg
    return Decision(sizing, *sizing.before_and_after, _next_timetable(sizing), carbon_price, installed)


def _without_carbon_price(study: Study) -> Study:
    """A copy still knows which keys the user set, which the audit asks."""
    carbon = study.settings.carbon.model_copy(update={"price_per_kg": 0.0})
    return replace(study, settings=study.settings.model_copy(update={"carbon": carbon}))


def _next_timetable(sizing: Sizing) -> MonthTimetable | None:
    """For the month after the data. None where there is nothing to type in, or nothing to buy."""
    scenario, best = sizing.scenario, sizing.best
    if best is None or sizing.unbounded or len(scenario.site) < scenario.steps_in(24):
        return None
    found = timetable(Study(with_size(scenario.settings, (best.capacity_kwh, best.rated_kw)), scenario.site))
    return found if found.table.spans() or found.cap_kw is not None else None
