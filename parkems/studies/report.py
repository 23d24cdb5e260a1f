"""What the report says: one featured controller, its saving in parts, and what it rests on."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any

from parkems.controllers.registry import AGENT, controller_class
from parkems.learning.runs import Run, no_run_error
from parkems.model.totals import RARER_TERMS, Bill
from parkems.progress import Progress, silent
from parkems.studies.comparison import OPTIMUM, REFERENCE, Comparison, baseline_names, compare, saving_pct
from parkems.studies.evaluation import Result
from parkems.studies.excerpt import Excerpt, choose_span
from parkems.studies.meter_bill import MonthBill, month_bills
from parkems.studies.sessions import SHORT_KWH, SessionTotals
from parkems.studies.settlement import Event, revenue_if_enrolled, settle
from parkems.studies.study import Study

_SIGNS = dict.fromkeys(("grid_cost", "demand_charge", *RARER_TERMS, "carbon_cost", "ageing_cost"), 1) | {
    "dr_revenue": -1
}


@dataclass(frozen=True)
class Part:
    """One term of the bill, in hundredths of the currency. Revenue is a negative cost."""

    key: str
    reference_cents: int
    own_cents: int

    @property
    def saving_cents(self) -> int:
        return self.reference_cents - self.own_cents


@dataclass(frozen=True, eq=False)
class Report:
    comparison: Comparison
    excerpt: Excerpt
    runs: tuple[Run, ...]

    @property
    def featured(self) -> Result:
        return self.excerpt.result

    @property
    def attainable(self) -> bool:
        return self.featured.controller != OPTIMUM

    @property
    def parts(self) -> list[Part]:
        """They add up to `total` exactly, in each column."""
        columns = (_terms_cents(result.bill) for result in (self.comparison.reference, self.featured))
        parts = [Part(*cells) for cells in zip(_SIGNS, *columns, strict=True)]
        return [part for part in parts if part.key not in RARER_TERMS or part.reference_cents or part.own_cents]

    @property
    def total(self) -> Part:
        costs = (result.bill.total_cost for result in (self.comparison.reference, self.featured))
        return Part("total_cost", *(round(100 * cost) for cost in costs))

    @property
    def saving_pct(self) -> float | None:
        return saving_pct(self.comparison.reference.bill.total_cost, self.featured.bill.total_cost)

    @property
    def events(self) -> list[Event]:
        return settle(self.featured)

    @property
    def bills(self) -> list[tuple[MonthBill, ...]]:
        """The reference's and the featured controller's meters, each billed line by line."""
        return [bills_of(each) for each in (self.comparison.reference, self.featured)]

    @property
    def session_totals(self) -> list[SessionTotals]:
        """How the reference and the featured controller served the sessions; nothing without any."""
        results = (self.comparison.reference, self.featured) if self.featured.scenario.site.sessions is not None else ()
        return [SessionTotals.of(result.stays()) for result in results]

    @property
    def short_sessions(self) -> list[dict[str, Any]]:
        """The sessions that left short under the featured controller, the shortest first."""
        if self.featured.scenario.chargers is None:
            return []
        sessions = self.featured.stays().sort_values("short_kwh", ascending=False, kind="stable")
        short = sessions[sessions["short_kwh"] > SHORT_KWH]
        return [{str(k): v for k, v in row.items()} for row in short.to_dict("records")]

    @property
    def enrolment_revenue(self) -> float:
        """What the reference would earn merely by taking part in DR, with its ESS still idle."""
        return revenue_if_enrolled(self.comparison.reference)

    @property
    def better(self) -> Result | None:
        """A controller that can be run, and beats the featured one in both money and objective."""
        own = self.featured.bill
        rivals = [
            result
            for result in self.comparison.results
            if result.controller != OPTIMUM
            and result.bill.total_cost < own.total_cost - 0.01
            and result.bill.objective < own.objective
        ]
        return min(rivals, key=lambda result: result.bill.objective, default=None)

    @property
    def notes(self) -> tuple[str, ...]:
        return self.comparison.notes

    def to_dict(self) -> dict[str, Any]:
        return {
            "controller": self.featured.controller,
            "attainable": self.attainable,
            "saving": self.total.saving_cents / 100,
            "saving_pct": self.saving_pct,
            "saving_parts": {part.key: part.saving_cents / 100 for part in self.parts},
            "events": [asdict(event) for event in self.events],
            "short_stays": self.short_sessions,
        } | self.comparison.to_dict()


def gather_report(
    study: Study,
    baselines: str | Sequence[str] = "all",
    controller: str | None = None,
    first_day: date | None = None,
    *,
    progress: Progress = silent,
) -> Report:
    """By default it features the study's first run, else MPC. That one and the reference are always compared."""
    name = (AGENT if study.runs else "mpc") if controller is None else controller
    if name == AGENT and not study.runs:
        raise no_run_error()
    span = choose_span(study.scenario(), first_day=first_day)
    if name != AGENT:
        controller_class(name)  # refuses what is no single controller, such as "all"
    comparison = compare(study, [*baseline_names(baselines), REFERENCE, name], progress=progress)
    # Runs come first in a comparison, under names of their own where there are several.
    featured = next(each for each in comparison.results if name in (AGENT, each.controller))
    return Report(comparison, Excerpt(featured, span), study.runs)


def bills_of(result: Result) -> tuple[MonthBill, ...]:
    """A controller's meter, billed line by line."""
    scenario, charges = result.scenario, result.scenario.charges
    meter_kw = scenario.with_later_rows(result.meter_kw, scenario.stop)
    return month_bills(charges.frame, charges.bill(meter_kw), meter_kw)


def whole_cents(amounts: Sequence[float], total: float) -> list[int]:
    """Each amount to within a cent, such that they add up to the rounded total (largest remainder)."""
    cents = [round(100 * amount) for amount in amounts]
    missing = round(100 * total) - sum(cents)
    sign = 1 if missing > 0 else -1
    for n in sorted(range(len(cents)), key=lambda n: sign * (cents[n] - 100 * amounts[n]))[: abs(missing)]:
        cents[n] += sign
    return cents


def _terms_cents(bill: Bill) -> list[int]:
    return whole_cents([sign * getattr(bill, key) for key, sign in _SIGNS.items()], bill.total_cost)
